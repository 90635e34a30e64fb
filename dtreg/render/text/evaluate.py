"""What `dtreg evaluate` found, for a person."""

from collections.abc import Sequence
from typing import Any

from dtreg.model.variable import format_state
from dtreg.render.numbers import format_bound, format_count, format_number, range_formatter
from dtreg.render.text.queries import query_table
from dtreg.render.text.sections import Sections
from dtreg.render.text.trees import diagram_lines
from dtreg.tasks.evaluate import Evaluation


def print_evaluation(
    result: Evaluation,
    allowed_loss: float | None,
    queries: Sequence[dict[str, Any]],
    max_lines: int,
) -> None:
    optimum, worst, margin = result.optimum, result.worst_state, result.loss_error_bound
    low, high = float(result.value.leaves.min()), float(result.value.leaves.max())
    number = range_formatter(low, high, result.error_bound)
    loss = "none" if result.passes(0) else format_number(result.max_loss, margin)
    facts = [("values", f"{number(low)} to {number(high)}")]
    if optimum.reachable_states is not None:
        facts.insert(0, ("states", f"{format_count(optimum.reachable_states)} reachable"))
    if result.initial_value is not None and optimum.initial_value is not None:
        best = number(optimum.initial_value)
        facts.append(("start value", f"{number(result.initial_value)} (the best is {best})"))
    facts.append(("largest loss", f"{loss} (to within {format_bound(margin)})"))
    if allowed_loss is not None:
        verdict = "passed" if result.passes(allowed_loss) else "FAILED"
        facts.append(("gate", f"{verdict}: a loss of {allowed_loss:g} is allowed"))
    sections = Sections()
    sections.add_facts("Summary", facts)
    if not result.passes(0):
        sections.add_facts(
            "Worst state",
            [
                ("state", format_state(worst)),
                (
                    "policy's action",
                    f"{result.action_in(worst)}, worth {number(result.value_in(worst))}",
                ),
                ("best action", f"{optimum.action(worst)}, worth {number(optimum.value(worst))}"),
            ],
        )
    tree = diagram_lines(result.value, optimum.variables, number, max_lines)
    sections.add("Value of the policy", tree)
    if queries:
        sections.add("States", query_table(queries, result.error_bound))
