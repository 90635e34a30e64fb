"""The engine protocol on a model that was given as matrices, and so needs no exploration."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from dtreg.engines.explicit import sweeps
from dtreg.engines.explicit.engine import POLICY_SWEEPS, StateArrays
from dtreg.engines.protocol import TieMargin
from dtreg.model.pairs import Pairs
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.statespace.explicit.all_states import AllStates
from dtreg.transforms.normalise import Task

_ENTRIES_WORTH_A_THREAD = 1 << 18
_ENTRIES_BETWEEN_CHECKPOINTS = 1 << 24
# Three iterates, a policy and temporaries.
_BYTES_FOR_A_STATE = 56


class PairsEngine(StateArrays):
    is_in_state_order = True

    def __init__(self, task: Task, pairs: Pairs, members: Diagram | None) -> None:
        self._states = AllStates(task.variables)
        if members is not None:
            pairs = pairs.within(self.load(members) > 0)
        reserve(_BYTES_FOR_A_STATE * pairs.states, "the listed states' values")
        self._task, self._pairs, self._ended = task, pairs, np.flatnonzero(pairs.ended)
        self._no_action = len(task.source.actions)
        self._followed: tuple[object, np.ndarray] | None = None
        self.cheap_sweeps = POLICY_SWEEPS if len(pairs.gains) >= 2 * pairs.states else 0

    def pairs(self) -> Pairs:
        return self._pairs

    def set_steps_left(self, steps_left: int) -> None:
        pass

    def q(self, action: int, value: Floats) -> Floats:
        return self.policy_backup(np.broadcast_to(np.int32(action), len(value)), value)

    def backup(self, value: Floats, ties: TieMargin) -> tuple[Floats, Floats]:
        pairs, discount = self._pairs, self._task.discount
        new, policy = np.empty(len(value)), np.empty(len(value), np.int32)
        worth = self._with_chance_nodes(value)

        def maximise(block: slice) -> None:
            firsts = pairs.first_pairs[block.start :]
            sweeps.maximise_pairs(pairs, firsts, worth, discount, *ties, new[block], policy[block])

        _in_blocks(maximise, len(value), len(pairs.targets))
        policy[self._ended] = self._no_action
        return new, policy.astype(np.min_scalar_type(self._no_action))

    def policy_backup(self, policy: Floats | Indices, value: Floats) -> Floats:
        pairs, new = self._pairs, np.empty(len(value))
        if self._followed is None or self._followed[0] is not policy:
            self._followed = policy, pairs.taken_by(policy)
            self._followed[1][self._ended[policy[self._ended] != self._no_action]] = -1
        taken, worth = self._followed[1], self._with_chance_nodes(value)

        def follow(block: slice) -> None:
            sweeps.follow_pairs(pairs, taken[block], worth, self._task.discount, new[block])

        _in_blocks(follow, len(value), len(pairs.targets) * len(value) // len(pairs.gains))
        return new

    def advantages(self, value: Floats) -> Floats:
        """For each pair, its gain and the undiscounted `value` after it, less that before it."""
        pairs, worth = self._pairs, self._with_chance_nodes(value)
        found = np.empty(len(pairs.gains))
        sweeps.follow_pairs(pairs, np.arange(len(found)), worth, 1.0, found)
        found -= worth.repeat(np.diff(pairs.first_pairs))
        return found

    def _with_chance_nodes(self, value: Floats) -> Floats:
        """A chance node leads only to states and to earlier ones, so one pass in place will do."""
        pairs = self._pairs
        if pairs.nodes == pairs.states:
            return value
        worth = np.append(value, np.empty(pairs.nodes - pairs.states))
        own = pairs.first_pairs[pairs.states : -1].astype(np.intp)
        sweeps.follow_pairs(pairs, own, worth, 1.0, worth[pairs.states :])
        return worth

    def close(self) -> None:
        vars(self).pop("_pairs", None)
        self._followed = None


def _in_blocks(work: Callable[[slice], None], states: int, entries: int) -> None:
    def each(first: int, end: int) -> None:
        cuts = np.linspace(first, end, 2 + entries // _ENTRIES_BETWEEN_CHECKPOINTS).astype(int)
        for block in pairwise(cuts.tolist()):
            checkpoint()
            work(slice(*block))

    if entries < _ENTRIES_WORTH_A_THREAD:
        work(slice(0, states))
    else:
        side_by_side(partial(each, 0, states // 2), partial(each, states // 2, states))
