"""A simulation's result beside the solver's value, for a person."""

from collections.abc import Iterator, Sequence

from dtreg.commands.simulate import SimulationReport
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO
from dtreg.model.variable import format_state
from dtreg.render.names import visible
from dtreg.render.numbers import format_bound, format_number
from dtreg.render.text.measures import total_text
from dtreg.simulation.batch import Step
from dtreg.simulation.episodes import Simulation

_VERDICTS = {
    None: "",
    True: ": agrees",
    False: ": further off than sampling explains; a rare outcome may need more --episodes",
}


def summary_lines(report: SimulationReport, domain: Domain) -> Iterator[str]:
    sample, expected, error = report.sample, report.expected, report.sample.standard_error
    mean = format_number(sample.mean_return, (error or 0) / 10)
    yield f"Mean return   {mean}" + ("" if error is None else f" (standard error {error:.2g})")
    if expected is not None:
        value = format_number(expected.value, expected.error_bound / 10)
        bound = format_bound(expected.error_bound)
        yield f"Solved value  {value} (error bound {bound}){_VERDICTS[report.agrees]}"
    yield f"Returns       {format_number(sample.min_return)} to {format_number(sample.max_return)}"
    for name, (sampled, spread) in sample.measures.items():
        line = f"Measure       {visible(name)}: mean {format_number(sampled, (spread or 0) / 10)}"
        line += "" if spread is None else f" (standard error {spread:.2g})"
        yield line + (f", solved {total_text(report.totals[name])}" if report.totals else "")
    origin = "init" if report.start is None else visible(format_state(report.start))
    yield f"Episodes      {sample.episodes:,} from {origin}, with seed {report.seed}"
    if domain.terminal is None:
        yield f"Steps         {sample.steps:,}, {_last_step(sample, domain)}"
    else:
        yield f"Steps         {sample.mean_steps:,.1f} on average, and at most {sample.steps:,}"
        yield f"Endings       {'; '.join(_endings(sample, domain))}"


def _last_step(sample: Simulation, domain: Domain) -> str:
    if domain.average:
        return "and a return is their mean; more --max-steps let the start count for less"
    if domain.is_goal_problem:
        return "cut short, by --max-steps or on a loop that gains, so the mean leaves out the rest"
    if domain.horizon is None:
        return f"cut where the rest is worth at most {format_bound(sample.cut_bound)}"
    if (domain.final or domain.reward) is ZERO:
        return "the horizon"
    last = "reward" if domain.final is None else "final value"
    return f"the horizon, and then the last state's {last}"


def _endings(sample: Simulation, domain: Domain) -> Iterator[str]:
    yield f"{sample.ended:,} in a terminal state"
    if sample.endless:
        yield f"{sample.endless:,} on a loop that never ends"
    if rest := sample.episodes - sample.ended - sample.endless:
        yield f"{rest:,} {'at ' * (domain.horizon is not None)}{_last_step(sample, domain)}"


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
