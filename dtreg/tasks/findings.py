"""What a solve has to show, for the decision and the states that were asked about."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from dtreg.runtime import limits
from dtreg.runtime.limits import LimitReached
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution
from dtreg.solution.steps import has_value_for
from dtreg.tasks.problem import Problem, single_start
from dtreg.tasks.query import answers
from dtreg.tasks.solve import Options, Outcome

if TYPE_CHECKING:
    from dtreg.tasks.choices.comparison import Choice

# Kernel steps, a few seconds' worth. Comparing in a partial state can take a whole backup.
_EFFORT_FOR_A_PARTIAL_STATE = 30_000_000


@dataclass(frozen=True)
class Findings:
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
    stopped: LimitReached | None
    """The limit that came after the solve had finished, and left Q or a later value missing."""


def findings(
    problem: Problem,
    outcome: Outcome,
    options: Options,
    asked: Sequence[dict[str, str]],
    steps_left: int | None,
) -> Findings:
    """`options` are for the last steps, which are solved again if `steps_left` is a later one."""
    solution, stopped = outcome.solution, outcome.q_stopped
    shown: Outcome | None = outcome
    if has_value_for(solution, steps_left) or not solution.converged:
        steps_left = None
    else:
        from dtreg.tasks.later import with_steps_left

        assert steps_left is not None
        try:
            shown = with_steps_left(problem, steps_left, options)
            stopped = shown.q_stopped
        except LimitReached as error:
            shown, stopped = None, error
    with limits.lifted():
        value = shown.solution.value if shown else lambda _: None
        queries = answers(asked, value, partial(solution.action, steps_left=steps_left))
        q_functions = shown.q_functions if shown else []
        if shown and q_functions:
            from dtreg.tasks.choices.forbidden import marked

            q_functions = marked(problem.domain, shown.solution, q_functions)
        return Findings(
            solution=solution,
            start=single_start(problem.domain),
            steps_left=steps_left,
            valued=shown.solution if shown else None,
            q_functions=q_functions,
            queries=queries,
            choices=_choices(problem, shown, queries),
            stopped=stopped,
        )


def _choices(
    problem: Problem, outcome: Outcome | None, queries: Sequence[dict[str, Any]]
) -> list["Choice | None"]:
    if not queries or not outcome or outcome.solution.stop in ("time", "memory", "interrupt"):
        return [None] * len(queries)
    from dtreg.diagrams.space import OverBudget
    from dtreg.tasks.choices.comparison import Choices

    announce("comparing the actions")
    choices = Choices(problem.domain, outcome.solution, outcome)

    def compare(query: dict[str, Any]) -> "Choice | None":
        try:
            return choices.at(query["state"], _EFFORT_FOR_A_PARTIAL_STATE)
        except OverBudget:
            query.setdefault("note", "the state leaves out too much to compare the actions")
            return None

    return [None if "error" in query else compare(query) for query in queries]
