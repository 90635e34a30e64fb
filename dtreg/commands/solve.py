"""From a domain to a solution: reachability, an engine, a solver, and the tidied answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dtreg.commands.problem import Problem
from dtreg.diagrams.algebra import compacted
from dtreg.diagrams.start import expectation
from dtreg.engines.protocol import Engine
from dtreg.engines.select import ENGINES, build_engine, cluster_at
from dtreg.model.digest import domain_digest
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.names import whole_number
from dtreg.runtime import limits
from dtreg.runtime.limits import LimitReached
from dtreg.runtime.phases import announce
from dtreg.runtime.warnings import warn
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import FINISHED, Functions, Solution
from dtreg.solvers.iterate import Iterate, raise_unless_finished, run
from dtreg.solvers.methods import METHODS
from dtreg.solvers.solver import Planner, planner_for
from dtreg.solvers.warm_start import start_value
from dtreg.statespace.symbolic.successors import next_states

# Turning more numbers than this into a diagram would take longer than finding them did.
_LARGEST_WHOLE = 1 << 20


class Progress(NamedTuple):
    engine: str
    iterations: int
    error_bound: float
    size: int


@dataclass(frozen=True)
class Options:
    """How to solve. With `approximate`, the domain's tolerance may be spent on merging values."""

    engine: str = "auto"
    method: str = "vi"
    approximate: bool = False
    max_iterations: int | None = None
    with_q: bool = False
    report: Callable[[Progress], None] = lambda progress: None
    warm_start: Solution | None = None
    """An earlier solution, whose value is where iteration starts."""
    cluster: Any = None
    """The address of a Dask scheduler, or a `Client`."""
    may_narrow: bool = False
    """Whether a very large value may be kept for the problem's `start` alone."""

    def __post_init__(self) -> None:
        for kind, name, known in ("engine", self.engine, ENGINES), ("method", self.method, METHODS):
            if name not in known:
                raise InputError(unknown_name(kind, str(name), known))
        if self.max_iterations is not None:
            whole_number("the limit on iterations", self.max_iterations, least=1)


class Outcome(NamedTuple):
    solution: Solution
    reason: str
    """What stopped the run, if it did not finish."""
    q_functions: list[Diagram]
    q_stopped: LimitReached | KeyboardInterrupt | None
    """The limit or Ctrl-C that came after the solve, while its Q-functions were computed."""
    previous: Callable[[], Diagram | None]
    """The value whose Q-functions the first decision maximises, where there is a decision."""
    shift: float
    """What to add to those Q-functions, to put them on the scale of the solution's value."""
    notes: Sequence[str] = ()
    """What the user should be told about how the solve ran."""


def target_error(tolerance: float | None, approximate: float | None) -> float | None:
    """The error bound to reach. An approximation's takes the place of the tolerance."""
    if approximate is not None and not (
        isinstance(approximate, Real) and 0 < approximate < math.inf
    ):
        raise InputError(f"--approximate takes a positive number, not {approximate}")
    return tolerance if approximate is None else approximate


def plan(problem: Problem, options: Options) -> Outcome:
    return prepare_and_plan(lambda: problem, options)[1]


def prepare_and_plan(prepared: Callable[[], Problem], options: Options) -> tuple[Problem, Outcome]:
    """A cluster that cannot be used is reported before any time goes into the problem."""
    with cluster_at(options.cluster) as cluster:
        problem = prepared()
        outcome = _plan(problem, options, cluster)
    return problem, outcome._replace(notes=cluster.notes) if cluster else outcome


