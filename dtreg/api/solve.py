"""`dtreg.solve`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from dtreg.api.arguments import expect, relayed, scope_of, warn_if_stopped, with_settings
from dtreg.api.embedding import embedded
from dtreg.api.solution import Solution, published
from dtreg.commands import solve as command
from dtreg.commands.measures import Counting, with_measures
from dtreg.model.domain import Domain
from dtreg.model.objective import Criterion
from dtreg.model.variable import State
from dtreg.runtime.warnings import warn
from dtreg.solution import solution as record
from dtreg.solvers.options import LARGEST_WHOLE_VALUE, Options, Progress, target_error

if TYPE_CHECKING:
    from dtreg.api.simplify import Simplified


def solve(
    domain: Domain,
    *,
    tolerance: float | None = None,
    horizon: int | None = None,
    discount: float | None = None,
    average: bool = False,
    give_up: float | None = None,
    engine: str = "auto",
    method: str = "vi",
    reachable: bool | None = None,
    starts: Iterable[State | str] = (),
    approximate: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    warm_start: "Solution | Simplified | None" = None,
    progress: Callable[[Progress], object] | None = None,
    cluster: Any = None,
    subject_to: str | Iterable[str] | None = (),
) -> Solution:
    """Solve `domain`. The arguments are the options of `dtreg solve`.

    `reachable` solves only what `init` can reach, and `starts` only what they can.
    `subject_to` has limits such as "spend<=1200", and the result may then be a mixture.
    `memory_limit` is the bytes that the call may add to the process.
    A run that meets a limit warns and returns its last iterate with `converged` false, or raises
    `LimitReached` if it has none.
    """
    tolerance = target_error(tolerance, approximate)
    domain = with_settings(
        domain, Criterion(discount, horizon, average), tolerance, give_up=give_up
    )
    reachable, states = scope_of(reachable, starts)
    options = Options(
        engine=engine,
        method=method,
        approximate=approximate is not None,
        max_iterations=max_iterations,
        report=relayed(progress),
        warm_start=None if warm_start is None else _earlier(warm_start),
        cluster=cluster,
        with_bias=True,
        may_prune=True,
        with_goal_probability=True,
        largest_whole_value=LARGEST_WHOLE_VALUE,
    )

    def work() -> Counting:
        outcome = command.solve(domain, options, reachable, states, subject_to=subject_to)
        return with_measures(
            outcome, options, states if len(states) == 1 and not outcome.solution.budget else ()
        )

    outcome, _, stopped = embedded(work, time_limit, memory_limit)
    solved = outcome.solution
    if solved.stop == "interrupt" or isinstance(stopped, KeyboardInterrupt):
        raise KeyboardInterrupt
    if stopped:
        warn(f"{stopped} after the solve had finished, so its measures were not counted")
    for note in outcome.notes:
        warn(note)
    warn_if_stopped(solved)
    if solved.converged:  # the solver reports each iterate but one that finishes
        size = solved.value_function.size
        options.report(Progress(solved.engine, solved.iterations, solved.error_bound, size))
    return published(solved, domain, outcome.next_value)


def _earlier(given: "Solution | Simplified") -> record.Solution:
    if isinstance(given, Solution):
        return given
    from dtreg.api import simplify  # Only a program that has one pays for this import.

    if isinstance(given, simplify.Simplified):
        return given._found.solution
    return expect(Solution, given)
