"""One step of regression from the states that fit a given one.

Each tree is first cut down to the given values, so for a full state the CPTs are plain
distributions and Q is one pass over the value's nodes.
"""

from collections.abc import Sequence
from functools import reduce
from typing import cast

from dtreg.diagrams.regression import Generation, Regression, generations
from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.algebra import Restriction, Test
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Leaf, Tree
from dtreg.policies.lookahead.value_table import ValueTable
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.conditions import conjuncts, indicator, negation, terms


class Lookahead:
    """Functions are nodes of `space`. They test only what `state` leaves out, where it has -1."""

    def __init__(self, domain: Domain, space: Space, state: Sequence[int], scope: int) -> None:
        self.space, self._store, self._domain = space, space.store, domain
        self._given = {x: i for x, i in zip(domain.variables, state, strict=True) if i >= 0}
        self._in_state = Restriction({(x, False): index for x, index in self._given.items()})
        self._built: dict[Tree, int] = {}
        self._going_on = negation(indicator(domain.terminal or ZERO))
        self._settled = {
            self.space.levels[x]: self._store.constant(index) for x, index in self._given.items()
        }
        self.fitting = self.given_state(scope)
        """The set of the states in question."""

    def given_state(self, node: int) -> int:
        return self._store.substitute(node, self.space.store.plan(self._settled))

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
                effects = self._effects(action)
                cost = Regression.of_outcomes(self.space, effects, self._build).expected(cost)
            total = self._store.subtract(total, cost)
        return self._store.restrict(total, self.fitting)

    def q(self, action: Action, value: int, table: ValueTable | None = None) -> int:
        """Of the node `value`, a function of the whole state after the action. So is `table`."""
        checkpoint()
        if table and not action.arcs and len(self._given) == len(self._domain.variables):
            draws = {
                x: cast(Leaf, self._in_state.of(cpt)).value for x, cpt in action.changes.items()
            }
            future = self._store.constant(table.mean(draws, self._given))
        else:
            effects = self._effects(action)
            regression = Regression.of_values(self.space, effects, self._build, self._settled)
            future = regression.expected(value)
        discounted = self._store.multiply(self._store.constant(self._domain.discount), future)
        return self._store.add(self.earned(action), discounted)

    def _effects(self, action: Action) -> list[Generation]:
        """The CPTs, without tests of what is certain to be drawn in the states in question."""
        if not action.arcs:
            return [dict(action.changes)]
        sure: dict[Test, int] = {}
        cpts = []
        for variable, cpt in reversed(list(action.changes.items())):
            cpt = Restriction(sure).of(self._in_state.of(cpt))
            if isinstance(cpt, Leaf) and len(cpt.value.indices) == 1:
                sure[variable, True] = cpt.value.indices[0]
            cpts.append((variable, cpt))
        return generations(reversed(cpts))

    def _build(self, tree: Tree) -> int:
        if tree not in self._built:
            node = self.space.build(self._in_state.of(tree))
            self._built[tree] = self._store.restrict(node, self.fitting)
        return self._built[tree]
