"""`dtreg.from_gymnasium`: the table `P` of a toy-text environment."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

from dtreg.api.importers.flat import FORBIDDEN, Step, flat_domain
from dtreg.api.importers.matrices import Row
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.names import whole_number


def from_gymnasium(env: Any, *, discount: float, horizon: int | None = None) -> Domain:
    """`env` is an environment or its `P`. An outcome that is `terminated` leads to the state `end`.

    The state that it names is not made terminal, because other outcomes may enter it and go on.
    """
    inner = getattr(env, "unwrapped", env)
    table = getattr(inner, "P", inner)
    if not isinstance(table, Mapping | Sequence) or isinstance(table, str):
        raise InputError(
            f"{type(inner).__name__} has no table P of its transitions, as toy-text environments do"
        )
    if getattr(inner, "fickle_passenger", False):
        raise InputError("Taxi's table P leaves out the fickle passenger's change of mind")
    by_state = _numbered(table)
    if by_state.keys() != set(range(len(table))):
        raise InputError(f"the states of P must be the numbers from 0 to {len(table) - 1}")
    choices = [_numbered(by_state[origin]) for origin in range(len(table))]
    actions = [whole_number("an action of P", action) for each in choices for action in each]
    steps = [
        [
            _step(each[action], origin, action, len(table)) if action in each else FORBIDDEN
            for origin, each in enumerate(choices)
        ]
        for action in range(max(actions, default=-1) + 1)
    ]
    init = getattr(inner, "initial_state_distrib", None)
    return flat_domain(steps, discount=discount, horizon=horizon, init=init, with_end=True)


def _numbered(table: Any) -> Mapping[Any, Any]:
    if not isinstance(table, Mapping | Sequence):
        raise InputError("P[state][action] must be a list of outcomes")
    return table if isinstance(table, Mapping) else dict(enumerate(table))


def _step(outcomes: Any, origin: int, action: int, count: int) -> Step:
    successors: Row = {}
    earned = 0.0
    try:
        for chance, state, reward, terminated in outcomes:
            end = count if terminated else range(count).index(operator.index(state))
            successors[end] = successors.get(end, 0) + chance
            earned += float(chance) * float(reward)
    except (TypeError, ValueError):
        raise InputError(
            f"P[{origin}][{action}] must list (probability, next state, reward, terminated), "
            f"with states from 0 to {count - 1}"
        ) from None
    return Step({end: chance for end, chance in successors.items() if chance}, earned)
