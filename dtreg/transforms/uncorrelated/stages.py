"""Split one action into stages, none of which reads a next value.

What a tree read as x' is by then the present value of x. Where it also read x, and x has been
overwritten, an added variable holds the old value. Intermediates are held in the state likewise.
"""

from collections.abc import Collection
from typing import NamedTuple

from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import (
    Leaf,
    Split,
    Tree,
    certainty,
    fold,
    reduced_split,
    terms,
)
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.expected_costs import ExpectedCosts


class Stage(NamedTuple):
    effects: dict[Variable, Tree]
    costs: list[Tree]


class Splitter:
    def __init__(self, domain: Domain) -> None:
        self.names = {variable.name for variable in domain.all_variables}
        self.copies: dict[Variable, Variable] = {}
        self._hidden = set(domain.intermediates)
        self._rewritten: dict[tuple[Tree, frozenset[Variable]], Tree] = {}
        # A cost on the outcome is charged at a later stage. Discount 0 would lose it there, and
        # in a goal problem a stage could gain although the whole step does not.
        at_once = domain.discount == 0 or domain.is_goal_problem
        self._expected = ExpectedCosts(domain) if at_once else None

    def stages(self, action: Action) -> list[Stage]:
        """Each effect, and each term of the cost, one stage after the last draw that it reads."""
        checkpoint()
        cost = self._expected.of(action) if self._expected else action.outcome_cost
        drawn: dict[Variable, int] = {}
        stages = [Stage({}, [])]

        def turn_of(tree: Tree) -> int:
            return max([drawn[x] + 1 for x in parents(tree, primed=True)], default=0)

        def place(tree: Tree) -> tuple[int, Tree]:
            turn = turn_of(tree)
            overwritten = [x for x in parents(tree) if drawn.get(x, turn) < turn]
            for x in overwritten:
                stages[drawn[x]].effects[self._copy(x)] = value_of(x)
            if turn == len(stages):
                stages.append(Stage({}, []))
            return turn, self._in_present(tree, frozenset(overwritten)) if turn else tree

        effects = self._needed_effects(action, cost)
        for variable, cpt in effects:
            drawn[variable] = turn_of(cpt)
        for variable, cpt in effects:
            turn, tree = place(cpt)
            stages[turn].effects[variable] = tree
        for term in terms(cost):
            turn, tree = place(term)
            stages[turn].costs.append(tree)
        return stages

    def _needed_effects(self, action: Action, cost: Tree) -> list[tuple[Variable, Tree]]:
        """Parents first, without the intermediates that nothing reads."""
        read, effects = set(parents(cost, primed=True)), []
        for variable, cpt in action.changes.items():
            if variable in read or variable not in self._hidden:
                read.update(parents(cpt, primed=True))
                effects.append((variable, cpt))
        return effects[::-1]

    def _copy(self, variable: Variable) -> Variable:
        if variable not in self.copies:
            name = unused_name(f"old_{variable.name}", self.names)
            self.names.add(name)
            self.copies[variable] = Variable(name, variable.values)
        return self.copies[variable]

    def _in_present(self, tree: Tree, overwritten: frozenset[Variable]) -> Tree:
        def rename(node: Tree, children: list[Tree]) -> Tree:
            if not isinstance(node, Split):
                return node if isinstance(node, Leaf) else type(node)(children)
            is_old = not node.primed and node.variable in overwritten
            return Split(self.copies[node.variable] if is_old else node.variable, children)

        if (tree, overwritten) not in self._rewritten:
            self._rewritten[tree, overwritten] = fold(tree, rename)
        return self._rewritten[tree, overwritten]


def value_of(variable: Variable) -> Tree:
    """The CPT that gives the present value of `variable` for sure."""
    return reduced_split(variable, [certainty(variable, i) for i in range(len(variable.values))])


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
