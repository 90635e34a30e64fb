"""What `dtreg evaluate` found, as data."""

import math
from collections.abc import Mapping
from typing import Any

from dtreg.commands.evaluate import GatedEvaluation
from dtreg.render.json.measures import limit_json, measures_json, occupancy_json
from dtreg.solution.diagram import Floats
from dtreg.solution.infinity import with_reasons

_INFINITE_LOSS = "infinite: under this policy an episode may go on for ever, at a cost"


def evaluate_payload(
    gated: GatedEvaluation,
    queries: list[dict[str, Any]],
    occupancy: Mapping[str, Floats] | None = None,
) -> dict[str, Any]:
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
    payload |= measures_json(gated.totals) | occupancy_json(occupancy, optimum.variables)
    if gated.limits:
        payload["limits"] = [
            limit_json(limit)
            | {"total": total.value, "error_bound": total.error_bound, "gate": verdict}
            for limit, total, verdict in gated.limits
        ]
    if gated.overall is not None:
        payload |= {"passed": gated.overall == "passed", "gate": gated.overall}
    counts = [gated.measured and gated.measured.totals_in(query["state"]) for query in queries]
    listed = [with_reasons(x) | measures_json(own) for x, own in zip(queries, counts, strict=True)]
    return with_reasons({**payload, "queries": listed})
