"""Sound bounds on a shortest-path value, by guessing and then verifying each side.

If a backup lowers every value of U, then U is above the optimum. If following some decisions raises
every value of L, then they end the episode and earn at least L. This is the check of optimistic
value iteration (Hartmanns and Kaminski, 2020). The guesses here are near fixed points of the
problem with a small bonus on each step, and with a small charge.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any, TypeAlias, TypeVar

from dtreg.engines.protocol import Engine
from dtreg.runtime.errors import InputError
from dtreg.solution.solution import Stop
from dtreg.solvers.accuracy import EPSILON, Accuracy, magnitude
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.shortest_path.operator import Bias, Operator
from dtreg.solvers.shortest_path.value_iteration import Step, ValueIteration
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.plateaus import with_plateaus

T = TypeVar("T")
Function: TypeAlias = Any
_Search: TypeAlias = Generator[Iterate[Function], None, T]

# The first bonus is this share of the tolerance, and none is under this many rounding errors.
_FIRST_BONUS, _LEAST_BONUS = 2.0**-12, 2.0
# Where nothing rounds, as when all values are 0, this floor keeps the bonus from underflowing.
_SMALLEST_BONUS = 2.0**-1020
# A problem is refused only if its bound passes both its values and the rounding of so many steps.
_LONG_EPISODE = 2.0**30
# Values that lie within this many bonuses of each other are on one plateau.
_GAP_BETWEEN_PLATEAUS = 64
_SHARE_FOR_LAST_MERGE = 0.15
# After so many backups without progress, the cause is taken to be rounding, a policy that lingers
# for the bonus, or the problem itself.
_PATIENCE_WITH_NOISE, _PATIENCE_WITH_A_BONUS, _PATIENCE = 256, 128, 20_000


class SoundBounds:
    def __init__(
        self,
        operator: Operator[Function],
        build: Callable[[QualitativeAnalysis], Engine[Any]],
        sweeps: int,
    ) -> None:
        self._operator, self._engine, self._build = operator, operator.engine, build
        self._task = operator.analysis.steps.task
        self._accuracy = Accuracy(self._task)
        self._iteration = ValueIteration(operator, self._accuracy, sweeps)
        self._count, self._least_bonus = 0, _LEAST_BONUS
        self._patience_with_a_bonus = _PATIENCE_WITH_A_BONUS
        self._loose: Iterate[Function] | None = None
        """The last round whose bounds were proved, though too far apart."""
        self._value: Function
        self._rising: Step[Function]
        self.deciding: Step[Function]
        """The step whose decisions go with the last iterate."""

    def iterates(self, start: Function, approximate: bool) -> Iterator[Iterate[Function]]:
        """Yield an iterate for each backup. Its bound is infinite until a round has ended.

        Each round finds a near fixed point, then an upper bound with a bonus on every step, and a
        lower bound with a charge. The bonus shrinks until its total over an episode is within
        `room`. Once it is as small as rounding allows, `room` grows instead.
        """
        tolerance = self._task.tolerance
        room = max(tolerance * (1 - _SHARE_FOR_LAST_MERGE * approximate) / 4, _SMALLEST_BONUS)
        bonus = max(_FIRST_BONUS * tolerance, _SMALLEST_BONUS)
        while True:
            count = self._count
            middle = yield from self._middle(start, bonus)
            # A bonus takes about as long to spread as the value did.
            self._patience_with_a_bonus = 2 * (self._patience_with_a_bonus + self._count - count)
            start, floor = middle.new, max(self._least_bonus * middle.rounding, _SMALLEST_BONUS)
            at_floor, bonus = bonus <= floor, max(bonus, floor)
            room = max(room, floor)  # Even an episode of one step gathers a whole bonus.
            upper = yield from self._upper(bonus, 4 * room if at_floor else room)
            if upper is not None:
                above = max(self._engine.residual_range(upper, middle.new)[1], 0)
                # Staying in a free loop is charged so much that it wins no tie with a way out.
                mirrored = self._engine.combine([start, upper], lambda rows: 2 * rows[0] - rows[1])
                charged = Bias(-bonus, self._task.endless_worth - bonus - 2 * above)
                lower = yield from self._lower(mirrored, charged)
                below = self._engine.residual_range(middle.new, lower.value)[1]
                self._loose = self._proved(upper, lower, max(above, below))
                if below <= 4 * room * (1 + 3 * at_floor):
                    yield self._loose
                start = lower.value  # from below, no lingering policy can hold values up
            if not at_floor:
                bonus /= 16
            elif room < max(magnitude(self._engine, start), tolerance, _LONG_EPISODE * floor):
                room *= 16
            else:
                raise self._too_slow(self._rising, self._iteration)

    def _middle(self, start: Function, bonus: float) -> _Search[Step[Function]]:
        bias = Bias(0.0, self._task.endless_worth)
        for step, waited in self._steps(self._iteration, start, bias, bonus):
            self.deciding, self._value = step, step.new
            if step.residual <= max(bonus, self._least_bonus * step.rounding) / 4:
                break
            is_noise = step.residual <= 16 * self._least_bonus * step.rounding
            if is_noise and waited and waited % _PATIENCE_WITH_NOISE == 0:
                self._least_bonus *= 2
            yield self._unproved()
        return step

    def _upper(self, bonus: float, room: float) -> _Search[Function | None]:
        """None where the bonus adds up to more than `room`, even with plateaus."""
        found = yield from self._above(self._iteration, self._value, bonus, room)
        if found is not None:
            return found
        value = self._engine.export(self._value)
        joined = with_plateaus(self._operator.analysis, value, _GAP_BETWEEN_PLATEAUS * bonus)
        if joined is None:
            return None
        with closing(self._build(joined)) as engine:
            iteration = ValueIteration(Operator(engine, joined), self._accuracy, sweeps=0)
            found = yield from self._above(iteration, engine.load(value), bonus, room)
            return None if found is None else self._engine.load(engine.export(found))

    def _above(
        self, iteration: ValueIteration[Function], middle: Function, bonus: float, room: float
    ) -> _Search[Function | None]:
        bias = Bias(bonus, self._task.endless_worth + bonus)
        for step, waited in self._steps(iteration, middle, bias, bonus):
            self._rising = step if iteration is self._iteration else self._rising
            risen = iteration.engine.residual_range(step.value, middle)[1]
            if risen > room or waited >= self._patience_with_a_bonus:
                break
            if step.high + step.doubt < bonus:
                return step.value
            yield self._unproved()
        return None

    def _lower(self, start: Function, bias: Bias) -> _Search[Step[Function]]:
        for step, _ in self._steps(self._iteration, start, bias, -bias.bonus):
            # Values that still rise fast would make a bound that holds, but a loose one.
            if step.low - step.doubt > bias.bonus and step.high < -4 * bias.bonus:
                break
            yield self._unproved()
        return step

    def _steps(
        self, iteration: ValueIteration[Function], start: Function, bias: Bias, wanted: float
    ) -> Iterator[tuple[Step[Function], int]]:
        """Each backup, with the number of backups since the last that made progress."""
        least, waited = math.inf, 0
        for step in iteration.steps(start, bias, wanted):
            self._count += 1
            waited += 1
            if step.residual < 0.999 * least:
                least, waited = step.residual, 0
            if waited > _PATIENCE:
                raise self._too_slow(step, iteration)
            yield step, waited

    def _unproved(self) -> Iterate[Function]:
        """The decisions have moved on since any earlier proof, so they have no bound."""
        if self._loose:
            return self._loose._replace(iterations=self._count, loss_bound=math.inf, stop=None)
        return Iterate(self._count, self._value, [], self._value, math.inf, math.inf)

    def _proved(self, upper: Function, lower: Step[Function], error: float) -> Iterate[Function]:
        self.deciding, value = lower, self._value
        error = error * (1 + EPSILON) + lower.rounding
        loss = (
            self._engine.residual_range(upper, lower.value)[1] * (1 + EPSILON) + 2 * lower.rounding
        )
        stop: Stop = "tolerance" if error <= self._task.tolerance else "precision"
        return Iterate(self._count, value, [], value, error, loss, stop=stop)

    def _too_slow(self, step: Step[Function], iteration: ValueIteration[Function]) -> InputError:
        engine = iteration.engine
        changes = engine.combine([step.new, step.value], lambda rows: abs(rows[0] - rows[1]))
        state = self._operator.analysis.example(engine.export(changes))
        return InputError(
            f"at discount 1 the value cannot be bounded: from the state {state}, an episode can "
            "last so long, or loop at so small a cost, that rounding hides its end. "
            "Give a horizon, or a discount below 1"
        )
