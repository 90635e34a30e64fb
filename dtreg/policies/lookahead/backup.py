"""One step of regression from the states that fit a given one.

Each tree is first cut down to the given values, so for a full state the CPTs are plain
distributions and Q is one pass over the value's nodes.
"""

from collections.abc import Sequence
from functools import reduce
from typing import cast

from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Leaf, Split, Tree, fold, reduced_split
from dtreg.model.variable import Variable
from dtreg.policies.lookahead.value_table import ValueTable
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.conditions import conjuncts, indicator, negation, terms


class Lookahead:
    """Functions are nodes of `space`. They test only what `state` leaves out, where it has -1."""

    def __init__(self, domain: Domain, space: Space, state: Sequence[int], scope: int) -> None:
        self.space, self._store, self._domain = space, space.store, domain
        self._given = {x: i for x, i in zip(domain.variables, state, strict=True) if i >= 0}
        self._cut: dict[Tree, Tree] = {}
        self._built: dict[Tree, int] = {}
        self._going_on = negation(indicator(domain.terminal or ZERO))
        self._settled = {
            self.space.levels[x]: self._store.constant(index) for x, index in self._given.items()
        }
        self.fitting = self.given_state(scope)
        """The set of the states in question."""

    def given_state(self, node: int) -> int:
        return self._store.substitute(node, self.space.substitution(self._settled))

    def allowed(self, action: Action) -> int:
        """The set of the states in question that allow `action`."""
        conditions = map(self._build, [self._going_on, *conjuncts(action.requires)])
        return reduce(self._store.multiply, conditions, self.fitting)

    def earned(self, action: Action) -> int:
        """The reward, less the expected cost."""
        total = self._build(self._domain.reward)
        for term in terms(action.outcome_cost):
            cost = self._build(term)
            if parents(term, primed=True):
                cost = self._summed_out(cost, self._draws(action))
            total = self._store.subtract(total, cost)
        return self._store.restrict(total, self.fitting)

    def q(self, action: Action, value: int, table: ValueTable | None = None) -> int:
        """Of the node `value`, a function of the whole state after the action. So is `table`."""
        checkpoint()
        if table and not action.arcs and len(self._given) == len(self._domain.variables):
            draws = {x: cast(Leaf, self._cut_down(cpt)).value for x, cpt in action.changes.items()}
            future = self._store.constant(table.mean(draws, self._given))
        else:
            future = self._expected(action, value)
        discounted = self._store.multiply(self._store.constant(self._domain.discount), future)
        return self._store.add(self.earned(action), discounted)

    def _expected(self, action: Action, value: int) -> int:
        # An effect that no other reads goes at once. The others are primed, and wait their turn.
        last, *earlier = self._draws(action)
        first = self._settled | {level - 1: cpt for level, cpt in last.items()}
        first |= {level - 1: self.space.copy_of(level) for turn in earlier for level in turn}
        return self._summed_out(value, [first, *earlier])

    def _draws(self, action: Action) -> list[dict[int, int]]:
        """The CPT of each primed level, in turns: children come before their in-slice parents."""
        if not action.arcs:
            return [{self.space.levels[x] + 1: self._build(t) for x, t in action.changes.items()}]
        turns: dict[Variable, int] = {}
        draws: list[dict[int, int]] = [{}]
        for variable, cpt in reversed(self._with_sure_draws(action)):
            turn = turns.get(variable, 0)
            for parent in parents(cpt, primed=True):
                turns[parent] = max(turns.get(parent, 0), turn + 1)
            if turn == len(draws):
                draws.append({})
            draws[turn][self.space.levels[variable] + 1] = self._build(cpt)
        return draws

    def _with_sure_draws(self, action: Action) -> list[tuple[Variable, Tree]]:
        """The CPTs, parents first, without tests of what is certain to be drawn in this state."""
        sure: dict[Variable, int] = {}

        def settle(node: Tree, children: list[Tree]) -> Tree:
            if not isinstance(node, Split):
                return node
            if node.primed and node.variable in sure:
                return children[sure[node.variable]]
            return reduced_split(node.variable, children, node.primed)

        cpts = []
        for variable, cpt in reversed(list(action.changes.items())):
            cpt = fold(self._cut_down(cpt), settle)
            if isinstance(cpt, Leaf) and len(cpt.value.indices) == 1:
                sure[variable] = cpt.value.indices[0]
            cpts.append((variable, cpt))
        return cpts

    def _summed_out(self, node: int, draws: list[dict[int, int]]) -> int:
        for cpts in draws:
            node = self._store.substitute(node, self.space.substitution(cpts))
        return node

    def _build(self, tree: Tree) -> int:
        if tree not in self._built:
            node = self.space.build(self._cut_down(tree))
            self._built[tree] = self._store.restrict(node, self.fitting)
        return self._built[tree]

    def _cut_down(self, tree: Tree) -> Tree:
        while isinstance(tree, Split) and not tree.primed and tree.variable in self._given:
            tree = tree.children[self._given[tree.variable]]
        if isinstance(tree, Leaf):
            return tree
        if tree not in self._cut:
            children = [self._cut_down(child) for child in tree.children]
            if isinstance(tree, Split):
                self._cut[tree] = reduced_split(tree.variable, children, tree.primed)
            else:
                self._cut[tree] = type(tree)(children)
        return self._cut[tree]
