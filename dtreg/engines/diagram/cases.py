"""A domain's actions as nodes, for each value of the top variable where that tells them apart."""

from collections.abc import Callable
from typing import NamedTuple

from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.variable import Variable


class Choice(NamedTuple):
    """An action in some or all states. `plans` are substitutions, to be made in turn."""

    plans: tuple[int, ...]
    cost: int
    allowed: int


class CompiledAction:
    def __init__(self, space: Space, action: Action, tidy: Callable[[int], int]) -> None:
        self._space, self._passes = space, _passes(space, action)
        self.everywhere = Choice(
            tuple([space.substitution(cpts) for cpts in self._passes]),
            space.build(action.cost, tidy),
            space.build(action.requires),
        )

    def given_top(self, value: int) -> Choice | None:
        """The action where the top variable has `value`, unless it is not allowed there."""
        store = self._space.store
        allowed = store.branch(self.everywhere.allowed, 0, value)
        if allowed == store.constant(0):
            return None
        passes = [{at: store.branch(cpt, 0, value) for at, cpt in x.items()} for x in self._passes]
        passes[0].setdefault(0, store.constant(value))
        plans = tuple([self._space.substitution(cpts) for cpts in passes])
        return Choice(plans, store.branch(self.everywhere.cost, 0, value), allowed)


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
