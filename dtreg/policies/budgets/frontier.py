"""The trade-off between the value and one measure, by the sandwich method (Cohon, 1978).

The best value within a limit is concave in the limit. It lies above the chords between the policies
that are known, and below the line of each one's price. The widest gap is closed first.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from dtreg.policies.budgets.columns import Column, Columns
from dtreg.runtime.errors import InputError


class Point(NamedTuple):
    """One policy. Up to the next point, each further unit of the measure adds `price` of value."""

    total: float
    value: float
    price: float


class Frontier(NamedTuple):
    """From the tightest limit that can be met, to where a limit no longer binds.

    No policy lies more than `error_bound` above the line through the points.
    """

    measure: str
    sign: int
    points: tuple[Point, ...]
    error_bound: float
    is_complete: bool
    """Whether no further policy would add more than the tolerance."""
    total_error_bound: float
    value_error_bound: float
    """These two are for the points themselves."""


def frontier(columns: Columns, name: str, sign: int, most: int, tolerance: float) -> Frontier:
    """`sign` is that of a `Limit`. At most `most` policies are sought."""

    def spent(column: Column) -> float:
        return sign * column.totals[name].value

    def counted(column: Column, price: float) -> Column:
        columns.count(column, name, tolerance / max(8 * price, 1))
        if not math.isfinite(spent(column)):
            raise InputError(f"a policy counts '{name}' for ever, so it has no trade-off to trace")
        return column

    def slope(low: Column, high: Column) -> float:
        return (high.value.value - low.value.value) / (spent(high) - spent(low))

    def gap(low: Column, high: Column) -> float:
        """The most by which the lowest line lies above the chord. That is concave between them."""
        lines = [(x.ceiling, abs(x.prices.get(name, 0))) for x in columns.found if x.own == 1]
        rise, left, right = slope(low, high), spent(low), spent(high)
        crossings = [(b - a) / (p - q) for a, p in lines if p > rise for b, q in lines if q <= rise]
        return max(
            min(a + p * x for a, p in lines) - low.value.value - rise * (x - left)
            for x in (left, right, *crossings)
            if left <= x <= right
        )

    def hull() -> list[Column]:
        kept: list[Column] = []
        for column in sorted(columns.found, key=lambda each: (spent(each), -each.value.value)):
            if kept and column.value.value <= kept[-1].value.value + _margin(
                kept[-1], column, None
            ):
                continue
            while kept and spent(column) <= spent(kept[-1]) + _margin(kept[-1], column, name):
                kept.pop()
            while (
                kept[1:]
                and (slope(kept[-2], kept[-1]) - slope(kept[-2], column))
                * (spent(kept[-1]) - spent(kept[-2]))
                <= tolerance / 4
            ):
                kept.pop()
            kept.append(column)
        return kept

    counted(columns.best_at({}, tolerance / 8), 0)
    columns.count(counted(columns.cheapest_at({name: sign}, tolerance), 0), None, tolerance / 8)
    tried: set[tuple[Column, Column]] = set()
    while True:
        points = hull()
        gaps = {pair: gap(*pair) for pair in pairwise(points)}
        untried = [pair for pair in gaps if pair not in tried and gaps[pair] > tolerance]
        if not untried or len(points) >= most:
            break
        tried.add(widest := max(untried, key=gaps.__getitem__))
        price = slope(*widest)
        counted(columns.best_at({name: sign * price}, tolerance / 8), price)
    prices = [*(slope(*pair) for pair in gaps), 0.0]
    last = columns.found[0].ceiling - points[-1].value.value
    own = [max(each.totals[key].error_bound for each in points) for key in (name, None)]
    listed = [
        Point(x.totals[name].value, x.value.value, p) for x, p in zip(points, prices, strict=True)
    ]
    return Frontier(name, sign, tuple(listed), max(*gaps.values(), last, own[1]), not untried, *own)


def _margin(first: Column, second: Column, name: str | None) -> float:
    return first.totals[name].error_bound + second.totals[name].error_bound
