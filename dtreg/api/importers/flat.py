"""An MDP with numbered states and actions, as a domain of one variable.

It may have millions of entries, and as many actions as states. So it stays in state-action pairs,
and nothing here makes an object for each.
"""

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtreg.api.functions.axes import declared
from dtreg.api.importers.matrices import Entries, Integers, is_sparse, numbers
from dtreg.model.action import SUM_TOLERANCE
from dtreg.model.domain import Domain
from dtreg.model.names import check_name
from dtreg.model.objective import Criterion, is_shortest_path
from dtreg.model.pair_trees import PairActions
from dtreg.model.pairs import MAX_ENTRIES, Pairs, offsets_of, spans
from dtreg.model.table import numbers_by_value
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Floats

T = TypeVar("T")
U = TypeVar("U")

SINGLE_SUM_TOLERANCE = 1e-5
_ENTRIES_IN_A_PART = 1 << 20
_NONE: Mapping[str, Floats] = MappingProxyType({})


class Block(NamedTuple):
    """Pairs in the order of their states and then their actions, with a row of `entries` each.

    Where several blocks have pairs of one state, they too are in the order of the actions.
    """

    states: Integers
    actions: Integers
    rewards: Floats
    """Minus infinity forbids the pair, whose row may then hold anything."""
    entries: Entries
    measures: Mapping[str, Floats] = _NONE
    """One that is left out is 0."""

    def where(self, kept: NDArray[np.bool_]) -> "Block":
        return self if kept.all() else self.at(np.flatnonzero(kept))

    def at(self, rows: Integers) -> "Block":
        entries = self.entries.rows_at(rows)
        measures = {name: amounts[rows] for name, amounts in self.measures.items()}
        return Block(self.states[rows], self.actions[rows], self.rewards[rows], entries, measures)

    def name(self, row: int | np.integer) -> str:
        return f"action {self.actions[row]} in state {self.states[row]}"


class Labels(NamedTuple):
    """The names of the states and of the actions, where the user gives any."""

    states: Iterable[Hashable] | None = None
    actions: Iterable[Hashable] | None = None

    def variable(self, count: int) -> Variable:
        return _named("state", range(count) if self.states is None else self.states, count)

    def action_names(self, count: int) -> tuple[str, ...]:
        return () if self.actions is None else tuple(_named("action", self.actions, count).values)


def _named(kind: str, names: Iterable[Hashable], count: int) -> Variable:
    try:
        variable = declared(kind, names)[0]
    except InputError as error:
        raise InputError(f"in the names of the {kind}s, {error}") from None
    if len(variable.values) != count:
        raise InputError(
            f"there are {count:,} {kind}s, but {len(variable.values):,} names for them"
        )
    return variable


