"""`dtreg.from_gymnasium`: the table `P` of a toy-text environment."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dtreg.api.importers.flat import SINGLE_SUM_TOLERANCE, Labels, by_action, flat_domain
from dtreg.api.importers.matrices import Entries, gathered
from dtreg.api.importers.wrappers import wrapper_warnings
from dtreg.model.action import SUM_TOLERANCE
from dtreg.model.domain import Domain
from dtreg.model.names import whole_number
from dtreg.model.objective import ENDLESS_AVERAGE, Criterion
from dtreg.runtime.errors import InputError
from dtreg.runtime.warnings import warn
from dtreg.statespace.components import distances, grouped


def from_gymnasium(
    env: Any, *, discount: float | None = None, horizon: int | None = None, average: bool = False
) -> Domain:
    """`env` is an environment or its `P`. An outcome that is `terminated` leads to the state `end`.

    The state that it names is not made terminal, because other outcomes may enter it and go on.
    Wrappers are no part of `P`, so one that may change the problem earns a warning.
    """
    inner = getattr(env, "unwrapped", env)
    table = getattr(inner, "P", inner)
    if not isinstance(table, Mapping | Sequence) or isinstance(table, str):
        cause = (
            "is a vector of environments: pass a single one, as gymnasium.make gives"
            if hasattr(inner, "num_envs")
            else "has no table P of its transitions, as toy-text environments do"
        )
        raise InputError(f"{type(inner).__name__} {cause}")
    if getattr(inner, "fickle_passenger", False):
        raise InputError("Taxi's table P leaves out the fickle passenger's change of mind")
    by_state, count = _numbered(table), len(table)
    if by_state.keys() != set(range(count)):
        raise InputError(f"the states of P must be the numbers from 0 to {count - 1}")
    choices = [_numbered(by_state[origin]) for origin in range(count)]
    actions = [whole_number("an action of P", action) for each in choices for action in each]
    rewards, transitions = np.full((max(actions, default=-1) + 1, count), -np.inf), []
    for action in range(len(rewards)):
        listed = []
        for origin, choice in enumerate(choices):
            if action in choice:
                outcomes = _outcomes(choice[action], f"P[{origin}][{action}]", count)
                rewards[action, origin] = sum(
                    float(chance) * reward for _, chance, reward in outcomes
                )
                listed += [(origin, end, chance) for end, chance, _ in outcomes]
        origins, ends, chances = zip(*listed, strict=True) if listed else ((), (), ())
        transitions.append(gathered(origins, ends, chances, (count, count + 1)))
    init = getattr(inner, "initial_state_distrib", None)
    blocks = by_action(transitions, rewards)
    if average and any((entries.columns == count).any() for entries in transitions):
        raise InputError(ENDLESS_AVERAGE.format("some outcomes of P are terminated"))
    criterion = Criterion(discount, horizon, average)
    domain = flat_domain(
        blocks, count, len(blocks), criterion, Labels(), init=init, with_end=not average
    )
    for message in wrapper_warnings(
        env, domain.horizon, lambda: _shortest_episode(transitions, init, count)
    ):
        warn(message)
    return domain


def _shortest_episode(transitions: list[Entries], init: Any, end: int) -> int | None:
    """The fewest steps from a start to `end`, the last state; None if it never comes."""
    origins = np.concatenate([entries.rows for entries in transitions], dtype=np.intp)
    successors = np.concatenate([entries.columns for entries in transitions], dtype=np.intp)
    starts = np.arange(end) if init is None else np.flatnonzero(init)
    steps = int(distances(grouped(origins, successors, end + 1), starts.tolist())[end])
    return steps if steps <= end else None


def _numbered(table: Any) -> Mapping[Any, Any]:
    if not isinstance(table, Mapping | Sequence):
        raise InputError("P[state][action] must be a list of outcomes")
    return table if isinstance(table, Mapping) else dict(enumerate(table))


def _outcomes(listed: Any, subject: str, count: int) -> list[tuple[int, Any, float]]:
    """The next state, the probability and the reward of each."""
    try:
        outcomes = [
            (count if ended else range(count).index(operator.index(state)), +chance, float(reward))
            for chance, state, reward, ended in listed
        ]
        chances = [float(chance) for _, chance, _ in outcomes]
    except (TypeError, ValueError):
        raise InputError(
            f"{subject} must list (probability, next state, reward, terminated), "
            f"with states from 0 to {count - 1}"
        ) from None
    for chance in chances:
        if not -SUM_TOLERANCE <= chance <= 1 + SINGLE_SUM_TOLERANCE:
            raise InputError(f"{subject} has the probability {chance}, which is outside [0, 1]")
    return outcomes
