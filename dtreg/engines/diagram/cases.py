"""A domain's actions as nodes, for each value of the top variable where that tells them apart."""

from typing import NamedTuple

from dtreg.diagrams.space import Space
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.variable import Variable

_VALUES_WORTH_CASES = range(4, 257)


class Choice(NamedTuple):
    """An action in some or all states. `plans` are substitutions, to be made in turn."""

    plans: tuple[int, ...]
    cost: int
    allowed: int


class Task(NamedTuple):
    case: int
    action: int
    choice: Choice


class Cases:
    """One for each value of the top variable, or just one for all states.

    Under a position, most actions are forbidden or do the same as another, and need no task.
    """

    def __init__(self, space: Space, domain: Domain, scope: int) -> None:
        self._store, top = space.store, space.variables[space.order[0]]
        is_worth_it = len(top.values) in _VALUES_WORTH_CASES and top not in domain.intermediates
        self._count = len(top.values) if is_worth_it else 1
        self.actions = [CompiledAction(space, action, scope) for action in domain.actions]
        self.scopes = self.parted(scope)
        self.tasks = [task for case in range(self._count) for task in self._tasks(case)]

    def parted(self, node: int) -> list[int]:
        if self._count == 1:
            return [node]
        return [self._store.branch(node, 0, case) for case in range(self._count)]

    def joined(self, nodes: list[int]) -> int:
        return nodes[0] if self._count == 1 else self._store.select(0, nodes)

    def _tasks(self, case: int) -> list[Task]:
        firsts: dict[Choice, int] = {}
        if self.scopes[case] != self._store.constant(0):
            for index, action in enumerate(self.actions):
                if choice := action.everywhere if self._count == 1 else action.given_top(case):
                    firsts.setdefault(choice, index)
        return [Task(case, action, choice) for choice, action in firsts.items()]


class CompiledAction:
    def __init__(self, space: Space, action: Action, scope: int) -> None:
        self._space, self._passes = space, _passes(space, action)
        self.everywhere = Choice(
            tuple([space.substitution(cpts) for cpts in self._passes]),
            space.build(action.cost, lambda node: space.store.restrict(node, scope)),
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
