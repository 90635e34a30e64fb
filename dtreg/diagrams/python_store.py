"""The kernel's `Store` in plain Python, for machines without a C compiler. See kernel.pyi."""

import operator
import sys
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Floats, Indices

_NUMBER = sys.maxsize
_BLEND = _NUMBER + 1
_STEPS_BETWEEN_POLLS = 1 << 12


class Store:
    def __init__(self, arities: Sequence[int], poll: Callable[[int, int], None]) -> None:
        self.steps = 0
        self._arities, self._poll = arities, poll
        self._records: list[tuple[Any, ...]] = [()]  # a level and children, or a kind of leaf
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._cache: dict[Hashable, int] = {}
        self._kept = 1

    @property
    def nodes(self) -> int:
        return len(self._numbers)

    def constant(self, value: float, tag: int = 0) -> int:
        return self._intern((_NUMBER, value + 0.0, tag))

    def blend(self, earlier: int, earlier_weight: float, value: int, weight: float) -> int:
        return self._intern((_BLEND, earlier, earlier_weight, value, weight))

    def select(self, level: int, children: Sequence[int]) -> int:
        if all(self._records[child][0] > level for child in children):
            return self._node(level, children)
        identity = self._node(level, [self.constant(index) for index in range(len(children))])
        return self.mix(identity, children)

    def mix(self, cpt: int, functions: Sequence[int]) -> int:
        def settle(nodes: tuple[int, ...]) -> int:
            kind, *fields = self._records[nodes[0]]
            if kind == _NUMBER:
                return nodes[1 + int(fields[0])]
            if kind == _BLEND:
                earlier, p, index, q = fields
                pair = settle((earlier, *nodes[1:])), nodes[1 + index]
                return self._arithmetic(
                    nodes[0], lambda a, b: a if a == b else p * a + q * b, *pair
                )
            return nodes[1] if len(set(nodes[1:])) == 1 else 0

        with deep_recursion():
            return self._apply("mix", (cpt, *functions), settle)

    def add(self, f: int, g: int) -> int:
        return self._arithmetic("add", operator.add, f, g)

    def subtract(self, f: int, g: int) -> int:
        return self._arithmetic("subtract", operator.sub, f, g)

    def multiply(self, f: int, g: int) -> int:
        return self._arithmetic("multiply", lambda a, b: a and b and a * b, f, g)

    def maximum(self, f: int, g: int) -> int:
        return self._arithmetic("maximum", max, f, g)

    @deep_recursion()
    def improve(self, best: int, rival: int, tag: int, absolute: float, relative: float) -> int:
        def settle(nodes: tuple[int, ...]) -> int:
            if any(self._records[node][0] != _NUMBER for node in nodes):
                return 0
            (_, a, best_tag), (_, b, rival_tag) = (self._records[node] for node in nodes)
            tied = b <= a + max(absolute, relative * abs(a))
            return self.constant(max(a, b), best_tag if tied else tag or rival_tag)

        return self._apply(("improve", tag, absolute, relative), (best, rival), settle)

    @deep_recursion()
    def forget(self, f: int, level: int) -> int:
        def settle(nodes: tuple[int, ...]) -> int:
            top, *children = self._records[nodes[0]]
            return (
                nodes[0] if top > level else reduce(self.maximum, children) if top == level else 0
            )

        return self._apply(("forget", level), (f,), settle)

    def restrict(self, f: int, care: int) -> int:
        nothing = self.constant(0)

        def visit(f: int, care: int) -> int:
            (level, *children), care_level = self._records[f], self._records[care][0]
            if max(level, care_level) >= _NUMBER:
                return f
            if care_level < level:
                return visit(f, self.forget(care, care_level))
            if (key := ("restrict", f, care)) in self._cache:
                return self._cache[key]
            pairs = zip(children, self._branches(care, level), strict=True)
            results = [0 if cared == nothing else visit(child, cared) for child, cared in pairs]
            spare = [result for result in results if result][-1]
            return self._remember(key, self._node(level, [result or spare for result in results]))

        with deep_recursion():
            return visit(f, care)

    @deep_recursion()
    def substitute(self, f: int, cpts: Indices) -> int:
        results: dict[int, int] = {}
        for node in self._below(f):
            level, *children = self._records[node]
            if level == _NUMBER:
                results[node] = node
                continue
            cpt, functions = int(cpts[level]), [results[child] for child in children]
            results[node] = self.mix(cpt, functions) if cpt else self.select(level, functions)
        return results[f]

    def load(self, leaves: Floats, tags: Indices, levels: Indices, children: Indices) -> int:
        nodes = [self.constant(*leaf) for leaf in zip(leaves.tolist(), tags.tolist(), strict=True)]
        edges = iter(children.tolist())
        for level in levels.tolist():
            nodes.append(
                self.select(level, [nodes[next(edges)] for _ in range(self._arities[level])])
            )
        return nodes[-1]

    def export(self, f: int) -> tuple[Floats, Indices, Indices, Indices]:
        listed = sorted(self._below(f), key=lambda node: self._records[node][0] != _NUMBER)
        numbers = {node: number for number, node in enumerate(listed)}
        records = [self._records[node] for node in listed]
        leaves = [record for record in records if record[0] == _NUMBER]
        tests = records[len(leaves) :]
        return (
            np.array([leaf[1] for leaf in leaves], np.float64),
            np.array([leaf[2] for leaf in leaves], np.int32),
            np.array([test[0] for test in tests], np.int32),
            np.array([numbers[child] for test in tests for child in test[1:]], np.int32),
        )

    def keep(self) -> None:
        self._kept = len(self._records)

    def reset(self) -> None:
        del self._records[self._kept :]
        self._numbers = {record: node for node, record in enumerate(self._records) if node}
        self._cache = {}

    def _intern(self, record: tuple[Any, ...]) -> int:
        node = self._numbers.setdefault(record, len(self._records))
        if node == len(self._records):
            self._records.append(record)
        return node

    def _node(self, level: int, children: Sequence[int]) -> int:
        return children[0] if len(set(children)) == 1 else self._intern((level, *children))

    def _branches(self, node: int, level: int) -> Sequence[int]:
        record = self._records[node]
        return record[1:] if record[0] == level else [node] * self._arities[level]

    def _below(self, f: int) -> list[int]:
        """What `f` reaches, children first: a node is always made after its children."""
        found, stack = {f}, [f]
        while stack:
            level, *children = self._records[stack.pop()]
            if level < _NUMBER:
                stack += set(children) - found
                found.update(children)
        return sorted(found)

    @deep_recursion()
    def _arithmetic(
        self, name: Hashable, operation: Callable[[float, float], float], f: int, g: int
    ) -> int:
        def settle(nodes: tuple[int, ...]) -> int:
            a, b = self._records[nodes[0]], self._records[nodes[1]]
            return self.constant(operation(a[1], b[1])) if a[0] == b[0] == _NUMBER else 0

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
