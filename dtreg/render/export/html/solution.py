"""A solution as a web page."""

from collections.abc import Iterator
from dataclasses import replace

from dtreg.model.variable import state_count
from dtreg.render.export.exported import Exported
from dtreg.render.export.html.page import UNSOLVED_NOTE, Page
from dtreg.render.export.html.pictures import pictures_of
from dtreg.render.numbers import format_bound, format_count
from dtreg.solution.solution import Solution, value_error_bound


def html_lines(exported: Exported) -> Iterator[str]:
    solution = exported.solution
    notes = exported.caveats(refuses_unsolved=True)
    steps, is_tree = replace(exported, is_value=False).every_step(), bool(solution.simplification)
    yield Page(
        title="Simplified policy" if is_tree else "Solution",
        facts=_facts(solution),
        notes=notes + [UNSOLVED_NOTE] * (exported.scope is not None),
        digest=solution.domain_digest,
        variables=solution.variables,
        actions=solution.actions,
        value=solution.value_function.diagram,
        number=Exported(solution, is_value=True).leaf_text,
        scope=solution.scope.states,
        steps=steps[:1] if is_tree else steps,
        pictures=pictures_of(exported),
        horizon=None if is_tree else solution.horizon,
        steps_left=1 if is_tree else exported.steps,
    ).text()


def _facts(solution: Solution) -> dict[str, str]:
    number = Exported(solution, is_value=True).leaf_text
    facts = {"States": format_count(state_count(solution.variables))}
    if solution.reachable_states is not None:
        facts["Reachable"] = format_count(solution.reachable_states)
    facts["Variables"] = format_count(len(solution.variables))
    facts["Actions"] = format_count(len(solution.actions))
    if solution.average:
        facts["Objective"] = str(solution.objective)
    else:
        facts["Discount"] = f"{solution.discount:.12g}"
    if solution.horizon is not None:
        facts["Horizon"] = format_count(solution.horizon)
    facts["Values"] = f"{number(solution.min_value)} to {number(solution.max_value)}"
    if solution.initial_value is not None:
        facts["Value at the start"] = number(solution.initial_value)
    facts["Error bound"] = format_bound(value_error_bound(solution))
    if solution.simplification:
        return facts | {"Largest loss": f"at most {format_bound(solution.loss_bound)}"}
    facts["Iterations"] = f"{solution.iterations:,} ({solution.method}, {solution.engine} engine)"
    return facts