def measures_in(given: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError("the measures must be a dict from names to arrays")
    return {check_name("a measure", name): each for name, each in (given or {}).items()}


def by_action(
    transitions: Sequence[Entries], rewards: Floats, measures: Mapping[str, Floats] = _NONE
) -> list[Block]:
    """From a matrix for each action, and `rewards[action, state]`. Measures are indexed alike."""
    states = np.arange(rewards.shape[1])
    return [
        Block(
            states,
            np.broadcast_to(action, len(states)),
            rewards[action],
            entries,
            {name: amounts[action] for name, amounts in measures.items()},
        )
        for action, entries in enumerate(transitions)
    ]


def flat_domain(
    blocks: Sequence[Block],
    count: int,
    actions: int,
    criterion: Criterion,
    labels: Labels,
    *,
    init: Any = None,
    final: Any = None,
    with_end: bool = False,
) -> Domain:
    """A domain of `count` states and so many `actions`.

    `with_end` adds a last, terminal state, which is worth 0. At discount 1 with no horizon, a
    state that no action leaves or earns in is terminal too.
    """
    if not (count and actions):
        raise InputError("the model needs a state and an action")
    state = Variable("state", [*range(count), "end"]) if with_end else labels.variable(count)

    def tree(subject: str, given: Any) -> Tree:
        return numbers_by_value(state, np.append(by_state(subject, given, count), [0.0] * with_end))

    blocks = check_blocks(blocks)
    if with_end:
        staying = Entries(np.arange(actions + 1), np.full(actions, count), np.ones(actions))
        blocks.append(
            Block(np.full(actions, count), np.arange(actions), np.zeros(actions), staying)
        )
    pairs, measures = joined(blocks, len(state.values))
    if is_shortest_path(*criterion):
        pairs.ended[:] = _is_absorbing(pairs, measures.values())
    pairs.ended[count:] = True
    terminal = numbers_by_value(state, pairs.ended.astype(float)) if pairs.ended.any() else None
    return Domain(
        [state],
        PairActions(state, terminal, actions, pairs, labels.action_names(actions), measures),
        **criterion._asdict(),
        init=None if init is None else tree("init", init),
        final=None if final is None else tree("final", final),
        terminal=terminal,
    )


def by_state(subject: str, given: Any, count: int) -> Floats:
    # A repeated entry could hide a negative one.
    if subject == "init" and is_sparse(given) and (given.tocoo().data < 0).any():
        raise InputError("init has a negative entry")
    if (array := numbers(subject, given)).shape != (count,):
        raise InputError(f"{subject} must have the shape ({count},), not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{subject} needs finite numbers")
    return array


def check_blocks(blocks: Sequence[Block]) -> list[Block]:
    """The blocks without their forbidden pairs, and with rows that sum to 1."""
    for block in blocks:
        if not (is_valid := block.rewards < np.inf).all():
            row = is_valid.argmin()
            raise InputError(f"{block.name(row)} has the reward {block.rewards[row]}")
        for name, amounts in block.measures.items():
            if not (is_valid := np.isfinite(amounts) | (block.rewards == -np.inf)).all():
                row = is_valid.argmin()
                raise InputError(f"{block.name(row)} has {amounts[row]} for the measure '{name}'")
    entries = sum(len(block.entries.numbers) for block in blocks)
    return _on_two_cores(lambda each: _checked(each.where(each.rewards > -np.inf)), blocks, entries)


def _on_two_cores(work: Callable[[T], U], items: Sequence[T], entries: int) -> list[U]:
    """Of several errors, the one for the first item is raised."""
    if entries < _ENTRIES_IN_A_PART or len(items) < 2:
        return [*map(work, items)]
    half = len(items) // 2
    first, second = side_by_side(
        lambda: [*map(work, items[:half])], lambda: [*map(work, items[half:])]
    )
    return first + second


def _checked(block: Block) -> Block:
    """In double precision, with rows that sum to 1 but for the rounding of the sum."""
    is_single = block.entries.numbers.dtype == np.float32
    entries = block.entries._replace(numbers=np.asarray(block.entries.numbers, np.float64))
    chances, counts = entries.numbers, np.diff(entries.starts)
    slack = SINGLE_SUM_TOLERANCE if is_single else SUM_TOLERANCE
    if not (chances.min(initial=1) > 0 and chances.max(initial=1) <= 1 + slack):
        row = entries.rows[((chances > 0) & (chances <= 1 + slack)).argmin()]
        raise InputError(f"{block.name(row)} has a probability outside [0, 1]")
    is_quick = counts.all() and len(counts) and not is_single
    totals = np.add.reduceat(chances, entries.starts[:-1]) if is_quick else entries.row_sums()
    if (is_off := abs(totals - 1) > slack).any():
        row = is_off.argmax()
        raise InputError(f"the probabilities of {block.name(row)} sum to {totals[row]:.12g}, not 1")
    if is_single and len(counts):
        chances = chances / totals.repeat(counts)
        totals = np.add.reduceat(chances, entries.starts[:-1])
    if (is_off := np.abs(totals - 1) > sys.float_info.epsilon * counts / 2).any():
        chances = chances / np.where(is_off, totals, 1).repeat(counts)
    return block._replace(entries=entries._replace(numbers=chances))


def joined(blocks: Sequence[Block], count: int) -> tuple[Pairs, dict[str, Floats]]:
    """The pairs, and their measures. A later change to the user's arrays does not reach them."""
    total = sum(len(block.entries.numbers) for block in blocks)
    if total > MAX_ENTRIES:
        raise InputError(f"the model has more than the limit of {MAX_ENTRIES:,} transitions")
    filled, places = np.zeros(count, np.int32), []
    for block in blocks:
        if (repeated := block.states[1:] == block.states[:-1]).any():
            ranks = np.arange(len(block.states))
            ranks -= np.maximum.accumulate(np.where(np.append(False, repeated), 0, ranks))
            places.append(filled[block.states] + ranks)
            filled += np.bincount(block.states, minlength=count).astype(np.int32)
        else:
            places.append(filled[block.states])
            filled[block.states] += 1
    first_pairs = offsets_of(filled)
    (actions, sizes), gains = np.empty((2, first_pairs[-1]), np.int32), np.empty(first_pairs[-1])
    measures = {name: np.zeros(len(gains)) for name in blocks[0].measures}
    for block, own in zip(blocks, places, strict=True):
        own += first_pairs[block.states]
        actions[own], gains[own] = block.actions, block.rewards + 0.0
        sizes[own] = np.diff(block.entries.starts)
        for name, amounts in block.measures.items():
            measures[name][own] = amounts
    first_entries, targets, chances = offsets_of(sizes), np.empty(total, np.int32), np.empty(total)

    def copy(first_state: int, end_state: int) -> None:
        for block, own in zip(blocks, places, strict=True):
            first, end = np.searchsorted(block.states, [first_state, end_state])
            rows, entries = own[first:end], block.entries
            cells = spans(first_entries[rows], sizes[rows])
            given = slice(entries.starts[first], entries.starts[end])
            targets[cells], chances[cells] = entries.columns[given], entries.numbers[given]

    # A part of the result stays in the cache while all the blocks are written to it.
    parts = [*pairwise(np.linspace(0, count, 2 + total // _ENTRIES_IN_A_PART).astype(int))]
    _on_two_cores(lambda part: copy(*part), parts, total)
    ended = np.zeros(count, np.bool_)
    pairs = Pairs(first_pairs, actions.copy(), gains, first_entries, targets, chances, ended)
    return pairs, measures


def _is_absorbing(pairs: Pairs, measures: Iterable[Floats]) -> NDArray[np.bool_]:
    """The states that have pairs, all of which stay there and earn and count nothing."""
    owners = pairs.owners()
    stays = (np.diff(pairs.first_entries) == 1) & (
        pairs.targets[pairs.first_entries[:-1]] == owners
    )
    for amounts in pairs.gains, *measures:
        stays &= amounts == 0
    counts = np.bincount(owners[stays], minlength=pairs.states)
    absorbing: NDArray[np.bool_] = (counts > 0) & (counts == np.diff(pairs.first_pairs))
    return absorbing
