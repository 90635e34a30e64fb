"""The start distribution, from `init` or `belief`, as weights on states."""

from dtreg.formats.spudd.algebra import Algebra
from dtreg.formats.spudd.expression import Expression, Flaw, Kind, Line
from dtreg.formats.spudd.functions import FunctionReader
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.weights import Weigher, complement, scaled
from dtreg.model.chances import Chances
from dtreg.model.tree import Leaf, Product, Split, Tree, factors, fold, nodes, reduced_split, tested
from dtreg.model.variable import Variable


class StartReader:
    def __init__(self, reporter: Reporter, scope: Scope, functions: FunctionReader) -> None:
        self._reporter = reporter
        self._scope = scope
        self._functions = functions

    def init(self, line: Line) -> Tree:
        tree = self._functions.tree(line, "init")
        with self._reporter.locating(line, "init"):
            _check_weights(tree, line, self._scope.algebra())
        return tree

    def belief(self, variable: Variable, line: Line) -> Tree:
        """One factor of a belief: a distribution over `variable`, or weights that test it."""
        with self._reporter.locating(line, f"belief, variable '{variable.name}'"):
            if line.root.primes & ~self._scope.bits[variable]:
                other, _ = line.find(lambda node: node.primed and node.variable is not variable)
                raise Flaw(other, f"cannot read the primed variable {other.variable.name}'")
            whole = line.root.has_list or bool(line.root.primes)
            weigher = Weigher(variable, self._scope, whole)
            tree = weigher.weigh(line.root, self._scope.algebra())
            if whole or not _tests(line, variable):
                tree = self._as_weights(tree, variable, line, weigher)
            _check_weights(tree, line, self._scope.algebra())
        return tree

    def _as_weights(self, tree: Tree, variable: Variable, line: Line, weigher: Weigher) -> Tree:
        conditional, size = bool(tested(tree)), len(variable.values)

        def spread(node: Tree, children: list[Tree]) -> Tree:
            if isinstance(node, Split):
                return reduced_split(node.variable, children)
            assert isinstance(node, Leaf)
            weights = node.value
            if not isinstance(weights, Chances):
                weights = self._from_lone_number(weights, size, line, weigher)
            self._scope.count_branches(line.root, size)
            # Unequal sums would leak into the weights of the variables that this one depends on.
            return Split(variable, map(Leaf, scaled(weights, size) if conditional else weights))

        return fold(tree, spread)

    def _from_lone_number(self, number: float, size: int, line: Line, weigher: Weigher) -> Chances:
        if size > 2 or (size == 2 and number > 1):
            too_large = f"the probability {number:g} is greater than 1"
            causes = [weigher.wrong_count(1) if size > 2 else too_large]
            raise Flaw(
                line.root, "; ".join(filter(None, [*causes, weigher.numeral_remark(number)]))
            )
        weights = Chances.from_list((number, complement(number))[:size])
        if remark := weigher.numeral_remark(number, weights):
            node, place = line.find(lambda node: node.kind is Kind.NUMBER and node.value == number)
            if node.kind is Kind.NUMBER:
                self._reporter.warn(place, f"belief: {remark}")
        return weights


def _tests(line: Line, variable: Variable) -> bool:
    return line.find(lambda node: node.variable is variable)[0].variable is variable


def _check_weights(tree: Tree, line: Line, algebra: Algebra) -> None:
    for factor in factors(tree):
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
    return algebra.without_impossible_paths(algebra.multiplied_out(tree))
