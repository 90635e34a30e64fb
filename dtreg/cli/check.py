"""`dtreg check`: read a domain and say what is in it."""

import click

from dtreg.cli.options import cut_option, format_option, source_options
from dtreg.cli.source import DomainSource


@click.command()
@source_options
@click.option("--dot", "drawn", metavar="ACTION", help="Print ACTION's network as Graphviz DOT.")
@format_option
@cut_option(15, "each list to N entries")
def check(
    source: DomainSource,
    drawn: str | None,
    output_format: str,
    max_lines: int,
) -> None:
    """Check a domain and summarise it, without solving it.

    Lists the in-slice arcs (correlated effects) and the variables that each action leaves alone.

    \b
    Examples:
      dtreg check domains/greenhouse.txt
      dtreg check domains/greenhouse.txt --dot water | dot -Tpng -o water.png
    """
    from dtreg.commands.check import check_actions_allowed
    from dtreg.render.output import print_json, print_utf8

    if drawn is not None and output_format == "json":
        raise click.UsageError("--dot prints DOT, so it cannot go with --format json")
    domain = source.load()
    check_actions_allowed(domain)
    if drawn is not None:
        from dtreg.render.export.network import network_dot

        # Graphviz reads UTF-8, whatever the terminal's encoding.
        print_utf8([network_dot(domain, domain.action(drawn))])
    elif output_format == "json":
        from dtreg.render.json.check import check_payload

        print_json(check_payload(domain))
    else:
        from dtreg.render.text.check import print_check

        print_check(domain, max_lines)
