"""From a domain to a solution: reachability, an engine, a solver, and the tidied answer."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dtreg.diagrams.algebra import compacted, count_states
from dtreg.diagrams.start import expectation
from dtreg.engines.protocol import Engine
from dtreg.engines.registry import ENGINES
from dtreg.model.digest import domain_digest
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError, InputWarning, unknown_name
from dtreg.model.variable import State
from dtreg.runtime import limits
from dtreg.runtime.limits import LimitReached
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import FINISHED, Functions, Solution
from dtreg.solvers.accuracy import Accuracy
from dtreg.solvers.answer import Policies, final_value
from dtreg.solvers.bellman import optimal_values
from dtreg.solvers.iterate import Iterate, raise_unless_finished, run
from dtreg.solvers.methods import METHODS
from dtreg.tasks.problem import Problem, prepare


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

    def __post_init__(self) -> None:
        for kind, name, known in ("engine", self.engine, ENGINES), ("method", self.method, METHODS):
            if name not in known:
                raise InputError(unknown_name(kind, str(name), known))
        if self.max_iterations is not None and self.max_iterations < 1:
            raise InputError("the limit on iterations must be 1 or more")


class Outcome(NamedTuple):
    solution: Solution
    reason: str
    """What stopped the run, if it did not finish."""
    q_functions: list[Diagram]
    q_stopped: LimitReached | None
    """The limit that came after the solve had finished, and before its Q-functions had."""
    previous: Callable[[], Diagram | None]
    """The value whose Q-functions the first decision maximises, where there is a decision."""
    shift: float
    """What to add to those Q-functions, to put them on the scale of the solution's value."""
    notes: Sequence[str] = ()
    """What the user should be told about how the solve ran."""


def solve(
    domain: Domain,
    *,
    tolerance: float | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    engine: str = "auto",
    method: str = "vi",
    reachable: bool | None = None,
    starts: Sequence[State | str] = (),
    approximate: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
) -> Solution:
    """Solve `domain`. The arguments are the options of `dtreg solve`; sizes are in bytes.

    `reachable` solves only what `starts` can reach, or `init` where there are no `starts`.
    A run that meets a limit returns its last iterate with `converged` false, or raises
    `LimitReached` if it has none.
    """
    given = {
        "tolerance": target_error(tolerance, approximate),
        "horizon": horizon,
        "discount": discount,
    }
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    domain = replace(domain, **changes) if changes else domain
    options = Options(engine, method, approximate is not None, max_iterations)
    with limits.enforce(time_limit, memory_limit):
        solution = plan(prepare(domain, reachable, starts), options).solution
    if solution.stop == "interrupt":
        raise KeyboardInterrupt
    return solution


def target_error(tolerance: float | None, approximate: float | None) -> float | None:
    """The error bound to reach. An approximation's takes the place of the tolerance."""
    if approximate is not None and not 0 < approximate < math.inf:
        raise InputError(f"--approximate takes a positive number, not {approximate:g}")
    return tolerance if approximate is None else approximate


@np.errstate(all="ignore")  # the solvers look for overflow themselves
def plan(problem: Problem, options: Options) -> Outcome:
    domain, core, scope = problem.domain, problem.core, problem.scope
    has_start = domain.init is not None and problem.covers_init
    if has_start:
        # A bad or ruinous init shows here, before time is spent and while the limits apply.
        expectation(Diagram.from_lists([0], [], []), domain)
    announce("setting up the engine")
    engine = problem.engine(options.engine)
    announce("first backup")
    iterates = optimal_values(engine, core, METHODS[options.method], options.approximate)
    last = run(iterates, options.max_iterations, reporter(engine, options))
    assert last.stop is not None
    accuracy, q_functions, q_stopped = Accuracy(core), [], None
    if options.with_q and last.stop in FINISHED and last.previous is not None:
        announce("computing Q")
        try:
            for action in range(len(domain.actions)):
                q = engine.export(engine.q(action, last.previous))
                q_functions.append(final_value(q, last, domain, accuracy, scope)[0])
        except LimitReached as error:
            q_functions, q_stopped = [], error
        except MemoryError:
            q_functions, q_stopped = [], LimitReached("memory", "ran out of memory")
    engine.close()
    announce("tidying the result")
    with limits.lifted():
        exported = engine.export(last.value)
        value, error_bound = final_value(
            exported, last, domain, accuracy, scope, options.approximate
        )
        solution = Solution(
            variables=domain.variables,
            actions=tuple(action.name for action in domain.actions),
            discount=domain.discount,
            horizon=domain.horizon,
            tolerance=domain.tolerance,
            engine=engine.name,
            method=options.method if domain.horizon is None else "vi",
            iterations=last.iterations,
            stop=last.stop,
            error_bound=error_bound,
            loss_bound=last.loss_bound,
            domain_digest=domain_digest(domain),
            initial_value=expectation(value, domain) if has_start else None,
            reachable_states=None if scope is None else count_states(scope, domain.state_count),
            _functions=Functions(
                value=compacted(value, domain.variables),
                policies=Policies(engine, last, domain, scope),
                scope=scope,
                step_scopes=problem.step_scopes,
            ),
        )
    is_promised = domain.horizon is None or options.approximate
    if solution.converged and is_promised and error_bound > domain.tolerance:
        message = (
            f"doubles cannot resolve the tolerance {domain.tolerance:g} with values of this size; "
            f"the error bound that holds is {error_bound:.6g}"
        )
        warnings.warn(message, InputWarning, stacklevel=4)

    def previous() -> Diagram | None:
        return None if last.previous is None else engine.export(last.previous)

    return Outcome(solution, last.reason, q_functions, q_stopped, previous, last.shift)


def reporter(engine: Engine[Any], options: Options) -> Callable[[Iterate[Any]], None]:
    def report(iterate: Iterate[Any]) -> None:
        size = engine.size(iterate.value)
        options.report(Progress(engine.name, iterate.iterations, iterate.error_bound, size))

    return report


def value_after(domain: Domain, steps: int) -> Diagram:
    """V after `steps` backups from the reward."""
    return finished(
        plan(prepare(replace(domain, horizon=steps), False), Options())
    )._functions.value


def finished(outcome: Outcome) -> Solution:
    """The solution, for callers that have no use for an unfinished one."""
    raise_unless_finished(outcome.solution.stop, outcome.reason)
    return outcome.solution
