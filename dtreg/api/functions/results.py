"""What a function may return, checked, and as one number for its table."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from numbers import Number, Real
from typing import Any, Protocol

import numpy as np

from dtreg.api.functions.axes import Axis
from dtreg.api.functions.possible import Flags
from dtreg.model.action import SUM_TOLERANCE
from dtreg.model.chances import Chances
from dtreg.model.tree import Leaf, as_tree, certainty
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.solution.diagram import Floats


class Results(Protocol):
    def collect(self, results: Iterator[Any], cells: list[float]) -> None:
        """Append a cell for each result, so that after an error, `cells` tells which it was."""

    def leaf(self, cell: float) -> Leaf: ...


class _Numbers:
    """Truth values count as 0 and 1."""

    def collect(self, results: Iterator[Any], cells: list[float]) -> None:
        for result in results:
            try:
                is_number = math.isfinite(result)
            except (TypeError, OverflowError):
                is_number = False
            if not is_number:
                raise InputError(f"{result!r} is not a finite number or a truth value")
            cells.append(result)

    def leaf(self, cell: float) -> Leaf:
        return Leaf(cell)


NUMBERS = _Numbers()


class Outcomes:
    """The next values of a variable. Cell i is its value i for sure; distributions come after."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        self._indices = {value: index for index, value in enumerate(axis.values)}
        has_tuples = any(isinstance(value, tuple) for value in axis.values)
        self._kinds_of_value = (str, tuple) if has_tuples else (str,)
        self._distributions: list[Chances] = []
        self._cells: dict[object, int] = {}

    def collect(self, results: Iterator[Any], cells: list[float]) -> None:
        indices = self._indices
        for result in results:
            try:
                cells.append(indices[result])
            except (KeyError, TypeError):
                cells.append(self._cell_of(result))

    def leaf(self, cell: float) -> Leaf:
        if cell < self.axis.size:
            return certainty(self.axis.variable, int(cell))
        return Leaf(self._distributions[int(cell) - self.axis.size])

    def supports(self, cells: Floats) -> Flags:
        """For each of the distinct `cells`, the values that it can lead to. NaN leads nowhere."""
        flags: Flags = cells[:, None] == np.arange(self.axis.size)
        for row in np.flatnonzero(cells >= self.axis.size).tolist():
            flags[row, list(self._distributions[int(cells[row]) - self.axis.size].indices)] = True
        return flags

    def _cell_of(self, result: Any) -> int:
        if isinstance(result, self._kinds_of_value) or not isinstance(result, Iterable):
            return self._index(result)
        values, chances = self._columns(result)
        # Functions return the same distribution for many arguments, and it is checked only once.
        try:
            return self._cells[values, chances]
        except (KeyError, TypeError):
            self._distributions.append(self._checked(values, chances))
        cell = self._cells[values, chances] = self.axis.size + len(self._distributions) - 1
        return cell

    def _columns(self, result: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The values that `result` lists, and their probabilities."""
        if isinstance(result, Mapping):
            return tuple(result), tuple(result.values())
        listed = tuple(result)
        if all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in listed):
            return tuple([pair[0] for pair in listed]), tuple([pair[1] for pair in listed])
        if len(listed) != self.axis.size:
            raise InputError(f"expected {self.axis.size} probabilities, not {len(listed)}")
        return tuple(self.axis.values), listed

    def _checked(self, values: tuple[Any, ...], chances: tuple[Any, ...]) -> Chances:
        by_index: dict[int, float] = {}
        if not all(isinstance(chance, Real | np.bool_) for chance in chances):
            raise InputError("each probability must be a number")
        probabilities = as_tree(chances).value  # type: ignore[union-attr]
        for value, chance in zip(values, probabilities, strict=True):
            if not 0 <= chance <= 1 + SUM_TOLERANCE:
                raise InputError(f"the probability of {value!r} is {chance:g}, outside [0, 1]")
            if chance:
                index = self._index(value)
                by_index[index] = by_index.get(index, 0.0) + chance
        if abs((total := math.fsum(by_index.values())) - 1) > SUM_TOLERANCE:
            raise InputError(
                f"the probabilities sum to {total:.12g}, not 1"
                + " (a dict keeps one entry for a value: to repeat one, return a list of pairs)"
                * (total < 1)
            )
        return Chances.of(self.axis.size, by_index)

    def _index(self, value: Any) -> int:
        """A value that is not one of the author's own objects is matched as in a state."""
        with suppress(KeyError, TypeError):
            return self._indices[value]
        if isinstance(value, str | Number) and self.axis.variable.matches(value):
            return self.axis.variable.index(value)
        raise InputError(self._unknown(value))

    def _unknown(self, value: object) -> str:
        name, known = self.axis.variable.name, self.axis.values
        if isinstance(value, str):
            return unknown_name("value", value, map(str, known), owner=name)
        shown = [*map(repr, known)] if len(known) < 7 else [repr(known[0]), "...", repr(known[-1])]
        complaint = f"{value!r} is not a value of '{name}' ({', '.join(shown)})"
        if isinstance(value, float) and 0 < value < 1:
            complaint += "; write a distribution as {value: probability, ...}"
        return complaint
