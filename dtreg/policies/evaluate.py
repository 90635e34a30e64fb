"""Policy evaluation: what a given policy is worth, and where it loses most against the optimum."""

import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from dtreg.diagrams.algebra import largest_value, space_of
from dtreg.diagrams.start import expectation
from dtreg.engines.select import EngineSelector
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import ZERO, Tree
from dtreg.model.variable import State, decode_state, format_state
from dtreg.runtime.phases import announce
from dtreg.simulation.refusals import not_allowed
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, ValueFunction, action_name
from dtreg.solution.lookup import look_up
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Solution
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_task, solver_for
from dtreg.solvers.solver import PolicyValue
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, guards


@dataclass(frozen=True)
class Evaluation:
    """`max_loss` is infinite where the policy is worth minus infinity and the optimum is not."""

    first_decision: Diagram | None
    value: ValueFunction
    error_bound: float
    initial_value: float | None
    optimum: Solution
    max_loss: float
    worst_state: dict[str, str]

    @property
    def loss_error_bound(self) -> float:
        return self.error_bound + self.optimum.error_bound

    def action_in(self, state: State | str) -> str | None:
        if self.first_decision is None:
            return None
        variables, states = self.value.variables, self.value.states
        chosen = look_up(self.first_decision, variables, state, states, "action")
        return action_name(self.optimum.actions, chosen)


class Evaluator:
    """Evaluates many policies on one task, with one engine."""

    def __init__(self, task: Task, space: ReachableStates, options: Options) -> None:
        self._task, self._space = task, space
        engines = EngineSelector(options.engine, costs=options.costs)
        self._solver = solver_for(task.objective)(task, space, engines, options)
        self.new_engine, self.close = self._solver.new_engine, self._solver.close

    def value_of(self, policy: Policy, start: Diagram | None = None) -> PolicyValue:
        """Iteration begins at `start`, such as the value of a policy that is nearly the same."""
        return self.value_of_checked(self.checked(policy), start)

    def checked(self, policy: Policy) -> Policy:
        announce("checking the policy")
        return checked(policy, self._task, self._space.scope)

    def value_of_checked(self, policy: Policy, start: Diagram | None) -> PolicyValue:
        return self._solver.evaluate(policy, start)


def tightened(domain: Domain) -> Domain:
    """A file's tolerance is often as large as the losses that a gate must see."""
    return replace(domain, tolerance=min(domain.tolerance, DEFAULT_TOLERANCE))


def evaluate(
    task: Task,
    space: ReachableStates,
    policy: Policy,
    options: Options,
    optimum: Solution | None = None,
    start: Diagram | None = None,
) -> Evaluation:
    """One policy against the optimum, with only one engine in memory at a time."""
    with closing(Evaluator(task, space, options)) as evaluator:
        policy = evaluator.checked(policy)
        value, error_bound = evaluator.value_of_checked(policy, start)
    del evaluator
    domain, optimum = task.source, optimum or solve_task(task, space, options).finished()
    loss, worst = _largest_loss(optimum, value)
    has_start = domain.init is not None and space.covers_init
    return Evaluation(
        first_decision=None if domain.horizon == 0 else policy.at(domain.horizon or 1),
        value=value,
        error_bound=error_bound,
        initial_value=expectation(value.diagram, domain) if has_start else None,
        optimum=optimum,
        max_loss=loss,
        worst_state=decode_state(domain.variables, worst),
    )


def _largest_loss(optimum: Solution, value: ValueFunction) -> tuple[float, list[int]]:
    """The loss, and the value indices of a state that has it. Nothing is lost in a dead end."""
    best, scope = optimum.value_function.diagram, value.states
    space = space_of(best, optimum.variables, scope)
    store, is_dead = space.store, best.leaves == -math.inf
    loss = store.subtract(
        space.load(best.with_leaves(np.where(is_dead, 0, best.leaves))), space.load(value.diagram)
    )
    if is_dead.any():
        loss = store.mix(space.load(best.with_leaves(is_dead + 0.0)), [loss, store.constant(0)])
    loss = store.mix(space.load(scope or EVERYWHERE), [store.constant(-math.inf), loss])
    largest, state = largest_value(space.export(loss), len(optimum.variables))
    return max(largest, 0.0), state


def checked(policy: Policy, task: Task, scope: Scope) -> Policy:
    """`policy` with no action in terminal states. Elsewhere it must take allowed ones."""
    horizon = task.horizon
    if horizon == 0 or (policy.scope.states is None and not any(map(guards, task.actions))):
        return policy
    cases = [
        (policy.at(steps_left), policy.scope.at(steps_left), scope.at(steps_left))
        # A stationary rule is checked at the last step alone, which has the widest scope.
        for steps_left in range(1, 2 if policy.stationary else (horizon or 1) + 1)
    ]
    done = {case: _checked_step(task, *case) for case in dict.fromkeys(cases)}
    return replace(policy, steps=[done[case] for case in cases])


def _checked_step(
    task: Task, decision: Diagram, made_for: Diagram | None, scope: Diagram | None
) -> Diagram:
    domain = task.source
    space = space_of(scope or decision, domain.variables, decision)
    store, inside = space.store, space.load(scope or EVERYWHERE)

    def holding(condition: Tree, states: int) -> int:
        return store.multiply(states, space.build(condition))

    def example(states: int) -> State | None:
        if states == store.constant(0):
            return None
        indices = largest_value(space.export(states), len(domain.variables))[1]
        return decode_state(domain.variables, indices)

    ended = holding(task.terminal or ZERO, inside)
    going_on = store.subtract(inside, ended)
    if made_for is not None and made_for is not scope:
        covered = store.multiply(going_on, space.load(made_for))
        if state := example(store.subtract(going_on, covered)):
            raise InputError(
                "the policy was solved for the reachable states only, and has no action for a "
                f"state that is now to be judged: {format_state(state)}"
            )
    for position in np.unique(decision.leaves).astype(int).tolist():
        if conditions := guards(task.actions[position]):
            chosen = decision.with_leaves((decision.leaves == position).astype(np.float64))
            allowed = taken = store.multiply(going_on, space.load(chosen))
            for condition in conditions:
                allowed = holding(condition, allowed)
            if state := example(store.subtract(taken, allowed)):
                raise not_allowed(domain, position, state)
    if ended == store.constant(0):
        return decision
    choices = [space.load(decision), store.constant(len(domain.actions))]
    return space.export(store.mix(ended, choices))
