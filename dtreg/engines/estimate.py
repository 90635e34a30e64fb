"""Which of its two forms the dense engine would take, and at what cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dtreg.diagrams.algebra import count_states
from dtreg.engines.dense.arrays import ArrayEngine, array_memory
from dtreg.engines.dense.engine import DenseEngine
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.schedule import Schedule
from dtreg.model.domain import Domain
from dtreg.runtime.limits import reserve, spare_memory
from dtreg.solution.diagram import Diagram

# No machine holds more numbers than this, and ranks among them still fit a machine word.
_MOST_STATES = 1 << 36
_USUAL_BACKUPS = 50


@dataclass(frozen=True)
class Estimate:
    nanoseconds: float
    """For one backup, with its share of the set-up."""
    memory: float
    build: Callable[[], ArrayEngine]


def dense_estimate(domain: Domain, scope: Diagram | None) -> Estimate:
    """The quickest form that fits in memory. Raises `LimitReached` if none does."""
    count = domain.state_count if scope is None else count_states(scope, domain.state_count)
    estimates = []
    if _may_fit(domain, domain.state_count):
        plan = Plan(domain)
        schedule = Schedule(plan)
        memory = array_memory(domain, domain.state_count) + schedule.memory
        estimates.append(
            Estimate(plan.nanoseconds, memory, partial(DenseEngine, domain, plan, schedule))
        )
    if scope is not None and _may_fit(domain, count):
        from dtreg.engines.listed.engine import ListedEngine, Listing

        listing = Listing(domain, scope)
        nanoseconds = listing.nanoseconds + listing.setup_nanoseconds / (
            domain.horizon or _USUAL_BACKUPS
        )
        estimates.append(
            Estimate(nanoseconds, listing.memory, partial(ListedEngine, domain, listing))
        )
    least = min((each.memory for each in estimates), default=array_memory(domain, count))
    reserve(least, "the dense engine")
    if not estimates:
        raise MemoryError
    affordable = max(spare_memory(), least)
    return min((e for e in estimates if e.memory <= affordable), key=lambda e: e.nanoseconds)


def _may_fit(domain: Domain, states: int) -> bool:
    return states <= _MOST_STATES and array_memory(domain, states) <= spare_memory()
