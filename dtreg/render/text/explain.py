"""`dtreg regress --explain`: the construction of a Q-tree, in the terms of section 4.3."""

from collections.abc import Sequence

from rich.console import Console

from dtreg.model.action import Action
from dtreg.model.chances import Chances
from dtreg.model.variable import Variable, format_state
from dtreg.regression.arithmetic import Assignment, Calculation
from dtreg.regression.distribution import Distribution
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.need import Finding
from dtreg.regression.record import Explanation, Stage, Step
from dtreg.render.numbers import format_count, format_number
from dtreg.render.regress_report import Report
from dtreg.render.text.arithmetic import calculation_lines, expectation_lines
from dtreg.render.text.labels import barred_lines, label_lines, primed_values, primes, row_texts
from dtreg.render.text.trees import tree_lines

_MOST_CONTEXTS = 4
_HOW: dict[Step, str] = {
    "tree": "replaced by its own tree (simplify, step 3)",
    "label": "replaced by its probability in the label (simplify, step 2)",
    "leaf": "checked again once the leaf has its new probabilities",
}


def print_explanation(
    out: Console, report: Report, explanation: Explanation, max_lines: int
) -> None:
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
    for stage in report.stages(explanation):
        _print_stage(out, report, action, stage, shown, max_lines)
    out.print(
        "Step 3: at each leaf, add up Pr(c) V(c) over the branches c of Tree(V)", style="bold"
    )
    labelled = explanation.labelled

    def text(label: Label) -> str:
        return "\n".join(expectation_lines(label, labelled.values[label], whole=not max_lines))

    out.print(barred_lines(report.shown(labelled.tree), text, max_lines))
    out.print()


def _print_stage(
    out: Console, report: Report, action: Action, stage: Stage, shown: set[Variable], max_lines: int
) -> None:
    """`shown` collects the variables whose CPTs have been printed."""
    name = stage.variable.name
    out.print(f"Step 2: regress {name}'", style="bold")
    used = [stage.variable, *(each.variable for each in stage.removals if each.step == "tree")]
    for variable in used:
        if variable not in shown:
            shown.add(variable)
            _print_cpt(out, report, action, variable, max_lines)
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
    _print_weighings(out, stage, max_lines)

    def text(label: Label) -> str:
        heading = ["independent terms"] if len(label.distributions) > 1 else []
        return "\n".join([*heading, *label_lines(label, whole=not max_lines)])

    out.print(f"Partial Q-tree after {name}'")
    out.print(barred_lines(stage.tree, text, max_lines))
    out.print()


def _print_cpt(
    out: Console, report: Report, action: Action, variable: Variable, max_lines: int
) -> None:
    def text(chances: Chances) -> str:
        term = Distribution([variable], (((index,), p) for index, p in chances.items()))
        return ", ".join(row_texts(term, whole=not max_lines))

    title = f"Tree({variable.name}', {action.name})"
    if variable in action.effects:
        out.print(title)
        out.print(barred_lines(report.shown(action.effects[variable]), text, max_lines))
    else:
        out.print(f"{title}: {variable.name} keeps its value")


def _print_removals(out: Console, stage: Stage, max_lines: int) -> None:
    decisions: dict[tuple[Variable, Step, Finding], list[Context]] = {}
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


def _print_weighings(out: Console, stage: Stage, max_lines: int) -> None:
    places: dict[tuple[Calculation, Assignment], list[Context]] = {}
    for weighing in stage.weighings:
        places.setdefault((weighing.calculation, weighing.given), []).append(weighing.context)
    printed = 0
    for done, ((calculation, given), contexts) in enumerate(places.items()):
        if 0 < max_lines < printed:
            hidden = format_count(len(places) - done)
            out.print(f"... {hidden} more calculations hidden; --max-lines 0 shows everything")
            break
        formula, *rows = calculation_lines(calculation, whole=not max_lines)
        condition = f", given {primed_values(given)}" if given else ""
        out.print("\n".join([formula + condition + _where(contexts, max_lines), *rows]))
        printed += 1 + len(rows)
    if places:
        out.print()


def _verdict_text(variable: Variable, verdict: Finding) -> str:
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
