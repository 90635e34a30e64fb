"""What `dtreg solve` found, for a person."""

from collections.abc import Collection

from dtreg.commands.report import SolveReport
from dtreg.render.numbers import counted, leaf_formatter
from dtreg.render.spans import Spans
from dtreg.render.text.queries import query_table, rival_lines
from dtreg.render.text.sections import Sections
from dtreg.render.text.summary import for_which_states, summary
from dtreg.render.text.trees import diagram_lines, policy_lines
from dtreg.solution.diagram import Diagram
from dtreg.solution.infinity import NOT_ALLOWED
from dtreg.solution.solution import policy_for


def print_report(found: SolveReport, show: Collection[str], max_lines: int) -> None:
    solution, sections = found.solution, Sections()
    bound, steps = (found.valued or solution).error_bound, len(solution.policy.steps)
    where = for_which_states(solution, is_later=bool(found.steps_left))
    when = f" with {counted(found.steps_left or steps, 'step')} left" if solution.horizon else ""
    later = when if found.steps_left else ""

    def add_numbers(title: str, diagram: Diagram) -> None:
        number = leaf_formatter(diagram, bound)

        def text(leaf: float) -> str:
            return "(not allowed)" if leaf == NOT_ALLOWED else number(leaf)

        lines = diagram_lines(diagram, solution.variables, text, max_lines)
        sections.add(title + later + where, lines)

    if "summary" in show:
        sections.add_facts("Summary", summary(solution, found.start, max_lines))
    if "policy" in show and (policy := policy_for(solution, found.steps_left)):
        scope = solution.scope.at(found.steps_left)
        lines = policy_lines(policy, solution.variables, solution.actions, scope, max_lines)
        sections.add(f"Policy{when}{where}", lines)
    elif "policy" in show:
        sections.add("Policy", Spans.of(("There is no decision to take: the horizon is 0.\n", "")))
    if "value" in show and found.valued:
        add_numbers("Value", found.valued.value_function.diagram)
    for name, q in zip(solution.actions, found.q_functions, strict=False):
        add_numbers(f"Q of {name}", q)
    if found.queries:
        rivals = [
            []
            if choice is None
            else rival_lines(choice, query["action"], bound, "q" in show, max_lines)
            for query, choice in zip(found.queries, found.choices, strict=True)
        ]
        sections.add("States" + later, query_table(found.queries, bound, rivals))
