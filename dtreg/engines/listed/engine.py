"""The dense engine on a reachable set: a number for each member, and each one's next states."""

from collections.abc import Collection

import numpy as np

from dtreg.engines.dense.arrays import ArrayEngine, array_memory
from dtreg.engines.listed.state_list import Ranks, StateList
from dtreg.engines.listed.successors import Successors
from dtreg.model.domain import Domain
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Diagram, Floats

_SAMPLE = 512
_CELLS_IN_A_BATCH = 1 << 22
# Rough nanoseconds: for a transition in a backup, and for one variable of it
# while the lists are built.
_PER_TRANSITION, _PER_STATE, _PER_CELL = 2.5, 6, 12
_PER_ACTION = 10_000


class Listing:
    """What listing `scope` would take, estimated from a sample of its states."""

    def __init__(self, domain: Domain, scope: Diagram) -> None:
        self.members = StateList(scope, [len(variable.values) for variable in domain.variables])
        self.successors = Successors(domain)
        count = self.members.count
        ranks = np.unique(np.random.default_rng(0).integers(count, size=_SAMPLE))
        sample = self.members.states(np.arange(count) if count <= _SAMPLE else ranks)
        branching = sum(self.successors.most(a, sample).mean() for a in domain.actions)
        transitions, actions = float(branching) * count, len(domain.actions)
        self.nanoseconds = _PER_TRANSITION * transitions + actions * (
            _PER_STATE * count + _PER_ACTION
        )
        self.setup_nanoseconds = _PER_CELL * transitions * len(domain.variables)
        self.memory = array_memory(domain, count) + 32 * transitions + 6 * count * sample.shape[1]


class ListedEngine(ArrayEngine):
    def __init__(self, domain: Domain, listing: Listing) -> None:
        reserve(listing.memory, "the dense engine")
        self._members = listing.members
        self._states = self._members.states(np.arange(self._members.count))
        super().__init__(domain, self._members.count)
        self._transitions = [
            self._list(action, listing.successors) for action in range(len(domain.actions))
        ]

    def load(self, diagram: Diagram) -> Floats:
        return diagram.at(self._states)

    def export(self, function: Floats) -> Diagram:
        return self._members.diagram(self._states, function)

    def close(self) -> None:
        super().close()
        self._transitions = []

    def _regress(self, value: Floats, actions: Collection[int]) -> None:
        for action in actions:
            checkpoint()
            starts, ends, probabilities = self._transitions[action]
            np.add.reduceat(probabilities * value.take(ends), starts, out=self._gains[action])

    def _list(self, position: int, successors: Successors) -> tuple[Ranks, Ranks, Floats]:
        action, states = self._domain.actions[position], self._states
        cells = successors.most(action, states).cumsum() * states.shape[1]
        reserve(32 * cells[-1] / states.shape[1], "the dense engine")
        cuts = np.flatnonzero(np.diff(cells // _CELLS_IN_A_BATCH)) + 1
        parts = []
        for batch in np.split(states, cuts):
            origins, ends, probabilities = successors.of(action, batch)
            parts.append(
                (
                    np.bincount(origins),
                    self._members.ranks(ends).clip(max=len(states) - 1),
                    probabilities,
                )
            )
        counts, ranks, weights = map(np.concatenate, zip(*parts, strict=True))
        return counts.cumsum() - counts, ranks, weights
