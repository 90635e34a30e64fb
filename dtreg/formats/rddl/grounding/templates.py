"""An expression as a function from the objects of its parameters to a ground term.

The syntax is looked at once, here, and not again for each of the many bindings.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from itertools import product
from operator import itemgetter
from typing import TypeAlias

from dtreg.formats.ground.formulas import NO_CASE, Formula, Formulas, Term, is_a, is_whole
from dtreg.formats.ground.operations import BINARY, DECIMAL, OPERATIONS
from dtreg.formats.ground.values import Constant, Draw, Fault
from dtreg.formats.rddl.checking.declarations import Declarations, is_number, number
from dtreg.formats.rddl.checking.finite import INFINITE_DRAWS
from dtreg.formats.rddl.grounding.bindings import Bindings
from dtreg.formats.rddl.parsing.syntax import Expression
from dtreg.formats.text.located import Word
from dtreg.runtime.limits import checkpoint

Objects: TypeAlias = tuple[str, ...]
Template: TypeAlias = Callable[[Objects], Term]
Scope: TypeAlias = tuple[str, ...]
"""The names of the parameters, in the order of a template's objects."""

_FOLDS = {"forall": "^", "exists": "|", "sum": "+", "avg": "+", "prod": "*"}
_BINDINGS_BETWEEN_CHECKPOINTS = 1024


class Use(Enum):
    """What a number is used for, which decides how its sums and products may be rounded."""

    EXACT = auto()
    """A comparison or a rounding may turn its last bit into a whole step, so nothing is moved."""
    REWARD = auto()
    """It only scales or adds to the reward, so it may be regrouped into smaller trees."""
    CHANCE = auto()
    """It only scales or adds to a probability, and may be regrouped too."""
    CHANCE_RATIO = auto()
    """A side of a quotient in a probability. In decimal, 0.001 / (1 - 0.999) is exactly 1."""


_ARITHMETIC = {Use.EXACT: BINARY, Use.CHANCE_RATIO: DECIMAL}


