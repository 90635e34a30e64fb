"""Relevance analysis: the variables and actions that an optimal policy can do without.

The relevant variables are the ancestors of the reward, as in Dearden and Boutilier (1997).
"""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from dtreg.model.action import Action, parents
from dtreg.model.algebra import value_range
from dtreg.model.tree import Tree, terms
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.normalise import EndAction, Task

_MOST_RIVALS = 8
# A chain of prerequisites takes a round for each link, and each round looks at every action.
_MOST_EXACTING_ROUNDS = 16


class Essentials(NamedTuple):
    domain: Task
    actions: list[int]
    """The position that each of its actions had."""


def essentials(task: Task) -> Essentials:
    """A domain with the same optimal values, and the same first action among the best.

    An action goes if one that stays does the same to the variables that stay, and is never
    dearer. A variable stays if it can bear on the reward, or on the cost of an action that stays.
    """
    actions = task.actions
    kept = {index for index, action in enumerate(actions) if isinstance(action, EndAction)}
    simplest_first = sorted(range(len(actions)), key=lambda index: len(actions[index].effects))
    for rounds in itertools.count():
        rivals: dict[frozenset[tuple[Variable, Tree]], list[int]] = {}
        roots = [task.reward, task.final, task.terminal, *(actions[index].cost for index in kept)]
        acting = [actions[index] for index in kept] if rounds < _MOST_EXACTING_ROUNDS else actions
        needed = _ancestors(filter(None, roots), acting)
        count = len(kept)
        for index in simplest_first:
            checkpoint()
            alike = rivals.setdefault(frozenset(_effects_on(needed, actions[index]).items()), [])
            if index in kept or not any(
                _dominates(actions[rival], actions[index], wins_ties=rival < index)
                for rival in alike[:_MOST_RIVALS]
            ):
                alike.append(index)
                kept.add(index)
        if len(kept) == count:
            break
    if needed.isdisjoint(task.variables):  # a domain needs a variable
        needed = set(task.all_variables)
    return Essentials(_reduced(task, sorted(kept), needed), sorted(kept))


def _ancestors(roots: Iterable[Tree], actions: Iterable[Action]) -> set[Variable]:
    cpts: dict[Variable, set[Tree]] = {}
    for action in actions:
        for variable, cpt in action.effects.items():
            cpts.setdefault(variable, set()).add(cpt)
    found, waiting = set[Variable](), list(set(roots))
    while waiting:
        tree = waiting.pop()
        for variable in {*parents(tree), *parents(tree, primed=True)} - found:
            found.add(variable)
            waiting += cpts.get(variable, ())
    return found


def _effects_on(needed: set[Variable], action: Action) -> dict[Variable, Tree]:
    return {variable: cpt for variable, cpt in action.effects.items() if variable in needed}


def _dominates(rival: Action, action: Action, wins_ties: bool) -> bool:
    """Whether the terms that the costs do not share prove `rival` no dearer, in every state."""
    own, other = Counter(terms(action.cost)), Counter(terms(rival.cost))
    least = sum(value_range(term)[0] * count for term, count in (own - other).items())
    most = sum(value_range(term)[1] * count for term, count in (other - own).items())
    return most < least or (wins_ties and most == least)


def _reduced(task: Task, kept: list[int], needed: set[Variable]) -> Task:
    if len(kept) == len(task.actions) and len(needed) == len(task.all_variables):
        return task
    return replace(
        task,
        variables=tuple(x for x in task.variables if x in needed),
        intermediates=tuple(x for x in task.intermediates if x in needed),
        actions=tuple(
            type(each)(each.name, _effects_on(needed, each), each.cost, requires=each.requires)
            for each in (task.actions[index] for index in kept)
        ),
        init=None,
    )
