"""The measures of a solution's policy, counted once the solve has finished."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from dtreg.model.variable import State
from dtreg.runtime.limits import LimitReached
from dtreg.solvers.options import Options
from dtreg.solvers.solver import Outcome

if TYPE_CHECKING:
    from dtreg.policies.measures import Measured


class Counting(NamedTuple):
    outcome: Outcome
    """Its solution has the totals, where there is a start."""
    measured: "Measured | None"
    stopped: LimitReached | KeyboardInterrupt | None
    """What came after the solve had finished, and left the measures missing."""


def with_measures(outcome: Outcome, options: Options, states: Sequence[State]) -> Counting:
    """The start is `init`, or the only one of `states`. With neither, nothing is counted."""
    domain, solution = outcome.task.source, outcome.solution
    has_use = bool(states) or (domain.init is not None and not solution.budget)
    if not (domain.measure_names and solution.converged and has_use):
        return Counting(outcome, None, None)
    from dtreg.policies.measures import measured, start_of

    try:
        found = measured(outcome.task, outcome.space, solution.policies, options)
    except (LimitReached, KeyboardInterrupt) as error:
        return Counting(outcome, None, error)
    except MemoryError:
        return Counting(outcome, None, LimitReached("memory", "ran out of memory"))
    if not solution.budget:
        solution = solution.changed(totals=found.totals(start_of(domain, outcome.space, states)))
    return Counting(outcome._replace(solution=solution), found, None)
