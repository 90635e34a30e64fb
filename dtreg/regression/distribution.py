"""The probability terms that label a leaf: marginals and local joints (section 4.2)."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations
from typing import Self, TypeAlias

from dtreg.model.interned import Interned
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint

Outcome: TypeAlias = tuple[int, ...]
Rows: TypeAlias = Iterable[tuple[Outcome, float]]

# Rounding alone stays far below this, and a dependence that anyone wrote on purpose far above.
_INDEPENDENCE_TOLERANCE = 1e-13


class Distribution(Interned):
    """Pr over post-action variables. Only outcomes of positive probability have a row."""

    __slots__ = ("variables", "rows")  # noqa: RUF023 - the constructor's order
    variables: tuple[Variable, ...]
    rows: tuple[tuple[Outcome, float], ...]

    def __new__(cls, variables: Sequence[Variable], rows: Rows) -> Self:
        """Rows with the same outcome are added. Variables are sorted, so equals are identical."""
        columns = sorted(range(len(variables)), key=lambda column: variables[column].name)
        shares: dict[Outcome, list[float]] = defaultdict(list)
        for outcome, probability in rows:
            checkpoint()
            if probability > 0:
                shares[tuple([outcome[column] for column in columns])].append(probability)
        certain = len(shares) == 1
        totals = [(key, 1.0 if certain else math.fsum(shares[key])) for key in sorted(shares)]
        return cls._of(tuple([variables[column] for column in columns]), tuple(totals))

    @property
    def is_certain(self) -> bool:
        return len(self.rows) == 1

    @property
    def rules_out_nothing(self) -> bool:
        return len(self.rows) == math.prod([len(variable.values) for variable in self.variables])

    def marginal(self, kept: Collection[Variable]) -> "Distribution":
        """Sum out every variable but those `kept`."""
        columns = [column for column, variable in enumerate(self.variables) if variable in kept]
        if len(columns) == len(self.variables):
            return self
        return Distribution(
            [self.variables[column] for column in columns],
            ((tuple([outcome[column] for column in columns]), p) for outcome, p in self.rows),
        )


Independent: TypeAlias = tuple[Distribution, ...]
"""Distributions over disjoint variables whose product is their joint, in a canonical order."""


def independent(distributions: Iterable[Distribution]) -> Independent:
    listed = [distribution for distribution in distributions if distribution.variables]
    return tuple(sorted(listed, key=lambda distribution: distribution.variables[0].name))


def chain_rule(
    parents: Distribution, given: Sequence[Independent], kept: Collection[Variable]
) -> Independent:
    """Steps 2(b) and 2(c): Pr(X' | Y') Pr(Y'), with every Y' but those `kept` summed out.

    `given` holds Pr(X' | y) for each row y of `parents`, all over the same variables.
    A term that is the same for every y does not depend on Y', and stays out of the joint.
    """
    shared, children = shared_and_varying(given)
    if not children:
        return independent([*shared, *without_certainties(parents.marginal(kept))])
    columns = [column for column, variable in enumerate(parents.variables) if variable in kept]
    joint = Distribution(
        [*(parents.variables[column] for column in columns), *children[0].variables],
        (
            (tuple([outcome[column] for column in columns]) + child_outcome, p * q)
            for (outcome, p), child in zip(parents.rows, children, strict=True)
            for child_outcome, q in child.rows
        ),
    )
    return independent([*shared, *without_certainties(joint)])


def shared_and_varying(
    given: Sequence[Independent],
) -> tuple[set[Distribution], list[Distribution]]:
    """The terms that all of `given` have, and, if there are others, the joint of those in each."""
    shared = set(given[0]).intersection(*given[1:])
    varying = [[term for term in terms if term not in shared] for terms in given]
    return shared, [_product(terms) for terms in varying if terms]


def without_certainties(joint: Distribution) -> list[Distribution]:
    """A variable with one possible value is correlated with nothing, so it leaves the joint."""
    if len(joint.variables) < 2:
        return [joint]
    first = joint.rows[0][0]
    certain = [
        variable
        for column, variable in enumerate(joint.variables)
        if all(outcome[column] == first[column] for outcome, _ in joint.rows)
    ]
    rest = joint.marginal(set(joint.variables).difference(certain))
    return [rest, *(joint.marginal([variable]) for variable in certain)]


def factorise(joint: Distribution) -> list[Distribution]:
    """Split off the groups of variables that the numbers show to be independent of the rest."""
    if len(joint.variables) < 2:
        return [joint]
    groups = {variable: frozenset([variable]) for variable in joint.variables}
    for x, y in combinations(joint.variables, 2):
        if groups[x] != groups[y] and not _separates(joint.marginal([x, y]), [x]):
            united = groups[x] | groups[y]
            groups.update(dict.fromkeys(united, united))
    parts = []
    for group in dict.fromkeys(groups.values()):
        # Independence in pairs is not enough: think of two coins and their parity.
        if len(group) < len(joint.variables) and _separates(joint, group):
            parts.append(joint.marginal(group))
            joint = joint.marginal(set(joint.variables) - group)
    return [*parts, joint]


def _separates(joint: Distribution, group: Collection[Variable]) -> bool:
    inside, outside = joint.marginal(group), joint.marginal(set(joint.variables).difference(group))
    if len(inside.rows) * len(outside.rows) != len(joint.rows):
        return False
    product = dict(_product([inside, outside]).rows)
    return all(
        math.isclose(p, product.get(outcome, 0.0), rel_tol=_INDEPENDENCE_TOLERANCE)
        for outcome, p in joint.rows
    )


def _product(terms: Sequence[Distribution]) -> Distribution:
    joint = terms[0]
    for term in terms[1:]:
        joint = Distribution(
            joint.variables + term.variables,
            ((left + right, p * q) for left, p in joint.rows for right, q in term.rows),
        )
    return joint
