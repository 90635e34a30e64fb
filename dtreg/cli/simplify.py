"""`dtreg simplify`: a policy of few rules, and what it loses."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

import click

from dtreg.cli import exits, options
from dtreg.cli.source import DomainSource

if TYPE_CHECKING:
    from dtreg.commands.simplify import Simplified


@click.command()
@options.source_options
@click.option(
    "--max-loss", type=float, metavar="X", help="The fewest rules that lose at most X in any state."
)
@click.option("--max-rules", type=int, metavar="N", help="The least loss with at most N rules.")
@click.option(
    "--state",
    "states",
    metavar="STATE",
    multiple=True,
    help="With --reachable and no init, a state to start from. May be repeated.",
)
@options.output_option(
    "FILE", "Write the tree, for --policy to read. A FILE.json also serves query and export."
)
@options.solver_options
@options.limit_options
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json", "html"]),
    default="text",
    show_default=True,
    help="How to print the result; html is a page with a plot of rules against loss.",
)
@options.cut_option(60, "the printed tree to about N lines")
def simplify(
    source: DomainSource,
    max_loss: float | None,
    max_rules: int | None,
    states: tuple[str, ...],
    output: str | None,
    tolerance: float | None,
    engine: str,
    method: str,
    reachable: bool | None,
    max_iterations: int | None,
    time_limit: float | None,
    memory_limit: int | None,
    output_format: str,
    max_lines: int,
) -> None:
    """Find a policy of few rules, and prove what it loses.

    Without an option the tree takes only best actions, and chooses among ties to be small. With a
    horizon it is one tree for every step, and departs from them where that loses less.

    \b
    Examples:
      dtreg simplify domains/greenhouse.txt
      dtreg simplify domains/greenhouse.txt --max-rules 4 --output rules.txt
      dtreg simplify domains/greenhouse.txt --max-rules 4 --output policy.json
      dtreg simplify domains/greenhouse.txt --max-loss 0.5 --format html > rules.html
    """
    from dtreg.cli.outputs import check_output, is_stdout, write_output
    from dtreg.commands import simplify as simplifying
    from dtreg.policies.evaluate import tightened
    from dtreg.render.export.simplified import file_lines
    from dtreg.render.text.progress import announcer
    from dtreg.runtime import limits
    from dtreg.solvers.options import Options

    simplifying.check_request(max_loss, max_rules)
    check_output(output, *source.files)
    with limits.enforce(time_limit, memory_limit):
        domain = source.load(tolerance)
        if states and not (reachable and domain.init is None):
            raise click.UsageError("--state gives a start to --reachable, where there is no init")
        how = Options(
            engine, method, max_iterations=max_iterations, report=announcer(domain.horizon)
        )
        result = simplifying.simplify(
            tightened(domain) if tolerance is None else domain,
            max_loss=max_loss,
            max_rules=max_rules,
            reachable=reachable,
            starts=states,
            options=how,
        )
    if output is not None:
        write_output(output, file_lines(result, output))
    with redirect_stdout(sys.stderr if is_stdout(output) else sys.stdout):
        _print(result, output_format, max_lines)
    if result.stopped:
        exits.stop("time", f"{result.stopped}. The result is the best tree so far.")


def _print(result: "Simplified", output_format: str, max_lines: int) -> None:
    from dtreg.render.output import print_json, print_utf8

    if output_format == "json":
        from dtreg.render.json.simplify import simplify_payload

        print_json(simplify_payload(result))
    elif output_format == "html":
        from dtreg.render.export.html.simplified import simplified_page

        print_utf8([simplified_page(result)])
    else:
        from dtreg.render.text.simplify import print_simplified

        print_simplified(result, max_lines)
