"""The export formats by name. Each is imported only when it is used."""

import importlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dtreg.model.names import whole_number
from dtreg.runtime.errors import InputError, unknown_name

if TYPE_CHECKING:
    from dtreg.model.variable import State
    from dtreg.solution.solution import Solution

_MOST_RULES_KEPT = 100_000_000


class Format(NamedTuple):
    module: str
    """In dtreg.render.export."""
    function: str
    """From an `Exported` to the pieces of its text."""
    refuses_unsolved: bool = False


FORMATS = {
    "dot": Format("dot", "dot_lines"),
    "html": Format("html.solution", "html_lines", refuses_unsolved=True),
    "python": Format("python_module", "python_lines", refuses_unsolved=True),
    "spudd": Format("spudd", "spudd_lines"),
    "csv": Format("rules", "rule_lines"),
    "svg": Format("svg", "svg_lines", refuses_unsolved=True),
}
PARTS = ("policy", "value")


def export_lines(
    solution: "Solution",
    name: str,
    show: str = "policy",
    steps_left: int | None = None,
    max_nodes: int = 0,
    *,
    over: str | Sequence[str] | None = None,
    state: "State | str | None" = None,
    streamed: bool = False,
) -> tuple[Iterator[str], list[str]]:
    """The text in pieces, and what to warn of. Only what is `streamed` may be nearly endless."""
    from dtreg.policies.simplify.trees import count_rules
    from dtreg.render.export.exported import Exported
    from dtreg.render.numbers import format_count

    for kind, given, known in ("format", name, FORMATS), ("part", show, PARTS):
        if not isinstance(given, str) or given not in known:
            raise InputError(unknown_name(kind, str(given), known))
    if whole_number("--max-nodes", max_nodes) and name != "dot":
        raise InputError("--max-nodes is for --format dot; the other formats are never cut")
    if (over is not None or state is not None) and name not in ("svg", "html"):
        raise InputError("--over and --state are for pictures: --format svg or html")
    exported = Exported(solution, show == "value", steps_left, max_nodes, over, state)
    chosen = FORMATS[name]
    if name == "csv" and exported.scope is None and not streamed:
        rules = count_rules(exported.diagram, joined=False)
        if rules > _MOST_RULES_KEPT:
            raise InputError(
                f"{format_count(rules)} rules would fill the disk; leave out --output to stream "
                "them, or choose a format that shares subtrees"
            )
    module = importlib.import_module(f"dtreg.render.export.{chosen.module}")
    lines = getattr(module, chosen.function)(exported)
    return lines, exported.caveats(refuses_unsolved=chosen.refuses_unsolved)
