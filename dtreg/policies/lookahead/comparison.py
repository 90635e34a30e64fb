"""The actions of a state, set against each other."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dtreg.diagrams.algebra import space_of
from dtreg.diagrams.space import Space, StepBudget
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.variable import State
from dtreg.policies.lookahead.backup import Lookahead, ValueTable
from dtreg.policies.lookahead.free_loops import FreeLoops
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import action_name
from dtreg.solution.lookup import indices_of, look_up_indices
from dtreg.solution.solution import Solution, refuse_pruned
from dtreg.solvers.registry import solve_again_at_step
from dtreg.solvers.solver import NextValue

# The share of a number's size that rounding in the lookahead stays under.
NOISE = 1e-12


class Range(NamedTuple):
    """Over the states that a partial one stands for. In a full state the two ends are equal."""

    low: float
    high: float


class Choice(NamedTuple):
    """For the actions that are allowed, in the domain's order. A terminal state has none."""

    best_actions: list[str]
    q: dict[str, Range]
    worse_by: dict[str, Range]
    looping: list[str]
    """In a goal problem, those that tie with the best and get no closer to the end."""


class ActionComparison:
    """For the first decision of `solution`, which solves `domain`.

    `next_value` is from the run that gave the solution. Without it, a horizon is solved again.
    """

    def __init__(
        self, domain: Domain, solution: Solution, next_value: NextValue | None = None
    ) -> None:
        refuse_pruned(solution, "Q-values")
        self._domain, self._solution, self._scope = domain, solution, solution.scope.states
        after, self._shift = (solution.bias_function or solution.value_function).diagram, 0.0
        if next_value is None and solution.horizon:
            next_value = solve_again_at_step(domain, solution, solution.horizon).next_value
        if next_value is not None:
            after, self._shift = next_value.export(), next_value.shift
        self._budget = StepBudget()
        order = space_of(after, domain.all_variables, self._scope).order.tolist()
        self._space = Space(domain.all_variables, order, self._budget)
        self._after = self._space.load(after)
        self._table = None
        if ValueTable.suits(after, domain.variables):
            self._table = ValueTable(after, domain.variables, order)
        self._solved = self._space.load(self._scope or EVERYWHERE)
        self._policy = 0

    def at(self, state: State | str, effort: float = math.inf) -> Choice:
        """In a partial state, a best action is allowed and best in all that it stands for.

        There, more than `effort` kernel steps raise `OverBudget`.
        """
        domain, choice = self._domain, Choice([], {}, {}, [])
        indices = indices_of(domain.variables, state)
        look_up_indices(EVERYWHERE, domain.variables, indices, self._scope)  # refuses the unsolved
        if not self._solution.policy.steps:
            return choice
        self._budget.left = effort if -1 in indices else math.inf
        ahead, store = Lookahead(domain, self._space, indices, self._solved), self._space.store
        self._policy = self._policy or self._space.load(self._solution.policy.steps[-1])
        policy = _range(ahead, ahead.given_state(self._policy), ahead.fitting)
        chosen = (
            action_name(self._solution.actions, policy.low) if policy.low == policy.high else None
        )
        offers, best = [], store.constant(-math.inf)
        for action in domain.actions:
            if (allowed := ahead.allowed(action)) != store.constant(0):
                offers.append((action, allowed, self._q(ahead, action, allowed)))
                best = store.maximum(best, offers[-1][2])
        # Where the best is minus infinity, so is every other, and none is worse.
        hopeful = _where_finite(ahead, best)
        # Two Q-values may each be off by the bound, in opposite directions.
        margin = 2 * self._solution.error_bound + NOISE * _size(_range(ahead, best, hopeful))
        finite_best = store.mix(hopeful, [store.constant(0), best])
        for action, allowed, q in offers:
            rivalled = store.multiply(allowed, hopeful)
            gap = store.subtract(finite_best, q)
            choice.q[action.name] = _range(ahead, q, allowed)
            choice.worse_by[action.name] = _range(ahead, gap, rivalled)
            if action.name == chosen:
                choice.best_actions.append(action.name)
            elif allowed == ahead.fitting and choice.worse_by[action.name].high <= margin:
                loops = self._loops(ahead, action, indices, rivalled, margin)
                (choice.looping if loops else choice.best_actions).append(action.name)
        return choice

    def q_functions(self) -> Iterator[Diagram]:
        """For each action, minus infinity where it is not allowed or the state was not solved."""
        self._budget.left = math.inf
        ahead = Lookahead(
            self._domain, self._space, [-1] * len(self._domain.variables), self._solved
        )
        for action in self._domain.actions:
            yield ahead.space.export(self._q(ahead, action, ahead.allowed(action)))

    def _q(self, ahead: Lookahead, action: Action, allowed: int) -> int:
        store = ahead.space.store
        shifted = store.add(ahead.q(action, self._after, self._table), store.constant(self._shift))
        if self._solution.average:
            shifted = self._less_the_gain(ahead, action, shifted)
        return store.mix(allowed, [store.constant(-math.inf), shifted])

    def _less_the_gain(self, ahead: Lookahead, action: Action, q: int) -> int:
        """On the scale of the bias. An action that lowers the gain loses without limit."""
        space, solution = ahead.space, self._solution
        store, gain = space.store, space.load(solution.value_function.diagram)
        q = store.subtract(q, here := ahead.given_state(gain))
        if solution.min_value == solution.max_value:
            return q
        drop = space.export(store.subtract(here, ahead.expected(action, gain)))
        lowers = space.load(drop.with_leaves((drop.leaves > gain_margin(solution)).astype(float)))
        return store.mix(lowers, [q, store.constant(-math.inf)])

    def _loops(
        self, ahead: Lookahead, action: Action, state: Sequence[int], among: int, margin: float
    ) -> bool:
        """Whether `action` ties only by looping. A step that costs cannot, so needs no search."""
        if not self._domain.is_goal_problem:
            return False
        if _range(ahead, ahead.earned(action), among).high < -margin:
            return False
        loops = FreeLoops(self._domain, self._solution, margin)
        return not loops.avoided_by(action, state, ahead.space.export(among))


def gain_margin(solution: Solution) -> float:
    """An expected gain that is no further below the present one may be equal to it."""
    return 2 * solution.error_bound + NOISE * max(-solution.min_value, solution.max_value)


def _where_finite(ahead: Lookahead, node: int) -> int:
    function = ahead.space.export(node)
    return ahead.space.load(function.with_leaves(np.isfinite(function.leaves).astype(float)))


def _range(ahead: Lookahead, node: int, among: int) -> Range:
    """Ends that differ by noise are made one. Over no state at all, both are 0."""
    if among == ahead.space.store.constant(0):
        return Range(0.0, 0.0)
    leaves = ahead.space.store.export(ahead.space.store.restrict(node, among))[0].tolist()
    low, high = min(leaves), max(leaves)
    return Range(high if math.isclose(low, high, rel_tol=NOISE) else low, high)


def _size(numbers: Range) -> float:
    return max(map(abs, numbers))
