"""Expressions as functions of the state, or of a step's outcome. Sums and products stay apart."""

from dtreg.formats.spudd.expression import Expression, Flaw, Kind, Line
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.weights import becomes, leaves_of_row
from dtreg.model.tree import ZERO, Leaf, Product, Split, Sum, Tree
from dtreg.runtime import limits


class FunctionReader:
    def __init__(self, reporter: Reporter, scope: Scope) -> None:
        self._reporter = reporter
        self._scope = scope
        self._trees: dict[Expression, Tree] = {}

    def tree(self, line: Line, role: str, *, reads_outcome: bool = False) -> Tree:
        with self._reporter.locating(line, role):
            if line.root.primes and not reads_outcome:
                node, _ = line.find(lambda node: node.primed)
                self._scope.check_readable(node)
                cause = f"cannot read the primed variable {node.variable.name}'"
                raise Flaw(node, f"{cause}, only the state before the action")
            return self._convert(line.root)

    def _convert(self, node: Expression) -> Tree:
        tree = self._trees.get(node)
        if tree is None:
            limits.checkpoint()
            self._scope.check_readable(node)
            children = [self._convert(child) for child in node.children]
            tree = self._trees[node] = self._build(node, children)
        return tree

    def _build(self, node: Expression, children: list[Tree]) -> Tree:
        variable = node.variable
        match node.kind:
            case Kind.TEST:
                return Split(variable, self._scope.by_value(node, children), node.primed)
            case Kind.ROW:
                return Split(variable, leaves_of_row(node, self._scope), True)
            case Kind.NUMBER:
                return Leaf(node.value)
            case Kind.SUM:
                return Sum(children)
            case Kind.PRODUCT:
                return Product(children)
            case Kind.NAMED:
                return children[0]
            case Kind.NORMALISED:
                algebra = self._scope.algebra()
                whole = algebra.multiplied_out(children[0])
                return algebra.normalised(whole, (variable, node.primed))
            case Kind.BECOMES:
                self._scope.count_branches(node, len(variable.values))
                return becomes(variable, node.value)
            case Kind.SAME:
                self._scope.count_branches(node, len(variable.values) ** 2)
                return Split(variable, [becomes(variable, i) for i in range(len(variable.values))])
            case Kind.LIST:
                hint = " (a decimal mark is a point, not a comma)" if node.value == (1, 0) else ""
                raise Flaw(node, f"expected one number, not {len(node.value)}{hint}")
            case Kind.VALUE:
                cause = f"expected a number or a dd, not the value '{node.value}'"
                raise Flaw(node, f"{cause}: only an effect can name a next value")
        return ZERO
