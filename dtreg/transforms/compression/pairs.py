"""A guess at the variables that go together, from the pairs of values that occur in a set."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.layers import Layers
from dtreg.model.domain import Domain
from dtreg.runtime.limits import checkpoint

Flags = NDArray[np.bool_]

# A group whose combinations multiply, rather than add up, must stay small.
_MOST_COMBINATIONS = 16
SHARE_WORTH_JOINING = 0.85


class Pairs:
    """Which values occur together. Variable x has the rows and columns from `starts[x]` on."""

    def __init__(
        self, domain: Domain, layers: Layers, edges: Sequence[Flags], widths: Sequence[int]
    ) -> None:
        self._widths, self._starts = np.array(widths), np.cumsum([0, *widths])
        self._together = self._occurring_pairs(layers, edges)
        self._values = self._by_variable(self._together.diagonal())
        counts = self._by_variable(self._by_variable(self._together).T)
        self._constrained = counts < np.outer(self._values, self._values)
        self._change_together = np.zeros_like(self._constrained)
        for effects in {frozenset(action.effects) for action in domain.actions}:
            changed = [domain.positions[x] for x in effects.difference(domain.intermediates)]
            self._change_together[np.ix_(changed, changed)] = True

    def partition(self, taken: Sequence[int]) -> list[list[int]]:
        """Groups that promise few combinations, among the variables that are not `taken`."""
        free = np.ones(len(self._values), np.bool_)
        free[list(taken)] = False
        groups = [[x] for x in np.flatnonzero(free & (self._values == 1)).tolist()]
        free &= self._values > 1
        for seed in np.argsort(-self._constrained.sum(axis=1), kind="stable").tolist():
            if free[seed]:
                members = self._grow(seed, free)
                if len(members) > 1 or self._values[seed] < self._widths[seed]:
                    groups.append(members)
        return groups

    def _grow(self, newcomer: int, free: Flags) -> list[int]:
        """Takes from `free` whichever variable adds the fewest combinations, while that pays."""
        members: list[int] = []
        allowed = self._together.diagonal()[None]  # by combination, the values that fit it
        linked = np.zeros_like(free)
        while True:
            checkpoint()
            members.append(newcomer)
            free[newcomer] = False
            linked |= self._change_together[newcomer]
            start, end = self._starts[newcomer : newcomer + 2]
            combination, value = np.nonzero(allowed[:, start:end])
            allowed = allowed[combination] & self._together[start + value]
            count, counts = len(allowed), self._by_variable(allowed.sum(axis=0))
            saves = counts <= SHARE_WORTH_JOINING * count * self._values
            stays_small = counts <= np.maximum(count + self._values, _MOST_COMBINATIONS)
            candidates = np.flatnonzero(free & saves & stays_small)
            best = candidates[linked[candidates]]
            if not len(best):
                return members
            best = best[counts[best] == counts[best].min()]
            newcomer = int(best[self._constrained[np.ix_(best, candidates)].sum(axis=1).argmax()])

    def _occurring_pairs(self, layers: Layers, edges: Sequence[Flags]) -> Flags:
        total = self._starts[-1]
        pairs, own = np.zeros((total, total), np.bool_), np.packbits(np.eye(total, dtype=bool), 1)
        below = np.zeros((len(layers.leaves), own.shape[1]), np.uint8)
        for x, rows, alive in zip(layers.order[::-1], layers.rows[::-1], edges[::-1], strict=True):
            checkpoint()
            seen = below[rows]
            if self._widths[x]:
                values = slice(*self._starts[x : x + 2])
                seen = (seen | own[values]) * alive[:, :, None]
                pairs[values] = np.unpackbits(np.bitwise_or.reduce(seen), axis=1, count=total)
            below = np.bitwise_or.reduce(seen, axis=1)
        return pairs | pairs.T

    def _by_variable(self, entries: NDArray[np.generic]) -> NDArray[np.intp]:
        """Sums the first axis over each variable's values."""
        running = np.insert(np.cumsum(entries, axis=0, dtype=np.intp), 0, 0, axis=0)
        return np.diff(running.take(self._starts, axis=0), axis=0)
