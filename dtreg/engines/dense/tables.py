"""Trees as arrays over the variables that they test, and reading those at a list of states."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from dtreg.engines.dense.layout import Layout
from dtreg.engines.dense.numbering import Classes, Integers, Longs, classes
from dtreg.model.action import parents
from dtreg.model.tree import Leaf, Split, Sum, Tree, fold
from dtreg.runtime.limits import checkpoint, reserve

_LARGEST_UNANNOUNCED = 1 << 20


class Table(NamedTuple):
    """`entries` has a row for the values of `before`, and an axis for each variable in `after`."""

    before: tuple[int, ...]
    after: tuple[int, ...]
    entries: np.ndarray


def table_of(
    tree: Tree, layout: Layout, fixed: Mapping[int, int], entry: Callable[[Any], float] = float
) -> Table:
    """`tree` in the states that have the `fixed` values, with `entry(value)` for each leaf."""
    positions = layout.positions
    before = [x for x in parents(tree) if positions[x] not in fixed]
    after = sorted(parents(tree, primed=True), key=positions.__getitem__)
    tests = [(x, False) for x in before] + [(x, True) for x in after]
    axes = {test: axis for axis, test in enumerate(tests)}
    shape = [len(x.values) for x, _ in tests]
    if prod(shape) > _LARGEST_UNANNOUNCED:
        reserve(24 * prod(shape), "the dense engine")

    def array(node: Tree, children: list[Any]) -> Any:
        if isinstance(node, Leaf):
            return entry(node.value)
        if not isinstance(node, Split):
            return reduce(np.add if isinstance(node, Sum) else np.multiply, children)
        axis = axes.get((node.variable, node.primed))
        if axis is None:
            return children[fixed[positions[node.variable]]]
        checkpoint()
        return _stacked(children, axis, len(shape))

    entries = np.broadcast_to(fold(tree, array), shape).reshape(-1, *shape[len(before) :])
    return Table(tuple(positions[x] for x in before), tuple(positions[x] for x in after), entries)


def _stacked(children: list[Any], axis: int, dimensions: int) -> np.ndarray:
    shape = [1] * dimensions
    arrays = [child for child in children if isinstance(child, np.ndarray)]
    for each in arrays:
        shape = list(map(max, shape, each.shape))
    shape[axis] = len(children)
    if not arrays:
        return np.array(children).reshape(shape)
    stack, ahead = np.empty(shape, arrays[0].dtype), (slice(None),) * axis
    for index, child in enumerate(children):
        branch = (*ahead, slice(index, index + 1))
        tests_again = isinstance(child, np.ndarray) and child.shape[axis] > 1
        stack[branch] = child[branch] if tests_again else child
    return stack


class States:
    """Some states of one slice. An address is kept in two halves, each an index to short tables."""

    def __init__(self, layout: Layout, halves: list[Longs], digits: dict[int, Longs]) -> None:
        self._layout, self._halves, self._digits = layout, halves, digits

    @staticmethod
    def of(layout: Layout, number: int, members: Integers | None) -> "States":
        """`members` are offsets into the slice. None means all."""
        span, middle = layout.span(number), layout.middle
        offsets = np.arange(span.stop - span.start) if members is None else members.astype(np.int64)
        offsets += span.start % middle
        high = offsets // middle
        highs = np.arange(span.start - span.start % middle, span.stop, middle)
        digits = {
            position: (np.arange(middle) if stride < middle else highs)
            // stride
            % layout.arities[position]
            for position, stride in layout.strides.items()
            if layout.arities[position] > 1
        }
        return States(layout, [high, offsets - high * middle], digits)

    def __len__(self) -> int:
        return len(self._halves[0])

    def __getitem__(self, chosen: Integers) -> "States":
        return States(self._layout, [half.take(chosen) for half in self._halves], self._digits)

    def read(self, table: Table) -> np.ndarray:
        return table.entries.take(self._rows(table.before), axis=0)

    def alike(self, tables: Collection[Table]) -> Classes:
        """The classes of states in which each of some tables of whole numbers reads the same."""
        read = sorted({position for table in tables for position in table.before})
        contexts = classes(len(self), [self._rows(read)])
        examples = self[contexts.examples]
        columns = (c for table in tables for c in examples.read(table).reshape(len(examples), -1).T)
        joined = classes(len(examples), columns)
        return Classes(joined.of.take(contexts.of), contexts.examples.take(joined.examples))

    def _rows(self, positions: Sequence[int]) -> Longs:
        shares: dict[bool, Longs] = {}
        weight = 1
        for position in reversed(positions):
            is_low = self._layout.strides[position] < self._layout.middle
            shares[is_low] = shares.get(is_low, 0) + weight * self._digits[position]
            weight *= self._layout.arities[position]
        parts = [share.take(self._halves[is_low]) for is_low, share in shares.items()]
        return reduce(np.ndarray.__iadd__, parts) if parts else np.zeros(len(self), np.int64)
