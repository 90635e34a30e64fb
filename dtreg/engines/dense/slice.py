"""The backup of one slice of the states. Threads and a cluster's workers run this same code."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from dtreg.diagrams.layers import Layers
from dtreg.engines.dense import backend
from dtreg.engines.dense.cases import Cases
from dtreg.engines.dense.costs import total
from dtreg.engines.dense.draws import Draws
from dtreg.engines.dense.levels import Head, Level
from dtreg.engines.dense.numbering import Integers, classes, numbered
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.scratch import Scratch
from dtreg.engines.dense.tables import States
from dtreg.engines.protocol import TieMargin
from dtreg.model.tree import Tree
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Floats

Pieces: TypeAlias = Mapping[int, Floats]
"""By slice, a value in all its states, with 0 outside the scope."""

# The last level is made in full if each row is used this often, and it is this many slices long.
_USES_WORTH_A_TABLE, _LONGEST_TABLE = 3, 4
# The first level is, if it is at most this many slices long.
_LONGEST_TOP = 24
# More in one call would delay Ctrl-C and the time limit.
_PAIRS_IN_A_CALL, _NUMBERS_IN_A_CALL = 1 << 19, 1 << 24


class Slice:
    """A function of it has an entry for each of its `members`: offsets, or None for all."""

    def __init__(self, plan: Plan, number: int, members: Integers | None) -> None:
        self.number, self.members, self._layout = number, members, plan.layout
        self._policy_type = plan.policy_type
        layout, states = plan.layout, States.of(plan.layout, number, members)
        draws = Draws(layout, number, states, len(plan.costs.own))
        head, tail = Head(draws, plan.steps, layout.size), draws.joint(plan.tail.nodes)
        cost, costs = plan.costs.by_class(layout, layout.fixed(number), states)
        self._case, examples = classes(len(states), [head.states.of, tail.states.of, cost.of])
        self._cases = Cases(
            head.states.of[examples],
            tail.states.of[examples],
            cost.of[examples],
            head.references.ravel(),
            tail.leaves[:, tail.actions.of].ravel(),
            costs.ravel(),
            head.groups.of.astype(np.int64),
            len(head.groups.examples),
            plan.discount,
        )
        self._base = plan.costs.base(layout, layout.fixed(number), states)
        self._tail, self._stages = tail.chances.evened(), self._staged(head)
        first = head.levels[0] if head.levels else None
        blocks = first.blocks() if first else self._cases.references
        parts = layout.slice_length // (first.length if first else tail.chances.size)
        self.sources: list[int] = numbered(blocks // parts)[1].tolist()
        """The slices in which an action can end."""

    @staticmethod
    def of(plan: Plan, number: int) -> "Slice | None":
        """None if it has no state in the scope."""
        members = None if plan.scope is None else plan.scope.offsets(number)
        return Slice(plan, number, members) if members is None or len(members) else None

    def __len__(self) -> int:
        return len(self._case)

    def __sizeof__(self) -> int:
        """A cluster's workers decide by this when to spill to disk."""
        levels = [field for stage in self._stages for level in stage for field in level]
        return sum(getattr(x, "nbytes", 0) for x in [*vars(self).values(), *self._cases, *levels])

    def tabulate(self, function: Tree) -> Floats:
        states = States.of(self._layout, self.number, self.members)
        return total([function], self._layout, self._layout.fixed(self.number), states)

    def load(self, layers: Layers) -> Floats:
        leaves = self._layout.leaves_in(layers, self.number)
        return layers.leaves.take(leaves if self.members is None else leaves.take(self.members))

    def backup(self, value: Pieces, ties: TieMargin, scratch: Scratch) -> tuple[Floats, Integers]:
        rows, count = self._rows(value, scratch), len(self._cases.head)
        best, choices = scratch.take(count), scratch.take(count).view(np.int32)[:count]
        for part in _parts(count, _PAIRS_IN_A_CALL // len(self._cases.groups)):
            rows.maximise(self._cases, part.start, part.stop, ties, best, choices)
        return self._in_states(best, self._case), choices.astype(self._policy_type).take(self._case)

    def follow(self, value: Pieces, policy: np.ndarray | int, scratch: Scratch) -> Floats:
        """The Q-function of each state's action, or of one action."""
        count = len(self._cases.groups)
        pair, keys = numbered(self._case * np.int64(count) + np.asarray(policy, np.int64))
        rows, gains = self._rows(value, scratch), scratch.take(len(keys))
        for part in _parts(len(keys), _PAIRS_IN_A_CALL):
            references, leaves, costs = self._cases.pairs(*np.divmod(keys[part], count))
            rows.expect(references, leaves, gains[part])
            gains[part] = self._cases.discount * gains[part] - costs
        return self._in_states(gains, pair)

    def _in_states(self, gains: Floats, cases: Integers) -> Floats:
        found = gains.take(cases)
        found += self._base
        return found

    def _staged(self, head: Head) -> list[list[Level]]:
        """The last level of each stage but the final one is made in full, and the rest on demand.

        That suits the level that mixes slices, and a table of afterstates that many states share.
        """
        levels, slice_length = head.levels, self._layout.slice_length
        if not levels:
            return [[]]
        mixes_slices = len(levels[0].leaves) * levels[0].length <= _LONGEST_TOP * slice_length
        stages = [levels[:1], levels[1:]] if mixes_slices and self._layout.depth else [levels]
        rows = len(levels[-1].leaves)
        is_shared = head.references.size >= _USES_WORTH_A_TABLE * rows
        if stages[-1] and is_shared and rows * levels[-1].length <= _LONGEST_TABLE * slice_length:
            stages.append([])
        return stages

    def _rows(self, value: Pieces, scratch: Scratch) -> backend.Rows:
        scratch.reset()
        length = self._layout.slice_length
        for levels in self._stages[:-1]:
            rows = backend.Rows(value, length, levels, None, scratch)
            length = len(levels[-1].leaves) * levels[-1].length
            value = {0: scratch.take(length)}
            for part in _parts(len(levels[-1].leaves), _NUMBERS_IN_A_CALL // levels[-1].length):
                rows.fill(part.start, part.stop, value[0])
        return backend.Rows(value, length, self._stages[-1], self._tail, scratch)


def combined(functions: Sequence[np.ndarray], rule: Callable[[Floats], Floats]) -> Floats:
    """`functions` may be policies."""
    return np.ascontiguousarray(rule(np.array(functions, np.float64)), np.float64)


def _parts(count: int, most: int) -> Iterator[slice]:
    for start in range(0, count, most or 1):
        checkpoint()
        yield slice(start, min(start + (most or 1), count))
