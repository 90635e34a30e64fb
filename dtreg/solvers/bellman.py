"""The paper's equations 1 and 2 as sequences of iterates, with or without a horizon."""

from collections.abc import Iterator

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.solution.policy import Policy
from dtreg.solvers.discounted import successive_backups
from dtreg.solvers.finite_horizon import backward_induction
from dtreg.solvers.iterate import Iterate
from dtreg.transforms.core import CoreDomain


def optimal_values(
    engine: Engine[F], domain: CoreDomain, sweeps: int = 0, approximate: bool = False
) -> Iterator[Iterate[F]]:
    """Equation 1. A horizon needs each of its backups, so it takes no `sweeps`."""

    def backup(value: F, ties: TieMargin, steps_left: int) -> tuple[F, F]:
        return engine.backup(value, ties)

    if domain.horizon is None:
        return successive_backups(engine, domain, backup, approximate, sweeps)
    return backward_induction(engine, domain, backup, approximate)


def policy_values(engine: Engine[F], domain: CoreDomain, policy: Policy) -> Iterator[Iterate[F]]:
    """Equation 2."""
    fixed = engine.load(policy.at(1)) if policy.stationary else None

    def backup(value: F, ties: TieMargin, steps_left: int) -> tuple[F, F]:
        decision = engine.load(policy.at(steps_left)) if fixed is None else fixed
        return engine.follow(decision, value), decision

    if domain.horizon is None:
        return successive_backups(engine, domain, backup)
    return backward_induction(engine, domain, backup)
