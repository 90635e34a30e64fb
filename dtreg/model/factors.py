"""A model as dense tables, or factors: what Python functions give when they have been called.

Large tables cost far more as trees than to solve, so trees are made only for code that needs them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtreg.model.algebra import Test
from dtreg.model.chances import Chances
from dtreg.model.variable import Variable


@dataclass(frozen=True, eq=False, repr=False)
class Factor:
    """`cells` has a dimension for each of `tests`. It is NaN where those values cannot occur.

    In an effect, a cell is a code: the position of a sure next value, or counting on from the last
    of those, one of the variable's distributions.
    """

    tests: tuple[Test, ...]
    cells: NDArray[np.float64]

    @cached_property
    def after(self) -> tuple[Variable, ...]:
        """The variables that it reads after the action."""
        return tuple([variable for variable, primed in self.tests if primed])

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest of the cells and 0."""
        low, high = (end.reduce(self.cells, axis=None, initial=0) for end in (np.fmin, np.fmax))
        return float(low), float(high)

    def at(self, columns: Mapping[Test, NDArray[np.integer]]) -> NDArray[np.float64]:
        """`columns` has the positions of values, in arrays that broadcast together."""
        return np.asarray(self.cells[tuple([columns[test] for test in self.tests])])


class Draws(NamedTuple):
    """One variable's outcomes for each code, from `offsets[code]` to the next, in ascending order.

    The chances of a code sum to nearly 1, but need not to the last digit.
    """

    offsets: NDArray[np.int32]
    values: NDArray[np.int32]
    chances: NDArray[np.float64]

    @property
    def codes(self) -> int:
        return len(self.offsets) - 1

    def distribution(self, code: int, size: int) -> Chances:
        own = slice(*self.offsets[code : code + 2])
        return Chances(size, tuple(self.values[own].tolist()), tuple(self.chances[own].tolist()))


class FactorAction(NamedTuple):
    name: str
    effects: Mapping[Variable, Factor]
    costs: Sequence[Factor]
    requires: Sequence[Factor]
    """Each is 0 or 1, and may be NaN where an earlier one is 0."""
    measures: Mapping[str, Sequence[Factor]]


class Factors(NamedTuple):
    actions: Sequence[FactorAction]
    draws: Mapping[Variable, Draws]

    def distinct(self) -> set[Factor]:
        lists = ((*each.effects.values(), *each.costs, *each.requires) for each in self.actions)
        return {factor for factors in lists for factor in factors}

    def most_outcomes(self) -> int:
        """Bounds the outcomes of an action's uncertain effects, added up."""
        lengths = (int(np.diff(each.offsets).max()) for each in self.draws.values())
        return sum(most for most in lengths if most > 1)
