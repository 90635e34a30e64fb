"""A value with hardly any structure, as an array: expectations then need no pass over nodes."""

from collections.abc import Mapping, Sequence

import numpy as np

from dtreg.diagrams.layers import Layers
from dtreg.model.chances import Chances
from dtreg.model.variable import Variable, state_count
from dtreg.solution.diagram import Diagram

_FEWEST_STATES, _MOST_STATES_FOR_A_NODE = 256, 4


class ValueTable:
    def __init__(self, value: Diagram, variables: Sequence[Variable], order: Sequence[int]) -> None:
        """`value` tests the positions of `variables` in `order`, which may have others too."""
        order = [position for position in order if position < len(variables)]
        self._axes = [variables[position] for position in order]
        arities = [len(variable.values) for variable in variables]
        self._array = Layers.from_diagram(value, order, arities).to_array()

    @staticmethod
    def suits(value: Diagram, variables: Sequence[Variable]) -> bool:
        return _FEWEST_STATES <= state_count(variables) <= _MOST_STATES_FOR_A_NODE * len(value)

    def mean(self, draws: Mapping[Variable, Chances], state: Mapping[Variable, int]) -> float:
        """Under independent `draws`. The other variables keep their values in `state`."""
        rest = self._array
        for variable in self._axes:
            rows = rest.reshape(len(variable.values), -1)
            if (chances := draws.get(variable)) is None:
                rest = rows[state[variable]]
            else:
                rest = np.dot(chances.probabilities, rows.take(chances.indices, axis=0))
        return float(rest[0])
