"""The paper's simplify(Tree(X', a), l, k): clear a CPT of its post-action tests.

While it runs, the tree holds tests of both kinds, and each leaf holds the distribution of X' and
of the ancestors kept so far, given the branch above it. Below a post-action test all leaves cover
the same variables, the `carried` ones, so that they can be weighed against each other.
"""

from collections.abc import Callable, Iterable, Sequence

from dtreg.model.algebra import Tests
from dtreg.model.tree import Leaf, Split, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.arithmetic import calculation
from dtreg.regression.distribution import (
    Distribution,
    Independent,
    chain_rule,
    independent,
    shared_and_varying,
)
from dtreg.regression.forest import EVERYTHING, IMPOSSIBLE, Context
from dtreg.regression.label import Label
from dtreg.regression.need import Need
from dtreg.regression.network import Network
from dtreg.regression.record import Notes, Removal, Step
from dtreg.regression.relabel import pool, relabel
from dtreg.runtime.limits import checkpoint

# Pooling costs a walk of Tree(V) for each row, which a small joint does not repay.
_MOST_ROWS_UNPOOLED = 16

_Merge = Callable[[Distribution, Sequence[Tree], Need], Tree]


class Simplification:
    """One call of simplify. `literal` is as in `relabel`; `notes` collects the work."""

    def __init__(
        self, network: Network, label: Label, literal: bool, notes: Notes | None = None
    ) -> None:
        self._network, self._forest, self._label = network, network.forest, label
        self._literal, self._notes = literal, notes
        self._cleared: dict[object, Tree] = {}

    def simplify(self, variable: Variable, context: Context) -> Tree:
        """A tree of pre-action tests over `Label`s that also account for `variable`."""
        tree = self._network.reduced(variable, self._label, context)
        return self._clear(tree, context, self._forest.bit(variable, True), 0)

    def _clear(self, tree: Tree, context: Context, carried: Tests, spent: Tests) -> Tree:
        """Step 4: repeat on every branch. `spent` variables have left the label for the leaves."""

        def clear_branch(node: Tree, context: Context) -> Tree:
            key = (node, frozenset(context.items()), carried, spent)
            if key not in self._cleared:
                if isinstance(node, Leaf):
                    self._cleared[key] = self._finish(node.value, context, spent)
                else:
                    self._cleared[key] = self._remove_next(node, context, carried, spent)
            return self._cleared[key]

        ahead = self._forest.tests(tree) | self._forest.tests(self._label.branches)
        known = self._label.recorded | carried
        matters = self._network.influences(ahead & self._forest.post_action, known)
        if self._notes is not None:
            matters = EVERYTHING
        return self._forest.graft(tree, context, matters, clear_branch)

    def _remove_next(self, tree: Tree, context: Context, carried: Tests, spent: Tests) -> Tree:
        """Recorded variables go last: any tree that step 3 brings in may test them again."""
        forest, label = self._forest, self._label
        need = Need(self._network, label, label.recorded | carried, context)
        present = sorted(
            forest.variables(forest.tests(tree) & forest.post_action),
            key=self._network.post_action_rank.__getitem__,
        )
        recorded = [label.distribution_of[x] for x in present if x in label.distribution_of]
        unrecorded = [x for x in present if x not in label.distribution_of]

        if certain := next((term for term in recorded if term.is_certain), None):
            # Footnote 7: only one subtree is left, and the label stays as it is.
            self._note(certain.variables, "label", context, need)
            tree = forest.given(tree, certain.variables, certain.rows[0][0])
        elif unrecorded:
            parent = unrecorded[0]
            self._note([parent], "tree", context, need)
            cpt = self._network.reduced(parent, label, context)
            if self._notes is not None:
                shown = self._replace(tree, parent, cpt, need, self._show, {})
                self._notes.add_calculations(shown, context)
            tree = self._replace(tree, parent, cpt, need, self._merge, {})
            if need.needed(parent):
                carried |= forest.bit(parent, True)
        else:
            parents = recorded[0]
            affected = [x for x in parents.variables if x in present or not need.needed(x)]
            self._note(affected, "label", context, need)
            subtrees = [forest.given(tree, parents.variables, row) for row, _ in parents.rows]
            if self._notes is not None:
                self._notes.add_calculations(self._show(parents, subtrees, need), context)
            tree = self._merge(parents, subtrees, need)
            spent |= forest.primed(parents.variables)
        return self._clear(tree, context, carried, spent)

    def _replace(
        self,
        tree: Tree,
        parent: Variable,
        cpt: Tree,
        need: Need,
        merge: _Merge,
        done: dict[object, Tree],
    ) -> Tree:
        """Step 3: put Tree(Y', a) for each test of Y', and merge the subtrees at its leaves."""
        forest, test, kept = self._forest, self._forest.bit(parent, True), need.needed(parent)
        if not kept and not forest.tests(tree) & test:
            return tree
        if (tree, cpt) in done:
            return done[tree, cpt]
        checkpoint()
        # A kept Y' must reach every leaf, so its tree goes in at the top.
        here = kept or (isinstance(tree, Split) and tree.primed and tree.variable is parent)
        top = cpt if here else tree
        if isinstance(top, Split):
            bit = forest.bit(top.variable, top.primed)
            children = []
            for index in range(len(top.children)):
                subtree, reduced = (forest.restrict(each, bit, index) for each in (tree, cpt))
                children.append(self._replace(subtree, parent, reduced, need, merge, done))
            result = reduced_split(top.variable, children, top.primed)
        elif top is IMPOSSIBLE:
            result = IMPOSSIBLE
        else:
            assert isinstance(top, Leaf)
            (marginal,) = top.value
            subtrees = [forest.restrict(tree, test, index) for (index,), _ in marginal.rows]
            result = merge(marginal, subtrees, need)
        done[tree, cpt] = result
        return result

    def _merge(self, parents: Distribution, subtrees: Sequence[Tree], need: Need) -> Tree:
        """Step 2: merge the subtrees of positive probability, one for each row of `parents`."""
        kept = [variable for variable in parents.variables if need.needed(variable)]

        def combine(given: list[Independent]) -> Tree:
            if IMPOSSIBLE.value in given:
                return IMPOSSIBLE
            terms: list[Distribution] = []
            for term in chain_rule(parents, given, kept):
                if self._literal or len(term.rows) <= _MOST_ROWS_UNPOOLED:
                    terms.append(term)
                else:
                    terms += pool(self._forest, term, self._label.branches, need.by_rule_2)
            return Leaf(independent(terms))

        return self._forest.merge(subtrees, combine)

    def _show(self, parents: Distribution, subtrees: Sequence[Tree], need: Need) -> Tree:
        """As `_merge`, with the calculation at each leaf in place of its result."""
        kept = [variable for variable in parents.variables if need.needed(variable)]

        def combine(given: list[Independent]) -> Tree:
            if IMPOSSIBLE.value in given:
                return IMPOSSIBLE
            return Leaf(calculation(parents, shared_and_varying(given)[1], kept))

        return self._forest.merge(subtrees, combine)

    def _finish(self, terms: Independent, context: Context, spent: Tests) -> Tree:
        label, need, dropped = relabel(
            self._network, self._label, terms, spent, context, self._literal
        )
        self._note(dropped, "leaf", context, need)
        if self._notes is not None:
            unspent = [
                term
                for term in self._label.distributions
                if not self._forest.primed(term.variables) & spent
            ]
            for term in [*unspent, *terms]:
                kept = set(term.variables).difference(dropped)
                self._notes.add_calculations(Leaf(calculation(term, (), kept)), context)
        return Leaf(label)

    def _note(
        self, variables: Iterable[Variable], step: Step, context: Context, need: Need
    ) -> None:
        if self._notes is not None:
            self._notes.removals.extend(
                Removal(x, step, context, need.verdict(x)) for x in variables
            )
