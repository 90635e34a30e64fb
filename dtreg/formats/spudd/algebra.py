"""Multiply trees out, on their shared graphs and with tests in the order they were written.

A leaf holds a number, or `Chances`: a weight for each next value of the tree's own variable.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from dtreg.model.algebra import Test, TreeAlgebra
from dtreg.model.chances import Chances
from dtreg.model.tree import ZERO, Leaf, Split, Sum, Tree, fold, reduced_split
from dtreg.runtime import limits

SPARE_STEPS = 200_000
"""One tree may take this many steps, and more in proportion to the size of its file.

A sum of 50 terms can have 2^50 leaves, so there must be an end.
"""

Weights: TypeAlias = float | Chances
Context: TypeAlias = dict[Test, int]
"""The outcomes of some tests."""

_NUMBERS_A_STEP = 16


class TooLargeError(Exception):
    """The tree took too many steps to multiply out. The argument is the limit."""


def add(pair: list[Any]) -> Weights:
    """Beside weights, a number counts once for each next value."""
    left, right = pair if isinstance(pair[0], Chances) else pair[::-1]
    if not isinstance(left, Chances):
        return float(left + right)
    if not isinstance(right, Chances):
        return Chances.from_list([weight + right for weight in left]) if right else left
    total = dict(left.items())
    for index, weight in right.items():
        total[index] = total.get(index, 0.0) + weight
    return Chances.of(left.size, total)


def multiply(pair: list[Any]) -> Weights:
    return _on_entries(operator.mul, *(pair if isinstance(pair[0], Chances) else pair[::-1]))


def _share(pair: list[Any]) -> Weights:
    weights, total = pair
    if isinstance(total, Chances) and not isinstance(weights, Chances):
        weights = Chances.from_list([weights] * total.size)
    return _on_entries(lambda part, whole: part / whole if whole > 0 else part, weights, total)


def _on_entries(operation: Callable[[float, float], float], left: Weights, right: Any) -> Weights:
    """For an operation that gives 0 wherever `left` is 0."""
    if not isinstance(left, Chances):
        return operation(left, right)
    listed = isinstance(right, Chances)
    entries = {i: operation(weight, right[i] if listed else right) for i, weight in left.items()}
    return Chances.of(left.size, entries)


class Algebra:
    """The memory and the step count of the work on one tree."""

    def __init__(self, file_size: int) -> None:
        self._most_steps = SPARE_STEPS + file_size
        self._steps = 0
        self._trees = TreeAlgebra(self.spend)

    def spend(self, numbers: int = 0) -> None:
        """Count one step, which wrote so many numbers."""
        self._steps += 1 + numbers // _NUMBERS_A_STEP
        if self._steps > self._most_steps:
            raise TooLargeError(self._most_steps)
        limits.checkpoint()

    def combine(self, operation: Callable[[list[Any]], Weights], trees: Sequence[Tree]) -> Tree:
        """The tree of `operation` on the trees' leaves. No path of it repeats a test."""

        def leaf(values: list[Any]) -> Tree:
            value = operation(values)
            self.spend(len(value.indices) if isinstance(value, Chances) else 0)
            return Leaf(value)

        return self._trees.merge(trees, leaf)

    def without_impossible_paths(self, tree: Tree) -> Tree:
        return self.combine(lambda values: values[0], [tree])

    def multiplied_out(self, tree: Tree) -> Tree:
        """`tree` without sums and products."""

        def flatten(node: Tree, children: list[Tree]) -> Tree:
            if isinstance(node, Split):
                return reduced_split(node.variable, children, node.primed)
            total = children[0] if children else node
            for child in children[1:]:
                total = self.combine(add if isinstance(node, Sum) else multiply, [total, child])
            return total

        return fold(tree, flatten)

    def normalised(self, tree: Tree, test: Test) -> Tree:
        """`tree`, scaled to sum to 1 over the outcomes of `test`."""
        total: Tree = ZERO
        for index in range(len(test[0].values)):
            total = self.combine(add, [total, self.restrict(tree, test, index)])
        return self.combine(_share, [tree, total])

    def example(self, trees: Sequence[Tree]) -> Context | None:
        """Outcomes under which none of the trees is 0, if there are any."""
        hopeless: set[tuple[Tree, ...]] = set()

        def visit(operands: tuple[Tree, ...]) -> list[tuple[Test, int]] | None:
            if ZERO in operands or operands in hopeless:
                return None
            splits = [tree for tree in operands if isinstance(tree, Split)]
            if not splits:
                return []
            test = (splits[0].variable, splits[0].primed)
            self.spend(len(splits) * len(splits[0].children))
            for index, child in enumerate(splits[0].children):
                if child is not ZERO:
                    found = visit(tuple([self.restrict(tree, test, index) for tree in splits]))
                    if found is not None:
                        found.append((test, index))
                        return found
            hopeless.add(operands)
            return None

        steps = visit(tuple(trees))
        return None if steps is None else dict(reversed(steps))

    def restrict(self, tree: Tree, test: Test, index: int) -> Tree:
        """`tree` where `test` has the outcome `index`."""
        return self._trees.restrict(tree, self._trees.bit(*test), index)
