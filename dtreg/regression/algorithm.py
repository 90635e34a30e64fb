"""The algorithm of section 4.3: regress a value tree through an action."""

from collections.abc import Callable
from typing import NamedTuple

from dtreg.model.action import Action
from dtreg.model.algebra import leaves_of, map_leaves
from dtreg.model.tree import Leaf, Split, Tree, fold
from dtreg.model.variable import Variable
from dtreg.regression.expectation import Expectations
from dtreg.regression.forest import EVERYTHING, Context, Forest
from dtreg.regression.label import Label
from dtreg.regression.network import Network
from dtreg.regression.ordered import variable_order
from dtreg.regression.record import Explanation, LabelledTree, Notes, Stage
from dtreg.regression.simplify import Simplification


class _Growth(NamedTuple):
    finish: Callable[[Label], Tree]
    literal: bool
    done: dict[object, Tree]


class Regression:
    """`value` has only tests and numbers. Call within `limits.deep_recursion`.

    Regressions of one value through several actions do less work if they share a `forest`.
    """

    def __init__(self, action: Action, value: Tree, forest: Forest | None = None) -> None:
        self.action = action
        self._forest = forest or Forest()
        self._network = Network(action, self._forest)
        self.value = self._forest.merge([value], lambda numbers: Leaf(numbers[0]))
        self.value_order = variable_order(self.value)
        self._empty = Label((), fold(self.value, _prime), 0)

    def future_value(self) -> Tree:
        """The expectation of the value after the action: what the paper's figures show."""
        leaves = leaves_of(self.value)
        expectations = Expectations(leaves)
        slots = self.slot_tree(expectations)
        values = expectations.evaluate([leaf.value for leaf in leaves])
        return map_leaves(slots, lambda slot: values[int(slot)])

    def slot_tree(self, expectations: Expectations) -> Tree:
        """The Q-tree for any value tree of this shape, with slots for numbers."""
        return self._grow(lambda label: Leaf(expectations.slot(label, self._forest)), literal=False)

    def labelled(self) -> LabelledTree:
        """The Q-tree after step 2, and what step 3 makes of each label."""
        return self._evaluated(self._grow(Leaf, literal=True))

    def _evaluated(self, tree: Tree) -> LabelledTree:
        leaves = leaves_of(self.value)
        expectations = Expectations(leaves)
        labels = [leaf.value for leaf in leaves_of(tree)]
        slots = {label: expectations.slot(label, self._forest) for label in labels}
        values = expectations.evaluate([leaf.value for leaf in leaves])
        return LabelledTree(tree, {label: values[slot] for label, slot in slots.items()})

    def explained(self) -> Explanation:
        """Steps 1 and 2 in the paper's order: each variable in turn, at every leaf."""
        stages: list[Stage] = []
        tree: Tree = Leaf(self._empty)
        for variable in self.value_order:
            stages.append(self._stage(variable, tree))
            tree = stages[-1].tree
        return Explanation(self.action, self.value, self.value_order, stages, self._evaluated(tree))

    def _stage(self, variable: Variable, tree: Tree) -> Stage:
        notes = Notes()
        irrelevant: list[Context] = []
        recorded: list[Context] = []

        def regress_at(leaf: Tree, context: Context) -> Tree:
            label = _label_at(leaf)
            if self._awaits(variable, label):
                simplification = Simplification(self._network, label, True, notes)
                return simplification.simplify(variable, context)
            on_a_branch = self._forest.tests(label.branches) & self._forest.bit(variable, True)
            (recorded if on_a_branch else irrelevant).append(context)
            return leaf

        grown = self._forest.graft(tree, {}, EVERYTHING, regress_at)
        return Stage(variable, grown, notes.removals, notes.weighings, irrelevant, recorded)

    def _grow(self, finish: Callable[[Label], Tree], *, literal: bool) -> Tree:
        """Steps 1 and 2, one branch at a time, so that equal leaves are grown only once."""
        return self._grow_leaf(Leaf(self._empty), {}, 0, _Growth(finish, literal, {}))

    def _grow_leaf(self, leaf: Tree, context: Context, position: int, growth: _Growth) -> Tree:
        """The variables before `position` in O_V have had their turn."""
        key = (leaf, frozenset(context.items()))
        if key in growth.done:
            return growth.done[key]
        forest, label = self._forest, _label_at(leaf)
        if awaited := forest.tests(label.branches) & ~label.recorded:
            while not self._awaits(self.value_order[position], label):
                position += 1
            variable = self.value_order[position]
            tree = Simplification(self._network, label, growth.literal).simplify(variable, context)
            matters = self._network.influences(awaited, label.recorded | forest.bit(variable, True))
            result = forest.graft(
                tree, context, matters, lambda end, k: self._grow_leaf(end, k, position + 1, growth)
            )
        else:
            result = growth.finish(label)
        growth.done[key] = result
        return result

    def _awaits(self, variable: Variable, label: Label) -> bool:
        """Step 2(b): Pr(c) > 0 for a context c that leads to `variable`, as yet unrecorded."""
        awaited = self._forest.tests(label.branches) & ~label.recorded
        return bool(awaited & self._forest.bit(variable, True))


def _prime(node: Tree, children: list[Tree]) -> Tree:
    return Split(node.variable, children, True) if isinstance(node, Split) else node


def _label_at(leaf: Tree) -> Label:
    assert isinstance(leaf, Leaf)
    label: Label = leaf.value
    return label
