"""Numbered distributions over one variable or several, stored by their non-zero entries."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dtreg.engines.dense.numbering import Integers, Longs
from dtreg.model.chances import Chances
from dtreg.solution.diagram import Floats

# The zeros are worth storing too, for vector arithmetic, up to this many entries for a non-zero.
_SPARSEST_FULL = 4
_LANES = 4  # as in rows.h
# A few needless products cost less than a loop whose length the processor cannot foresee.
_WIDEST_EVENED = 4


class Distributions:
    """Distribution `d`, over `size` outcomes, has the entries `starts[d]` to `starts[d + 1]`."""

    def __init__(self, size: int, starts: Longs, indices: Longs, weights: Floats) -> None:
        self.size, self.starts, self.indices, self.weights = size, starts, indices, weights

    @staticmethod
    def after_certainties(size: int, others: Sequence[Chances]) -> "Distributions":
        """The first `size` distributions give the outcome with their own number for sure."""
        ends = size + np.cumsum([len(each.indices) for each in others], dtype=np.int64)
        indices = np.array([index for each in others for index in each.indices], np.int64)
        weights = [weight for each in others for weight in each.probabilities]
        return Distributions(
            size,
            np.append(np.arange(size + 1), ends),
            np.append(np.arange(size), indices),
            np.append(np.ones(size), weights),
        )

    @cached_property
    def counts(self) -> Longs:
        return np.diff(self.starts)

    @cached_property
    def full(self) -> Floats | None:
        """A row of whole vectors for each distribution, unless that would be mostly zeros.

        The last vector covers the last outcomes, so any padding comes just before it.
        """
        if self.size < _LANES or self.size * len(self.counts) > _SPARSEST_FULL * len(self.indices):
            return None
        padding = -self.size % _LANES
        table = np.zeros((len(self.counts), self.size + padding))
        columns = self.indices + padding * (self.indices >= self.size + padding - _LANES)
        np.add.at(table, (np.repeat(np.arange(len(table)), self.counts), columns), self.weights)
        return table

    @cached_property
    def common_count(self) -> int:
        """The entries of each distribution if all have the same number, or 0."""
        return int(self.counts[0]) if self.counts.min() == self.counts.max() else 0

    def evened(self) -> "Distributions":
        """With weights of 0 to give all the same number of entries, if that number is small."""
        width = int(self.counts.max())
        if width > _WIDEST_EVENED:
            return self
        terms, last = np.arange(width), self.counts[:, None] - 1
        entries = self.starts[:-1, None] + np.minimum(terms, last)
        weights = (self.weights[entries] * (terms <= last)).ravel()
        starts = width * np.arange(len(self.starts))
        return Distributions(self.size, starts, self.indices[entries].ravel(), weights)

    def products(self, own: Integers, other: "Distributions", theirs: Integers) -> "Distributions":
        """For each i, the joint distribution of `own[i]` and the independent `theirs[i]`."""
        counts = self.counts[own] * other.counts[theirs]
        starts = np.append(0, np.cumsum(counts))
        owner = np.repeat(np.arange(len(counts)), counts)
        left, right = np.divmod(np.arange(starts[-1]) - starts[owner], other.counts[theirs][owner])
        left += self.starts[own][owner]
        right += other.starts[theirs][owner]
        return Distributions(
            self.size * other.size,
            starts,
            self.indices[left] * other.size + other.indices[right],
            self.weights[left] * other.weights[right],
        )


NOTHING_TO_DRAW = Distributions.after_certainties(1, [])
