"""`dtreg solve`: compute the optimal policy and value."""

import math
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from dtreg.cli import exits, options
from dtreg.cli.source import DomainSource
from dtreg.runtime.errors import InputError

if TYPE_CHECKING:
    from dtreg.commands.report import SolveReport
    from dtreg.solution.solution import Solution
    from dtreg.solvers.solver import Outcome


@click.command()
@options.source_options
@options.solver_options
@options.subject_to_option("Keep a measure's expected total from the start <= or >= X.")
@click.option(
    "--approximate",
    type=float,
    metavar="E",
    help="Merge nearby values, keeping the error bound at most E.",
)
@click.option(
    "--warm-start",
    type=click.Path(readable=False),
    metavar="SOLUTION",
    help="Start from a saved value. The domain may have changed since.",
)
@click.option("--cluster", metavar="ADDRESS", help="Share the work over a Dask cluster.")
@options.show_option(
    ("summary", "policy", "value", "q", "occupancy", "grid"), "summary,policy,value"
)
@options.over_option
@click.option(
    "--steps-left",
    type=int,
    metavar="N",
    help="With a horizon, the decision to show.  [default: the first]",
)
@options.state_option
@options.output_option("SOLUTION", "Save the solution; - writes it to stdout.")
@options.limit_options
@options.format_option
@options.lines_option
def solve(
    source: DomainSource,
    tolerance: float | None,
    engine: str,
    method: str,
    reachable: bool | None,
    max_iterations: int | None,
    subject_to: tuple[str, ...],
    approximate: float | None,
    warm_start: str | None,
    cluster: str | None,
    show: set[str],
    over: str | None,
    steps_left: int | None,
    states: tuple[str, ...],
    output: str | None,
    time_limit: float | None,
    memory_limit: int | None,
    output_format: str,
    max_lines: int,
) -> None:
    """Find the optimal policy and value, with a bound on the error.

    DOMAIN is the file to read; - reads stdin. Without it, dtreg tries $DTREG_DOMAIN, then
    anything piped in, then ./domain.txt. INSTANCE goes with an RDDL or PPDDL domain.

    \b
    Examples:
      dtreg solve domains/greenhouse.txt
      dtreg solve domains/greenhouse.txt --show q --tolerance 1e-9
      dtreg solve domains/greenhouse.txt --output policy.json --format json
      dtreg solve domains/greenhouse.txt --show grid --over soil,plant --state mould=no
      dtreg solve domains/queue.txt --average --show summary,occupancy
      dtreg solve domains/screening.txt --subject-to "spend<=1200"
      dtreg solve domain.rddl instance.rddl --steps-left 1
      dtreg solve domains/ppddl/pass.pddl domains/ppddl/crossing.pddl --goal-probability
    """
    from dataclasses import replace

    from dtreg.cli.outputs import check_output, is_stdout
    from dtreg.commands import solve as command
    from dtreg.commands.measures import with_measures
    from dtreg.commands.query import checked_states, unanswered
    from dtreg.commands.report import solve_report
    from dtreg.render.text.progress import announcer
    from dtreg.runtime import limits
    from dtreg.runtime.phases import announce
    from dtreg.solution.solution import check_steps_left
    from dtreg.solvers.options import LARGEST_WHOLE_VALUE, Options, target_error

    check_output(output, *source.files)
    if subject_to and "q" in show:
        raise click.UsageError("a solution within limits has no Q-values: leave out --show q")
    is_default = click.get_current_context().get_parameter_source("show") is ParameterSource.DEFAULT
    if over is not None:
        show = (show - {"policy"} if is_default else show) | {"grid"}
    if "grid" in show and output_format == "json":
        raise click.UsageError("a grid is for reading; in JSON, --show policy has the same content")
    with limits.enforce(time_limit, memory_limit):
        domain = source.load(target_error(tolerance, approximate))
        asked = checked_states(domain, states)
        check_steps_left("domain", domain.horizon, steps_left)
        if over is not None:
            from dtreg.render.pictures.framing import axes_named

            axes_named(over, domain.variables, domain.horizon, steps_left)
        how = Options(
            engine,
            method,
            approximate is not None,
            max_iterations,
            with_q="q" in show and steps_left in (None, domain.horizon),
            report=announcer(domain.horizon),
            warm_start=None if warm_start is None else _read(warm_start),
            cluster=cluster,
            with_bias=True,
            may_prune="occupancy" not in show,
            with_goal_probability=True,
            largest_whole_value=LARGEST_WHOLE_VALUE,
        )
        starts = asked if domain.init is None else ()
        counting = with_measures(
            command.solve(domain, how, reachable, starts, asked, subject_to), how, asked
        )
        outcome = counting.outcome
        with limits.suspended():
            errors = _save(outcome, output)
        later = replace(how, with_q="q" in show, report=announcer(steps_left), warm_start=None)
        found = solve_report(counting, later, asked, steps_left, "occupancy" in show)
    if "grid" in show:
        found = found.with_whole_answers()
    with limits.suspended(), redirect_stdout(sys.stderr if is_stdout(output) else sys.stdout):
        announce("laying out the result")
        if output_format == "json":
            _print_json(found, show, whole=max_lines == 0)
        else:
            from dtreg.render.text.solve import GridRequest, print_report

            print_report(found, show, max_lines, GridRequest(over, asked, steps_left, is_default))
    for note in outcome.notes:
        exits.complain("note", note)
    if domain.measure_names and domain.init is None and not asked:
        exits.complain("note", "measures are counted from a start: add an init, or give a --state")
    errors += [*found.errors, *unanswered(found.queries)]
    for message in errors:
        exits.complain("error", message)
    _exit_if_stopped(found, outcome.reason, output)
    if errors:
        raise click.exceptions.Exit(exits.BAD_INPUT)


def _read(path: str) -> "Solution":
    from dtreg.formats.saved.solutions import read_solution

    return read_solution(path)


def _save(outcome: "Outcome", output: str | None) -> list[str]:
    """What went wrong, to be reported once the result is printed."""
    if output is not None and outcome.solution.converged:
        from dtreg.cli.outputs import write_output
        from dtreg.formats.saved.writing import solution_lines

        try:
            write_output(output, solution_lines(outcome.solution))
        except InputError as error:
            return [str(error)]
    return []


def _print_json(found: "SolveReport", show: set[str], whole: bool) -> None:
    from dtreg.render.json.solve import solve_payload
    from dtreg.render.output import print_json

    print_json(solve_payload(found, show, whole=whole))


def _exit_if_stopped(found: "SolveReport", reason: str, output: str | None) -> None:
    from dtreg.render.numbers import format_bound

    solution = found.solution
    if found.stopped is not None:
        limit = getattr(found.stopped, "limit", "interrupt")
        cause = str(found.stopped) or "interrupted"
        exits.stop(
            limit, f"{cause} after the solve had finished, so only {found.missing} is missing."
        )
    if not solution.converged:
        message = f"{reason}. The result is from iteration {solution.iterations:,}, " + (
            f"with an error of at most {format_bound(solution.error_bound)}."
            if math.isfinite(solution.error_bound)
            else "and its error has no bound yet."
        )
        if output is not None:
            message += f" {'The solution' if output == '-' else output} was not written."
        exits.stop(solution.stop, message)
