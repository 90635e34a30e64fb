"""An array over some states as an ordered diagram, which says anything about the other states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtreg.engines.dense.layout import Layout
from dtreg.engines.dense.numbering import Integers, classes, numbered
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats, Indices

# Beyond this many states, equal nodes are joined only if there are many: finding them takes a sort.
_MOST_STATES_ALWAYS_JOINED, _REPEATS_WORTH_JOINING = 1 << 21, 16


class Entries(NamedTuple):
    """A function in some states of a slice: those at the ascending `offsets`, or with None, all."""

    number: int
    offsets: Integers | None
    values: np.ndarray

    def among(self, wanted: Integers) -> "Entries":
        if self.offsets is None:
            return Entries(self.number, wanted, self.values[wanted])
        found = np.searchsorted(self.offsets, wanted.astype(self.offsets.dtype))
        found = found[self.offsets.take(found, mode="clip") == wanted]
        return Entries(self.number, self.offsets[found], self.values[found])


def diagram_from(parts: Sequence[Entries], layout: Layout) -> Diagram:
    """`parts` ascend. Either all of them have offsets, or they cover all states."""
    function = np.concatenate([part.values for part in parts]) if parts else np.empty(0)
    if not len(function):
        return Diagram.from_lists([0], [], [])
    addresses: Integers | None = None
    if len(function) < layout.size:
        kind = np.int32 if layout.size < 1 << 31 else np.int64
        known = [(at, layout.span(number).start) for number, at, _ in parts if at is not None]
        addresses = np.concatenate([np.add(at, start, dtype=kind) for at, start in known])
    leaves, below, is_joined = _leaves(function)
    tests: list[Indices] = []
    count = len(leaves)
    for position in reversed(layout.order):
        checkpoint()
        if addresses is None:
            rows = below.reshape(-1, layout.arities[position])
        else:
            rows, addresses = _siblings(below, addresses, layout.arities[position])
        is_test, below = _differs(rows), rows[:, 0].copy()
        rows = rows if is_test.all() else rows[is_test]
        numbers = np.arange(len(rows), dtype=np.int32)
        if is_joined and len(rows):
            numbers, examples = classes(len(rows), list(rows.T))
            rows = rows[examples]
        below[is_test] = numbers + count
        count += len(rows)
        tests.append(rows)
    counts = [len(rows) for rows in tests]
    offsets = np.repeat(np.array([0, *(rows.shape[1] for rows in tests)], np.int32), [1, *counts])
    return Diagram(
        leaves,
        np.repeat(np.array(layout.order[::-1], np.int32), counts),
        np.cumsum(offsets, out=offsets),
        np.concatenate([rows.ravel() for rows in tests]),
    )


def _leaves(function: np.ndarray) -> tuple[Floats, Indices, bool]:
    """The leaves, the leaf of each entry, and whether equal entries have one leaf."""
    if function.dtype != np.float64:
        numbers, distinct = numbered(function)
        return distinct.astype(np.float64), numbers, True
    if len(function) > _MOST_STATES_ALWAYS_JOINED:
        ascending = np.sort(function)
        changes = np.count_nonzero(ascending[1:] != ascending[:-1])
        if _REPEATS_WORTH_JOINING * changes > len(function):
            return function, np.arange(len(function), dtype=np.int32), False
    leaves, ranks = np.unique(function, return_inverse=True)
    return leaves, ranks.astype(np.int32), True


def _siblings(nodes: Indices, addresses: Integers, arity: int) -> tuple[Indices, Integers]:
    """A row for each prefix of the addresses, and those. A missing child copies the first."""
    prefixes = addresses // arity
    is_first = np.append(True, prefixes[1:] != prefixes[:-1])
    rows = np.repeat(nodes[is_first], arity)
    cells = np.cumsum(is_first)
    cells -= prefixes + 1
    cells *= arity
    cells += addresses
    rows[cells] = nodes
    return rows.reshape(-1, arity), prefixes[is_first]


def _differs(rows: Indices) -> np.ndarray:
    if rows.shape[1] == 2:  # numpy reduces short rows slowly
        return np.asarray(rows[:, 0] != rows[:, 1])
    return np.asarray((rows != rows[:, :1]).any(axis=1))
