"""The envelope of a heuristic search: the states that it has expanded, as two smaller problems.

Each state just outside is worth its bound in the optimistic problem, and is avoided in the other.
The true value of every state lies between the two (Dean et al., 1995).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtreg.model.pairs import Pairs, offsets_of, spans
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Floats, Indices
from dtreg.statespace.components import reached

OPEN, HOPELESS = -2, -4  # These are as in heuristic_search.pxi, where -3 marks a goal state.
_BYTES_FOR_AN_ENTRY = 80


class Envelope(NamedTuple):
    """For each state found, its rank among those expanded or else its kind, and its bound.

    Then for each of the `expanded` states its pairs, as in `Pairs`, without those that give up.
    """

    ranks: Indices
    bounds: Floats
    expanded: Indices
    first_pairs: Indices
    actions: Indices
    costs: Floats
    first_entries: Indices
    successors: Indices
    chances: Floats

    def nodes_of(self, states: Indices) -> Indices:
        """In `pairs`, the expanded states come first, and then the goal and the state given up."""
        ranks, goal = self.ranks[states], len(self.expanded)
        nodes: Indices = np.where(ranks >= 0, ranks, goal + (ranks == HOPELESS)).astype(np.int32)
        return nodes

    def pairs(self, prize: float, price: float, give_up: int, *, is_optimistic: bool) -> Pairs:
        """The goal is worth `prize`, and the state to which the action `give_up` leads `-price`."""
        reserve(_BYTES_FOR_AN_ENTRY * len(self.chances), "the states that were searched")
        count, ends, starts = len(self.expanded), self.first_pairs[1:], self.first_entries[:-1]
        is_open = self.ranks[self.successors] == OPEN
        beyond = np.add.reduceat(
            np.append(is_open * self.chances * self.bounds[self.successors], 0), starts
        )
        # A state gives up by a pair after its others, and each of the two last nodes stays put.
        ends = np.append(ends, [len(self.costs)] * 2)
        places = self.first_entries[ends]
        pairs = Pairs(
            first_pairs=offsets_of(np.append(np.diff(self.first_pairs) + 1, [1, 1])),
            actions=np.insert(self.actions, ends, give_up),
            gains=np.insert(
                -self.costs - beyond, ends, np.append(np.zeros(count), [prize, -price])
            ),
            first_entries=offsets_of(np.insert(np.diff(self.first_entries), ends, 1)),
            targets=np.insert(self.nodes_of(self.successors), places, count + 1),
            chances=np.insert(self.chances, places, 1.0),
            ended=np.arange(count + 2) >= count,
            endless_worth=-price,
        )
        pairs.targets[-2] = count
        if is_optimistic:
            return pairs
        is_closed = ~np.logical_or.reduceat(np.append(is_open, False), starts)
        return pairs.keeping(np.insert(is_closed, ends, True))

    def followed(self, policy: NDArray[np.generic], roots: Indices) -> Indices:
        """The states that the actions `policy[rank]` lead to from `roots`, and those."""
        owners = np.arange(len(self.expanded)).repeat(np.diff(self.first_pairs))
        taken = np.flatnonzero(self.actions == policy[owners])
        counts, sizes = np.zeros(len(self.ranks), np.int32), np.diff(self.first_entries)
        taken = taken[np.argsort(self.expanded[owners[taken]])]
        counts[self.expanded[owners[taken]]] = sizes[taken]
        successors = self.successors[spans(self.first_entries[taken], sizes[taken])]
        inside = reached(offsets_of(counts), successors, np.unique(roots).tolist())
        return np.flatnonzero(inside).astype(np.int32)
