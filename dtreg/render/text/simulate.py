"""A simulation's result beside the solver's value, as text or as JSON data."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from dtreg.model.variable import format_state
from dtreg.render.names import visible
from dtreg.render.numbers import format_bound, format_number
from dtreg.simulation.episodes import Simulation, Step

_SURPRISING_ERRORS = 4
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Expected:
    """The solver's `value`, within `error_bound`; the policy may earn `loss_bound` less."""

    value: float
    error_bound: float
    loss_bound: float = 0.0


def simulation_data(
    result: Simulation, expected: Expected | None, start: dict[str, str] | None, seed: int
) -> dict[str, Any]:
    data = {
        "mean_return": result.mean_return,
        "standard_error": result.standard_error,
        "value": expected and expected.value,
        "error_bound": expected and expected.error_bound,
        "min_return": result.min_return,
        "max_return": result.max_return,
        "episodes": result.episodes,
        "steps": result.steps,
        "cut_bound": result.cut_bound,
        "seed": seed,
        "start": start,
    }
    return {**data, "trace": list(map(asdict, result.trace))} if result.trace else data


def summary_lines(
    result: Simulation,
    expected: Expected | None,
    start: dict[str, str] | None,
    seed: int,
    horizon: int | None,
) -> Iterator[str]:
    error = result.standard_error
    mean = format_number(result.mean_return, (error or 0) / 10)
    yield f"Mean return   {mean}" + ("" if error is None else f" (standard error {error:.2g})")
    if expected is not None:
        value = format_number(expected.value, expected.error_bound / 10)
        bound = format_bound(expected.error_bound)
        yield f"Solved value  {value} (error bound {bound}){_verdict(result, expected)}"
    yield f"Returns       {format_number(result.min_return)} to {format_number(result.max_return)}"
    origin = "init" if start is None else visible(format_state(start))
    yield f"Episodes      {result.episodes:,} from {origin}, with seed {seed}"
    if horizon is not None:
        yield f"Steps         {result.steps:,}, the horizon, and then the last state's reward"
    else:
        rest = format_bound(result.cut_bound)
        yield f"Steps         {result.steps:,}, cut where the rest is worth at most {rest}"


def _verdict(result: Simulation, expected: Expected) -> str:
    if result.standard_error is None:
        return ""
    gap = abs(result.mean_return - expected.value)
    explained = expected.error_bound + result.cut_bound + _ROUNDING * abs(expected.value)
    if result.mean_return < expected.value:
        explained += expected.loss_bound
    if gap <= explained + _SURPRISING_ERRORS * result.standard_error:
        return ": agrees"
    return ": further off than sampling explains; a rare outcome may need more --episodes"


def trace_lines(trace: Sequence[Step], max_lines: int) -> Iterator[str]:
    """The first state in full; after that, what the step before has changed."""
    shown = trace[: max_lines or None]
    rows = [("step", "action", "reward", "return", "state, then what changed in it")]
    previous: dict[str, str] = {}
    for number, step in enumerate(shown):
        changed = {name: value for name, value in step.state.items() if previous.get(name) != value}
        numbers = format_number(step.reward), format_number(step.return_so_far)
        action = visible(step.action or "(end)")
        rows.append((str(number), action, *numbers, visible(format_state(changed))))
        previous = step.state
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "><>><", [*widths[:-1], 0], strict=True)
        yield "  ".join(
            format(cell, f"{side}{width or ''}") for cell, side, width in cells
        ).rstrip()
    if hidden := len(trace) - len(shown):
        yield f"({hidden:,} more step{'s' * (hidden > 1)} hidden; --max-lines 0 shows everything)"
