"""`dtreg.from_quantecon`: a `DiscreteDP`, in its product form or as state-action pairs."""

from typing import Any

import numpy as np

from dtreg.api.importers.flat import FORBIDDEN, Step, flat_domain
from dtreg.api.importers.matrices import numbers, rows_of
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError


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
        origins, actions, transitions = ddp.s_indices, ddp.a_indices, ddp.Q
    rows = rows_of("Q", transitions, (rewards.size, count))
    steps = [[FORBIDDEN] * count for _ in range(max(actions) + 1)]
    listed = map(Step, rows, rewards.ravel().tolist())
    for origin, action, step in zip(origins, actions, listed, strict=True):
        if steps[action][origin] is not FORBIDDEN:
            raise InputError(f"action {action} in state {origin} is listed twice")
        steps[action][origin] = step
    return flat_domain(steps, discount=ddp.beta, horizon=horizon, init=init, final=final)
