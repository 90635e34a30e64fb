"""What `dtreg evaluate` found, as data."""

import math
from typing import Any

from dtreg.commands.evaluate import GatedEvaluation
from dtreg.solution.infinity import with_reasons

_INFINITE_LOSS = "infinite: under this policy an episode may go on for ever, at a cost"


def evaluate_payload(gated: GatedEvaluation, queries: list[dict[str, Any]]) -> dict[str, Any]:
    result = gated.evaluation
    optimum, worst = result.optimum, result.worst_state
    payload: dict[str, Any] = {
        "min_value": result.value.minimum,
        "max_value": result.value.maximum,
        "error_bound": result.error_bound,
        "max_loss": result.max_loss,
        "loss_error_bound": result.loss_error_bound,
        "worst": with_reasons(
            {
                "state": worst,
                "value": result.value.at(worst),
                "action": result.action_in(worst),
                "best_value": optimum.value(worst),
                "best_action": optimum.action(worst),
            }
        ),
    }
    if result.initial_value is not None:
        payload["initial_value"] = result.initial_value
        payload["best_initial_value"] = optimum.initial_value
    if optimum.reachable_states is not None:
        payload["reachable_states"] = optimum.reachable_states
    if result.max_loss == math.inf:
        payload |= {"max_loss": None, "max_loss_reason": _INFINITE_LOSS}
    if gated.verdict is not None:
        payload |= {"passed": gated.verdict == "passed", "gate": gated.verdict}
    return with_reasons({**payload, "queries": list(map(with_reasons, queries))})
