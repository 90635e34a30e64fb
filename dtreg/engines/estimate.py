"""What arrays over all states would cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dtreg.engines.dense.arrays import ArrayEngine, array_memory
from dtreg.engines.dense.engine import DenseEngine
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.schedule import Schedule
from dtreg.model.domain import Domain
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Diagram


@dataclass(frozen=True)
class Estimate:
    nanoseconds: float
    memory: float
    build: Callable[[], ArrayEngine]


def dense_estimate(domain: Domain, scope: Diagram | None) -> Estimate:
    reserve(array_memory(domain, domain.state_count), "the dense engine")
    if domain.state_count > 1 << 36:
        raise MemoryError
    plan = Plan(domain)
    schedule = Schedule(plan)
    memory = array_memory(domain, domain.state_count) + schedule.memory
    reserve(memory, "the dense engine")
    return Estimate(plan.nanoseconds, memory, partial(DenseEngine, domain, plan, schedule))
