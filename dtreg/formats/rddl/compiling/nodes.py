"""The nodes of a decision diagram. Level 0 is on top."""

from dataclasses import dataclass
from typing import Any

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
