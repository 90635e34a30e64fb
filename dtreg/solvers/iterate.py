"""The two kinds of backup, the iterates that they give, and the loop that a limit can cut short."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeAlias

import numpy as np

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.runtime.limits import LimitReached, checkpoint
from dtreg.solution.functions import Policy
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Stop
from dtreg.transforms.normalise import Task, guards

_BACKUPS_WORTH_AN_ORDER = 100

Backup: TypeAlias = Callable[[F, TieMargin, int], tuple[F, F]]
"""From a value, a margin for ties and the steps left, to the next value and its decision rule."""


class Iterate(NamedTuple, Generic[F]):
    """`value + shift` is within `error_bound` of the answer. `stop` is set on the last one."""

    iterations: int
    value: F
    policies: list[F]
    previous: F | None
    """The value whose Q-functions the last policy maximises."""
    error_bound: float
    loss_bound: float
    shift: float = 0.0
    stop: Stop | None = None
    reason: str = ""


def bellman_backup(engine: Engine[F]) -> Backup[F]:
    """V'(s) = max over a of Q_a(s), where Q_a = reward - cost_a + discount * E[V | s, a]."""
    return lambda value, ties, steps_left: engine.backup(value, ties)


def policy_backup(engine: Engine[F], task: Task, policy: Policy, scope: Scope) -> Backup[F]:
    """V'(s) = Q_a(s) for the action a that `policy` takes in s.

    Outside the `scope` the policy is arbitrary, and may take an action that is not allowed. Such
    states are given the value 0, since engines take only finite values.
    """
    may_be_forbidden = scope.states is not None and (task.pairs or any(map(guards, task.actions)))
    fixed = engine.load(policy.at(1)) if policy.stationary else None

    def backup(value: F, ties: TieMargin, steps_left: int) -> tuple[F, F]:
        rule = engine.load(policy.at(steps_left)) if fixed is None else fixed
        new = engine.policy_backup(rule, value)
        return without_forbidden(engine, new) if may_be_forbidden else new, rule

    return backup


def without_forbidden(engine: Engine[F], value: F) -> F:
    if engine.extremes(value)[0] > -math.inf:
        return value
    return engine.combine([value], lambda rows: np.where(np.isneginf(rows[0]), 0, rows[0]))


def is_slow(spreads: deque[float], target: float) -> bool:
    """Whether many more backups are needed, if the spread goes on falling as it has lately."""
    if len(spreads) < (spreads.maxlen or 0) or not (earlier := spreads[(len(spreads) - 1) // 2]):
        return False
    rate = min(spreads[-1] / earlier, 1.0) ** (1 / (len(spreads) // 2))
    return bool(spreads[-1] * rate**_BACKUPS_WORTH_AN_ORDER > target)


def run(
    iterates: Iterator[Iterate[F]], max_iterations: int | None, report: Callable[[Iterate[F]], None]
) -> Iterate[F]:
    """The last iterate, or the last complete one if a limit or Ctrl-C comes first."""
    last: Iterate[F] | None = None
    try:
        for last in iterates:
            if last.stop is not None:
                return last
            report(last)
            if max_iterations is not None and last.iterations >= max_iterations:
                raise LimitReached("iterations", iteration_limit(max_iterations))
            checkpoint()
    except (LimitReached, MemoryError, KeyboardInterrupt) as error:
        if last is None:
            raise
        if isinstance(error, LimitReached):
            return last._replace(stop=error.limit, reason=str(error))
        if isinstance(error, MemoryError):
            return last._replace(stop="memory", reason="ran out of memory")
        return last._replace(stop="interrupt", reason="interrupted")
    raise AssertionError("a solver ends with an iterate that says why")


def iteration_limit(count: int) -> str:
    return f"reached the limit of {count} iteration{'s' * (count != 1)}"


def raise_unless_finished(stop: Stop | None, reason: str) -> None:
    """Pass on the limit or Ctrl-C that `run` caught."""
    if stop == "interrupt":
        raise KeyboardInterrupt
    if stop == "iterations" or stop == "time" or stop == "memory":
        raise LimitReached(stop, reason)
