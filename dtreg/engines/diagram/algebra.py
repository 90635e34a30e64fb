"""Arithmetic on finished diagrams, whichever engine made them."""

from collections.abc import Sequence

import numpy as np

from dtreg.engines.diagram.space import Space
from dtreg.model.tree import Tree, tested
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram


def order_of(diagram: Diagram, variable_count: int) -> list[int]:
    """An order that `diagram` already follows, if there is one; else one that it nearly does."""
    tested_at = np.concatenate([np.full(len(diagram.leaves), -1), diagram.tested])
    above = np.repeat(diagram.tested.astype(np.int64), np.diff(diagram.offsets))
    below = tested_at[diagram.children]
    successors: dict[int, list[int]] = {variable: [] for variable in range(variable_count)}
    for pair in set((above * variable_count + below)[below >= 0].tolist()):
        successors[pair // variable_count].append(pair % variable_count)
    # The reverse of a depth-first finishing order is topological, and tolerates cycles.
    finished: list[int] = []
    stack = [(-1, iter([*diagram.tested[-1:].tolist(), *range(variable_count)]))]
    while stack:
        following = next((x for x in stack[-1][1] if x in successors), None)
        if following is None:
            finished.append(stack.pop()[0])
        else:
            stack.append((following, iter(sorted(successors.pop(following)))))
    used = set(diagram.tested.tolist())
    return [x for x in reversed(finished) if x in used] + sorted(set(range(variable_count)) - used)


def space_of(diagram: Diagram, variables: Sequence[Variable]) -> Space:
    return Space(variables, order_of(diagram, len(variables)))


def diagram_of(tree: Tree, variables: Sequence[Variable]) -> Diagram:
    """An ordered diagram, with sums and products multiplied out."""
    positions = {variable: position for position, variable in enumerate(variables)}
    order = dict.fromkeys([*reversed(tested(tree)), *variables])
    space = Space(variables, [positions[variable] for variable in order])
    return space.export(space.build(tree))


def simplified(diagram: Diagram, variables: Sequence[Variable], scope: Diagram | None) -> Diagram:
    """With equal nodes joined, and without the distinctions that only matter outside `scope`."""
    space = space_of(diagram, variables)
    node = space.load(diagram)
    return space.export(node if scope is None else space.store.restrict(node, space.load(scope)))


def count_states(members: Diagram, state_count: int) -> int:
    """The size of a set, given as an ordered diagram."""
    counts = [state_count * int(leaf) for leaf in members.leaves.tolist()]
    for node in range(len(counts), len(members)):
        children = members.children_of(node)
        counts.append(sum(counts[child] for child in children) // len(children))
    return counts[-1]


def largest_excess(
    f: Diagram, g: Diagram, variables: Sequence[Variable], scope: Diagram | None = None
) -> tuple[float, list[int]]:
    """The largest `f - g` within `scope`, and the value indices of a state that has it."""
    space = space_of(f, variables)
    node = space.store.subtract(space.load(f), space.load(g))
    if scope is not None:
        node = space.store.mix(space.load(scope), [space.store.constant(-np.inf), node])
    return largest_value(space.export(node), len(variables))


def largest_value(diagram: Diagram, variable_count: int) -> tuple[float, list[int]]:
    """The maximum of an ordered diagram, and the value indices of the first state that has it."""
    leads_there = (diagram.leaves == diagram.leaves.max()).tolist()
    for node in range(len(leads_there), len(diagram)):
        leads_there.append(any(leads_there[child] for child in diagram.children_of(node)))
    state, node = [0] * variable_count, diagram.root
    while not diagram.is_leaf(node):
        children = diagram.children_of(node)
        index = next(index for index, child in enumerate(children) if leads_there[child])
        state[diagram.variable_of(node)], node = index, children[index]
    return float(diagram.leaves.max()), state
