"""What `dtreg solve` found, for a person."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from rich.text import Text

from dtreg.model.variable import format_state, state_count
from dtreg.render.numbers import format_bound, format_count, format_number, range_formatter
from dtreg.render.text.queries import query_table
from dtreg.render.text.sections import Sections
from dtreg.render.text.trees import diagram_lines
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution

_METHODS = {"vi": "value iteration", "mpi": "modified policy iteration"}
_ENDINGS = {
    "tolerance": "converged",
    "horizon": "reached the horizon",
    "precision": "converged as far as doubles allow",
    "iterations": "NOT CONVERGED: stopped at the iteration limit",
    "time": "NOT CONVERGED: stopped at the time limit",
    "memory": "NOT CONVERGED: stopped at the memory limit",
    "interrupt": "NOT CONVERGED: interrupted",
}
_LONGEST_STATE = 160


def print_solution(
    solution: Solution,
    start: dict[str, str] | None,
    q_functions: Sequence[Diagram],
    queries: Sequence[dict[str, Any]],
    show: Collection[str],
    max_lines: int,
) -> None:
    sections, functions = Sections(), solution._functions
    where = "" if functions.scope is None else ", for reachable states"
    if "summary" in show:
        sections.add_facts("Summary", _summary(solution, start, max_lines))
    if "policy" in show and not functions.policies:
        sections.add("Policy", Text("There is no decision to take: the horizon is 0."))
    elif "policy" in show:
        policy, names = functions.policies[-1], solution.actions
        when = f" with {_count(len(functions.policies), 'step')} left" if solution.horizon else ""
        tree = diagram_lines(policy, solution.variables, lambda leaf: names[int(leaf)], max_lines)
        sections.add(f"Policy{when}{where}", tree)
    numeric = [("Value", functions.value)] if "value" in show else []
    numeric += [(f"Q of {name}", q) for name, q in zip(solution.actions, q_functions, strict=False)]
    for title, diagram in numeric:
        number = range_formatter(diagram.leaves.min(), diagram.leaves.max(), solution.error_bound)
        sections.add(title + where, diagram_lines(diagram, solution.variables, number, max_lines))
    if queries:
        sections.add("States", query_table(queries, solution.error_bound))


def _state_text(state: dict[str, str], max_lines: int) -> str:
    text = format_state(state)
    if not max_lines or len(text) <= _LONGEST_STATE or "," not in text[:_LONGEST_STATE]:
        return text
    kept = text[:_LONGEST_STATE].rpartition(",")[0]
    hidden = len(state) - kept.count(",") - 1
    return f"{kept} and {hidden} more (--max-lines 0 shows them)"


def _summary(
    solution: Solution, start: dict[str, str] | None, max_lines: int
) -> list[tuple[str, str]]:
    states = format_count(state_count(solution.variables))
    if solution.reachable_states is not None:
        states = f"{format_count(solution.reachable_states)} reachable of {states}"
    objective = f"discount {solution.discount:.15g}"
    if solution.horizon is not None:
        objective += f", horizon {solution.horizon:,}"
    bound = format_bound(solution.error_bound)
    if solution.horizon is None:
        bound += f" (tolerance {solution.tolerance:g})"
    facts = [
        ("states", states),
        ("objective", objective),
        ("engine", f"{solution.engine}, by {_METHODS[solution.method]}"),
        ("result", f"{_ENDINGS[solution.stop]} after {_count(solution.iterations, 'iteration')}"),
        ("error bound", bound),
    ]
    if math.isfinite(solution.loss_bound):
        facts.append(("policy loss", f"at most {format_bound(solution.loss_bound)}"))
    number = range_formatter(solution.min_value, solution.max_value, solution.error_bound)
    facts.append(("values", f"{number(solution.min_value)} to {number(solution.max_value)}"))
    if start is not None:
        facts.append(("start state", _state_text(start, max_lines)))
    if solution.initial_value is not None:
        value = format_number(solution.initial_value, solution.error_bound)
        facts.append(("start value", value + " (the mean over init)" * (start is None)))
    if start is not None and (action := solution.action(start)) is not None:
        facts.append(("start action", action))
    return facts


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
