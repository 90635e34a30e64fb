"""Expressions as functions of the present state. Sums and products stay apart."""

from collections.abc import Collection

from dtreg.formats.spudd.expression import Expression, Flaw, Kind, Line
from dtreg.formats.spudd.reporter import Reporter
from dtreg.model.tree import ZERO, Leaf, Product, Split, Sum, Tree
from dtreg.model.variable import Variable
from dtreg.runtime import limits


class FunctionReader:
    def __init__(self, reporter: Reporter, observations: Collection[Variable] = ()) -> None:
        self._reporter = reporter
        self._observations = observations
        self._trees: dict[Expression, Tree] = {}

    def tree(self, line: Line, role: str, *, gaps_are_usual: bool = False) -> Tree:
        with self._reporter.locating(line, role):
            tree = self._convert(line.root)
        if not gaps_are_usual:
            self._reporter.warn_of_gap(line, role)
        return tree

    def _convert(self, node: Expression) -> Tree:
        tree = self._trees.get(node)
        if tree is None:
            limits.checkpoint()
            self._check(node)
            children = [self._convert(child) for child in node.children]
            match node.kind:
                case Kind.TEST:
                    tree = Split(node.variable, children)
                case Kind.NUMBER:
                    tree = Leaf(node.value)
                case Kind.SUM:
                    tree = Sum(children)
                case Kind.PRODUCT:
                    tree = Product(children)
                case Kind.NAMED:
                    tree = children[0]
                case _:
                    tree = ZERO
            self._trees[node] = tree
        return tree

    def _check(self, node: Expression) -> None:
        if node.variable in self._observations:
            raise Flaw(node, f"cannot read the observation '{node.variable.name}'")
        if node.primed:
            cause = f"cannot read the primed variable {node.variable.name}'"
            raise Flaw(node, f"{cause}, only the state before the action")
        if node.kind is Kind.LIST:
            hint = " (a decimal mark is a point, not a comma)" if node.value == (1, 0) else ""
            raise Flaw(node, f"expected one number, not {len(node.value)}{hint}")
