"""States that are not terminal and allow no action."""

from dataclasses import replace
from functools import reduce

from dtreg.diagrams.algebra import largest_value, order_of
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import Space
from dtreg.model.action import Action
from dtreg.model.errors import InputError
from dtreg.model.variable import State, decode_state, format_state
from dtreg.solution.diagram import Diagram
from dtreg.transforms.core import CoreDomain, guarded, guards


class NoActionError(InputError):
    def __init__(self, state: State) -> None:
        super().__init__(
            f"no action is allowed in the state {format_state(state)}, and it is not terminal: "
            "allow an action there, or make the state terminal"
        )
        self.state = state


def without_stuck_states(core: CoreDomain, scope: Diagram | None) -> CoreDomain:
    """One inside `scope` is an error. Those outside get an action, to keep their values finite."""
    conditions = dict.fromkeys(guards(action) for action in core.actions)
    if () in conditions:
        return core
    order = model_orders(core)[0]
    space = Space(core.all_variables, order if scope is None else order_of(scope, order))
    store = space.store
    stuck = store.constant(1)
    for indicators in sorted(conditions, key=len):
        allowed = reduce(store.multiply, map(space.build, indicators), stuck)
        stuck = store.subtract(stuck, allowed)
        if stuck == store.constant(0):
            return core
    inside = stuck if scope is None else store.multiply(stuck, space.load(scope))
    if inside != store.constant(0):
        example = largest_value(space.export(inside), len(core.variables))[1]
        raise NoActionError(decode_state(core.variables, example))
    idle = guarded(Action("(stuck)", {}), [space.export(stuck).to_tree(core.variables)])
    return replace(core, actions=(*core.actions, idle))
