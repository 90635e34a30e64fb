"""The sums of `dtreg regress --explain`, a line for each."""

import math
from collections.abc import Sequence

from dtreg.regression.arithmetic import MOST_BRANCHES, Calculation, total, weighed_branches
from dtreg.regression.label import Label
from dtreg.render.numbers import format_count, format_number
from dtreg.render.text.labels import MOST_ROWS, primed_values, primes


def calculation_lines(calculation: Calculation, *, whole: bool) -> list[str]:
    """A formula, and then its numbers for each outcome."""
    parents = primes(calculation.parents)
    formula = f"Pr({parents})"
    if calculation.children:
        formula += f" * Pr({primes(calculation.children)} | {parents})"
    if calculation.summed_out:
        formula = f"the sum over {primes(calculation.summed_out)} of {formula}"
    lines = [f"Pr({primes(calculation.result)}) = {formula}"]
    for outcome, terms in calculation.rows if whole else calculation.rows[:MOST_ROWS]:
        names = ", ".join(x.values[i] for x, i in zip(calculation.result, outcome, strict=True))
        shown = [_product(term.factors) for term in (terms if whole else terms[:MOST_ROWS])]
        if hidden := len(terms) - len(shown):
            shown.append(f"({format_count(hidden)} more)")
        lines.append(f"  {names}: {_equation(' + '.join(shown), total(terms))}")
    if hidden := len(calculation.rows) - len(lines[1:]):
        lines.append(f"  and {format_count(hidden)} more; --max-lines 0 shows everything")
    return lines


def expectation_lines(label: Label, value: float, *, whole: bool) -> list[str]:
    """The sum, and then Pr(c) * V(c) for each branch c."""
    branches, complete = weighed_branches(label, MOST_BRANCHES if whole else MOST_ROWS)
    lines, parts = [], []
    for branch in branches:
        parts.append(branch.probability * branch.value)
        weight = format_number(branch.probability)
        if len(branch.factors) > 1:
            weight = f"({_product(branch.factors)} = {weight})"
        product = f"{weight} * {_operand(branch.value)}"
        lines.append(f"{primed_values(branch.tests) or 'always'}: {_equation(product, parts[-1])}")
    if not complete:
        parts.append(value - math.fsum(parts) if math.isfinite(value) else value)
        lines.append(f"all other branches: {format_number(parts[-1])}")
    return [f"E[V] = {_equation(' + '.join(map(_operand, parts)), value)}", *lines]


def q_line(discount: float, reward: float, cost: float, future: float, q: float) -> str:
    return _equation(
        f"{format_number(reward)} - {_operand(cost)} + {discount:.15g} * {_operand(future)}", q
    )


def _product(factors: Sequence[float]) -> str:
    return " * ".join(map(format_number, factors))


def _operand(number: float) -> str:
    return f"({format_number(number)})" if number < 0 else format_number(number)


def _equation(left: str, number: float) -> str:
    return (
        format_number(number) if left == _operand(number) else f"{left} = {format_number(number)}"
    )
