"""The solver for stochastic shortest-path problems (Bertsekas and Tsitsiklis, 1991).

Where the states can be listed, `solvers/topological/` does the work. On any other engine:

A qualitative analysis removes the dead ends and collapses the zero-cost end components, after which
the Bellman equation has one finite solution. `SoundBounds` encloses it, and the result is then put
back in the terms of the domain.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from dtreg.diagrams.algebra import compacted, simplified
from dtreg.diagrams.space import StepBudget, TrialOver, on_trial
from dtreg.diagrams.start import expectation
from dtreg.engines.protocol import Engine
from dtreg.engines.select import EngineSelector, Needs
from dtreg.model.tree import ZERO
from dtreg.runtime import limits
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.solution import CHANCE_TOLERANCE
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.shortest_path.operator import Operator
from dtreg.solvers.shortest_path.sound_bounds import SoundBounds
from dtreg.solvers.solver import Outcome, PolicyValue, Solver
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.graph import States
from dtreg.transforms.goals import earning_the_goal
from dtreg.transforms.normalise import normalise

T = TypeVar("T")


class ShortestPathSolver(Solver):
    """Compression only joins variables here: an end component may depend on any of them."""

    def solve(self) -> Outcome:
        with closing(self):
            outcome = self._quickly(lambda solver: solver.solve()) or super().solve()
        solution = outcome.solution
        is_missing = solution.goal and solution.goal_probability is None and solution.converged
        if (
            is_missing
            and self._options.with_goal_probability
            and solution.initial_value is not None
        ):
            with suppress(limits.LimitReached):  # The solve is worth having without it.
                chance = self._chance_of_goal(solution.policy)
                return outcome._replace(solution=solution.with_goal_probability(chance))
        return outcome

    def _chance_of_goal(self, policy: Policy) -> float:
        """The policy's value where only the goal earns anything."""
        announce("finding the chance of the goal")
        domain, space = self._task.source, self._space.for_other_rewards()
        task = normalise(replace(earning_the_goal(domain), tolerance=CHANCE_TOLERANCE))
        with closing(ShortestPathSolver(task, space, self._engines, self._options)) as solver:
            return min(max(expectation(solver.evaluate(policy).value.diagram, domain), 0.0), 1.0)

    def evaluate(
        self, policy: Policy, start: ValueFunction | None = None, tolerance: float | None = None
    ) -> PolicyValue:
        if found := self._quickly(lambda solver: solver.evaluate(policy, start, tolerance)):
            return found
        try:
            return super().evaluate(policy, start, tolerance)
        finally:
            super().close()  # Each policy has its own dead ends, and so its own engine.

    def close(self) -> None:
        super().close()
        if listed := vars(self).pop("_listed", None):
            listed.close()

    @cached_property
    def _listed(self) -> Solver | None:
        with limits.while_doing(lambda: "working towards the first backup"):
            engine = self._engines.explicit(self._task, self._space)
        if engine is None:
            return None
        from dtreg.solvers.topological.solver import TopologicalSolver

        return TopologicalSolver(self._task, self._space, self._engines, self._options, engine)

    @cached_property
    def _steps_on_trial(self) -> float:
        return self._engines.trial_of_diagrams(self._task, self._space)

    def _quickly(self, work: Callable[[Solver], T]) -> T | None:
        """On diagrams if a trial shows that the problem has structure, and otherwise in order."""
        if self._steps_on_trial:
            diagrams = EngineSelector("diagram", costs=self._options.costs)
            with suppress(TrialOver), on_trial(StepBudget(self._steps_on_trial)):
                return work(ShortestPathSolver(self._task, self._space, diagrams, self._options))
            self._steps_on_trial = 0
        return self._in_order(work)

    def _in_order(self, work: Callable[[Solver], T]) -> T | None:
        """None where the states cannot be listed, or the numbers need more care.

        Diagrams may fit in less memory than a list, though not for a model that is given as one.
        """
        if (listed := self._listed) is None:
            return None
        from dtreg.solvers.topological.kernel import Unproved

        with suppress(Unproved):
            if self._task.pairs:
                return work(listed)
            return limits.unless_out_of_memory(lambda: work(listed))
        return None

    def new_engine(self) -> Engine[Any]:
        return self._engines.select(self._task, self._space, "every transition").engine

    def _open(self, policy: Policy | None, needs: Needs) -> None:
        announce("finding loops and dead ends")
        rule = None if policy is None else policy.at(1)
        self._analysis = QualitativeAnalysis(self._task, self._space, rule)
        announce("setting up the engine")
        self._engine, self._is_open = self._engine_for(self._analysis), True

    def _engine_for(self, analysis: QualitativeAnalysis) -> Engine[Any]:
        return self._engines.select(*analysis.rewritten(), "every action").engine

    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        return self._iterates(start, self._options.sweeps, self._options.approximate)

    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        """The analysis has left only the policy's own choices, so their optimum is its value."""
        return self._iterates(start, sweeps=0, approximate=False)

    def _iterates(
        self, start: ValueFunction | None, sweeps: int, approximate: bool
    ) -> Iterator[Iterate[Any]]:
        engine = self._engine
        self._operator = Operator(engine, self._analysis)
        self._bounds = SoundBounds(self._operator, self._engine_for, sweeps)
        return self._bounds.iterates(self._first_value(start, ZERO), approximate)

    def _exported_q(self, last: Iterate[Any]) -> Iterator[Diagram]:
        """Q is also wanted for the choices that the analysis took away, so it needs an engine."""
        analysis = self._analysis
        with closing(self.new_engine()) as engine:
            value = engine.load(self._engine.export(last.value))
            for action in range(len(self._task.source.actions)):
                risky = analysis.dead | analysis.graph.leading_to(action, analysis.dead)
                yield self._minus_infinity_in(risky, engine.export(engine.q(action, value)))

    def _exported_value(self, last: Iterate[Any]) -> Diagram:
        return self._minus_infinity_in(self._analysis.dead, self._engine.export(last.value))

    def _decision_rules(self, last: Iterate[Any]) -> Sequence[Diagram]:
        step, variables = self._bounds.deciding, self._task.variables
        ways_out = self._operator.ways_out(self._engine.export(step.backed_up), step.bias)
        rule = self._analysis.policy(self._engine.export(step.decisions), ways_out)
        return [compacted(simplified(rule, variables, self._space.members), variables)]

    def _next_value(self, last: Iterate[Any]) -> None:
        """The policy is greedy for the solution's own value."""

    def _minus_infinity_in(self, states: States, function: Diagram) -> Diagram:
        if not states.any():
            return function
        space = self._analysis.steps.space()
        parts = [space.load(function), space.store.constant(-np.inf)]
        return space.export(space.store.mix(space.load(self._analysis.diagram(states)), parts))
