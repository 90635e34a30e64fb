"""Policy iteration (Howard, 1960) with direct solves, for long or nearly closed chains.

Backups are slow on those. The answers here are only guesses: the bounds still come from backups.
"""

from contextlib import suppress

import numpy as np

from dtreg.solution.diagram import Diagram, Floats
from dtreg.solvers.accuracy import EPSILON
from dtreg.solvers.shortest_path.banded import Blocks
from dtreg.solvers.shortest_path.operator import Bias
from dtreg.statespace.components import Ranks, distances, grouped
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.explicit import ExplicitGraph

_MOST_WORK_IN_A_SOLVE, _MOST_ROUNDS = 1e10, 100
_STOP = -1


class PolicyIteration:
    """An end component is one unknown, held by one of its states. A policy gives each a choice."""

    def __init__(self, analysis: QualitativeAnalysis, graph: ExplicitGraph) -> None:
        self._graph = graph
        at, steps, count = graph.list.at, analysis.steps, len(graph.list)
        self._fixed = at(steps.terminal_reward)
        last_in_loop = analysis.end_components.maximum_within(
            graph.list.function(np.arange(count, dtype=np.float64))
        )
        self._holder = at(last_in_loop).astype(np.intp)
        choices, ends, self._chances = graph.transitions
        self._sources, self._targets = self._holder[choices % count], self._holder[ends]
        self._gains = np.where(analysis.usable, [at(gain) for gain in steps.gains], -np.inf)
        self._gains += graph.totals(self._chances * self._fixed[ends])
        usable = np.ravel(analysis.usable)[choices]
        self._open = usable & ~analysis.terminal[ends]
        self._blocks = Blocks(self._sources[self._open], self._targets[self._open], count)
        # The first policy is sure to end, and so is each improvement on it.
        ways_out = np.unique(self._holder[analysis.terminal | analysis.looping]).tolist()
        away = distances(grouped(self._targets[usable], self._sources[usable], count), ways_out)
        nearer = usable & (away[self._targets] < away[self._sources])
        choice, chance = self._best(graph.totals(self._chances * nearer))
        self._policy: Ranks = np.where(chance > 0, choice, _STOP)
        self._may_stop = np.bincount(self._holder, analysis.looping, count) > 0

    def value(self, bias: Bias, wanted: float) -> Diagram | None:
        """None if a solve is too dear or fails. It is far off if a bonus makes lingering pay."""
        policy, value = self._policy, None
        with suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_ROUNDS if self._blocks.work < _MOST_WORK_IN_A_SOLVE else 0):
                earned = self._earned(policy, bias)
                if not np.isfinite(earned).all() or _is_worse(earned, value):
                    break
                value, old = earned, policy
                self._policy = self._policy if bias.bonus else policy
                if ((policy := self._improved(policy, earned, bias, wanted)) == old).all():
                    break
        return (
            None
            if value is None
            else self._graph.list.function((value + self._fixed)[self._holder])
        )

    def _earned(self, policy: Ranks, bias: Bias) -> Floats:
        """0 in terminal states, whose rewards count in the step that reaches them."""
        taken = self._open & (policy[self._sources] == self._graph.transitions.choices)
        stopped = self._may_stop * bias.stopping
        gains = np.where(policy == _STOP, stopped, self._gains.take(policy) + bias.bonus)
        sources, targets, chances = self._sources[taken], self._targets[taken], self._chances[taken]
        return self._blocks.solve(sources, targets, chances, gains)

    def _improved(self, policy: Ranks, value: Floats, bias: Bias, wanted: float) -> Ranks:
        q = self._gains + self._graph.totals(self._chances * value[self._targets]) + bias.bonus
        choice, worth = self._best(q)
        stops = self._may_stop & (worth < bias.stopping)
        choice[stops], worth[stops] = _STOP, bias.stopping
        present = np.where(policy == _STOP, value, q.take(policy))
        margin = max(wanted / 8, 4 * EPSILON * np.abs(value).max())
        return np.where(worth > present + margin, choice, policy)

    def _best(self, merits: Floats) -> tuple[Ranks, Floats]:
        """For each unknown, the choice of most merit in any of its states, and that merit."""
        count, own = merits.shape[1], merits.max(axis=0)
        best = np.full(count, -np.inf)
        np.maximum.at(best, self._holder, own)
        winners, choice = np.flatnonzero(own == best[self._holder]), np.full(count, _STOP)
        choice[self._holder[winners]] = merits.argmax(axis=0)[winners] * count + winners
        return choice, best


def _is_worse(value: Floats, earlier: Floats | None) -> bool:
    """An improved policy is never worth less, unless it lingers so long that the solve fails."""
    return earlier is not None and (earlier - value).max() > 1e-9 * np.abs(earlier).max()
