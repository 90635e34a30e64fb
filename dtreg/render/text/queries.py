"""Answers for given states, as aligned lines."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from dtreg.model.variable import format_state
from dtreg.render.names import visible
from dtreg.render.numbers import format_number, range_formatter
from dtreg.render.outline import NO_ACTION
from dtreg.render.spans import NEW_LINE, Spans

if TYPE_CHECKING:
    from dtreg.policies.lookahead.comparison import Choice, Range

_ABSENT = "-"
_NEGLIGIBLE = 1e-9


def query_table(
    queries: Sequence[Mapping[str, Any]],
    error_bound: float = 0.0,
    remarks: Sequence[Sequence[str]] = (),
) -> Spans:
    """A row for each query, over its remarks. The state comes last, since it may be long."""
    values = [query["value"] for query in queries if query["value"] is not None]
    finite = [value for value in values if math.isfinite(value)]
    number = range_formatter(min(finite, default=0), max(finite, default=0), error_bound)
    columns = []
    if any("action" in query for query in queries):
        actions = [*map(_action_text, queries)]
        columns.append(_padded(["action", *map(visible, actions)], right=False))
    if values:
        numbers = [_ABSENT if q["value"] is None else number(q["value"]) for q in queries]
        columns.append(_padded(["value", *numbers], right=True))
    if any("bias" in query for query in queries):
        biases = [
            _ABSENT if q["bias"] is None else format_number(q["bias"], error_bound) for q in queries
        ]
        columns.append(_padded(["bias", *biases], right=True))
    columns.append(["state", *(visible(format_state(q["state"])) or "(any)" for q in queries)])
    header, *rows = ("  ".join(cells) for cells in zip(*columns, strict=True))
    spans = [(header, "bold"), NEW_LINE]
    for query, row, below in zip_longest(queries, rows, remarks):
        notes = [visible(query["note"])] if "note" in query else []
        spans += [(row, ""), NEW_LINE]
        for remark in [*notes, *(below or ())]:
            spans += [(f"  {remark}", "dim"), NEW_LINE]
    return Spans.of(*spans)


def _action_text(query: Mapping[str, Any]) -> str:
    """Where the policies of a mixture differ, each one's in turn."""
    if "error" in query:
        return _ABSENT
    taken = [query["action"]] if query.get("action") else query.get("actions", [None])
    return " / ".join(action or NO_ACTION for action in (taken if any(taken) else [None]))


def rival_lines(
    choice: "Choice", chosen: str | None, error_bound: float, with_q: bool, max_lines: int
) -> list[str]:
    """How much worse each other allowed action is, the closest first."""
    best, looping = set(choice.best_actions), set(choice.looping)

    def span(numbers: "Range") -> str:
        return " to ".join(dict.fromkeys(format_number(end, error_bound) for end in numbers))

    def verdict(name: str) -> str:
        gap = span(choice.worse_by[name])
        if name in best:
            is_tie = choice.worse_by[name].high <= _NEGLIGIBLE or gap == "0"
            return "as good" if is_tie else f"worse by {gap}, which is within the error bound"
        if name in looping:
            return "ties, but gets no closer to the end"
        if not choice.worse_by[name].high:
            return "as good where it is allowed"
        return f"worse by {gap}"

    others = [name for name in choice.q if name != chosen]
    others.sort(key=lambda name: (name not in best, choice.worse_by[name].high))
    shown = others[: max_lines // 3 + 1] if max_lines else others
    lines = [
        f"{cell}  {verdict(name)}" + (f" (Q {span(choice.q[name])})" if with_q else "")
        for name, cell in zip(shown, _padded([*map(visible, shown)], right=False), strict=True)
    ]
    if hidden := len(others) - len(shown):
        lines.append(f"... and {hidden:,} more (--max-lines 0 shows them)")
    return lines


def _padded(cells: list[str], *, right: bool) -> list[str]:
    from rich.cells import cell_len

    width = max(map(cell_len, cells), default=0)
    gaps = [" " * (width - cell_len(cell)) for cell in cells]
    return [gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]
