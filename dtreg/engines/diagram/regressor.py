"""The Bellman backup of a diagram: regression through each action, and the maximum of those."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from dtreg.diagrams.regression import Regression, generations
from dtreg.diagrams.space import Space, StepBudget
from dtreg.engines.protocol import TieMargin
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram, Floats

# Garbage is dropped between actions too, or memory would grow with their number.
_NODES_THAT_FIT_THE_CACHE = 50_000
_GARBAGE_RATIO = 5


class _Choice(NamedTuple):
    """An action as nodes of the store."""

    regression: Regression
    cost: int
    allowed: int


class Best(NamedTuple):
    """The nodes of the largest gain among some actions, and of the first action that has it."""

    gain: int
    policy: int


class Regressor:
    """A domain compiled in one variable order. `start` frees all that the last call computed."""

    def __init__(
        self,
        domain: Domain,
        order: Sequence[int],
        scope: Diagram | None,
        budget: StepBudget,
    ) -> None:
        self.space = Space(domain.all_variables, order, budget)
        self.store = self.space.store
        self._scope = self.store.constant(1) if scope is None else self.space.load(scope)
        self._reward = self.space.build(domain.reward, self.within_scope)
        self._discount, self._nothing = domain.discount, self.store.constant(-math.inf)
        self._choices = [self._compiled(action) for action in domain.actions]
        firsts = {choice: action for action, choice in reversed(list(enumerate(self._choices)))}
        self.distinct_actions = sorted(firsts.values())
        self.depth = 0
        """Down to this level, states are told apart before their outcomes are followed."""
        self._resident = WeakKeyDictionary[Diagram, int]()
        self.store.keep()

    def node(self, function: Diagram) -> int:
        if function not in self._resident:
            self._resident[function] = self.space.load(function)
        return self._resident[function]

    def export(self, node: int) -> Diagram:
        """Restricted to the scope."""
        node = self.within_scope(node)
        function = self.space.export(node)
        self._resident[function] = node
        return function

    def clear(self) -> None:
        self._resident.clear()
        self.store.reset()

    def start(self, value: Diagram) -> int:
        """The node of the discounted `value`."""
        self.clear()
        if self._discount == 1:
            return self.node(value)
        return self.space.load(value.with_leaves(self._discount * value.leaves))

    def gain(self, action: int, discounted: int) -> int:
        """Q less the reward, which is the same for all actions and so is added last."""
        choice = self._choices[action]
        return self.store.subtract(self._ahead(choice, discounted), choice.cost)

    def followed_gain(self, policy: Diagram, value: Diagram) -> int:
        """In each state, the gain of the action that `policy` takes there."""
        discounted = self.start(value)
        gains = dict.fromkeys(map(int, policy.leaves.tolist()), 0)
        for action in gains:
            gains[action] = self.within_scope(self.gain(action, discounted))
        listed = [gains.get(action, 0) for action in range(len(self._choices))]
        return self.store.mix(self.node(policy), listed)

    def best_gain(self, actions: Sequence[int], value: Diagram, ties: TieMargin) -> Best:
        store, discounted = self.store, self.start(value)
        best = Best(self._nothing, store.constant(0))
        live, savings = store.nodes + len(value), dict[int, int]()
        for action in actions:
            if store.nodes > max(_NODES_THAT_FIT_THE_CACHE, _GARBAGE_RATIO * live):
                kept = [self.space.export(node) for node in best]
                discounted, savings = self.start(value), {}
                best, live = Best(*map(self.space.load, kept)), store.nodes
            choice = self._choices[action]
            ahead = self._ahead(choice, discounted)
            # An action cannot win if an earlier one has the same future and is nowhere dearer.
            before = savings.get(ahead, self._nothing)
            savings[ahead] = store.maximum(before, store.subtract(store.constant(0), choice.cost))
            if savings[ahead] != before:
                best = self.better(best, Best(ahead, store.constant(action)), choice.cost, ties)
        return best

    def better(self, best: Best, rival: Best, cost: int, ties: TieMargin) -> Best:
        """`best`, but `rival` wherever its gain less `cost` wins."""
        margins = ties.absolute, ties.relative
        gain, wins = self.store.improve(best.gain, rival.gain, cost, self._scope, margins)
        return Best(gain, self.store.mix(wins, [best.policy, rival.policy]))

    def within_scope(self, node: int) -> int:
        return self.store.restrict(node, self._scope)

    def with_reward(self, gain: int) -> Diagram:
        return self.export(self.store.add(self._reward, gain))

    def spread(self, f: Diagram, g: Diagram) -> tuple[float, float]:
        return self.store.spread(self.node(f), self.node(g), self._scope)

    def combine(self, functions: Sequence[Diagram], rule: Callable[[Floats], Floats]) -> Diagram:
        table, *tests = self.store.regions([self.node(f) for f in functions], self._scope)
        return self.export(self.space.load(self.space.diagram(rule(table), *tests)))

    def _compiled(self, action: Action) -> _Choice:
        space = self.space
        regression = Regression.of_values(space, generations(action.changes.items()))
        cost = space.build(action.cost, self.within_scope)
        return _Choice(regression, cost, space.build(action.requires))

    def _ahead(self, choice: _Choice, value: int) -> int:
        if choice.allowed == self.store.constant(0):
            return choice.allowed
        return choice.regression.expected(value, choice.allowed, self.depth)
