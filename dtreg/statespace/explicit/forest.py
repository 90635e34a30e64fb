"""Trees as arrays, for the kernel to follow."""

from array import array
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dtreg.model.chances import Chances
from dtreg.model.table import Table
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


class Draws:
    """One variable's distributions with several outcomes, which give a CPT's leaves their codes.

    A sure outcome's code is its value. The others are numbered on from the last value.
    """

    def __init__(self, variable: Variable) -> None:
        self._size, self.count = len(variable.values), 0
        self.lengths, self.indices, self.probabilities = array("i"), array("i"), array("d")

    def code(self, chances: Chances) -> int:
        if len(chances.indices) == 1:
            return chances.indices[0]
        self.lengths.append(len(chances.indices))
        self.indices.extend(chances.indices)
        self.probabilities.extend(chances.probabilities)
        self.count += 1
        return self._size + self.count - 1

    def codes(self, table: Table) -> Indices:
        assert table.starts is not None and table.indices is not None
        lengths, codes = np.diff(table.starts).astype(np.int32), table.indices[table.starts[:-1]]
        several = lengths > 1
        entries = slice(None) if several.all() else np.repeat(several, lengths)
        codes[several] = self._size + self.count + np.arange(np.count_nonzero(several))
        self.lengths.frombytes(lengths[several].tobytes())
        self.indices.frombytes(table.indices[entries].tobytes())
        self.probabilities.frombytes(table.numbers[entries].tobytes())
        self.count = len(self.lengths)
        return codes


class ForestBuilder:
    def __init__(self, positions: Mapping[Variable, int]) -> None:
        self._positions = positions
        self._tested, self._first, self._children = array("i"), array("i"), array("i")
        self._numbers = array("d")

    def add(self, roots: Iterable[Tree], draws: Draws | None = None) -> dict[Tree, int]:
        """The number of each node. CPTs need their variable's `draws`."""
        numbers: dict[Tree, int] = {}
        for node in nodes(*roots, sketch=True):
            if isinstance(node, Leaf):
                kind, first, number = (
                    (_LEAF, draws.code(node.value), 0) if draws else (_LEAF, 0, node.value)
                )
            else:
                checkpoint()
                kind, first, number = self._kind(node), len(self._children), 0
                if isinstance(node, Table):
                    self._add_leaves(node, draws)
                else:
                    self._children.extend(map(numbers.__getitem__, node.children))
                    number = len(node.children)
            numbers[node] = len(self._tested)
            self._tested.append(kind)
            self._first.append(first)
            self._numbers.append(number)
        return numbers

    def forest(self) -> Forest:
        columns = (np.array(each, np.int32) for each in (self._tested, self._first, self._children))
        return Forest(next(columns), next(columns), next(columns), np.array(self._numbers))

    def _kind(self, node: Tree) -> int:
        if isinstance(node, Split):
            return self._positions[node.variable] + node.primed * len(self._positions)
        return _SUM if isinstance(node, Sum) else _PRODUCT

    def _add_leaves(self, table: Table, draws: Draws | None) -> None:
        count, start = len(table.variable.values), len(self._tested)
        self._children.frombytes(np.arange(start, start + count, dtype=np.int32).tobytes())
        self._tested.frombytes(np.full(count, _LEAF, np.int32).tobytes())
        self._first.frombytes(draws.codes(table).tobytes() if draws else bytes(4 * count))
        self._numbers.frombytes(bytes(8 * count) if draws else table.numbers.tobytes())
