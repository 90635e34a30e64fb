"""Mutexes: pairs of choices that no state allows together, such as acting in two places at once."""

from collections.abc import Sequence

from dtreg.formats.ground.choices import Choices, bits
from dtreg.formats.ground.diagrams import FIRST_STATE, Diagrams
from dtreg.formats.ground.formulas import Fluent
from dtreg.formats.ground.operations import OPERATIONS
from dtreg.formats.ground.store import Node, levels_tested, size

# Larger conditions are left out, which can only keep more joint actions.
_LARGEST_CONDITION = 2_000


class Mutexes:
    def __init__(
        self,
        choices: Choices,
        diagrams: Diagrams,
        preconditions: Sequence[Node],
        invariants: Sequence[Node],
    ) -> None:
        self._choices, self._diagrams, self._store = choices, diagrams, diagrams.store
        self._invariants = _with_levels(invariants)
        self._preconditions: dict[Fluent, list[Node]] = {}
        """For each action fluent, those that read both it and the state."""
        for precondition, levels in _with_levels(preconditions):
            for level in levels if max(levels) >= FIRST_STATE else ():
                if level < FIRST_STATE:
                    fluent = diagrams.tested[level].fluent
                    self._preconditions.setdefault(fluent, []).append(precondition)
        self._needs: dict[int, tuple[Node, set[int]]] = {}
        self._examined: dict[int, int] = {}
        self._exclusive: dict[int, int] = {}

    def of(self, choice: int, others: int) -> int:
        """Those of `others` that clash with `choice`, and perhaps more that do."""
        if not self._preconditions:
            return 0
        need, tested = self._need(choice)
        exclusive, examined = self._exclusive.get(choice, 0), self._examined.get(choice, 0)
        for other in bits(others & ~examined) if tested else ():
            other_need, other_tested = self._need(other)
            if tested & other_tested:
                both = self._store.ordered(OPERATIONS["^"], need, other_need)
                exclusive |= (both is self._store.false) << other
        self._exclusive[choice], self._examined[choice] = exclusive, examined | others
        return exclusive

    def _need(self, choice: int) -> tuple[Node, set[int]]:
        """What must hold of a state in which `choice` is made, and the levels that this tests."""
        if choice not in self._needs:
            store, tests = self._store, self._diagrams.tested
            fluent, value = self._choices.listed[choice]

            def settle(level: int, children: list[Node]) -> Node | None:
                if tests[level].fluent is fluent:
                    return children[tests[level].values.index(value)]
                return store.any_of(children) if level < FIRST_STATE else None

            parts = [
                store.replace_tests(precondition, settle)
                for precondition in self._preconditions.get(fluent, ())
            ]
            tested = set().union(*map(levels_tested, parts))
            need = store.true
            for part in parts + [each for each, levels in self._invariants if levels & tested]:
                joined = store.ordered(OPERATIONS["^"], part, need)
                need = joined if joined and size(joined) <= _LARGEST_CONDITION else need
            self._needs[choice] = need, levels_tested(need)
        return self._needs[choice]


def _with_levels(conditions: Sequence[Node]) -> list[tuple[Node, set[int]]]:
    return [
        (each, levels_tested(each)) for each in conditions if 0 < size(each) <= _LARGEST_CONDITION
    ]
