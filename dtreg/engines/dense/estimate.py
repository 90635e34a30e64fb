"""What arrays over all states would cost."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from dtreg.engines.dense.plan import Plan
from dtreg.engines.protocol import Engine
from dtreg.model.domain import Domain
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Diagram


class Estimate(NamedTuple):
    nanoseconds: float
    """For one backup on two cores, with its share of the set-up."""
    memory: float
    build: Callable[[], Engine[Any]]


def dense_estimate(domain: Domain, scope: Diagram | None) -> Estimate:
    """Raises `LimitReached` if the arrays do not fit in memory."""
    reserve(8 * domain.state_count, "the dense engine")
    plan = Plan(domain, scope)
    reserve(plan.memory, "the dense engine")
    return Estimate(plan.nanoseconds_with_setup, plan.memory, partial(_engine, plan))


def _engine(plan: Plan) -> Engine[Any]:
    from dtreg.engines.dense.engine import DenseEngine  # most estimates lose to diagrams

    return DenseEngine(plan)
