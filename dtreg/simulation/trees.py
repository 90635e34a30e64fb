"""A domain's trees, followed for many episodes at once. Nothing here is shared with an engine."""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.model.tree import Leaf, Split, Sum, Tree, nodes
from dtreg.model.variable import Variable

Integers: TypeAlias = NDArray[np.int64]
Numbers: TypeAlias = NDArray[np.float64]

_RESOLUTION = 1 << 40


class Forest:
    """Trees of tests and leaves in one table. A primed test reads the second half of a row."""

    def __init__(self, roots: Iterable[Tree], positions: Mapping[Variable, int]) -> None:
        listed = list(nodes(*roots))
        self.leaves = [node for node in listed if isinstance(node, Leaf)]
        tests = [node for node in listed if isinstance(node, Split)]
        ordered: list[Tree] = [*self.leaves, *tests]
        self.numbers = {node: number for number, node in enumerate(ordered)}
        columns = [positions[test.variable] + test.primed * len(positions) for test in tests]
        self._columns = np.array([0] * len(self.leaves) + columns, np.int64)
        self._offsets = np.cumsum([0, *(len(node.children) for node in ordered)])
        self._children = np.array([self.numbers[c] for t in tests for c in t.children], np.int64)

    def reach(self, starts: Integers, rows: Integers, states: Integers) -> Integers:
        """The leaf at which each node of `starts` ends, for the state in the matching row."""
        reached = starts.copy()
        cells, origins = states.ravel(), rows * states.shape[1]
        moving = np.flatnonzero(reached >= len(self.leaves))
        while len(moving):
            node = reached[moving]
            node = self._children[
                self._offsets[node] + cells[origins[moving] + self._columns[node]]
            ]
            reached[moving] = node
            moving = moving[node >= len(self.leaves)]
        return reached


class Sampler:
    """Distributions, each given a stretch of whole numbers, so one search draws from them all."""

    def __init__(self, distributions: Iterable[Iterable[tuple[int, float]]]) -> None:
        """Each distribution gives its outcomes with their weights."""
        ends: list[int] = []
        faces: list[int] = []
        chances: list[float] = []
        firsts = [0]
        for number, distribution in enumerate(distributions):
            possible = {face: chance for face, chance in distribution if chance > 0}
            totals = list(accumulate(possible.values()))
            ends += [number * _RESOLUTION + round(t / totals[-1] * _RESOLUTION) for t in totals]
            faces += possible
            chances += [chance / totals[-1] for chance in possible.values()]
            firsts.append(len(faces))
        self._firsts, self._chances = np.array(firsts), np.array(chances)
        self._ends, self._faces = np.array(ends, np.int64), np.array(faces, np.int64)

    def roll(self, which: Integers, rng: np.random.Generator) -> Integers:
        draws = which * _RESOLUTION + rng.integers(_RESOLUTION, size=len(which))
        return self._faces[np.searchsorted(self._ends, draws, side="right")]

    def sides(self, which: Integers) -> Integers:
        counts: Integers = self._firsts[which + 1] - self._firsts[which]
        return counts

    def every_side(self, which: Integers) -> tuple[Integers, Numbers]:
        """The outcomes of each of these distributions in turn, and their chances."""
        counts = self.sides(which)
        sides = np.repeat(self._firsts[which + 1] - counts.cumsum(), counts) + np.arange(
            counts.sum()
        )
        return self._faces[sides], self._chances[sides]


class Formula:
    """A reward or a cost: plain trees, combined by sums, products and tests above them."""

    def __init__(self, tree: Tree, positions: Mapping[Variable, int]) -> None:
        self._tree, self._positions = tree, positions
        self._combining: dict[Tree, None] = {}
        for node in nodes(tree):
            plain = isinstance(node, Leaf | Split)
            if not plain or any(child in self._combining for child in node.children):
                self._combining[node] = None
        parts = [tree, *(child for node in self._combining for child in node.children)]
        self._plain = [part for part in dict.fromkeys(parts) if part not in self._combining]
        self._forest = Forest(self._plain, positions)
        self._roots = np.array([self._forest.numbers[part] for part in self._plain])
        self._numbers = np.array([leaf.value for leaf in self._forest.leaves], np.float64)
        self.width = len(self._plain) + len(self._combining)

    def at(self, states: Integers, rows: Integers | None = None) -> Numbers:
        rows = np.arange(len(states)) if rows is None else rows
        starts, each_row = np.repeat(self._roots, len(rows)), np.tile(rows, len(self._roots))
        table = self._numbers[self._forest.reach(starts, each_row, states)]
        results = dict(zip(self._plain, table.reshape(len(self._roots), len(rows)), strict=True))
        for node in self._combining:
            parts = np.array([results[child] for child in node.children])
            if isinstance(node, Split):
                chosen = states[
                    rows, self._positions[node.variable] + node.primed * len(self._positions)
                ]
                results[node] = parts[chosen, np.arange(len(rows))]
            else:
                results[node] = parts.sum(axis=0) if isinstance(node, Sum) else parts.prod(axis=0)
        found: Numbers = results[self._tree]
        return found
