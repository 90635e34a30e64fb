"""The report of a solve: what to show for the step and the states that were asked about."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from dtreg.commands.measures import Counting
from dtreg.commands.query import action_at, mixture_answers, with_biases
from dtreg.diagrams.algebra import simplified
from dtreg.diagrams.start import single_start
from dtreg.model.domain import Domain
from dtreg.runtime import limits
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import LimitReached
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.solution import Solution, Total, has_value_for
from dtreg.solvers.options import Options
from dtreg.solvers.registry import solve_at_step
from dtreg.solvers.solver import Outcome

if TYPE_CHECKING:
    from dtreg.policies.lookahead.comparison import Choice

# Kernel steps, a second or two. Comparing in a partial state can take a whole backup.
_EFFORT_FOR_A_PARTIAL_STATE = 5_000_000


class SolveReport(NamedTuple):
    solution: Solution
    start: dict[str, str] | None
    """The one state that init gives, if it gives only one."""
    steps_left: int | None
    """Where a later decision is shown than the first."""
    valued: Solution | None
    """The solution whose value goes with the decision shown."""
    q_functions: Sequence[Diagram]
    queries: Sequence[dict[str, Any]]
    choices: Sequence["Choice | None"]
    """One for each query."""
    stopped: LimitReached | KeyboardInterrupt | None
    """What came after the solve had finished, and left a part of the report missing."""
    missing: str
    totals: Sequence[Mapping[str, Total] | None]
    """The measures from each query's state."""
    occupancy: Mapping[str, Floats] | None
    errors: Sequence[str]

    def with_whole_answers(self) -> "SolveReport":
        """Without the states that are too partial for an answer, as one that places a grid is."""
        count = len(self.solution.variables)
        kept = [
            row
            for row, query in enumerate(self.queries)
            if len(query["state"]) == count or query["value"] is not None
        ]
        return self._replace(
            queries=[self.queries[row] for row in kept],
            choices=[self.choices[row] for row in kept],
            totals=[self.totals[row] for row in kept],
        )


def solve_report(
    counting: Counting,
    options: Options,
    asked: Sequence[dict[str, str]],
    steps_left: int | None,
    with_occupancy: bool = False,
) -> SolveReport:
    """`options` are for the last steps, which are solved again if `steps_left` is a later one."""
    outcome = counting.outcome
    domain, solution = outcome.task.source, outcome.solution
    stopped, missing = (
        counting.stopped or outcome.q_stopped,
        "the count of the measures" if counting.stopped else "Q",
    )
    shown: Outcome | None = outcome
    if has_value_for(solution, steps_left) or not solution.converged:
        steps_left = None
    elif solution.budget:
        shown = None  # To solve the last steps again would be to solve them without the limits.
    else:
        assert steps_left is not None
        try:
            shown = solve_at_step(outcome.task, outcome.space, steps_left, options)
            stopped = shown.q_stopped
        except (LimitReached, KeyboardInterrupt) as error:
            shown, stopped, missing = None, error, "the value at that step"
    q_functions, shares, errors = shown.q_functions if shown else [], None, []
    try:
        if solution.average and options.with_q and solution.converged and not stopped:
            q_functions = _q_of_the_bias(domain, solution)
        if with_occupancy and solution.converged and not stopped:
            from dtreg.policies.occupancy.shares import occupancy

            missing = "the occupancy"
            origin = asked[0] if domain.init is None and len(asked) == 1 else None
            shares = occupancy(domain, solution.policies, origin, options)
    except (LimitReached, KeyboardInterrupt) as error:
        stopped = error
    except InputError as error:
        errors.append(str(error))
    with limits.suspended():
        value = shown.solution.value if shown else lambda _: None
        members = solution.budget.members if solution.budget else [solution]
        queries = mixture_answers(asked, value, [action_at(x, steps_left) for x in members])
        measured = None if steps_left else counting.measured
        if shown and q_functions:
            from dtreg.policies.lookahead.backup import with_forbidden_marked

            q_functions = with_forbidden_marked(domain, shown.solution, q_functions)
        return SolveReport(
            solution=solution,
            start=single_start(domain),
            steps_left=steps_left,
            valued=shown.solution if shown else None,
            q_functions=q_functions,
            queries=with_biases(queries, solution.bias_function),
            choices=_choices(domain, None if solution.budget else shown, queries, options.with_q),
            stopped=stopped,
            missing=missing,
            totals=[measured and measured.totals_in(state) for state in asked],
            occupancy=shares,
            errors=errors,
        )


def _q_of_the_bias(domain: Domain, solution: Solution) -> list[Diagram]:
    from dtreg.policies.lookahead.comparison import ActionComparison

    announce("computing Q")
    found = ActionComparison(domain, solution).q_functions()
    return [simplified(q, domain.variables, solution.scope.states) for q in found]


def _choices(
    domain: Domain, outcome: Outcome | None, queries: Sequence[dict[str, Any]], with_q: bool
) -> list["Choice | None"]:
    """The solve is finished, so a comparison that fails leaves a note and is no error."""
    found: list[Choice | None] = [None] * len(queries)
    answered = [(row, query) for row, query in enumerate(queries) if "error" not in query]
    if not answered or not outcome or outcome.solution.stop in ("time", "memory", "interrupt"):
        return found
    if outcome.solution.scope.is_pruned:
        for _, query in answered:
            query.setdefault("note", "only a solve with --reachable can compare the actions")
        return found
    from dtreg.diagrams.space import OverBudget
    from dtreg.policies.lookahead.comparison import ActionComparison

    announce("comparing the actions")
    effort = _EFFORT_FOR_A_PARTIAL_STATE * (10 if with_q else 1)
    choices = None
    with limits.enforce():
        for row, query in answered:
            try:
                choices = choices or ActionComparison(domain, outcome.solution, outcome.next_value)
                found[row] = choices.at(query["state"], effort)
            except OverBudget:
                query.setdefault("note", "the state leaves out too much to compare the actions")
            except (LimitReached, MemoryError):
                query.setdefault("note", "comparing the actions would take too much memory")
    return found
