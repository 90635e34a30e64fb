"""Values and actions for many states at once."""

from dataclasses import dataclass

import numpy as np

from dtreg.model.errors import InputError
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.solution.lookup import look_up_indices
from dtreg.solution.solution import Solution
from dtreg.solution.steps import has_value_for, policy_for


@dataclass(frozen=True)
class Answers:
    """With an `error`, it is for the first state that has no answer, and the lists end there."""

    actions: list[str | None]
    values: list[float | None]
    error: InputError | None


def answer_states(solution: Solution, states: Indices, steps_left: int | None = None) -> Answers:
    """`states` has a row of value indices for each state, with -1 for a variable left out."""
    policy, scope = policy_for(solution, steps_left), solution._functions.scope
    with_value = has_value_for(solution, steps_left)
    value = solution._functions.value if with_value else EVERYWHERE
    results = np.stack([_follow(value, states), _follow(policy or EVERYWHERE, states)], axis=1)
    undecided = np.isnan(results).any(axis=1) | (_follow(scope or EVERYWHERE, states) != 1)
    searched: dict[bytes, list[float]] = {}
    error = None
    for row in np.flatnonzero(undecided).tolist():
        if (key := states[row].tobytes()) not in searched:
            try:
                searched[key] = [
                    look_up_indices(diagram, solution.variables, states[row].tolist(), scope, name)
                    for diagram, name in ((value, "value"), (policy or EVERYWHERE, "action"))
                ]
            except InputError as complaint:
                results, error = results[:row], complaint
                break
        results[row] = searched[key]
    names = np.array([None, None] if policy is None else solution.actions, object)
    values = (results[:, 0] + 0.0).tolist() if with_value else [None] * len(results)
    return Answers(names[results[:, 1].astype(np.intp)].tolist(), values, error)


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
