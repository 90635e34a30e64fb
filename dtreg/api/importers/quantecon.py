"""`dtreg.from_quantecon`: a `DiscreteDP`, in its product form or as state-action pairs."""

from typing import Any

import numpy as np

from dtreg.api.importers.flat import flat_domain
from dtreg.api.importers.matrices import entries_of, gathered, numbers
from dtreg.model.domain import Domain
from dtreg.runtime.errors import InputError


def from_quantecon(
    ddp: Any, *, horizon: int | None = None, init: Any = None, final: Any = None
) -> Domain:
    """An action is forbidden where its reward is minus infinity, or its pair is not listed."""
    if not all(hasattr(ddp, name) for name in ("R", "Q", "beta", "s_indices", "a_indices")):
        raise InputError(f"expected QuantEcon's DiscreteDP, not {type(ddp).__name__}")
    rewards, count = numbers("R", ddp.R), ddp.Q.shape[-1]
    if ddp.s_indices is None:
        origins, actions = np.indices(rewards.shape).reshape(2, -1)
        transitions = ddp.Q.reshape(-1, count)
    else:
        # Arithmetic in the caller's type of integer could overflow.
        origins, actions = (np.asarray(each, np.int64) for each in (ddp.s_indices, ddp.a_indices))
        transitions = ddp.Q
    table = np.full((actions.max() + 1, count), -np.inf)
    table[actions, origins] = rewards.ravel()
    if len(np.unique(actions * count + origins)) < len(origins):
        raise InputError("a pair of a state and an action is listed twice")
    entries = entries_of("Q", transitions, (rewards.size, count), signed=False)
    owners = actions[entries.rows]
    parts = (entries.where(owners == action) for action in range(len(table)))
    by_action = [gathered(origins[part.rows], part.columns, part.numbers, count) for part in parts]
    return flat_domain(by_action, table, discount=ddp.beta, horizon=horizon, init=init, final=final)