class Templates:
    def __init__(
        self,
        declarations: Declarations,
        casts: Mapping[Expression, str],
        formulas: Formulas,
        reader: Callable[[Word], Template],
    ) -> None:
        """`reader` gives the template of a fluent, whose parameters are the fluent's own."""
        self._declared, self._formulas, self._reader = declarations, formulas, reader
        self._casts, self._bindings = casts, Bindings(declarations)
        self.infinite_draws = False
        """Whether any template may give an "infinite" formula."""

    def of(self, expression: Expression, scope: Scope, use: Use = Use.EXACT) -> Template:
        checkpoint()
        if type := self._casts.get(expression):
            uncast = self._uncast(expression, scope, Use.EXACT)
            return lambda objects: self._formulas.cast(type, uncast(objects))
        return self._uncast(expression, scope, use)

    def _uncast(self, expression: Expression, scope: Scope, use: Use) -> Template:
        word = expression.word
        if self._declared.is_constant(expression):
            constant = _label(word)
            return lambda _: constant
        if expression.kind == "parameter":
            return itemgetter(_position(word, scope))
        if expression.kind == "aggregation":
            return self._aggregation(expression, scope, use)
        if word.rstrip("'") in self._declared.fluents and expression.kind == "name":
            return self._fluent(expression, scope)
        if expression.kind == "discrete":
            return self._discrete(expression, scope)
        if expression.kind == "switch":
            return self._switch(expression, scope, use)
        if word == "/" and use is Use.CHANCE:
            return self._ratio(expression, scope)
        parts = [
            self.of(operand, scope, _operand_use(expression, position, use))
            for position, operand in enumerate(expression.operands)
        ]
        match expression.kind, word:
            case "if", _:
                return self._conditional(*parts)
            case "name", "KronDelta" | "DiracDelta":
                return parts[0]
            case "name", _ if word in INFINITE_DRAWS:
                self.infinite_draws = True
                return lambda objects: self._infinite(expression, [x(objects) for x in parts])
            case "operator", "-":
                multiply = self._applier("*", use)
                return lambda objects: multiply((parts[0](objects), -1.0))
            case "operator", "=>":
                premise = self._applied("~", parts[:1])
                return self._applied("|", [premise, parts[1]])
            case "operator", "<=>":
                return self._applied("==", parts)
            case "operator", ">" | ">=":
                return self._applied(word.replace(">", "<"), parts[::-1])
        return self._applied(str(word), parts, use)

    def _applier(self, head: str, use: Use) -> Callable[[Sequence[Term]], Term]:
        if head in ("+", "*") and use in _ARITHMETIC:
            return partial(self._formulas.in_order, head, _ARITHMETIC[use][head])
        if head in ("<", "<=") and self.infinite_draws:
            return partial(self._compared, head)
        return partial(self._formulas.apply, head)

    def _applied(self, head: str, parts: Sequence[Template], use: Use = Use.EXACT) -> Template:
        apply, absorbing = self._applier(head, use), OPERATIONS[head].absorbing

        def ground(objects: Objects) -> Term:
            operands = []
            for part in parts:
                if (operand := part(objects)) == absorbing:
                    return operand
                operands.append(operand)
            return apply(operands)

        return ground

    def _ratio(self, quotient: Expression, scope: Scope) -> Template:
        """A whole divisor magnifies no rounding, so its dividend needs no decimal arithmetic."""
        above, below = quotient.operands
        plain, decimal = [self.of(above, scope, use) for use in (Use.CHANCE, Use.CHANCE_RATIO)]
        divisor_of = self.of(below, scope, Use.CHANCE_RATIO)

        def ground(objects: Objects) -> Term:
            divisor = divisor_of(objects)
            dividend = plain(objects) if is_whole(divisor) else decimal(objects)
            return self._formulas.apply("/", (dividend, divisor))

        return ground

    def _infinite(self, draw: Expression, parameters: list[Term]) -> Term:
        """A distribution with no spread is its one outcome."""
        match draw.word, parameters:
            case ("Normal", [outcome, 0.0]) | ("Poisson", [0.0 as outcome]):
                return outcome
            case "Uniform", [float(low), float(high)] if low == high:
                return low
        return self._formulas.infinite(draw, parameters)

    def _compared(self, head: str, sides: Sequence[Term]) -> Term:
        """`Uniform(low, high) < x` is a Bernoulli draw, whose chance is the share below x."""
        apply = self._formulas.apply
        for position, side in enumerate(sides):
            if is_a(side, "infinite") and side.detail.word == "Uniform":
                match side.operands:
                    case float(low), float(high) if 0 < high - low < math.inf:
                        start, length = (high, low - high) if position else (low, high - low)
                        offset = self._applier("+", Use.EXACT)([sides[1 - position], -start])
                        share = apply("/", [offset, length])
                        return apply("Bernoulli", [apply("min", [apply("max", [share, 0.0]), 1.0])])
        return apply(head, sides)

    def _conditional(self, condition: Template, then: Template, otherwise: Template) -> Template:
        def ground(objects: Objects) -> Term:
            holds = condition(objects)
            if isinstance(holds, float):
                return then(objects) if holds else otherwise(objects)
            return self._formulas.conditional(holds, then(objects), otherwise(objects))

        return ground

    def _switch(self, expression: Expression, scope: Scope, use: Use) -> Template:
        formulas, subject = self._formulas, self.of(expression.operands[0], scope)
        cases, default = [case for case, _ in expression.cases()], expression.default()
        branches = [self.of(branch, scope, use) for _, branch in expression.cases()]
        branches.append(self.of(default, scope, use) if default else lambda _: NO_CASE)
        if all(map(self._declared.is_constant, cases)):
            labels = tuple([_label(case.word) for case in cases])
            return lambda objects: formulas.switch(
                subject(objects), labels, [branch(objects) for branch in branches]
            )

        def tested(objects: Objects) -> Term:
            term = subject(objects)
            if cases[1:] and (isinstance(term, Draw) or (isinstance(term, Formula) and term.draws)):
                raise expression.word.error(
                    "a switch whose cases are not constants cannot draw its subject: "
                    "draw it in an intermediate fluent"
                )
            return term

        chain = branches.pop()
        for case, branch in zip(reversed(cases), reversed(branches), strict=True):
            matches = self._applied("==", [tested, self.of(case, scope)])
            chain = self._conditional(matches, branch, chain)
        return chain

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
        labels = tuple(map(_label, expression.labels[1:]))
        words = [str(weight.word) for weight in expression.operands]
        given = [weight for weight in expression.operands if weight.word != "otherwise"]
        parts = [self.of(weight, scope, Use.CHANCE) for weight in given]

        def ground(objects: Objects) -> Term:
            weights, apply = [part(objects) for part in parts], self._formulas.apply
            if "otherwise" in words:
                rest = apply("+", [1.0, apply("*", [apply("+", weights), -1.0])])
                weights.insert(words.index("otherwise"), rest)
            return chosen(self._formulas, expression.word, labels, weights)

        return ground

    def _aggregation(self, expression: Expression, scope: Scope, use: Use) -> Template:
        word, foreseen = expression.word, self._bindings.foreseen(expression)
        inner = (*scope, *expression.labels)
        body = self.of(expression.operands[0], inner, _operand_use(expression, 0, use))
        types = [self._declared.members[type] for type in expression.parameter_types]
        count = math.prod(map(len, types))
        head = _FOLDS.get(word) or word[:3]
        fold, apply = OPERATIONS.get(head), self._applier(head, use)
        neutral, absorbing = (fold.neutral, fold.absorbing) if fold else (None, None)
        positions = [_position(name, scope) for name in self._bindings.free(expression)]
        known: dict[Objects, Term] = {}

        def ground(objects: Objects) -> Term:
            self._bindings.count(count, word, foreseen)
            terms = []
            for made, binding in enumerate(product(*types), 1):
                if not made % _BINDINGS_BETWEEN_CHECKPOINTS:
                    checkpoint()
                if (term := body(objects + binding)) == absorbing:
                    return term
                if term != neutral:
                    terms.append(term)
            if fold is None:
                return chosen(self._formulas, word, types[0], terms)
            total = apply(terms)
            return self._formulas.apply("/", (total, float(count))) if word == "avg" else total

        def remembered(objects: Objects) -> Term:
            key = tuple([objects[position] for position in positions])
            if key not in known:
                known[key] = ground(objects)
            return known[key]

        return remembered


