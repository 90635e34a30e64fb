"""A value with a proved upper and lower bound around it.

If a backup lowers every value of U, then U is above the optimum. If following some decisions raises
every value of L, then they end the episode and earn at least L. Near enough fixed points for a
small bonus on each step, and for a small charge, are such a U and L.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Generic, TypeAlias

from dtreg.engines.protocol import F
from dtreg.model.errors import InputError
from dtreg.solvers.accuracy import EPSILON, Accuracy
from dtreg.solvers.goals.operator import Bias, Operator
from dtreg.solvers.goals.relaxation import Relaxation, Step
from dtreg.solvers.iterate import Iterate

_FIRST_BONUS = 2.0**-12  # of the tolerance
_LEAST_BONUS = 2.0  # roundings
_SHARE_FOR_LAST_MERGE = 0.15
_BACKUPS_IN_THE_NOISE = 256
_MOST_BACKUPS_WITHOUT_PROGRESS = 50_000

_Settling: TypeAlias = Generator[Iterate[F], None, Step[F]]


class Bracket(Generic[F]):
    def __init__(self, operator: Operator[F], sweeps: int) -> None:
        self._operator, self._engine = operator, operator.engine
        self._core = operator.analysis.steps.core
        self._relaxation = Relaxation(operator, Accuracy(self._core), sweeps)
        self._count, self._least_bonus = 0, _LEAST_BONUS
        self.deciding: Step[F]
        """The step whose decisions go with the last iterate."""

    def iterates(self, value: F, approximate: bool) -> Iterator[Iterate[F]]:
        """Only the last has a finite bound."""
        tolerance = self._core.tolerance * (1 - _SHARE_FOR_LAST_MERGE * approximate)
        bonus = _FIRST_BONUS * tolerance
        while True:
            middle = yield from self._middle(value, bonus)
            value, floor = middle.new, self._least_bonus * middle.rounding
            at_floor, bonus = bonus <= floor, max(bonus, floor)
            room = math.inf if at_floor else tolerance / 4
            upper = yield from self._side(value, value, Bias(bonus, bonus), room)
            above = self._engine.change(upper.value, value)[1]
            if _is_proof(upper) and above <= room:
                # Staying in a free loop is charged so much that it wins no tie with a way out.
                mirrored = self._engine.combine([value, upper.value], lambda t: 2 * t[0] - t[1])
                bias = Bias(-bonus, -bonus - 2 * max(above, 0))
                lower = yield from self._side(mirrored, value, bias, 4 * room)
                below = self._engine.change(value, lower.value)[1]
                if _is_proof(lower) and below <= 4 * room:
                    yield self._proved(value, max(above, below), upper, lower)
            bonus *= min(max(room / above / 2, 1e-4), 1 / 8) if room < above else 1 / 8

    def _middle(self, value: F, bonus: float) -> _Settling[F]:
        def is_settled(step: Step[F]) -> bool:
            self.deciding = step
            return step.residual <= max(bonus, self._least_bonus * step.rounding) / 4

        return self._settle(value, None, Bias(), bonus, is_settled)

    def _side(self, start: F, middle: F, bias: Bias, room: float) -> _Settling[F]:
        """Until there is a proof, or it is plain that the bonus does not suit."""

        def is_settled(step: Step[F]) -> bool:
            if _is_proof(step):
                return True
            low, high = self._engine.change(step.value, middle)
            return max(-low, high) > room

        return self._settle(start, middle, bias, abs(bias.bonus), is_settled)

    def _settle(
        self,
        start: F,
        shown: F | None,
        bias: Bias,
        wanted: float,
        is_settled: Callable[[Step[F]], bool],
    ) -> _Settling[F]:
        least, waited = math.inf, 0
        for step in self._relaxation.steps(start, bias, wanted):
            self._count += 1
            if is_settled(step):
                break
            waited += 1
            if step.residual < 0.999 * least:
                least, waited = step.residual, 0
            if waited > _MOST_BACKUPS_WITHOUT_PROGRESS:
                raise self._too_slow(step)
            is_noise = step.residual <= 16 * self._least_bonus * step.rounding
            if is_noise and not bias.bonus and waited > _BACKUPS_IN_THE_NOISE:
                self._least_bonus, waited = 2 * self._least_bonus, 0
            value = step.new if shown is None else shown
            yield Iterate(self._count, value, [], value, math.inf, math.inf)
        return step

    def _proved(self, value: F, error: float, upper: Step[F], lower: Step[F]) -> Iterate[F]:
        self.deciding = lower
        error = max(error, 0) * (1 + EPSILON) + upper.rounding
        loss = self._engine.change(upper.value, lower.value)[1] * (1 + EPSILON) + 2 * upper.rounding
        last = Iterate(self._count, value, [], value, error, loss)
        return replace(last, stop="tolerance" if error <= self._core.tolerance else "precision")

    def _too_slow(self, step: Step[F]) -> InputError:
        changes = self._engine.combine([step.new, step.value], lambda t: abs(t[0] - t[1]))
        state = self._operator.analysis.example(self._engine.export(changes))
        return InputError(
            f"at discount 1 the value cannot be bounded: from the state {state}, an episode can "
            "last so long, or loop at so small a cost, that rounding hides its end. "
            "Give a horizon, or a discount below 1"
        )


def _is_proof(step: Step[F]) -> bool:
    """Whether without the bonus, and without rounding, every value would move against the bonus."""
    bonus = step.bias.bonus
    return (step.high if bonus > 0 else -step.low) + step.doubt < abs(bonus)
