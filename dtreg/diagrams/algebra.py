"""Arithmetic on finished diagrams, whichever engine made them."""

from collections.abc import Sequence

import numpy as np

from dtreg.diagrams.ordering import sift
from dtreg.diagrams.space import Space
from dtreg.model.tree import Tree, tested
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram

_MOST_NODES_TO_READ = 200
_EFFORT_FOR_READING = 100_000  # kernel steps


def order_of(diagram: Diagram, preferred: Sequence[int]) -> list[int]:
    """The order nearest to `preferred` that `diagram` follows, or nearly does if it has none."""
    count = len(preferred)
    ranks = np.argsort(preferred)[diagram.tested]
    above = np.repeat(ranks, np.diff(diagram.offsets))
    below = np.append(np.full(len(diagram.leaves), -1), ranks)[diagram.children]
    predecessors: dict[int, list[int]] = {rank: [] for rank in range(count)}
    for pair in sorted(set((below * count + above)[below >= 0].tolist())):
        predecessors[pair // count].append(pair % count)
    # A depth-first finishing order is topological, and tolerates cycles.
    finished: list[int] = []
    stack = [(-1, iter(list(range(count))))]
    while stack:
        following = next((rank for rank in stack[-1][1] if rank in predecessors), None)
        if following is None:
            finished.append(stack.pop()[0])
        else:
            stack.append((following, iter(predecessors.pop(following))))
    return [preferred[rank] for rank in finished[:-1]]


def space_of(
    diagram: Diagram, variables: Sequence[Variable], scope: Diagram | None = None
) -> Space:
    """A space in which `diagram` stays as it is, and `scope` as nearly as that allows."""
    declared = range(len(variables))
    return Space(variables, order_of(diagram, order_of(scope, declared) if scope else declared))


def diagram_of(tree: Tree, variables: Sequence[Variable]) -> Diagram:
    """An ordered diagram, with sums and products multiplied out."""
    positions = {variable: position for position, variable in enumerate(variables)}
    order = dict.fromkeys([*reversed(tested(tree)), *variables])
    space = Space(variables, [positions[variable] for variable in order])
    return space.export(space.build(tree))


def simplified(diagram: Diagram, variables: Sequence[Variable], scope: Diagram | None) -> Diagram:
    """With equal nodes joined, and without the distinctions that only matter outside `scope`."""
    space = space_of(diagram, variables, scope)
    node = space.load(diagram)
    return space.export(node if scope is None else space.store.restrict(node, space.load(scope)))


def compacted(diagram: Diagram, variables: Sequence[Variable]) -> Diagram:
    """A diagram that is small enough to be read, in the order that makes it shortest."""
    used = set(diagram.tested.tolist())
    if not used or len(diagram) > _MOST_NODES_TO_READ:
        return diagram
    order = [position for position in order_of(diagram, range(len(variables))) if position in used]
    arities = [len(variable.values) for variable in variables]
    return sift(diagram, order, arities, _EFFORT_FOR_READING)[0]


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
    space = space_of(f, variables, scope)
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
