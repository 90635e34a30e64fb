"""What arrays over all states would cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dtreg.engines.dense.engine import DenseEngine
from dtreg.engines.dense.plan import USUAL_BACKUPS, Plan
from dtreg.model.domain import Domain
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Diagram


@dataclass(frozen=True)
class Estimate:
    nanoseconds: float
    """For one backup on two cores, with its share of the set-up."""
    memory: float
    build: Callable[[], DenseEngine]


def dense_estimate(domain: Domain, scope: Diagram | None) -> Estimate:
    """Raises `LimitReached` if the arrays do not fit in memory."""
    plan = Plan(domain, scope)
    reserve(plan.memory, "the dense engine")
    share = plan.setup_nanoseconds / (domain.horizon or USUAL_BACKUPS)
    return Estimate(plan.nanoseconds + share, plan.memory, partial(DenseEngine, plan))
