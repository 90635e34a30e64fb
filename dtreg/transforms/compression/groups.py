"""Groups of variables of which only some combinations occur, such as mutex groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.layers import Layers, distinct_rows
from dtreg.model.action import parents
from dtreg.model.domain import Domain
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Indices
from dtreg.transforms.compression.pairs import SHARE_WORTH_JOINING, Flags, Pairs

_MOST_VALUES_OF_A_MEMBER = 32
_MOST_PAIRS_TO_TRACK = 200_000_000  # nodes times values
_MOST_STATES_OF_A_CIRCLE = 64


@dataclass(frozen=True, eq=False)
class Group:
    """Each row of `combinations` gives a value index to each of the variables at `members`."""

    members: list[int]
    combinations: Indices


def groups_in(domain: Domain, scope: Diagram) -> list[Group]:
    """Disjoint groups that have fewer combinations in `scope` than they could have.

    Which variables go together is a guess. The combinations are exact.
    A constant is a group with one combination.
    """
    arities = [len(variable.values) for variable in domain.variables]
    widths = [arity if arity <= _MOST_VALUES_OF_A_MEMBER else 0 for arity in arities]
    if (
        not any(widths)
        or (sum(widths) + max(arities)) * (len(scope) + sum(widths)) > _MOST_PAIRS_TO_TRACK
    ):
        return []
    layers = Layers.from_diagram(scope, order_of(scope, range(len(arities))), arities)
    edges = _edges_into_the_set(layers)

    def group(members: list[int]) -> Group:
        members = sorted(members, key=layers.order.index)
        return Group(members, _combinations(layers, edges, members))

    groups = []
    for members in _circles(domain):
        states = math.prod(arities[member] for member in members)
        if len(members) > 2 and states <= _MOST_STATES_OF_A_CIRCLE:
            circle = group(members)
            if len(circle.combinations) <= SHARE_WORTH_JOINING * states:
                groups.append(circle)
    taken = [member for circle in groups for member in circle.members]
    return groups + [group(x) for x in Pairs(domain, layers, edges, widths).partition(taken)]


def _circles(domain: Domain) -> list[list[int]]:
    """Variables linked by being each other's parents, as the cells of a road are.

    They often exclude patterns of three or more values, of which every pair occurs.
    """
    effects = {effect for action in domain.actions for effect in action.effects.items()}
    arcs = {(parent, child) for child, cpt in effects for parent in parents(cpt)}
    circles = {x: {x} for x in domain.variables}
    for parent, child in arcs:
        if (child, parent) in arcs and circles[parent] is not circles[child]:
            circles |= dict.fromkeys(joined := circles[parent] | circles[child], joined)
    listed = (sorted(domain.positions[x] for x in circle) for circle in circles.values())
    return [members for position, members in enumerate(listed) if members[0] == position]


def _edges_into_the_set(layers: Layers) -> list[Flags]:
    alive, edges = layers.leaves > 0, []
    for rows in reversed(layers.rows):
        edges.append(alive[rows])
        alive = np.asarray(edges[-1].any(axis=1))
    return edges[::-1]


def _combinations(layers: Layers, edges: Sequence[Flags], members: Sequence[int]) -> Indices:
    """Walks down the layers, with each node and the members' values on a path that reaches it."""
    first, last = (layers.order.index(members[end]) for end in (0, -1))
    nodes: Indices = np.flatnonzero(edges[first].any(axis=1)).astype(np.int32)
    combination: Indices = np.zeros_like(nodes)
    table = np.zeros((1, 0), np.int32)
    for depth in range(first, last + 1):
        checkpoint()
        path, value = np.nonzero(edges[depth][nodes])
        nodes, combination = layers.rows[depth][nodes[path], value], combination[path]
        if layers.order[depth] in members:
            extended, combination = distinct_rows(np.column_stack([combination, value]))
            table = np.column_stack([table[extended[:, 0]], extended[:, 1]])
        nodes, combination = distinct_rows(np.column_stack([nodes, combination]))[0].T
    return table
