"""The probabilities at a leaf, in words."""

from collections.abc import Callable, Iterable
from typing import Any

from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.regression.arithmetic import Assignment
from dtreg.regression.barriers import Barrier
from dtreg.regression.distribution import Distribution
from dtreg.regression.label import Label
from dtreg.render.numbers import format_count, format_number
from dtreg.render.text.trees import TreeLines, tree_lines

MOST_ROWS = 12


def primes(variables: Iterable[Variable], separator: str = ", ") -> str:
    return separator.join(f"{variable.name}'" for variable in variables)


def primed_values(assignment: Assignment) -> str:
    return ", ".join(f"{x.name}' = {x.values[index]}" for x, index in assignment)


def barred_lines(tree: Tree, leaf_text: Callable[[Any], str], max_lines: int) -> TreeLines:
    """For a tree that may have a `Barrier` at a leaf."""
    return tree_lines(
        tree, lambda held: held.value if isinstance(held, Barrier) else leaf_text(held), max_lines
    )


def label_lines(label: Label, *, whole: bool) -> list[str]:
    """A line for each marginal; a joint has a marked heading and a line for each outcome."""
    lines = [line for term in label.distributions for line in _distribution_lines(term, whole)]
    return lines or ["no probability is needed"]


def row_texts(term: Distribution, *, whole: bool) -> list[str]:
    rows = []
    for outcome, probability in term.rows if whole else term.rows[:MOST_ROWS]:
        names = ", ".join(x.values[i] for x, i in zip(term.variables, outcome, strict=True))
        rows.append(f"{names}: {format_number(probability)}")
    if hidden := len(term.rows) - len(rows):
        rows.append(f"and {format_count(hidden)} more; --max-lines 0 shows everything")
    return rows


def _distribution_lines(term: Distribution, whole: bool) -> list[str]:
    rows = row_texts(term, whole=whole)
    if len(term.variables) == 1:
        return [f"Pr({primes(term.variables)})  {', '.join(rows)}"]
    return [f"joint Pr({primes(term.variables)})", *(f"  {row}" for row in rows)]
