"""A weighted sum of the reward and the measures, as the reward of a domain of its own.

So no solver or engine knows of measures. A policy's total of one is its value where that measure
is the reward, and a budget's Lagrangian is an ordinary domain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.measures import NO_MEASURES
from dtreg.model.tree import ZERO, Leaf, Product, Tree, terms, total


def weighted(domain: Domain, own: float, weights: Mapping[str, float]) -> Domain:
    """It earns `own` times what `domain` does, and `weights[name]` for each unit of a measure."""
    weights = {name: float(weight) for name, weight in weights.items() if weight}
    if own == 1 and not weights:
        return domain

    def joined(usual: Tree, measures: Mapping[str, Tree], sign: int) -> Tree:
        counted = [scaled(measures.get(name, ZERO), sign * x) for name, x in weights.items()]
        return total([term for part in (scaled(usual, own), *counted) for term in terms(part)])

    actions: Sequence[Action]
    if arrays := domain.arrays:
        actions = arrays.weighted(own, weights)
    else:
        actions = [
            each.with_cost(joined(each.cost, each.measures, -1), requires=each.requires)
            for each in domain.actions
        ]
    return replace(
        domain,
        actions=actions,
        reward=joined(domain.reward, domain.measures, 1),
        # No measure is counted when time runs out.
        final=None if domain.horizon is None else scaled(domain.final or domain.reward, own),
        measures=NO_MEASURES,
        give_up=domain.give_up and own * domain.give_up,
    )


def scaled(tree: Tree, factor: float) -> Tree:
    """A sum stays a sum. The factor stays apart, so that the error bounds count its rounding."""
    if factor in (0, 1):
        return tree if factor else ZERO
    return total([Product([Leaf(factor), term]) for term in terms(tree)])
