"""What a given policy is worth, and where it loses most against the optimum."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dtreg.commands.problem import Problem
from dtreg.commands.solve import Options, finished, plan, reporter
from dtreg.diagrams.algebra import largest_value, space_of
from dtreg.diagrams.start import expectation
from dtreg.engines.protocol import Engine
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.variable import State, decode_state
from dtreg.policies.validation import checked
from dtreg.runtime.phases import announce
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from dtreg.solution.policy import Policy
from dtreg.solution.solution import Solution, action_name
from dtreg.solvers.iterate import raise_unless_finished, run
from dtreg.solvers.solver import planner_for
from dtreg.transforms.normalise import Task


class Worth(NamedTuple):
    value: Diagram
    error_bound: float
    first_decision: Diagram | None


@dataclass(frozen=True)
class Evaluation:
    """`max_loss` is infinite where the policy is worth minus infinity and the optimum is not."""

    first_decision: Diagram | None
    value: Diagram
    error_bound: float
    initial_value: float | None
    optimum: Solution
    scope: Diagram | None
    max_loss: float
    worst_state: dict[str, str]

    @property
    def loss_error_bound(self) -> float:
        return self.error_bound + self.optimum.error_bound

    def value_in(self, state: State | str) -> float:
        return look_up(self.value, self.optimum.variables, state, self.scope, "value")

    def action_in(self, state: State | str) -> str | None:
        if self.first_decision is None:
            return None
        chosen = look_up(self.first_decision, self.optimum.variables, state, self.scope, "action")
        return action_name(self.optimum.actions, chosen)


class Evaluator:
    """For many policies in one problem: the engine is set up once, and the optimum solved once."""

    def __init__(self, problem: Problem, options: Options, optimum: Solution | None = None) -> None:
        self._problem, self._options, self._optimum = problem, options, optimum

    @property
    def optimum(self) -> Solution:
        if self._optimum is None:
            self._optimum = finished(plan(self._problem, self._options))
        return self._optimum

    def evaluate(self, policy: Policy, start: Diagram | None = None) -> Evaluation:
        return self.compared(self.worth(policy, start))

    @np.errstate(all="ignore")  # the solvers look for overflow themselves
    def worth(self, policy: Policy, start: Diagram | None = None) -> Worth:
        """Iteration begins at `start`, such as the value of a policy that is nearly the same."""
        problem, options = self._problem, self._options
        announce("checking the policy")
        policy, horizon = checked(policy, problem), problem.domain.horizon
        planner = planner_for(problem.task, problem.scope, self._engine_for, policy)
        iterates = planner.iterates(start=start)
        try:
            last = run(iterates, options.max_iterations, reporter(planner.engine, options))
        finally:
            if problem.domain.is_goal_problem:  # whose engines each serve one policy
                planner.engine.close()
        raise_unless_finished(last.stop, last.reason)
        return Worth(*planner.value(last), None if horizon == 0 else policy.at(horizon or 1))

    def compared(self, worth: Worth) -> Evaluation:
        domain, scope, optimum = self._problem.domain, self._problem.scope, self.optimum
        loss, worst = _largest_loss(optimum, worth.value, scope)
        has_start = domain.init is not None and self._problem.covers_init
        return Evaluation(
            first_decision=worth.first_decision,
            value=worth.value,
            error_bound=worth.error_bound,
            initial_value=expectation(worth.value, domain) if has_start else None,
            optimum=optimum,
            scope=scope,
            max_loss=loss,
            worst_state=decode_state(domain.variables, worst),
        )

    def close(self) -> None:
        """Free the engine. A later policy gets a new one."""
        if engine := vars(self).pop("_engine", None):
            engine.close()

    @cached_property
    def _engine(self) -> Engine[Any]:
        return self._new_engine(self._problem.task)

    def _engine_for(self, task: Task) -> Engine[Any]:
        return self._engine if task is self._problem.task else self._new_engine(task)

    def _new_engine(self, task: Task) -> Engine[Any]:
        announce("setting up the engine")
        return self._problem.builder(self._options.engine)(task)


def tightened(domain: Domain) -> Domain:
    """A file's tolerance is often as large as the losses that a gate must see."""
    return replace(domain, tolerance=min(domain.tolerance, DEFAULT_TOLERANCE))


def evaluate(
    problem: Problem,
    policy: Policy,
    options: Options,
    optimum: Solution | None = None,
    start: Diagram | None = None,
) -> Evaluation:
    """One policy, with only one engine in memory at a time."""
    return Evaluator(problem, options, optimum).compared(worth(problem, policy, options, start))


def worth(
    problem: Problem, policy: Policy, options: Options, start: Diagram | None = None
) -> Worth:
    with closing(Evaluator(problem, options)) as evaluator:
        return evaluator.worth(policy, start)


def _largest_loss(
    optimum: Solution, value: Diagram, scope: Diagram | None
) -> tuple[float, list[int]]:
    """Nothing is lost in a dead end. The state is given by its value indices."""
    best = optimum._functions.value
    space = space_of(best, optimum.variables, scope)
    store, is_dead = space.store, best.leaves == -math.inf
    loss = store.subtract(
        space.load(best.with_leaves(np.where(is_dead, 0, best.leaves))), space.load(value)
    )
    if is_dead.any():
        loss = store.mix(space.load(best.with_leaves(is_dead + 0.0)), [loss, store.constant(0)])
    loss = store.mix(space.load(scope or EVERYWHERE), [store.constant(-math.inf), loss])
    largest, state = largest_value(space.export(loss), len(optimum.variables))
    return max(largest, 0.0), state
