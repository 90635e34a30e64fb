"""The paper's equations 1 and 2 as sequences of iterates, with or without a horizon."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.solution.diagram import Diagram
from dtreg.solvers.discounted import successive_backups
from dtreg.solvers.finite_horizon import backward_induction
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.tie_breaking import TieBreaking
from dtreg.transforms.normalise import Task, guards

if TYPE_CHECKING:
    from dtreg.solution.policy import Policy


def optimal_values(
    engine: Engine[F],
    domain: Task,
    sweeps: int = 0,
    approximate: bool = False,
    start: Diagram | None = None,
) -> Iterator[Iterate[F]]:
    """Equation 1. A horizon needs each of its backups, so it takes no `sweeps` and no `start`."""

    def backup(value: F, ties: TieMargin, steps_left: int) -> tuple[F, F]:
        return engine.backup(value, ties)

    if domain.horizon is None:
        return successive_backups(engine, domain, backup, start, approximate, sweeps)
    # With a discount, to wait is to lose, unless the prize only comes at the end.
    may_wait = domain.discount == 1 or domain.final is not None
    waiting = TieBreaking(engine, domain.discount, approximate) if may_wait else None
    return backward_induction(engine, domain, backup, approximate, waiting)


def policy_values(
    engine: Engine[F],
    domain: Task,
    policy: "Policy",
    has_scope: bool,
    start: Diagram | None = None,
) -> Iterator[Iterate[F]]:
    """Equation 2. Only outside the scope may `policy` take an action that is not allowed."""
    may_be_forbidden = has_scope and any(map(guards, domain.actions))
    fixed = engine.load(policy.at(1)) if policy.stationary else None

    def backup(value: F, ties: TieMargin, steps_left: int) -> tuple[F, F]:
        decision = engine.load(policy.at(steps_left)) if fixed is None else fixed
        new = engine.policy_backup(decision, value)
        if may_be_forbidden and engine.extremes(new)[0] == -math.inf:
            new = engine.combine([new], lambda rows: np.where(np.isneginf(rows[0]), 0, rows[0]))
        return new, decision

    if domain.horizon is None:
        return successive_backups(engine, domain, backup, start)
    return backward_induction(engine, domain, backup)
