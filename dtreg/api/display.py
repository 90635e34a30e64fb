"""A solution in a few lines, for a prompt and for a notebook."""

import html
import io
from typing import NamedTuple

from rich.console import Console

from dtreg.render.names import visible
from dtreg.render.numbers import format_number
from dtreg.render.text.measures import measure_facts
from dtreg.render.text.policy import tree_or_grid
from dtreg.render.text.summary import summary
from dtreg.solution.solution import Solution, policy_for

_MOST_LINES = 20
_UNLIMITED_WIDTH = 1_000_000
_LEFT = 'style="text-align: left"'


class _Glance(NamedTuple):
    facts: list[tuple[str, str]]
    policy: list[str]


def as_text(solution: Solution) -> str:
    facts, policy = _glance(solution, may_be_grid=True)
    width = max(len(label) for label, _ in facts)
    lines = ["Solution", *(f"  {label.ljust(width)}  {text}" for label, text in facts)]
    return "\n".join(lines + ["Policy"] * bool(policy) + [f"  {line}" for line in policy])


def as_html(solution: Solution) -> str:
    facts, policy = _glance(solution, may_be_grid=False)
    rows = "".join(
        f"<tr><th {_LEFT}>{html.escape(label)}</th><td {_LEFT}>{html.escape(text)}</td></tr>"
        for label, text in facts
    )
    tree = html.escape("\n".join(policy))
    # The classes keep MathJax from reading the dollar signs in names.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table>'
        f"{_pictures(solution)}<pre>{tree}</pre></div>"
    )


def _glance(solution: Solution, may_be_grid: bool) -> _Glance:
    facts = [(label, visible(text)) for label, text in summary(solution, None, _MOST_LINES)]
    facts += measure_facts(solution.totals or {})
    for number, member in enumerate(
        solution.budget.members if solution.budget and solution.is_mixed else ()
    ):
        value = format_number(member.initial_value or 0, member.error_bound)
        facts.append(
            (f"mixture[{number}]", f"chance {format_number(member.weight or 0)}, value {value}")
        )
    if solution.is_mixed or policy_for(solution, None) is None:
        return _Glance(facts, [])
    tree = tree_or_grid(solution, None, _MOST_LINES, may_be_grid)
    console = Console(file=io.StringIO(), width=_UNLIMITED_WIDTH, force_jupyter=False)
    text = "".join(segment.text for segment in console.render(tree))
    text = text.replace("--max-lines 0", "dtreg.export").replace("--show grid", 'its format "svg"')
    return _Glance(facts, text.splitlines())


def _pictures(solution: Solution) -> str:
    """Nothing where the axes have only two values each, since a tree says that as well."""
    from dtreg.render.export.exported import Exported
    from dtreg.render.svg.picture import picture_of

    if solution.is_mixed or policy_for(solution, None) is None:
        return ""
    parts = [Exported(solution), Exported(solution, is_value=True)]
    planes = {part: part.plane() for part in parts[: 1 + (solution.min_value < solution.max_value)]}
    if all(max(plane.shape) <= 2 for plane in planes.values()):
        return ""
    pictures = (picture_of(plane, part.title_of(plane)) for part, plane in planes.items())
    return "".join(piece for picture in pictures for piece in picture.lines())
