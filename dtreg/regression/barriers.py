"""The states in which an action cannot be taken, where its Q-tree holds a cause and no number."""

from enum import Enum
from typing import Any

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Leaf, Sum, Tree
from dtreg.regression.forest import Forest
from dtreg.transforms.conditions import choose, indicator


class Barrier(Enum):
    NOT_ALLOWED = "not allowed"
    TERMINAL = "terminal"


def barriers_of(domain: Domain, action: Action) -> Tree:
    """A `Barrier` where there is one, and 0 elsewhere."""
    forbidden = choose(indicator(action.requires), ZERO, Leaf(Barrier.NOT_ALLOWED))
    return choose(indicator(domain.terminal or ZERO), Leaf(Barrier.TERMINAL), forbidden)


def barred(tree: Tree, barriers: Tree) -> Tree:
    """`tree`, except where `barriers` is not 0. In a sum they become the first term."""
    if barriers is ZERO:
        return tree
    if isinstance(tree, Sum):
        return Sum([barriers, *tree.children])

    def first_barrier(held: list[Any]) -> Tree:
        return Leaf(held[0] or held[1])

    return Forest().merge([barriers, tree], first_barrier)
