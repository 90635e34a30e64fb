"""States that are not terminal and allow no action."""

from dataclasses import replace
from functools import reduce

from dtreg.diagrams.algebra import largest_value, order_of
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import Space
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import ZERO, Sum
from dtreg.model.variable import State, decode_state, format_state
from dtreg.solution.diagram import Diagram
from dtreg.transforms.conditions import conjuncts, indicator, negation


def without_stuck_states(domain: Domain, scope: Diagram | None) -> Domain:
    """One inside `scope` is an error. Those outside become terminal, so their values are finite."""
    if not all(conjuncts(action.requires) for action in domain.actions):
        return domain
    order = model_orders(domain)[0]
    space = Space(domain.all_variables, order if scope is None else order_of(scope, order))
    store, ending = space.store, indicator(domain.terminal or ZERO)
    stuck = space.build(negation(ending))
    for action in domain.actions:
        allowed = reduce(store.multiply, map(space.build, conjuncts(action.requires)))
        stuck = store.multiply(stuck, store.subtract(store.constant(1), allowed))
        if stuck == store.constant(0):
            return domain
    inside = stuck if scope is None else store.multiply(stuck, space.load(scope))
    if inside != store.constant(0):
        example = largest_value(space.export(inside), len(domain.variables))[1]
        raise no_action_error(decode_state(domain.variables, example))
    return replace(domain, terminal=Sum([ending, space.export(stuck).to_tree(domain.variables)]))


def no_action_error(state: State) -> InputError:
    return InputError(
        f"no action is allowed in the state {format_state(state)}, and it is not terminal: "
        "allow an action there, or make the state terminal"
    )
