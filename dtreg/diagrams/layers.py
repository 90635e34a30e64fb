"""Quasi-reduced diagrams, in which every path tests every variable.

They are the bridge from diagrams to arrays, and the form in which two levels are swapped.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats, Indices

# numpy is slow along short rows, and Python along long ones.
_MOST_COLUMNS_IN_A_LOOP = 16


def distinct_rows(rows: NDArray[np.integer]) -> tuple[Indices, Indices]:
    """The distinct rows, and the position among them of each row."""
    distinct, positions = np.unique(_keys(rows), return_inverse=True)
    examples = np.empty(len(distinct), np.intp)
    examples[positions] = np.arange(len(rows))
    return rows[examples].astype(np.int32, copy=False), positions.astype(np.int32)


def _keys(rows: NDArray[np.integer]) -> NDArray[np.generic]:
    """One item for each row, which sorts as the rows do."""
    if rows.shape[1] > _MOST_COLUMNS_IN_A_LOOP:
        return np.ascontiguousarray(rows, ">u4").view(f"V{4 * rows.shape[1]}").ravel()
    span = int(rows.max()) + 1
    keys, key_span = rows[:, 0].astype(np.int64), span
    for column in rows.T[1:]:
        if key_span * span >= 1 << 62:
            keys, key_span = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, key_span = keys * span + column, key_span * span
    return keys


class Layers(NamedTuple):
    """`rows[i]` tests variable `order[i]`; its entries index `rows[i + 1]`, or last the leaves."""

    order: list[int]
    rows: list[Indices]
    leaves: Floats

    @staticmethod
    def from_diagram(diagram: Diagram, order: Sequence[int], arities: Sequence[int]) -> "Layers":
        """`diagram` tests its variables in `order`."""
        leaf_count = len(diagram.leaves)
        tested = np.concatenate([np.full(leaf_count, -1), diagram.tested])
        layer, rows = np.array([diagram.root]), []
        for variable in order:
            checkpoint()
            below = np.repeat(layer[:, None], arities[variable], axis=1)
            here = tested[layer] == variable
            edges = diagram.offsets[layer[here] - leaf_count, None] + np.arange(arities[variable])
            below[here] = diagram.children[edges]
            layer, positions = np.unique(below, return_inverse=True)
            rows.append(positions.reshape(below.shape).astype(np.int32))
        return Layers(list(order), rows, diagram.leaves[layer])

    @staticmethod
    def from_array(
        array: NDArray[np.generic], order: Sequence[int], shape: Sequence[int]
    ) -> "Layers":
        """`array` is flat, and has the axes `order` with the lengths `shape`."""
        leaves, positions = np.unique(array, return_inverse=True)
        below, rows = positions.astype(np.int32), []
        for length in reversed(shape):
            checkpoint()
            layer, below = distinct_rows(below.reshape(-1, length))
            rows.append(layer)
        return Layers(list(order), rows[::-1], leaves.astype(np.float64))

    def to_array(self) -> Floats:
        positions = np.zeros(1, np.int32)
        for layer in self.rows:
            positions = layer[positions].ravel()
        return self.leaves.take(positions)

    def to_diagram(self) -> Diagram:
        numbers, count = np.arange(len(self.leaves), dtype=np.int32), len(self.leaves)
        tests = []
        for layer in reversed(self.rows):
            children, real = numbers[layer], _is_test(layer)
            tests.append(children[real])
            numbers = children[:, 0].copy()
            numbers[real] = np.arange(count, count + len(tests[-1]))
            count += len(tests[-1])
        counts = [len(layer) for layer in tests]
        arities = np.repeat([layer.shape[1] for layer in tests], counts)
        return Diagram(
            self.leaves,
            np.repeat(np.array(self.order[::-1], np.int32), counts),
            np.concatenate([[0], np.cumsum(arities)]).astype(np.int32),
            np.concatenate([layer.ravel() for layer in tests]),
        )

    def copy(self) -> "Layers":
        return Layers(self.order.copy(), self.rows.copy(), self.leaves)

    def edges_in(self, index: int) -> int:
        return int(np.count_nonzero(_is_test(self.rows[index])) * self.rows[index].shape[1])

    def swap(self, index: int) -> None:
        """Exchange a layer with the one below it."""
        upper, lower = self.rows[index : index + 2]
        grandchildren = lower[upper].transpose(0, 2, 1).reshape(-1, upper.shape[1])
        self.rows[index + 1], positions = distinct_rows(grandchildren)
        self.rows[index] = positions.reshape(len(upper), -1)
        self.order[index : index + 2] = self.order[index + 1], self.order[index]


def _is_test(layer: Indices) -> NDArray[np.bool_]:
    if layer.shape[1] > _MOST_COLUMNS_IN_A_LOOP:
        return np.asarray((layer != layer[:, :1]).any(axis=1))
    differs = np.zeros(len(layer), np.bool_)
    for column in layer.T[1:]:
        differs |= column != layer[:, 0]
    return differs
