"""What `dtreg evaluate` found, as data."""

from typing import Any

from dtreg.tasks.evaluate import Evaluation


def evaluate_payload(
    result: Evaluation, allowed_loss: float | None, queries: list[dict[str, Any]]
) -> dict[str, Any]:
    optimum, worst = result.optimum, result.worst_state
    payload: dict[str, Any] = {
        "min_value": float(result.value.leaves.min()),
        "max_value": float(result.value.leaves.max()),
        "error_bound": result.error_bound,
        "max_loss": result.max_loss,
        "loss_error_bound": result.loss_error_bound,
        "worst": {
            "state": worst,
            "value": result.value_in(worst),
            "action": result.action_in(worst),
            "best_value": optimum.value(worst),
            "best_action": optimum.action(worst),
        },
    }
    if result.initial_value is not None:
        payload["initial_value"] = result.initial_value
        payload["best_initial_value"] = optimum.initial_value
    if optimum.reachable_states is not None:
        payload["reachable_states"] = optimum.reachable_states
    if allowed_loss is not None:
        payload["passed"] = result.passes(allowed_loss)
    return {**payload, "queries": queries}
