"""Column generation (Dantzig and Wolfe, 1960) for the best mixture within limits.

The master problem mixes the known policies, and prices each limit. A solve with those prices on the
measures gives a new policy, and by weak duality a ceiling on the best value within the limits. The
master counts each error against its policy, so the mixture's value is a floor, and it is proved to
keep the limits. The search ends when floor and ceiling are within the tolerance.
"""

import math
from collections.abc import Sequence
from itertools import compress, product
from typing import NamedTuple

from dtreg.model.budget import Limit
from dtreg.policies.budgets.columns import Column, Columns
from dtreg.policies.budgets.interpolation import Interpolation
from dtreg.policies.budgets.master import Mix, best_mix
from dtreg.policies.measures import mixed
from dtreg.runtime.errors import InputError
from dtreg.solution.solution import Total
from dtreg.solvers.accuracy import EPSILON

# A solve need only be exact to this share of the gap that is left, and at last of the tolerance.
_SHARE_OF_GAP, _SHARE_OF_TOLERANCE = 1e-3, 1 / 16
# Limits that cannot be met are reported with an excess that is the least to within this share.
_SHARE_OF_EXCESS = 1e-4
# An excess of this share of its scale is only rounding.
_NOISE = 1e-14
# In the master problem, an infinite total counts as so many times the largest finite one.
_LIKE_INFINITY = 1e12
# A smaller weight may be no more than the room that was left for errors.
_DOUBTFUL_WEIGHT = 1e-4
# Tolerances are made finer while that may help, down to this share of the usual ones.
_MOST_TIGHTENING = 1e-5
_DIGITS = 6


class Best(NamedTuple):
    weights: dict[Column, float]
    prices: list[float]
    ceiling: float
    """No policy that keeps the limits earns more."""
    single: Column | None


