"""Giving up: an action that ends the episode at a price, so that no state is a dead end.

This is the finite-penalty criterion of Kolobov, Mausam and Weld (2012). The action leads to one
terminal state that earns nothing: `GAVE_UP` is true there, and each other variable has its last
value. So it adds one state to those that a start can reach.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from dtreg.model.action import Action
from dtreg.model.measures import Measures
from dtreg.model.tree import (
    ONE,
    ZERO,
    Leaf,
    Product,
    Split,
    Tree,
    certainty,
    factors,
    reduced_split,
    terms,
    total,
)
from dtreg.model.variable import GAVE_UP, Variable

GIVE_UP = "give-up"
HAS_GIVEN_UP, HAS_NOT_GIVEN_UP = Split(GAVE_UP, (ONE, ZERO)), Split(GAVE_UP, (ZERO, ONE))


def values_given_up(variables: Sequence[Variable]) -> list[int]:
    """The index of each variable's value in the state to which giving up leads."""
    return [GAVE_UP.index(True) if x is GAVE_UP else len(x.values) - 1 for x in variables]


def give_up_action(variables: Sequence[Variable], price: float) -> Action:
    pairs = zip(variables, values_given_up(variables), strict=True)
    effects: dict[Variable, Tree] = {x: certainty(x, index) for x, index in pairs if x.values[1:]}
    return Action.unchecked(GIVE_UP, effects, Leaf(price), ONE)


def out_of_time(reward: Tree, price: float) -> Tree:
    """With a horizon, an episode that has not ended by then is given up."""
    return total([*terms(reward), Leaf(-price)])


def with_flag(
    terminal: Tree, reward: Tree, init: Tree | None, measures: Mapping[str, Tree]
) -> dict[str, Any]:
    """Those fields of a domain, once it has the variable `GAVE_UP`."""
    return {
        "terminal": total([HAS_GIVEN_UP, *terms(_until_given_up(terminal))]),
        "reward": _until_given_up(reward),
        "init": init and Product([*factors(init), HAS_NOT_GIVEN_UP]),
        "measures": Measures({name: _until_given_up(tree) for name, tree in measures.items()}),
    }


def _until_given_up(tree: Tree) -> Tree:
    return total([reduced_split(GAVE_UP, (ZERO, term)) for term in terms(tree)])
