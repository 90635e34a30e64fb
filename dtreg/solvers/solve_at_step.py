"""The value at a later step of the horizon. A solve keeps only the first, so it is run again."""

from dataclasses import replace

from dtreg.commands.problem import Problem, prepare
from dtreg.commands.solve import Options, Outcome, finished, plan
from dtreg.model.domain import Domain
from dtreg.solution.solution import Solution
from dtreg.solution.steps import scope_for


def with_steps_left(problem: Problem, steps_left: int, options: Options) -> Outcome:
    """The last steps of `problem`, on the states in which they can be taken."""
    step_scopes = problem.step_scopes[:steps_left]
    shorter = problem._replace(
        domain=replace(problem.domain, horizon=steps_left),
        task=replace(problem.task, horizon=steps_left),
        scope=step_scopes[-1] if step_scopes else problem.scope,
        covers_init=False,
        step_scopes=step_scopes,
    )
    outcome = plan(shorter, options)
    finished(outcome)
    return outcome


def solved_again(domain: Domain, solution: Solution, steps_left: int) -> Outcome:
    """As `with_steps_left`, where only the solution of `domain` is at hand."""
    scope = scope_for(solution, steps_left)
    reachable = None if solution._functions.step_scopes else scope is not None
    problem = prepare(replace(domain, horizon=steps_left), reachable, scope or ())
    return with_steps_left(problem, steps_left, Options())
