"""What `dtreg solve` found, as data."""

import math
from typing import Any

from dtreg.solution.solution import Solution


def solve_payload(
    solution: Solution,
    start: dict[str, str] | None,
    queries: list[dict[str, Any]],
) -> dict[str, Any]:
    """`start` is the one state that init gives, if it gives only one."""
    payload: dict[str, Any] = {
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
        "states": math.prod(len(variable.values) for variable in solution.variables),
        "min_value": solution.min_value,
        "max_value": solution.max_value,
        "value_nodes": len(solution._functions.value),
    }
    if solution.reachable_states is not None:
        payload["reachable_states"] = solution.reachable_states
    if solution.initial_value is not None:
        payload["initial_value"] = solution.initial_value
    if start is not None:
        payload |= {"initial_state": start, "initial_action": solution.action(start)}
    return {**payload, "queries": queries}
