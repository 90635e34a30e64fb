"""Backward induction (Bellman, 1957) for a finite horizon.

V_k is the backup of V_(k-1), and V_0 is the final value. Each backup gives the decision rule for k
steps left. The error bound adds up the rounding of the backups, and what merging moved.
"""

import math
from collections.abc import Iterator
from typing import Any

from dtreg.engines.protocol import Engine, F
from dtreg.runtime.warnings import warn
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.solution import Solution
from dtreg.solvers.accuracy import EPSILON, Accuracy, finite, magnitude, sum_of_powers
from dtreg.solvers.iterate import Backup, Iterate, bellman_backup, policy_backup
from dtreg.solvers.merging import ValueMerging
from dtreg.solvers.solver import Solver
from dtreg.solvers.tie_breaking import Stage, TieBreaking
from dtreg.transforms.normalise import Task

# The rest of an approximate solve's tolerance is for rounding and for the last merge.
_SHARE_FOR_MERGING = 0.9


class FiniteHorizonSolver(Solver):
    is_stationary = False

    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        engine, task, approximate = self._engine, self._task, self._options.approximate
        # With a discount, waiting loses value, unless the reward comes only at the end.
        may_wait = task.discount == 1 or task.final is not None
        ties = TieBreaking(engine, task.discount, approximate) if may_wait else None
        return _backward_induction(engine, task, bellman_backup(engine), approximate, ties)

    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        backup = policy_backup(self._engine, self._task, policy, self._space.scope)
        return _backward_induction(self._engine, self._task, backup)

    def _warm_start(self, earlier: Solution) -> None:
        warn("a horizon needs each of its backups, so the warm start is not used")


def _backward_induction(
    engine: Engine[F],
    task: Task,
    backup: Backup[F],
    approximate: bool = False,
    tie_breaking: TieBreaking[F] | None = None,
) -> Iterator[Iterate[F]]:
    horizon, discount, accuracy = task.horizon, task.discount, Accuracy(task, engine)
    assert horizon is not None
    steps = max(sum_of_powers(discount, horizon), 1)
    radius = _SHARE_FOR_MERGING * task.tolerance / steps if approximate else 0.0
    value, error, tie_loss = engine.tabulate(task.start_value), accuracy.start_error, 0.0
    scale, moved = magnitude(engine, value), 0.0
    policies: list[F] = []
    if horizon == 0:
        yield Iterate(0, value, policies, None, error, 0.0, stop="horizon")
    for step in range(1, horizon + 1):
        engine.set_steps_left(step)
        new, policy = backup(value, accuracy.ties(scale), step)
        margin = accuracy.tie_loss(scale)
        old_scale, scale = scale, magnitude(engine, new)
        rounding = accuracy.rounding(max(scale, old_scale))
        old_error, error = error, discount * error + rounding
        change = engine.residual_range(new, value) if step < horizon or tie_breaking else (0.0, 0.0)
        if tie_breaking:
            stage = tie_breaking.decided(
                Stage(policy, new, value, *change, margin), 2 * rounding + moved
            )
            policy, margin = stage.policy, stage.margin
        tie_loss = discount * tie_loss + margin
        if step == horizon:
            loss = 2 * error + tie_loss
            yield Iterate(step, new, [*policies, policy], value, error, loss, stop="horizon")
            return
        # Each backup still to come changes a value by at most the discount times the last change.
        largest = finite(*change) * (1 + EPSILON) + error + old_error
        remaining = largest * discount * sum_of_powers(discount, horizon - step)
        bound = min(error + remaining * (1 + 8 * EPSILON), 1e308)
        # The list is shared, so that a long horizon is not copied at every step. An iterate owns
        # its first `iterations` entries.
        policies.append(policy)
        yield Iterate(step, new, policies, value, bound, loss_bound=math.inf)
        merge = ValueMerging(accuracy.noise(scale), radius)
        value = engine.merge_values(new, merge)
        moved = merge.moved
        error += moved
