"""Diagrams as arrays with a row for each state, the last variable changing fastest."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.arrays import ArrayValueFunction
from dtreg.model.variable import Variable, state_count
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.solution.functions import ValueFunction

MAX_ENTRIES = 100_000_000
_CELLS_IN_A_BATCH = 1 << 20


def check_size(variables: Sequence[Variable], columns: int = 1) -> int:
    """The number of rows."""
    rows = state_count(variables)
    if rows * columns > MAX_ENTRIES:
        raise InputError(
            f"the array would have more than {MAX_ENTRIES:,} entries: ask about single states"
        )
    return rows


def batches(variables: Sequence[Variable]) -> Iterator[tuple[slice, Indices]]:
    """Rows of the array, with the value indices of their states."""
    count, step = state_count(variables), max(_CELLS_IN_A_BATCH // len(variables), 1)
    for first in range(0, count, step):
        ranks = np.arange(first, min(first + step, count))
        states = np.empty((len(ranks), len(variables)), np.int32)
        for position in reversed(range(len(variables))):
            ranks, states[:, position] = np.divmod(ranks, len(variables[position].values))
        yield slice(first, first + step), states


def values(function: Diagram, variables: Sequence[Variable], scope: Diagram | None) -> Floats:
    """NaN outside `scope`."""
    array = np.empty(check_size(variables))
    for rows, states in batches(variables):
        inside = True if scope is None else scope.at(states) != 0
        array[rows] = np.where(inside, function.at(states) + 0.0, np.nan)
    return array


def of_function(function: ValueFunction) -> Floats:
    if isinstance(function, ArrayValueFunction):
        return function.array.copy()
    return values(function.diagram, function.variables, function.states)


def choices(
    policy: Diagram | None, variables: Sequence[Variable], scope: Diagram | None, actions: int
) -> NDArray[np.intp]:
    """-1 outside `scope`, and where the policy has no action."""
    if policy is None:
        return np.full(check_size(variables), -1, np.intp)
    leaves = values(policy, variables, scope)
    return np.where(leaves < actions, leaves, -1).astype(np.intp)
