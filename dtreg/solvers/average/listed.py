"""The decomposition of a model whose transitions are listed, on arrays and by the native kernel."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dtreg.engines.protocol import Engine
from dtreg.engines.select import EngineSelector
from dtreg.model.pairs import Pairs, offsets_of
from dtreg.solution.diagram import Floats
from dtreg.solvers.accuracy import EPSILON
from dtreg.solvers.average.decomposition import Gains
from dtreg.solvers.average.operator import Operator, as_listed, bellman
from dtreg.solvers.iterate import raise_unless_finished
from dtreg.solvers.topological.driver import end_components, solve_goal_problem
from dtreg.transforms.normalise import Task

_SETTLE = np.iinfo(np.int32).max


class ListedDecomposition:
    """`pairs` are those of `engine`, or of one policy on it."""

    def __init__(self, task: Task, engine: Engine[Floats], pairs: Pairs) -> None:
        self.engine, self._task, self._pairs = engine, task, pairs
        numbers, self._is_inner = end_components(pairs)
        self._members = np.flatnonzero(numbers[: pairs.states] >= 0)
        self._numbers = numbers[self._members]
        self._count = int(self._numbers.max()) + 1
        self.is_single = self._count == 1

    def inner(self) -> Operator[Floats]:
        return self._on(self._is_inner)

    def largest_within(self, function: Floats) -> Floats:
        own: Floats = as_listed(self.engine, function)
        largest = np.full(self._count, -np.inf)
        np.maximum.at(largest, self._numbers, own[self._members])
        own[self._members] = largest[self._numbers]
        return own

    def best_to_settle(self, gains: Floats, inner_rule: Floats, tolerance: float) -> Gains[Floats]:
        pairs, members = self._pairs, self._members
        low, high = float(gains[members].min()), float(gains[members].max())
        # Every component is worth more than 0, so that settling beats a free loop.
        base = low - max(high - low, tolerance)
        doors = np.empty(self._count, np.intp)
        doors[self._numbers] = members
        doors.sort()
        last = solve_goal_problem(
            _with_ways_out(pairs, doors, gains[doors] - base), tolerance, 0, None, lambda _: None
        )
        raise_unless_finished(last.stop, last.reason)
        rule = last.policies[0][: pairs.states]
        settles = self.largest_within(rule == _SETTLE) > 0
        rounding = 4 * EPSILON * max(abs(base), abs(high))
        return Gains(
            np.clip(last.value[: pairs.states] + base, low, high),
            np.where(settles, inner_rule, rule),
            last.error_bound + rounding,
            2 * (last.loss_bound + rounding),
        )

    def conserving(self, gains: Floats, margin: float) -> Operator[Floats]:
        free = replace(self._pairs, gains=np.zeros(len(self._pairs.gains)))
        return self._on(EngineSelector.on_pairs(self._task, free).advantages(gains) >= -margin)

    def _on(self, kept: NDArray[np.bool_]) -> Operator[Floats]:
        return bellman(EngineSelector.on_pairs(self._task, self._pairs.keeping(kept)))


def _with_ways_out(pairs: Pairs, doors: NDArray[np.intp], prizes: Floats) -> Pairs:
    """Free steps, and from each of the `doors` one more pair, to a new terminal state.

    Nothing is discounted, so the chance nodes can count as states, and keep their numbers.
    """
    end, owners = pairs.nodes, np.append(doors, pairs.nodes)
    places = pairs.first_pairs[np.minimum(owners + 1, end)]
    entries = pairs.first_entries[places]
    counts = np.append(np.diff(pairs.first_pairs), 0)
    counts[owners] += 1
    return replace(
        pairs,
        first_pairs=offsets_of(counts),
        actions=np.insert(pairs.actions, places, _SETTLE),
        gains=np.insert(np.zeros(len(pairs.gains)), places, np.append(prizes, 0)),
        first_entries=offsets_of(np.insert(np.diff(pairs.first_entries), places, 1)),
        targets=np.insert(pairs.targets, entries, end),
        chances=np.insert(pairs.chances, entries, 1.0),
        ended=np.arange(end + 1) == end,
        gain_error=0.0,
    )
