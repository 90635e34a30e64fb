"""Values and actions for many states at once."""

from dataclasses import dataclass

import numpy as np

from dtreg.model.variable import GAVE_UP
from dtreg.runtime.errors import InputError
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.solution.lookup import Undetermined, Unsolved, look_up_indices
from dtreg.solution.solution import (
    Solution,
    deciding_step,
    has_value_for,
    minding_steps,
    policy_for,
)


@dataclass(frozen=True)
class Answers:
    """With an `error`, it is for the first state that has no answer, and the lists end there."""

    actions: list[str | None]
    values: list[float | None]
    error: InputError | None
    biases: list[float | None] | None = None
    """Under the long-run average."""


def answer_states(solution: Solution, states: Indices, steps_left: int | None = None) -> Answers:
    """`states` has a row of value indices for each state, with -1 for a variable left out.

    An action is an answer even where the value depends on such a variable, and so is None.
    """
    variables, no_action = solution.variables, len(solution.actions)
    if GAVE_UP in variables:
        states, column = states.copy(), variables.index(GAVE_UP)
        states[states[:, column] < 0, column] = GAVE_UP.index(False)
    policy = policy_for(solution, steps_left) or EVERYWHERE.with_leaves(
        np.full(1, no_action, float)
    )
    scope = solution.scope.at(deciding_step(solution, steps_left))
    with_value = has_value_for(solution, steps_left)
    value = solution.value_function.diagram if with_value else EVERYWHERE
    valued = solution.value_function.states if with_value else scope

    def search(state: list[int]) -> tuple[float, float]:
        action = look_up_indices(policy, variables, state, scope, "action")
        try:
            return look_up_indices(value, variables, state, valued, "value"), action
        except Unsolved:  # A simplified tree may have actions in more states than it has values in.
            return np.nan, action
        except Undetermined:
            if action == no_action:
                raise
            return np.nan, action

    results = np.stack([_follow(value, states), _follow(policy, states)], axis=1)
    undecided = np.isnan(results).any(axis=1) | (_follow(scope or EVERYWHERE, states) != 1)
    if valued and valued is not scope:
        inside = _follow(valued, states)
        undecided |= np.isnan(inside)
        results[inside == 0, 0] = np.nan
    searched: dict[bytes, tuple[float, float]] = {}
    error = None
    for row in np.flatnonzero(undecided).tolist():
        if (key := states[row].tobytes()) not in searched:
            try:
                with minding_steps(solution):
                    searched[key] = search(states[row].tolist())
            except InputError as complaint:
                results, error = results[:row], complaint
                break
        results[row] = searched[key]
    values = (results[:, 0] + 0.0).astype(object)
    values[np.isnan(results[:, 0]) | (not with_value)] = None
    names = np.array([*solution.actions, None], object)
    actions, biases = names[results[:, 1].astype(np.intp)].tolist(), None
    if solution.bias_function:
        found = _follow(solution.bias_function.diagram, states[: len(actions)])
        biases = np.where(np.isnan(found + results[:, 0]), None, found).tolist()  # type: ignore[call-overload]
    return Answers(actions, values.tolist(), error, biases)


def _follow(diagram: Diagram, states: Indices) -> Floats:
    """As `Diagram.at`, but NaN where the path tests a variable that the row leaves out."""
    first_test = len(diagram.leaves)
    ends = np.full(len(states), diagram.root)
    rows = np.flatnonzero(ends >= first_test)
    node, origins, cells = ends[rows], rows * states.shape[1], states.ravel()
    while len(rows):
        test = node - first_test
        index = cells.take(origins + diagram.tested.take(test))
        node = diagram.children.take(diagram.offsets.take(test) + index)
        node[index < 0] = -1
        if not (moving := node >= first_test).all():
            ends[rows] = node
            rows, node, origins = rows[moving], node[moving], origins[moving]
    return np.where(ends < 0, np.nan, diagram.leaves[ends])
