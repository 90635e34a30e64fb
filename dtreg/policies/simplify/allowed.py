"""The actions that will do in each state: what a tree is fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.space import OverBudget, Space, StepBudget
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram

ANY = -1
"""A set of actions has a bit for each. This one has all: the state does not matter."""

_KERNEL_STEPS_FOR_A_NODE = 20


class Allowed(NamedTuple):
    diagram: Diagram
    """Its leaves are positions in `sets`."""
    sets: Sequence[int]


def ordered(
    allowed: Allowed,
    variables: Sequence[Variable],
    scope: Diagram | None,
    most_nodes: int,
    last: int | None = None,
) -> Allowed | None:
    """`allowed` with one order of tests and any action outside `scope`, unless it is too large.

    The variable at the position `last` is tested after all others.
    """
    diagram, sets = allowed
    if max(len(diagram), len(scope or ())) > most_nodes:
        return None
    order = order_of(diagram, range(len(variables)))
    budget = StepBudget(most_nodes * _KERNEL_STEPS_FOR_A_NODE)
    order = order_of(scope, order) if scope else order
    space = Space(variables, sorted(order, key=lambda position: position == last), budget)
    try:
        node = space.load(diagram)
        if scope is not None:
            node = space.store.mix(space.load(scope), [space.store.constant(len(sets)), node])
        diagram = space.export(node)
    except OverBudget:
        return None
    return Allowed(diagram, [*sets, ANY]) if len(diagram) <= most_nodes else None
