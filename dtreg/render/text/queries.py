"""Answers for given states, as aligned lines."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.cells import cell_len
from rich.segment import Segment, Segments
from rich.style import Style

from dtreg.model.variable import format_state
from dtreg.render.names import visible
from dtreg.render.numbers import range_formatter

_ABSENT = "-"


def query_table(queries: Sequence[Mapping[str, Any]], error_bound: float = 0.0) -> Segments:
    """A row for each query. The state comes last, so that a long one pushes nothing aside."""
    values = [query["value"] for query in queries if query["value"] is not None]
    number = range_formatter(min(values, default=0), max(values, default=0), error_bound)
    columns = []
    if any("action" in query for query in queries):
        actions = [query.get("action") or _ABSENT for query in queries]
        columns.append(_padded(["action", *map(visible, actions)], right=False))
    if values:
        numbers = [_ABSENT if q["value"] is None else number(q["value"]) for q in queries]
        columns.append(_padded(["value", *numbers], right=True))
    columns.append(["state", *(visible(format_state(q["state"])) or "(any)" for q in queries)])
    header, *rows = ("  ".join(cells) for cells in zip(*columns, strict=True))
    lines = [Segment(header, Style(bold=True)), *map(Segment, rows)]
    return Segments(lines, new_lines=True)


def _padded(cells: list[str], *, right: bool) -> list[str]:
    width = max(map(cell_len, cells))
    gaps = [" " * (width - cell_len(cell)) for cell in cells]
    return [gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]
