"""Ground expressions. Equal ones are one object, and constants are folded as they are built."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

from dtreg.formats.ground.operations import COMPARISONS, DRAWING, OPERATIONS, Operation
from dtreg.formats.ground.values import Constant, Draw, Fault, Value, outcomes
from dtreg.formats.text.located import Word
from dtreg.runtime.limits import checkpoint

TRUTH_VALUES: dict[Constant, str] = {1.0: "true", 0.0: "false"}
NO_CASE = Fault("a switch has no case for the value that it tests")
_MOST_REPEATS_MERGED = 64
_FORMULAS_BETWEEN_CHECKPOINTS = 1024
# Larger constants could take a sum or product beyond the 53 bits within which it is exact.
_LARGEST_REGROUPED = 2.0**31
_ALWAYS_WHOLE = frozenset(
    ("fluent", "^", "|", "~", "sgn", "round", "floor", "ceil", "div", "mod", "int", "bool")
).union(COMPARISONS, DRAWING)
_WHOLE_IF_OPERANDS_ARE = frozenset(("shared", "switch", "+", "*", "min", "max", "abs", "fmod"))


@dataclass(frozen=True, eq=False)
class Fluent:
    """A state, action or intermediate fluent with its objects filled in."""

    name: str
    role: str
    values: dict[Constant, str] | None
    """The name of each value. None for a number, whose range is not declared."""
    start: Constant
    """A state fluent's initial value, or an action fluent's default."""
    place: Word
    rank: tuple[int, ...]
    """Sorting by it brings the fluents of the same objects together."""

    def spelling(self, value: Any) -> str:
        return repr(value + 0.0).removesuffix(".0") if self.values is None else self.values[value]


@dataclass(slots=True, eq=False)
class Formula:
    """`head` is the name of an operation, or one of four forms.

    "fluent" is the state or action fluent `detail`. "shared" is the intermediate or next value
    `detail`, which its one operand defines: all that read it see the same draw. "switch" picks
    the operand after the first by the first's position in `detail`, or else its last operand.
    "infinite" is a draw with infinitely many outcomes, which a reader must not hand on.

    A "+" or "*" whose `detail` is an `Operation` applies it from left to right. Any other may be
    regrouped.
    """

    head: str
    operands: "tuple[Term, ...]"
    detail: Any
    draws: bool
    """It makes draws of its own, apart from shared ones."""
    depth: int
    whole: bool | None = None
    """What `is_whole` found, once it has been asked."""


Term: TypeAlias = Formula | Value


class Formulas:
    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], Formula] = {}
        self._negations: dict[Formula, Term] = {}

    def fluent(self, fluent: Fluent) -> Formula:
        return self._formula("fluent", (), fluent)

    def shared(self, fluent: Fluent, body: Term) -> Term:
        simple = body.head == "fluent" if isinstance(body, Formula) else not isinstance(body, Draw)
        return body if simple else self._formula("shared", (body,), fluent)

    def switch(self, subject: Term, labels: tuple[Constant, ...], branches: Sequence[Term]) -> Term:
        if isinstance(subject, Fault):
            return subject
        if not isinstance(subject, Formula | Draw):
            return branches[labels.index(subject) if subject in labels else -1]
        if branches.count(branches[0]) == len(branches):
            return branches[0]
        return self._formula("switch", (subject, *branches), labels)

    def conditional(self, condition: Term, then: Term, otherwise: Term) -> Term:
        if then == 1.0 and otherwise == 0.0:
            return condition
        return self.switch(condition, (1.0,), (then, otherwise))

    def apply(self, head: str, operands: Sequence[Term]) -> Term:
        operation = OPERATIONS[head]
        if operation.associative:
            return self._combined(head, operands)
        if Formula not in map(type, operands):
            return operation.function(*operands)
        if head == "~":
            return self._negated(operands[0])
        if head == "==" and (extreme := self._is_extreme(*operands)) is not None:
            return extreme
        return self._formula(head, tuple(operands))

    def in_order(self, head: str, operation: Operation, operands: Sequence[Term]) -> Term:
        """A sum or product that rounds exactly as `operation` does, going from left to right."""
        if all(map(is_whole, operands)):
            return self._combined(head, operands)
        kept: list[Term] = []
        for operand in operands:
            if operand == operation.absorbing:
                return operand
            if len(kept) == 1 and not any(isinstance(x, Formula) for x in (kept[0], operand)):
                kept[0] = operation.function(kept[0], operand)
            elif operand != operation.neutral:
                kept.append(operand)
        if kept[1:] and kept[0] in (operation.neutral, operation.absorbing):
            return self.in_order(head, operation, kept)
        return self._formula(head, tuple(kept), operation) if kept[1:] else kept[0]

    def cast(self, type: str, term: Term) -> Term:
        """`term` as an "int" or a "bool". It has no value where it does not fit."""
        fits = is_whole(term) if type == "int" else is_a(term, "^", "|", "~", *COMPARISONS)
        return term if fits else self.apply(type, [term])

    def infinite(self, origin: object, parameters: Sequence[Term]) -> Formula:
        return self._formula("infinite", tuple(parameters), origin)

    def listed(self, terms: Sequence[Term]) -> Term:
        """The tuple of the terms' values."""
        row: Term = ()
        for term in terms:
            row = self.apply("append", (row, term))
        return row

    def rebuilt(self, formula: Formula, operands: Sequence[Term]) -> Term:
        """`formula` with other operands."""
        if formula.head == "shared":
            return self.shared(formula.detail, operands[0])
        if formula.head == "switch":
            return self.switch(operands[0], formula.detail, operands[1:])
        if formula.head == "infinite":
            return self.infinite(formula.detail, operands)
        if isinstance(formula.detail, Operation):
            return self.in_order(formula.head, formula.detail, operands)
        return self.apply(formula.head, operands) if formula.operands else formula

    def _combined(self, head: str, operands: Sequence[Term]) -> Term:
        operation = OPERATIONS[head]
        kept: list[Term] = []
        constant: Value | None = None
        for operand in operands:
            nested = is_a(operand, head) and not _is_repetitive(operand)
            for part in operand.operands if nested else (operand,):  # type: ignore[union-attr]
                if isinstance(part, Formula):
                    kept.append(part)
                elif part == operation.absorbing:
                    return part
                else:
                    constant = part if constant is None else operation.function(constant, part)
        if constant is not None and constant != operation.neutral:
            kept.append(constant)
        if len(kept) > 1:
            return self._formula(head, tuple(kept))
        if kept or operation.neutral is not None:
            return kept[0] if kept else operation.neutral  # type: ignore[return-value]
        return Fault(f"it takes the {head} of nothing")

    def _negated(self, term: Term) -> Term:
        """Negation moves inwards, so that `~exists` splits into conjuncts as `forall` does."""
        if not isinstance(term, Formula):
            return OPERATIONS["~"].function(term)
        match term.head:
            case "~":
                return term.operands[0]
            case "^" | "|":
                if term not in self._negations:
                    negated = [self._negated(operand) for operand in term.operands]
                    self._negations[term] = self.apply("|" if term.head == "^" else "^", negated)
                return self._negations[term]
            case "==" | "~=":
                return self._formula("~=" if term.head == "==" else "==", term.operands)
            case "<" | "<=":
                return self._formula("<=" if term.head == "<" else "<", term.operands[::-1])
        return self._formula("~", (term,))

    def _is_extreme(self, *sides: Term) -> Term | None:
        """`x == min[x, y, z]` as `x <= y ^ x <= z`, whose tree is far smaller."""
        for one, other in (sides, sides[::-1]):
            if is_a(other, "min", "max") and one in other.operands and not other.draws:
                step = 1 if other.head == "min" else -1
                rivals = [rival for rival in other.operands if rival is not one]
                return self.apply("^", [self.apply("<=", (one, r)[::step]) for r in rivals])
        return None

    def _formula(self, head: str, operands: tuple[Term, ...], detail: object = None) -> Formula:
        key = (head, operands, detail)
        formula = self._known.get(key)
        if formula is None:
            if not len(self._known) % _FORMULAS_BETWEEN_CHECKPOINTS:
                checkpoint()
            draws, depth = head in DRAWING or head == "infinite", 0
            for operand in operands:
                if isinstance(operand, Formula):
                    draws, depth = draws or operand.draws, max(depth, operand.depth)
                elif isinstance(operand, Draw):
                    draws = True
            draws = draws and head != "shared"
            formula = self._known[key] = Formula(head, operands, detail, draws, depth + 1)
        return formula


