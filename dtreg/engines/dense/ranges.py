"""The smallest and largest values of a function, slice by slice. NaN is passed on."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

Range: TypeAlias = tuple[float, float]

_FITS_THE_CACHE = 1 << 15


def extremes(function: np.ndarray) -> Range:
    return float(function.min()), float(function.max())


def change(new: np.ndarray, old: np.ndarray) -> Range:
    """Of `new - old`, which may be policies."""
    parts = [slice(start, start + _FITS_THE_CACHE) for start in range(0, len(new), _FITS_THE_CACHE)]
    return widest([extremes(np.subtract(new[part], old[part], dtype=float)) for part in parts])


def widest(ranges: Sequence[Range]) -> Range:
    return ranges[0] if len(ranges) == 1 else extremes(np.array(ranges))
