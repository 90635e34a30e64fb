"""`dtreg export`: a saved solution as a picture, a page, a module, a tree or a table."""

import click

from dtreg.cli import options
from dtreg.cli.exits import complain
from dtreg.render.export.formats import FORMATS, PARTS, export_lines


@click.command()
@click.argument("path", metavar="SOLUTION", type=click.Path(readable=False))
@options.member_option
@click.option(
    "--format",
    "output_format",
    type=click.Choice(list(FORMATS)),
    required=True,
    help="A Graphviz picture, a web page, a module, a typed tree, a row for each rule, "
    "or a map or curve in SVG.",
)
@click.option(
    "--show",
    type=click.Choice(PARTS),
    default="policy",
    show_default=True,
    help="What to export; the web page has both.",
)
@click.option(
    "--steps-left",
    type=int,
    metavar="N",
    help="With a horizon, the decision to export.  [default: the first]",
)
@click.option(
    "--max-nodes",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="For dot, draw only the top N nodes.  [default: all]",
)
@options.over_option
@click.option(
    "--state",
    metavar="STATE",
    help="Where the picture's other variables stand, such as x=lo,y=yes.",
)
@options.output_option("FILE", "Replace FILE in one step.  [default: standard output]")
def export(
    path: str,
    member: str | None,
    output_format: str,
    show: str,
    steps_left: int | None,
    max_nodes: int,
    over: str | None,
    state: str | None,
    output: str | None,
) -> None:
    """Turn a saved solution into a picture, a page, code or rules.

    \b
    Examples:
      dtreg export policy.json --format dot | dot -Tsvg > policy.svg
      dtreg export policy.json --format svg --over soil,plant --output map.svg
      dtreg export policy.json --format python --output policy.py
      dtreg export policy.json --format csv --show value
    """
    from dtreg.cli.outputs import check_output, is_stdout, write_output
    from dtreg.formats.saved.solutions import read_solution
    from dtreg.solution.solution import member_of

    check_output(output, path)
    streamed = output is None or is_stdout(output)
    lines, caveats = export_lines(
        member_of(read_solution(path), member),
        output_format,
        show,
        steps_left,
        max_nodes,
        over=over,
        state=state,
        streamed=streamed,
    )
    for caveat in caveats:
        complain("warning", caveat)
    write_output(output, lines)
