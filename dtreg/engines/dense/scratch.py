"""Working memory that one thread uses again for each slice, since fresh pages are slow."""

import numpy as np

from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Floats

_ALIGNMENT = 8  # doubles in a cache line
_LARGEST_UNANNOUNCED = 1 << 20


class Scratch:
    def __init__(self) -> None:
        self._arena, self._used = np.empty(0), 0

    def reset(self) -> None:
        """Take back all that was given out. The arena grows to hold as much next time."""
        if self._used > len(self._arena):
            del self._arena
            self._arena = _aligned(self._used + self._used // 8)
        self._used = 0

    def take(self, count: int) -> Floats:
        start = self._used
        self._used += count + -count % _ALIGNMENT
        if self._used > len(self._arena):
            return _aligned(count)
        return self._arena[start : start + count]


def _aligned(count: int) -> Floats:
    if count > _LARGEST_UNANNOUNCED:
        reserve(8 * count, "the dense engine")
    array = np.empty(count + _ALIGNMENT)
    return array[-(array.ctypes.data // 8) % _ALIGNMENT :][:count]
