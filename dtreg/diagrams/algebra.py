"""Arithmetic on finished diagrams, whichever engine made them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.ordering import sift
from dtreg.diagrams.space import Space
from dtreg.model.tree import Tree, tested
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram, Indices

_MOST_NODES_TO_READ = 200
_EFFORT_FOR_READING = 100_000  # kernel steps


def order_of(diagram: Diagram, preferred: Sequence[int]) -> list[int]:
    """The order nearest to `preferred` that `diagram` follows, or nearly does if it has none."""
    count = len(preferred)
    ranks = np.argsort(preferred).astype(np.int32)[diagram.tested]
    above = np.repeat(ranks, np.diff(diagram.offsets))
    below = np.append(np.full(len(diagram.leaves), -1, np.int32), ranks)[diagram.children]
    predecessors: dict[int, list[int]] = {rank: [] for rank in range(count)}
    is_below = np.zeros((count + 1, count), np.bool_)  # the last row is for the leaves
    is_below[below, above] = True
    for lower, upper in np.argwhere(is_below[:-1]).tolist():
        predecessors[lower].append(upper)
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
    if not len(diagram.tested) or len(diagram) > _MOST_NODES_TO_READ:
        return diagram
    used = set(diagram.tested.tolist())
    order = [position for position in order_of(diagram, range(len(variables))) if position in used]
    arities = [len(variable.values) for variable in variables]
    return sift(diagram, order, arities, _EFFORT_FOR_READING)[0]


def count_states(members: Diagram, state_count: int) -> int:
    """The size of a set, given as an ordered diagram."""
    widest = int(np.diff(members.offsets).max(initial=1))
    counts = np.zeros(len(members), np.int64 if state_count * widest < 1 << 63 else object)
    counts[np.flatnonzero(members.leaves)] = state_count
    for nodes, children in _upwards(members):
        counts[nodes] = counts[children].sum(axis=1) // children.shape[1]
    return int(counts[-1])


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
    leads_there = np.zeros(len(diagram), np.bool_)
    leads_there[: len(diagram.leaves)] = diagram.leaves == diagram.leaves.max()
    for nodes, rows in _upwards(diagram):
        leads_there[nodes] = leads_there[rows].any(axis=1)
    state, node = [0] * variable_count, diagram.root
    while not diagram.is_leaf(node):
        children = diagram.children_of(node)
        index = int(leads_there[children].argmax())
        state[diagram.variable_of(node)], node = index, children[index]
    return float(diagram.leaves.max()), state


def _upwards(diagram: Diagram) -> Iterator[tuple[NDArray[np.intp], Indices]]:
    """Batches of tests, with a row of children for each. Every test comes after its children."""
    leaf_count, count = len(diagram.leaves), int(diagram.tested.max(initial=-1)) + 1
    by_variable = np.split(
        np.argsort(diagram.tested, kind="stable"), np.cumsum(np.bincount(diagram.tested))
    )
    waiting = [by_variable[position] for position in reversed(order_of(diagram, range(count)))]
    done = np.arange(len(diagram)) < leaf_count
    while waiting := [tests for tests in waiting if len(tests)]:  # once, for an ordered diagram
        for index, tests in enumerate(waiting):
            rows = rows_of(diagram, tests)
            ready = done[rows].all(axis=1)
            yield tests[ready] + leaf_count, rows[ready]
            done[tests[ready] + leaf_count], waiting[index] = True, tests[~ready]


def rows_of(diagram: Diagram, tests: NDArray[np.intp]) -> Indices:
    """The children of some tests of one variable."""
    starts = diagram.offsets[tests]
    rows: Indices = diagram.children[
        starts[:, None] + np.arange(diagram.offsets[tests[0] + 1] - starts[0], dtype=np.int32)
    ]
    return rows
