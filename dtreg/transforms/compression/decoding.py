"""Each test of a joined variable, replaced by a small tree of tests of its members."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.algebra import rows_of
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint, deep_recursion
from dtreg.solution.diagram import Diagram

_EDGES_AT_A_TIME = 1 << 20


class Decoder:
    """A tree that tells a variable's value from as few of its members as it can.

    Its nodes are numbered: first the values, then its tests, with the root last.
    """

    @deep_recursion()
    def __init__(
        self,
        members: Sequence[Variable],
        positions: Sequence[int],
        combinations: NDArray[np.integer],
    ) -> None:
        self.tested: list[int] = []
        self.ends: list[int] = []
        self.children: list[int] = []
        self._members, self._positions, self._rows = members, positions, combinations.tolist()
        self._decide(list(range(len(combinations))), 0)

    def _decide(self, candidates: list[int], depth: int) -> int:
        if len(candidates) == 1:
            return candidates[0]
        by_value: dict[int, list[int]] = {}
        for index in candidates:
            by_value.setdefault(self._rows[index][depth], []).append(index)
        found = [self._decide(rest, depth + 1) for rest in by_value.values()]
        if len(found) == 1:
            return found[0]
        nodes = dict(zip(by_value, found, strict=True))
        self.children += [nodes.get(x, found[0]) for x in range(len(self._members[depth].values))]
        self.tested.append(self._positions[depth])
        self.ends.append(len(self.children))
        return len(self._rows) + len(self.tested) - 1


def decoded(diagram: Diagram, decoders: Sequence[Decoder]) -> Diagram:
    """By arrays alone, since a dense result has tens of millions of nodes. It is not reduced."""
    leaf_count = len(diagram.leaves)
    test_ends = np.cumsum(np.take([len(each.tested) for each in decoders], diagram.tested))
    edge_ends = np.cumsum(np.take([len(each.children) for each in decoders], diagram.tested))
    if edge_ends.max(initial=0) + leaf_count >= 1 << 31:
        raise MemoryError("the diagram has more nodes than can be numbered")
    tested = np.empty(test_ends.max(initial=0), np.int32)
    offsets = np.zeros(len(tested) + 1, np.int32)
    children = np.empty(edge_ends.max(initial=0), np.int32)
    roots = (test_ends + (leaf_count - 1)).astype(np.int32)
    numbers = np.concatenate([np.arange(leaf_count, dtype=np.int32), roots])
    for position, decoder in enumerate(decoders):
        tests = np.flatnonzero(diagram.tested == position)
        step = _EDGES_AT_A_TIME // (len(decoder.children) or 1) + 1
        for start in range(0, len(tests), step):
            checkpoint()
            some = tests[start : start + step]
            new = test_ends[some, None] + np.arange(-len(decoder.tested), 0)
            edges = edge_ends[some, None] + np.arange(-len(decoder.children), 0)
            nodes = np.hstack([numbers[rows_of(diagram, some)], new + leaf_count])
            tested[new], offsets[new + 1] = decoder.tested, edges[:, :1] + decoder.ends
            children[edges] = nodes[:, decoder.children]
    return Diagram(diagram.leaves, tested, offsets, children)
