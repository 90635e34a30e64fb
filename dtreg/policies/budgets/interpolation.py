"""For one limit, a better guess at its price than the master problem's.

The master's price only halves the range that is left. Where many policies lie close together, the
best value is nearly a smooth curve in the price, and its slope is the total. The quadratic spline
of Schumaker (1983) through two policies then shows where the total meets the limit.
"""

import math
from collections.abc import Sequence

import numpy as np

from dtreg.model.budget import Limit
from dtreg.policies.budgets.columns import Column

# The spline is trusted while its last forecast was right to within this share of the step that
# it foresaw from the nearer policy.
_GOOD_FORECAST = 0.4
# A mixture needs a near policy on each side. So if one side is this much farther from the limit,
# the aim lies on that side, at this share of the other's distance.
_LOPSIDED, _OVERSHOOT = 4, 0.7


class Interpolation:
    def __init__(self, limit: Limit) -> None:
        self._limit = limit
        self._spline: tuple[list[float], list[float]] | None = None
        """Three prices, and the excess over the limit at each."""
        self._is_smooth, self._has_repeated = False, False

    def price(self, mixed: Sequence[Column], knot: float) -> float:
        """`knot` is the master's price for its mixture of the policies `mixed`."""
        self._spline = None
        if len(mixed) != 2 or any(each.own != 1 for each in mixed):
            return knot
        (low, over), (high, under) = sorted(map(self._point, mixed))
        if not (low < knot < high and math.inf > over > 0 > under > -math.inf):
            return knot
        middle = (over * (knot - low) + under * (high - knot)) / (high - low)
        self._spline = prices, excesses = [low, knot, high], [over, middle, under]
        if self._has_repeated or not self._is_smooth:
            return knot
        near, far = sorted((over, under), key=abs)
        aim = -_OVERSHOOT * near if abs(far) > _LOPSIDED * abs(near) else 0
        return float(np.interp(aim, excesses[::-1], prices[::-1]))

    def learn(self, column: Column) -> None:
        """From the policy that was found at the last price."""
        self._is_smooth = False
        if self._spline:
            (price, excess), (over, _, under) = self._point(column), self._spline[1]
            forecast = float(np.interp(price, *self._spline))
            step = min(over - forecast, forecast - under)
            self._is_smooth = abs(forecast - excess) <= _GOOD_FORECAST * step
            # A policy that was known shows that few are left, and the master's prices find those.
            self._has_repeated |= min(over - excess, excess - under) <= (over - under) / 1000

    def _point(self, column: Column) -> tuple[float, float]:
        name, sign, bound = self._limit
        return abs(column.prices.get(name, 0.0)), sign * (column.totals[name].value - bound)
