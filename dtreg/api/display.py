"""A solution in a few lines, for a prompt and for a notebook."""

import html
import io
from typing import NamedTuple

from rich.console import Console

from dtreg.render.names import visible
from dtreg.render.numbers import format_number
from dtreg.render.text.measures import measure_facts
from dtreg.render.text.summary import summary
from dtreg.render.text.trees import policy_lines
from dtreg.solution.solution import Solution, policy_for

_MOST_LINES = 20
_UNLIMITED_WIDTH = 1_000_000
_LEFT = 'style="text-align: left"'


class _Glance(NamedTuple):
    facts: list[tuple[str, str]]
    policy: list[str]


def as_text(solution: Solution) -> str:
    facts, policy = _glance(solution)
    width = max(len(label) for label, _ in facts)
    lines = ["Solution", *(f"  {label.ljust(width)}  {text}" for label, text in facts)]
    return "\n".join(lines + ["Policy"] * bool(policy) + [f"  {line}" for line in policy])


def as_html(solution: Solution) -> str:
    facts, policy = _glance(solution)
    rows = "".join(
        f"<tr><th {_LEFT}>{html.escape(label)}</th><td {_LEFT}>{html.escape(text)}</td></tr>"
        for label, text in facts
    )
    tree = html.escape("\n".join(policy))
    # The classes keep MathJax from reading the dollar signs in names.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table><pre>{tree}</pre></div>'
    )


def _glance(solution: Solution) -> _Glance:
    facts = [(label, visible(text)) for label, text in summary(solution, None, _MOST_LINES)]
    facts += measure_facts(solution.totals or {})
    for number, member in enumerate(
        solution.budget.members if solution.budget and solution.is_mixed else ()
    ):
        value = format_number(member.initial_value or 0, member.error_bound)
        facts.append(
            (f"mixture[{number}]", f"chance {format_number(member.weight or 0)}, value {value}")
        )
    if solution.is_mixed or (policy := policy_for(solution, None)) is None:
        return _Glance(facts, [])
    scope = solution.scope.states
    tree = policy_lines(policy, solution.variables, solution.actions, scope, _MOST_LINES)
    console = Console(file=io.StringIO(), width=_UNLIMITED_WIDTH, force_jupyter=False)
    text = "".join(segment.text for segment in console.render(tree))
    return _Glance(facts, text.replace("--max-lines 0", "dtreg.export").splitlines())
