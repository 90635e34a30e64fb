"""`dtreg regress` as text."""

from rich.console import Console

from dtreg.model.tree import Sum
from dtreg.model.variable import format_state
from dtreg.regression.label import Label
from dtreg.regression.ordered import leaves_of
from dtreg.regression.record import LabelledTree
from dtreg.render.numbers import format_number, range_formatter
from dtreg.render.output import console
from dtreg.render.regress_report import Report
from dtreg.render.text.explain import print_explanation
from dtreg.render.text.labels import label_lines
from dtreg.render.text.trees import tree_lines


def print_report(report: Report, max_lines: int) -> None:
    out = console()
    for number, explanation in enumerate(report.explained or (), 1):
        if terms := _term_of(number, len(report.explained or ())):
            out.print(f"Regressing{terms}; expected values add up", style="bold")
        print_explanation(out, explanation, max_lines)
    for number, labelled in enumerate(report.labelled or (), 1):
        terms = _term_of(number, len(report.labelled or ()))
        out.print(f"Leaf labels{terms and ' for' + terms}", style="bold")
        _print_labels(out, labelled, max_lines)
    if report.labelled is not None:
        largest = report.largest_joint
        out.print(f"Largest joint: {largest} variables" if largest > 1 else "No leaf has a joint")
        out.print()
    if report.explained is not None:
        out.print(
            "Step 3: at each leaf, add up Pr(c) V(c) over the branches c of Tree(V)", style="bold"
        )
        out.print()
    _print_q_tree(out, report, max_lines)


def _term_of(number: int, count: int) -> str:
    return f" term {number} of the {count} in V" if count > 1 else ""


def _print_labels(out: Console, labelled: LabelledTree, max_lines: int) -> None:
    def text(label: Label) -> str:
        value = f"E[V] = {format_number(labelled.values[label])}"
        return "\n".join([value, *label_lines(label, whole=not max_lines)])

    out.print(tree_lines(labelled.tree, text, max_lines))
    out.print()


def _print_q_tree(out: Console, report: Report, max_lines: int) -> None:
    tree, formula = report.q.tree, "E[V after the action]"
    if report.discount is not None:
        formula = f"reward - cost + {report.discount:.15g} * {formula}"
    out.print(f"Q-tree of action {report.q.action}", style="bold")
    out.print(f"{formula}, where V is {_value_source(report)}", style="dim")
    numbers = [leaf.value for leaf in leaves_of(tree)]
    show = format_number if isinstance(tree, Sum) else range_formatter(min(numbers), max(numbers))
    out.print(tree_lines(tree, show, max_lines))
    if report.queries:
        out.print()
    for state, value in report.queries:
        out.print(f"Q({format_state(state)}) = {show(value)}")


def _value_source(report: Report) -> str:
    if report.value_path is not None:
        return f"read from {report.value_path}"
    if report.steps:
        return f"the optimal value after {report.steps} backup{'s' * (report.steps > 1)}"
    return "the reward"
