"""A simulation's result beside the solver's value, as data."""

import math
from dataclasses import asdict
from typing import Any

from dtreg.commands.simulate import SimulationReport
from dtreg.render.json.measures import measures_json
from dtreg.solution.infinity import with_reasons


def simulate_payload(report: SimulationReport) -> dict[str, Any]:
    sample, expected = report.sample, report.expected
    payload: dict[str, Any] = {
        "mean_return": sample.mean_return,
        "standard_error": sample.standard_error,
        "value": expected and expected.value,
        "error_bound": expected and expected.error_bound,
        "min_return": sample.min_return,
        "max_return": sample.max_return,
        "episodes": sample.episodes,
        "steps": sample.steps,
        "cut_bound": sample.cut_bound if sample.cut_bound < math.inf else None,
        "seed": report.seed,
        "start": report.start,
        "ended": sample.ended,
        "endless": sample.endless,
        "mean_steps": sample.mean_steps,
    }
    if sample.measures:
        payload |= measures_json(report.totals)
        payload["mean_measures"] = {name: mean for name, (mean, _) in sample.measures.items()}
        payload["measure_standard_errors"] = {name: x for name, (_, x) in sample.measures.items()}
    if sample.trace:
        payload["trace"] = list(map(asdict, sample.trace))
    return with_reasons(payload)
