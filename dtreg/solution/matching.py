"""Carry a solution's diagrams into another version of its domain, by name."""

from collections.abc import Callable, Sequence

from dtreg.limits import checkpoint
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.tree import ONE, ZERO, Leaf, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.solution.completions import supports
from dtreg.solution.diagram import Diagram


def match_function(
    diagram: Diagram,
    saved: Sequence[Variable],
    current: Sequence[Variable],
    subject: str,
    leaf: Callable[[float], float] = float,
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
            trees[node] = Leaf(leaf(float(diagram.leaves[node])))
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
    """A set of states over `current`.

    A new value lies outside. A dropped variable may take any of its values, which is sound
    because a function that matches does not test it; a union of nodes stands for that choice.
    """
    by_name = {variable.name: variable for variable in current}
    masks = supports(scope)
    built: dict[frozenset[int], Tree] = {}

    def union(members: frozenset[int]) -> Tree:
        if members not in built:
            checkpoint()
            built[members] = expand(members)
        return built[members]

    def expand(members: frozenset[int]) -> Tree:
        if any(scope.leaves[node] for node in members if scope.is_leaf(node)):
            return ONE
        tops = {node: scope.variable_of(node) for node in members if not scope.is_leaf(node)}
        if not tops:
            return ZERO
        # The variable that no member tests further down keeps an ordered diagram ordered.
        deeper = 0
        for node, top in tops.items():
            deeper |= masks[node] & ~(1 << top)
        position = min(tops.values(), key=lambda top: (deeper >> top & 1, top))
        old = saved[position]
        others = frozenset(node for node, top in tops.items() if top != position)
        rows = [scope.children_of(node) for node, top in tops.items() if top == position]
        if old.name not in by_name:
            return union(others.union(*rows))
        branches = dict(zip(old.values, zip(*rows, strict=True), strict=True))
        new = by_name[old.name]
        return reduced_split(new, [union(others.union(branches.get(v, ()))) for v in new.values])

    return union(frozenset([scope.root]))
