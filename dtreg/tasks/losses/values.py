"""Evaluates one tree after another, on an engine that stays open."""

from typing import Generic

import numpy as np

from dtreg.diagrams.algebra import space_of
from dtreg.engines.protocol import Engine, F
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.policy import Policy
from dtreg.solution.solution import Solution
from dtreg.solvers.bellman import policy_values
from dtreg.solvers.iterate import raise_unless_finished, run
from dtreg.tasks.problem import Problem


class TreeValues(Generic[F]):
    def __init__(self, engine: Engine[F], problem: Problem, optimum: Solution) -> None:
        self._engine, self._problem, self._ended = engine, problem, len(optimum.actions)
        self._best = engine.load(optimum._functions.value)
        self._nodes = len(optimum._functions.value)
        self.size = engine.size(self._best)
        self.sweeps = 0
        self.steps_for_a_sweep = 100 + self._nodes

    def with_endings(self, tree: Diagram) -> Diagram:
        core = self._problem.core
        if core.terminal is None:
            return tree
        space = space_of(tree, core.variables)
        parts = [space.load(tree), space.store.constant(self._ended)]
        return space.export(space.store.mix(space.build(core.terminal), parts))

    def losses(self, policy: Diagram) -> F:
        engine = self._engine
        last = run(
            policy_values(engine, self._problem.core, Policy((policy,))), None, lambda _: None
        )
        raise_unless_finished(last.stop, last.reason)
        self.sweeps += last.iterations

        def loss(table: Floats) -> Floats:
            return np.where(table[0] > -np.inf, table[0] - table[1] - last.shift, 0).clip(min=0)

        return engine.combine([self._best, last.value], loss)
