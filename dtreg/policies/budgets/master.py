"""The master problem of column generation: the best mixture of the policies that are known.

It is a small linear program, whose columns can differ in only their last digits. So it is solved
exactly, by the simplex method with Bland's rule, on integers (Edmonds, 1967).
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dtreg.runtime.limits import checkpoint


class Mix(NamedTuple):
    weights: dict[int, float]
    """For the columns that are used, which are at most one more than the limits."""
    prices: list[float]
    """What each limit's excess is to be charged, in the search for a better column."""
    excesses: list[float]
    """All 0 if the limits are kept. Otherwise their sum is least, whatever the value."""

    @property
    def is_feasible(self) -> bool:
        return not any(self.excesses)


def best_mix(values: Sequence[float], excesses: Sequence[Sequence[float]]) -> Mix:
    """Maximise the mean of `values`, while no mean of `excesses[column][limit]` is above 0."""
    columns, limits = len(values), len(excesses[0])
    exact = [[*map(Fraction, row)] for row in (*zip(*excesses, strict=True), values)]
    unit = max(number.denominator for row in exact for number in row)
    # After the weights come each limit's room and its excess, and then the right-hand side. After
    # the limits come the rows for the sum of the weights, the total excess and the value.
    room, excess = columns, columns + limits
    table = np.zeros((limits + 3, columns + 2 * limits + 1), object)
    table[[*range(limits), -1], :columns] = [[int(x * unit) for x in row] for row in exact]
    table[-1] *= -1
    for limit in range(limits):
        table[limit, room + limit], table[limit, excess + limit], table[-2, excess + limit] = (
            1,
            -1,
            1,
        )
    table[limits, :columns], table[limits, -1] = 1, 1
    simplex = _Simplex(table, [*range(room, excess), 0])
    simplex.pivot(limits, columns - 1)
    for limit in range(limits):
        if simplex.table[limit, -1] < 0:
            simplex.pivot(limit, excess + limit)
    simplex.improve(-2, range(excess + limits))
    objective = -2 if simplex.table[-2, -1] else -1
    if objective == -1:
        for row, column in enumerate(simplex.basis):
            if column >= excess:  # It is 0, so its limit's room can take its place.
                simplex.pivot(row, column - limits)
        simplex.improve(-1, range(excess))
    table, scale = simplex.table, simplex.scale
    amounts = {column: table[row, -1] for row, column in enumerate(simplex.basis)}
    return Mix(
        {column: x / scale for column, x in sorted(amounts.items()) if x and column < columns},
        [table[objective, room + limit] / scale for limit in range(limits)],
        [amounts.get(excess + limit, 0) / (scale * unit) for limit in range(limits)],
    )


class _Simplex:
    """The tableau is `table / scale`. Row r solves for the variable `basis[r]`."""

    def __init__(self, table: np.ndarray, basis: list[int]) -> None:
        self.table, self.basis, self.scale = table, basis, 1

    def pivot(self, row: int, column: int) -> None:
        old, entry = self.table, self.table[row, column]
        new = (old * entry - np.outer(old[:, column], old[row])) // self.scale
        new[row], self.basis[row] = old[row], column
        self.table, self.scale = (new, entry) if entry > 0 else (-new, -entry)

    def improve(self, objective: int, columns: range) -> None:
        while (
            column := next((c for c in columns if self.table[objective, c] < 0), None)
        ) is not None:
            checkpoint()
            ratios = [
                (Fraction(self.table[row, -1], self.table[row, column]), leaving, row)
                for row, leaving in enumerate(self.basis)
                if self.table[row, column] > 0
            ]
            self.pivot(min(ratios)[2], column)
