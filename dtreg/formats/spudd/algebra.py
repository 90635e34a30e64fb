"""Multiply trees out, on their shared graphs and with tests in the order they were written.

A leaf holds a number, or a tuple with one number for each next value of the tree's own variable.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from dtreg.model.tree import Leaf, Split, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime import limits

SPARE_STEPS = 200_000
"""One tree may take this many steps, and one more for each character of its file.

A sum of 50 terms can have 2^50 leaves, so there must be an end.
"""

Weights: TypeAlias = float | tuple[float, ...]
_Test: TypeAlias = tuple[Variable, bool]
_NUMBERS_A_STEP = 16


class TooLargeError(Exception):
    """The tree took too many steps to multiply out. The argument is the limit."""


def elementwise(operation: Callable[[float, float], float]) -> Callable[[list[Any]], Weights]:
    """Lift an operation to two leaves; a number counts once for each next value."""

    def on_leaves(pair: list[Any]) -> Weights:
        left, right = pair
        if isinstance(left, tuple):
            rights = right if isinstance(right, tuple) else (right,) * len(left)
            return tuple(map(operation, left, rights))
        if isinstance(right, tuple):
            return tuple(map(operation, (left,) * len(right), right))
        return operation(left, right)

    return on_leaves


class Algebra:
    """The memory and the step count of the work on one tree."""

    def __init__(self, file_length: int) -> None:
        self._most_steps = SPARE_STEPS + file_length
        self._steps = 0
        self._bits: dict[_Test, int] = {}
        self._supports: dict[Tree, int] = {}
        self._restricted: dict[tuple[Tree, int, int], Tree] = {}

    def spend(self, numbers: int = 0) -> None:
        """Count one step, which wrote so many numbers."""
        self._steps += 1 + numbers // _NUMBERS_A_STEP
        if self._steps > self._most_steps:
            raise TooLargeError(self._most_steps)
        limits.checkpoint()

    def combine(self, operation: Callable[[list[Any]], Weights], trees: Sequence[Tree]) -> Tree:
        """The tree of `operation` on the trees' leaves. No path of it repeats a test."""
        results: dict[tuple[Tree, ...], Tree] = {}

        def visit(operands: tuple[Tree, ...]) -> Tree:
            if operands in results:
                return results[operands]
            for top in operands:
                if isinstance(top, Split):
                    self.spend(len(operands) * len(top.children))
                    test = (top.variable, top.primed)
                    children = [
                        visit(tuple([self.restrict(tree, test, index) for tree in operands]))
                        for index in range(len(top.children))
                    ]
                    result = reduced_split(top.variable, children, top.primed)
                    break
            else:
                value = operation([leaf.value for leaf in operands])  # type: ignore[union-attr]
                self.spend(len(value) if isinstance(value, tuple) else 0)
                result = Leaf(value)
            results[operands] = result
            return result

        return visit(tuple(trees))

    def without_impossible_paths(self, tree: Tree) -> Tree:
        return self.combine(lambda values: values[0], [tree])

    def restrict(self, tree: Tree, test: _Test, index: int) -> Tree:
        """`tree` where `test` has the outcome `index`."""
        bit = self._bit(test)
        if not isinstance(tree, Split) or not self._support(tree) & bit:
            return tree
        if (tree.variable, tree.primed) == test:
            return self.restrict(tree.children[index], test, index)
        key = (tree, bit, index)
        if key not in self._restricted:
            self.spend(len(tree.children))
            children = [self.restrict(child, test, index) for child in tree.children]
            self._restricted[key] = reduced_split(tree.variable, children, tree.primed)
        return self._restricted[key]

    def _bit(self, test: _Test) -> int:
        if test not in self._bits:
            self._bits[test] = 1 << len(self._bits)
        return self._bits[test]

    def _support(self, tree: Tree) -> int:
        """The bits of all the tests in `tree`."""
        if not isinstance(tree, Split):
            return 0
        if tree not in self._supports:
            support = self._bit((tree.variable, tree.primed))
            for child in tree.children:
                support |= self._support(child)
            self._supports[tree] = support
        return self._supports[tree]
