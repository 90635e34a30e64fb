"""A goal problem from start to finish: analysis, bounds, and the answer in the domain's terms."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dtreg.diagrams.algebra import compacted, simplified
from dtreg.engines.protocol import Engine
from dtreg.model.tree import ZERO
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.solution.policy import Policy
from dtreg.solvers.answer import renumbered
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.shortest_path.operator import Operator
from dtreg.solvers.shortest_path.sound_bounds import SoundBounds
from dtreg.solvers.solver import EngineFactory, Planner, finite_start
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.graph import States
from dtreg.transforms.normalise import Task


class GoalPlanner(Planner):
    def __init__(
        self, task: Task, scope: Diagram | None, build: EngineFactory, policy: Policy | None
    ) -> None:
        announce("finding loops and dead ends")
        self._analysis = QualitativeAnalysis(task, scope, None if policy is None else policy.at(1))
        self._build = build
        announce("setting up the engine")
        super().__init__(task, scope, build(self._analysis.rewritten()), policy)
        self._operator = Operator(self.engine, self._analysis)

    def iterates(
        self, sweeps: int = 0, approximate: bool = False, start: Diagram | None = None
    ) -> Iterator[Iterate[Any]]:
        engine, self._bracket = self.engine, SoundBounds(self._operator, self._build, sweeps)
        value = engine.tabulate(ZERO) if start is None else engine.load(finite_start(start))
        return self._bracket.iterates(value, approximate)

    def q(self, action: int, last: Iterate[Any]) -> Diagram:
        engine, analysis = self._original_engine, self._analysis
        q = engine.export(engine.q(action, engine.load(self.engine.export(last.value))))
        risky = analysis.dead | analysis.graph.leading_to(action, analysis.dead)
        return self._tidied(self._lost_in(risky, q), last)[0]

    def policies(self, last: Iterate[Any], actions: Sequence[int] = ()) -> Sequence[Diagram]:
        step, variables = self._bracket.deciding, self._task.variables
        ways_out = self._operator.ways_out(step.backed_up, step.bias)
        policy = self._analysis.policy(self.engine.export(step.decisions), ways_out)
        return [
            compacted(simplified(renumbered(policy, actions), variables, self._scope), variables)
        ]

    def _exported(self, value: Any) -> Diagram:
        return self._lost_in(self._analysis.dead, self.engine.export(value))

    def _lost_in(self, states: States, function: Diagram) -> Diagram:
        if not states.any():
            return function
        space = self._analysis.steps.space()
        parts = [space.load(function), space.store.constant(-np.inf)]
        return space.export(space.store.mix(space.load(self._analysis.diagram(states)), parts))

    @cached_property
    def _original_engine(self) -> Engine[Any]:
        """Q is also wanted for the choices that the rewriting took away."""
        return self._build(self._task)
