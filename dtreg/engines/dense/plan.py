"""How a domain's dense backup goes, and what it would take. A plan holds no large array."""

import math

import numpy as np

from dtreg.diagrams.algebra import count_states
from dtreg.engines.cost_model import USUAL_BACKUPS
from dtreg.engines.dense.backend import SLOWDOWN
from dtreg.engines.dense.costs import Costs
from dtreg.engines.dense.layout import Layout, Subset
from dtreg.engines.dense.network import network
from dtreg.engines.dense.ordering import Ordering
from dtreg.engines.dense.steps import Step, digits, sliced
from dtreg.engines.dense.workload import Workload, workload
from dtreg.model.domain import Domain
from dtreg.runtime.limits import LimitReached
from dtreg.solution.diagram import Diagram

MOST_STATES = 1 << 44
THREADS = 2

_STATES_IN_A_SLICE, _MOST_SLICES = 1 << 20, 64
# Nanoseconds on one core: in a backup, and in the set-up.
_PRODUCT, _ROW, _PAIR, _STATE, _SLICE = 0.06, 5.0, 3.0, 15.0, 100_000
_SETUP_STATE, _SETUP_REFERENCE, _SETUP_CPT, _SETUP_ADDRESS = 45.0, 20.0, 300_000, 5.0
_NANOSECONDS_WORTH_A_THREAD = 1_500_000
# For each state: its case, reward and address, four iterates.
_BYTES_FOR_A_STATE = 56


class Plan:
    """For a task whose costs do not test the outcome. `scope` None means all states.

    `nanoseconds` is for one backup and `setup_nanoseconds` is spent once, both on two cores.
    `memory` is in bytes. There are at least `slices` slices, where the states allow it.
    """

    def __init__(self, domain: Domain, scope: Diagram | None = None, slices: int = 1) -> None:
        size, self._actions = domain.state_count, len(domain.actions)
        if size > MOST_STATES:
            raise LimitReached("memory", "the dense engine cannot hold so many states")
        self.count = size if scope is None else count_states(scope, size)
        self.discount, self.costs = domain.discount, Costs(domain)
        self.policy_type = np.min_scalar_type(self._actions)
        self._nodes, self._size = network(domain), size
        steps = Ordering(self._nodes, self._actions).best(self._time_of)
        work = self._workload(sliced(steps, 0, self._actions)[0])
        wanted = max(slices, self._slices(work))
        self.layout = Layout(domain, [node.position for node in digits(steps)], wanted)
        self.steps, self.tail = sliced(steps, self.layout.depth, self._actions)
        self.scope = None if scope is None or self.count == size else Subset(self.layout, scope)
        self._estimate(min(domain.horizon or 1, 1000))
        backups = domain.horizon or USUAL_BACKUPS
        self.nanoseconds_with_setup = self.nanoseconds + self.setup_nanoseconds / backups
        self.least_memory = _BYTES_FOR_A_STATE * self.count / 2

    def _time_of(self, steps: list[Step]) -> float:
        return self._backup_time(self._workload(sliced(steps, 0, self._actions)[0]))

    def _slices(self, work: Workload) -> int:
        if self._backup_time(work) < _NANOSECONDS_WORTH_A_THREAD:
            return 1
        # Where the actions share a table of afterstates, each slice would make most of it again.
        if work.groups > THREADS**2 and work.afterstates <= 2 * self._size <= 4 * self.count:
            return THREADS
        crowd = max(self.count, self._size / 8, work.widest / 4)
        return min(max(THREADS, math.ceil(crowd / _STATES_IN_A_SLICE)), _MOST_SLICES)

    def _workload(self, steps: list[Step]) -> Workload:
        return workload(steps, self._nodes, self._actions, self._size, self.count)

    def _backup_time(self, work: Workload) -> float:
        pairs = self.count * self._actions
        kernel = _PRODUCT * work.products + _ROW * work.rows + _PAIR * pairs
        return SLOWDOWN * kernel + _STATE * self.count

    def _estimate(self, policies: int) -> None:
        work, slices = self._workload(self.steps), self.layout.slice_count
        threads, padding = min(THREADS, slices), self._size * (self.scope is not None)
        self.nanoseconds = self._backup_time(work) / threads + _SLICE * slices
        self.setup_nanoseconds = (
            _SETUP_STATE * self.count * (len(self.steps) + 4)
            + _SETUP_REFERENCE * work.references
            + _SETUP_ADDRESS * padding
        ) / threads + _SETUP_CPT * slices * sum(len(x.effects) for x in self._nodes.values())
        self.memory = (
            self.count * (_BYTES_FOR_A_STATE + policies * self.policy_type.itemsize)
            + 8 * (padding + threads * work.kept)
            + 4 * work.widest
        )
