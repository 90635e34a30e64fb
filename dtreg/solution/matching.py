"""Carry a solution's diagrams into another version of its domain, by name."""

from collections.abc import Sequence
from typing import NamedTuple

from dtreg.model.tree import ONE, ZERO, Leaf, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.runtime.limits import checkpoint
from dtreg.solution.completions import supports
from dtreg.solution.diagram import Diagram


def match_function(
    diagram: Diagram, saved: Sequence[Variable], current: Sequence[Variable], subject: str
) -> Tree:
    """A value or policy over `current`. Only what stays reachable there has to match."""
    by_name = {variable.name: variable for variable in current}
    tests: dict[int, tuple[Variable, list[int]]] = {}
    layouts: dict[int, tuple[Variable, list[int]]] = {}
    reached = {diagram.root}
    for node in range(diagram.root, len(diagram.leaves) - 1, -1):
        if node in reached:
            checkpoint()
            position = diagram.variable_of(node)
            if position not in layouts:
                layouts[position] = _layout(saved[position], by_name, subject)
            variable, order = layouts[position]
            children = diagram.children_of(node)
            tests[node] = variable, [children[index] for index in order]
            reached.update(tests[node][1])
    trees: dict[int, Tree] = {}
    for node in sorted(reached):
        if node in tests:
            variable, children = tests[node]
            trees[node] = reduced_split(variable, [trees[child] for child in children])
        else:
            trees[node] = Leaf(float(diagram.leaves[node]))
    return trees[diagram.root]


def _layout(
    old: Variable, by_name: dict[str, Variable], subject: str
) -> tuple[Variable, list[int]]:
    if old.name not in by_name:
        complaint = unknown_name("variable", old.name, by_name)
        raise InputError(f"the {subject} tests a variable that the domain lacks: {complaint}")
    new = by_name[old.name]
    indices = {value: index for index, value in enumerate(old.values)}
    for value in new.values:
        if value not in indices:
            raise InputError(
                f"the {subject} tests '{old.name}' but has no branch for its value '{value}' "
                f"(it was saved with {', '.join(old.values[:12])})"
            )
    return new, [indices[value] for value in new.values]


def match_scope(scope: Diagram, saved: Sequence[Variable], current: Sequence[Variable]) -> Tree:
    """A set of states over `current`. It recurses once for each test on a path.

    A new value lies outside. A dropped variable may take any of its values, which is sound
    because a function that matches does not test it; a union of nodes stands for that choice.
    """
    by_name = {variable.name: variable for variable in current}
    masks = supports(scope)
    built: dict[frozenset[_Member], Tree] = {}

    def union(members: frozenset[_Member]) -> Tree:
        if members not in built:
            checkpoint()
            built[members] = expand(members)
        return built[members]

    def expand(members: frozenset[_Member]) -> Tree:
        if any(scope.leaves[node] for node, _ in members if scope.is_leaf(node)):
            return ONE
        tops = {m: scope.variable_of(m.node) for m in members if not scope.is_leaf(m.node)}
        if not tops:
            return ZERO
        # The variable that no member tests further down keeps an ordered diagram ordered.
        deeper = 0
        for member, top in tops.items():
            deeper |= masks[member.node] & ~(1 << top)
        position = min(tops.values(), key=lambda top: (deeper >> top & 1, top))
        old, new = saved[position], by_name.get(saved[position].name)
        branches: dict[str, set[_Member]] = {value: set() for value in old.values}
        for node, assumed in (member for member, top in tops.items() if top == position):
            for index, child in enumerate(scope.children_of(node)):
                if dict(assumed).get(position, index) == index:
                    choices = assumed if new else assumed | {(position, index)}
                    ahead = frozenset(pair for pair in choices if masks[child] >> pair[0] & 1)
                    branches[old.values[index]].add(_Member(child, ahead))
        others = frozenset(member for member, top in tops.items() if top != position)
        if new is None:
            return union(others.union(*branches.values()))
        return reduced_split(new, [union(others.union(branches.get(v, ()))) for v in new.values])

    return union(frozenset([_Member(scope.root, frozenset())]))


class _Member(NamedTuple):
    node: int
    assumed: frozenset[tuple[int, int]]
    """The values taken for dropped variables that are tested again below the node."""
