"""Finish a leaf: record its new probabilities, and sum out what they make needless."""

from dtreg.model.algebra import Tests
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.regression.distribution import (
    Distribution,
    Independent,
    Outcome,
    factorise,
    independent,
    without_certainties,
)
from dtreg.regression.forest import Context, Forest
from dtreg.regression.label import Label
from dtreg.regression.need import Need
from dtreg.regression.network import Network


def relabel(
    network: Network, old: Label, terms: Independent, spent: Tests, context: Context, literal: bool
) -> tuple[Label, Need, list[Variable]]:
    """The label with `terms` in place of the `spent` variables, its need, and what it dropped.

    A `literal` label is for reading: it holds true probabilities for every variable on a possible
    branch. Otherwise it holds only what the expected value can tell apart, so that more leaves
    are equal: a certain outcome is applied to Tree(V) and forgotten, and joints are pooled.
    """
    forest, branches = network.forest, old.branches
    recorded = old.recorded & ~spent
    for term in terms:
        recorded |= forest.primed(term.variables)
        if term.is_certain and not literal:
            branches = forest.given(branches, term.variables, term.rows[0][0])
        else:
            branches = forest.possible(branches, term)
    gone = {old.distribution_of[variable] for variable in forest.variables(spent)}
    distributions = [term for term in old.distributions if term not in gone] + list(terms)

    need = Need(network, Label(tuple(distributions), branches, recorded), recorded, context)
    needless = recorded & ~(need.by_rule_1 | need.by_rule_2)
    dropped = list(forest.variables(needless))
    doomed = set(dropped)
    kept: list[Distribution] = []
    for term in distributions:
        if doomed.isdisjoint(term.variables) and term not in terms:
            kept.append(term)
        elif not doomed.issuperset(term.variables):
            rest = term.marginal(set(term.variables) - doomed)
            kept += factorise(rest) if literal else pool(forest, rest, branches, need.by_rule_2)
    return Label(independent(kept), branches, recorded & ~needless), need, dropped


def pool(forest: Forest, joint: Distribution, branches: Tree, parents: Tests) -> list[Distribution]:
    """Let one row stand for all that agree on Tree(V) and on the `parents` of later variables."""
    if len(joint.variables) < 2:
        return [joint]
    columns = [c for c, x in enumerate(joint.variables) if forest.bit(x, True) & parents]
    first: dict[tuple[Tree, Outcome], Outcome] = {}
    rows = []
    for outcome, probability in joint.rows:
        subtree = forest.given(branches, joint.variables, outcome)
        effect = (subtree, tuple([outcome[column] for column in columns]))
        rows.append((first.setdefault(effect, outcome), probability))
    if len(first) == len(rows):
        return [joint]
    return without_certainties(Distribution(joint.variables, rows))
