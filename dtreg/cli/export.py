"""`dtreg export`: a saved solution as a picture, a page, a module, a tree or a table."""

import importlib

import click

from dtreg.cli.exits import complain
from dtreg.model.errors import InputError

# From a format to its module in dtreg.render.export, and the function there that yields its text.
_FORMATS = {
    "dot": ("dot", "dot_lines"),
    "html": ("html.page", "html_lines"),
    "python": ("python_module", "python_lines"),
    "spudd": ("spudd", "spudd_lines"),
    "csv": ("rules", "rule_lines"),
}
# These have no way to refuse a state that was not solved.
_WITHOUT_SCOPE = ("dot", "spudd", "csv")
_MOST_RULES_IN_A_FILE = 100_000_000


@click.command()
@click.argument("path", metavar="SOLUTION", type=click.Path(readable=False))
@click.option(
    "--format",
    "output_format",
    type=click.Choice(list(_FORMATS)),
    required=True,
    help="A Graphviz picture, a web page, a module, a typed tree, or a row for each rule.",
)
@click.option(
    "--show",
    type=click.Choice(["policy", "value"]),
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
@click.option(
    "--output",
    type=click.Path(readable=False),
    metavar="FILE",
    help="Replace FILE in one step.  [default: standard output]",
)
def export(
    path: str,
    output_format: str,
    show: str,
    steps_left: int | None,
    max_nodes: int,
    output: str | None,
) -> None:
    """Turn a saved solution into a picture, a page, code or rules.

    \b
    Examples:
      dtreg export policy.json --format dot | dot -Tsvg > policy.svg
      dtreg export policy.json --format python --output policy.py
      dtreg export policy.json --format csv --show value
    """
    from dtreg.formats.saved.solutions import read_solution
    from dtreg.formats.text.atomic import write_atomically
    from dtreg.render.export.exported import REACHABLE_ONLY, Exported
    from dtreg.render.output import print_utf8

    if max_nodes and output_format != "dot":
        raise click.UsageError("--max-nodes is for --format dot; the other formats are never cut")
    exported = Exported(read_solution(path), show == "value", steps_left, max_nodes)
    for caveat in exported.caveats:
        if caveat != REACHABLE_ONLY or output_format in _WITHOUT_SCOPE:
            complain("warning", caveat)
    module, function = _FORMATS[output_format]
    lines = getattr(importlib.import_module(f"dtreg.render.export.{module}"), function)(exported)
    if output is None or output == "-":
        print_utf8(lines)
        return
    if output_format == "csv" and exported.scope is None:
        from dtreg.render.export.rules import count_rules
        from dtreg.render.numbers import format_count

        if (rules := count_rules(exported.diagram)) > _MOST_RULES_IN_A_FILE:
            raise InputError(
                f"{format_count(rules)} rules would fill the disk; leave out --output to stream "
                "them, or choose a format that shares subtrees"
            )
    write_atomically(output, lines)
