"""What a given policy is worth, and where it loses most against the optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtreg.diagrams.algebra import largest_excess
from dtreg.diagrams.start import expectation
from dtreg.model.domain import DEFAULT_TOLERANCE, Domain
from dtreg.model.errors import InputError
from dtreg.model.variable import State, decode_state, format_state
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from dtreg.solution.policy import Policy
from dtreg.solution.solution import Solution
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.answer import final_value
from dtreg.solvers.bellman import policy_values
from dtreg.solvers.iterate import raise_unless_finished, run
from dtreg.tasks.problem import Problem, prepare
from dtreg.tasks.solve import Options, finished, plan, reporter


@dataclass(frozen=True)
class Evaluation:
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

    def passes(self, allowed_loss: float) -> bool:
        """Only a loss beyond the margin of error fails, so an optimal policy passes a gate of 0."""
        return self.max_loss <= allowed_loss + self.loss_error_bound

    def value_in(self, state: State) -> float:
        return look_up(self.value, self.optimum.variables, state, self.scope, "value")

    def action_in(self, state: State) -> str | None:
        if self.first_decision is None:
            return None
        chosen = look_up(self.first_decision, self.optimum.variables, state, self.scope, "action")
        return self.optimum.actions[int(chosen)]


def tightened(domain: Domain) -> Domain:
    """A file's tolerance is often as large as the losses that a gate must see."""
    return replace(domain, tolerance=min(domain.tolerance, DEFAULT_TOLERANCE))


def problem_for(
    domain: Domain, policy: Policy, reachable: bool | None, starts: Sequence[State] = ()
) -> Problem:
    """The states that were asked for; without a request, all that the policy was made for."""
    if reachable or policy.scope is None:
        return prepare(domain, reachable, starts)
    if domain.init is None:
        return prepare(domain, True, policy.scope)
    return prepare(domain, None if domain.reachable_only else True)


def evaluate(problem: Problem, policy: Policy, options: Options) -> Evaluation:
    domain, scope = problem.domain, problem.scope
    value, error_bound = _value_within(problem, policy, options)
    optimum = finished(plan(problem, options))
    loss, worst = largest_excess(optimum._functions.value, value, domain.variables, scope)
    initial_value = None if domain.init is None else expectation(value, domain)
    return Evaluation(
        first_decision=None if domain.horizon == 0 else policy.at(domain.horizon or 1),
        value=value,
        error_bound=error_bound,
        initial_value=initial_value,
        optimum=optimum,
        scope=scope,
        max_loss=max(loss, 0.0),
        worst_state=decode_state(domain.variables, worst),
    )


def policy_value(
    domain: Domain, policy: Policy, *, starts: Sequence[State] = ()
) -> tuple[Diagram, float]:
    """The value and its error bound, in what `starts` (or else `init`) can reach."""
    return _value_within(prepare(domain, True, starts), policy, Options())


@np.errstate(all="ignore")  # the solvers look for overflow themselves
def _value_within(problem: Problem, policy: Policy, options: Options) -> tuple[Diagram, float]:
    domain, scope = problem.core, problem.scope
    if scope is not None and policy.scope is not None:
        uncovered, state = largest_excess(scope, policy.scope, domain.variables)
        if uncovered > 0:
            raise InputError(
                "the policy was solved with --reachable, and has no action for a state that can "
                f"now be reached: {format_state(decode_state(domain.variables, state))}"
            )
    engine = problem.engine(options.engine)
    iterates = policy_values(engine, domain, policy)
    last = run(iterates, options.max_iterations, reporter(engine, options))
    raise_unless_finished(last.stop, last.reason)
    engine.close()
    return final_value(engine.export(last.value), last, domain, Accuracy(domain), scope)