@np.errstate(all="ignore")  # the solvers look for overflow themselves
def _plan(problem: Problem, options: Options, cluster: Any) -> Outcome:
    domain = problem.domain
    if domain.init is not None and problem.covers_init:
        # A bad or ruinous init shows here, before time is spent and while the limits apply.
        expectation(Diagram.from_lists([0], [], []), domain)
    start = None if options.warm_start is None else start_value(options.warm_start, domain)
    announce("setting up the engine")
    with limits.while_doing(lambda: "working towards the first backup"):
        planner, actions = _planner(problem, options, cluster)
        announce("first backup")
        iterates = planner.iterates(METHODS[options.method], options.approximate, start)
        last = run(iterates, options.max_iterations, reporter(planner.engine, options))
    if last.stop in ("time", "memory"):
        unit = "numbers" if planner.engine.name == "dense" else "nodes"
        size = f"{planner.engine.size(last.value):,} {unit}"
        last = last._replace(reason=f"{last.reason}, when the value had {size}")
    q_functions, q_stopped = _q_functions(planner, last, domain) if options.with_q else ([], None)
    planner.engine.close()
    announce("tidying the result")
    if problem.start and options.may_narrow and planner.engine.size(last.value) > _LARGEST_WHOLE:
        problem = problem.narrowed(last.iterations)
        planner = Planner(problem.task, problem.scope, planner.engine, None, problem.step_scopes)
    with limits.suspended():
        solution = _solution(problem, options, planner, last, actions)
    is_promised = domain.horizon is None or options.approximate
    if solution.converged and is_promised and solution.error_bound > domain.tolerance:
        warn(
            f"doubles cannot resolve the tolerance {domain.tolerance:g} with values of this size; "
            f"the error bound that holds is {solution.error_bound:.6g}"
        )
    previous = partial(_previous, problem, planner, last)
    return Outcome(solution, last.reason, q_functions, q_stopped, previous, last.shift)


def _planner(problem: Problem, options: Options, cluster: Any) -> tuple[Planner, Sequence[int]]:
    """With the position in the domain of each action that its engine knows."""
    task, scope, step_scopes = problem.task, problem.scope, problem.step_scopes
    if task.is_goal_problem:
        return planner_for(task, scope, problem.builder(options.engine, cluster)), ()
    engine, actions = build_engine(
        options.engine, task, problem.survey, not options.with_q, cluster
    )
    return Planner(task, scope, engine, None, step_scopes), actions


def _previous(problem: Problem, planner: Planner, last: Iterate[Any]) -> Diagram | None:
    if last.previous is None or problem.start is not problem.scope or problem.scope is None:
        return planner.previous(last)
    return planner.engine.export_on(last.previous, next_states(problem.task, problem.scope))


def _q_functions(
    planner: Planner, last: Iterate[Any], domain: Domain
) -> tuple[list[Diagram], LimitReached | KeyboardInterrupt | None]:
    if last.stop not in FINISHED or last.previous is None:
        return [], None
    announce("computing Q")
    try:
        return [planner.q(action, last) for action in range(len(domain.actions))], None
    except (LimitReached, KeyboardInterrupt) as error:
        return [], error
    except MemoryError:
        return [], LimitReached("memory", "ran out of memory")


def _solution(
    problem: Problem, options: Options, planner: Planner, last: Iterate[Any], actions: Sequence[int]
) -> Solution:
    assert last.stop is not None
    domain, found = problem.domain, problem.survey
    value, error_bound = planner.value(last, options.approximate)
    has_start = domain.init is not None and problem.covers_init
    return Solution(
        variables=domain.variables,
        actions=tuple(action.name for action in domain.actions),
        discount=domain.discount,
        horizon=domain.horizon,
        tolerance=domain.tolerance,
        engine=planner.engine.name,
        method=options.method if domain.horizon is None else "vi",
        iterations=last.iterations,
        stop=last.stop,
        error_bound=error_bound,
        loss_bound=last.loss_bound,
        domain_digest=domain_digest(domain),
        initial_value=expectation(value, domain) if has_start else None,
        reachable_states=None if found.members is None else found.count(problem.task),
        _functions=Functions(
            value=compacted(value, domain.variables),
            policies=planner.policies(last, actions),
            scope=problem.scope,
            step_scopes=problem.step_scopes,
        ),
    )


def reporter(engine: Engine[Any], options: Options) -> Callable[[Iterate[Any]], None]:
    def report(iterate: Iterate[Any]) -> None:
        size = engine.size(iterate.value)
        options.report(Progress(engine.name, iterate.iterations, iterate.error_bound, size))

    return report


def finished(outcome: Outcome) -> Solution:
    """The solution, for callers that have no use for an unfinished one."""
    raise_unless_finished(outcome.solution.stop, outcome.reason)
    return outcome.solution
