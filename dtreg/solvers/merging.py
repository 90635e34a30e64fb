"""Merging nearby values so that diagrams stay small, as in APRICODD (St-Aubin et al., 2000)."""

import math

import numpy as np

from dtreg.solution.diagram import Floats


class ValueMerging:
    """Joins values that differ by the share `noise`, or that lie within `2 * radius`.

    For noise alone, no value is moved by more than `most`. `moved` is the furthest that any value
    has been moved, for the error bound.
    """

    def __init__(self, noise: float, radius: float = 0.0, most: float = math.inf) -> None:
        self.noise, self.radius, self.most, self.moved = noise, radius, most, 0.0

    def __call__(self, values: Floats) -> Floats:
        order = np.argsort(values)
        ascending = values[order]
        starts = self._group_starts(ascending)
        if len(starts) == len(values):
            return values
        counts = np.diff(starts, append=len(values))
        lowest, highest = ascending[starts], ascending[starts + counts - 1]
        merged = np.empty_like(values)
        merged[order] = np.repeat(lowest + (highest - lowest) / 2, counts)
        self.moved = max(self.moved, float(np.abs(merged - values).max()))
        return merged

    def _group_starts(self, ascending: Floats) -> np.ndarray:
        noise = np.minimum(self.noise * np.abs(ascending), self.most)
        ends = ascending + np.maximum(noise, 2 * self.radius)
        following = np.searchsorted(ascending, ends, side="right")
        # A value beyond its neighbour's reach starts a group. Longer runs are cut greedily.
        apart = np.flatnonzero(np.append(True, ascending[1:] > ends[:-1]))
        run_ends = np.append(apart[1:], len(ascending))
        long = following[apart] < run_ends
        cuts = []
        for start, end in zip(apart[long].tolist(), run_ends[long].tolist(), strict=True):
            while (start := int(following[start])) < end:
                cuts.append(start)
        return np.sort(np.append(apart, cuts).astype(np.intp)) if cuts else apart
