"""A function's results for each combination of its arguments."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import compress, product, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.api.functions.axes import Axes, Axis, Vectorized, in_order
from dtreg.api.functions.outcomes import Outcomes
from dtreg.api.functions.possible import Condition, fits, possible
from dtreg.api.functions.results import Results
from dtreg.model.factors import Factor
from dtreg.runtime.errors import InputError

MAX_CALLS, MAX_CELLS_IF_VECTORIZED = 5_000_000, 50_000_000
_CALLS_IN_A_BATCH = 1 << 16
# If at least this share of the combinations is wanted, it is quicker to skip the rest than to pick.
_SHARE_WORTH_A_SCAN = 0.25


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
        most = MAX_CELLS_IF_VECTORIZED if isinstance(self._function, Vectorized) else MAX_CALLS
        if not fits(self.axes, most):
            raise InputError(
                f"{role} reads {', '.join(axis.parameter for axis in self.axes)}, which have more "
                f"than {most:,} combinations of values: split it into functions of fewer "
                "variables, as the terms of a list or through intermediates"
            )
        self.cells = np.full([axis.size for axis in self.axes], np.nan)
        self.uncalled = self.cells.size
        self._leads_to: tuple[int, list[Condition]] | None = None

    def factor(self) -> Factor:
        """Later calls leave it as it is."""
        tests = tuple([(axis.variable, axis.primed) for axis in self.axes])
        return Factor(tests, self.cells.copy() if self.uncalled else self.cells)

    def check_reads_only_the_state(self) -> None:
        if self.after:
            raise InputError(
                f"{self.role} cannot read '{self.after[0].parameter}', which has no value "
                "until an action is taken: only effects, costs and the measures of actions can"
            )

    def fill(self, conditions: Iterable[Condition]) -> None:
        """Call the function for the arguments that `conditions` allow, and for none twice."""
        wanted = possible(self.axes, conditions)
        if self.uncalled < self.cells.size:
            wanted &= np.isnan(self.cells)
        count, is_scan = int(np.count_nonzero(wanted)), len(self._parameters) == len(self.axes)
        is_scan &= count >= _SHARE_WORTH_A_SCAN * wanted.size
        if is_scan and not (self.axes and isinstance(self._function, Vectorized)):
            order = [*map(self.axes.index, self._parameters)]
            wanted = wanted.transpose(order)
            results = self._collected(lambda: self._scan(wanted, count), count)
            self.cells.transpose(order)[wanted] = results
            self.uncalled -= count
            return
        places = np.flatnonzero(wanted)
        for first in range(0, count, _CALLS_IN_A_BATCH):
            batch = places[first : first + _CALLS_IN_A_BATCH]
            by_axis = dict(zip(self.axes, np.unravel_index(batch, wanted.shape), strict=True))
            self.cells.put(batch, self._picked([by_axis[axis] for axis in self._parameters]))
            self.uncalled -= len(batch)

    def leads_to(self) -> list[Condition]:
        """For an effect, the next values that go with its arguments, unless they are too many."""
        assert isinstance(self.results, Outcomes)
        target = self.results.axis
        axes = in_order([*self.axes, target])
        if not fits(axes):
            return []
        if self._leads_to is None or self._leads_to[0] != self.uncalled:
            distinct, positions = np.unique(self.cells, return_inverse=True)
            holds = self.results.supports(distinct)[positions.reshape(self.cells.shape)]
            holds = np.moveaxis(holds, -1, axes.index(target))
            self._leads_to = self.uncalled, [Condition(axes, holds)]
        return self._leads_to[1]

    def _scan(self, wanted: NDArray[np.bool_], count: int) -> Iterator[tuple[Any, ...]]:
        every = product(*(axis.values.tolist() for axis in self._parameters))
        return every if count == wanted.size else compress(every, wanted.tobytes())

    def _picked(self, positions: list[NDArray[np.intp]]) -> NDArray[np.float64]:
        """`positions` has the values of each parameter."""
        pairs, count = [*zip(self._parameters, positions, strict=True)], len(positions[0])

        def arguments() -> Iterator[tuple[Any, ...]]:
            return zip(*(axis.values[own].tolist() for axis, own in pairs), strict=True)

        if not isinstance(self._function, Vectorized):
            return self._collected(arguments, count)
        try:
            results = self._function(*(axis.array[own] for axis, own in pairs))
        except Exception as error:
            raise InputError(f"{self.role} raised {error!r}") from error
        try:
            cells = self.results.from_arrays(results, count)
        except InputError as error:
            raise InputError(f"{self.role}: {error}") from None
        # What the quick way cannot take goes one by one, so that a fault is named with its place.
        return cells if isinstance(cells, np.ndarray) else self._collected(arguments, count, cells)

    def _collected(
        self,
        arguments: Callable[[], Iterator[tuple[Any, ...]]],
        count: int,
        results: Iterator[Any] | None = None,
    ) -> NDArray[np.float64]:
        """The cells for `count` calls. After an error, `arguments` are listed again to name it."""
        cells = array("d")
        try:
            self.results.collect(results or starmap(self._function, arguments()), cells)
            if len(cells) < count:
                raise StopIteration  # the function did, which a loop takes for its end
        except Exception as error:
            values = next(x for number, x in enumerate(arguments()) if number == len(cells))
            named = [f"{a.parameter}={x!r}" for a, x in zip(self._parameters, values, strict=True)]
            where = f"{self.role} at {', '.join(named)}" if named else self.role
            if isinstance(error, InputError):
                raise InputError(f"{where}: {error}") from None
            raise InputError(f"{where} raised {error!r}") from error
        return np.frombuffer(cells)
