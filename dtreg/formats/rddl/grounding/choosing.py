"""Expressions that choose an object by scores: Discrete, argmax and their kin."""

from collections.abc import Sequence

from dtreg.formats.ground.formulas import Formula, Formulas, Term, is_a
from dtreg.formats.ground.values import Constant, Fault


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
    elif weights := _before_normalising(formulas, scores):
        position = formulas.apply("UnnormDiscrete", [formulas.listed(weights)])
    else:
        position = formulas.apply(rule, [formulas.listed(scores)])
    return formulas.switch(position, tuple(map(float, range(len(labels) - 1))), labels)


def _before_normalising(formulas: Formulas, chances: list[Term]) -> list[Term]:
    """The w of chances written as w / (the sum of all w): each would need a tree over them all."""
    quotients = [chance.operands for chance in chances if is_a(chance, "/")]
    weights = [weight for weight, _ in quotients]
    total = formulas.apply("+", weights)
    if len(weights) < len(chances) or not isinstance(total, Formula) or total.draws:
        return []
    return weights if all(divisor is total for _, divisor in quotients) else []
