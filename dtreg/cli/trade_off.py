"""`dtreg trade-off`: the best value for each limit on one measure."""

import click

from dtreg.cli import options
from dtreg.cli.source import DomainSource


@click.command("trade-off")
@options.source_options
@click.option("--measure", required=True, metavar="NAME", help="The measure to limit.")
@click.option("--at-least", is_flag=True, help="Trace NAME>=X in place of NAME<=X.")
@click.option(
    "--points",
    type=click.IntRange(min=2),
    default=16,
    show_default=True,
    metavar="N",
    help="The most policies to find.",
)
@click.option(
    "--state", "states", metavar="STATE", multiple=True, help="The start, where there is no init."
)
@options.solver_options
@options.limit_options
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json", "svg"]),
    default="text",
    show_default=True,
    help="How to print the result.",
)
@options.output_option("FILE", "Also write the picture to FILE, as SVG.")
def trade_off(
    source: DomainSource,
    measure: str,
    at_least: bool,
    points: int,
    states: tuple[str, ...],
    tolerance: float | None,
    engine: str,
    method: str,
    reachable: bool | None,
    max_iterations: int | None,
    time_limit: float | None,
    memory_limit: int | None,
    output_format: str,
    output: str | None,
) -> None:
    """Trace the best value as a limit on one measure moves.

    \b
    Examples:
      dtreg trade-off domains/screening.txt --measure spend
      dtreg trade-off domains/screening.txt --measure spend --output curve.svg
    """
    from dtreg.cli.outputs import check_output, is_stdout, write_output
    from dtreg.commands import budget
    from dtreg.commands.query import checked_states
    from dtreg.render.output import print_json
    from dtreg.render.svg.trade_off import trade_off_lines
    from dtreg.render.text.trade_off import print_trade_off
    from dtreg.runtime.limits import enforce
    from dtreg.solvers.options import Options

    check_output(output, *source.files)
    with enforce(time_limit, memory_limit):
        domain = source.load(tolerance)
        if states and domain.init is not None:
            raise click.UsageError("--state gives the start where there is no init")
        found = budget.trade_off(
            domain,
            measure,
            Options(engine, method, max_iterations=max_iterations),
            at_least=at_least,
            points=points,
            reachable=reachable,
            starts=checked_states(domain, states),
        )
    if output is not None or output_format == "svg":
        write_output(output, trade_off_lines(found))
    if output_format == "svg" or (output is not None and is_stdout(output)):
        return
    if output_format == "text":
        print_trade_off(found)
        return
    facts = {"measure": measure, "relation": ">=" if at_least else "<="}
    bounds = {"error_bound": found.error_bound, "complete": found.is_complete}
    print_json(facts | bounds | {"points": [point._asdict() for point in found.points]})
