"""One effect on several variables: it draws a tuple, of which each variable then takes its part."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from dtreg.api.functions.axes import Axes
from dtreg.api.functions.outcomes import Outcomes
from dtreg.api.functions.results import column
from dtreg.api.functions.table import MAX_CALLS
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Floats


class JointOutcomes(Outcomes):
    """The values of a new intermediate, which are all the tuples of the variables' `own` values."""

    def __init__(self, own: Sequence[Outcomes], axes: Axes) -> None:
        self._parts, parts = own, [each.axis for each in own]
        names = [axis.variable.name for axis in parts]
        if math.prod(axis.size for axis in parts) > MAX_CALLS:
            raise InputError(
                f"{', '.join(names)} have more than {MAX_CALLS:,} combinations of values: set "
                "fewer together, or draw what they share as an intermediate"
            )
        tuples = [*product(*(axis.values.tolist() for axis in parts))]
        super().__init__(axes.add_intermediate("&".join(names), tuples, parts))

    def from_arrays(self, results: Any, count: int) -> Floats | Iterator[Any]:
        """A vectorized function gives a tuple of arrays wherever a plain one gives a tuple."""

        def tuples(value: Any) -> Any:
            if not (isinstance(value, tuple) and len(value) == len(self._parts)):
                return value
            rows = zip(*(column(part, count).tolist() for part in value), strict=True)
            return np.fromiter(rows, object, count)

        if isinstance(results, Mapping | list):
            values, chances = self._columns(results)
            return super().from_arrays([*zip(map(tuples, values), chances, strict=True)], count)
        return super().from_arrays(tuples(results), count)

    def _index(self, value: Any) -> int:
        if not (isinstance(value, tuple) and len(value) == len(self._parts)):
            raise InputError(f"expected a tuple of {len(self._parts)} values, not {value!r}")
        index = 0
        for part, each in zip(self._parts, value, strict=True):
            index = index * part.axis.size + part._index(each)
        return index
