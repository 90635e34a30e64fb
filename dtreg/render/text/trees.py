"""Trees and diagrams as indented lines that a person can read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.render.names import visible
from dtreg.render.numbers import format_count
from dtreg.render.outline import (
    Branch,
    HiddenPart,
    Outline,
    Place,
    abridged,
    cut,
    diagram_outline,
    tree_outline,
)
from dtreg.render.spans import NEW_LINE, Span, Spans

if TYPE_CHECKING:
    from dtreg.solution.diagram import Diagram


class _Symbols(NamedTuple):
    fork: str
    last: str
    trunk: str
    arrow: str
    more: str


_UNICODE = _Symbols("├─ ", "└─ ", "│  ", " → ", "…")
_ASCII = _Symbols("|- ", "`- ", "|  ", " -> ", "...")
_FAINT, _RESULT = "dim", "bold cyan"
_LONGEST_GIST = 60


def diagram_lines(
    diagram: "Diagram",
    variables: Sequence[Variable],
    leaf_text: Callable[[float], str],
    max_lines: int,
) -> "TreeLines":
    return TreeLines(diagram_outline(diagram, variables, leaf_text), max_lines)


def policy_lines(
    policy: "Diagram",
    variables: Sequence[Variable],
    actions: Sequence[str],
    scope: "Diagram | None",
    max_lines: int,
) -> "TreeLines":
    from dtreg.render.policy_outline import shortest_outline

    outline, is_final = shortest_outline(policy, variables, actions, scope, max_lines)
    return TreeLines(outline, max_lines, is_counted=is_final)


def tree_lines(tree: Tree, leaf_text: Callable[[Any], str], max_lines: int) -> "TreeLines":
    return TreeLines(tree_outline(tree, leaf_text), max_lines)


class TreeLines(Spans):
    """A line for each branch: at most `max_lines`, or all if that is 0.

    `is_counted` is false where `--max-lines 0` would show a tree of another size.
    """

    def __init__(self, outline: Outline, max_lines: int, is_counted: bool = True) -> None:
        super().__init__(self._spans)
        self.outline, self.max_lines, self.is_counted = outline, max_lines, is_counted
        self.advice = ""
        """Another way to see what a cut hides."""

    @property
    def is_cut(self) -> bool:
        if not self.max_lines:
            return False
        places = [cut(self.outline, self.max_lines)[0]]
        for place in places:
            places += place.shown
        return any(
            len(place.shown) < len(place.branches)
            or any(abridged(branch.values) is not branch.values for branch in place.branches)
            for place in places
        )

    def _spans(self, is_ascii: bool) -> Iterator[Span]:
        symbols = _ASCII if is_ascii else _UNICODE
        top, shown = cut(self.outline, self.max_lines) if self.max_lines else (None, 0)
        if text := self.outline.text(self.outline.root):
            yield from _result(text, "")
            yield NEW_LINE
        survey = None
        stack = [("", self._rows(self.outline.root, top))]
        while stack:
            indent, rows = stack[-1]
            if not rows:
                stack.pop()
                continue
            branch, place = rows.pop()
            below = indent + (symbols.trunk if rows else "   ")
            yield indent + (symbols.fork if rows else symbols.last), _FAINT
            if branch is None:
                survey = survey or HiddenPart(self.outline)
                yield from ((symbols.more, _FAINT), NEW_LINE)
                continue
            yield _condition(branch, is_cut=self.max_lines > 0), ""
            if text := self.outline.text(branch.child):
                yield symbols.arrow, _FAINT
                yield from _result(text, below + "   ")
            if place is not None and place.branches and not place.shown:
                survey = survey or HiddenPart(self.outline)
                gist = visible(_gist(survey.results(branch.child)))
                yield f" {symbols.more} {gist}".rstrip(), _FAINT
            else:
                stack.append((below, self._rows(branch.child, place)))
            yield NEW_LINE
        if survey is not None:
            hidden = _hidden(survey, shown) if self.is_counted else "more lines"
            advice = "--max-lines 0 shows everything" + f", and {self.advice}" * bool(self.advice)
            yield f"{symbols.more} {hidden} hidden; {advice}", _FAINT
            yield NEW_LINE

    def _rows(self, node: Any, place: Place | None) -> list[tuple[Branch | None, Place | None]]:
        """The lines under `node`, last first; a missing branch stands for all that are left."""
        rows: list[tuple[Branch | None, Place | None]]
        if place is None:
            rows = list(zip(self.outline.branches(node), repeat(None)))
        else:
            rows = list(zip(place.branches, place.shown, strict=False))
            if len(place.shown) < len(place.branches):
                rows.append((None, None))
        return rows[::-1]


def _hidden(survey: HiddenPart, shown: int) -> str:
    hidden = max(survey.lines - shown, 1)
    amount = ("" if survey.complete else "at least ") + format_count(hidden)
    return f"{amount} more line{'s' * (hidden > 1)}"


def _gist(results: list[str]) -> str:
    """What lies under a cut branch: a range of numbers, or the few names there."""
    with suppress(ValueError):
        low, *_, high = sorted(results, key=float)
        return f"{low} to {high}"
    listed = ", ".join(results)
    if len(listed) <= _LONGEST_GIST and "\n" not in listed:
        return listed
    return f"one of {len(results)}" if len(results) > 1 else ""


def _condition(branch: Branch, is_cut: bool) -> str:
    values = abridged(branch.values) if is_cut else branch.values
    if not branch.name:
        return visible(" or ".join(values))
    return visible(f"{branch.name} = {' | '.join(values)}" if values else branch.name)


def _result(text: str, indent: str) -> Iterator[Span]:
    first, *rest = text.split("\n")
    yield visible(first), _RESULT
    for line in rest:
        yield from (NEW_LINE, (indent, _FAINT), (visible(line), _RESULT))
