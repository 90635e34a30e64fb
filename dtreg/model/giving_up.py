"""Giving up: an action that ends the episode at a price, so that no state is a dead end.

This is the finite-penalty criterion of Kolobov, Mausam and Weld (2012). The action leads to one
terminal state that earns nothing: `GAVE_UP` is true there, and each other variable has its last
value. So it adds one state to those that a start can reach.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dtreg.model.action import Action
from dtreg.model.factor_trees import total
from dtreg.model.measures import Measures
from dtreg.model.tree import ONE, ZERO, Leaf, Product, Split, Sum, Tree, certainty, reduced_split
from dtreg.model.variable import GAVE_UP, Variable
from dtreg.runtime.errors import InputError

if TYPE_CHECKING:
    from dtreg.model.domain import Domain

GIVE_UP = "give-up"
HAS_GIVEN_UP, HAS_NOT_GIVEN_UP = Split(GAVE_UP, (ONE, ZERO)), Split(GAVE_UP, (ZERO, ONE))


def give_up_action(variables: Sequence[Variable], price: float) -> Action:
    effects: dict[Variable, Tree] = {
        x: certainty(x, 0 if x is GAVE_UP else len(x.values) - 1) for x in variables if x.values[1:]
    }
    return Action.unchecked(GIVE_UP, effects, Leaf(price), ONE)


def out_of_time(reward: Tree, price: float) -> Tree:
    """With a horizon, an episode that has not ended by then is given up."""
    return total([*_terms(reward), Leaf(-price)])


def missing_parts(domain: "Domain", price: float) -> dict[str, Any]:
    """The fields to change, so that `domain` can give up. What it has already is left alone."""
    if domain.terminal is None:
        raise InputError("only a domain with terminal states has a goal to give up")
    parts: dict[str, Any] = {}
    has_action = any(getattr(action, "name", None) == GIVE_UP for action in domain.actions)
    if GAVE_UP not in domain.variables:
        if has_action:
            raise InputError(f"the domain has an action '{GIVE_UP}' of its own: rename it")
        init = domain.init
        factors = init.children if isinstance(init, Product) else (init,)
        parts = {
            "variables": (*domain.variables, GAVE_UP),
            "terminal": total([HAS_GIVEN_UP, *_terms(_until_given_up(domain.terminal))]),
            "reward": _until_given_up(domain.reward),
            "measures": Measures({x: _until_given_up(t) for x, t in domain.measures.items()}),
            "init": init and Product([*filter(None, factors), HAS_NOT_GIVEN_UP]),
        }
    if not has_action:
        action = give_up_action(parts.get("variables", domain.variables), price)
        parts["actions"] = (*domain.actions, action)
    if domain.horizon is not None and domain.final is None:
        parts["final"] = out_of_time(parts.get("reward", domain.reward), price)
    return parts


def _until_given_up(tree: Tree) -> Tree:
    return total([reduced_split(GAVE_UP, (ZERO, term)) for term in _terms(tree)])


def _terms(tree: Tree) -> Sequence[Tree]:
    return tree.children if isinstance(tree, Sum) else () if tree is ZERO else (tree,)
