"""Trees and diagrams seen alike, as nodes with named branches, and their cut to a size."""

import re
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from dtreg.model.tree import Leaf, Split, Sum, Tree
from dtreg.model.variable import Variable

if TYPE_CHECKING:
    from dtreg.solution.diagram import Diagram

Node = TypeVar("Node", bound=Hashable)
Value = TypeVar("Value")

# Describing a hidden part visits each of its nodes, so it stops here to keep cutting cheap.
_MOST_NODES_SURVEYED = 2_000
_MOST_VALUES_READ = 40
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
NO_ACTION = "(no action)"
FROM_THE_START = "the loss holds from the start, and not from each state that it can reach"


class Branch(NamedTuple):
    """`name` is a variable, which has one of `values` here, or else a term or a factor.

    Without a name, `values` are whole conditions, of which one holds.
    """

    name: str
    values: Sequence[str]
    child: Any


class Outline(NamedTuple):
    root: Any
    branches: Callable[[Any], list[Branch]]
    """Empty for a leaf."""
    text: Callable[[Any], str]
    """What a leaf holds, or how a node's branches combine; empty for a test."""
    known_nodes: int = 0


def joined(pairs: Iterable[tuple[Value, Node]]) -> dict[Node, list[Value]]:
    """The values that lead to each distinct child."""
    groups: dict[Node, list[Value]] = {}
    for value, child in pairs:
        groups.setdefault(child, []).append(value)
    return groups


def runs(values: Iterable[str]) -> list[str | range]:
    """`values`, with a range in the place of three or more consecutive integers."""
    found: list[str | range] = []
    numbered = ((int(v) - n if _INTEGER.fullmatch(v) else None, v) for n, v in enumerate(values))
    for offset, group in groupby(numbered, key=itemgetter(0)):
        names = [name for _, name in group]
        is_run = offset is not None and len(names) > 2
        found += [range(int(names[0]), int(names[-1]) + 1)] if is_run else names
    return found


def _with_ranges(variable: Variable, values: Sequence[str]) -> list[str]:
    """`values` as the domain format reads them in a branch, such as `0..4`."""
    if len(values) < 3:
        return list(values)
    texts = []
    for run in runs(values):
        if isinstance(run, str):
            texts.append(run)
        else:
            text = f"{run[0]}..{run[-1]}"
            texts += map(str, run) if text in _names(variable) else [text]
    return texts


def abridged(values: Sequence[str]) -> Sequence[str]:
    """No more of a branch's values than a person will read."""
    if len(values) <= _MOST_VALUES_READ:
        return values
    kept = _MOST_VALUES_READ // 2
    return [*values[:kept], f"({len(values) - kept:,} more)"]


@lru_cache(maxsize=64)
def _names(variable: Variable) -> frozenset[str]:
    return frozenset(variable.values)


def branch_of(name: str, variable: Variable, indices: Sequence[int], child: Any) -> Branch:
    """Runs of integers become ranges, and runs of other numbers become thresholds."""
    values = [variable.values[index] for index in indices]
    # Words need no numpy, which is slow to import.
    if not any(value[-1].isdigit() for value in values):
        return Branch(name, values, child)
    from dtreg.render.levels import SHORTEST_RUN, consecutive, real_levels

    if not (levels := real_levels(variable)):
        return Branch(name, _with_ranges(variable, values), child)
    stretches = consecutive(levels.ranks[index] for index in indices)
    if max(map(len, stretches)) < SHORTEST_RUN:
        return Branch(name, [levels.label(rank) for run in stretches for rank in run], child)
    return Branch("", [levels.condition(name, run) for run in stretches], child)


def _branches(name: str, variable: Variable, children: Iterable[Node]) -> list[Branch]:
    groups = joined(enumerate(children)).items()
    return [branch_of(name, variable, indices, child) for child, indices in groups]


def diagram_outline(
    diagram: "Diagram", variables: Sequence[Variable], leaf_text: Callable[[float], str]
) -> Outline:
    def branches(node: int) -> list[Branch]:
        if diagram.is_leaf(node):
            return []
        variable = variables[diagram.variable_of(node)]
        return _branches(variable.name, variable, diagram.children_of(node))

    def text(node: int) -> str:
        return leaf_text(float(diagram.leaves[node])) if diagram.is_leaf(node) else ""

    return Outline(diagram.root, branches, text, len(diagram))


def action_text(actions: Sequence[str]) -> Callable[[float], str]:
    """A leaf of a policy, as people read it."""
    names = [*actions, NO_ACTION]
    return lambda leaf: names[int(leaf)]


def tree_outline(tree: Tree, leaf_text: Callable[[Any], str]) -> Outline:
    def branches(node: Tree) -> list[Branch]:
        if isinstance(node, Split):
            name = node.variable.name + ("'" if node.primed else "")
            return _branches(name, node.variable, node.children)
        part = "term" if isinstance(node, Sum) else "factor"
        return [Branch(f"{part} {n}", (), child) for n, child in enumerate(node.children, 1)]

    def text(node: Tree) -> str:
        if isinstance(node, Leaf):
            return leaf_text(node.value)
        if isinstance(node, Split):
            return ""
        return "sum of" if isinstance(node, Sum) else "product of"

    return Outline(tree, branches, text)


@dataclass(eq=False, repr=False)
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


class HiddenPart:
    """What a cut hides, as far as a bounded walk over the distinct nodes can tell.

    `lines` counts the branches of the unfolded tree; unless `complete`, it is a lower bound.
    """

    def __init__(self, outline: Outline) -> None:
        self._children: dict[Any, list[Any]] = {}
        self._text = cache(outline.text)
        self.lines, self.complete = outline.known_nodes - 1, False
        if outline.known_nodes <= _MOST_NODES_SURVEYED:
            self._walk(outline)

    def _walk(self, outline: Outline) -> None:
        children, stack = self._children, [outline.root]
        counts: dict[Any, int] = {}
        while stack:
            node = stack[-1]
            if node in children:
                counts[stack.pop()] = sum(1 + counts[child] for child in children[node])
            elif len(children) > _MOST_NODES_SURVEYED:
                self.lines = max([sum(map(len, children.values())), *counts.values()])
                return
            else:
                children[node] = [branch.child for branch in outline.branches(node)]
                stack += [child for child in children[node] if child not in counts]
        self.lines, self.complete = counts[outline.root], True

    def results(self, node: Any) -> list[str]:
        """The distinct leaves under `node`; none if unknown, or combined by a sum or product."""
        if not self.complete:
            return []
        below, seen = [node], {node}
        for found in below:
            fresh = [child for child in self._children[found] if child not in seen]
            seen.update(fresh)
            below += fresh
        if any(self._children[found] and self._text(found) for found in below):
            return []
        return sorted({self._text(found) for found in below if not self._children[found]})
