"""A policy from outside, checked against the problem that it is to be followed in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dtreg.commands.problem import Problem, prepare
from dtreg.diagrams.algebra import largest_value, space_of
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import ZERO, Tree
from dtreg.model.variable import State, decode_state, format_state
from dtreg.simulation.refusals import not_allowed
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.policy import Policy
from dtreg.transforms.normalise import guards


def problem_for(
    domain: Domain, policy: Policy, reachable: bool | None, asked: Sequence[State] = ()
) -> Problem:
    """The states that were asked for; without a request, all that the policy was made for."""
    if reachable or domain.reachable_only or policy.scope is None:
        return prepare(domain, reachable, asked if domain.init is None else (), asked=asked)
    return prepare(domain, True, policy.scope if domain.init is None else ())


def checked(policy: Policy, problem: Problem) -> Policy:
    """With no action in terminal states. Elsewhere in the scope it must take an allowed one."""
    horizon, task = problem.domain.horizon, problem.task
    if horizon == 0 or (policy.scope is None and not any(map(guards, task.actions))):
        return policy
    cases = [
        (
            policy.at(steps_left),
            policy.scope_at(steps_left),
            problem.step_scopes[steps_left - 1] if problem.step_scopes else problem.scope,
        )
        # The last step has the widest scope.
        for steps_left in range(1, 2 if policy.stationary else (horizon or 1) + 1)
    ]
    done = {case: _checked_step(problem, *case) for case in dict.fromkeys(cases)}
    return replace(policy, steps=[done[case] for case in cases])


def _checked_step(
    problem: Problem, decision: Diagram, made_for: Diagram | None, scope: Diagram | None
) -> Diagram:
    domain, task = problem.domain, problem.task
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
