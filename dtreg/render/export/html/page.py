"""A solution as one web page that needs no network. Its script unfolds the trees on demand."""

import base64
import hashlib
import html
import json
from collections.abc import Iterator
from importlib.resources import files
from string import Template

from dtreg.formats.saved.diagrams import diagram_data
from dtreg.model.variable import state_count
from dtreg.render.export.exported import Exported
from dtreg.render.names import visible
from dtreg.render.numbers import format_bound, format_count
from dtreg.solution.completions import EVERYWHERE, outcomes
from dtreg.solution.solution import Solution


def html_lines(exported: Exported) -> Iterator[str]:
    folder = files("dtreg.render.export.html")
    page, style, script = (
        folder.joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    notes = (f'<p class="caveat">Note: {html.escape(note)}.</p>' for note in exported.caveats)
    facts = _summary(exported.solution).items()
    yield Template(page).substitute(
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        caveats="\n".join(notes),
        summary="\n".join(
            f"<div><dt>{term}</dt><dd>{html.escape(visible(text))}</dd></div>"
            for term, text in facts
        ),
        digest=html.escape(visible(exported.solution.domain_digest)),
        # Without a "<", nothing in a name can close the element that holds the data.
        data=json.dumps(_data(exported), separators=(",", ":")).replace("<", "\\u003c"),
    )


def _summary(solution: Solution) -> dict[str, str]:
    number = Exported(solution, is_value=True).leaf_text
    facts = {"States": format_count(state_count(solution.variables))}
    if solution.reachable_states is not None:
        facts["Reachable"] = format_count(solution.reachable_states)
    facts["Variables"] = format_count(len(solution.variables))
    facts["Actions"] = format_count(len(solution.actions))
    facts["Discount"] = f"{solution.discount:.12g}"
    if solution.horizon is not None:
        facts["Horizon"] = format_count(solution.horizon)
    facts["Values"] = f"{number(solution.min_value)} to {number(solution.max_value)}"
    if solution.initial_value is not None:
        facts["Value at the start"] = number(solution.initial_value)
    facts["Error bound"] = format_bound(solution.error_bound)
    facts["Iterations"] = f"{solution.iterations:,} ({solution.method}, {solution.engine} engine)"
    return facts


def _data(exported: Exported) -> dict[str, object]:
    solution, scope = exported.solution, exported.scope
    functions = solution._functions
    number = Exported(solution, is_value=True).leaf_text
    positions = {policy: n for n, policy in enumerate(dict.fromkeys(functions.policies))}
    _, solved_state = next(outcomes(EVERYWHERE, [-1] * len(solution.variables), scope))
    value = diagram_data(functions.value)
    return {
        "variables": [
            {"name": visible(x.name), "values": list(map(visible, x.values))}
            for x in solution.variables
        ],
        "actions": list(map(visible, solution.actions)),
        "horizon": solution.horizon,
        "stepsLeft": exported.steps,
        "steps": [positions[policy] for policy in functions.policies],
        "policies": [diagram_data(policy, whole_leaves=True) for policy in positions],
        "value": {**value, "leaves": list(map(number, value["leaves"]))},
        "scope": scope and diagram_data(scope, whole_leaves=True),
        "state": [max(index, 0) for index in solved_state],
    }
