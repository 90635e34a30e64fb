"""Joint actions as bit masks, and formulas with a joint action filled in."""

from collections.abc import Iterator, Sequence
from itertools import filterfalse, islice
from typing import NamedTuple, TypeAlias

from dtreg.formats.ground.diagrams import Ranges
from dtreg.formats.ground.formulas import Fluent, Formula, Formulas, Term
from dtreg.formats.ground.limits import MAX_ACTION_VALUES
from dtreg.formats.ground.operations import OPERATIONS
from dtreg.formats.ground.values import Constant

_FEWEST_INDEXED, _FEWEST_RANKED = 12, 64

Key: TypeAlias = tuple[int, int]


class Choice(NamedTuple):
    """A part of a joint action: one fluent, with a value other than its default."""

    fluent: Fluent
    value: Constant

    @property
    def name(self) -> str:
        if self.fluent.values and self.value == 1.0:
            return self.fluent.name
        return f"{self.fluent.name}={self.fluent.spelling(self.value)}"


class Choices:
    """Bit i of a joint action says whether it makes choice i. No bits is noop."""

    def __init__(self, formulas: Formulas, fluents: Sequence[Fluent], ranges: Ranges) -> None:
        self.listed: list[Choice] = []
        self.of_fluent: dict[Fluent, int] = {}
        for fluent in fluents:
            first = len(self.listed)
            self.listed += [Choice(fluent, x) for x in ranges[fluent] if x != fluent.start]
            if len(self.listed) > MAX_ACTION_VALUES:
                raise fluent.place.error(
                    f"with '{fluent.name}' the action fluents pass the limit of "
                    f"{MAX_ACTION_VALUES:,} values other than their defaults"
                )
            self.of_fluent[fluent] = (1 << len(self.listed)) - (1 << first)
        self._formulas = formulas
        self._reads: dict[Formula, int] = {}
        self._filled: dict[tuple[Formula, Key], Term] = {}
        self._indices: dict[Formula, tuple[list[int], dict[int, list[int]]]] = {}
        self._rankings: dict[Formula, tuple[list[int], dict[int, list[int]], list[int]]] = {}

    def read_by(self, term: Term) -> int:
        """The choices that can make a difference to `term`."""
        if not isinstance(term, Formula):
            return 0
        mask = self._reads.get(term)
        if mask is None:
            mask = self.of_fluent.get(term.detail, 0) if term.head == "fluent" else 0
            for operand in term.operands:
                mask |= self.read_by(operand)
            self._reads[term] = mask
        return mask

    def filled(self, term: Term, action: int) -> Term:
        """Joint actions that agree on what a formula reads share its result."""
        if not isinstance(term, Formula) or not (read := self.read_by(term)):
            return term
        action &= read
        key = term, key_of(action)
        result = self._filled.get(key)
        if result is None:
            result = self._filled[key] = self._fill(term, action)
        return result

    def _fill(self, formula: Formula, action: int) -> Term:
        operands: Sequence[Term] = formula.operands
        if formula.head == "fluent":
            return self.listed[action.bit_length() - 1].value if action else formula.detail.start
        if formula.head == "switch" and isinstance(
            subject := self.filled(operands[0], action), float | str
        ):
            return self.filled(self._formulas.switch(subject, formula.detail, operands[1:]), action)
        if formula.head in ("^", "|", "+", "*") and len(operands) >= _FEWEST_INDEXED:
            operands = self._relevant(formula, action)
        if formula.head in ("min", "max") and len(operands) >= _FEWEST_RANKED:
            operands = self._contending(formula, action)
        return self._formulas.rebuilt(formula, [self.filled(each, action) for each in operands])

    def _relevant(self, formula: Formula, action: int) -> list[Term]:
        """Most operands of a long sum or quantifier vanish unless their own choice is made."""
        if formula not in self._indices:
            always, readers = self._indices[formula] = [], {}
            for position, operand in enumerate(formula.operands):
                if self.filled(operand, 0) != OPERATIONS[formula.head].neutral:
                    always.append(position)
                else:
                    for choice in bits(self.read_by(operand)):
                        readers.setdefault(choice, []).append(position)
        always, readers = self._indices[formula]
        positions = set(always).union(*[readers.get(choice, ()) for choice in bits(action)])
        return [formula.operands[position] for position in sorted(positions)]

    def _contending(self, formula: Formula, action: int) -> list[Term]:
        """Of the operands that `action` leaves as numbers, only the extreme one can count."""
        if formula not in self._rankings:
            always, readers, numbers = [], dict[int, list[int]](), dict[int, float]()
            for position, operand in enumerate(formula.operands):
                if isinstance(number := self.filled(operand, 0), float):
                    numbers[position] = number
                    for choice in bits(self.read_by(operand)):
                        readers.setdefault(choice, []).append(position)
                else:
                    always.append(position)
            ranked = sorted(numbers, key=numbers.__getitem__, reverse=formula.head == "max")
            self._rankings[formula] = always, readers, ranked
        always, readers, ranked = self._rankings[formula]
        positions = set(always).union(*[readers.get(choice, ()) for choice in bits(action)])
        extreme = list(islice(filterfalse(positions.__contains__, ranked), 1))
        return [formula.operands[position] for position in sorted([*positions, *extreme])]


def key_of(action: int) -> Key:
    """Python hashes an integer modulo 2^61 - 1, so masks of one bit have only 61 hashes."""
    return action, action.bit_length()


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
