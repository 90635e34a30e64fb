"""A function of the state as a table of shared nodes: the form in which results travel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.model.tree import Leaf, Split, Tree, nodes, reduced_split
from dtreg.model.variable import Variable

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes are numbered leaves first, then tests; children precede parents; the root is last.

    Test `t` is node `len(leaves) + t`. It tests the variable at position `tested[t]` in the
    domain, and its children, one for each value, are `children[offsets[t] : offsets[t + 1]]`.
    The root reaches every node. Paths need not test variables in the same order.
    A policy's leaves hold action positions, and a set's leaves hold 0 or 1.
    """

    leaves: Floats
    tested: Indices
    offsets: Indices
    children: Indices

    def __len__(self) -> int:
        return len(self.leaves) + len(self.tested)

    @property
    def root(self) -> int:
        return len(self) - 1

    def is_leaf(self, node: int) -> bool:
        return node < len(self.leaves)

    def variable_of(self, node: int) -> int:
        return int(self.tested[node - len(self.leaves)])

    def children_of(self, node: int) -> list[int]:
        test = node - len(self.leaves)
        children: list[int] = self.children[self.offsets[test] : self.offsets[test + 1]].tolist()
        return children

    def tested_variables(self) -> list[int]:
        """Their positions, each once and in ascending order."""
        positions: list[int] = np.flatnonzero(np.bincount(self.tested)).tolist()
        return positions

    def with_leaves(self, leaves: Floats) -> "Diagram":
        return replace(self, leaves=leaves)

    def at(self, states: NDArray[np.integer]) -> Floats:
        """The function in each row of `states`: value indices, a column for each variable."""
        node = np.full(len(states), self.root)
        rows = np.arange(len(states) if len(self.tested) else 0)
        while len(rows):
            test = node[rows] - len(self.leaves)
            reached = self.children[self.offsets[test] + states[rows, self.tested[test]]]
            node[rows] = reached
            rows = rows[reached >= len(self.leaves)]
        return self.leaves.take(node)

    @staticmethod
    def from_lists(
        leaves: Sequence[float], tested: Sequence[int], children: Sequence[Sequence[int]]
    ) -> "Diagram":
        return Diagram(
            np.array(leaves, np.float64),
            np.array(tested, np.int32),
            np.cumsum([0, *map(len, children)], dtype=np.int32),
            np.array([child for row in children for child in row], np.int32),
        )

    @staticmethod
    def from_tree(tree: Tree, variables: Sequence[Variable]) -> "Diagram":
        """`tree` has only unprimed tests and numeric leaves."""
        listed = list(nodes(tree))
        leaves = [node for node in listed if isinstance(node, Leaf)]
        tests = [node for node in listed if isinstance(node, Split)]
        assert len(leaves) + len(tests) == len(listed), "sums and products must be multiplied out"
        numbered: list[Tree] = [*leaves, *tests]
        numbers = {node: number for number, node in enumerate(numbered)}
        positions = {variable: position for position, variable in enumerate(variables)}
        return Diagram.from_lists(
            [leaf.value for leaf in leaves],
            [positions[test.variable] for test in tests],
            [[numbers[child] for child in test.children] for test in tests],
        )

    def to_tree(self, variables: Sequence[Variable]) -> Tree:
        """The same nodes as model trees, still shared."""
        trees: list[Tree] = [Leaf(value) for value in self.leaves.tolist()]
        for node in range(len(self.leaves), len(self)):
            children = [trees[child] for child in self.children_of(node)]
            trees.append(reduced_split(variables[self.variable_of(node)], children))
        return trees[-1]
