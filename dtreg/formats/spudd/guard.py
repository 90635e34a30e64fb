"""Where an action can be taken. Elsewhere its trees need not be defined."""

from functools import cached_property

from dtreg.formats.spudd.algebra import Context
from dtreg.formats.spudd.expression import Expression, Kind, Line
from dtreg.formats.spudd.scope import Scope
from dtreg.model.tree import ONE, ZERO, Leaf, Split, Sum, Tree, factors, nodes


class Guard:
    def __init__(self, scope: Scope, requires: Tree = ONE, terminal: Tree = ZERO) -> None:
        self._scope = scope
        self._requires = requires
        self._terminal = terminal

    def example(self, flags: Tree) -> Context | None:
        """Where the action can be taken and the plain tree `flags` is not 0, if anywhere."""
        return self._scope.algebra().example([flags, *self._conditions])

    def meets_gap(self, line: Line) -> bool:
        """Whether a missing branch of `line` may matter."""
        if not line.root.has_gap or (self._requires is ONE and self._terminal is ZERO):
            return line.root.has_gap
        return any(self.example(gap) is not None for gap in self._gaps(line.root))

    @cached_property
    def _conditions(self) -> list[Tree]:
        """Plain trees, none of which is 0 where the action can be taken."""
        algebra, ending = self._scope.algebra(), self._terminal
        may_cancel = any(isinstance(node, Leaf) and node.value < 0 for node in nodes(ending))
        terms = ending.children if isinstance(ending, Sum) and not may_cancel else [ending]
        going_on = [
            algebra.combine(lambda leaves: float(leaves[0] == 0), [algebra.multiplied_out(term)])
            for term in terms
        ]
        return [*map(algebra.multiplied_out, factors(self._requires)), *going_on]

    def _gaps(self, root: Expression) -> list[Tree]:
        """Plain trees that are not 0 where `root` meets a missing branch."""
        known: dict[Expression, Tree] = {}

        def flags(node: Expression) -> Tree:
            if not node.has_gap or node.kind is Kind.MISSING:
                return ONE if node.has_gap else ZERO
            if node not in known:
                children = [flags(child) for child in node.children]
                if node.kind is Kind.TEST:
                    known[node] = Split(node.variable, self._scope.by_value(node, children))
                else:
                    known[node] = Sum(children)
            return known[node]

        whole = flags(root)
        terms = whole.children if isinstance(whole, Sum) else [whole]
        return [self._scope.algebra().multiplied_out(term) for term in terms]
