"""Trees whose branches all test variables in one order.

In one order, a function has exactly one tree without redundant tests. Grafting alone never gets
there: it repeats distinctions in ever new orders, and the trees grow with each backup.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from operator import add, mul
from typing import Any

from dtreg.limits import checkpoint
from dtreg.model.tree import Leaf, Split, Sum, Tree, fold, nodes, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.forest import Forest


def leaves_of(tree: Tree) -> list[Leaf]:
    return [node for node in nodes(tree) if isinstance(node, Leaf)]


def map_leaves(tree: Tree, function: Callable[[Any], Hashable]) -> Tree:
    """Apply `function` to what each leaf holds, and drop the tests that become redundant."""
    mapped: dict[Tree, Tree] = {}

    def walk(node: Tree) -> Tree:
        if isinstance(node, Leaf):
            result: Tree = Leaf(function(node.value))
        else:
            assert isinstance(node, Split)
            checkpoint()
            children = [mapped.get(child) or walk(child) for child in node.children]
            result = reduced_split(node.variable, children, node.primed)
        mapped[node] = result
        return result

    return walk(tree)


def variable_order(tree: Tree) -> tuple[Variable, ...]:
    """The paper's O_V: each variable before those tested below it, as far as branches agree."""
    below: dict[Variable, dict[Variable, None]] = {}
    for node in nodes(tree):
        if isinstance(node, Split):
            next_tests = [child.variable for child in node.children if isinstance(child, Split)]
            below.setdefault(node.variable, {}).update(dict.fromkeys(next_tests))
    finished: list[Variable] = []

    def visit(variable: Variable) -> None:
        for later in reversed(below.pop(variable)):
            if later in below:
                visit(later)
        finished.append(variable)

    if isinstance(tree, Split):
        visit(tree.variable)
    return tuple(reversed(finished))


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
        arranged: dict[Tree, Tree] = {}

        def sort(node: Tree) -> Tree:
            if isinstance(node, Leaf):
                return node
            if node not in arranged:
                checkpoint()
                first = next(forest.variables(forest.tests(node)))
                test = forest.bit(first, False)
                indices = range(len(first.values))
                children = [sort(forest.restrict(node, test, index)) for index in indices]
                arranged[node] = reduced_split(first, children)
            return arranged[node]

        def multiply_out(node: Tree, children: list[Tree]) -> Tree:
            if isinstance(node, Leaf):
                return node
            if isinstance(node, Split):
                return reduced_split(node.variable, children)
            total = sort(children[0])
            for child in children[1:]:
                total = self.merge(total, sort(child), add if isinstance(node, Sum) else mul)
            return total

        return sort(fold(tree, multiply_out))

    def merge(self, left: Tree, right: Tree, combine: Callable[[Any, Any], Hashable]) -> Tree:
        """The tree that makes the distinctions of both, as far as `combine` keeps them."""
        rank = self._rank
        merged: dict[tuple[Tree, Tree], Tree] = {}

        def walk(pair: tuple[Any, Any]) -> Tree:
            left, right = pair
            left_rank = rank[left.variable] if type(left) is Split else math.inf
            right_rank = rank[right.variable] if type(right) is Split else math.inf
            if left_rank == right_rank == math.inf:
                result: Tree = Leaf(combine(left.value, right.value))
            else:
                checkpoint()
                variable = left.variable if left_rank <= right_rank else right.variable
                size = len(variable.values)
                lefts = left.children if left_rank <= right_rank else (left,) * size
                rights = right.children if right_rank <= left_rank else (right,) * size
                pairs = zip(lefts, rights, strict=True)
                result = reduced_split(variable, [merged.get(p) or walk(p) for p in pairs])
            merged[pair] = result
            return result

        return walk((left, right))
