"""A model as state-action pairs in sparse arrays."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.runtime.limits import checkpoint

MAX_ENTRIES = 2**31 - 1
# The digests in saved solutions depend on this number, so it must not change.
_MOST_CELLS_AS_TREES = 1 << 22


def spans(starts: NDArray[np.integer], counts: NDArray[np.integer]) -> NDArray[np.intp]:
    """`counts[i]` numbers from `starts[i]` on, for each i in turn."""
    numbers: NDArray[np.intp] = np.repeat(starts - counts.cumsum() + counts, counts)
    numbers += np.arange(len(numbers))
    return numbers


def offsets_of(counts: NDArray[np.integer]) -> NDArray[np.int32]:
    """Where each of some consecutive lists begins, and where the last ends."""
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=offsets[1:])
    return offsets


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """Node n has the pairs from `first_pairs[n]` to the next node's, in the order of their actions.

    A pair earns its gain, and its entries give the next node. The first nodes are the states. Any
    others are chance nodes: a distribution that several pairs share, as a node with one pair that
    takes no time. A state that has `ended` leads only to itself, and is worth its first gain.
    """

    first_pairs: NDArray[np.int32]
    actions: NDArray[np.int32]
    gains: NDArray[np.float64]
    first_entries: NDArray[np.int32]
    targets: NDArray[np.int32]
    chances: NDArray[np.float64]
    ended: NDArray[np.bool_]
    gain_error: float = 0.0
    share_of_error: float = 0.0
    """If they were computed, gains are off by at most the first, and by the second as a share of
    their size. So are chances, by the second."""
    endless_worth: float = 0.0
    """What it is worth to stay in a free loop for ever."""

    @property
    def states(self) -> int:
        return len(self.ended)

    @property
    def nodes(self) -> int:
        return len(self.first_pairs) - 1

    @cached_property
    def most_outcomes(self) -> int:
        return int(np.diff(self.first_entries).max(initial=0))

    @cached_property
    def most_actions(self) -> int:
        return int(np.diff(self.first_pairs).max())

    def is_small_with(self, actions: int) -> bool:
        """Whether trees for so many actions are quick to make."""
        return actions * self.states <= _MOST_CELLS_AS_TREES

    def owners(self) -> NDArray[np.int32]:
        """The node of each pair."""
        return np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.first_pairs))

    def entries_of(self, pairs: NDArray[np.integer]) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
        """How many entries each of `pairs` has, and all those entries."""
        counts = self.first_entries[pairs + 1] - self.first_entries[pairs]
        return counts, spans(self.first_entries[pairs], counts)

    def taken_by(self, policy: NDArray[Any]) -> NDArray[np.intp]:
        """For each state, the pair of the action `policy[state]`, or -1. An ended state's first."""
        owners = self.owners()[: self.first_pairs[self.states]]
        taken = np.full(self.states, -1)
        matching = np.flatnonzero(self.actions[: len(owners)] == policy[owners])
        taken[owners[matching]] = matching
        return np.where(self.ended, self.first_pairs[: self.states], taken)

    def following(self, policy: NDArray[Any]) -> "Pairs":
        """With only the pairs of a `policy` that takes allowed actions."""
        chance_pairs = self.first_pairs[self.states : -1]
        kept: NDArray[np.intp] = np.concatenate([self.taken_by(policy), chance_pairs])
        assert kept.min() >= 0, "the policy takes an action that is not allowed"
        counts, entries = self.entries_of(kept)
        return replace(
            self,
            first_pairs=np.arange(self.nodes + 1, dtype=np.int32),
            actions=self.actions[kept],
            gains=self.gains[kept],
            first_entries=offsets_of(counts),
            targets=self.targets[entries],
            chances=self.chances[entries],
        )

    def keeping(self, kept: NDArray[np.bool_]) -> "Pairs":
        """With only the `kept` pairs. A node that is left with none stays put, and earns 0."""
        if kept.all():
            return self
        counts = np.add.reduceat(kept, self.first_pairs[:-1], dtype=np.int32)
        idle, kept = np.flatnonzero(counts == 0), kept.copy()
        # Such a node keeps its first pair, which is then rewritten. A chance node's stays as it is.
        kept[self.first_pairs[idle]] = True
        idle, chosen = idle[idle < self.states], np.flatnonzero(kept)
        first_pairs, gains = offsets_of(np.maximum(counts, 1)), self.gains[chosen]
        sizes = self.first_entries[chosen + 1] - self.first_entries[chosen]
        sizes[first_pairs[idle]], gains[first_pairs[idle]] = 1, 0
        entries, first_entries = spans(self.first_entries[chosen], sizes), offsets_of(sizes)
        targets, chances = self.targets[entries], self.chances[entries]
        loops = first_entries[first_pairs[idle]]
        targets[loops], chances[loops] = idle, 1
        arrays = first_pairs, self.actions[chosen], gains, first_entries, targets, chances
        return Pairs(*arrays, self.ended, self.gain_error, self.share_of_error, self.endless_worth)

    def within(self, inside: NDArray[np.bool_]) -> "Pairs":
        """For a set of states that no pair leaves. The others end at once, and are worth 0."""
        counts = np.where(inside, np.diff(self.first_pairs), 1)
        is_kept, kept = inside.repeat(counts), np.flatnonzero(inside[self.owners()])
        actions, sizes = np.zeros(len(is_kept), np.int32), np.ones(len(is_kept), np.int32)
        gains = np.zeros(len(is_kept))
        actions[is_kept], gains[is_kept] = self.actions[kept], self.gains[kept]
        sizes[is_kept], entries = self.entries_of(kept)
        targets = np.arange(self.states, dtype=np.int32).repeat(counts).repeat(sizes)
        chances, is_kept = np.ones(len(targets)), is_kept.repeat(sizes)
        targets[is_kept], chances[is_kept] = self.targets[entries], self.chances[entries]
        ended = self.ended | ~inside
        return Pairs(offsets_of(counts), actions, gains, offsets_of(sizes), targets, chances, ended)

    def digest(self) -> str:
        digest = hashlib.sha256()
        arrays = self.first_pairs, self.actions, self.gains, self.first_entries, self.targets
        for array in (*arrays, self.chances, self.ended):
            checkpoint()
            digest.update(array.data)
        return digest.hexdigest()
