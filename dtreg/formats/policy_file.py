"""The files behind `--policy` and `--value`: a typed tree, or a saved solution."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dtreg.formats.saved.solutions import looks_like_json, parse_solution, read_large_source
from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.text.source import Source
from dtreg.model.digest import has_digest
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Tree
from dtreg.model.variable import decode_state, format_state
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.runtime.limits import deep_recursion
from dtreg.runtime.warnings import warn
from dtreg.solution.completions import outcomes
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, PolicyMixture, action_name
from dtreg.solution.matching import match_function, match_scope
from dtreg.solution.scope import Scope
from dtreg.solution.solution import (
    Solution,
    member_of,
    refuse_pruned,
    steps_followed,
    stopped_early,
)

T = TypeVar("T")


def read_policy_file(
    path: str | os.PathLike[str], domain: Domain, member: str | None = None
) -> Policy | PolicyMixture:
    """`member` picks one policy of a mixture."""
    source = read_large_source(path)
    if looks_like_json(source.text):
        return _saved_part(source, domain, solution_policies, member)
    if member is not None:
        raise InputError("--member is for a solution of --subject-to, and this is a typed tree")
    actions = domain.action_names
    tree = read_policy_tree(source, domain.variables, actions)
    return Policy((Diagram.from_tree(tree, domain.variables),))


def read_value_file(path: str | os.PathLike[str], domain: Domain) -> Tree:
    source = read_large_source(path)
    if looks_like_json(source.text):
        return _saved_part(source, domain, value_tree)
    return read_value_tree(source, domain.variables)


def _saved_part(
    source: Source,
    domain: Domain,
    match: Callable[[Solution, Domain], T],
    member: str | None = None,
) -> T:
    solution = member_of(parse_solution(source), member)
    try:
        return match(solution, domain)
    except InputError as error:
        raise InputError(f"{source.name} does not fit the domain: {error}") from None


def value_tree(solution: Solution, domain: Domain) -> Tree:
    """The value of `solution` over the variables of `domain`."""
    refuse_pruned(solution, "value after other actions")
    if solution.scope.varies_by_step:
        raise InputError(
            "the solution has a value only for its start, and a backup needs the states after "
            "that: use --steps instead, or solve with --reachable"
        )
    # Under the long-run average, it is the bias that a backup carries on.
    function = solution.bias_function or solution.value_function
    tree = match_function(function.diagram, solution.variables, domain.variables, "value")
    if early := stopped_early(solution):
        warn(early)
    if solution.scope.states is not None:
        warn("the value was solved for reachable states only, and is arbitrary in the others")
    return tree


def solution_policies(solution: Solution, domain: Domain) -> Policy | PolicyMixture:
    if solution.budget is None or not solution.is_mixed:
        return solution_policy(solution, domain)
    matched = [solution_policy(member, domain) for member in solution.budget.members]
    return PolicyMixture(solution.policies.weights, matched)


def solution_policy(solution: Solution, domain: Domain) -> Policy:
    """The policy of `solution` over the variables and actions of `domain`."""
    policy = _over_the_horizon(solution, domain.horizon)
    scope, meant_for = policy.scope, policy.meant_for
    if solution.variables != domain.variables:
        sets = dict.fromkeys(filter(None, [scope.states, *scope.by_step, meant_for]))
        moved = {old: _match_scope(old, solution, domain) for old in sets}
        by_step = [moved[old] for old in scope.by_step]
        scope = Scope(scope.states and moved[scope.states], by_step, scope.is_pruned)
        meant_for = meant_for and moved[meant_for]
    pairs = [(step, scope.at(steps_left)) for steps_left, step in enumerate(policy.steps, 1)]
    matched = {pair: _match_step(*pair, solution, domain) for pair in dict.fromkeys(pairs)}
    steps = [matched[pair] for pair in pairs]
    return Policy(steps, scope, policy.stationary, meant_for, _has_other_starts(solution, domain))


def _over_the_horizon(solution: Solution, horizon: int | None) -> Policy:
    if solution.simplification:
        return Policy((solution.simplification.tree,), meant_for=solution.scope.states)
    steps, scope = solution.policy.steps, solution.scope
    if not steps and solution.horizon != 0:
        raise InputError("the solve stopped before it had a policy")
    if solution.horizon is None:
        return solution.policy
    if horizon is None:
        raise InputError(
            f"the policy is for a horizon of {solution.horizon} and the domain has none; "
            f"give --horizon {solution.horizon}"
        )
    if solution.horizon < horizon:
        raise InputError(
            f"the policy covers a horizon of {solution.horizon} and the domain's is {horizon}; "
            f"give --horizon {solution.horizon}, or solve again"
        )
    followed = steps_followed(solution, horizon)
    by_step = [scope.by_step[step - 1] for step in followed] if scope.varies_by_step else []
    scope = Scope(by_step[-1] if by_step else scope.states, by_step)
    return Policy([steps[step - 1] for step in followed], scope, stationary=False)


def _has_other_starts(solution: Solution, domain: Domain) -> bool:
    """Only a solve from other starts leaves a domain with an `init` without an initial value."""
    if domain.init is None or solution.initial_value is not None:
        return False
    try:
        as_solved = replace(domain, **solution.criterion._asdict())
    except InputError:  # The objective does not suit this domain, so another was solved.
        return False
    return has_digest(as_solved, solution.domain_digest)


def _match_scope(scope: Diagram, solution: Solution, domain: Domain) -> Diagram:
    with deep_recursion():
        inside = match_scope(scope, solution.variables, domain.variables)
    if inside is ZERO:
        raise InputError("the policy was solved for none of the domain's states")
    return Diagram.from_tree(inside, domain.variables)


def _match_step(
    step: Diagram, scope: Diagram | None, solution: Solution, domain: Domain
) -> Diagram:
    positions: dict[str | None, int] = {name: n for n, name in enumerate(domain.action_names)}
    if domain.terminal is not None:
        positions[None] = len(domain.actions)
    if solution.variables != domain.variables:
        tree = match_function(step, solution.variables, domain.variables, "policy")
        step = Diagram.from_tree(tree, domain.variables)
    names = [action_name(solution.actions, leaf) for leaf in step.leaves.tolist()]
    if not all(name in positions for name in names):  # which is harmless outside the scope
        for leaf, state in outcomes(step, [-1] * len(domain.variables), scope):
            if (name := action_name(solution.actions, leaf)) not in positions:
                raise _lacking(name, state, domain)
    return step.with_leaves(np.array([positions.get(name, 0) for name in names], float))


def _lacking(action: str | None, state: Sequence[int], domain: Domain) -> InputError:
    if action is not None:
        complaint = unknown_name("action", action, domain.action_names)
        return InputError(f"the policy uses an action that the domain lacks: {complaint}")
    example = format_state(decode_state(domain.variables, [max(index, 0) for index in state]))
    return InputError(
        f"the policy has no action in the state {example}, which is no longer terminal"
    )
