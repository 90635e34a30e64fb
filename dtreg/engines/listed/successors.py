"""The next states of listed states, with their probabilities."""

from dataclasses import dataclass

import numpy as np

from dtreg.engines.listed.state_list import Ranks, States
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split, Tree, nodes
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats


@dataclass(frozen=True)
class _Outcomes:
    """A CPT. `leaf` reads a state followed by a next state; `starts` cuts the rest by leaf."""

    leaf: Diagram
    starts: Ranks
    values: Ranks
    probabilities: Floats


class Successors:
    def __init__(self, domain: Domain) -> None:
        self._positions = domain.positions
        self._compiled: dict[Tree, _Outcomes] = {}

    def of(self, action: Action, states: States) -> tuple[Ranks, States, Floats]:
        """For each transition: the row of `states` that it leaves, its end and its probability."""
        count, width = states.shape[1], len(self._positions)
        states = np.pad(states, ((0, 0), (0, width - count))).astype(np.uint32)
        origins, pairs = np.arange(len(states)), np.hstack([states, states])
        probabilities = np.ones(len(states))
        for variable, cpt in reversed(list(action.changes.items())):
            checkpoint()
            outcomes = self._outcomes(cpt)
            leaves = outcomes.leaf.at(pairs).astype(np.intp)
            chosen, counts = outcomes.starts[leaves], np.diff(outcomes.starts)[leaves]
            if counts.max() > 1:
                rows = np.repeat(np.arange(len(counts)), counts)
                chosen = (chosen - (counts.cumsum() - counts))[rows] + np.arange(len(rows))
                origins, pairs = origins[rows], pairs[rows]
                probabilities = probabilities[rows] * outcomes.probabilities[chosen]
            pairs[:, width + self._positions[variable]] = outcomes.values[chosen]
        return origins, pairs[:, width : width + count], probabilities

    def most(self, action: Action, states: States) -> Floats:
        """Bounds the number of next states of each state, without listing them."""
        bounds = np.ones(len(states))
        for cpt in action.changes.values():
            checkpoint()
            outcomes = self._outcomes(cpt)
            counts = np.diff(outcomes.starts)
            if (outcomes.leaf.tested >= states.shape[1]).any():
                bounds *= counts.max()
            elif counts.max() > 1:
                bounds *= counts[outcomes.leaf.at(states).astype(np.intp)]
        return bounds

    def _outcomes(self, cpt: Tree) -> _Outcomes:
        if cpt not in self._compiled:
            leaves = [node for node in nodes(cpt) if isinstance(node, Leaf)]
            tests = [node for node in nodes(cpt) if isinstance(node, Split)]
            numbers = {node: number for number, node in enumerate([*leaves, *tests])}
            leaf = Diagram.from_lists(
                range(len(leaves)),
                [self._positions[t.variable] + len(self._positions) * t.primed for t in tests],
                [[numbers[child] for child in test.children] for test in tests],
            )
            table = np.array([list(leaf.value) for leaf in leaves])
            owners, values = np.nonzero(table)
            starts = np.searchsorted(owners, np.arange(len(leaves) + 1))
            self._compiled[cpt] = _Outcomes(leaf, starts, values, table[owners, values])
        return self._compiled[cpt]
