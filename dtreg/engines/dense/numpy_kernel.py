"""The kernel's stand-in. It makes whole levels, so it needs more memory as well as more time."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dtreg.engines.dense.cases import Cases
from dtreg.engines.dense.distributions import Distributions
from dtreg.engines.dense.levels import Level
from dtreg.engines.dense.numbering import Longs
from dtreg.engines.dense.scratch import Scratch
from dtreg.engines.protocol import TieMargin
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Floats, Indices


class Rows:
    """The rows of `levels` over a value's `pieces`. With a `tail`, it takes expectations."""

    def __init__(
        self,
        pieces: Mapping[int, Floats],
        piece_length: int,
        levels: Sequence[Level],
        tail: Distributions | None,
        scratch: Scratch,
    ) -> None:
        self._pieces, self._piece_length, self._tail = pieces, piece_length, tail
        for level in levels:
            self._pieces = {0: self._rows(level).ravel()}
            self._piece_length = len(self._pieces[0])

    def fill(self, start: int, stop: int, table: Floats) -> None:
        """At least the rows `start` to `stop` of the last level."""
        if start == 0:
            table[:] = self._pieces[0]

    def expect(self, references: Longs, leaves: Indices, out: Floats) -> None:
        """For each block, its expectation under one of the tail's distributions."""
        assert self._tail is not None
        first = references * self._tail.size
        self._mix(self._tail, leaves, lambda rows, _, indices: first[rows] + indices, out[:, None])

    def maximise(
        self, cases: Cases, start: int, stop: int, ties: TieMargin, best: Floats, choices: Indices
    ) -> None:
        """For the cases `start` to `stop`, the largest gain and the first action that ties it."""
        gains = np.empty((len(cases.groups), stop - start))
        for action, row in enumerate(gains):
            references, leaves, costs = cases.pairs(slice(start, stop), action)
            self.expect(references, leaves, row)
            row[:] = cases.discount * row - costs
        top = best[start:stop] = gains.max(axis=0)
        enough = top - np.maximum(ties.absolute, ties.relative * np.abs(top))
        choices[start:stop] = (gains >= enough).argmax(axis=0)

    def _rows(self, level: Level) -> Floats:
        def blocks(rows: Longs, term: int, indices: Longs) -> Longs:
            if level.width > 1:
                return level.references[rows * level.width + term]
            return level.references[rows] + indices

        reserve(32 * len(level.leaves) * level.length, "the dense engine")
        table = np.empty((len(level.leaves), level.length))
        self._mix(level.chances, level.leaves, blocks, table)
        return table

    def _mix(
        self,
        chances: Distributions,
        leaves: Indices,
        blocks: Callable[[Longs, int, Longs], Longs],
        out: Floats,
    ) -> None:
        starts, counts = chances.starts[leaves], chances.counts[leaves]
        out.fill(0)
        for term in range(counts.max()):
            checkpoint()
            rows = np.flatnonzero(counts > term)
            entries = starts[rows] + term
            found = self._blocks(blocks(rows, term, chances.indices[entries]), out.shape[1])
            out[rows] += chances.weights[entries, None] * found

    def _blocks(self, references: Longs, length: int) -> Floats:
        numbers, parts = np.divmod(references, self._piece_length // length)
        found = np.empty((len(references), length))
        for number, piece in self._pieces.items():
            here = numbers == number
            found[here] = piece.reshape(-1, length)[parts[here]]
        return found
