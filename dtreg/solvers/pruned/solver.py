"""Heuristic search, and the proof of what it finds.

The search expands states until its best choices lead to no new one. Its envelope is then solved
twice by topological value iteration: with admissible bounds at the fringe, and with the fringe
avoided. The second gives the policy. The search is over when the two agree in every state that
this policy leads to. Otherwise it goes on at the fringe that the first one heads for.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dtreg.model.pairs import Pairs
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.iterate import Iterate, raise_unless_finished
from dtreg.solvers.options import Options
from dtreg.solvers.pruned.answer import Closure, pruned_solution
from dtreg.solvers.topological.driver import solve_goal_problem
from dtreg.statespace.explicit.envelope import OPEN, Envelope
from dtreg.statespace.explicit.forest import Forest
from dtreg.statespace.explicit.program import Program
from dtreg.statespace.explicit.relaxation import Relaxation
from dtreg.statespace.explicit.search import HeuristicSearch
from dtreg.transforms.goals import is_goal_probability
from dtreg.transforms.normalise import Task

# The search charges each step this share of the tolerance, so that it heads for the goal even
# where steps are free.
_NUDGE = 1e-4


class PrunedSolver:
    """For a task that `race.may_prune`. It raises the kernels' `TooWide` and `Unproved`."""

    def __init__(self, task: Task, starts: Diagram, program: Program, options: Options) -> None:
        self._task, self._program, self._method = task, program, options.method
        self._give_up, self._price = len(task.source.actions) - 1, task.give_up or 0.0
        self._prize = float(is_goal_probability(task.source))
        self._errors = Accuracy(task).gain_errors(0.0)
        self._rounds, self._work_on_proofs = 0, 0
        self._patience = options.costs.search_before_a_proof
        outcomes = options.costs.outcomes_for_heuristic_search
        self._search = HeuristicSearch(
            program,
            Relaxation(task.source, task.source.actions[:-1]),
            Forest.of(starts),
            (self._prize + self._price, _NUDGE * task.tolerance, outcomes),
            lambda work: checkpoint(),
            partial(reserve, purpose="searching more states"),
        )
        self._roots = self._search.starts

    @property
    def expanded(self) -> int:
        return self._search.expanded

    def advance(self, nanoseconds: float) -> Solution | None:
        """Search on for about so much counted work. None means that there is more to do."""
        search = self._search
        deadline = search.work + self._work_on_proofs + nanoseconds
        while search.advance(int(deadline) - self._work_on_proofs, self._patience, self._roots):
            if closure := self._closure():
                keys, masks = search.keys(closure.states)
                return pruned_solution(
                    self._task, self._program, closure, keys, masks, self._method
                )
        return None

    def _closure(self) -> Closure | None:
        """None if the bounds are still apart, and then the search has been moved on."""
        search, envelope = self._search, Envelope(*self._search.arrays())
        self._rounds, starts = self._rounds + 1, search.starts
        self._work_on_proofs += self._patience * len(envelope.chances)
        upper, _ = self._solved(envelope, is_optimistic=True)
        lower, pairs = self._solved(envelope, is_optimistic=False)
        states = envelope.followed(policy := lower.policies[0], starts)
        gaps = (upper.value - lower.value)[envelope.nodes_of(states)]
        margin = upper.error_bound + lower.error_bound
        apart = states[gaps > max(self._task.tolerance / 2, margin)]
        if np.isin(apart, starts).any():  # The policy may yet change, and leave the others aside.
            apart = starts
        hoped_for = envelope.followed(upper.policies[0], apart)
        if not len(fringe := hoped_for[envelope.ranks[hoped_for] == OPEN]):
            chain, ceilings = pairs.following(policy), upper.value + upper.error_bound
            return Closure(envelope, states, chain, policy, lower.value, ceilings, self._rounds)
        search.raise_values(self._prize - upper.value)
        search.expand_all(fringe)
        self._roots = np.union1d(starts, apart)
        return None

    def _solved(self, envelope: Envelope, *, is_optimistic: bool) -> tuple[Iterate[Any], Pairs]:
        pairs = envelope.pairs(self._prize, self._price, self._give_up, is_optimistic=is_optimistic)
        pairs = replace(pairs, gain_error=self._errors[0], share_of_error=self._errors[1])
        tolerance = self._task.tolerance / 8
        last = solve_goal_problem(pairs, tolerance, self._give_up + 1, None, lambda sweeps: None)
        raise_unless_finished(last.stop, last.reason)
        return last, pairs
