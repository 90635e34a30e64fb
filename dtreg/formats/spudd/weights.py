"""Evaluate an expression as one plain tree of weights over a variable's next values."""

import math
from bisect import bisect_left
from functools import cached_property, partial
from typing import Any

from dtreg.formats.spudd.algebra import Algebra, Weights, add, multiply
from dtreg.formats.spudd.expression import Expression, Flaw, Kind, Span
from dtreg.formats.spudd.parsing.words import classify
from dtreg.formats.spudd.scope import Scope, listed_values
from dtreg.model.chances import Chances
from dtreg.model.tree import ONE, ZERO, Leaf, Tree, certainty, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime.errors import unknown_name


class Weigher:
    """A leaf that does not depend on the next value of `variable` stays a single number.

    Where the tree gives `whole` distributions, a missing branch is no distribution at all.
    """

    def __init__(self, variable: Variable, scope: Scope, whole: bool) -> None:
        self._variable = variable
        self._size = len(variable.values)
        self._scope = scope
        self._missing = Leaf(Chances(self._size, (), ())) if whole else ZERO
        self._trees: dict[Expression, Tree] = {}

    def weigh(self, node: Expression, algebra: Algebra) -> Tree:
        if node.kind is Kind.ROW and node.variable is self._variable:
            return Leaf(node.value)
        tree = self._trees.get(node)
        if tree is None:
            self._scope.check_readable(node)
            children = [self.weigh(child, algebra) for child in node.children]
            tree = self._trees[node] = self._build(node, children, algebra)
        return tree

    def _build(self, node: Expression, children: list[Tree], algebra: Algebra) -> Tree:
        match node.kind:
            case Kind.TEST if node.primed and node.variable is self._variable:
                self._refuse_lists_below(node)
                return algebra.combine(partial(_one_from_each, self._size, node.value), children)
            case Kind.TEST:
                children = self._scope.by_value(node, children)
                if node.variable is self._variable and node.has_same:
                    test = (node.variable, False)  # this test has decided what (SAMEx) would ask
                    children = [algebra.restrict(c, test, i) for i, c in enumerate(children)]
                return reduced_split(node.variable, children, node.primed)
            case Kind.ROW:
                return reduced_split(node.variable, leaves_of_row(node, self._scope), primed=True)
            case Kind.VALUE:
                return certainty(self._variable, self._index(node))
            case Kind.NUMBER:
                return Leaf(node.value)
            case Kind.LIST if len(node.value) != self._size:
                raise Flaw(node, self.wrong_count(len(node.value)))
            case Kind.LIST:
                return Leaf(Chances.from_list(node.value))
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
            case Kind.NORMALISED if node.primed and node.variable is self._variable:
                return algebra.combine(lambda leaves: scaled(leaves[0], self._size), children)
            case Kind.NORMALISED:
                return algebra.normalised(children[0], (node.variable, node.primed))
        operation, nothing = (add, ZERO) if node.kind is Kind.SUM else (multiply, ONE)
        total = children[0] if children else nothing
        for child in children[1:]:
            total = algebra.combine(operation, [total, child])
        return total

    def wrong_count(self, count: int) -> str:
        return f"expected {self._size} probabilities ({listed_values(self._variable)}), not {count}"

    def numeral_remark(self, number: Weights, meant: Chances | None = None) -> str:
        """For a lone number that is also a value's name, unless it gives that value anyway."""
        index = None if isinstance(number, Chances) else self._numerals.get(number)
        if index is None or (meant is not None and meant.indices == (index,)):
            return ""
        name, value = self._variable.name, self._variable.values[index]
        return (
            f"({value}) is read as a probability, not as the value {value}: for "
            f'"{name} becomes {value}", write ("{value}") or ({name}\' ({value} (1)))'
        )

    @cached_property
    def _numerals(self) -> dict[float, int]:
        tokens = map(classify, self._variable.values)
        return {float(token): at for at, token in enumerate(tokens) if token.type == "NUMBER"}

    def _index(self, value: Expression) -> int:
        variable = self._variable
        index = self._scope.indices[variable].get(value.value)
        if index is None:
            owner = f"'{variable.name}'"
            raise Flaw(value, unknown_name("value", value.value, variable.values, owner=owner))
        return index

    def _refuse_lists_below(self, test: Expression) -> None:
        name = self._variable.name
        for child in test.children:
            if child.has_list and not child.children:
                raise Flaw(
                    test,
                    f"{name}' cannot depend on itself (the cycle {name}' -> {name}'): under a "
                    f"test of {name}', give one probability a branch, or test {name} instead",
                )

    def _becomes(self, variable: Variable, index: int, algebra: Algebra) -> Tree:
        is_own = variable is self._variable
        algebra.spend(0 if is_own else len(variable.values))
        return certainty(variable, index) if is_own else becomes(variable, index)


def becomes(variable: Variable, index: int) -> Tree:
    """1 if the next value of `variable` is the one at `index`, else 0."""
    children: list[Tree] = [ZERO] * len(variable.values)
    children[index] = ONE
    return reduced_split(variable, children, primed=True)


def leaves_of_row(row: Expression, scope: Scope) -> list[Tree]:
    scope.count_branches(row, len(row.value))
    return [Leaf(number) if number else ZERO for number in row.value]


def for_each_value(weights: Weights, size: int) -> Chances:
    return weights if isinstance(weights, Chances) else Chances.from_list([weights] * size)


def scaled(weights: Weights, size: int) -> Chances:
    """Weights as shares of their sum. Those that cannot be scaled stay, to be refused later."""
    weights = for_each_value(weights, size)
    listed = weights.probabilities
    if not listed or not all(0 < weight < math.inf for weight in listed):
        return weights
    # A power of two changes no digits, and keeps the sum from overflowing.
    exponent = math.frexp(max(listed))[1]
    small = {index: math.ldexp(weight, -exponent) for index, weight in weights.items()}
    total = math.fsum(small.values())
    return Chances.of(size, {index: weight / total for index, weight in small.items()})


def complement(probability: float) -> float:
    """1 - p as the author would write it: subtraction alone spoils that of 0.999999999999999."""
    rounded = round(probability, 15) == probability
    return round(1 - probability, 15) if rounded else 1 - probability


def _one_from_each(size: int, spans: list[Span], branches: list[Any]) -> Chances:
    """Each value's weight, from the branch of that value."""
    indices: list[int] = []
    weights: list[float] = []
    for start, stop, position in spans:
        branch = branches[position]
        if isinstance(branch, Chances):
            first, last = bisect_left(branch.indices, start), bisect_left(branch.indices, stop)
            indices += branch.indices[first:last]
            weights += branch.probabilities[first:last]
        elif branch:
            indices += range(start, stop)
            weights += [branch] * (stop - start)
    return Chances(size, tuple(indices), tuple(weights))
