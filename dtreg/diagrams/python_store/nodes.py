"""Unique nodes, remembered results, and the walk through several diagrams at once."""

import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Floats, Indices

NUMBER = sys.maxsize
DISTRIBUTION, PLAN = NUMBER + 1, NUMBER + 2
_STEPS_BETWEEN_POLLS = 1 << 12
_WIDE = 32  # values


class Nodes:
    def __init__(self, arities: Sequence[int], poll: Callable[[int, int], None]) -> None:
        self.steps = 0
        self._arities, self._poll = arities, poll
        self._records: list[tuple[Any, ...]] = [()]  # a level and children, or a kind of leaf
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._cache: dict[Hashable, int] = {}
        self._known_outcomes: dict[int, list[int]] = {}
        self._last_wide_level = max([-1] + [at for at, n in enumerate(arities) if n > _WIDE])
        self._kept = 1

    @property
    def nodes(self) -> int:
        return len(self._numbers)

    def constant(self, value: float) -> int:
        return self._intern((NUMBER, value + 0.0))

    def distribution(self, indices: Sequence[int], probabilities: Sequence[float]) -> int:
        if len(indices) == 1:
            return self.constant(indices[0])
        return self._intern((DISTRIBUTION, tuple(indices), tuple(probabilities)))

    def _branch(self, f: int, level: int, value: int) -> int:
        record = self._records[f]
        return record[1 + value] if record[0] == level else f

    def export(self, f: int) -> tuple[Floats, Indices, Indices]:
        listed = sorted(self._below(f), key=lambda node: self._records[node][0] != NUMBER)
        numbers = {node: number for number, node in enumerate(listed)}
        records = [self._records[node] for node in listed]
        leaves = [record for record in records if record[0] == NUMBER]
        tests = records[len(leaves) :]
        return (
            np.array([leaf[1] for leaf in leaves], np.float64),
            np.array([test[0] for test in tests], np.int32),
            np.array([numbers[child] for test in tests for child in test[1:]], np.int32),
        )

    def keep(self) -> None:
        self._kept = len(self._records)

    def reset(self) -> None:
        del self._records[self._kept :]
        self._numbers = {record: node for node, record in enumerate(self._records) if node}
        self._cache, self._known_outcomes = {}, {}

    def _intern(self, record: tuple[Any, ...]) -> int:
        node = self._numbers.setdefault(record, len(self._records))
        if node == len(self._records):
            self._records.append(record)
        return node

    def _node(self, level: int, children: Sequence[int]) -> int:
        return children[0] if len(set(children)) == 1 else self._intern((level, *children))

    def _outcomes(self, cpt: int) -> list[int]:
        if cpt not in self._known_outcomes:
            kind, *fields = self._records[cpt]
            if kind < NUMBER:
                found = {outcome for child in set(fields) for outcome in self._outcomes(child)}
            else:
                found = {int(fields[0])} if kind == NUMBER else set(fields[0])
            self._known_outcomes[cpt] = sorted(found)
        return self._known_outcomes[cpt]

    def _branches(self, node: int, level: int) -> Sequence[int]:
        record = self._records[node]
        return record[1:] if record[0] == level else [node] * self._arities[level]

    def _below(self, f: int) -> list[int]:
        """What `f` reaches, children first: a node is always made after its children."""
        found, stack = {f}, [f]
        while stack:
            level, *children = self._records[stack.pop()]
            if level < NUMBER:
                stack += set(children) - found
                found.update(children)
        return sorted(found)

    @deep_recursion()
    def _arithmetic(
        self, name: Hashable, operation: Callable[[float, float], float], f: int, g: int
    ) -> int:
        def settle(nodes: tuple[int, ...]) -> int:
            a, b = self._records[nodes[0]], self._records[nodes[1]]
            return self.constant(operation(a[1], b[1])) if a[0] == b[0] == NUMBER else 0

        return self._apply(name, (f, g), settle)

    def _apply(
        self, name: Hashable, nodes: tuple[int, ...], settle: Callable[[tuple[int, ...]], int]
    ) -> int:
        """Descend through `nodes` together until `settle` gives a node instead of 0."""
        if result := self._cache.get((name, nodes)) or settle(nodes):
            return result
        level = min(self._records[node][0] for node in nodes)
        branches = zip(*[self._branches(node, level) for node in nodes], strict=True)
        children = [self._apply(name, branch, settle) for branch in branches]
        return self._remember((name, nodes), self._node(level, children))

    def _remember(self, key: Hashable, result: int) -> int:
        self._cache[key] = result
        self.steps += 1
        if self.steps % _STEPS_BETWEEN_POLLS == 0:
            self._poll(_STEPS_BETWEEN_POLLS, 0)
        return result
