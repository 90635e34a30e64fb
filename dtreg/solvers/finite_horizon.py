"""Backward induction: H backups from V0, with a policy for each number of steps left."""

import math
from collections.abc import Iterator

from dtreg.engines.protocol import Engine, F
from dtreg.solvers.accuracy import EPSILON, Accuracy, finite, magnitude, sum_of_powers
from dtreg.solvers.iterate import Backup, Iterate
from dtreg.solvers.merging import ValueMerging
from dtreg.solvers.tie_breaking import Stage, TieBreaking
from dtreg.transforms.normalise import Task

# The rest of an approximate solve's tolerance is for rounding and for the last merge.
_SHARE_FOR_MERGING = 0.9


def backward_induction(
    engine: Engine[F],
    domain: Task,
    backup: Backup[F],
    approximate: bool = False,
    waiting: TieBreaking[F] | None = None,
) -> Iterator[Iterate[F]]:
    horizon, discount, accuracy = domain.horizon, domain.discount, Accuracy(domain, engine)
    assert horizon is not None
    steps = max(sum_of_powers(discount, horizon), 1)
    radius = _SHARE_FOR_MERGING * domain.tolerance / steps if approximate else 0.0
    value, error, tie_loss = engine.tabulate(domain.start_value), accuracy.start_error, 0.0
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
        change = engine.residual_range(new, value) if step < horizon or waiting else (0.0, 0.0)
        if waiting:
            stage = waiting.decided(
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
