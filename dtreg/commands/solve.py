"""A solve from start to finish. This is the place to begin reading dtreg."""

from collections.abc import Iterable, Sequence

from dtreg.engines.select import EngineSelector
from dtreg.model.budget import limits_in
from dtreg.model.domain import Domain
from dtreg.model.variable import State
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_from_the_start, solve_on
from dtreg.solvers.solver import Outcome
from dtreg.statespace.explore import explore
from dtreg.transforms.normalise import normalise


def solve(
    domain: Domain,
    options: Options,
    reachable: bool | None = None,
    starts: Sequence[State] = (),
    asked: Sequence[State] = (),
    subject_to: str | Iterable[str] | None = (),
) -> Outcome:
    """`formats.readers.read` gives the `domain`. `explore` explains the next three arguments."""
    if limits := limits_in(subject_to, domain):  # That takes a series of solves like the one below.
        from dtreg.commands.budget import solve_within

        return solve_within(domain, limits, options, reachable, starts, asked)
    with EngineSelector(options.engine, options.cluster, options.costs) as engines:
        task = normalise(domain)  # Preconditions and endings become ordinary costs.
        if options.may_prune and reachable is None and domain.give_up is not None:
            return solve_from_the_start(task, asked, engines, options)
        space = explore(task, reachable, starts, asked=asked)
        return solve_on(task, space, engines, options)  # The objective picks the solver.