def is_a(term: Term, *heads: str) -> TypeGuard[Formula]:
    return isinstance(term, Formula) and term.head in heads


def is_whole(term: Term) -> bool:
    """Its values are known to be integers, whose sums and products are the same in any order."""
    if type(term) is float:
        return term.is_integer() and abs(term) <= _LARGEST_REGROUPED
    if not isinstance(term, Formula):
        return not isinstance(term, Draw) or all(is_whole(x) for x, _ in outcomes(term))
    if term.whole is None:
        if term.head in _WHOLE_IF_OPERANDS_ARE:
            sources = term.operands[1:] if term.head == "switch" else term.operands
            # A generator would recurse through C, whose stack is too short for the deepest CPFs.
            term.whole = False not in [is_whole(source) for source in sources]
        else:
            term.whole = term.head in _ALWAYS_WHOLE
    return term.whole


def _is_repetitive(formula: Formula) -> bool:
    """Merging such operands into their readers could double their number at every level."""
    count = len(formula.operands)
    return count > _MOST_REPEATS_MERGED and count > 2 * len(set(formula.operands))


def parts_of(term: Term, head: str) -> tuple[Term, ...]:
    """The conjuncts, disjuncts, terms or factors of `term`."""
    if is_a(term, head):
        return term.operands
    return () if term == OPERATIONS[head].neutral else (term,)


def subformulas(*terms: Term) -> Iterator[Formula]:
    """Each distinct formula in the `terms`, the definitions of shared values included."""
    seen, stack = set(), list(terms)
    while stack:
        if isinstance(formula := stack.pop(), Formula) and formula not in seen:
            seen.add(formula)
            stack += formula.operands
            yield formula


def fluents_read(term: Term) -> set[Fluent]:
    return {formula.detail for formula in subformulas(term) if formula.head == "fluent"}
