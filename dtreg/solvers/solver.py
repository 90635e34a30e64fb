"""A solver with its engine: iterates for the optimum or a given policy, and their answer."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from dtreg.engines.protocol import Engine
from dtreg.solution.diagram import Diagram
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.answer import Policies, final_value, with_terminal_rewards
from dtreg.solvers.bellman import optimal_values, policy_values
from dtreg.solvers.iterate import Iterate
from dtreg.transforms.normalise import Task

if TYPE_CHECKING:
    from dtreg.solution.policy import Policy

EngineFactory: TypeAlias = Callable[[Task], Engine[Any]]
"""An engine for the problem's own core, or for one that allows fewer actions."""


class Planner:
    """Once the engine is closed, everything but `iterates` and `q` can still be called."""

    def __init__(
        self,
        task: Task,
        scope: Diagram | None,
        engine: Engine[Any],
        policy: "Policy | None" = None,
        step_scopes: Sequence[Diagram] = (),
    ) -> None:
        self.engine, self._policy = engine, policy
        self._task, self._scope, self._step_scopes = task, scope, step_scopes
        self._accuracy = Accuracy(task)

    def iterates(
        self, sweeps: int = 0, approximate: bool = False, start: Diagram | None = None
    ) -> Iterator[Iterate[Any]]:
        """Without a horizon they begin at `start`, on which no bound depends."""
        first = None if start is None else finite_start(start)
        if self._policy is None:
            return optimal_values(self.engine, self._task, sweeps, approximate, first)
        return policy_values(self.engine, self._task, self._policy, self._scope is not None, first)

    def q(self, action: int, last: Iterate[Any]) -> Diagram:
        return self._tidied(self.engine.export(self.engine.q(action, last.previous)), last)[0]

    def value(self, last: Iterate[Any], approximate: bool = False) -> tuple[Diagram, float]:
        """With its error bound."""
        if self._scope is not None and self._step_scopes:
            value = self.engine.export_on(last.value, self._scope)
        else:
            value = self._exported(last.value)
        value, error_bound = self._tidied(value, last, approximate)
        return with_terminal_rewards(value, self._task, self._scope), error_bound

    def policies(self, last: Iterate[Any], actions: Sequence[int] = ()) -> Sequence[Diagram]:
        """`actions`, if given, has the position to report for each of the core's actions."""
        return Policies(self.engine, last, self._task, self._scope, self._step_scopes, actions)

    def previous(self, last: Iterate[Any]) -> Diagram | None:
        """The value whose Q-functions the first decision maximises."""
        return None if last.previous is None else self._exported(last.previous)

    def _exported(self, value: Any) -> Diagram:
        return self.engine.export(value)

    def _tidied(
        self, function: Diagram, last: Iterate[Any], approximate: bool = False
    ) -> tuple[Diagram, float]:
        return final_value(function, last, self._task, self._accuracy, self._scope, approximate)


def planner_for(
    task: Task,
    scope: Diagram | None,
    build: EngineFactory,
    policy: "Policy | None" = None,
    step_scopes: Sequence[Diagram] = (),
) -> Planner:
    """For the optimum, or for the value of a `policy` that takes only allowed actions."""
    if not task.is_goal_problem:
        return Planner(task, scope, build(task), policy, step_scopes)
    from dtreg.solvers.shortest_path.solver import GoalPlanner

    return GoalPlanner(task, scope, build, policy)


def finite_start(value: Diagram) -> Diagram:
    """States that were dead ends start from the least of the other values."""
    known = np.isfinite(value.leaves)
    return value.with_leaves(np.where(known, value.leaves, value.leaves[known].min(initial=0)))
