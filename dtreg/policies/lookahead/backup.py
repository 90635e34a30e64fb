"""One step of regression from the states that fit a given one.

Each tree is first cut down to the given values, so for a full state the CPTs are plain
distributions and Q is one pass over the value's nodes.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import cast

import numpy as np

from dtreg.diagrams.algebra import space_of
from dtreg.diagrams.layers import Layers
from dtreg.diagrams.regression import Generation, Regression, generations
from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.algebra import Restriction, Test
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Leaf, Tree, terms
from dtreg.model.variable import Variable, state_count
from dtreg.runtime.limits import checkpoint
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.infinity import NOT_ALLOWED
from dtreg.solution.solution import Solution
from dtreg.transforms.conditions import conjuncts, indicator, negation

_FEWEST_STATES, _MOST_STATES_FOR_A_NODE = 256, 4


class ValueTable:
    def __init__(self, value: Diagram, variables: Sequence[Variable], order: Sequence[int]) -> None:
        """`value` tests the positions of `variables` in `order`, which may have others too."""
        order = [position for position in order if position < len(variables)]
        self._axes = [variables[position] for position in order]
        arities = [len(variable.values) for variable in variables]
        self._array = Layers.from_diagram(value, order, arities).to_array()

    @staticmethod
    def suits(value: Diagram, variables: Sequence[Variable]) -> bool:
        return _FEWEST_STATES <= state_count(variables) <= _MOST_STATES_FOR_A_NODE * len(value)

    def mean(self, draws: Mapping[Variable, Chances], state: Mapping[Variable, int]) -> float:
        """Under independent `draws`. The other variables keep their values in `state`."""
        rest = self._array
        for variable in self._axes:
            rows = rest.reshape(len(variable.values), -1)
            if (chances := draws.get(variable)) is None:
                rest = rows[state[variable]]
            else:
                rest = np.dot(chances.probabilities, rows.take(chances.indices, axis=0))
        return float(rest[0])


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
        future = self.expected(action, value, table)
        discounted = self._store.multiply(self._store.constant(self._domain.discount), future)
        return self._store.add(self.earned(action), discounted)

    def expected(self, action: Action, value: int, table: ValueTable | None = None) -> int:
        checkpoint()
        if table and not action.arcs and len(self._given) == len(self._domain.variables):
            draws = {
                x: cast(Leaf, self._in_state.of(cpt)).value for x, cpt in action.changes.items()
            }
            return self._store.constant(table.mean(draws, self._given))
        effects = self._effects(action)
        return Regression.of_values(self.space, effects, self._build, self._settled).expected(value)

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


def with_forbidden_marked(
    domain: Domain, solution: Solution, q_functions: Sequence[Diagram]
) -> list[Diagram]:
    """Each action's Q, with `NOT_ALLOWED` at the leaves where that is so."""
    is_plain = (
        solution.min_value == solution.max_value
        if solution.average
        else solution.min_value > -math.inf
    )
    if not q_functions or is_plain:
        return [
            q.with_leaves(np.where(q.leaves > -np.inf, q.leaves, NOT_ALLOWED)) for q in q_functions
        ]
    scope = solution.scope.states
    space = space_of(solution.value_function.diagram, domain.all_variables, scope)
    solved, store = space.load(scope or EVERYWHERE), space.store
    ahead = Lookahead(domain, space, [-1] * len(domain.variables), solved)
    mixed = [
        store.mix(ahead.allowed(action), [store.constant(NOT_ALLOWED), space.load(q)])
        for action, q in zip(domain.actions, q_functions, strict=True)
    ]
    return [space.export(store.restrict(node, ahead.fitting)) for node in mixed]
