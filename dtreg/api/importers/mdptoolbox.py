"""`dtreg.from_arrays`: transition and reward arrays in pymdptoolbox's layout."""

import math
from typing import Any

import numpy as np

from dtreg.api.importers.flat import Step, flat_domain
from dtreg.api.importers.matrices import Row, is_sparse, numbers, rows_of
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError


def from_arrays(
    transitions: Any,
    rewards: Any,
    *,
    discount: float,
    horizon: int | None = None,
    init: Any = None,
    final: Any = None,
) -> Domain:
    """`transitions[a][s, t]` is dense or sparse. `init` and `final` have a number for each state.

    `rewards` is indexed by `[s]`, `[s, a]` or `[a][s, t]`. Minus infinity forbids an action.
    """
    if not _is_stack(transitions):
        raise InputError("the transitions must be a matrix for each action: the shape (A, S, S)")
    count = np.shape(transitions[0])[0]
    rows = [
        rows_of(f"the transitions of action {action}", matrix, (count, count))
        for action, matrix in enumerate(transitions)
    ]
    steps = [
        [*map(Step, successors, earned)]
        for successors, earned in zip(rows, _expected_rewards(rewards, rows), strict=True)
    ]
    return flat_domain(steps, discount=discount, horizon=horizon, init=init, final=final)


def _is_stack(given: Any) -> bool:
    try:
        if is_sparse(given) or isinstance(given, np.matrix):  # their rows are matrices too
            return False
        return is_sparse(given[0]) or np.ndim(given[0]) == 2
    except (TypeError, ValueError, LookupError):
        return False


def _expected_rewards(rewards: Any, rows: list[list[Row]]) -> list[list[float]]:
    """By action and state."""
    actions, count = len(rows), len(rows[0])
    if _is_stack(rewards):
        if len(rewards) != actions:
            raise InputError(f"the rewards need {actions} matrices, not {len(rewards)}")
        return [
            [*map(_mean, column, rows_of(f"the rewards of action {a}", rewards[a], (count, count)))]
            for a, column in enumerate(rows)
        ]
    table = numbers("the rewards", rewards)
    if table.shape not in ((count,), (count, 1), (count, actions)):
        raise InputError(
            f"the rewards must have the shape ({count},), ({count}, {actions}) or "
            f"({actions}, {count}, {count}), not {table.shape}"
        )
    expected: list[list[float]] = np.broadcast_to(table.T, (actions, count)).tolist()
    return expected


def _mean(chances: Row, rewards: Row) -> float:
    earned = sum(float(chance) * float(rewards.get(end, 0)) for end, chance in chances.items())
    return earned / (math.fsum(chances.values()) or 1)
