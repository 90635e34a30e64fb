"""A domain's trees and actions, rewritten with one variable for each group."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dtreg.model.action import SUM_TOLERANCE, Action, InSliceCycleError
from dtreg.model.algebra import Restriction
from dtreg.model.chances import Chances
from dtreg.model.tree import Leaf, Split, Tree, certainty, nodes, rebuilt, reduced_split
from dtreg.model.variable import Variable
from dtreg.transforms.compression.groups import Group
from dtreg.transforms.normalise import Task

_MOST_BRANCHES_IN_AN_EFFECT = 50_000
# The bound on rounding counts the members' outcomes, and has this much to spare.
_GROWTH_IN_OUTCOMES = 4 / 3


class Unjoinable(Exception):
    """The effects on `group` do not make one small CPT."""

    def __init__(self, group: Group) -> None:
        self.group = group


class Joining:
    """All results are right in a set of states that holds only the groups' combinations.

    Recursions are as deep as the trees, so they need `limits.deep_recursion`.
    """

    def __init__(self, task: Task, groups: Sequence[Group]) -> None:
        self._task = task
        self.groups: dict[Variable, Group] = {}
        self._homes: dict[Variable, tuple[Variable, list[int]]] = {}
        """For each member, its group's variable, and its own value in each combination."""
        for group in groups:
            members = [task.variables[position] for position in group.members]
            name = " ".join(["group of", *(member.name for member in members)])
            joined = Variable(name, range(len(group.combinations)))
            self.groups[joined] = group
            for member, column in zip(members, group.combinations.T.tolist(), strict=True):
                self._homes[member] = joined, column
        self._rewritten: dict[Tree, Tree] = {}
        self._restrictions: dict[tuple[Variable, bool, int], Restriction] = {}
        self._effects: dict[frozenset[tuple[Variable, Tree]], Tree] = {}
        self._branches_left = 0

    def domain(self) -> Task:
        task = self._task
        homes = (self._homes[x][0] if x in self._homes else x for x in task.variables)
        variables = list(dict.fromkeys(homes))
        return replace(
            task,
            variables=tuple([x for x in variables if len(x.values) > 1] or variables[:1]),
            actions=tuple([self._action(action) for action in task.actions]),
            reward=self.tree(task.reward),
            terminal=task.terminal and self.tree(task.terminal),
            final=task.final and self.tree(task.final),
            init=None,
        )

    def tree(self, tree: Tree) -> Tree:
        """Sums and products keep their terms, so guards and barriers stay apart."""
        if isinstance(tree, Leaf):
            return tree
        if tree not in self._rewritten:
            if isinstance(tree, Split) and tree.variable in self._homes:
                (joined, column), primed = self._homes[tree.variable], tree.primed
                children = [
                    self._given(self.tree(tree.children[value]), joined, primed, index)
                    for index, value in enumerate(column)
                ]
                self._rewritten[tree] = reduced_split(joined, children, primed)
            else:
                self._rewritten[tree] = rebuilt(tree, [self.tree(each) for each in tree.children])
        return self._rewritten[tree]

    def _given(self, tree: Tree, variable: Variable, primed: bool, index: int) -> Tree:
        """`tree` where `variable` has the value `index`."""
        key = variable, primed, index
        if key not in self._restrictions:
            self._restrictions[key] = Restriction({(variable, primed): index})
        return self._restrictions[key].of(tree)

    def _action(self, action: Action) -> Action:
        effects: dict[Variable, Tree] = {}
        parts: dict[Variable, dict[Variable, Tree]] = {}
        for variable, cpt in action.changes.items():
            if variable not in self._homes:
                effects[variable] = self.tree(cpt)
            elif len((joined := self._homes[variable][0]).values) > 1:
                parts.setdefault(joined, {})[variable] = self.tree(cpt)
        for joined, cpts in parts.items():
            key = frozenset(cpts.items())
            if key not in self._effects:
                self._effects[key] = self._effect(joined, cpts)
            effects[joined] = self._effects[key]
        cost, requires = self.tree(action.outcome_cost), self.tree(action.requires)
        try:
            return type(action)(action.name, effects, cost, requires=requires)
        except InSliceCycleError as error:
            raise Unjoinable(next(self.groups[x] for x in error.cycle if x in parts)) from None

    def _effect(self, joined: Variable, cpts: dict[Variable, Tree]) -> Tree:
        """One CPT for the group, whose other members keep their values."""
        group, changed = self.groups[joined], list(cpts)
        members = [self._task.variables[position] for position in group.members]
        unchanged = group.combinations[:, [member not in cpts for member in members]]
        keys = [row.tobytes() for row in unchanged]
        alike: dict[bytes, list[int]] = {}
        for index, key in enumerate(keys):
            alike.setdefault(key, []).append(index)
        self._branches_left = _MOST_BRANCHES_IN_AN_EFFECT
        children = []
        for index, key in enumerate(keys):
            trees = tuple([self._given(cpt, joined, False, index) for cpt in cpts.values()])
            children.append(self._product(joined, changed, trees, index, alike[key], {}))
        return reduced_split(joined, children)

    def _product(
        self,
        joined: Variable,
        changed: list[Variable],
        trees: tuple[Tree, ...],
        before: int,
        outcomes: list[int],
        known: dict[tuple[Tree, ...], Tree],
    ) -> Tree:
        """Tests all that `trees` test outside the group, above the chance of each outcome."""
        if trees in known:
            return known[trees]
        test = next(filter(None, (_outside_test(tree, joined) for tree in trees)), None)
        if test is None:
            return known.setdefault(trees, self._leaf(joined, changed, trees, before, outcomes))
        self._branches_left -= len(test.children)
        if self._branches_left < 0:
            raise Unjoinable(self.groups[joined])
        children = []
        for index in range(len(test.children)):
            given = tuple([self._given(tree, test.variable, test.primed, index) for tree in trees])
            children.append(self._product(joined, changed, given, before, outcomes, known))
        return known.setdefault(trees, rebuilt(test, children))

    def _leaf(
        self,
        joined: Variable,
        changed: list[Variable],
        trees: tuple[Tree, ...],
        before: int,
        outcomes: list[int],
    ) -> Leaf:
        chances = dict.fromkeys(outcomes, 1.0)
        for member, tree in zip(changed, trees, strict=True):
            column = self._homes[member][1]
            if isinstance(tree, Leaf):
                own = dict(tree.value.items())
                chances = {i: p * own[column[i]] for i, p in chances.items() if column[i] in own}
            else:
                for index in chances:
                    leaf = self._given(tree, joined, True, index)
                    assert isinstance(leaf, Leaf)
                    chances[index] *= leaf.value[column[index]]
        # An action that can leave the combinations leaves the set, so its outcome does not matter.
        if not math.isclose(math.fsum(chances.values()), 1, abs_tol=SUM_TOLERANCE / 2, rel_tol=0):
            return certainty(joined, before)
        product = Chances.of(len(joined.values), chances)
        count = len(product.indices)
        if count > 2 and count > _GROWTH_IN_OUTCOMES * sum(map(_random_outcomes, trees)):
            raise Unjoinable(self.groups[joined])
        return Leaf(product)


def _random_outcomes(cpt: Tree) -> int:
    most = max(len(node.value.indices) for node in nodes(cpt) if isinstance(node, Leaf))
    return most if most > 1 else 0


def _outside_test(tree: Tree, joined: Variable) -> Split | None:
    if not isinstance(tree, Split):
        return None
    if tree.variable is not joined:
        return tree
    tests = (node for node in nodes(tree) if isinstance(node, Split))
    return next((test for test in tests if test.variable is not joined), None)
