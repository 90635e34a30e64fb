"""Ground formulas as decision diagrams."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from dtreg.formats.ground.formulas import Fluent, Formula, Term, is_a, parts_of
from dtreg.formats.ground.operations import COMPARISONS, OPERATIONS, Operation
from dtreg.formats.ground.store import LEAF, Node, Store, leaves, nodes_below
from dtreg.formats.ground.values import Draw, Fault, outcomes

Ranges = Mapping[Fluent, Sequence[Any]]
"""The values that a test of each state or action fluent has branches for."""

# A definition with more tests than this is evaluated once, and tested by those that read it.
_MOST_TESTS_INLINED = 12
_MOST_VALUES_KEPT = 256
_ABOVE_ANY_CHANCE = 1.001
# Every path of an ordered diagram is possible, so it gives tighter ranges.
_SLACK, _SLACK_FOR_RANGES = 400, 20_000
# From the top: action fluents, intermediates, then each state fluent beside its next value.
_FIRST_INTERMEDIATE, FIRST_STATE = 2**20, 2**21


class Tested(NamedTuple):
    fluent: Fluent
    values: tuple[Any, ...]
    drawn: bool
    """It is an intermediate or a next value, not something known before the step."""


def fluent_levels(states: Sequence[Fluent], actions: Sequence[Fluent]) -> dict[Fluent, int]:
    def ranked(fluents: Sequence[Fluent]) -> "enumerate[Fluent]":
        return enumerate(sorted(fluents, key=lambda fluent: (fluent.rank, fluent.values is None)))

    levels = {fluent: position for position, fluent in ranked(actions)}
    return levels | {fluent: FIRST_STATE + 2 * position for position, fluent in ranked(states)}


class Diagrams:
    def __init__(self, levels: Mapping[Fluent, int], ranges: Ranges, *, closed: bool) -> None:
        """Unless the ranges are `closed`, a next value may lie outside its fluent's range."""
        self.store = Store(_SLACK if closed else _SLACK_FOR_RANGES)
        self.tested: dict[int, Tested] = {}
        self._levels, self._ranges, self._closed = levels, ranges, closed
        self._intermediates: dict[Tested, int] = {}
        self._built: dict[Formula, Node] = {}
        self._capped_sums: dict[tuple[Formula, float], Node | None] = {}

    def of(self, term: Term) -> Node:
        if not isinstance(term, Formula):
            return self.store.leaf(term)
        if term not in self._built:
            self._built[term] = self._build(term)
        return self._built[term]

    def _build(self, formula: Formula) -> Node:
        store, head = self.store, formula.head
        if head == "fluent":
            fluent = formula.detail
            return self._test(
                self._levels[fluent], Tested(fluent, tuple(self._ranges[fluent]), False)
            )
        if head == "shared":
            return self._shared(formula.detail, self.of(formula.operands[0]))
        if head in COMPARISONS:
            left, right = formula.operands
            sides = [self._compared(left, right), self._compared(right, left)]
            return store.combine(OPERATIONS[head], sides)
        if head == "Bernoulli":
            chance = self._compared(formula.operands[0], _ABOVE_ANY_CHANCE)
            return store.map(chance, OPERATIONS[head].function)
        operands = [self.of(operand) for operand in formula.operands]
        if head == "switch":
            return store.select(operands[0], formula.detail, operands[1:])
        if isinstance(formula.detail, Operation):
            return store.fold(formula.detail, operands)
        if operands[1:]:
            return store.combine(OPERATIONS[head], operands)
        return store.map(operands[0], OPERATIONS[head].function)

    def _compared(self, side: Term, other: Term) -> Node:
        """A sum need not be followed beyond the largest value that it is compared with."""
        if is_a(side, "+") and len(side.operands) > len(parts_of(other, "+")):
            bounds = leaves(self.of(other))
            if all(isinstance(x, float) for x in bounds):
                cap = math.nextafter(max(0, *bounds), math.inf)
                return self._capped(side, cap) or self.of(side)
        return self.of(side)

    def _capped(self, term: Term, cap: float) -> Node | None:
        """It equals `term` below `cap`, and is at least `cap` elsewhere. None if it can fall.

        Rounding is monotone, so a sum of terms that are never negative stays above a cap that it
        has passed.
        """
        if not is_a(term, "+"):
            root = self.of(term)
            return root if all(isinstance(x, float) and x >= 0 for x in leaves(root)) else None
        if (term, cap) not in self._capped_sums:
            terms = [self._capped(operand, cap) for operand in term.operands]
            found = [root for root in terms if root]
            add = _capped_sum(term.detail or OPERATIONS["+"], cap)
            total = self.store.combine if add.associative else self.store.fold
            self._capped_sums[term, cap] = total(add, found) if all(terms) else None
        return self._capped_sums[term, cap]

    def _shared(self, fluent: Fluent, definition: Node) -> Node:
        if definition.level == LEAF and not isinstance(definition.value, Draw):
            return definition
        found = leaves(definition)
        possible = {x for value in found for x, _ in outcomes(value) if not isinstance(x, Fault)}
        if not any(isinstance(value, Draw) for value in found):
            faulty = len(possible) < len(found)
            if faulty or len(possible) > _MOST_VALUES_KEPT or self._is_inlined(fluent, definition):
                return definition
        if fluent.role == "state" and self._closed:
            return self._test(
                self._levels[fluent] + 1, Tested(fluent, tuple(self._ranges[fluent]), True)
            )
        values = sorted(possible) if fluent.values is None else fluent.values
        tested = Tested(fluent, tuple([x for x in values if x in possible]), True)
        level = self._intermediates.setdefault(
            tested, _FIRST_INTERMEDIATE + len(self._intermediates)
        )
        return self._test(level, tested)

    def _is_inlined(self, fluent: Fluent, definition: Node) -> bool:
        tests = [node.level for node in nodes_below(definition) if node.children]
        if not self._closed:
            return fluent.role == "state" or len(tests) <= _MOST_TESTS_INLINED
        # What reads a draw differs from action to action, and so would all that inlined it.
        return len(tests) <= _MOST_TESTS_INLINED and not any(self.tested[x].drawn for x in tests)

    def _test(self, level: int, tested: Tested) -> Node:
        self.tested[level] = tested
        return self.store.test(level, [self.store.leaf(value) for value in tested.values])


@lru_cache(maxsize=256)
def _capped_sum(add: Operation, cap: float) -> Operation:
    plus: Callable[..., Any] = add.function
    return Operation(lambda a, b: min(plus(a, b), cap), add.associative, neutral=0.0)
