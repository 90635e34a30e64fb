"""One web page that needs no network. Its script unfolds the trees on demand."""

import base64
import hashlib
import html
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template

from dtreg.model.variable import Variable
from dtreg.policies.simplify.trees import count_rules
from dtreg.render.export.html.pictures import Pictures
from dtreg.render.levels import real_levels
from dtreg.render.names import visible
from dtreg.render.numbers import format_count
from dtreg.render.outline import NO_ACTION
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram

UNSOLVED_NOTE = "only reachable states were solved, so the picker refuses any other"
_SCRIPTS = ("diagram.js", "tree_view.js", "pictures.js", "picker.js")


@dataclass(frozen=True, kw_only=True)
class Page:
    title: str
    facts: Mapping[str, str]
    notes: Sequence[str]
    digest: str
    variables: Sequence[Variable]
    actions: Sequence[str]
    value: Diagram
    number: Callable[[float], str]
    scope: Diagram | None
    steps: Sequence[tuple[Diagram, Diagram | None]]
    """A policy and its scope for each number of steps left, from 1."""
    pictures: Pictures
    horizon: int | None = None
    """None where one policy serves every step."""
    steps_left: int = 1
    figure: str = ""
    """Markup that comes before the trees."""

    def text(self) -> str:
        folder = files("dtreg.render.export.html")
        page, style, *scripts = (
            folder.joinpath(name).read_text("utf-8")
            for name in ("page.html", "page.css", *_SCRIPTS)
        )
        script = "\n".join(['"use strict";\n', *scripts])
        return Template(page).substitute(
            title=self.title,
            style=style,
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            caveats="\n".join(f'<p class="caveat">Note: {_text(n)}.</p>' for n in self.notes),
            summary="\n".join(
                f"<div><dt>{term}</dt><dd>{_text(fact)}</dd></div>"
                for term, fact in self.facts.items()
            ),
            figure=self.figure,
            pictures=self.pictures.markup,
            digest=_text(self.digest),
            # Without a "<", nothing in a name can close the element that holds the data.
            data=json.dumps(self._data(), separators=(",", ":")).replace("<", "\\u003c"),
        )

    def _data(self) -> dict[str, object]:
        policies = _numbered([policy for policy, _ in self.steps])
        scopes = _numbered([self.scope or EVERYWHERE, *(s or EVERYWHERE for _, s in self.steps)])
        return {
            "variables": list(map(_variable, self.variables)),
            "actions": [*map(visible, self.actions), NO_ACTION],
            "horizon": self.horizon,
            "stepsLeft": self.steps_left,
            "steps": [
                {"policy": policies[policy], "scope": scopes[scope or EVERYWHERE]}
                for policy, scope in self.steps
            ],
            "policies": [
                {**_diagram(policy, int), "rules": format_count(count_rules(policy))}
                for policy in policies
            ],
            "scopes": [_diagram(scope, int) for scope in scopes],
            "value": _diagram(self.value, self.number),
            "state": self.pictures.state,
            "pictures": self.pictures.data,
        }


def _text(text: str) -> str:
    return html.escape(visible(text))


def _variable(variable: Variable) -> dict[str, object]:
    found: dict[str, object] = {
        "name": visible(variable.name),
        "values": list(map(visible, variable.values)),
    }
    if levels := real_levels(variable):
        found["levels"] = {
            "ranks": levels.ranks,
            "labels": list(map(levels.label, range(len(levels.ranks)))),
            "thresholds": list(map(levels.threshold, range(len(levels.ranks) - 1))),
        }
    return found


def _numbered(diagrams: Sequence[Diagram]) -> dict[Diagram, int]:
    return {diagram: number for number, diagram in enumerate(dict.fromkeys(diagrams))}


def _diagram(diagram: Diagram, leaf: Callable[[float], object]) -> dict[str, object]:
    return {
        "leaves": list(map(leaf, diagram.leaves.tolist())),
        "tested": diagram.tested.tolist(),
        "children": diagram.children.tolist(),
    }
