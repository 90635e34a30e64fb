"""A set of states, numbered in the order of its diagram so that no hash table is needed."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.layers import Layers, distinct_rows
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats

States: TypeAlias = NDArray[np.unsignedinteger]
"""A row of value indices for each state."""
Ranks: TypeAlias = NDArray[np.intp]


class StateList:
    def __init__(self, members: Diagram, arities: Sequence[int]) -> None:
        self._arities = arities
        self._layers = Layers.from_diagram(members, order_of(members, range(len(arities))), arities)
        # For each node and value, the members that lie under the node's earlier values.
        self._skipped: list[Ranks] = []
        counts = self._layers.leaves.astype(np.intp)
        for layer in reversed(self._layers.rows):
            running = counts[layer].cumsum(axis=1)
            self._skipped.insert(0, running - counts[layer])
            counts = running[:, -1]
        self.count = int(counts[0])

    def states(self, ranks: Ranks) -> States:
        states = np.empty((len(ranks), len(self._arities)), np.min_scalar_type(max(self._arities)))
        node, left = np.zeros(len(ranks), np.intp), ranks.copy()
        for variable, layer, skipped in self._levels():
            # Shifting each node's row past the last makes one sorted list to search.
            shifted = skipped + (self.count + 1) * np.arange(len(layer))[:, None]
            edge = np.searchsorted(shifted.ravel(), left + (self.count + 1) * node, "right") - 1
            states[:, variable] = edge % layer.shape[1]
            node, left = layer.take(edge).astype(np.intp), left - skipped.take(edge)
        return states

    def ranks(self, states: States) -> Ranks:
        ranks, node = np.zeros(len(states), np.intp), np.zeros(len(states), np.int32)
        for variable, layer, skipped in self._levels():
            edge = node * layer.shape[1] + states[:, variable]
            ranks += skipped.take(edge)
            node = layer.take(edge)
        return ranks

    def diagram(self, states: States, values: Floats) -> Diagram:
        """`values` in all the `states`, in order. A branch to no member copies a sibling."""
        leaves, below = np.unique(values, return_inverse=True)
        ordered = states[:, self._layers.order]
        first_difference = np.append(-1, (ordered[1:] != ordered[:-1]).argmax(axis=1))
        examples, rows = np.arange(len(states)), []
        for depth, variable in reversed(list(enumerate(self._layers.order))):
            checkpoint()
            opens_node = first_difference[examples] < depth
            children = np.repeat(below[opens_node, None], self._arities[variable], axis=1)
            children[opens_node.cumsum() - 1, ordered[examples, depth]] = below
            layer, positions = distinct_rows(children)
            below, examples = positions.astype(np.intp), examples[opens_node]
            rows.append(layer)
        return Layers(self._layers.order, rows[::-1], leaves.astype(np.float64)).to_diagram()

    def _levels(self) -> "zip[tuple[int, NDArray[np.int32], Ranks]]":
        return zip(self._layers.order, self._layers.rows, self._skipped, strict=True)
