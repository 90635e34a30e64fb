"""An action's network as a leaf sees it: CPTs cut down by its context and its label."""

from dtreg.model.action import Action
from dtreg.model.algebra import Tests
from dtreg.model.tree import Leaf, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution, Rows
from dtreg.regression.forest import Context, Forest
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
        self._ancestors_of: dict[Variable, Tests] = {}
        self._influences: dict[tuple[Tests, Tests], Tests] = {}

    def tree(self, variable: Variable) -> Tree:
        """Tree(X', a), with no test repeated on a branch and `Independent` terms at its leaves."""

        def leaf(rows: Rows) -> Tree:
            return Leaf((Distribution([variable], rows),))

        if variable not in self._trees:
            if variable in self.action.effects:
                tree = self.forest.merge(
                    [self.action.effects[variable]],
                    lambda held: leaf(((index,), p) for index, p in held[0].items()),
                )
            else:  # written out, the rows of a variable with many values would be nearly all zeros
                certain = [leaf([((index,), 1.0)]) for index in range(len(variable.values))]
                tree = reduced_split(variable, certain)
            self._trees[variable] = tree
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
            found, seen, frontier = 0, known, variables & ~known
            while frontier:
                seen |= frontier
                for variable in self.forest.variables(frontier):
                    ancestors = self._ancestors(variable)
                    if ancestors & known:
                        found |= self.forest.tests(self.tree(variable))
                    else:  # nothing stops the search above this variable, so it is done
                        found |= ancestors
                        seen |= ancestors
                frontier = found & self.forest.post_action & ~seen
            self._influences[key] = found
        return self._influences[key]

    def _ancestors(self, variable: Variable) -> Tests:
        if variable not in self._ancestors_of:
            found = self.forest.tests(self.tree(variable))
            for parent in self.forest.variables(found & self.forest.post_action):
                found |= self._ancestors(parent)
            self._ancestors_of[variable] = found
        return self._ancestors_of[variable]
