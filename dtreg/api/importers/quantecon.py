"""`dtreg.from_quantecon`: a `DiscreteDP`, in its product form or as state-action pairs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dtreg.api.importers.flat import Block, Labels, flat_domain, measures_in
from dtreg.api.importers.matrices import entries_of, numbers
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import MAX_VALUES
from dtreg.runtime.errors import InputError


def from_quantecon(
    ddp: Any,
    *,
    horizon: int | None = None,
    init: Any = None,
    final: Any = None,
    average: bool = False,
    measures: Mapping[str, Any] | None = None,
) -> Domain:
    """An action is forbidden where its reward is minus infinity, or its pair is not listed.

    Each of `measures` has the shape of `ddp.R`. `average` replaces `ddp.beta`.
    """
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
    counted = {}
    for name, given in measures_in(measures).items():
        counted[name] = numbers(f"the measure '{name}'", given).ravel()
        if np.shape(given) != rewards.shape:
            raise InputError(f"the measure '{name}' must have the shape of R, {rewards.shape}")
    block = Block(
        origins,
        actions,
        rewards.ravel(),
        entries_of("Q", transitions, (rewards.size, count), signed=False),
        counted,
    )
    width = int(actions.max(initial=-1)) + 1
    if not len(origins) == len(actions) == rewards.size:
        raise InputError("R, s_indices and a_indices need one entry for each pair")
    if len(origins) and (min(origins.min(), actions.min()) < 0 or origins.max() >= count):
        raise InputError(f"s_indices must be from 0 to {count - 1}, and a_indices 0 or more")
    if width > MAX_VALUES:
        raise InputError(f"a_indices must be below the limit of {MAX_VALUES:,}")
    if (np.diff(keys := origins * width + actions) <= 0).any():
        order = np.argsort(keys)
        if not np.diff(keys[order]).all():
            raise InputError("a pair of a state and an action is listed twice")
        block = block.at(order)
    criterion = Criterion(None if average else ddp.beta, horizon, average)
    return flat_domain([block], count, width, criterion, Labels(), init=init, final=final)
