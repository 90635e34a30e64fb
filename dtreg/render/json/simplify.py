"""What `dtreg simplify` found, as data."""

from dtreg.commands.simplify import Simplified
from dtreg.render.json.trees import Json, tree_json
from dtreg.solution.infinity import with_reasons


def simplify_payload(result: Simplified) -> Json:
    payload: Json = {
        "rules": result.rules,
        "max_loss": result.max_loss,
        "loss_error_bound": result.loss_error_bound,
        "worst_state": result.worst_state,
        "horizon": result.horizon,
        "stationary": True,
        "complete": not result.stopped,
    }
    if result.optimum.reachable_states is not None:
        payload["reachable_states"] = result.optimum.reachable_states
    if result.initial_value is not None:
        payload["initial_value"] = result.initial_value
        payload["best_initial_value"] = result.best_initial_value
    subtrees, tree = Json(), result.tree.to_tree(result.variables)
    return with_reasons(payload) | {
        "trade_off": [trade._asdict() for trade in result.trade_off],
        "policy": tree_json(tree, lambda leaf: {"action": result.actions[int(leaf)]}, subtrees),
        "subtrees": subtrees,
    }
