"""Evaluate an expression as one plain tree of weights over a variable's next values."""

import math
import operator
from collections.abc import Collection
from typing import Any

from dtreg.formats.spudd.algebra import Algebra, Weights, elementwise
from dtreg.formats.spudd.expression import Expression, Flaw, Kind
from dtreg.model.tree import ONE, ZERO, Leaf, Tree, certainty, reduced_split
from dtreg.model.variable import Variable

add = elementwise(operator.add)
multiply = elementwise(operator.mul)


class Weigher:
    """A leaf that does not depend on the next value of `variable` stays a single number."""

    def __init__(
        self, variable: Variable, observations: Collection[Variable], missing: Weights
    ) -> None:
        self._variable = variable
        self._size = len(variable.values)
        self._observations = observations
        self._missing = Leaf(missing)
        self._trees: dict[Expression, Tree] = {}

    def weigh(self, node: Expression, algebra: Algebra) -> Tree:
        tree = self._trees.get(node)
        if tree is None:
            if node.variable in self._observations:
                raise Flaw(node, f"an effect cannot read the observation '{node.variable.name}'")
            children = [self.weigh(child, algebra) for child in node.children]
            tree = self._trees[node] = self._build(node, children, algebra)
        return tree

    def _build(self, node: Expression, children: list[Tree], algebra: Algebra) -> Tree:
        match node.kind:
            case Kind.TEST if node.primed and node.variable is self._variable:
                self._refuse_lists_below(node)
                return algebra.combine(_one_from_each, children)
            case Kind.TEST:
                if node.variable is self._variable and node.has_same:
                    test = (node.variable, False)  # this test has decided what (SAMEx) would ask
                    children = [algebra.restrict(c, test, i) for i, c in enumerate(children)]
                return reduced_split(node.variable, children, node.primed)
            case Kind.LIST if len(node.value) != self._size:
                raise Flaw(node, self.wrong_count(len(node.value)))
            case Kind.NUMBER | Kind.LIST:
                return Leaf(node.value)
            case Kind.MISSING:
                return self._missing
            case Kind.NAMED:
                return children[0]
            case Kind.BECOMES:
                return self._becomes(node.variable, node.value, algebra)
            case Kind.SAME:
                indices = range(len(node.variable.values))
                kept = [self._becomes(node.variable, index, algebra) for index in indices]
                return reduced_split(node.variable, kept)
            case Kind.NORMALISED:
                return self._normalised(node.variable, children[0], algebra)
        total = children[0]
        for child in children[1:]:
            total = algebra.combine(add if node.kind is Kind.SUM else multiply, [total, child])
        return total

    def wrong_count(self, count: int) -> str:
        values = ", ".join(self._variable.values[:12]) + ", ..." * (self._size > 12)
        return f"expected {self._size} probabilities ({values}), not {count}"

    def _refuse_lists_below(self, test: Expression) -> None:
        name = self._variable.name
        for child in test.children:
            if child.kind is Kind.LIST:
                raise Flaw(
                    test,
                    f"{name}' cannot depend on itself (the cycle {name}' -> {name}'): under a "
                    f"test of {name}', give one probability a branch, or test {name} instead",
                )

    def _becomes(self, variable: Variable, index: int, algebra: Algebra) -> Tree:
        algebra.spend(len(variable.values))
        if variable is self._variable:
            return Leaf(tuple(certainty(variable, index).value))
        children = [ONE if other == index else ZERO for other in range(len(variable.values))]
        return reduced_split(variable, children, primed=True)

    def _normalised(self, variable: Variable, tree: Tree, algebra: Algebra) -> Tree:
        if variable is self._variable:
            return algebra.combine(lambda leaves: scaled(leaves[0], self._size), [tree])
        total: Tree = ZERO
        for index in range(len(variable.values)):
            total = algebra.combine(add, [total, algebra.restrict(tree, (variable, True), index)])
        return algebra.combine(elementwise(_share), [tree, total])


def scaled(weights: Weights, size: int) -> tuple[float, ...]:
    """Weights as shares of their sum. Those that cannot be scaled stay, to be refused later."""
    listed = weights if isinstance(weights, tuple) else (weights,) * size
    if not all(0 <= weight < math.inf for weight in listed) or not any(listed):
        return listed
    # A power of two changes no digits, and keeps the sum from overflowing.
    exponent = math.frexp(max(listed))[1]
    listed = tuple(math.ldexp(weight, -exponent) for weight in listed)
    total = math.fsum(listed)
    return tuple(weight / total for weight in listed)


def complement(probability: float) -> float:
    """1 - p as the author would write it: subtraction alone spoils that of 0.999999999999999."""
    rounded = round(probability, 15) == probability
    return round(1 - probability, 15) if rounded else 1 - probability


def _share(weight: float, total: float) -> float:
    return weight / total if total > 0 else weight


def _one_from_each(branches: list[Any]) -> tuple[float, ...]:
    return tuple([b[index] if isinstance(b, tuple) else b for index, b in enumerate(branches)])
