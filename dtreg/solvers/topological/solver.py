"""The solver for goal problems whose states are listed: topological value iteration.

The strongly connected components are solved from the last to the first (Dai et al., 2011), each
with its own bounds. A state on no cycle takes one backup. The kernel does all of that; this module
hands it the model, and takes its result.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dtreg.diagrams.algebra import largest_value
from dtreg.engines.protocol import SparseEngine
from dtreg.engines.select import EngineSelector, Needs
from dtreg.model.giving_up import HAS_GIVEN_UP
from dtreg.model.pairs import Pairs
from dtreg.model.tree import Tree
from dtreg.model.variable import decode_state, format_state
from dtreg.runtime.limits import LimitReached
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.solution import FINISHED, Solution
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.options import Options, Progress
from dtreg.solvers.solver import Solver
from dtreg.solvers.topological.driver import goal_chances, solve_goal_problem
from dtreg.solvers.topological.kernel import EndlessGain, Unproved
from dtreg.statespace.qualitative.steps import CANCELLATION, endless_gain
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task


class TopologicalSolver(Solver):
    """It raises `Unproved` on numbers that need the care of `ShortestPathSolver`.

    The order makes its own first values, so a warm start is not used.
    """

    _engine: SparseEngine
    _goal_probability: float | None = None

    def __init__(
        self,
        task: Task,
        space: ReachableStates,
        engines: EngineSelector,
        options: Options,
        engine: SparseEngine,
    ) -> None:
        super().__init__(task, space, engines, options)
        self._engine, self._actions = engine, range(len(task.actions))
        self._is_open = True

    @cached_property
    def _pairs(self) -> Pairs:
        return _with_free_steps(self._engine, self._task, self._accuracy)

    def _open(self, policy: Policy | None, needs: Needs) -> None:
        """The engine is there already."""

    def close(self) -> None:
        super().close()
        vars(self).pop("_pairs", None)

    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        last, task = self._solved(self._pairs), self._task
        wants_chance = self._options.with_goal_probability and task.give_up is not None
        if wants_chance and task.init and self._space.covers_init and last.stop in FINISHED:
            with suppress(LimitReached):  # The solve is finished, and is worth having without it.
                self._goal_probability = self._chance_of_goal(last.policies[0], task.init)
        yield last

    def _chance_of_goal(self, policy: Floats, init: Tree) -> float:
        pairs, weights = self._pairs, self._engine.tabulate(init)
        goals = pairs.ended & (self._engine.tabulate(HAS_GIVEN_UP) == 0)
        return min(
            float(weights @ goal_chances(pairs.following(policy), goals) / weights.sum()), 1.0
        )

    def _solution(self, last: Iterate[Any]) -> Solution:
        return super()._solution(last).with_goal_probability(self._goal_probability)

    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        yield self._solved(self._pairs.following(self._engine.load(policy.at(1))))

    def _next_value(self, last: Iterate[Any]) -> None:
        """The policy is greedy for the solution's own value."""

    def _solved(self, pairs: Pairs) -> Iterate[Any]:
        task, options = self._task, self._options

        def report(iterations: int) -> None:
            options.report(Progress(self._engine.name, iterations, np.inf, pairs.states))

        no_action = len(task.source.actions)
        try:
            return solve_goal_problem(
                pairs, task.tolerance, no_action, options.max_iterations, report
            )
        except EndlessGain as error:
            (pair,) = error.args
            there = np.arange(pairs.states) == np.searchsorted(pairs.first_pairs, pair, "right") - 1
            indices = largest_value(self._engine.export(there + 0.0), len(task.variables))[1]
            state = format_state(decode_state(task.variables, indices))
            raise endless_gain(task.source.action_names[pairs.actions[pair]], state) from None


def _with_free_steps(engine: SparseEngine, task: Task, accuracy: Accuracy) -> Pairs:
    """The engine's pairs, with a gain of exactly 0 where a reward and a cost cancel."""
    pairs = engine.pairs()
    if pairs is None or not pairs.chances.all():  # A product of chances has underflowed.
        raise Unproved
    if task.pairs:
        return pairs
    rewards = np.abs(engine.tabulate(task.reward))
    rewards[pairs.ended] = 0
    gains = pairs.gains[: pairs.first_pairs[pairs.states]]
    if rewards.any():
        noise = 2 * CANCELLATION * rewards.repeat(np.diff(pairs.first_pairs[: pairs.states + 1]))
        gains[np.abs(gains) <= noise] = 0
    # The graph has only the totals, so it cannot tell a small gain from the noise of its terms.
    if (hidden := accuracy.size_that_may_cancel) and (
        np.abs(gains[gains != 0]).min(initial=np.inf) <= CANCELLATION * (hidden + rewards.max())
    ):
        raise Unproved
    error, share = accuracy.gain_errors(float(rewards.max()))
    return replace(pairs, gain_error=error, share_of_error=share, endless_worth=task.endless_worth)
