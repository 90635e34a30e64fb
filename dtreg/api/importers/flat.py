"""An MDP with numbered states and actions, as a domain of one variable.

It may have millions of entries, so nothing here makes an object for each.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.api.importers.matrices import Entries, is_sparse, numbers
from dtreg.model.action import SUM_TOLERANCE, Action
from dtreg.model.domain import Domain
from dtreg.model.objective import is_shortest_path
from dtreg.model.table import chances_by_value, numbers_by_value
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Floats

SINGLE_SUM_TOLERANCE = 1e-5


def flat_domain(
    transitions: Sequence[Entries],
    rewards: Floats,
    *,
    discount: float,
    horizon: int | None,
    init: Any = None,
    final: Any = None,
    with_end: bool = False,
) -> Domain:
    """`rewards[action, state]` is minus infinity where the action is forbidden.

    `with_end` adds a last, terminal state, which is worth 0. At discount 1 with no horizon, a
    state that no action leaves or earns in is terminal too.
    """
    if not rewards.size:
        raise InputError("the model needs a state and an action")
    if not (is_valid := rewards < np.inf).all():
        action, origin = np.argwhere(~is_valid)[0]
        raise InputError(
            f"action {action} in state {origin} has the reward {rewards[action, origin]}"
        )
    if is_sparse(init) and (init.tocoo().data < 0).any():  # A repeated entry could hide it.
        raise InputError("init has a negative entry")
    count = rewards.shape[1]
    state = Variable("state", [*range(count), "end"] if with_end else range(count))

    def by_state(subject: str, given: Any, at_end: float = 0.0) -> Tree:
        if (array := numbers(subject, given)).shape != (count,):
            raise InputError(f"{subject} must have the shape ({count},), not {array.shape}")
        if not np.isfinite(array).all():
            raise InputError(f"{subject} needs finite numbers")
        return numbers_by_value(state, np.append(array, [at_end] * with_end))

    actions, allowed = [], rewards != -np.inf
    is_lively = ~allowed.any(axis=0) | (allowed & (rewards != 0)).any(axis=0)
    for action, listed in enumerate(transitions):
        entries = _checked(listed.where(allowed[action][listed.rows]), allowed[action], action)
        is_lively[entries.rows[entries.rows != entries.columns]] = True
        actions.append(
            Action(
                str(action),
                {state: _effect(state, entries)},
                by_state("a cost", np.where(allowed[action], -rewards[action], 0)),
                requires=by_state("requires", allowed[action], at_end=1.0),
            )
        )
    endings = ~is_lively & is_shortest_path(discount, horizon)
    return Domain(
        [state],
        actions,
        discount=discount,
        horizon=horizon,
        init=None if init is None else by_state("init", init),
        final=None if final is None else by_state("final", final),
        terminal=by_state("terminal", endings, at_end=1.0) if with_end or endings.any() else None,
    )


def _checked(entries: Entries, allowed: NDArray[np.bool_], action: int) -> Entries:
    """In double precision. Single-precision rows sum to 1 only within their own rounding."""
    is_single = entries.numbers.dtype == np.float32
    entries = entries._replace(numbers=np.asarray(entries.numbers, np.float64))
    slack = SINGLE_SUM_TOLERANCE if is_single else SUM_TOLERANCE
    if not (is_valid := (entries.numbers > 0) & (entries.numbers <= 1 + slack)).all():
        origin = entries.rows[is_valid.argmin()]
        raise InputError(f"action {action} in state {origin} has a probability outside [0, 1]")
    totals = entries.row_sums(len(allowed))
    if (is_off := allowed & (abs(totals - 1) > slack)).any():
        raise InputError(
            f"the probabilities of action {action} in state {is_off.argmax()} "
            f"sum to {totals[is_off.argmax()]:.12g}, not 1"
        )
    return (
        entries._replace(numbers=entries.numbers / totals[entries.rows]) if is_single else entries
    )


def _effect(state: Variable, entries: Entries) -> Tree:
    """A state without entries stays as it is."""
    counts = np.bincount(entries.rows, minlength=len(state.values))
    idle = np.flatnonzero(counts == 0)
    places = counts.cumsum()[idle]
    columns, chances = (
        np.insert(entries.columns, places, idle),
        np.insert(entries.numbers, places, 1),
    )
    starts = np.append(0, counts.clip(min=1).cumsum())
    return chances_by_value(state, starts, columns, np.asarray(chances, np.float64))
