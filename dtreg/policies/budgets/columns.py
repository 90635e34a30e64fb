"""Policies that are best for some prices on the measures, each with what it earns and counts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from dtreg.policies.evaluate import mixed_value
from dtreg.policies.measures import Counted, Counter, Start
from dtreg.runtime.errors import InputError
from dtreg.solution.functions import ValueFunction
from dtreg.solution.solution import Solution, Total
from dtreg.solvers.accuracy import EPSILON
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task
from dtreg.statespace.qualitative.steps import EndlessGainError
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise
from dtreg.transforms.weighting import weighted

# Where only the measures count, a goal problem's reward gets this share of a say, so that a policy
# does not wait for ever to save.
_SHARE_FOR_ENDING = 1e-7


@dataclass(eq=False)
class Column:
    """The policy of `solved` maximises `own` times the value, less each total times its price.

    No policy makes that more than `ceiling`. In `totals` and `counts`, the name None is the reward.
    """

    solved: Solution
    own: float
    prices: Mapping[str, float]
    ceiling: float
    totals: dict[str | None, Total] = field(default_factory=dict)
    counts: dict[str | None, Counted] = field(default_factory=dict)
    asked: dict[str | None, float] = field(default_factory=dict)
    """The finest tolerance of each count so far. Rounding may have left a larger error."""

    @property
    def value(self) -> Total:
        return self.totals[None]


class Columns:
    """`names` are the measures that have prices."""

    def __init__(
        self,
        task: Task,
        space: ReachableStates,
        options: Options,
        start: Start,
        names: Sequence[str],
    ) -> None:
        self._task, self._space, self._start, self._names = task, space, start, names
        self._options = replace(
            options, with_bias=False, is_quiet=True, with_q=False, approximate=False
        )
        self._counter = Counter(task, space, options)
        self.close = self._counter.close
        self.found: list[Column] = []
        # A horizon is solved in one pass, and a gain says nothing of the relative values.
        self._gains_from_guesses = task.horizon is None and not task.source.average

    def best_at(self, prices: Mapping[str, float], tolerance: float) -> Column:
        """The value less the priced totals is maximised, to within `tolerance`."""
        column = self._solved(1.0, prices, tolerance)
        solved = column.solved
        if (earned := self._start(solved.value_function)) == -math.inf:
            raise InputError(
                "no policy keeps the limits with a finite value: from the start, each may go on "
                "for ever at a cost"
            )
        # The value follows from what was maximised and the totals, which saves an evaluation.
        terms, error = [earned], solved.error_bound + solved.loss_bound
        for name in self._names:
            price = abs(prices.get(name, 0.0))
            total = self.count(
                column, name, tolerance / (price * len(prices)) if price else math.inf
            )
            terms += [prices[name] * total.value] if price else []
            error += price * total.error_bound if price else 0
        column.totals[None] = Total(sum(terms), error + len(terms) * EPSILON * sum(map(abs, terms)))
        return column

    def cheapest_at(self, prices: Mapping[str, float], tolerance: float) -> Column:
        """The priced totals are minimised, to within `tolerance`, whatever the value."""
        column = self._solved(0.0, prices, tolerance)
        if self.count(column, None, math.inf).value == -math.inf:
            first, _ = self.found[0], self.found.pop()
            spent = sum(abs(x * first.totals[name].value) for name, x in prices.items() if x)
            size = spent if 0 < spent < math.inf else 1.0
            column = self._solved(
                _SHARE_FOR_ENDING * size / (abs(first.value.value) or 1), prices, tolerance
            )
            self.count(column, None, math.inf)
        for name in self._names:
            price = abs(prices.get(name, 0.0))
            self.count(column, name, tolerance / (price * len(prices)) if price else math.inf)
        return column

    def count(self, column: Column, name: str | None, tolerance: float) -> Total:
        """To within `tolerance`, and at least to a thousandth of what such totals have been."""
        known = [each.totals[name].value for each in self.found if name in each.totals]
        size = max((abs(each) for each in known if math.isfinite(each)), default=0.0)
        tolerance = min(tolerance, size / 1000 or self._task.tolerance)
        own = column.counts.get(name)
        if own is None or tolerance < min(own.error_bound, column.asked[name]):
            near = own or self._guess_of_count(column, name)
            counted = self._counter.count(name, column.solved.policy, tolerance, near)
            column.counts[name], column.asked[name] = counted, tolerance
            total = counted.total(self._start)
            if total.error_bound <= column.totals.get(name, total).error_bound:
                column.totals[name] = total
        return column.totals[name]

    def _solved(self, own: float, prices: Mapping[str, float], tolerance: float) -> Column:
        source, space, options = self._task.source, self._space, self._options
        if any(prices.values()):
            source = weighted(source, own, {name: -price for name, price in prices.items()})
            space = space.for_other_rewards()
        if self.found:
            options = replace(options, warm_start=self._guess_of_optimum(own, prices))
        task = self._task if source is self._task.source else normalise(source)
        task = replace(task, tolerance=tolerance)
        try:
            solved = solve_task(task, space, options).finished()
        except EndlessGainError:
            if not any(prices.values()):
                raise
            raise _unbounded(prices) from None
        earned = self._start(solved.value_function)
        ceiling = earned + solved.error_bound + 2 * EPSILON * abs(earned)
        self.found.append(Column(solved, own, dict(prices), ceiling))
        return self.found[-1]

    def _guess_of_optimum(self, own: float, prices: Mapping[str, float]) -> Solution | None:
        nearest = _nearest([each for each in self.found if each.own == own], prices)
        if nearest is None or not self._gains_from_guesses:
            return None
        value = _repriced(nearest, prices) or nearest.solved.value_function
        return nearest.solved.changed(value_function=value)

    def _guess_of_count(self, column: Column, name: str | None) -> Counted | None:
        if not self._gains_from_guesses:
            return None
        if name is None and column.own == 1:
            return Counted(_repriced(column, {}), 1, math.inf)
        prices, solved = column.prices, column.solved.value_function
        is_all_that_counted = column.own == 0 and [*filter(prices.get, prices)] == [name]
        if name and is_all_that_counted and solved.minimum > -math.inf:
            sign = -1 if self._task.is_goal_problem else 1
            return Counted(mixed_value([-sign / prices[name]], [solved]), sign, math.inf)
        counted = [each for each in self.found if name in each.counts]
        nearest = _nearest([x for x in counted if x.own == column.own] or counted, column.prices)
        return nearest.counts[name] if nearest else None


def _nearest(columns: Sequence[Column], prices: Mapping[str, float]) -> Column | None:
    def distance(column: Column) -> float:
        names = {*prices, *column.prices}
        return sum(abs(prices.get(name, 0) - column.prices.get(name, 0)) for name in names)

    return min(columns, key=distance, default=None)


def _repriced(column: Column, prices: Mapping[str, float]) -> ValueFunction | None:
    """What the column's policy earns at other prices, which is close to their optimum."""
    weights, functions = [1.0], [column.solved.value_function]
    for name in {**column.prices, **prices}:
        if change := column.prices.get(name, 0.0) - prices.get(name, 0.0):
            if not (counted := column.counts.get(name)) or counted.function is None:
                return None
            weights.append(change * counted.sign)
            functions.append(counted.function)
    is_finite = all(each.minimum > -math.inf for each in functions)
    return mixed_value(weights, functions) if is_finite else None


def _unbounded(prices: Mapping[str, float]) -> InputError:
    names = ", ".join(f"'{name}'" for name, price in prices.items() if price)
    return InputError(
        f"at discount 1 a limit on {names} cannot be solved here: a policy could gain towards it "
        "for ever, without the episode ending. Give a horizon, or a discount below 1"
    )
