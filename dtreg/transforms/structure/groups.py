"""Variables of which only some combinations occur in a set of states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.layers import Layers, distinct_rows
from dtreg.model.domain import Domain
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Indices

Flags = NDArray[np.bool_]

_MOST_VALUES_OF_A_MEMBER = 32
_MOST_PAIRS_TO_TRACK = 200_000_000  # nodes times values
# A group whose combinations multiply, rather than add up, must stay small and save this much.
_MOST_COMBINATIONS = 16
_SHARE_WORTH_JOINING = 0.85


@dataclass(frozen=True, eq=False)
class Group:
    """Each row of `combinations` gives a value index to each of the variables at `members`."""

    members: list[int]
    combinations: Indices


def groups_in(domain: Domain, scope: Diagram) -> list[Group]:
    """Disjoint groups that have fewer combinations in `scope` than they could have.

    Which variables go together is a guess, from pairs of values. The combinations are exact.
    A constant is a group with one combination.
    """
    arities = [len(variable.values) for variable in domain.variables]
    widths = [arity if arity <= _MOST_VALUES_OF_A_MEMBER else 0 for arity in arities]
    if not any(widths) or sum(widths) * (len(scope) + sum(widths)) > _MOST_PAIRS_TO_TRACK:
        return []
    layers = Layers.from_diagram(scope, order_of(scope, range(len(arities))), arities)
    edges = _edges_into_the_set(layers)
    groups = []
    for members in _Pairs(domain, layers, edges, widths).partition():
        members.sort(key=layers.order.index)
        groups.append(Group(members, _combinations(layers, edges, members)))
    return groups


def _edges_into_the_set(layers: Layers) -> list[Flags]:
    alive, edges = layers.leaves > 0, []
    for rows in reversed(layers.rows):
        edges.append(alive[rows])
        alive = edges[-1].any(axis=1)
    return edges[::-1]


def _combinations(layers: Layers, edges: Sequence[Flags], members: Sequence[int]) -> Indices:
    """Walks down the layers, with each node and the members' values on a path that reaches it."""
    first, last = (layers.order.index(members[end]) for end in (0, -1))
    nodes = np.flatnonzero(edges[first].any(axis=1))
    combination, table = np.zeros(len(nodes), np.int32), np.zeros((1, 0), np.int32)
    for depth in range(first, last + 1):
        checkpoint()
        path, value = np.nonzero(edges[depth][nodes])
        nodes, combination = layers.rows[depth][nodes[path], value], combination[path]
        if layers.order[depth] in members:
            extended, combination = distinct_rows(np.column_stack([combination, value]))
            table = np.column_stack([table[extended[:, 0]], extended[:, 1]])
        nodes, combination = distinct_rows(np.column_stack([nodes, combination]))[0].T
    return table


class _Pairs:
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

    def partition(self) -> list[list[int]]:
        free, groups = self._values > 1, [[x] for x in np.flatnonzero(self._values == 1).tolist()]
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
            saves = counts <= _SHARE_WORTH_JOINING * count * self._values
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
