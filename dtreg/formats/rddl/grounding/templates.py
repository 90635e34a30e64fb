"""An expression as a function from the objects of its parameters to a ground term.

The syntax is looked at once, here, and not again for each of the many bindings.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from operator import itemgetter
from typing import TypeAlias

from dtreg.formats.ground.formulas import NO_CASE, Formula, Formulas, Term, is_a
from dtreg.formats.ground.operations import OPERATIONS
from dtreg.formats.ground.values import Constant, Fault
from dtreg.formats.rddl.checking.declarations import Declarations, is_number, number
from dtreg.formats.rddl.grounding.bindings import Bindings
from dtreg.formats.rddl.parsing.syntax import Expression
from dtreg.formats.text.located import Word

Objects: TypeAlias = tuple[str, ...]
Template: TypeAlias = Callable[[Objects], Term]
Scope: TypeAlias = tuple[str, ...]
"""The names of the parameters, in the order of a template's objects."""

_FOLDS = {"forall": "^", "exists": "|", "sum": "+", "avg": "+", "prod": "*"}


class Templates:
    def __init__(
        self, declarations: Declarations, formulas: Formulas, reader: Callable[[Word], Template]
    ) -> None:
        """`reader` gives the template of a fluent, whose parameters are the fluent's own."""
        self._declared, self._formulas, self._reader = declarations, formulas, reader
        self._bindings = Bindings(declarations)

    def of(self, expression: Expression, scope: Scope) -> Template:
        word, formulas = expression.word, self._formulas
        if (constant := self._constant(expression)) is not None:
            return lambda _: constant
        if expression.kind == "parameter":
            return itemgetter(_position(word, scope))
        if expression.kind == "aggregation":
            return self._aggregation(expression, scope)
        if word.rstrip("'") in self._declared.fluents and expression.kind == "name":
            return self._fluent(expression, scope)
        if expression.kind == "discrete":
            return self._discrete(expression, scope)
        parts = [self.of(operand, scope) for operand in expression.operands]
        match expression.kind, word:
            case "if", _:
                return self._conditional(*parts)
            case "switch", _:
                return self._switch(expression.labels, parts[0], parts[1:])
            case "name", "KronDelta" | "DiracDelta":
                return parts[0]
            case "operator", "-":
                return lambda objects: formulas.apply("*", (parts[0](objects), -1.0))
            case "operator", "=>":
                premise = self._applied("~", parts[:1])
                return self._applied("|", [premise, parts[1]])
            case "operator", "<=>":
                return self._applied("==", parts)
            case "operator", ">" | ">=":
                return self._applied(word.replace(">", "<"), parts[::-1])
        return self._applied(str(word), parts)

    def _constant(self, expression: Expression) -> Constant | None:
        word = expression.word
        if expression.kind == "number":
            return number(word)
        bare = expression.kind == "name" and not expression.operands
        if expression.kind == "literal" or (
            bare and word.rstrip("'") not in self._declared.fluents
        ):
            return self._label(word)
        return None

    def _label(self, word: Word) -> Constant:
        return number(word) if is_number(word) else word.lstrip("@$")

    def _applied(self, head: str, parts: Sequence[Template]) -> Template:
        apply, absorbing = self._formulas.apply, OPERATIONS[head].absorbing

        def ground(objects: Objects) -> Term:
            operands = []
            for part in parts:
                if (operand := part(objects)) == absorbing:
                    return operand
                operands.append(operand)
            return apply(head, operands)

        return ground

    def _conditional(self, condition: Template, then: Template, otherwise: Template) -> Template:
        def ground(objects: Objects) -> Term:
            holds = condition(objects)
            if isinstance(holds, float):
                return then(objects) if holds else otherwise(objects)
            return self._formulas.conditional(holds, then(objects), otherwise(objects))

        return ground

    def _switch(self, words: Sequence[Word], subject: Template, parts: list[Template]) -> Template:
        cases = dict(zip(words, parts, strict=True))
        default = cases.pop("default", lambda _: NO_CASE)  # type: ignore[call-overload]
        labels, branches = tuple(map(self._label, cases)), [*cases.values(), default]
        return lambda objects: self._formulas.switch(
            subject(objects), labels, [branch(objects) for branch in branches]
        )

    def _fluent(self, expression: Expression, scope: Scope) -> Template:
        read, arguments = self._reader(expression.word), expression.operands
        if all(argument.kind == "parameter" for argument in arguments):
            positions = [_position(argument.word, scope) for argument in arguments]
            return lambda objects: read(tuple([objects[position] for position in positions]))
        parts = [self.of(argument, scope) for argument in arguments]
        types = self._declared.fluent(expression.word).parameter_types

        def resolve(known: Objects, rest: list[Term]) -> Term:
            """An argument that is not known yet becomes a switch over its type."""
            if not rest:
                return read(known)
            if isinstance(rest[0], str):
                return resolve((*known, rest[0]), rest[1:])
            members = tuple(self._declared.members[types[len(known)]])
            self._bindings.count(len(members), expression.word)
            branches = [resolve((*known, member), rest[1:]) for member in members]
            return self._formulas.switch(rest[0], members[:-1], branches or [NO_CASE])

        return lambda objects: resolve((), [part(objects) for part in parts])

    def _discrete(self, expression: Expression, scope: Scope) -> Template:
        labels = tuple(map(self._label, expression.labels[1:]))
        words = [str(weight.word) for weight in expression.operands]
        parts = [self.of(each, scope) for each in expression.operands if each.word != "otherwise"]

        def ground(objects: Objects) -> Term:
            weights, apply = [part(objects) for part in parts], self._formulas.apply
            if "otherwise" in words:
                rest = apply("+", [1.0, apply("*", [apply("+", weights), -1.0])])
                weights.insert(words.index("otherwise"), rest)
            return chosen(self._formulas, expression.word, labels, weights)

        return ground

    def _aggregation(self, expression: Expression, scope: Scope) -> Template:
        word, foreseen = expression.word, self._bindings.foreseen(expression)
        body = self.of(expression.operands[0], (*scope, *expression.labels))
        types = [self._declared.members[type] for type in expression.parameter_types]
        count = math.prod(map(len, types))
        head = _FOLDS.get(word) or word[:3]
        fold = OPERATIONS.get(head)
        neutral, absorbing = (fold.neutral, fold.absorbing) if fold else (None, None)
        positions = [_position(name, scope) for name in self._bindings.free(expression)]
        known: dict[Objects, Term] = {}

        def ground(objects: Objects) -> Term:
            self._bindings.count(count, word, foreseen)
            terms = []
            for binding in product(*types):
                if (term := body(objects + binding)) == absorbing:
                    return term
                if term != neutral:
                    terms.append(term)
            if fold is None:
                return chosen(self._formulas, word, types[0], terms)
            total = self._formulas.apply(head, terms)
            return self._formulas.apply("/", (total, float(count))) if word == "avg" else total

        def remembered(objects: Objects) -> Term:
            key = tuple([objects[position] for position in positions])
            if key not in known:
                known[key] = ground(objects)
            return known[key]

        return remembered


def _position(parameter: str, scope: Scope) -> int:
    """That of the innermost parameter of this name."""
    return len(scope) - 1 - scope[::-1].index(parameter)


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
