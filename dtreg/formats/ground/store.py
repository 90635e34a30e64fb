"""Decision diagrams with any values at their leaves.

They are ordered by level wherever that keeps them small. Where it does not, one operand is hung
under the leaves of the other, which takes their two sizes but may test a variable twice.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

from dtreg.formats.ground.limits import MAX_COMPILING_STEPS
from dtreg.formats.ground.operations import OPERATIONS, Operation
from dtreg.formats.ground.values import Draw, Fault, Value, mixture
from dtreg.runtime.limits import checkpoint

_STEPS_BETWEEN_CHECKPOINTS = 5_000
# A step is the work of one edge. A new leaf takes more, and a list of weights a step for each.
_STEPS_FOR_A_LEAF = 4
LEAF = 2**29
"""The level of every leaf."""


@dataclass(slots=True, eq=False)
class Node:
    level: int
    children: "tuple[Node, ...]"
    value: Any = None


def nodes_below(root: Node) -> list[Node]:
    """Each node once, children first."""
    found: dict[Node, None] = {}

    def visit(node: Node) -> None:
        for child in node.children:
            if child not in found:
                visit(child)
        found[node] = None

    visit(root)
    return list(found)


def size(root: Node) -> int:
    """The number of edges."""
    return sum([len(node.children) for node in nodes_below(root)])


def levels_tested(root: Node) -> set[int]:
    return {node.level for node in nodes_below(root)} - {LEAF}


def leaves(root: Node) -> list[Any]:
    return [node.value for node in nodes_below(root) if node.level == LEAF]


class TooLarge(Exception):
    """The store has passed its limit of work."""


class _OverBudget(Exception):
    pass


class Store:
    def __init__(self, slack: int) -> None:
        """Ordering may cost `slack` edges more than twice what hanging would."""
        self._slack = slack
        self._leaves: dict[Value, Node] = {}
        self._tests: dict[tuple[int, tuple[Node, ...]], Node] = {}
        self._results: dict[object, dict[Any, Node]] = {}
        self._steps, self._next_checkpoint, self._budget = 0, 0, math.inf
        self._leaf_steps = 0
        self.false, self.true = self.leaf(0.0), self.leaf(1.0)

    def leaf(self, value: Value) -> Node:
        node = self._leaves.get(value)
        if node is None:
            self._leaf_steps += len(value) if isinstance(value, tuple) else _STEPS_FOR_A_LEAF
            node = self._leaves[value] = Node(LEAF, (), value)
        return node

    def test(self, level: int, children: Sequence[Node]) -> Node:
        self._steps += len(children)
        if self._steps > self._next_checkpoint:
            self._check_limits()
        if self._steps > self._budget:
            raise _OverBudget
        if children.count(children[0]) == len(children):
            return children[0]
        key = (level, tuple(children))
        return self._tests.get(key) or self._tests.setdefault(key, Node(*key))

    def hang(self, root: Node, below: Callable[[Any], Node]) -> Node:
        """`root`, with each leaf replaced by what `below` gives for its value."""
        results: dict[Node, Node] = {}

        def visit(node: Node) -> Node:
            if node.level == LEAF:
                result = below(node.value)
            else:
                children = [results.get(child) or visit(child) for child in node.children]
                result = self.test(node.level, children)
            results[node] = result
            return result

        return visit(root)

    def map(self, root: Node, function: Callable[[Any], Value]) -> Node:
        return self.hang(root, lambda value: self.leaf(function(value)))

    def combine(self, operation: Operation, operands: Sequence[Node]) -> Node:
        """`operation` over two operands, or over any number if it is associative."""
        if operation.associative:
            operands = sorted(operands, key=lambda node: node.level)
        result, ordering = operands[-1], True
        for operand in reversed(operands[:-1]):
            ordered = self.ordered(operation, operand, result) if ordering else None
            ordering = ordered is not None or operation.absorbing is None
            result = ordered or self._hung(operation, operand, result)
        return result

    def fold(self, operation: Operation, operands: Sequence[Node]) -> Node:
        """What the commutative `operation` gives over the operands, from left to right."""
        if len({x for operand in operands for x in leaves(operand)} - {operation.neutral}) == 1:
            # Equal terms give the same partial results in any order, and upwards is the cheapest.
            operands = sorted(operands, key=lambda node: node.level)[::-1]
        tested = [levels for levels in map(levels_tested, operands) if levels]
        if len(tested) > 2 and all(max(above) < min(below) for above, below in pairwise(tested)):
            return self._stacked(operation, operands)
        return reduce(lambda result, operand: self.combine(operation, [result, operand]), operands)

    def _stacked(self, operation: Operation, operands: Sequence[Node]) -> Node:
        """`fold`, where each operand's tests lie below those of the one before.

        Dynamic programming over the partial results builds each node once. Combining the operands
        one by one would build all the upper nodes again for each of them.
        """

        def step(result: Value, value: Value) -> Value:
            if operation.absorbing is not None and operation.absorbing in (result, value):
                return operation.absorbing
            return operation.function(result, value)

        partial: list[list[Value]] = [leaves(operands[0])]
        for operand in operands[1:]:
            values = leaves(operand)
            reached: dict[Value, None] = {}
            for result in partial[-1]:
                self._steps += len(values)
                if self._steps > self._next_checkpoint:
                    self._check_limits()
                reached.update(dict.fromkeys([step(result, value) for value in values]))
            partial.append(list(reached))

        def continued(result: Value, operand: Node, below: dict[Value, Node]) -> Node:
            return self.hang(operand, lambda value: below[step(result, value)])

        below = {result: self.leaf(result) for result in partial.pop()}
        for operand in reversed(operands[1:]):
            below = {result: continued(result, operand, below) for result in partial.pop()}
        return self.hang(operands[0], below.__getitem__)

    def all_of(self, conditions: Sequence[Node]) -> Node:
        return self.combine(OPERATIONS["^"], conditions or [self.true])

    def any_of(self, conditions: Sequence[Node]) -> Node:
        return self.combine(OPERATIONS["|"], conditions or [self.false])

    def negation(self, condition: Node) -> Node:
        return self.map(condition, lambda value: 1.0 - value)

    def ordered(self, operation: Operation, first: Node, second: Node) -> Node | None:
        """The result, unless it is much larger than hanging the operands would be."""
        results = self._results.setdefault(operation, {})
        neutral, absorbing = self._special(operation.neutral), self._special(operation.absorbing)

        def visit(a: Node, b: Node) -> Node:
            if a is neutral or b is absorbing:
                return b
            if b is neutral or a is absorbing:
                return a
            result = results.get((a, b))
            if result is None:
                if a.level < b.level:
                    result = self.test(a.level, [visit(child, b) for child in a.children])
                elif b.level < a.level:
                    result = self.test(b.level, [visit(a, child) for child in b.children])
                elif a.level == LEAF:
                    result = self.leaf(operation.function(a.value, b.value))
                else:
                    pairs = zip(a.children, b.children, strict=True)
                    result = self.test(a.level, [visit(left, right) for left, right in pairs])
                results[a, b] = result
            return result

        def hung_size() -> int:
            copies = sum(self.leaf(value) not in (neutral, absorbing) for value in leaves(first))
            return size(first) + (copies and copies * size(second))

        return self._within_budget(lambda: visit(first, second), hung_size)

    def select(self, subject: Node, labels: tuple[Value, ...], branches: Sequence[Node]) -> Node:
        """The branch at the position of the subject's value in `labels`, or else the last."""
        positions = {label: position for position, label in enumerate(labels)}
        results = self._results.setdefault(labels, {})

        def chosen(value: Value, options: Sequence[Node]) -> Node:
            if isinstance(value, Draw):
                return self._mixed([(options[positions.get(x, -1)], p) for x, p in value.outcomes])
            return (
                self.leaf(value) if isinstance(value, Fault) else options[positions.get(value, -1)]
            )

        def visit(nodes: tuple[Node, ...]) -> Node:
            if nodes[0].level == LEAF:
                return chosen(nodes[0].value, nodes[1:])
            if nodes not in results:
                level = min([node.level for node in nodes])
                arity = next(len(node.children) for node in nodes if node.level == level)
                columns = [n.children if n.level == level else (n,) * arity for n in nodes]
                results[nodes] = self.test(
                    level, [visit(row) for row in zip(*columns, strict=True)]
                )
            return results[nodes]

        ordered = self._within_budget(lambda: visit((subject, *branches)), lambda: size(subject))
        return ordered or self.hang(subject, lambda value: chosen(value, branches))

    def replace_tests(self, root: Node, rule: Callable[[int, list[Node]], Node | None]) -> Node:
        """Bottom up, `rule` gets each test's level and children. None keeps the test."""
        results: dict[Node, Node] = {}
        for node in nodes_below(root):
            children = [results[child] for child in node.children]
            results[node] = (
                rule(node.level, children) or self.test(node.level, children) if children else node
            )
        return results[root]

    def given(self, root: Node, level: int, branch: int) -> Node:
        return self.replace_tests(
            root, lambda at, children: children[branch] if at == level else None
        )

    def _check_limits(self) -> None:
        self._next_checkpoint = self._steps + _STEPS_BETWEEN_CHECKPOINTS
        checkpoint()
        if self._steps + self._leaf_steps > MAX_COMPILING_STEPS:
            raise TooLarge

    def _special(self, value: float | None) -> Node | None:
        return None if value is None else self.leaf(value)

    def _hung(self, operation: Operation, first: Node, second: Node) -> Node:
        def below(value: Value) -> Node:
            if value == operation.absorbing:
                return self.leaf(value)
            if value == operation.neutral:
                return second
            return self.map(second, lambda other: operation.function(value, other))

        return self.hang(first, below)

    def _mixed(self, weighted: list[tuple[Node, float]]) -> Node:
        if all(node.level == LEAF for node, _ in weighted):
            return self.leaf(mixture([(node.value, weight) for node, weight in weighted]))
        result, total = weighted[0]
        for node, weight in weighted[1:]:
            blend = _blend(total / (total + weight), weight / (total + weight))
            result, total = self.combine(blend, [result, node]), total + weight
        return result

    def _within_budget(
        self, attempt: Callable[[], Node], hung_size: Callable[[], int]
    ) -> Node | None:
        """Most attempts are small, so `hung_size` is asked only of those that are not."""
        outer = self._budget
        try:
            for again in (False, True):
                self._budget = min(outer, self._steps + (2 * hung_size() if again else self._slack))
                try:
                    return attempt()
                except _OverBudget:
                    if self._steps > outer:
                        raise
            return None
        finally:
            self._budget = outer


@lru_cache(maxsize=4096)
def _blend(first_weight: float, second_weight: float) -> Operation:
    return Operation(lambda a, b: a if a == b else mixture([(a, first_weight), (b, second_weight)]))
