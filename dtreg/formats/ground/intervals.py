"""Interval constraint propagation (Davis, 1987): the bounds that conditions put on integers."""

import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeAlias

from dtreg.formats.ground.formulas import Fluent, Formula, Term, is_whole
from dtreg.formats.ground.operations import COMPARISONS

Interval: TypeAlias = tuple[float, float]
Box: TypeAlias = dict[Fluent, Interval]

ANY: Interval = (-math.inf, math.inf)
# Undoing a rounded operation does not give its operand back, so bounds widen by this share.
_ROUNDING = 1e-12
_MOST_ROUNDS = 12
# Shared terms can be met along exponentially many paths. Giving up on one only widens the bounds.
_MOST_VISITS_TO_A_TERM = 200


def narrowed(conditions: Sequence[Term], known: Mapping[Fluent, Interval]) -> Box:
    """Bounds that hold wherever all the `conditions` and the `known` bounds do."""
    box = dict(known)
    for _ in range(_MOST_ROUNDS):
        reasoning = _Reasoning(box)
        tighter = _both([box, *[reasoning.implied(condition) for condition in conditions]])
        if tighter == box:
            break
        box = tighter
    return box


class _Reasoning:
    def __init__(self, box: Box) -> None:
        self._box = box
        self._intervals: dict[Formula, Interval] = {}
        self._implied: dict[Formula, Box] = {}
        self._visits: Counter[Formula] = Counter()

    def implied(self, condition: Term) -> Box:
        if not isinstance(condition, Formula):
            return {}
        if condition not in self._implied:
            self._implied[condition] = self._consequences(condition)
        return self._implied[condition]

    def _consequences(self, condition: Formula) -> Box:
        operands = condition.operands
        if condition.head == "^":
            return _both([self.implied(operand) for operand in operands])
        if condition.head in ("|", "switch"):
            options = operands if condition.head == "|" else operands[1:]
            boxes = [self.implied(option) for option in options if option != 0.0]
            common = [fluent for fluent in boxes[0] if all(fluent in box for box in boxes)]
            return {fluent: _hull([box[fluent] for box in boxes]) for fluent in common}
        if condition.head not in ("<", "<=", "=="):
            return {}
        left, right = self._interval(operands[0]), self._interval(operands[1])
        if condition.head == "<":
            left = -_just_below(-left[0]), math.inf
            right = -math.inf, _just_below(right[1])
        elif condition.head == "<=":
            left, right = (left[0], math.inf), (-math.inf, right[1])
        return _both([self._within(operands[0], right), self._within(operands[1], left)])

    def _within(self, term: Term, bounds: Interval) -> Box:
        """What follows from `term` lying within `bounds`, the ends included."""
        if not isinstance(term, Formula) or bounds == ANY:
            return {}
        self._visits[term] += 1
        if term.operands and self._visits[term] > _MOST_VISITS_TO_A_TERM:
            return {}
        if is_whole(term):
            bounds = -_whole_below(-bounds[0]), _whole_below(bounds[1])
        (low, high), operands = bounds, term.operands
        match term.head, operands:
            case "fluent", _ if term.detail.values is None:
                return {term.detail: bounds}
            case "+", _:
                intervals = [self._interval(operand) for operand in operands]
                ends = [abs(end) for each in intervals for end in each if math.isfinite(end)]
                low, high = _widened(bounds, sum(ends))
                return _both([
                    self._within(operand, (low - rest[1], high - rest[0]))
                    for operand, rest in zip(operands, _sums_of_others(intervals), strict=True)
                ])  # fmt: skip
            case "*", _:
                unknown = [operand for operand in operands if not isinstance(operand, float)]
                factor = math.prod(operand for operand in operands if isinstance(operand, float))
                if len(unknown) == 1 and factor and math.isfinite(factor):
                    return self._within(unknown[0], _widened(_quotient(bounds, factor)))
            case "/", (inner, float(divisor)) if divisor and math.isfinite(divisor):
                return self._within(inner, _widened(_product(bounds, (divisor, divisor))))
            case "int", (inner,):
                return self._within(inner, bounds)
            case "abs", (inner,):
                return self._within(inner, (-high, high))
            case "min" | "max", _:
                each = (low, math.inf) if term.head == "min" else (-math.inf, high)
                return _both([self._within(operand, each) for operand in operands])
        return {}

    def _interval(self, term: Term) -> Interval:
        if not isinstance(term, Formula):
            return (term, term) if isinstance(term, float) and math.isfinite(term) else ANY
        if term not in self._intervals:
            self._intervals[term] = self._spanned(term)
        return self._intervals[term]

    def _spanned(self, formula: Formula) -> Interval:
        if formula.head == "fluent" and formula.detail.values is None:
            return self._box.get(formula.detail, ANY)
        if formula.head in (*COMPARISONS, "^", "|", "~", "bool", "fluent"):
            return (0.0, 1.0)
        intervals = [self._interval(operand) for operand in formula.operands]
        lows, highs = zip(*intervals, strict=True)
        match formula.head, formula.operands:
            case "+", _:
                # The builtin `sum` compensates for rounding, which the formula does not.
                return reduce(operator.add, lows), reduce(operator.add, highs)
            case "*", _:
                return reduce(_product, intervals)
            case "/", (_, float(divisor)) if divisor:
                return _quotient(intervals[0], divisor)
            case "min", _:
                return min(lows), min(highs)
            case "max", _:
                return max(lows), max(highs)
            case "abs", _:
                return 0.0, max(-lows[0], highs[0])
            case "floor" | "ceil" | "round", _:
                return lows[0] - 1, highs[0] + 1
            case "div", (_, float(divisor)) if divisor > 0:
                return lows[0] / divisor - 1, highs[0] / divisor
            case "int", _:
                return intervals[0]
            case "switch", _:
                return _hull(intervals[1:])
        return ANY


def _just_below(bound: float) -> float:
    return math.nextafter(bound, -math.inf) if math.isfinite(bound) else math.inf


def _whole_below(bound: float) -> float:
    return float(math.floor(bound)) if math.isfinite(bound) else math.inf


def _widened(bounds: Interval, scale: float = 0.0) -> Interval:
    """`scale` is the size of the other numbers that took part in the rounding."""
    low, high = bounds
    return low - _ROUNDING * (abs(low) + scale), high + _ROUNDING * (abs(high) + scale)


def _quotient(dividend: Interval, divisor: float) -> Interval:
    low, high = sorted([end / divisor for end in dividend])
    return low, high


def _sums_of_others(intervals: list[Interval]) -> list[Interval]:
    before, after = [(0.0, 0.0)], [(0.0, 0.0)]
    for early, late in zip(intervals, reversed(intervals), strict=True):
        before.append((before[-1][0] + early[0], before[-1][1] + early[1]))
        after.append((after[-1][0] + late[0], after[-1][1] + late[1]))
    return [(a[0] + b[0], a[1] + b[1]) for a, b in zip(before[:-1], after[-2::-1], strict=True)]


def _product(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _hull(intervals: list[Interval]) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def _both(boxes: list[Box]) -> Box:
    joined: Box = {}
    for box in boxes:
        for fluent, (low, high) in box.items():
            known = joined.get(fluent, ANY)
            joined[fluent] = max(low, known[0]), min(high, known[1])
    return joined
