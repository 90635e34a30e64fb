"""The sums of a regression, written out so that a reader can check them by hand."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from dtreg.model.tree import Leaf, Split, Tree
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution, Outcome
from dtreg.regression.label import Label
from dtreg.runtime.limits import checkpoint

# Tree(V) is shared, so it can have exponentially many branches.
MOST_BRANCHES = 1_000

Assignment: TypeAlias = tuple[tuple[Variable, int], ...]


class Term(NamedTuple):
    """The product of `factors`, for one outcome of what is summed out."""

    summed: Outcome
    factors: tuple[float, ...]


@dataclass(frozen=True)
class Calculation:
    """Pr(`result`) as the sum over `summed_out` of Pr(`parents`) Pr(`children` | `parents`)."""

    result: tuple[Variable, ...]
    summed_out: tuple[Variable, ...]
    parents: tuple[Variable, ...]
    children: tuple[Variable, ...]
    rows: tuple[tuple[Outcome, tuple[Term, ...]], ...]


class Branch(NamedTuple):
    """A branch c of Tree(V). Pr(c) is the product of `factors`, one from each term of a label."""

    tests: Assignment
    factors: tuple[float, ...]
    value: float

    @property
    def probability(self) -> float:
        return math.prod(self.factors)


def calculation(
    parents: Distribution, children: Sequence[Distribution], kept: Collection[Variable]
) -> Calculation | None:
    """`children` has a distribution for each row of `parents`, or is empty for a plain marginal.

    None where there is nothing to calculate: `parents` is kept or dropped as a whole.
    """
    added = children[0].variables if children else ()
    variables = parents.variables + added
    summed = [column for column, x in enumerate(parents.variables) if x not in kept]
    if not children and len(summed) in (0, len(variables)):
        return None
    columns = sorted(set(range(len(variables))) - set(summed), key=lambda c: variables[c].name)
    rows: dict[Outcome, list[Term]] = defaultdict(list)
    for row, (outcome, p) in enumerate(parents.rows):
        checkpoint()
        ways: list[tuple[Outcome, tuple[float, ...]]]
        ways = [(outcome + o, (p, q)) for o, q in children[row].rows] if children else []
        for whole, factors in ways or [(outcome, (p,))]:
            term = Term(tuple([whole[column] for column in summed]), factors)
            rows[tuple([whole[column] for column in columns])].append(term)
    return Calculation(
        result=tuple([variables[column] for column in columns]),
        summed_out=tuple([variables[column] for column in summed]),
        parents=parents.variables,
        children=added,
        rows=tuple([(outcome, tuple(rows[outcome])) for outcome in sorted(rows)]),
    )


def total(terms: Sequence[Term]) -> float:
    return math.fsum(math.prod(term.factors) for term in terms)


def weighed_branches(label: Label, most: int = MOST_BRANCHES) -> tuple[list[Branch], bool]:
    """Step 3 at a finished leaf: the first branches of positive probability, and if that is all."""
    branches = list(islice(_branches(label), most + 1))
    return branches[:most], len(branches) <= most


def _branches(label: Label) -> Iterator[Branch]:
    """Each branch carries the rows of the label's terms that agree with it so far."""
    stack: list[tuple[Tree, Assignment, dict[Distribution, list[tuple[Outcome, float]]]]]
    stack = [(label.branches, (), {})]
    while stack:
        checkpoint()
        tree, tests, agreeing = stack.pop()
        if isinstance(tree, Leaf):
            factors = tuple([math.fsum(p for _, p in rows) for rows in agreeing.values()])
            yield Branch(tests, factors, tree.value)
            continue
        assert isinstance(tree, Split)
        term = label.distribution_of[tree.variable]
        column, shares = term.variables.index(tree.variable), defaultdict(list)
        for row in agreeing.get(term, term.rows):
            shares[row[0][column]].append(row)
        for index in sorted(shares, reverse=True):
            below = (*tests, (tree.variable, index))
            stack.append((tree.children[index], below, {**agreeing, term: shares[index]}))
