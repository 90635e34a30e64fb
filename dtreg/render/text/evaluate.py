"""What `dtreg evaluate` found, for a person."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from dtreg.commands.evaluate import GatedEvaluation
from dtreg.model.variable import format_state
from dtreg.render.names import visible
from dtreg.render.numbers import format_bound, format_count, format_number, leaf_formatter
from dtreg.render.outline import NO_ACTION
from dtreg.render.text.measures import add_measures, add_occupancy, measure_remarks, total_text
from dtreg.render.text.queries import query_table
from dtreg.render.text.sections import Sections
from dtreg.render.text.summary import for_which_states
from dtreg.render.text.trees import diagram_lines
from dtreg.solution.diagram import Floats

# Under a wider margin of error, a loss that cannot be told from 0 is not called none.
_WIDEST_MARGIN_FOR_NONE = 1e-4


def print_evaluation(
    gated: GatedEvaluation,
    queries: Sequence[dict[str, Any]],
    show: Collection[str],
    occupancy: Mapping[str, Floats] | None,
    max_lines: int,
) -> None:
    result, allowed_loss, verdict = gated[:3]
    optimum, worst, margin = result.optimum, result.worst_state, result.loss_error_bound
    low, high = result.value.minimum, result.value.maximum
    number = leaf_formatter(result.value.diagram, result.error_bound)

    def choice(actions: Sequence[str | None], value: float) -> str:
        names = dict.fromkeys(action or NO_ACTION for action in actions)
        return f"{' / '.join(names)}, worth {number(value)}"

    is_lossless = result.max_loss <= margin <= _WIDEST_MARGIN_FOR_NONE
    loss = "none" if is_lossless else format_number(result.max_loss, margin)
    facts = [("values", f"{number(low)} to {number(high)}")]
    if optimum.reachable_states is not None:
        facts.insert(0, ("states", f"{format_count(optimum.reachable_states)} reachable"))
    if result.policy.policies[0].scope.is_pruned:
        facts[:-1] = [("states", "those that the policy leads to; its loss is taken at the start")]
    if result.initial_value is not None and optimum.initial_value is not None:
        best = number(optimum.initial_value)
        facts.append(("start value", f"{number(result.initial_value)} (the best is {best})"))
    if result.max_loss == math.inf:
        facts.append(("largest loss", "infinite: an episode may go on for ever, at a cost"))
    else:
        facts.append(("largest loss", f"{loss} (to within {format_bound(margin)})"))
    if verdict is not None:
        word = verdict if verdict == "passed" else verdict.upper()
        facts.append(("gate", f"{word}: a loss of {allowed_loss:g} is allowed"))
    for limit, total, own in gated.limits:
        word = own if own == "passed" else own.upper()
        facts.append(("gate", f"{word}: {visible(str(limit))}, and it is {total_text(total)}"))
    sections, members = Sections(), range(len(result.policy.policies))
    if "summary" in show:
        sections.add_facts("Summary", facts)
        add_measures(sections, gated.totals, optimum.average)
    if "summary" in show and result.max_loss > 0 and not is_lossless:
        sections.add_facts(
            "Worst state",
            [
                ("state", format_state(worst)),
                (
                    "policy's action",
                    choice(
                        [result.action_in(worst, each) for each in members], result.value.at(worst)
                    ),
                ),
                (
                    "best action",
                    choice([optimum.action(worst)], optimum.value(worst)),
                ),
            ],
        )
    if "value" in show:
        tree = diagram_lines(result.value.diagram, optimum.variables, number, max_lines)
        sections.add(f"Value of the policy{for_which_states(optimum)}", tree)
    if occupancy:
        add_occupancy(sections, occupancy, optimum.variables, max_lines)
    if queries:
        counts = [gated.measured and gated.measured.totals_in(x["state"]) for x in queries]
        sections.add(
            "States", query_table(queries, result.error_bound, [*map(measure_remarks, counts)])
        )


def gate_complaints(gated: GatedEvaluation) -> Iterator[tuple[str, str]]:
    """The verdict of each gate that did not pass, and why."""
    if gated.verdict in ("failed", "undecided"):
        yield gated.verdict, _loss_complaint(gated)
    for limit, total, verdict in gated.limits:
        if verdict != "passed":
            cause = "does not hold" if verdict == "failed" else "cannot be proved"
            yield (
                verdict,
                f"{limit} {cause}: the expected total is {total.value:.12g}, "
                f"to within {format_bound(total.error_bound)}",
            )


def _loss_complaint(gated: GatedEvaluation) -> str:
    result, allowed_loss, verdict = gated[:3]
    if verdict == "failed":
        amount = f"up to {result.max_loss:.6g}" if result.max_loss < math.inf else "without limit"
        return f"the policy loses {amount}, more than {allowed_loss:g}"
    return (
        f"whether the policy loses more than {allowed_loss:g} cannot be decided: with values of "
        f"this size, rounding leaves a margin of error of {format_bound(result.loss_error_bound)}"
    )
