"""Names that are numbers, in their order and with no more digits than tell them apart."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from dtreg.model.variable import Variable

# A leading zero or a very long integer marks a code, such as 007, and not a quantity.
NUMERAL = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
SHORTEST_RUN = 3
_IS_NUMERAL = re.compile(NUMERAL).fullmatch
_LONGEST_KEPT = 6
_DIGITS_ABOVE_NOISE = 12


class Levels:
    """A level's rank is its place in rising order, and `order` gives its place in `names`."""

    def __init__(self, names: Sequence[str]) -> None:
        numbers = np.array(names, np.float64)
        self.names, self.order = names, np.argsort(numbers, kind="stable")
        self.numbers = numbers[self.order]

    @staticmethod
    def of(names: Sequence[str]) -> "Levels | None":
        """None unless the names are distinct numbers."""
        if not all(map(_IS_NUMERAL, names)):
            return None
        levels = Levels(names)
        with np.errstate(all="ignore"):
            gaps, span = np.diff(levels.numbers), np.ptp(levels.numbers)
        return levels if np.isfinite(span) and (gaps > 0).all() else None

    @cached_property
    def ranks(self) -> list[int]:
        ranks: list[int] = np.argsort(self.order).tolist()
        return ranks

    @cached_property
    def is_counting(self) -> bool:
        """Whether they are integers of which some follow each other, as `0..4` can say."""
        return bool((np.diff(self.numbers) == 1).any()) and all(
            name.lstrip("-").isdigit() for name in self.names
        )

    def label(self, rank: int) -> str:
        """It is within a quarter of the way to either neighbour."""
        name, number = self.names[int(self.order[rank])], float(self.numbers[rank])
        gap = min(np.diff(self.numbers[max(rank - 1, 0) : rank + 2]).tolist(), default=0)
        if len(name) <= _LONGEST_KEPT or not gap:
            return name
        tidy = f"{number:.{_DIGITS_ABOVE_NOISE}g}"
        if len(tidy) <= _LONGEST_KEPT and abs(float(tidy) - number) <= gap / 4:
            return tidy
        return min(
            name, _spelled(round(number, math.ceil(math.log10(2) - math.log10(gap)))), key=len
        )

    def threshold(self, rank: int) -> str:
        """A short number that is at least this level, and is clearly below the next."""
        low, high = self.numbers[rank : rank + 2].tolist()
        coarsest = -math.floor(math.log10(max(abs(low), abs(high)))) - 1
        if len(own := _spelled(low)) <= _LONGEST_KEPT:
            return own
        for decimals in range(coarsest, coarsest + 17):
            for cut in round(low, decimals), round(low / 2 + high / 2, decimals):
                if low <= cut <= low + 0.75 * (high - low) and cut < high:
                    return _spelled(cut)
        return own

    def condition(self, name: str, run: range) -> str:
        """What holds at the ranks in `run` and at no others."""
        if len(run) == 1:
            return f"{name} = {self.label(run[0])}"
        below = self.threshold(run[0] - 1) if run[0] else None
        if run.stop == len(self.numbers):
            return f"{name} > {below}" if below else f"{name} >= {self.names[self.order[0]]}"
        at_most = f"{name} <= {self.threshold(run[-1])}"
        return f"{below} < {at_most}" if below else at_most


@lru_cache(maxsize=64)
def levels_of(variable: Variable) -> Levels | None:
    return Levels.of(variable.values)


def real_levels(variable: Variable) -> Levels | None:
    """The levels of a variable that is better told by thresholds than by its values' names."""
    first, last = variable.values[0], variable.values[-1]
    # The usual wide variable counts from 0, and need not be read through.
    if (first, last) == ("0", str(len(variable.values) - 1)):
        return None
    levels = levels_of(variable)
    return None if levels is None or levels.is_counting else levels


def consecutive(ranks: Iterable[int]) -> list[range]:
    found: list[range] = []
    for rank in sorted(ranks):
        first = found.pop().start if found and found[-1].stop == rank else rank
        found.append(range(first, rank + 1))
    return found


def _spelled(number: float) -> str:
    return repr(number + 0.0).removesuffix(".0")
