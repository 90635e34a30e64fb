"""The trade-off between the value and one measure, as a table and a plot for a terminal."""

from collections.abc import Iterator

import numpy as np

from dtreg.policies.budgets.frontier import Frontier
from dtreg.render.names import visible
from dtreg.render.numbers import counted, format_bound, format_number, range_formatter
from dtreg.render.spans import Spans
from dtreg.render.text.sections import Sections, table

_COLUMNS, _ROWS = 60, 14


def print_trade_off(frontier: Frontier) -> None:
    name, points, sections = visible(frontier.measure), frontier.points, Sections()
    totals, values, _ = zip(*points, strict=True)
    total = range_formatter(min(totals), max(totals), frontier.total_error_bound)
    value = range_formatter(values[0], values[-1], frontier.value_error_bound)
    unit = "more" if frontier.sign > 0 else "less"
    rows = [
        (total(x.total), value(x.value), format_number(x.price) if x.price else "") for x in points
    ]
    sections.add(f"Value against {name}", table([(name, "value", f"for each unit {unit}"), *rows]))
    if len(points) > 1:
        left, right = total(min(totals)), total(max(totals))
        plot = _plot(frontier, (value(values[-1]), value(values[0])), (left, name, right))
        sections.add("Picture", Spans.of(*((f"  {line}".rstrip() + "\n", "") for line in plot)))
    more = "" if frontier.is_complete else "; more --points make that less"
    notes = [
        ("policies", f"{counted(len(points), 'row')}, each one policy. Between two, mix them."),
        (
            "error bound",
            f"no policy is better by more than {format_bound(frontier.error_bound)}{more}",
        ),
    ]
    sections.add_facts("Summary", notes)


def _plot(
    frontier: Frontier, heights: tuple[str, str], below: tuple[str, str, str]
) -> Iterator[str]:
    """An o is a policy, and the dots are mixtures."""
    totals, values, _ = np.array(sorted(frontier.points)).T
    across, up = ((each - each.min()) / np.ptp(each) for each in (totals, values))
    cells = np.full((_ROWS, _COLUMNS), " ")
    line = np.interp(np.linspace(0, 1, _COLUMNS), across, up)
    cells[np.rint((1 - line) * (_ROWS - 1)).astype(int), np.arange(_COLUMNS)] = "."
    cells[
        np.rint((1 - up) * (_ROWS - 1)).astype(int), np.rint(across * (_COLUMNS - 1)).astype(int)
    ] = "o"
    labels = {0: heights[0], _ROWS // 2: "value", _ROWS - 1: heights[1]}
    width = max(map(len, labels.values()))
    for number, row in enumerate(cells.tolist()):
        yield f"{labels.get(number, ''):>{width}} |{''.join(row)}"
    left, name, right = below
    yield f"{'':{width}} +{'-' * _COLUMNS}"
    yield f"{'':{width}}  {left}{f' {name} ':^{max(_COLUMNS - len(left + right), 0)}}{right}"
