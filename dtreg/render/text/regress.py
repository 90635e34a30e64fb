"""`dtreg regress` as text."""

import math

from rich.console import Console

from dtreg.model.algebra import leaves_of
from dtreg.model.tree import Sum
from dtreg.model.variable import format_state
from dtreg.regression.barriers import Barrier
from dtreg.regression.label import Label
from dtreg.regression.record import LabelledTree
from dtreg.render.numbers import counted, format_number, range_formatter
from dtreg.render.output import console
from dtreg.render.regress_report import Report
from dtreg.render.text.arithmetic import q_line
from dtreg.render.text.explain import print_explanation
from dtreg.render.text.labels import barred_lines, label_lines


def print_report(report: Report, max_lines: int) -> None:
    out = console()
    for number, explanation in enumerate(report.explained or (), 1):
        if terms := _term_of(number, len(report.explained or ())):
            out.print(f"Regressing{terms}; expected values add up", style="bold")
        print_explanation(out, report, explanation, max_lines)
    for number, labelled in enumerate(report.labelled or (), 1):
        terms = _term_of(number, len(report.labelled or ()))
        out.print(f"Leaf labels{terms and ' for' + terms}", style="bold")
        _print_labels(out, report, labelled, max_lines)
    if report.labelled is not None:
        largest = report.largest_joint
        out.print(f"Largest joint: {largest} variables" if largest > 1 else "No leaf has a joint")
        out.print()
    if report.explained is not None:
        _print_equations(out, report, max_lines)
    _print_q_tree(out, report, max_lines)


def _term_of(number: int, count: int) -> str:
    return f" term {number} of the {count} in V" if count > 1 else ""


def _print_labels(out: Console, report: Report, labelled: LabelledTree, max_lines: int) -> None:
    def text(label: Label) -> str:
        value = f"E[V] = {format_number(labelled.values[label])}"
        return "\n".join([value, *label_lines(label, whole=not max_lines)])

    out.print(barred_lines(report.shown(labelled.tree), text, max_lines))
    out.print()


def _print_equations(out: Console, report: Report, max_lines: int) -> None:
    equations, discount = report.backup.equations(), report.backup.domain.discount
    if equations is not None:
        out.print("Equation 3: reward - expected cost + discount * E[V]", style="bold")
        out.print(barred_lines(equations, lambda row: q_line(discount, *row), max_lines))
        out.print()


def _print_q_tree(out: Console, report: Report, max_lines: int) -> None:
    backup = report.backup
    tree, formula = backup.tree, "E[V after the action]"
    if not backup.future_only:
        formula = f"reward - cost + {backup.domain.discount:.15g} * {formula}"
    out.print(f"Q-tree of action {backup.q.action}", style="bold")
    out.print(f"{formula}, where V is {_value_source(report)}", style="dim")
    numbers = [leaf.value for leaf in leaves_of(backup.q.tree) if leaf.value > -math.inf] or [0]
    show = format_number if isinstance(tree, Sum) else range_formatter(min(numbers), max(numbers))
    out.print(barred_lines(tree, show, max_lines))
    if report.queries:
        out.print()
    for state, value in report.queries:
        answer = f": {value.value}" if isinstance(value, Barrier) else f" = {show(value)}"
        out.print(f"Q({format_state(state)}){answer}")


def _value_source(report: Report) -> str:
    if report.value_path is not None:
        return f"read from {report.value_path}"
    if report.steps:
        return f"the optimal value after {counted(report.steps, 'backup')}"
    domain = report.backup.domain
    return "the final value" if domain.final and domain.horizon is not None else "the reward"
