"""Policy iteration with direct solves, where backups are slow: on long or nearly closed chains.

Its answers are only guesses. The bounds come from backups, as they do without it.
"""

import numpy as np

from dtreg.solution.diagram import Diagram, Floats
from dtreg.solvers.accuracy import EPSILON
from dtreg.solvers.goals.banded import Blocks
from dtreg.solvers.goals.operator import Bias
from dtreg.transforms.goals.analysis import Analysis
from dtreg.transforms.goals.listed import ListedGraph
from dtreg.transforms.goals.transitions import Ranks

_MOST_WORK_IN_A_SOLVE, _MOST_ROUNDS = 1e10, 100
_STOP = -1


class Guesses:
    """A free loop is one unknown. Each unknown has a choice, as `Transitions` numbers them."""

    def __init__(self, analysis: Analysis, graph: ListedGraph) -> None:
        self._graph, self._looping = graph, analysis.looping
        rows, steps = graph.list.rows, analysis.steps
        self._gains = np.where(analysis.usable, [gain.at(rows) for gain in steps.gains], -np.inf)
        self._fixed = steps.terminal_reward.at(rows)
        choices, ends, self._chances = graph.transitions
        self._sources, self._targets = graph.loop_of[choices % len(rows)], graph.loop_of[ends]
        self._open = np.ravel(analysis.usable)[choices] & ~analysis.terminal[ends]
        self._blocks = Blocks(self._sources[self._open], self._targets[self._open], len(rows))
        self._rewards_ahead = graph.totals(self._chances * self._fixed[ends])
        # This first policy is sure to end, and so is each improvement on it.
        start = np.array(graph.approach(analysis.usable, analysis.terminal | analysis.looping))
        numbers = start.argmax(axis=0) * len(rows) + np.arange(len(rows))
        self._policy: Ranks = np.where(start.any(axis=0), numbers, _STOP)

    def value(self, bias: Bias) -> Diagram | None:
        """None where a solve is too dear, or where the bonus makes some loop worth staying in."""
        if self._blocks.work > _MOST_WORK_IN_A_SOLVE:
            return None
        policy = self._policy
        for _ in range(_MOST_ROUNDS):
            try:
                value = self._earned(policy, bias)
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(value).all():
                return None
            old, policy = policy, self._improved(policy, value, bias)
            if (policy == old).all():
                break
        if not bias.bonus:
            self._policy = policy
        return self._graph.list.diagram(value[self._graph.loop_of])

    def _earned(self, policy: Ranks, bias: Bias) -> Floats:
        taken = self._open & (policy[self._sources] == self._graph.transitions.choices)
        stopped = np.where(self._looping, bias.stopping, self._fixed)
        going_on = (self._gains + self._rewards_ahead).take(policy) + bias.bonus
        gains = np.where(policy == _STOP, stopped, going_on)
        sources, targets, chances = self._sources[taken], self._targets[taken], self._chances[taken]
        return self._blocks.solve(sources, targets, chances, gains)

    def _improved(self, policy: Ranks, value: Floats, bias: Bias) -> Ranks:
        q = self._gains + self._graph.totals(self._chances * value[self._targets]) + bias.bonus
        states, loop_of = np.arange(len(value)), self._graph.loop_of
        choice, worth = q.argmax(axis=0) * len(value) + states, q.max(axis=0)
        stops = self._looping & (worth < bias.stopping)
        choice[stops], worth[stops] = _STOP, bias.stopping
        # Of the states in a loop the best is written last.
        ascending, best = np.argsort(worth, kind="stable"), states.copy()
        best[loop_of[ascending]] = ascending
        present = np.where(policy == _STOP, value, q.take(policy))
        margin = max(abs(bias.bonus) / 8, 4 * EPSILON * np.abs(value).max())
        better = (loop_of == states) & (worth[best] > present + margin)
        return np.where(better, choice[best], policy)
