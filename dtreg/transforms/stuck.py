"""States that are not terminal and allow no action."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from dtreg.diagrams.algebra import largest_value, order_of
from dtreg.diagrams.arrays import broadcastable
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import Space
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Split
from dtreg.model.variable import decode_state, format_state
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Diagram
from dtreg.transforms.conditions import indicator
from dtreg.transforms.normalise import Task, guarded, guards


class NoActionError(InputError):
    """`indices` has the value of each state variable."""

    def __init__(self, domain: Domain, indices: Sequence[int]) -> None:
        self.state = state = format_state(decode_state(domain.variables, indices))
        for condition, reason in domain._undefined:
            node = indicator(condition)
            while isinstance(node, Split):
                node = node.children[indices[domain.positions[node.variable]]]
            if node is ONE:
                super().__init__(f"{reason}\nThis happens in the state {state}")
                return
        super().__init__(
            f"no action is allowed in the state {state}, and it is not terminal: "
            "allow an action there, or make the state terminal"
        )

    def advise(self, remedy: str) -> None:
        self.args = (f"{self}\n{remedy}",)


def _with_an_action(task: Task) -> np.ndarray:
    """It has a dimension for each variable, of length 1 if the variable does not matter."""
    if pairs := task.pairs:
        shape = [len(variable.values) for variable in task.variables]
        return (pairs.first_pairs[1:] > pairs.first_pairs[:-1]).reshape(shape)
    from dtreg.transforms.factor_algebra import allowed

    assert task.factors
    ended: np.ndarray = broadcastable(task.terminal or ZERO, task.variables) != 0
    return reduce(np.logical_or, (allowed(x, task.variables) for x in task.factors.actions), ended)


def without_stuck_states(task: Task, scope: Diagram | None) -> Task:
    """One inside `scope` is an error. Those outside get an action, to keep their values finite."""
    if task.arrays and scope is None:
        if not (has_action := _with_an_action(task)).all():
            first = np.unravel_index(has_action.argmin(), has_action.shape)
            raise NoActionError(task, [*map(int, first)])
        return task
    conditions = dict.fromkeys(guards(action) for action in task.actions)
    if () in conditions:
        return task
    order = model_orders(task)[0]
    space = Space(task.all_variables, order if scope is None else order_of(scope, order))
    store = space.store
    stuck = store.constant(1)
    for indicators in sorted(conditions, key=len):
        allowed = reduce(store.multiply, map(space.build, indicators), stuck)
        stuck = store.subtract(stuck, allowed)
        if stuck == store.constant(0):
            return task
    inside = stuck if scope is None else store.multiply(stuck, space.load(scope))
    if inside != store.constant(0):
        example = largest_value(space.export(inside), len(task.variables))[1]
        raise NoActionError(task, example)
    idle = guarded(Action("(stuck)", {}), [space.export(stuck).to_tree(task.variables)])
    return replace(task, actions=(*task.actions, idle))
