"""Trees as arrays, for the kernel to follow."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dtreg.model.tree import Leaf, Split, Sum, Tree, nodes
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats, Indices

_LEAF, _SUM, _PRODUCT = -1, -2, -3  # as in walking.pxi


class Forest(NamedTuple):
    """`tested` is a node's kind, or the position that it tests; primed positions follow the rest.

    A node's children start at `first`, and a sum or product has `numbers` of them. A leaf holds a
    number in `numbers`, or in a CPT, a code in `first`.
    """

    tested: Indices
    first: Indices
    children: Indices
    numbers: Floats

    @staticmethod
    def of(diagram: Diagram) -> "Forest":
        leaves = np.full(len(diagram.leaves), _LEAF, np.int32)
        return Forest(
            np.concatenate([leaves, diagram.tested], dtype=np.int32),
            np.concatenate([leaves, diagram.offsets], dtype=np.int32),
            np.ascontiguousarray(diagram.children, np.int32),
            np.ascontiguousarray(diagram.leaves, np.float64),
        )


class ForestBuilder:
    def __init__(self, positions: Mapping[Variable, int]) -> None:
        self._positions = positions
        self._rows: list[tuple[int, int, float]] = []
        self._children: list[int] = []

    def add(
        self, roots: Iterable[Tree], code: Callable[[Leaf], int] | None = None
    ) -> dict[Tree, int]:
        """The number of each node. CPTs need a `code` for their leaves."""
        numbers: dict[Tree, int] = {}
        rows, children = self._rows, self._children
        for node in nodes(*roots):
            numbers[node] = len(rows)
            if isinstance(node, Leaf):
                rows.append((_LEAF, 0, node.value) if code is None else (_LEAF, code(node), 0))
                continue
            checkpoint()
            if isinstance(node, Split):
                kind = self._positions[node.variable] + node.primed * len(self._positions)
            else:
                kind = _SUM if isinstance(node, Sum) else _PRODUCT
            rows.append((kind, len(children), len(node.children)))
            children.extend(map(numbers.__getitem__, node.children))
        return numbers

    def forest(self) -> Forest:
        tested, first, numbers = np.array(self._rows, np.float64).reshape(-1, 3).T
        children = np.array(self._children, np.int32)
        return Forest(tested.astype(np.int32), first.astype(np.int32), children, numbers.copy())
