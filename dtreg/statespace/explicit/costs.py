"""Roughly what exploring a graph and backing it up take, in nanoseconds."""

from typing import NamedTuple

from dtreg.model.action import Action
from dtreg.model.chances import Chances
from dtreg.model.tree import ONE, Leaf, Split
from dtreg.transforms.normalise import Task

_PER_STATE, _PER_CHOICE, _PER_EDGE, _PER_BACKUP = 8, 1.5, 1.2, 30_000
_TO_FIND_A_STATE, _TO_FIND_A_CHOICE = 400, 100


class Cost(NamedTuple):
    """The time for what is left of the search, and for one backup."""

    search: float
    backup: float


def backup_time(states: float, choices: float, edges: float) -> float:
    return _PER_BACKUP + _PER_STATE * states + _PER_CHOICE * choices + _PER_EDGE * edges


def least_cost(domain: Task, states: float) -> Cost:
    """A lower estimate, which counts only the actions that are allowed everywhere."""
    choices = states * max(sum(action.requires is ONE for action in domain.actions), 1)
    search = states * (_TO_FIND_A_STATE + 5 * len(domain.variables)) + _TO_FIND_A_CHOICE * choices
    return Cost(search, backup_time(states, choices, choices))


def sample_successors(action: Action) -> int:
    """How many outcomes the first branches of the CPTs give together. A table counts as one."""
    count = 1
    for node in action.effects.values():
        while isinstance(node, Split) and not node.is_table:
            node = node.children[0]
        if isinstance(node, Leaf) and isinstance(node.value, Chances):
            count *= len(node.value.indices)
    return count
