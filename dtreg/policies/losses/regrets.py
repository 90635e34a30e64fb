"""One-step regrets: what each action gives up in a state, if the best is done afterwards."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.model.tree import ZERO
from dtreg.policies.losses.endings import Endings
from dtreg.solution.diagram import Floats
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Solution
from dtreg.transforms.normalise import Task

_MOST_STEPS_AVERAGED = 64


class Regrets(NamedTuple, Generic[F]):
    """A function for each action. It is infinite where the action is forbidden or ruinous."""

    first: list[F]
    """At the first decision that the state can be met in."""
    typical: list[F]
    """The mean over a horizon's steps, above that of the best action; without one, `first`."""


def regrets(
    engine: Engine[F], task: Task, scope: Scope, solved: Solution, endings: Endings[Any] | None
) -> Regrets[F]:
    """`endings` is for a task that may have dead ends, in which no allowed action has regret."""
    actions, horizon = len(task.source.actions), task.horizon
    if horizon is not None:
        return _over_the_horizon(engine, task, scope, actions, horizon)
    if task.average:
        found = _in_the_long_run(engine, solved)
        return Regrets(found, found)
    optimum = solved.value_function.diagram
    # Engines take only finite values, so the dead ends are kept apart, as a set.
    is_dead = np.isneginf(optimum.leaves)
    value = engine.load(optimum.with_leaves(np.where(is_dead, 0, optimum.leaves)))
    dead = engine.load(optimum.with_leaves(is_dead.astype(np.float64)))

    def regret(table: Floats) -> Floats:
        best, q, is_lost, is_risky = table
        found = np.where(is_risky > 0, math.inf, np.maximum(best - q, 0))
        return np.where((is_lost > 0) & (q > -math.inf), 0, found)

    found = []
    for action in range(actions):
        risky = engine.load(endings.risks_a_dead_end(action)) if endings and is_dead.any() else dead
        found.append(engine.combine([value, engine.q(action, value), dead, risky], regret))
    return Regrets(found, found)


def _in_the_long_run(engine: Engine[F], solved: Solution) -> list[F]:
    """What an action gives up of the bias, which a policy loses in each step that it takes it.

    One that lowers the gain gives up more than any bias could make good, but only once. So it
    counts as at least the gain that it loses.
    """
    assert solved.bias_function is not None
    bias, gain = (engine.load(x.diagram) for x in (solved.bias_function, solved.value_function))
    best, zero = engine.backup(bias, TieMargin(0, 0))[0], engine.tabulate(ZERO)
    has_one_gain = solved.max_value == solved.min_value
    if not has_one_gain:
        best = engine.policy_backup(engine.load(solved.policy.at(1)), bias)

    def regret(table: Floats) -> Floats:
        found = np.maximum(table[0] - table[1], 0)
        if has_one_gain:
            return np.asarray(found)
        drop = table[2] - (table[3] - table[4])
        return np.asarray(np.maximum(found, drop * (drop > 4 * solved.error_bound)))

    def functions(action: int) -> list[F]:
        others = [] if has_one_gain else [gain, engine.q(action, gain), engine.q(action, zero)]
        return [best, engine.q(action, bias), *others]

    return [engine.combine(functions(action), regret) for action in range(len(solved.actions))]


def _over_the_horizon(
    engine: Engine[F], task: Task, scope: Scope, actions: int, horizon: int
) -> Regrets[F]:
    # A last decision differs most from the first, so a long horizon is sampled densely there.
    sampled = {
        round(horizon ** (n / _MOST_STEPS_AVERAGED)) for n in range(_MOST_STEPS_AVERAGED + 1)
    }
    sampled |= set(range(1, _MOST_STEPS_AVERAGED))
    value, weighed = engine.tabulate(task.start_value), 0
    latest: list[F] = []
    means: list[F] = []
    for step in range(1, horizon + 1):
        engine.set_steps_left(step)
        best = engine.backup(value, TieMargin(0, 0))[0]
        if step in sampled:
            share, weighed = (step - weighed) / horizon, step
            found = [engine.combine([best, engine.q(a, value)], _excess) for a in range(actions)]
            if latest and scope.varies_by_step:
                # A state that cannot be met so early keeps the regrets of the earliest step it can.
                inside = engine.load(scope.by_step[step - 1])
                # Only a function that was loaded is defined beyond the engine's focus.
                pairs = zip(map(engine.load, map(engine.export, found)), latest, strict=True)
                found = [engine.combine([inside, *pair], _either) for pair in pairs]
            latest = found
            means = [
                engine.combine([regret, *means[a : a + 1]], _adding(share))
                for a, regret in enumerate(latest)
            ]
        value = best
    engine.set_steps_left(1)  # the widest
    least = engine.combine(means, lambda table: table.min(axis=0))
    return Regrets(latest, [engine.combine([mean, least], _excess) for mean in means])


def _excess(table: Floats) -> Floats:
    return np.where(table[1] == math.inf, math.inf, table[0] - table[1])


def _either(table: Floats) -> Floats:
    return np.asarray(np.where(table[0] > 0, table[1], table[2]))


def _adding(share: float) -> Callable[[Floats], Floats]:
    return lambda table: share * table[0] + table[1:].sum(axis=0)