class Generation:
    def __init__(self, columns: Columns, limits: Sequence[Limit], tolerance: float) -> None:
        self._columns, self._limits, self._tolerance = columns, limits, tolerance
        self._ceiling = math.inf
        self._is_tight = False
        """Whether the limits leave no room for errors, so that they hold only within those."""
        self._fine: set[Column] = set()
        self._room = [0.0] * len(limits)
        """By how much rounding alone makes a mixture pass tight limits."""

    def best(self) -> Best:
        finest, tightening = self._tolerance * _SHARE_OF_TOLERANCE, 1.0
        self._lower_ceiling(self._columns.best_at({}, finest), [0.0] * len(self._limits))
        guesses = None if self._limits[1:] else Interpolation(*self._limits)
        while True:
            gap = self._gap(mix := self._feasible_mix())
            tolerance = tightening * max(finest, _SHARE_OF_GAP * gap)
            is_done = gap <= self._tolerance
            if (is_done or gap <= 8 * self._doubt(mix)) and self._refine(mix, tolerance):
                continue
            if is_done or tightening < _MOST_TIGHTENING:
                return Best(self._without_doubtful(mix), mix.prices, self._ceiling, self._single())
            prices = [guesses.price([*self._used(mix)], *mix.prices)] if guesses else mix.prices
            column = self._columns.best_at(self._by_measure(prices), tolerance)
            self._lower_ceiling(column, prices)
            if self._is_tight:
                self._count_finely(column)
            if guesses:
                guesses.learn(column)
            noise = column.solved.error_bound + column.value.error_bound + self._doubt(mix)
            after = self._feasible_mix()
            is_stuck = self._gap(after) <= 16 * noise or after.prices == prices
            if prices == mix.prices and is_stuck and self._gap(after) > 0.9 * gap:
                # Errors hide what is left to gain. Those far above what was asked are rounding.
                tightening /= 8 if noise < 64 * tolerance else 512

    def _feasible_mix(self) -> Mix:
        """After the first phase of the simplex method, in which only the excesses count."""
        while True:
            mix = self._master()
            if mix.is_feasible and not self._is_priced_by_errors(mix):
                return mix
            if not mix.is_feasible and self._finds_cheaper(mix):
                continue
            doubtful = [
                x for x in self._columns.found if any(_may_be_on(y, x) for y in self._limits)
            ]
            if sum(map(self._count_finely, [*self._used(mix), *doubtful])):
                continue
            if not self._is_tight:
                self._is_tight = True
            elif mix.is_feasible:
                return mix
            elif any(self._room) or not all(map(self._is_rounding, self._limits, mix.excesses)):
                raise self._cannot_be_met(mix)
            else:
                self._room = [1.5 * excess for excess in mix.excesses]

    def _finds_cheaper(self, mix: Mix) -> bool:
        prices = self._by_measure(mix.prices)
        if max(map(abs, prices.values())) <= 1e-9 * max(mix.prices):
            return False  # A lower and an upper limit cancel, so every policy is as cheap.
        least = self._priced_excess(next(iter(self._used(mix))), mix)
        tolerance = max(min(least, 1) * _SHARE_OF_EXCESS, _NOISE)
        column = self._columns.cheapest_at(prices, tolerance)
        to_beat = least * (1 - 8 * _SHARE_OF_EXCESS) - _NOISE
        if self._priced_excess(column, mix) >= to_beat:
            self._count_finely(column)
        return self._priced_excess(column, mix) < to_beat

    def _is_priced_by_errors(self, mix: Mix) -> bool:
        """Whether a limit has a price though every member may be exactly on it."""
        priced = compress(self._limits, mix.prices)
        return any(all(_may_be_on(limit, each) for each in self._used(mix)) for limit in priced)

    def _is_rounding(self, limit: Limit, excess: float) -> bool:
        return excess <= self._columns.found[0].counts[limit.measure].finest(limit.bound)

    def _master(self) -> Mix:
        found, scales = self._columns.found, self._scales()
        rows = [self._excesses(column, scales) for column in found]
        mix = best_mix([each.value.value - each.value.error_bound for each in found], rows)
        return mix._replace(
            prices=[price / scale for price, scale in zip(mix.prices, scales, strict=True)],
            excesses=[over * scale for over, scale in zip(mix.excesses, scales, strict=True)],
        )

    def _excesses(self, column: Column, scales: Sequence[float]) -> list[float]:
        """Errors count against the policy, unless they are the finest and the limits are tight."""

        def excess(limit: Limit, room: float, scale: float) -> float:
            total = column.totals[limit.measure]
            over = limit.sign * (total.value - limit.bound)
            if not math.isfinite(over):
                return -_LIKE_INFINITY if over < 0 else _LIKE_INFINITY
            if self._is_tight and column in self._fine:
                noise = max(total.error_bound, column.counts[limit.measure].finest(limit.bound))
                return (over * (abs(over) > noise) - room) / scale
            return (over + total.error_bound + 8 * EPSILON * abs(total.value)) / scale

        return [*map(excess, self._limits, self._room, scales)]

    def _priced_excess(self, column: Column, mix: Mix) -> float:
        """In the first phase, this is the total excess for each column that `mix` uses."""
        scales = self._scales()
        terms = zip(mix.prices, scales, self._excesses(column, scales), strict=True)
        return sum(price * scale * excess for price, scale, excess in terms)

    def _scales(self) -> list[float]:
        """A unit for each limit, from the unconstrained optimum, so that excesses can be added."""
        first = self._columns.found[0].totals

        def scale(limit: Limit) -> float:
            total, error_bound = first[limit.measure]
            size = abs(total) if error_bound < abs(total) < math.inf else 0.0
            return 2.0 ** math.frexp(max(abs(limit.bound), size) or 1)[1]

        return [*map(scale, self._limits)]

    def _used(self, mix: Mix) -> dict[Column, float]:
        return {self._columns.found[index]: weight for index, weight in mix.weights.items()}

    def _gap(self, mix: Mix) -> float:
        value = total_of(self._used(mix), None)
        return self._ceiling - value.value + value.error_bound

    def _doubt(self, mix: Mix) -> float:
        """The error of the mixture's value, and what it gives up for the errors of its totals."""
        prices = [(None, 1.0), *self._by_measure(mix.prices).items()]
        return sum(abs(x) * total_of(self._used(mix), name).error_bound for name, x in prices if x)

    def _by_measure(self, prices: Sequence[float]) -> dict[str, float]:
        signed = dict.fromkeys((limit.measure for limit in self._limits), 0.0)
        for limit, price in zip(self._limits, prices, strict=True):
            signed[limit.measure] += limit.sign * price
        return signed

    def _lower_ceiling(self, column: Column, prices: Sequence[float]) -> None:
        terms = [
            x * limit.sign * limit.bound for x, limit in zip(prices, self._limits, strict=True)
        ]
        rounding = (len(terms) + 1) * EPSILON * sum(map(abs, [*terms, column.ceiling]))
        self._ceiling = min(self._ceiling, column.ceiling + sum(terms) + rounding)

    def _refine(self, mix: Mix, tolerance: float) -> bool:
        """Count the mixture's members to within `tolerance` of value. False if they were."""
        wanted: dict[str | None, float] = {None: 6 * tolerance}
        for measure, price in self._by_measure(mix.prices).items():
            wanted[measure] = 2 * tolerance / max(abs(price) * len(self._limits), 1 / 8)
        changed = False
        for column, (name, most) in product(self._used(mix), wanted.items()):
            if column.totals[name].error_bound > most:
                before = column.counts.get(name)
                self._columns.count(column, name, most / 2)
                changed |= column.counts[name] is not before
        return changed

    def _count_finely(self, column: Column) -> bool:
        """As exactly as doubles allow. False if that had been done."""
        if column in self._fine:
            return False
        self._fine.add(column)
        for name, _, bound in self._limits:
            self._columns.count(column, name, column.counts[name].finest(bound))
        return True

    def _keeps(self, weights: dict[Column, float], within_errors: bool) -> bool:
        for limit in self._limits:
            total = total_of(weights, limit.measure)
            margin = -total.error_bound if within_errors else total.error_bound
            if not limit.sign * (total.value - limit.bound) + margin <= 0:
                return False
        return True

    def _keeps_if_counted_finely(self, weights: dict[Column, float]) -> bool:
        if self._keeps(weights, within_errors=False) or not self._keeps(
            weights, within_errors=True
        ):
            return self._keeps(weights, within_errors=False)
        for column in weights:
            self._count_finely(column)
        return self._keeps(weights, within_errors=True)

    def _without_doubtful(self, mix: Mix) -> dict[Column, float]:
        """A limit that one policy meets exactly would otherwise give another a tiny weight."""
        used = self._used(mix)
        kept = {column: weight for column, weight in used.items() if weight >= _DOUBTFUL_WEIGHT}
        kept = {column: weight / math.fsum(kept.values()) for column, weight in kept.items()}
        if len(kept) == len(used) or not self._keeps_if_counted_finely(kept):
            return used
        ours, theirs = (total_of(each, None) for each in (kept, used))
        floor = min(self._ceiling - self._tolerance, theirs.value - 2 * theirs.error_bound)
        return kept if ours.value - ours.error_bound >= floor else used

    def _single(self) -> Column | None:
        ranked = sorted(self._columns.found, key=lambda x: x.value.error_bound - x.value.value)
        return next((each for each in ranked if self._keeps_if_counted_finely({each: 1.0})), None)

    def _cannot_be_met(self, mix: Mix) -> InputError:
        used, asked, nearest = self._used(mix), [], []
        for limit, price, excess in zip(self._limits, mix.prices, mix.excesses, strict=True):
            total = total_of(used, limit.measure)
            if price or excess:
                asked.append(str(limit))
                bound = _outwards(total, limit.sign) if excess else limit.bound
                nearest.append(str(limit._replace(bound=bound)))
        if len(asked) == 1:
            return InputError(
                f"the limit {asked[0]} cannot be met; the nearest that can is {nearest[0]}"
            )
        return InputError(
            f"the limits {' and '.join(asked)} cannot be met together; "
            f"the nearest that can are {' and '.join(nearest)}"
        )


def total_of(weights: dict[Column, float], name: str | None) -> Total:
    return mixed([*weights.values()], [column.totals[name] for column in weights])


def _may_be_on(limit: Limit, column: Column) -> bool:
    total = column.totals[limit.measure]
    return abs(total.value - limit.bound) <= 2 * total.error_bound + 16 * EPSILON * abs(limit.bound)


def _outwards(total: Total, sign: int) -> float:
    """A round number that the total keeps as a limit."""
    if not math.isfinite(total.value) or abs(total.value) <= total.error_bound:
        return total.value if total.error_bound == 0 else 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(total.value))) + 1 - _DIGITS)
    return sign * math.ceil((sign * total.value - total.error_bound) / unit) * unit
