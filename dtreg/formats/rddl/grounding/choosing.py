"""Expressions that choose an object by scores: Discrete, argmax and their kin."""

from collections.abc import Sequence

from dtreg.formats.rddl.checking.declarations import Constant
from dtreg.formats.rddl.grounding.formulas import Formulas, Term
from dtreg.formats.rddl.grounding.values import Fault


def chosen(formulas: Formulas, rule: str, labels: Sequence[Constant], scores: list[Term]) -> Term:
    """One of the `labels`: drawn by the scores, or the first with the best score."""
    if not labels:
        return Fault(f"it takes the {rule} of nothing")
    if rule in ("argmax", "argmin"):
        sign = -1.0 if rule == "argmax" else 1.0
        ranked = [
            formulas.listed([formulas.apply("*", (score, sign)), float(index)])
            for index, score in enumerate(scores)
        ]
        position = formulas.apply("last", [formulas.apply("min", ranked)])
    else:
        position = formulas.apply(rule, [formulas.listed(scores)])
    return formulas.switch(position, tuple(map(float, range(len(labels) - 1))), labels)
