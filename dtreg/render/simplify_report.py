"""What `dtreg simplify` found, in the words that its text, its page and its file share."""

from dtreg.commands.simplify import Simplified
from dtreg.model.variable import format_state, state_count
from dtreg.render.numbers import format_bound, format_count, format_number, leaf_formatter
from dtreg.render.outline import FROM_THE_START

SO_FAR = "this is the best tree that was found within the time limit, and its loss is certified"


def loss_text(result: Simplified, loss: float) -> str:
    margin = result.loss_error_bound
    return "none" if loss <= margin else format_number(loss, margin)


def facts(result: Simplified) -> list[tuple[str, str]]:
    optimum, margin = result.optimum, format_bound(result.loss_error_bound)
    states = format_count(state_count(result.variables))
    if optimum.reachable_states is not None:
        states = f"{format_count(optimum.reachable_states)} reachable of {states}"
    found = [
        ("states", states),
        ("rules", format_count(result.rules)),
        ("largest loss", f"{loss_text(result, result.max_loss)} (to within {margin})"),
    ]
    if not result.is_lossless:
        found.append(("worst state", format_state(result.worst_state)))
    if result.initial_value is not None and result.best_initial_value is not None:
        number = leaf_formatter(result.evaluation.value.diagram, result.loss_error_bound)
        values = f"{number(result.initial_value)} (the best is {number(result.best_initial_value)})"
        found.append(("start value", values))
    if result.horizon is not None:
        steps = f"{result.horizon:,}, with this one tree at every step"
        found.append(
            (
                "horizon",
                steps + "; the best policy may change as steps run out" * (not result.is_lossless),
            )
        )
    return found


def notes(result: Simplified) -> list[str]:
    ends = len(result.actions) in result.optimum.policy.steps[-1].leaves
    found = ["in a terminal state no action is taken, whatever the tree says there"] * ends
    if result.optimum.scope.varies_by_step:
        found.append(FROM_THE_START)
    if result.stopped:
        found.append(SO_FAR)
    return found
