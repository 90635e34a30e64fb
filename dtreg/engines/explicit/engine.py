"""The engine protocol on an explicit graph: a number for each state, and a sweep over its nodes."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dtreg.engines.explicit import sweeps
from dtreg.engines.protocol import TieMargin
from dtreg.model.pairs import Pairs
from dtreg.model.tree import Tree
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.statespace.explicit.graph import Graph, Layer, StateList, States, as_pairs
from dtreg.transforms.normalise import Task

_CHOICES_WORTH_A_THREAD = 1 << 19
_CHANCES_BETWEEN_CHECKPOINTS = 1 << 20
# The reward, three iterates and temporaries.
_BYTES_FOR_A_STATE = 56
_NANOSECONDS_FOR_AN_EDGE = 0.5
POLICY_SWEEPS = 50


class StateArrays:
    """What needs no transitions, for functions that are arrays over listed states."""

    name = "dense"
    _states: StateList

    def tabulate(self, function: Tree) -> Floats:
        return self._states.of_tree(function)

    def load(self, diagram: Diagram) -> Floats:
        return self._states.at(diagram)

    def export(self, function: Floats) -> Diagram:
        return self._states.function(function)

    def export_on(self, function: Floats, states: Diagram) -> Diagram:
        return self._states.function(function, self.load(states)[: len(function)] > 0)

    def residual_range(self, new: Floats, old: Floats) -> tuple[float, float]:
        return self.extremes(np.subtract(*_aligned([new, old]), dtype=np.float64))

    def combine(self, functions: Sequence[Floats], rule: Callable[[Floats], Floats]) -> Floats:
        return rule(np.array(_aligned(functions), np.float64))

    def extremes(self, function: Floats) -> tuple[float, float]:
        return float(function.min()), float(function.max())

    def merge_values(self, value: Floats, merge: Callable[[Floats], Floats]) -> Floats:
        return value

    def size(self, function: Floats) -> int:
        return len(function)


class ExplicitEngine(StateArrays):
    """With `layers`, only the states within `horizon - k` steps are backed up with k steps left.

    Functions then shrink with each backup, and two of them are compared where both are defined.
    """

    def __init__(self, task: Task, graph: Graph, layers: Sequence[Layer] = ()) -> None:
        self._domain, self._graph, self._layers = task, graph, layers
        self.is_in_state_order = not isinstance(graph.states, States)
        self._states, chances = self._graph.states, self._graph.chances
        self._active = Layer(len(self._states), chances)
        reserve(8 * chances + _BYTES_FOR_A_STATE * len(self._states), "the listed states' values")
        self._worth = np.empty(chances + len(self._states))
        self._reward = self.tabulate(self._domain.reward)
        self._followed: object = None
        self._followed_graph: Graph | None = None
        self._averaged: Floats | None = None
        """The value for which `_worth` holds the whole graph, as the next action's Q may need."""
        self.backup_nanoseconds = _NANOSECONDS_FOR_AN_EDGE * len(graph.edges)
        self.cheap_sweeps = POLICY_SWEEPS if self._graph.starts[-1] >= 2 * len(self._states) else 0
        self._policy_type = np.min_scalar_type(len(self._domain.actions))

    def pairs(self) -> Pairs | None:
        """None where the graph stops at a horizon."""
        if self._layers:
            return None
        has_end = self._domain.terminal is not None
        return as_pairs(self._graph, self._reward, len(self._domain.actions) - has_end)

    def set_steps_left(self, steps_left: int) -> None:
        if self._layers:
            here, after = self._layers[-1 - steps_left], self._layers[-steps_left]
            self._active = Layer(here.states, after.chances)

    def q(self, action: int, value: Floats) -> Floats:
        found = self.policy_backup(np.broadcast_to(np.int32(action), self._active.states), value)
        self._averaged = None if self._layers else value
        return found

    def backup(self, value: Floats, ties: TieMargin) -> tuple[Floats, Floats]:
        gains, policy = np.empty(self._active.states), np.empty(self._active.states, np.int32)

        def maximise(block: slice) -> None:
            margins = ties.absolute, ties.relative
            sweeps.maximise(
                *self._choices(self._graph, block), *margins, gains[block], policy[block]
            )

        self._sweep(self._graph, value, maximise)
        gains += self._reward[: len(gains)]
        return gains, policy.astype(self._policy_type)

    def policy_backup(self, policy: Floats | Indices, value: Floats) -> Floats:
        gains = np.empty(self._active.states)
        chosen = policy[: len(gains)].astype(np.int32, copy=False)
        # A policy that comes a second time will come again, so it gets a graph of its own.
        if policy is not self._followed or self._layers:
            self._followed, self._followed_graph = policy, None
        elif self._followed_graph is None:
            self._followed_graph = _under(self._graph, chosen)
        graph = self._followed_graph or self._graph

        def take(block: slice) -> None:
            sweeps.follow(*self._choices(graph, block), chosen[block], gains[block])

        self._sweep(graph, value, take)
        gains += self._reward[: len(gains)]
        return gains

    def close(self) -> None:
        vars(self).pop("_graph", None)
        self._worth = self._reward = np.empty(0)
        self._followed = self._followed_graph = self._averaged = None

    def _choices(self, graph: Graph, block: slice) -> tuple[Floats, int, Indices, np.ndarray]:
        return self._worth, graph.chances, graph.choices, graph.starts[block.start :]

    def _sweep(self, graph: Graph, value: Floats, decide: Callable[[slice], None]) -> None:
        """Find what each chance node is worth, and then let `decide` have each block of states."""
        states, chances, edge = self._active.states, min(self._active.chances, graph.chances), 0
        if value is self._averaged and graph is self._graph:
            chances = 0
        self._averaged = None
        np.multiply(value, self._domain.discount, out=self._worth[graph.chances :][: len(value)])
        arrays = self._worth, graph.chances, graph.edges, graph.draw_offsets, graph.probabilities
        for first in range(0, chances, _CHANCES_BETWEEN_CHECKPOINTS):
            checkpoint()
            end = min(first + _CHANCES_BETWEEN_CHECKPOINTS, chances)
            edge = sweeps.average(*arrays, first, end, edge)
        if graph.starts[states] < _CHOICES_WORTH_A_THREAD:
            decide(slice(0, states))
        else:
            middle = int(np.searchsorted(graph.starts, graph.starts[states] // 2))
            side_by_side(partial(decide, slice(0, middle)), partial(decide, slice(middle, states)))


def _under(graph: Graph, policy: Indices) -> Graph:
    """The Markov chain of `policy`: one choice a state, and the chance nodes that it needs."""
    reserve(12 * graph.chances + graph.edges.nbytes + 24 * len(policy), "following a policy")
    chances, edges, choices = sweeps.restrict(
        graph.edges, graph.draw_offsets, graph.chances, graph.choices, graph.starts, policy
    )
    starts = np.arange(len(policy) + 1, dtype=np.int64)
    return graph._replace(chances=chances, edges=edges, choices=choices, starts=starts)


def _aligned(functions: Sequence[Floats]) -> list[Floats]:
    shortest = min(map(len, functions))
    return [function[:shortest] for function in functions]
