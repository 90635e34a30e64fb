"""What `dtreg solve` found, for a person."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from dtreg.commands.report import SolveReport
from dtreg.render.numbers import counted, leaf_formatter
from dtreg.render.spans import Spans
from dtreg.render.text.measures import add_budget, add_measures, add_occupancy, measure_remarks
from dtreg.render.text.policy import tree_or_grid
from dtreg.render.text.queries import query_table, rival_lines
from dtreg.render.text.sections import Sections
from dtreg.render.text.summary import for_which_states, summary
from dtreg.render.text.trees import diagram_lines
from dtreg.solution.diagram import Diagram
from dtreg.solution.infinity import NOT_ALLOWED
from dtreg.solution.solution import policy_for


class GridRequest(NamedTuple):
    over: str | None = None
    states: Sequence[dict[str, str]] = ()
    steps_left: int | None = None
    may_replace_tree: bool = False


def print_report(
    found: SolveReport, show: Collection[str], max_lines: int, grid: GridRequest | None = None
) -> None:
    grid = grid or GridRequest()
    solution, sections = found.solution, Sections()
    members = solution.budget.members if solution.budget else [solution]
    bound, steps = (found.valued or solution).error_bound, len(members[0].policy.steps)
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
        add_measures(sections, solution.totals, solution.average)
        if solution.budget:
            add_budget(sections, solution, solution.budget)
    for number, member in enumerate(members if {"policy", "grid"} & {*show} else (), 1):
        title = f"Policy {number}" if solution.is_mixed else "Policy"
        if not policy_for(member, found.steps_left):
            sections.add(title, Spans.of(("There is no decision to take: the horizon is 0.\n", "")))
            continue
        if "policy" in show:
            lines = tree_or_grid(member, found.steps_left, max_lines, grid.may_replace_tree)
            sections.add(f"{title}{when}{where}", lines)
        for state in (grid.states or [{}]) if "grid" in show else ():
            from dtreg.render.pictures.framing import Framing, plane_of
            from dtreg.render.text.grid import Grid

            step = grid.steps_left if solution.converged else None
            plane = plane_of(member, False, step, Framing(grid.over, state, found.start))
            sections.add(title + when * (not plane.has_every_step), Grid(plane))
    if "value" in show and found.valued:
        add_numbers(
            "Value" + " of the mixture" * solution.is_mixed, found.valued.value_function.diagram
        )
    if "value" in show and solution.bias_function:
        add_numbers("Bias", solution.bias_function.diagram)
    if found.occupancy:
        add_occupancy(sections, found.occupancy, solution.variables, max_lines)
    for name, q in zip(solution.actions, found.q_functions, strict=False):
        add_numbers(f"Q of {name}", q)
    if found.queries:
        rivals = [
            measure_remarks(totals)
            + (
                rival_lines(choice, query["action"], bound, "q" in show, max_lines)
                if choice
                else []
            )
            for query, choice, totals in zip(
                found.queries, found.choices, found.totals, strict=True
            )
        ]
        sections.add("States" + later, query_table(found.queries, bound, rivals))
