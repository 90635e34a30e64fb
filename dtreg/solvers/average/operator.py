"""The undiscounted backup that relative value iteration repeats, on all choices or on some."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine, F, TieMargin, pairs_of
from dtreg.model.pairs import Pairs
from dtreg.solvers.iterate import without_forbidden


class Operator(NamedTuple, Generic[F]):
    backup: Callable[[F, TieMargin], tuple[F, F]]
    """Gives the next value and its decision rule."""
    follow: Callable[[F, F], F] | None
    """A decision rule's own backup, where that is much cheaper."""
    pairs: Callable[[], Pairs | None]
    """The same choices and rewards, if they are listed."""


def bellman(engine: Engine[F]) -> Operator[F]:
    follow = engine.policy_backup if engine.cheap_sweeps else None
    return Operator(engine.backup, follow, lambda: pairs_of(engine))


def following(engine: Engine[F], rule: F, extra: F | None, is_partial: bool) -> Operator[F]:
    """The backup of one decision rule. Each state earns `extra` besides.

    A rule that `is_partial` may take a forbidden action outside its scope. Such a state gets 0.
    """

    def backup(value: F, ties: TieMargin) -> tuple[F, F]:
        new = engine.policy_backup(rule, value)
        if is_partial:
            new = without_forbidden(engine, new)
        return new if extra is None else engine.combine([new, extra], lambda t: t[0] + t[1]), rule

    def pairs() -> Pairs | None:
        if (listed := pairs_of(engine)) is None:
            return None
        listed = listed.following(as_listed(engine, rule))
        if extra is None:
            return listed
        gains = listed.gains.copy()
        gains[: listed.states] += as_listed(engine, extra)
        return replace(listed, gains=gains)

    return Operator(backup, None, pairs)


def confined(engine: Engine[F], operator: Operator[F], inside: F, idle: F) -> Operator[F]:
    """Where `inside` is 0, a state stays, and earns `idle`."""

    def backup(value: F, ties: TieMargin) -> tuple[F, F]:
        new, rule = operator.backup(value, ties)
        new = engine.combine([new, inside], _where_allowed)
        return engine.combine([new, value, idle], _or_idle), rule

    return Operator(backup, None, lambda: None)


def as_listed(engine: Engine[F], function: F) -> Any:
    """As an array, for an engine that has pairs. It may be a diagram from before a switch."""
    return engine.combine([function], lambda t: t[0])


def shifted(engine: Engine[F], function: F, amount: float) -> F:
    """A rule may be sent to a cluster's workers, so it must hold nothing but numbers."""
    return engine.combine([function], lambda t: t[0] + amount)


def _where_allowed(table: Any) -> Any:
    return np.where(table[1] != 0, table[0], -math.inf)


def _or_idle(table: Any) -> Any:
    return np.where(table[0] > -math.inf, table[0], table[1] + table[2])
