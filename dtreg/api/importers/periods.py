"""Matrices and rewards that change by period, as one model whose state includes the period."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from dtreg.api.functions.axes import declared
from dtreg.api.importers.flat import Block, Labels, by_state, check_blocks, joined
from dtreg.api.importers.matrices import Entries
from dtreg.model.domain import Domain
from dtreg.model.names import whole_number
from dtreg.model.objective import Criterion
from dtreg.model.pair_trees import PairActions
from dtreg.model.table import numbers_by_value
from dtreg.model.tree import ONE, ZERO, Tree, reduced_split
from dtreg.model.variable import MAX_VALUES, Variable
from dtreg.runtime.errors import InputError

END = "end"


def periodic_domain(
    by_period: Sequence[list[Block]],
    names: Sequence[Hashable],
    count: int,
    criterion: Criterion,
    labels: Labels,
    *,
    init: Any,
    final: Any,
) -> Domain:
    """Each period has a block for each action. Without a horizon, the periods recur for ever.

    With one, the period is the clock: the last leads to the terminal period `end`, and earns the
    `final` value on the way. So the domain has no horizon, and each state is solved only once.
    """
    criterion.check()
    state, actions = labels.variable(count), len(by_period[0])
    for name, blocks in zip(names, by_period, strict=True):
        try:
            blocks[:] = check_blocks(blocks)
        except InputError as error:
            raise InputError(f"in period {name}, {error}") from None
    if has_end := criterion.horizon is not None:
        steps = whole_number("the horizon", criterion.horizon, least=1)
        if steps > len(names):
            raise InputError(f"the horizon is {steps}, but there are only {len(names)} periods")
        by_period, names = by_period[:steps], [*names[:steps], END]
    period = declared("period", names)[0]
    if len(names) * count > MAX_VALUES:
        raise InputError(f"the periods have more than the limit of {MAX_VALUES:,} states in all")
    discount = 1.0 if criterion.discount is None and has_end else criterion.discount
    moved = []
    for number, blocks in enumerate(by_period):
        is_last = has_end and number == len(by_period) - 1
        closing = by_state("final", final, count) if is_last and final is not None else None
        for block in blocks:
            entries, rewards = block.entries, block.rewards
            if closing is not None:
                rewards = rewards + (discount or 0) * entries.row_sums(closing[entries.columns])
            columns = entries.columns.astype(np.int32) + (number + 1) % len(names) * count
            states, entries = block.states + number * count, entries._replace(columns=columns)
            moved.append(block._replace(states=states, rewards=rewards, entries=entries))
    ended = np.arange(len(by_period) * count, len(names) * count)
    staying = Entries(np.arange(len(ended) + 1), ended, np.ones(len(ended)))
    moved.append(Block(ended, np.zeros_like(ended), np.zeros(len(ended)), staying))
    pairs, measures = joined(moved, len(names) * count)
    pairs.ended[ended] = True
    terminal = _only_in(period, len(names) - 1, ONE) if has_end else None
    start = None if init is None else numbers_by_value(state, by_state("init", init, count))
    return Domain(
        [period, state],
        PairActions(
            state, terminal, actions, pairs, labels.action_names(actions), measures, period
        ),
        discount=discount,
        average=criterion.average,
        init=start and _only_in(period, 0, start),
        terminal=terminal,
    )


def _only_in(period: Variable, index: int, tree: Tree) -> Tree:
    return reduced_split(period, [tree if n == index else ZERO for n in range(len(period.values))])
