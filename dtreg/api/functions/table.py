"""A function's results for each combination of its arguments."""

from collections.abc import Callable, Iterable
from itertools import starmap
from typing import Any

import numpy as np

from dtreg.api.functions.axes import Axes, Axis, in_order
from dtreg.api.functions.possible import Condition, fits, possible
from dtreg.api.functions.results import Outcomes, Results
from dtreg.runtime.errors import InputError

MAX_CALLS = 5_000_000
_CALLS_IN_A_BATCH = 1 << 16


class Table:
    """`cells` has a dimension for each of `axes`, and is NaN where the function was not called.

    What is not a function is a constant. `role` names it in errors, as in "the cost".
    """

    def __init__(self, role: str, function: object, results: Results, axes: Axes) -> None:
        self.role, self.results = role, results
        self._parameters: list[Axis] = []
        self._function: Callable[..., Any] = lambda: function
        if callable(function):
            try:
                self._parameters, self._function = axes.read_by(function)
            except InputError as error:
                raise InputError(f"{role}: {error}") from None
        self.axes = in_order(self._parameters)
        self.after = [axis for axis in self.axes if axis.primed]
        if not fits(self.axes, MAX_CALLS):
            raise InputError(
                f"{role} reads {', '.join(axis.parameter for axis in self.axes)}, which have more "
                f"than {MAX_CALLS:,} combinations of values: split it into functions of fewer "
                "variables, as the terms of a list or through intermediates"
            )
        self.cells = np.full([axis.size for axis in self.axes], np.nan)

    def check_reads_only_the_state(self) -> None:
        if self.after:
            raise InputError(
                f"{self.role} cannot read '{self.after[0].parameter}', which has no value "
                "until an action is taken: only effects and costs can"
            )

    def fill(self, conditions: Iterable[Condition]) -> None:
        """Call the function for the arguments that `conditions` allow, and for none twice."""
        wanted = np.flatnonzero(possible(self.axes, conditions) & np.isnan(self.cells))
        for first in range(0, len(wanted), _CALLS_IN_A_BATCH):
            batch = wanted[first : first + _CALLS_IN_A_BATCH]
            indices = np.unravel_index(batch, self.cells.shape) if self.axes else ()
            by_axis = dict(zip(self.axes, indices, strict=True))
            columns = [axis.values[by_axis[axis]].tolist() for axis in self._parameters]
            self.cells.flat[batch] = np.fromiter(self._call(columns), float, len(batch))

    def leads_to(self) -> list[Condition]:
        """For an effect, the next values that go with its arguments, unless they are too many."""
        assert isinstance(self.results, Outcomes)
        target = self.results.axis
        axes = in_order([*self.axes, target])
        if not fits(axes):
            return []
        distinct, positions = np.unique(self.cells, return_inverse=True)
        holds = self.results.supports(distinct)[positions.reshape(self.cells.shape)]
        return [Condition(axes, np.moveaxis(holds, -1, axes.index(target)))]

    def _call(self, columns: list[list[Any]]) -> list[float]:
        cells: list[float] = []
        calls = map(self._function, *columns) if columns else starmap(self._function, [()])
        try:
            self.results.collect(calls, cells)
            if len(cells) < (len(columns[0]) if columns else 1):
                raise StopIteration  # the function did, which a loop takes for its end
        except Exception as error:
            arguments = [
                f"{axis.parameter}={column[len(cells)]!r}"
                for axis, column in zip(self._parameters, columns, strict=True)
            ]
            where = f"{self.role} at {', '.join(arguments)}" if arguments else self.role
            if isinstance(error, InputError):
                raise InputError(f"{where}: {error}") from None
            raise InputError(f"{where} raised {error!r}") from error
        return cells
