"""The choice of leaves under one test, where several actions will do for some of its values."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from dtreg.policies.simplify.allowed import ANY
from dtreg.policies.simplify.choices import members


def covered(sets: dict[int, int]) -> dict[int, int]:
    """A leaf for each key, from its set of actions, with few distinct leaves in all."""
    left = set(sets.values()) - {ANY}
    chosen = sum(actions for actions in left if not actions & (actions - 1))
    while left := {actions for actions in left if not actions & chosen}:
        votes = Counter(action for actions in sorted(left) for action in members(actions))
        chosen |= 1 << votes.most_common(1)[0][0]
    return {key: ~members(actions & (chosen or 1))[0] for key, actions in sets.items()}


def in_runs(children: list[int], sets: Sequence[int]) -> list[int]:
    """A value takes its neighbour's leaf where that will do, so that ranges stay whole."""
    values = range(len(children) if len(children) > 2 else 0)
    for order in values[::-1], values:
        for neighbour, value in pairwise(order):
            leaf = children[neighbour]
            if leaf < 0 and sets[value] >> ~leaf & 1:
                children[value] = leaf
    return children
