"""The axes of a picture: a variable's values, one coordinate of a pair, or the steps left."""

import math
import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.model.variable import Variable
from dtreg.render.levels import NUMERAL, Levels, levels_of
from dtreg.render.numbers import round_numbers

Places: TypeAlias = NDArray[np.intp]

STEPS = -1
"""In the place of a variable's position, this stands for the steps left."""
STEPS_NAME = "steps-left"
_PAIR = re.compile(rf"\(({NUMERAL}), ?({NUMERAL})\)")
# Pairs that fill less of their rectangle than this are points, and no map.
_LEAST_SHARE_FILLED = 0.1


class Scale:
    """Places count from 0. Numbers stand in rising order, and other names as they were declared."""

    def __init__(self, name: str, position: int, names: Sequence[str], levels: Levels | None):
        self.name, self.position, self.names, self.levels = name, position, names, levels
        self.indices: Places = levels.order if levels else np.arange(len(names))
        """For each place, its position in `names`."""

    def __len__(self) -> int:
        return len(self.names)

    def label(self, place: int) -> str:
        return self.levels.label(place) if self.levels else self.names[place]

    def sampled(self, most: int) -> Places:
        """Every k-th place and the last, for the least k that leaves at most `most`."""
        last = len(self) - 1
        return np.append(np.arange(0, last, math.ceil(last / max(most - 1, 1)) or 1), last)

    def ticks(self, places: Places, most: int) -> list[tuple[float, str]]:
        """Up to about `most` labels, each with where it stands among `places`."""
        if len(places) > most and self.levels and self._is_even:
            numbers = self.levels.numbers[places]
            found = round_numbers(numbers[0], numbers[-1], most, self.levels.is_counting)
            return [(float(np.interp(x, numbers, range(len(places)))), text) for x, text in found]
        shown = range(0, len(places), math.ceil(len(places) / max(most, 1)))
        return [(n, self.label(places[n])) for n in shown]

    @cached_property
    def _is_even(self) -> bool:
        assert self.levels
        gaps = np.diff(self.levels.numbers)
        return bool(np.ptp(gaps) <= gaps.min() / 100)


class Pairs(NamedTuple):
    """A variable whose values are points, such as `(3, 4)`, takes both axes."""

    across: Scale
    up: Scale
    table: Places
    """By row and column, the position of the value, or -1 where there is none."""


def scale_of(variables: Sequence[Variable], position: int, steps: int) -> Scale:
    if position == STEPS:
        counts = [str(count) for count in range(1, steps + 1)]
        return Scale("steps left", STEPS, counts, Levels(counts))
    variable = variables[position]
    return Scale(variable.name, position, variable.values, levels_of(variable))


@lru_cache(maxsize=8)
def pairs_of(variable: Variable, position: int) -> Pairs | None:
    if not all(map(_PAIR.fullmatch, variable.values)):
        return None
    scales, places = [], []
    parts = zip(*(_PAIR.findall(value)[0] for value in variable.values), strict=True)
    for which, names in zip(("first", "second"), parts, strict=True):
        if not (levels := Levels.of(distinct := list(dict.fromkeys(names)))):
            return None
        ranks = dict(zip(distinct, levels.ranks, strict=True))
        scales.append(Scale(f"{variable.name}, {which}", position, distinct, levels))
        places.append([ranks[name] for name in names])
    across, up = scales
    if len(variable.values) < _LEAST_SHARE_FILLED * len(across) * len(up):
        return None
    table = np.full((len(up), len(across)), -1)
    table[places[1], places[0]] = np.arange(len(variable.values))
    return Pairs(across, up, table) if (table >= 0).sum() == len(variable.values) else None
