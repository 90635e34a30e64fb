"""An action's network as a leaf sees it: CPTs cut down by its context and its label."""

from dtreg.model.action import Action
from dtreg.model.tree import Leaf, Tree
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution
from dtreg.regression.forest import Context, Forest, Tests
from dtreg.regression.label import Label


class Network:
    def __init__(self, action: Action, forest: Forest) -> None:
        self.action = action
        self.forest = forest
        self.post_action_rank = {x: rank for rank, x in enumerate(action.post_action_order)}
        self.has_in_slice_parents = forest.primed(dict.fromkeys(x for _, x in action.arcs))
        self.in_slice_children: dict[Variable, list[Variable]] = {}
        for parent, child in action.arcs:
            self.in_slice_children.setdefault(parent, []).append(child)
        self._trees: dict[Variable, Tree] = {}
        self._influences: dict[tuple[Tests, Tests], Tests] = {}

    def tree(self, variable: Variable) -> Tree:
        """Tree(X', a), with no test repeated on a branch and `Independent` terms at its leaves."""

        def leaf(values: list[tuple[float, ...]]) -> Tree:
            rows = [((index,), probability) for index, probability in enumerate(values[0])]
            return Leaf((Distribution([variable], rows),))

        if variable not in self._trees:
            self._trees[variable] = self.forest.merge([self.action.cpt(variable)], leaf)
        return self._trees[variable]

    def reduced(self, variable: Variable, label: Label, context: Context) -> Tree:
        """Step 1 of simplify: Tree(X', a) less what `context` and `label` rule out."""
        tree = self.forest.reduce(self.tree(variable), context)
        parents = self.forest.variables(self.forest.tests(tree) & label.recorded)
        for term in dict.fromkeys(label.distribution_of[parent] for parent in parents):
            tree = self.forest.possible(tree, term)
        return tree

    def influences(self, variables: Tests, known: Tests) -> Tests:
        """All that may be tested, in any context, to regress the `variables` not yet `known`."""
        key = (variables & ~known, known)
        if key not in self._influences:
            found, frontier = 0, variables & ~known
            while frontier:
                seen = found | variables | known
                for variable in self.forest.variables(frontier):
                    found |= self.forest.tests(self.tree(variable))
                frontier = found & self.forest.post_action & ~seen
            self._influences[key] = found
        return self._influences[key]
