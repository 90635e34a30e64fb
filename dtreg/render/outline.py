"""Trees and diagrams seen alike, as nodes with named branches, and their cut to a size."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from dtreg.model.tree import Leaf, Split, Sum, Tree
from dtreg.model.variable import Variable

if TYPE_CHECKING:
    from dtreg.solution.diagram import Diagram

Node = TypeVar("Node", bound=Hashable)

# Counting lines visits each distinct node, so beyond this many a lower bound must do.
_MOST_NODES_COUNTED = 1_500


class Branch(NamedTuple):
    """`name` is a variable, which has one of `values` here, or else a term or a factor."""

    name: str
    values: Sequence[str]
    child: Any


@dataclass(frozen=True)
class Outline:
    root: Any
    branches: Callable[[Any], list[Branch]]
    """Empty for a leaf."""
    text: Callable[[Any], str]
    """What a leaf holds, or how a node's branches combine; empty for a test."""
    known_nodes: int = 0


def joined(variable: Variable, children: Iterable[Node]) -> dict[Node, list[str]]:
    """The values that lead to each distinct child."""
    groups: dict[Node, list[str]] = {}
    for value, child in zip(variable.values, children, strict=True):
        groups.setdefault(child, []).append(value)
    return groups


def diagram_outline(
    diagram: "Diagram", variables: Sequence[Variable], leaf_text: Callable[[float], str]
) -> Outline:
    def branches(node: int) -> list[Branch]:
        if diagram.is_leaf(node):
            return []
        variable = variables[diagram.variable_of(node)]
        groups = joined(variable, diagram.children_of(node))
        return [Branch(variable.name, values, child) for child, values in groups.items()]

    def text(node: int) -> str:
        return leaf_text(float(diagram.leaves[node])) if diagram.is_leaf(node) else ""

    return Outline(diagram.root, branches, text, len(diagram))


def tree_outline(tree: Tree, leaf_text: Callable[[Any], str]) -> Outline:
    def branches(node: Tree) -> list[Branch]:
        if isinstance(node, Split):
            name = node.variable.name + ("'" if node.primed else "")
            groups = joined(node.variable, node.children)
            return [Branch(name, values, child) for child, values in groups.items()]
        part = "term" if isinstance(node, Sum) else "factor"
        return [Branch(f"{part} {n}", (), child) for n, child in enumerate(node.children, 1)]

    def text(node: Tree) -> str:
        if isinstance(node, Leaf):
            return leaf_text(node.value)
        if isinstance(node, Split):
            return ""
        return "sum of" if isinstance(node, Sum) else "product of"

    return Outline(tree, branches, text)


@dataclass
class Place:
    """One occurrence of a node in a cut tree; `shown` are the places of its first branches."""

    branches: list[Branch]
    shown: Sequence["Place"] = ()


def cut(outline: Outline, max_lines: int) -> tuple[Place, int]:
    """Open places level by level while their branches fit; also gives the lines used."""
    top = Place(outline.branches(outline.root))
    room = max_lines
    waiting = deque([top])
    while waiting and room > 0:
        place = waiting.popleft()
        # A test wider than the whole allowance could never open, so it opens in part.
        if len(place.branches) <= room or len(place.branches) > max_lines // 2:
            share = room if len(place.branches) <= room else max(room // (len(waiting) + 1), 1)
            place.shown = [Place(outline.branches(b.child)) for b in place.branches[:share]]
            room -= len(place.shown)
            waiting.extend(place.shown)
    return top, max_lines - room


def count_lines(outline: Outline) -> tuple[int, bool]:
    """The branches of the unfolded tree, and whether that is exact or only a lower bound."""
    if outline.known_nodes > _MOST_NODES_COUNTED:
        return outline.known_nodes - 1, False
    counts: dict[Any, int] = {}
    children: dict[Any, list[Any]] = {}
    stack = [outline.root]
    while stack:
        node = stack[-1]
        if node in children:
            counts[stack.pop()] = sum(1 + counts[child] for child in children[node])
        elif len(children) > _MOST_NODES_COUNTED:
            return max([sum(map(len, children.values())), *counts.values()]), False
        else:
            children[node] = [branch.child for branch in outline.branches(node)]
            stack += [child for child in children[node] if child not in counts]
    return counts[outline.root], True
