"""A policy's measures, the budget that it keeps, and where it spends its time, for a person."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from dtreg.model.variable import Variable
from dtreg.render.names import visible
from dtreg.render.numbers import format_bound, format_number
from dtreg.render.spans import Span, Spans
from dtreg.render.text.sections import Sections, table
from dtreg.solution.diagram import Floats
from dtreg.solution.solution import Budget, Solution, Total

_LINE_WIDTH = 78
_BAR_WIDTH, _ROWS_FOR_A_VARIABLE = 30, 12
# At either end of a long variable, the values that hold less than this in all make one row.
_TAIL = 0.001


def total_text(total: Total, with_bound: bool = True) -> str:
    if math.isnan(total.value):
        return "has no total: it rises and falls for ever"
    number = format_number(total.value, total.error_bound)
    is_bounded = with_bound and math.isfinite(total.value)
    return f"{number} (to within {format_bound(total.error_bound)})" if is_bounded else number


def measure_facts(totals: Mapping[str, Total]) -> list[tuple[str, str]]:
    return [(visible(name), total_text(total)) for name, total in totals.items()]


def measure_remarks(totals: Mapping[str, Total] | None) -> list[str]:
    """For the line under a state."""
    counts = [f"{visible(name)} {total_text(x, False)}" for name, x in (totals or {}).items()]
    return [f"counts {', '.join(counts)}"] * bool(counts)


def add_measures(sections: Sections, totals: Mapping[str, Total] | None, average: bool) -> None:
    if totals:
        kind = "for each step in the long run" if average else "in all"
        sections.add_facts(f"Measures, expected {kind}", measure_facts(totals))


def add_budget(sections: Sections, solution: Solution, budget: Budget) -> None:
    facts = []
    for limit, price in zip(budget.limits, budget.prices, strict=True):
        unit = "more" if limit.sign > 0 else "less"
        worth = (
            f"binds: at the margin, each unit {unit} would add {format_number(price)} to the value"
        )
        facts.append((visible(str(limit)), worth if price else "costs nothing at the margin"))
    sections.add_facts("Limits", facts)
    names = [*(solution.totals or ())]
    rows = [("policy", "chance", "value", *map(visible, names))]
    numbered = [(str(number), each) for number, each in enumerate(budget.members, 1)]
    if budget.best_single and budget.best_single not in budget.members:
        numbered.append(("best", budget.best_single))
    for label, member in numbered:
        value = format_number(member.initial_value or 0, member.error_bound)
        totals = [total_text((member.totals or {})[name], with_bound=False) for name in names]
        rows.append((label, format_number(member.weight or 0), value, *totals))
    if solution.is_mixed:
        sections.add("Mixture", table(rows))
    words = textwrap.wrap(" ".join(_meaning(solution, budget)), _LINE_WIDTH)
    Spans.of(("\n", ""), *((f"  {line}\n", "") for line in words)).print()


def _meaning(solution: Solution, budget: Budget) -> Iterator[str]:
    single = budget.best_single
    if not solution.is_mixed:
        yield "One policy is the best within the limits, so nothing is mixed."
    else:
        yield "Draw one policy at the start, with these chances, and follow it throughout."
        yield "Over many runs or many people, that is to give each policy this share of them."
        if single is None:
            yield "No single policy that was found keeps the limits."
        else:
            label = budget.members.index(single) + 1 if single in budget.members else "'best'"
            less = format_number((solution.initial_value or 0) - (single.initial_value or 0))
            yield f"Of the policies found that keep the limits alone, the best is policy {label},"
            yield f"which earns {less} less."
    yield "A limit holds on average, and one run may pass it. For a limit that must always hold,"
    yield "keep what is left in a variable, and let the actions require enough of it."


def add_occupancy(
    sections: Sections, shares: Mapping[str, Floats], variables: Sequence[Variable], max_lines: int
) -> None:
    rows: list[tuple[str, str, float]] = []
    shown = 0
    while shown < len(variables) and (not max_lines or len(rows) < max_lines):
        variable = variables[shown]
        grouped = _grouped(variable.values, shares[variable.name], whole=not max_lines)
        rows += [(variable.name * (not n), *row) for n, row in enumerate(grouped)]
        shown += 1
    widths = [max(len(visible(str(row[column]))) for row in rows) for column in (0, 1)]

    def spans(is_ascii: bool) -> Iterator[Span]:
        for name, values, share in rows:
            bar = "#█"[not is_ascii] * round(share * _BAR_WIDTH)
            yield f"  {visible(name):{widths[0]}}", "cyan"
            yield f"  {visible(values):{widths[1]}}  {share:7.2%}  {bar}".rstrip() + "\n", ""
        if hidden := len(variables) - shown:
            yield f"  ... and {hidden:,} more variables (--max-lines 0 shows them)\n", "dim"

    sections.add("Share of the steps", Spans(spans))


def _grouped(values: Sequence[str], shares: Floats, whole: bool) -> list[tuple[str, float]]:
    """A variable of many values gets rows for runs of them, of one length where it mostly is."""
    cuts = list(range(len(values) + 1))
    if not whole and len(values) > _ROWS_FOR_A_VARIABLE:
        first, last = np.searchsorted(shares.cumsum(), [_TAIL, 1 - _TAIL]).tolist()
        step = math.ceil((last + 1 - first) / (_ROWS_FOR_A_VARIABLE - 2))
        cuts = sorted({0, *range(first, min(last + step + 1, len(values)), step), len(values)})
    return [
        (values[a] if b == a + 1 else f"{values[a]}..{values[b - 1]}", float(shares[a:b].sum()))
        for a, b in pairwise(cuts)
    ]
