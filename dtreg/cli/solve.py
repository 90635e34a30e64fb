"""`dtreg solve`: compute the optimal policy and value."""

from typing import TYPE_CHECKING

import click

from dtreg.cli import exits, options
from dtreg.cli.advice import advice

if TYPE_CHECKING:
    from dtreg.tasks.solve import Outcome

_PARTS = ("summary", "policy", "value", "q")


def _parts(_context: click.Context, _option: click.Parameter, text: str) -> set[str]:
    from dtreg.model.errors import unknown_name

    parts = [part.strip().lower() for part in text.split(",") if part.strip()]
    for part in parts:
        if part not in _PARTS:
            raise click.BadParameter(unknown_name("part", part, _PARTS))
    return set(parts)


@click.command()
@options.domain_options
@options.solver_options
@click.option(
    "--approximate",
    type=float,
    metavar="E",
    help="Merge nearby values, keeping the error bound at most E.",
)
@click.option(
    "--show",
    default="summary,policy,value",
    show_default=True,
    callback=_parts,
    metavar="PARTS",
    help=f"What to print, from {', '.join(_PARTS)}.",
)
@options.state_option
@click.option("--output", "-o", type=click.Path(), metavar="SOLUTION", help="Save the solution.")
@options.limit_options
@options.format_option
@options.lines_option
def solve(
    path: str | None,
    horizon: int | None,
    discount: float | None,
    fully_observable: bool,
    tolerance: float | None,
    engine: str,
    method: str,
    reachable: bool,
    max_iterations: int | None,
    approximate: float | None,
    show: set[str],
    states: tuple[str, ...],
    output: str | None,
    time_limit: float | None,
    memory_limit: int | None,
    output_format: str,
    max_lines: int,
) -> None:
    """Find the optimal policy and value, with a bound on the error.

    DOMAIN is the file to read; - reads stdin. Without it, dtreg tries $DTREG_DOMAIN, then
    anything piped in, then ./domain.txt.

    \b
    Examples:
      dtreg solve domains/greenhouse.txt
      dtreg solve domains/greenhouse.txt --show q --tolerance 1e-9
      dtreg solve domains/greenhouse.txt --output policy.json --format json
    """
    from dtreg.cli.inputs import load_domain
    from dtreg.cli.states import answers, checked_states, unanswered
    from dtreg.render.text.progress import progress_line
    from dtreg.runtime import limits
    from dtreg.tasks import solve as planning
    from dtreg.tasks.problem import prepare, single_start

    if output is not None:
        _check_output(output, path)
    with limits.enforce(time_limit, memory_limit):
        domain = load_domain(
            path,
            fully_observable=fully_observable,
            discount=discount,
            horizon=horizon,
            tolerance=planning.target_error(tolerance, approximate),
        )
        asked = checked_states(domain, states)
        start = single_start(domain)
        starts = asked if domain.init is None else ()
        problem = prepare(domain, reachable or None, starts)
        with progress_line(domain.horizon) as report:
            how = planning.Options(
                engine, method, approximate is not None, max_iterations, "q" in show, report
            )
            outcome = planning.plan(problem, how)
    solution = outcome.solution
    with limits.lifted():
        if output is not None and solution.converged:
            solution.save(output)
        queries = answers(asked, solution.value, solution.action)
        with exits.optional_reader():
            if output_format == "json":
                from dtreg.render.json.solve import solve_payload, trees_payload
                from dtreg.render.output import print_json

                trees = trees_payload(solution, outcome.q_functions, show, whole=max_lines == 0)
                print_json(solve_payload(solution, start, queries) | trees)
            else:
                from dtreg.render.text.solve import print_solution

                print_solution(solution, start, outcome.q_functions, queries, show, max_lines)
    for message in unanswered(queries):
        exits.complain("error", message)
    if not solution.converged:
        _exit_stopped(outcome, output)
    if unanswered(queries):
        raise click.exceptions.Exit(exits.BAD_INPUT)


def _check_output(output: str, path: str | None) -> None:
    import os
    from contextlib import suppress

    from dtreg.formats.text.atomic import check_writable

    check_writable(output)
    with suppress(OSError):
        if os.path.samefile(output, path or os.environ.get("DTREG_DOMAIN") or "domain.txt"):
            raise click.UsageError(f"--output would overwrite the domain, {output}")


def _exit_stopped(outcome: "Outcome", output: str | None) -> None:
    from dtreg.render.numbers import format_bound

    solution = outcome.solution
    message = (
        f"{outcome.reason}. The result is from iteration {solution.iterations:,}, "
        f"with an error of at most {format_bound(solution.error_bound)}."
    )
    if output is not None:
        message += f" {output} was not written."
    if solution.stop == "interrupt":
        exits.complain("stopped", message)
        raise click.exceptions.Exit(exits.INTERRUPTED)
    exits.complain("stopped", f"{message} {advice(solution.stop)}")
    raise click.exceptions.Exit(exits.STOPPED_AT_LIMIT)
