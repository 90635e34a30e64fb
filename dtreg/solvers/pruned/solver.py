"""Heuristic search, and the proof of what it finds.

The search expands states until its best choices lead to no new one. Its envelope is then solved
twice by topological value iteration: with admissible bounds at the fringe, and with the fringe
avoided. The second gives the policy. The search is over when the two agree in every state that
this policy leads to. Otherwise it goes on where the first has its hopes.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dtreg.diagrams.algebra import compacted, largest_excess, simplified
from dtreg.diagrams.start import expectation
from dtreg.model.digest import domain_digest
from dtreg.model.pairs import Pairs
from dtreg.model.variable import GAVE_UP
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.scope import Scope
from dtreg.solution.solution import Goal, Solution
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.iterate import Iterate, raise_unless_finished
from dtreg.solvers.options import Options
from dtreg.solvers.topological.driver import goal_chances, solve_goal_problem
from dtreg.statespace.explicit.envelope import OPEN, Envelope, largest_among
from dtreg.statespace.explicit.forest import Forest
from dtreg.statespace.explicit.program import Program
from dtreg.statespace.explicit.relaxation import Relaxation
from dtreg.statespace.explicit.search import HeuristicSearch
from dtreg.transforms.goals import is_goal_probability
from dtreg.transforms.normalise import Task

# The search charges each step this share of the tolerance, so that it heads for the goal even
# where steps are free.
_NUDGE = 1e-4
# Passes that expand nothing may take about as long as solving the envelope: so many nanoseconds
# for each of its entries.
_PATIENCE = 300


class _Proof(NamedTuple):
    """The `states` that the policy leads to, and for each node of `pairs` its value and action."""

    envelope: Envelope
    pairs: Pairs
    states: Indices
    values: Floats
    policy: Indices
    error_bound: float
    loss_bound: float


class PrunedSolver:
    """`suits` must hold for the task. It raises `TooWide` and `Unproved` as the kernels do."""

    def __init__(self, task: Task, starts: Diagram, program: Program, options: Options) -> None:
        self._task, self._starts, self._program, self._options = task, starts, program, options
        self._give_up, self._price = len(task.source.actions) - 1, task.give_up or 0.0
        self._prize = float(is_goal_probability(task.source))
        self._relaxation = Relaxation(task.source, task.source.actions[:-1])
        self._errors = Accuracy(task).gain_errors(0.0)
        self._rounds, self._earlier_work = 0, 0
        self._begin()

    @property
    def work(self) -> int:
        return self._search.work + self._earlier_work

    @property
    def expanded(self) -> int:
        return self._search.expanded

    def advance(self, nanoseconds: float) -> Solution | None:
        """Search on for about so much counted work. None means that there is more to do."""
        deadline = self.work + nanoseconds
        while self._search.advance(int(deadline - self._earlier_work), _PATIENCE, self._roots):
            if (proof := self._proof()) is None:
                continue
            if solution := self._solution(proof):
                return solution
            # Two masked keys stand for one state and differ in their actions. To follow now one and
            # now the other is not proved to end, so the search begins again and masks nothing.
            self._earlier_work = self.work
            self._relaxation.keep_every_variable(len(self._task.variables))
            self._begin()
        return None

    def _begin(self) -> None:
        outcomes = self._options.costs.outcomes_for_heuristic_search
        self._search = HeuristicSearch(
            self._program,
            self._relaxation,
            Forest.of(self._starts),
            (self._prize + self._price, _NUDGE * self._task.tolerance, outcomes),
            lambda work: checkpoint(),
            partial(reserve, purpose="searching more states"),
        )
        self._roots = self._search.starts

    def _proof(self) -> _Proof | None:
        """None if the bounds are still apart, and then the search has been moved on."""
        search, envelope = self._search, Envelope(*self._search.arrays())
        self._rounds, starts = self._rounds + 1, search.starts
        upper, _ = self._solved(envelope, is_optimistic=True)
        lower, pairs = self._solved(envelope, is_optimistic=False)
        self._earlier_work += _PATIENCE * len(envelope.chances)
        states = envelope.followed(lower.policies[0], starts)
        gaps = (upper.value - lower.value)[envelope.nodes_of(states)]
        gap, margin = max(float(gaps.max()), 0.0), upper.error_bound + lower.error_bound
        apart = states[gaps > max(self._task.tolerance - 2 * margin, margin)]
        if np.isin(apart, starts).any():
            apart = starts
        hopes = envelope.followed(upper.policies[0], apart)
        if not len(hopes := hopes[envelope.ranks[hopes] == OPEN]):
            error, loss = max(gap + upper.error_bound, lower.error_bound), gap + margin
            return _Proof(envelope, pairs, states, lower.value, lower.policies[0], error, loss)
        search.raise_values(self._prize - upper.value)
        search.expand_all(hopes)
        self._roots = np.union1d(starts, apart)
        return None

    def _solved(self, envelope: Envelope, *, is_optimistic: bool) -> tuple[Iterate[Any], Pairs]:
        pairs = envelope.pairs(self._prize, self._price, self._give_up, is_optimistic=is_optimistic)
        error, share = self._errors
        pairs = replace(pairs, gain_error=error, share_of_error=share)
        tolerance = self._task.tolerance / 8
        last = solve_goal_problem(pairs, tolerance, self._give_up + 1, None, lambda sweeps: None)
        raise_unless_finished(last.stop, last.reason)
        return last, pairs

    def _solution(self, proof: _Proof) -> Solution | None:
        announce("tidying the result")
        domain, nodes = self._task.source, proof.envelope.nodes_of(proof.states)
        has_given_up = nodes == len(proof.envelope.expanded) + 1
        actions = np.where(has_given_up, self._give_up, proof.policy[nodes]) + 0.0
        values = np.where(has_given_up, -self._price, proof.values[nodes])
        chances = goal_chances(
            proof.pairs, proof.policy, np.arange(proof.pairs.states) == proof.pairs.states - 2
        )[nodes]
        keys, masks = self._search.keys(proof.states)
        if self._give_up in actions:
            end = self._program.key_of(
                [len(x.values) - 1 if x is not GAVE_UP else 0 for x in domain.variables]
            )
            keys, masks = np.vstack([keys, end]), np.vstack([masks, np.zeros_like(end)])
            actions = np.append(actions, self._give_up + 1)
            values, chances = np.append(values, 0.0), np.append(chances, 0.0)
        top = len(domain.actions) + 2
        numbered, highest, lowest = largest_among(
            self._program,
            domain.variables,
            keys,
            masks,
            [np.arange(1.0, len(keys) + 1), actions + 1, top - 1 - actions],
        )
        members = numbered.with_leaves(np.minimum(numbered.leaves, 1))
        members = simplified(members, domain.variables, None)
        if (
            largest_excess(
                highest, lowest.with_leaves(top - lowest.leaves), domain.variables, members
            )[0]
            > 0
        ):
            return None

        def of_each(numbers: Floats) -> Diagram:
            leaves = numbers[np.maximum(numbered.leaves.astype(np.intp) - 1, 0)]
            return simplified(numbered.with_leaves(leaves), domain.variables, members)

        value, scope = of_each(values), Scope(members, is_pruned=True)
        probability = min(max(expectation(of_each(chances), domain), 0.0), 1.0)
        return Solution(
            variables=domain.variables,
            actions=domain.action_names,
            discount=domain.discount,
            horizon=None,
            tolerance=domain.tolerance,
            engine="dense",
            method=self._options.method,
            iterations=self._rounds,
            stop="tolerance" if proof.error_bound <= self._task.tolerance else "precision",
            error_bound=proof.error_bound,
            loss_bound=proof.loss_bound,
            domain_digest=partial(domain_digest, domain),
            initial_value=expectation(value, domain),
            value_function=ValueFunction(
                compacted(value, domain.variables), domain.variables, members
            ),
            policy=Policy([compacted(of_each(actions), domain.variables)], scope),
            goal=Goal(self._price, domain._aim, probability, self.expanded),
        )
