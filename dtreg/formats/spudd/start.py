"""The start distribution, from `init` or `belief`, as weights on states."""

from collections.abc import Collection

from dtreg.formats.spudd.algebra import Algebra
from dtreg.formats.spudd.expression import Expression, Flaw, Kind, Line
from dtreg.formats.spudd.functions import FunctionReader
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.weights import Weigher, add, complement, multiply, scaled
from dtreg.model.tree import Leaf, Product, Split, Sum, Tree, fold, nodes, reduced_split, tested
from dtreg.model.variable import Variable


class StartReader:
    def __init__(
        self, reporter: Reporter, scope: Scope, observations: Collection[Variable]
    ) -> None:
        self._reporter = reporter
        self._scope = scope
        self._observations = observations

    def init(self, line: Line) -> Tree:
        functions = FunctionReader(self._reporter, self._observations)
        tree = functions.tree(line, "init", gaps_are_usual=True)
        with self._reporter.locating(line, "init"):
            _check_weights(tree, line, self._algebra())
        return tree

    def belief(self, variable: Variable, line: Line) -> Tree:
        """One factor of a belief: a distribution over `variable`, or weights that test it."""
        with self._reporter.locating(line, f"belief, variable '{variable.name}'"):
            if line.root.primes & ~self._scope.bits[variable]:
                other, _ = line.find(lambda node: node.primed and node.variable is not variable)
                raise Flaw(other, f"cannot read the primed variable {other.variable.name}'")
            whole = line.root.has_list or line.root.primes
            missing = (0.0,) * len(variable.values) if whole else 0.0
            weigher = Weigher(variable, self._observations, missing)
            tree = weigher.weigh(line.root, self._algebra())
            if whole or not _tests(line, variable):
                tree = _as_weights(tree, variable, line, weigher)
            _check_weights(tree, line, self._algebra())
        return tree

    def _algebra(self) -> Algebra:
        return Algebra(len(self._reporter.source.text))


def _tests(line: Line, variable: Variable) -> bool:
    return line.find(lambda node: node.variable is variable)[0].variable is variable


def _as_weights(tree: Tree, variable: Variable, line: Line, weigher: Weigher) -> Tree:
    conditional = bool(tested(tree))

    def spread(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Split):
            return reduced_split(node.variable, children)
        assert isinstance(node, Leaf)
        weights = node.value
        if not isinstance(weights, tuple):
            if len(variable.values) > 2:
                raise Flaw(line.root, weigher.wrong_count(1))
            if len(variable.values) == 2 and weights > 1:
                raise Flaw(line.root, f"the probability {weights:g} is greater than 1")
            weights = (weights, complement(weights))[: len(variable.values)]
        # Unequal sums would leak into the weights of the variables that this one depends on.
        listed = scaled(weights, len(weights)) if conditional else weights
        return Split(variable, [Leaf(weight) for weight in listed])

    return fold(tree, spread)


def _check_weights(tree: Tree, line: Line, algebra: Algebra) -> None:
    for factor in tree.children if isinstance(tree, Product) else [tree]:
        # A negative term is fine in a sum that makes up for it, or on a path that no state takes.
        if _has_negative_leaf(factor) and _has_negative_leaf(_multiplied_out(factor, algebra)):
            raise Flaw(line.find(_is_negative)[0], "a start state cannot have a negative weight")
    if not fold(tree, _may_be_positive):
        raise Flaw(line.root, "every state has weight 0, so there is no start state")


def _has_negative_leaf(tree: Tree) -> bool:
    return any(isinstance(node, Leaf) and node.value < 0 for node in nodes(tree))


def _is_negative(node: Expression) -> bool:
    if node.kind is Kind.LIST:
        return bool(min(node.value) < 0)
    return node.kind is Kind.NUMBER and node.value < 0


def _may_be_positive(node: Tree, children: list[bool]) -> bool:
    if isinstance(node, Leaf):
        return bool(node.value != 0)
    return all(children) if isinstance(node, Product) else any(children)


def _multiplied_out(tree: Tree, algebra: Algebra) -> Tree:
    def flatten(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Split):
            return reduced_split(node.variable, children)
        total = children[0] if children else node
        for child in children[1:]:
            total = algebra.combine(add if isinstance(node, Sum) else multiply, [total, child])
        return total

    return algebra.without_impossible_paths(fold(tree, flatten))
