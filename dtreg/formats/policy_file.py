"""The files behind `--policy` and `--value`: a typed tree, or a saved solution."""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

from dtreg.formats.saved.solutions import looks_like_json, parse_solution, read_large_source
from dtreg.formats.spudd.typed_trees import read_policy_tree, read_value_tree
from dtreg.formats.text.source import Source
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError, InputWarning, unknown_name
from dtreg.model.tree import ZERO, Tree
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.completions import outcomes
from dtreg.solution.diagram import Diagram
from dtreg.solution.matching import match_function, match_scope
from dtreg.solution.policy import Policy
from dtreg.solution.solution import Solution

T = TypeVar("T")


def read_policy_file(path: str | os.PathLike[str], domain: Domain) -> Policy:
    source = read_large_source(path)
    if looks_like_json(source.text):
        return _saved_part(source, domain, solution_policy)
    actions = [action.name for action in domain.actions]
    tree = read_policy_tree(source, domain.variables, actions)
    return Policy((Diagram.from_tree(tree, domain.variables),))


def read_value_file(path: str | os.PathLike[str], domain: Domain) -> Tree:
    source = read_large_source(path)
    if looks_like_json(source.text):
        return _saved_part(source, domain, value_tree)
    return read_value_tree(source, domain.variables)


def _saved_part(source: Source, domain: Domain, match: Callable[[Solution, Domain], T]) -> T:
    solution = parse_solution(source)
    try:
        return match(solution, domain)
    except InputError as error:
        raise InputError(f"{source.name} does not fit the domain: {error}") from None


def value_tree(solution: Solution, domain: Domain) -> Tree:
    """The value of `solution` over the variables of `domain`."""
    tree = match_function(solution._functions.value, solution.variables, domain.variables, "value")
    if solution._functions.scope is not None:
        message = "the value was solved for reachable states only, and is arbitrary in the others"
        warnings.warn(message, InputWarning, stacklevel=2)
    return tree


def solution_policy(solution: Solution, domain: Domain) -> Policy:
    """The policy of `solution` over the variables and actions of `domain`."""
    steps = _covering_steps(solution, domain.horizon)
    names = tuple(action.name for action in domain.actions)
    scope = solution._functions.scope
    if (solution.variables, solution.actions) != (domain.variables, names):
        if scope is not None:
            with deep_recursion():
                inside = match_scope(scope, solution.variables, domain.variables)
            if inside is ZERO:
                raise InputError("the policy was solved for none of the domain's states")
            scope = Diagram.from_tree(inside, domain.variables)
        matched = {
            step: _match_step(step, solution, domain, scope) for step in dict.fromkeys(steps)
        }
        steps = tuple(matched[step] for step in steps)
    return Policy(steps, scope, stationary=solution.horizon is None)


def _covering_steps(solution: Solution, horizon: int | None) -> Sequence[Diagram]:
    steps = solution._functions.policies
    if solution.horizon is None:
        if not steps:
            raise InputError("the solve stopped before it had a policy")
        return steps
    if horizon is None:
        raise InputError(
            f"the policy is for a horizon of {solution.horizon} and the domain has none; "
            f"give --horizon {len(steps)}"
        )
    if len(steps) < horizon:
        raise InputError(
            f"the policy covers a horizon of {len(steps)} and the domain's is {horizon}; "
            f"give --horizon {len(steps)}, or solve again"
        )
    return steps[:horizon]


def _match_step(
    step: Diagram, solution: Solution, domain: Domain, scope: Diagram | None
) -> Diagram:
    positions = {action.name: position for position, action in enumerate(domain.actions)}

    def position(saved: float) -> float:
        """A missing action is kept apart as a negative number, until it proves to be unused."""
        return positions.get(solution.actions[int(saved)], -1 - saved)

    tree = match_function(step, solution.variables, domain.variables, "policy", position)
    matched = Diagram.from_tree(tree, domain.variables)
    if matched.leaves.min() < 0:
        for action, _ in outcomes(matched, [-1] * len(domain.variables), scope):
            if action < 0:
                complaint = unknown_name("action", solution.actions[int(-1 - action)], positions)
                raise InputError(f"the policy uses an action that the domain lacks: {complaint}")
    return matched.with_leaves(matched.leaves.clip(min=0))
