"""What `dtreg solve` found, as data."""

from collections.abc import Callable, Collection, Sequence

from dtreg.model.variable import state_count
from dtreg.render.json.trees import Json, tree_json
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution

# A larger tree would cost more to print than most solves take.
_MOST_NODES_PRINTED = 300


def solve_payload(
    solution: Solution,
    start: dict[str, str] | None,
    queries: list[Json],
) -> Json:
    """`start` is the one state that init gives, if it gives only one."""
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
        "states": state_count(solution.variables),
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


def trees_payload(
    solution: Solution, q_functions: Sequence[Diagram], show: Collection[str], whole: bool
) -> Json:
    """The trees that `show` asks for. Unless `whole`, a large one is replaced by its size."""
    functions, subtrees = solution._functions, Json()

    def written(diagram: Diagram, leaf: Callable[[float], Json]) -> Json:
        if len(diagram) > _MOST_NODES_PRINTED and not whole:
            return {"hidden_nodes": len(diagram), "shown_by": "--max-lines 0"}
        return tree_json(diagram.to_tree(solution.variables), leaf, subtrees)

    def number(leaf: float) -> Json:
        return {"value": leaf}

    payload: Json = {}
    if "policy" in show and functions.policies:
        payload["policy"] = written(
            functions.policies[-1], lambda leaf: {"action": solution.actions[int(leaf)]}
        )
    if "value" in show:
        payload["value"] = written(functions.value, number)
    if q_functions:
        pairs = zip(solution.actions, q_functions, strict=True)
        payload["q"] = {action: written(diagram, number) for action, diagram in pairs}
    return {**payload, "subtrees": subtrees} if payload else {}
