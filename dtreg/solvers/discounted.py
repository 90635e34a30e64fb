"""Value iteration and modified policy iteration (Puterman and Shin, 1978) for a discount below 1.

For any V and backup T, the fixed point lies between TV + k * min(TV - V) and TV + k * max(TV - V),
where k = discount / (1 - discount) (MacQueen, 1966). So the bound never depends on how V was found,
and merging, policy backups, extrapolation and solving in order can only change the speed.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple

from dtreg.engines.protocol import Engine, F, pairs_of
from dtreg.runtime.limits import unless_out_of_memory
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solvers.accuracy import Accuracy, finite, magnitude
from dtreg.solvers.extrapolation import Extrapolation
from dtreg.solvers.iterate import Backup, Iterate, bellman_backup, is_slow, policy_backup
from dtreg.solvers.merging import ValueMerging
from dtreg.solvers.options import SWEEPS_OF_MPI
from dtreg.solvers.solver import Solver
from dtreg.transforms.normalise import Task

# How an approximate solve divides its tolerance: merging at each backup (more than this slows
# convergence by more than it saves), and one last merge.
_SHARE_FOR_MERGING, _SHARE_FOR_LAST_MERGE = 0.1, 0.15
_BACKUPS_OF_A_SLOW_SOLVE = 100
# With so many pairs for each state, a few policy backups cost less than one Bellman backup.
_PAIRS_WORTH_SWEEPS = 8
# With several variables, ordering is dearer and extrapolation more often enough, so it waits.
_BACKUPS_TO_JUDGE, _BACKUPS_TO_JUDGE_SEVERAL_VARIABLES = 4, 32


class DiscountedSolver(Solver):
    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        engine, options = self._engine, self._options
        backup = bellman_backup(engine)
        pairs, sweeps = self._task.pairs, options.sweeps
        if pairs and engine.cheap_sweeps and len(pairs.gains) >= _PAIRS_WORTH_SWEEPS * pairs.states:
            sweeps = SWEEPS_OF_MPI
        value = self._first_value(start, self._task.start_value)
        return _iterates(engine, self._task, backup, value, options.approximate, sweeps)

    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        backup = policy_backup(self._engine, self._task, policy, self._space.scope)
        value = self._first_value(start, self._task.start_value)
        return _iterates(self._engine, self._task, backup, value, is_optimal=False)


class _Bounds(NamedTuple, Generic[F]):
    """The fixed point is within `spread + floor` of `iterate.value + middle`."""

    iterate: Iterate[F]
    middle: float
    spread: float
    floor: float
    """The part that comes from rounding, which no further backup removes."""

    def centred(self) -> Iterate[F]:
        return self.iterate._replace(shift=self.middle, error_bound=self.spread + self.floor)


def _iterates(
    engine: Engine[F],
    task: Task,
    backup: Backup[F],
    value: F,
    approximate: bool = False,
    sweeps: int = 0,
    is_optimal: bool = True,
) -> Iterator[Iterate[F]]:
    """With `sweeps`, so many policy backups follow each backup: modified policy iteration."""
    discount, accuracy = task.discount, Accuracy(task, engine)
    target = task.tolerance * (1 - _SHARE_FOR_LAST_MERGE * approximate)
    radius = _SHARE_FOR_MERGING * (1 - discount) * task.tolerance * approximate
    progress, extrapolation = _Progress(discount), Extrapolation(engine, discount)

    def merged(value: F) -> F:
        return engine.merge_values(
            value, ValueMerging(accuracy.noise(magnitude(engine, value)), radius)
        )

    accepted = Iterate(0, value, [], None, math.inf, math.inf)
    is_flat = task.pairs or len(task.variables) == 1
    wait = _BACKUPS_TO_JUDGE if is_flat else _BACKUPS_TO_JUDGE_SEVERAL_VARIABLES
    spreads, may_order = deque[float](maxlen=wait), True
    for iteration in itertools.count(1):
        bounds = _back_up(engine, backup, accuracy, discount, value, iteration)
        spreads.append(bounds.spread)
        if iteration == _BACKUPS_OF_A_SLOW_SOLVE and bounds.spread > bounds.floor:
            sweeps = max(sweeps, engine.cheap_sweeps)
        if bounds.spread + bounds.floor <= target:
            yield bounds.centred()._replace(stop="tolerance")
        if bounds.spread <= target <= bounds.floor:
            yield _at_floor(bounds.centred(), task)
        if (onwards := extrapolation.unproven(bounds.iterate.value, bounds.spread)) is not None:
            value = onwards
            yield accepted._replace(iterations=iteration)
            continue
        accepted = bounds.iterate
        if progress.stalled(bounds, with_shortcuts=bool(sweeps or radius)):
            if not (sweeps or radius):
                # A shift that is mere noise from the largest values would spoil the small ones.
                worth_shifting = abs(bounds.middle) > bounds.floor
                yield _at_floor(bounds.centred() if worth_shifting else accepted, task)
            sweeps, radius = sweeps // 2, radius / 2 * (radius > bounds.floor * (1 - discount))
        yield accepted
        if may_order and is_slow(spreads, max(target, bounds.floor)):
            may_order = False
            if (ordered := _in_order(engine, task, accepted, is_optimal)) is not None:
                value, extrapolation = ordered, Extrapolation(engine, discount)
                continue
        value = merged(accepted.value)
        for _ in range(sweeps):
            value = merged(engine.policy_backup(accepted.policies[0], value))
        value = extrapolation.next_value(value, bounds.spread)


def _in_order(engine: Engine[Any], task: Task, last: Iterate[Any], is_optimal: bool) -> Any:
    """A value near the fixed point, found a component at a time. None unless states are listed."""

    def solve() -> Floats | None:
        if (pairs := pairs_of(engine)) is None:
            return None
        from dtreg.solvers.topological.driver import near_fixed_point

        # States that mirror each other must get the same value, or a tree would tell them apart.
        residual = task.tolerance * (1 - task.discount) / 4 if len(task.variables) == 1 else 0.0
        if not is_optimal:  # The rule may be a diagram still, from before a switch of engine.
            pairs = pairs.following(engine.combine(last.policies, lambda rows: rows[0]))
        return near_fixed_point(pairs, task.discount, residual)

    return unless_out_of_memory(solve)


def _back_up(
    engine: Engine[F], backup: Backup[F], accuracy: Accuracy, discount: float, value: F, count: int
) -> _Bounds[F]:
    scale = magnitude(engine, value)
    new, policy = backup(value, accuracy.ties(scale), 1)
    largest = max(scale, magnitude(engine, new))
    low, high = (
        change / 2 * discount / (1 - discount) for change in engine.residual_range(new, value)
    )
    middle, spread = low + high, high - low
    floor = accuracy.rounding(largest + abs(middle)) / (1 - discount)
    error = finite(spread + floor + abs(middle))
    loss = 2 * (spread + floor) + accuracy.tie_loss(largest) / (1 - discount)
    return _Bounds(Iterate(count, new, [policy], value, error, loss), middle, spread, floor)


def _at_floor(iterate: Iterate[F], task: Task) -> Iterate[F]:
    met = iterate.error_bound <= task.tolerance
    return iterate._replace(stop="tolerance" if met else "precision")


class _Progress:
    """Notices when the spread has stopped falling as exact backups would make it."""

    def __init__(self, discount: float) -> None:
        self._time_constant = 1 / (1 - discount)
        self._best, self._waited = math.inf, 0

    def stalled(self, bounds: _Bounds[F], with_shortcuts: bool) -> bool:
        self._waited += 1
        if bounds.spread < self._best * (1 - 0.5 / self._time_constant):
            self._best, self._waited = bounds.spread, 0
        # Plain backups stall only by rounding, which hides slow progress for a while.
        patience = 30 if bounds.spread <= bounds.floor else 30 + 2 * self._time_constant
        if self._waited < (5 if with_shortcuts else patience):
            return False
        self._best, self._waited = math.inf, 0
        return True
