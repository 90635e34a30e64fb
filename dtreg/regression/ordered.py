"""Trees whose branches all test variables in one order.

In one order, a function has exactly one tree without redundant tests. Grafting alone never gets
there: it repeats distinctions in ever new orders, and the trees grow with each backup.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from operator import add, mul
from typing import Any

from dtreg.model.tree import Leaf, Split, Sum, Tree, fold, nodes, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.forest import Forest
from dtreg.runtime.limits import checkpoint


def variable_order(tree: Tree) -> tuple[Variable, ...]:
    """The paper's O_V: each variable before those tested below it, as far as branches agree."""
    below: dict[Variable, dict[Variable, None]] = {}
    for node in nodes(tree):
        if isinstance(node, Split):
            next_tests = [child.variable for child in node.children if isinstance(child, Split)]
            below.setdefault(node.variable, {}).update(dict.fromkeys(next_tests))
    finished = _depth_first(tree.variable, below, []) if isinstance(tree, Split) else []
    return tuple(reversed(finished))


def _depth_first(
    variable: Variable, unvisited: dict[Variable, dict[Variable, None]], finished: list[Variable]
) -> list[Variable]:
    for later in reversed(unvisited.pop(variable)):
        if later in unvisited:
            _depth_first(later, unvisited, finished)
    finished.append(variable)
    return finished


class Order:
    """Operations on trees of pre-action tests that follow `variables`."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = variables
        self._rank = {variable: rank for rank, variable in enumerate(variables)}

    def arrange(self, tree: Tree) -> Tree:
        """Any tree in this order, with its sums and products multiplied out."""
        forest = Forest()
        for variable in self._variables:
            forest.bit(variable, False)  # so that the forest lists variables in this order
        done: dict[Tree, Tree] = {}

        def multiply_out(node: Tree, children: list[Tree]) -> Tree:
            if isinstance(node, Leaf):
                return node
            if isinstance(node, Split):
                return reduced_split(node.variable, children)
            total, *others = [_sort(child, forest, done) for child in children]
            for other in others:
                total = self.merge(total, other, add if isinstance(node, Sum) else mul)
            return total

        return _sort(fold(tree, multiply_out), forest, done)

    def merge(self, left: Tree, right: Tree, combine: Callable[[Any, Any], Hashable]) -> Tree:
        """The tree that makes the distinctions of both, as far as `combine` keeps them."""
        return self._merge((left, right), combine, {})

    def _merge(
        self,
        pair: tuple[Any, Any],
        combine: Callable[[Any, Any], Hashable],
        done: dict[object, Tree],
    ) -> Tree:
        left, right = pair
        left_rank = self._rank[left.variable] if type(left) is Split else math.inf
        right_rank = self._rank[right.variable] if type(right) is Split else math.inf
        if left_rank == right_rank == math.inf:
            result: Tree = Leaf(combine(left.value, right.value))
        else:
            checkpoint()
            variable = left.variable if left_rank <= right_rank else right.variable
            size = len(variable.values)
            lefts = left.children if left_rank <= right_rank else (left,) * size
            rights = right.children if right_rank <= left_rank else (right,) * size
            children = [
                done.get(below) or self._merge(below, combine, done)
                for below in zip(lefts, rights, strict=True)
            ]
            result = reduced_split(variable, children)
        done[pair] = result
        return result


def _sort(tree: Tree, forest: Forest, done: dict[Tree, Tree]) -> Tree:
    """`tree` with its tests in the order in which `forest` lists variables."""
    if isinstance(tree, Leaf):
        return tree
    if tree not in done:
        checkpoint()
        first = next(forest.variables(forest.tests(tree)))
        test = forest.bit(first, False)
        subtrees = [forest.restrict(tree, test, index) for index in range(len(first.values))]
        done[tree] = reduced_split(first, [_sort(each, forest, done) for each in subtrees])
    return done[tree]