def _operand_use(expression: Expression, position: int, use: Use) -> Use:
    """A use reaches only the operands in which a small error stays small."""
    match expression.kind, expression.word:
        case ("name", "Bernoulli") | ("aggregation", "Discrete" | "UnnormDiscrete"):
            return Use.CHANCE
        case "name", "Binomial":
            return Use.CHANCE if position else Use.EXACT
        case "operator", "/":
            return Use.EXACT if position and use is Use.REWARD else use
        case "if", _:
            return use if position else Use.EXACT
        case (
            ("operator", "+" | "-" | "*")
            | ("aggregation", "sum" | "avg" | "prod")
            | ("function", "min" | "max" | "abs")
            | ("name", "KronDelta" | "DiracDelta")
        ):
            return use
    return Use.EXACT


def _label(word: Word) -> Constant:
    return number(word) if is_number(word) else word.lstrip("@$")


def _position(parameter: str, scope: Scope) -> int:
    """That of the innermost parameter of this name."""
    return len(scope) - 1 - scope[::-1].index(parameter)


def chosen(formulas: Formulas, rule: str, labels: Sequence[Constant], scores: list[Term]) -> Term:
    """One of the `labels`: drawn by the scores, or the first with the best score."""
    if not labels:
        return Fault(f"it takes the {rule} of nothing")
    if rule in ("argmax", "argmin"):
        sign = -1.0 if rule == "argmax" else 1.0
        signed = [formulas.in_order("*", BINARY["*"], (score, sign)) for score in scores]
        ranked = [formulas.listed([score, float(index)]) for index, score in enumerate(signed)]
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
    total = formulas.in_order("+", DECIMAL["+"], weights)
    if len(weights) < len(chances) or not isinstance(total, Formula) or total.draws:
        return []
    return weights if all(divisor is total for _, divisor in quotients) else []
