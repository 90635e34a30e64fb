"""What `dtreg solve` found, as data."""

import math
from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING

from dtreg.commands.report import SolveReport
from dtreg.model.variable import state_count
from dtreg.render.json.measures import budget_json, measures_json, occupancy_json
from dtreg.render.json.trees import Json, policy_json, tree_json
from dtreg.solution.diagram import Diagram
from dtreg.solution.infinity import LOWERS_THE_GAIN, MINUS_INFINITY, NOT_ALLOWED, with_reasons
from dtreg.solution.solution import Solution, policy_for

if TYPE_CHECKING:
    from dtreg.policies.lookahead.comparison import Choice

# A larger tree would cost more to print than most solves take.
_MOST_NODES_PRINTED = 300


def solve_payload(found: SolveReport, show: Collection[str], whole: bool) -> Json:
    """Unless `whole`, a large tree is replaced by its size."""
    solution = found.solution
    payload: Json = {
        "engine": solution.engine,
        "method": solution.method,
        "converged": solution.converged,
        "stop": solution.stop,
        "iterations": solution.iterations,
        "error_bound": solution.error_bound,
        "loss_bound": solution.loss_bound,
        "tolerance": solution.tolerance,
        "discount": solution.discount,
        "horizon": solution.horizon,
        "average": solution.average,
        "states": state_count(solution.variables),
        "min_value": solution.min_value,
        "max_value": solution.max_value,
        "value_nodes": len(solution.value_function.diagram),
    }
    if solution.reachable_states is not None:
        payload["reachable_states"] = solution.reachable_states
    if solution.initial_value is not None:
        payload["initial_value"] = solution.initial_value
    if found.start is not None:
        action = None if solution.is_mixed else solution.action(found.start)
        payload |= {"initial_state": found.start, "initial_action": action}
    if goal := solution.goal:
        payload |= {"give_up": goal.give_up, "goal_probability": goal.probability}
        payload["pruned"] = solution.scope.is_pruned
        payload |= {} if goal.searched is None else {"searched_states": goal.searched}
    payload |= measures_json(solution.totals) | occupancy_json(found.occupancy, solution.variables)
    if solution.budget:
        payload |= budget_json(solution.budget)
    if found.steps_left is not None:
        payload["steps_left"] = found.steps_left
    payload["queries"] = [
        with_reasons(query)
        | _compared(choice, "q" in show, _ruin(solution))
        | measures_json(totals)
        for query, choice, totals in zip(found.queries, found.choices, found.totals, strict=True)
    ]
    trees = _trees(found, show, whole)
    for member, policy in zip(payload.get("mixture", ()), trees.pop("policies", ()), strict=False):
        member["policy"] = policy
    return with_reasons(payload) | trees


def _compared(choice: "Choice | None", with_q: bool, ruin: str) -> Json:
    fields: Json = {"best_actions": None if choice is None else choice.best_actions}
    if not with_q:
        return fields
    if choice is None:
        return fields | {"q": None}
    fields["q"] = {name: low if low == high else None for name, (low, high) in choice.q.items()}
    reasons = {
        name: ruin if low == high else "it depends on a variable that the state leaves out"
        for name, (low, high) in choice.q.items()
        if low != high or low == -math.inf
    }
    return fields | ({"q_reasons": reasons} if reasons else {})


def _trees(found: SolveReport, show: Collection[str], whole: bool) -> Json:
    solution, subtrees = found.solution, Json()

    def hidden(diagram: Diagram) -> Json | None:
        if whole or len(diagram) <= _MOST_NODES_PRINTED:
            return None
        return {"hidden_nodes": len(diagram), "shown_by": "--max-lines 0"}

    def numbers(diagram: Diagram) -> Json:
        return hidden(diagram) or tree_json(
            diagram.to_tree(solution.variables), partial(_number, ruin=_ruin(solution)), subtrees
        )

    payload: Json = {}
    members = solution.budget.members if solution.budget else [solution]
    for member in members if "policy" in show else ():
        if policy := policy_for(member, found.steps_left):
            scope = member.scope.at(found.steps_left)
            tree = hidden(policy) or policy_json(
                policy, solution.variables, solution.actions, scope, subtrees, at_a_glance=not whole
            )
            payload.setdefault("policies", []).append(tree)
            payload |= {} if solution.is_mixed else {"policy": tree}
    if "value" in show and found.valued:
        payload["value"] = numbers(found.valued.value_function.diagram)
    if "value" in show and solution.bias_function:
        payload["bias"] = numbers(solution.bias_function.diagram)
    if found.q_functions:
        pairs = zip(solution.actions, found.q_functions, strict=True)
        payload["q"] = {action: numbers(diagram) for action, diagram in pairs}
    return {**payload, "subtrees": subtrees} if payload else {}


def _ruin(solution: Solution) -> str:
    return LOWERS_THE_GAIN if solution.average else MINUS_INFINITY


def _number(leaf: float, ruin: str) -> Json:
    if leaf == NOT_ALLOWED:
        return {"value": None, "reason": "not allowed"}
    return {"value": leaf} if leaf > -math.inf else {"value": None, "reason": ruin}
