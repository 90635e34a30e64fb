"""The gains of a multichain model, and the bias of a policy.

A run stays at last in one maximal end component, where all states have one best gain. So each
component is solved alone, and a goal problem then finds where it is best to settle (de Alfaro,
1997; Ashok et al., 2017). Last, the second optimality equation (Puterman, 1994, section 9.1) picks
among the choices that keep the gain, so that the way there is not wasteful.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import F
from dtreg.solvers.accuracy import EPSILON, magnitude
from dtreg.solvers.average.decomposition import Decomposition, Gains
from dtreg.solvers.average.operator import shifted
from dtreg.solvers.average.relative import RelativeValueIteration, Step
from dtreg.transforms.normalise import Task

# An iteration that no bound rests on ends once so many backups, and as many as it took before
# them, have not halved its spread.
PATIENCE = 2000


class Result(NamedTuple, Generic[F]):
    gains: Gains[F]
    relative: F
    """Relative values, which are right only inside the end components."""


class Multichain(Generic[F]):
    """`tick` is called after each backup, and may raise."""

    def __init__(self, task: Task, parts: Decomposition[F], tick: Callable[[], None]) -> None:
        self._task, self._parts, self._engine, self._tick = task, parts, parts.engine, tick

    def gains(self, start: F, tolerance: float) -> Result[F]:
        engine, parts = self._engine, self._parts
        iteration = RelativeValueIteration(
            self._task, engine, parts.inner(), by_class=self._middle_within
        )
        for step in iteration.steps(start, tolerance / 2):  # noqa: B007 - the last is wanted
            self._tick()
        assert step.gains is not None
        own = shifted(engine, step.gains, step.middle)
        error = step.error + EPSILON * magnitude(engine, own)
        best = parts.best_to_settle(own, step.rule, tolerance / 4)
        loss = best.loss + 2 * error + step.tie_loss
        return Result(best._replace(error=best.error + error, loss=loss), step.value)

    def conserving(self, found: Result[F], tolerance: float) -> Step[F] | None:
        """Relative values for all states, and their decisions. None if they do not converge."""
        gains = found.gains
        margin = 2 * gains.error + 64 * EPSILON * magnitude(self._engine, gains.value)
        operator = self._parts.conserving(gains.value, margin)
        iteration = RelativeValueIteration(self._task, self._engine, operator, gains.value)
        return patiently(iteration.steps(found.relative, max(tolerance, 2 * margin)), self._tick)

    def _middle_within(self, function: F) -> F:
        engine, largest = self._engine, self._parts.largest_within
        ends = [largest(function), largest(engine.combine([function], lambda t: -t[0]))]
        return engine.combine(ends, lambda t: np.asarray(t[0] / 2 - t[1] / 2))


def patiently(steps: Iterator[Step[F]], tick: Callable[[], None]) -> Step[F] | None:
    """The last step, unless the iteration stops making progress first."""
    to_beat, since = math.inf, 0
    for count, step in enumerate(steps):
        tick()
        if step.is_last:
            return step
        if step.spread < to_beat:
            to_beat, since = step.spread / 2, count
        if count > 2 * since + PATIENCE:
            break
    return None
