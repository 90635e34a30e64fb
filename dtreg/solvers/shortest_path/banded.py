"""Block tridiagonal elimination, for the sparse linear systems of a corridor or a grid.

The blocks are the levels of a breadth-first search, as in the ordering of Cuthill and McKee (1969).
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Floats
from dtreg.statespace.components import Ranks, grouped

_SMALLEST_BLOCK = 32


class Blocks:
    """Links join only unknowns of one block, or of neighbouring ones."""

    def __init__(self, sources: Ranks, targets: Ranks, count: int) -> None:
        links = np.unique(np.append(sources * count + targets, targets * count + sources))
        neighbours = grouped(*np.divmod(links, count), count)
        # Each part of the graph is searched twice, the second time from as far out as can be.
        depth = _depths(
            neighbours, np.argsort(-_depths(neighbours, range(count)), kind="stable").tolist()
        )
        self._order = np.argsort(depth, kind="stable")
        self._places = np.argsort(self._order)
        self._cuts = [0]
        for end in np.bincount(depth).cumsum().tolist():
            if end - self._cuts[-1] >= _SMALLEST_BLOCK or end == count:
                self._cuts.append(end)
        self.work = float((np.diff(self._cuts) ** 3.0).sum())

    def solve(self, sources: Ranks, targets: Ranks, chances: Floats, gains: Floats) -> Floats:
        """x = gains + P x, for the P with these entries. It may raise `LinAlgError`."""
        by_row = np.argsort(self._places[sources], kind="stable")
        rows, columns = self._places[sources[by_row]], self._places[targets[by_row]]
        chances, gains, cuts = chances[by_row], gains[self._order], [*self._cuts, self._cuts[-1]]
        entries = pairwise(np.searchsorted(rows, self._cuts).tolist())
        # A block's unknowns are `solved[i]` times the next block's, followed by a 1.
        solved = [np.zeros((0, cuts[1] + 1))]
        for start, end, beyond, (first, last) in zip(
            cuts, cuts[1:], cuts[2:], entries, strict=False
        ):
            checkpoint()
            size, earlier = end - start, len(solved[-1])
            width = earlier + beyond - start
            cells = (rows[first:last] - start) * width + columns[first:last] - start + earlier
            band = np.bincount(cells, chances[first:last], size * width).reshape(size, width)
            carried = band[:, :earlier] @ solved[-1]
            system = np.eye(size) - band[:, earlier : earlier + size] - carried[:, :-1]
            known = np.column_stack([band[:, earlier + size :], gains[start:end] + carried[:, -1]])
            solved.append(np.linalg.solve(system, known))
        parts = [np.zeros(0)]
        for block in reversed(solved):
            parts.append(block[:, :-1] @ parts[-1] + block[:, -1] if len(block) else np.zeros(0))
        values: Floats = np.concatenate(parts[::-1])[self._places]
        return values


def _depths(neighbours: list[list[int]], starts: Iterable[int]) -> Ranks:
    """Levels of a breadth-first search. Each part of the graph comes after the last one's."""
    depth, level = [-1] * len(neighbours), -1
    for start in starts:
        if depth[start] < 0:
            depth[start], queue = level + 1, [start]
            for node in queue:
                level = depth[node]
                for neighbour in neighbours[node]:
                    if depth[neighbour] < 0:
                        depth[neighbour] = level + 1
                        queue.append(neighbour)
    return np.array(depth)
