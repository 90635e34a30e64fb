"""Relative value iteration (White, 1963), damped so that periodic models converge too.

For any h, every state's best gain lies between min(Th - h) and max(Th - h), and the decisions of
that backup earn at least the minimum (Odoni, 1969). So the bound never depends on how h was found.
Damping (Schweitzer, 1971), policy backups, extrapolation and direct solves change only the speed.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Generic, NamedTuple, cast

import numpy as np

from dtreg.engines.protocol import Engine, F
from dtreg.engines.select import EngineSelector
from dtreg.runtime.limits import unless_out_of_memory
from dtreg.solution.diagram import Floats
from dtreg.solvers.accuracy import EPSILON, Accuracy, finite, magnitude
from dtreg.solvers.average.operator import Operator, as_listed
from dtreg.solvers.extrapolation import Extrapolation
from dtreg.solvers.iterate import is_slow
from dtreg.solvers.merging import ValueMerging
from dtreg.transforms.normalise import Task

# A step goes this share of the way to its backup. Any share below 1 breaks a period.
_DAMPING = 0.85
_BACKUPS_TO_JUDGE = 8
_SWEEPS = 10
# Extrapolation allows for a model that forgets its start as slowly as this discount does.
_LIKE_A_DISCOUNT = 0.9999
_BACKUPS_BETWEEN_ESTIMATES = 4
_PATIENCE_WITH_SHORTCUTS, _PATIENCE_WITH_NOISE = 30, 200
# A spread within so many times the rounding of one backup may be all noise.
_NOISE = 64
_FIRST_LEAK, _LEAST_LEAK = 1e-8, 1e-14
_FIRST_SWEEPS_IN_ORDER = 64


class Step(NamedTuple, Generic[F]):
    """The backup of `value` adds `gains + middle`, to within `spread + floor`, in every state."""

    value: F
    rule: F
    gains: F | None
    """None means 0."""
    middle: float
    spread: float
    floor: float
    """The part that comes from rounding, which no further backup removes."""
    tie_loss: float
    is_last: bool = False
    is_slow: bool = False

    @property
    def error(self) -> float:
        return self.spread + self.floor


class RelativeValueIteration(Generic[F]):
    """Without `gains`, it converges if all states have the same best gain.

    Otherwise `gains` has each state's, up to a constant. Or `by_class` finds them: from a function,
    it gives each closed class of states a number in the range that the function has there.
    """

    def __init__(
        self,
        task: Task,
        engine: Engine[F],
        operator: Operator[F],
        gains: F | None = None,
        by_class: Callable[[F], F] | None = None,
    ) -> None:
        self._task, self._engine, self._operator = task, engine, operator
        self._accuracy = Accuracy(task, engine)
        self._gains, self._by_class = gains, by_class
        self._leak = _FIRST_LEAK

    def steps(self, value: F, target: float) -> Iterator[Step[F]]:
        """The last has an error of at most `target`, or as little as rounding allows."""
        engine, sweeps = self._engine, 0
        extrapolation = Extrapolation(engine, _LIKE_A_DISCOUNT, ignores_constants=True)
        spreads, least, waited = deque[float](maxlen=_BACKUPS_TO_JUDGE), math.inf, 0
        may_sweep, next_solve = self._operator.follow is not None, 0
        for count in itertools.count():
            step, new = self._back_up(value, count % _BACKUPS_BETWEEN_ESTIMATES == 0)
            least, waited = (step.spread, 0) if step.spread < least else (least, waited + 1)
            is_noise = step.spread <= _NOISE * step.floor and waited > _PATIENCE_WITH_NOISE
            is_at_floor = step.spread <= step.floor and step.floor > 0.9 * target
            if step.error <= target or is_at_floor or is_noise:
                yield step._replace(is_last=True)
                return
            if (
                onwards := extrapolation.unproven(self._damped(step, new, 0), step.spread)
            ) is not None:
                value = onwards
                continue
            spreads.append(step.spread)
            step = step._replace(is_slow=is_slow(spreads, max(target, step.floor)))
            yield step
            if step.is_slow and count >= next_solve:
                most_sweeps = max(_FIRST_SWEEPS_IN_ORDER, count * (1 + sweeps))
                next_solve = 2 * count + _BACKUPS_TO_JUDGE
                if (solved := self._solved_directly(step, target, most_sweeps)) is not None:
                    value, least = solved, math.inf
                    extrapolation = Extrapolation(engine, _LIKE_A_DISCOUNT, ignores_constants=True)
                    continue
            # Modified policy iteration need not converge without a discount, so it is on trial.
            may_sweep &= waited < _PATIENCE_WITH_SHORTCUTS
            sweeps = _SWEEPS if may_sweep and (sweeps or step.is_slow) else 0
            value = self._damped(step, new, sweeps)
            for _ in range(sweeps):
                value = self._operator.follow(step.rule, value)  # type: ignore[misc]
            noise = ValueMerging(4 * EPSILON, step.floor / 16 * (waited < _PATIENCE_WITH_SHORTCUTS))
            value = extrapolation.next_value(engine.merge_values(value, noise), step.spread)

    def _back_up(self, value: F, estimates_gains: bool) -> tuple[Step[F], F]:
        """Also gives the backup, less the step's `gains`."""
        engine, accuracy = self._engine, self._accuracy
        scale = magnitude(engine, value)
        new, rule = self._operator.backup(value, accuracy.ties(scale))
        scale = max(scale, magnitude(engine, new))
        if self._by_class and (estimates_gains or self._gains is None):
            self._gains = self._by_class(engine.combine([new, value], _difference))
        if self._gains is not None:
            new = engine.combine([new, self._gains], _difference)
        low, high = engine.residual_range(new, value)
        finite(low, high)
        floor = accuracy.rounding(scale) + 4 * EPSILON * scale
        middle, spread = low / 2 + high / 2, high / 2 - low / 2
        return Step(value, rule, self._gains, middle, spread, floor, accuracy.tie_loss(scale)), new

    def _damped(self, step: Step[F], new: F, sweeps: int) -> F:
        """The next value, less what so many policy backups will add to it, and centred on 0."""
        low, high = self._engine.extremes(step.value)
        shift = low / 2 + high / 2 + (_DAMPING + sweeps) * step.middle
        gains = [step.gains] if sweeps and step.gains is not None else []

        def rule(table: Floats) -> Floats:
            moved: Floats = _DAMPING * table[1] + (1 - _DAMPING) * table[0] - shift
            return moved - sweeps * table[2] if len(table) > 2 else moved

        return self._engine.combine([step.value, new, *gains], rule)

    def _solved_directly(self, step: Step[F], target: float, most_sweeps: int) -> F | None:
        """A better value from the kernel for listed states, which can use elimination; or None."""
        found = None
        while (
            value := unless_out_of_memory(partial(self._corrected, step, most_sweeps))
        ) is not None:
            gains, (tried, _) = self._gains, self._back_up(value, True)
            if not tried.spread < step.spread:
                self._gains = gains
                break
            found, was_weak, step = value, tried.spread > step.spread / 16, tried
            if step.error <= target or step.spread <= step.floor:
                break
            if was_weak and self._leak <= _LEAST_LEAK:
                break
            self._leak = max(self._leak / 1000, _LEAST_LEAK) if was_weak else self._leak
        return found

    def _corrected(self, step: Step[F], most_sweeps: int) -> Any:
        """The value plus the solution of a problem with a discount very near 1.

        That problem's rewards are what each choice changes in a backup. So the error from its
        discount is only a small share of the correction, and shrinks as this is repeated.
        """
        if (pairs := self._operator.pairs()) is None:
            return None
        from dtreg.solvers.topological.driver import near_fixed_point

        value = as_listed(self._engine, step.value)
        changes = EngineSelector.on_pairs(self._task, pairs).advantages(value)
        gains = step.middle + (0 if step.gains is None else as_listed(self._engine, step.gains))
        counts = np.diff(pairs.first_pairs[: pairs.states + 1])
        changes[: counts.sum()] -= np.broadcast_to(gains, pairs.states).repeat(counts)
        shaped = replace(pairs, gains=changes, gain_error=0.0, share_of_error=0.0)
        correction = near_fixed_point(shaped, 1 - self._leak, step.spread * 1e-9, most_sweeps)
        if correction is None:
            return None
        # An error in the gain adds a large constant to each class, which would cost digits.
        if self._by_class:
            correction -= as_listed(self._engine, self._by_class(cast(F, correction)))
        return value + (correction - (correction.min() / 2 + correction.max() / 2))


def _difference(table: Floats) -> Floats:
    return np.asarray(table[0] - table[1])
