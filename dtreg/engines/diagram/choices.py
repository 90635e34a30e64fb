"""An action as nodes."""

from collections.abc import Callable
from typing import NamedTuple

from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.variable import Variable


class Choice(NamedTuple):
    """`plans` are substitutions, to be made in turn."""

    plans: tuple[int, ...]
    cost: int
    allowed: int


def compiled(space: Space, action: Action, tidy: Callable[[int], int]) -> Choice:
    plans = tuple([space.substitution(cpts) for cpts in _passes(space, action)])
    return Choice(plans, space.build(action.cost, tidy), space.build(action.requires))


def _passes(space: Space, action: Action) -> list[dict[int, int]]:
    """CPTs by level that remove the post-action variables, children before their parents.

    Effects with no in-slice children left are independent given their parents, so one pass
    sums them all out. The first pass primes the variables that must wait for a later one.
    """
    turns: dict[Variable, int] = {}
    passes: list[dict[int, int]] = [{}]
    for variable, cpt in action.changes.items():
        level, turn = space.levels[variable], turns.get(variable, 0)
        for parent in parents(cpt, primed=True):
            turns[parent] = max(turns.get(parent, 0), turn + 1)
        if turn == len(passes):
            passes.append({})
        if turn:
            passes[0][level] = space.copy_of(level + 1)
        passes[turn][level + (turn > 0)] = space.build(cpt)
    return passes
