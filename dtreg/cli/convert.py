"""`dtreg convert`: any domain that dtreg reads, in the domain format."""

import click

from dtreg.cli import options
from dtreg.cli.source import DomainSource


@click.command()
@options.source_options
@click.option(
    "--uncorrelated",
    is_flag=True,
    help="Split each step into stages, so that no in-slice arc is left.",
)
@options.output_option("FILE", "Write to FILE.  [default: stdout]")
@options.limit_options
def convert(
    *,
    source: DomainSource,
    uncorrelated: bool,
    output: str | None,
    time_limit: float | None,
    memory_limit: int | None,
) -> None:
    """Write a domain, also RDDL or PPDDL, in the domain format.

    Solving the result gives the same values. With --uncorrelated it does so in the states where
    each added variable has its first value.

    \b
    Examples:
      dtreg convert domain.rddl instance.rddl --output domain.txt
      dtreg convert domain.txt --uncorrelated | dtreg solve -
    """
    from dtreg.cli.outputs import check_output, write_output
    from dtreg.commands.convert import convert
    from dtreg.runtime.limits import enforce

    check_output(output, *source.files)
    with enforce(time_limit, memory_limit):
        text = convert(source.load(), uncorrelated=uncorrelated)
    write_output(output, [text])
