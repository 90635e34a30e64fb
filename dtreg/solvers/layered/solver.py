"""The solver around `LayeredInduction`, for a discounted or a goal problem."""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

from dtreg.diagrams.arrays import diagram_of_array
from dtreg.engines.protocol import Engine
from dtreg.engines.select import EngineSelector, Needs
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solvers.iterate import Iterate
from dtreg.solvers.layered.induction import LayeredInduction
from dtreg.solvers.options import Options
from dtreg.solvers.solver import Solver
from dtreg.statespace.layering import Layering
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task


class _Arrays:
    """The little of an engine that a solver needs when it makes its own backups."""

    name, is_in_state_order = "dense", True

    def __init__(self, task: Task) -> None:
        self.export = partial(diagram_of_array, variables=task.variables)

    def size(self, function: Floats) -> int:
        return len(function)

    def close(self) -> None:
        pass


class LayeredSolver(Solver):
    """It finds only the optimum. That takes one pass, so a warm start is not used."""

    def __init__(
        self,
        task: Task,
        space: ReachableStates,
        engines: EngineSelector,
        options: Options,
        layering: Layering,
    ) -> None:
        super().__init__(task, space, engines, options)
        self._induction = LayeredInduction(task, layering)

    def _open(self, policy: Policy | None, needs: Needs) -> None:
        self._engine = cast(Engine[Any], _Arrays(self._task))
        self._actions = range(len(self._task.actions))

    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        return self._induction.iterates()

    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        raise NotImplementedError("a given policy is evaluated by its objective's own solver")

    def _next_value(self, last: Iterate[Any]) -> None:
        """The policy is greedy for the solution's own value."""
