"""`dtreg regress --explain`: the construction of a Q-tree, in the terms of section 4.3."""

from collections.abc import Sequence

from rich.console import Console

from dtreg.model.action import Action
from dtreg.model.variable import Variable, format_state
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.need import Verdict
from dtreg.regression.record import Explanation, Stage, Step
from dtreg.render.numbers import format_count, format_number
from dtreg.render.text.labels import label_lines, primes
from dtreg.render.text.trees import tree_lines

_MOST_CONTEXTS = 4
_HOW: dict[Step, str] = {
    "tree": "replaced by its own tree (simplify, step 3)",
    "label": "replaced by its probability in the label (simplify, step 2)",
    "leaf": "checked again once the leaf has its new probabilities",
}


def print_explanation(out: Console, explanation: Explanation, max_lines: int) -> None:
    action = explanation.action
    out.print("Tree(V)", style="bold")
    out.print(tree_lines(explanation.value, format_number, max_lines))
    out.print()
    names = ", ".join(variable.name for variable in explanation.value_order)
    out.print(f"O_V, the order of regression: {names or 'empty, as V is constant'}")
    if action.arcs:
        arcs = ", ".join(primes(arc, " -> ") for arc in action.arcs)
        out.print(f"In-slice arcs of {action.name}: {arcs}")
        out.print(f"O_P, children before parents: {primes(action.post_action_order)}")
    else:
        out.print(f"{action.name} has no in-slice arcs, so this is the algorithm of section 3")
    out.print()
    out.print("Step 1: the Q-tree starts as one leaf with an empty label", style="bold")
    out.print()
    shown: set[Variable] = set()
    for stage in explanation.stages:
        _print_stage(out, action, stage, shown, max_lines)


def _print_stage(
    out: Console, action: Action, stage: Stage, shown: set[Variable], max_lines: int
) -> None:
    """`shown` collects the variables whose CPTs have been printed."""
    name = stage.variable.name
    out.print(f"Step 2: regress {name}'", style="bold")
    used = [stage.variable, *(each.variable for each in stage.removals if each.step == "tree")]
    for variable in used:
        if variable not in shown:
            shown.add(variable)
            _print_cpt(out, action, variable, max_lines)
    out.print()
    if stage.irrelevant:
        out.print(f"{name}' is not regressed{_where(stage.irrelevant, max_lines)}")
        out.print(f"  every branch of Tree(V) with {name}' on it has probability 0 (step 2b)")
    if stage.recorded:
        out.print(f"{name}' is already in the label{_where(stage.recorded, max_lines)}")
        out.print("  it was kept earlier, so the work is done")
    _print_removals(out, stage, max_lines)
    if stage.irrelevant or stage.recorded or stage.removals:
        out.print()

    def text(label: Label) -> str:
        heading = ["independent terms"] if len(label.distributions) > 1 else []
        return "\n".join([*heading, *label_lines(label, whole=not max_lines)])

    out.print(f"Partial Q-tree after {name}'")
    out.print(tree_lines(stage.tree, text, max_lines))
    out.print()


def _print_cpt(out: Console, action: Action, variable: Variable, max_lines: int) -> None:
    def text(probabilities: tuple[float, ...]) -> str:
        pairs = zip(variable.values, probabilities, strict=True)
        return ", ".join(f"{value}: {format_number(p)}" for value, p in pairs if p)

    title = f"Tree({variable.name}', {action.name})"
    if variable in action.effects:
        out.print(title)
        out.print(tree_lines(action.effects[variable], text, max_lines))
    else:
        out.print(f"{title}: {variable.name} keeps its value")


def _print_removals(out: Console, stage: Stage, max_lines: int) -> None:
    decisions: dict[tuple[Variable, Step, Verdict], list[Context]] = {}
    for removal in stage.removals:
        key = (removal.variable, removal.step, removal.verdict)
        decisions.setdefault(key, []).append(removal.context)
    # Replacements come first, in the order made; then the checks that follow them at the leaves.
    ordered = sorted(decisions, key=lambda key: key[1] == "leaf")
    for variable, step, verdict in ordered[: max_lines or None]:
        where = _where(decisions[variable, step, verdict], max_lines)
        out.print(f"{variable.name}' is {_HOW[step]}{where}")
        out.print(f"  {_verdict_text(variable, verdict)}")
    if 0 < max_lines < len(ordered):
        hidden = format_count(len(ordered) - max_lines)
        out.print(f"... {hidden} more decisions hidden; --max-lines 0 shows everything")


def _verdict_text(variable: Variable, verdict: Verdict) -> str:
    name, path = variable.name, primes(verdict.path, " -> ")
    if verdict.reason == "rule 1":
        return f"kept by rule 1: {name}' is on a branch of Tree(V) with positive probability"
    if verdict.reason == "rule 2":
        target = primes(verdict.path[-1:])
        return f"kept by rule 2: {target} is still to be regressed, and the path {path} is open"
    rule_1 = f"summed out: {name}' is on no possible branch of Tree(V) (rule 1), and"
    if verdict.blocker is not None:
        return f"{rule_1}\n  {verdict.blocker.name}' blocks the path {path} (rule 2)"
    if verdict.reason == "cut by context":
        return f"{rule_1}\n  what is known here blocks the path {path} (rule 2)"
    return f"{rule_1}\n  it has no path to a variable still to be regressed (rule 2)"


def _where(contexts: Sequence[Context], max_lines: int) -> str:
    if not any(contexts):
        return ""
    texts = list(
        dict.fromkeys(
            format_state({x.name: x.values[index] for x, index in context.items()})
            for context in contexts
        )
    )
    if len(texts) == 1:
        return f" where {texts[0]}"
    listed = texts[:_MOST_CONTEXTS] if max_lines else texts
    if hidden := len(texts) - len(listed):
        listed.append(f"{format_count(hidden)} more contexts")
    return "\n  where " + "\n     or ".join(listed)
