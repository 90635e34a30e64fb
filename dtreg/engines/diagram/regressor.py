"""Decision-theoretic regression of a diagram through a domain's actions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dtreg.diagrams.space import Space, StepBudget
from dtreg.engines.diagram.cases import Choice, CompiledAction
from dtreg.engines.protocol import TieMargin
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram

# Garbage is dropped between actions too: tables that outgrow the processor's cache are slow.
_NODES_THAT_FIT_THE_CACHE = 50_000
_GARBAGE_RATIO = 5
_VALUES_WORTH_CASES = range(4, 257)
DEPTH = 0
CARE = 0


class Task(NamedTuple):
    """One action in one case: a value of the top variable, or 0 where there is only one case."""

    case: int
    action: int
    choice: Choice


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
        self.reward = self.space.build(domain.reward, self.within_scope)
        self._discount, self._nothing = domain.discount, self.store.constant(-math.inf)
        self._actions = [CompiledAction(self.space, x, self.within_scope) for x in domain.actions]
        top = domain.all_variables[order[0]]
        by_cases = len(top.values) in _VALUES_WORTH_CASES and top not in domain.intermediates
        self._scopes = [self._scope]
        if by_cases:
            self._scopes = [self.store.branch(self._scope, 0, x) for x in range(len(top.values))]
        self.tasks = [task for case in range(len(self._scopes)) for task in self._tasks(case)]
        self.store.keep()

    def start(self, value: Diagram) -> int:
        """The node of the discounted `value`."""
        self.store.reset()
        return self.space.load(value.with_leaves(self._discount * value.leaves))

    def gain(self, action: int, discounted: int) -> int:
        """Q less the reward, which is the same for all actions and so is added last."""
        choice = self._actions[action].everywhere
        return self.within_scope(self.store.subtract(self._ahead(choice, discounted), choice.cost))

    def best_gain(self, tasks: Sequence[Task], value: Diagram, ties: TieMargin) -> int:
        """The largest gain among `tasks`, with each leaf tagged by its action."""
        store, discounted = self.store, self.start(value)
        best, live = [self._nothing] * len(self._scopes), store.nodes + len(value)
        least_costs: dict[tuple[int, int], int] = {}
        for case, action, choice in tasks:
            if store.nodes > max(_NODES_THAT_FIT_THE_CACHE, _GARBAGE_RATIO * live):
                kept = self.space.export_tagged(self._joined(best))
                discounted, least_costs = self.start(value), {}
                joined, live = self.space.load(*kept), store.nodes
                best = (
                    [joined]
                    if len(best) == 1
                    else [store.branch(joined, 0, x) for x in range(len(best))]
                )
            ahead = self._ahead(choice, discounted, self._scopes[case] if CARE else 0)
            saving = store.subtract(store.constant(0), choice.cost)
            before = least_costs.get((case, ahead), self._nothing)
            least_costs[case, ahead] = store.maximum(before, saving)
            if least_costs[case, ahead] == before:
                continue
            gain = store.restrict(store.subtract(ahead, choice.cost), self._scopes[case])
            best[case] = store.improve(best[case], gain, action, ties.absolute, ties.relative)
        return self._joined(best)

    def within_scope(self, node: int) -> int:
        return self.store.restrict(node, self._scope)

    def with_reward(self, gain: int) -> Diagram:
        return self.space.export(self.within_scope(self.store.add(self.reward, gain)))

    def _ahead(self, choice: Choice, value: int, care: int = 0) -> int:
        care = self.store.multiply(care, choice.allowed) if care else choice.allowed
        if care == self.store.constant(0):
            return care
        for plan in choice.plans:
            value = self.store.substitute(value, plan, care, DEPTH)
        return value

    def _joined(self, cases: list[int]) -> int:
        return cases[0] if len(cases) == 1 else self.store.select(0, cases)

    def _tasks(self, case: int) -> list[Task]:
        """Of actions that are the same in this case, only the first."""
        firsts: dict[Choice, int] = {}
        if self._scopes[case] != self.store.constant(0):
            for index, action in enumerate(self._actions):
                choice = action.everywhere if len(self._scopes) == 1 else action.given_top(case)
                if choice is not None:
                    firsts.setdefault(choice, index)
        return [Task(case, action, choice) for choice, action in firsts.items()]
