"""The type of an expression, or the located reason why it has none."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from dtreg.formats.rddl.checking.declarations import (
    NAMED_NUMBERS,
    NUMERIC,
    Declarations,
    check_arity,
    number,
)
from dtreg.formats.rddl.checking.finite import INFINITE_DRAWS
from dtreg.formats.rddl.parsing.syntax import Expression
from dtreg.formats.text.located import Word
from dtreg.runtime.errors import unknown_name
from dtreg.runtime.limits import checkpoint

Type: TypeAlias = frozenset[str]
"""The types that an expression can stand for: a bool is also an int, and @1 may be in two enums."""
Scope: TypeAlias = Mapping[str, str]

_NUMBERS = {name: frozenset(NUMERIC[index:]) for index, name in enumerate(NUMERIC)}
OPERATORS = {
    **dict.fromkeys(("<=>", "=>", "|", "^", "~"), ("bool", "bool")),
    **dict.fromkeys(("<", "<=", ">", ">="), ("real", "bool")),
    **dict.fromkeys(("+", "-", "*"), ("real", "")),
    "/": ("real", "real"),
}

FUNCTIONS = {
    "abs": (1, "real", ""),
    **dict.fromkeys(("sgn", "round", "floor", "ceil"), (1, "real", "int")),
    **dict.fromkeys(("min", "max", "pow", "fmod"), (2, "real", "")),
    **dict.fromkeys(("div", "mod"), (2, "int", "int")),
    **dict.fromkeys(("log", "hypot"), (2, "real", "real")),
    **dict.fromkeys(("exp", "ln", "sqrt", "gamma", "lngamma"), (1, "real", "real")),
    **dict.fromkeys(("cos", "sin", "tan", "acos", "asin", "atan"), (1, "real", "real")),
    **dict.fromkeys(("cosh", "sinh", "tanh"), (1, "real", "real")),
}

DRAWS = {"Bernoulli": (1, "real", "bool"), "Binomial": (2, "real", "int")}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "~=")

AGGREGATIONS = {
    **dict.fromkeys(("forall", "exists"), ("bool", "bool")),
    **dict.fromkeys(("sum", "prod", "min", "max", "minimum", "maximum"), ("real", "")),
    "avg": ("real", "real"),
    **dict.fromkeys(("argmax", "argmin", "Discrete", "UnnormDiscrete"), ("real", "object")),
}


class TypeChecker:
    def __init__(self, declarations: Declarations) -> None:
        self._declared = declarations
        self.casts: dict[Expression, str] = {}
        """Numbers that stand where an int or a bool is needed. Their values must fit."""

    def require(self, expression: Expression, scope: Scope, wanted: str, role: str) -> Type:
        found = self._type(expression, scope)
        if wanted in found:
            return found
        wording = "a number" if wanted == "real" else f"of type {wanted}"
        cause = f"{role} must be {wording}, but this is {_name(found)}"
        if wanted not in NUMERIC or "real" not in found or _never_fits(expression, wanted):
            raise expression.word.error(cause)
        if wanted == "bool" and (overrun := _overrun(expression)):
            word, comparison = overrun
            raise word.error(
                f"{cause}: the {word} runs on over the '{comparison}', so bracket it, "
                f"as in ({word}_{{...}} ...) {comparison} ..."
            )
        self.casts[expression] = wanted
        return _NUMBERS[wanted]

    def bind(self, scope: Scope, parameters: Sequence[Word], types: Sequence[Word]) -> Scope:
        for position, (parameter, type) in enumerate(zip(parameters, types, strict=True)):
            self._declared.object_type(type)
            if parameter in parameters[:position]:
                raise parameter.error(f"the parameter {parameter} is listed twice")
        return {**scope, **dict(zip(parameters, types, strict=True))}

    def _type(self, expression: Expression, scope: Scope) -> Type:
        checkpoint()
        word, operands = expression.word, expression.operands
        match expression.kind:
            case "number":
                return _NUMBERS["int" if word.isdigit() else "real"]
            case "literal":
                return self._object(word)
            case "parameter":
                if word not in scope:
                    raise word.error(unknown_name("parameter", word, scope))
                return self._of_type(scope[word])
            case "name":
                return self._named(expression, scope)
            case "operator" if word in ("==", "~="):
                _common(word, [self._type(operand, scope) for operand in operands], "sides")
                return _NUMBERS["bool"]
            case "operator":
                return self._applied(expression, scope, *OPERATORS[word])
            case "function":
                if word not in FUNCTIONS:
                    raise word.error(unknown_name("function", word, FUNCTIONS))
                check_arity(word, FUNCTIONS[word][0], len(operands))
                return self._applied(expression, scope, *FUNCTIONS[word][1:])
            case "if":
                self.require(operands[0], scope, "bool", "the condition of an 'if'")
                return _common(word, [self._type(branch, scope) for branch in operands[1:]])
            case "switch":
                return self._switch(expression, scope)
            case "discrete":
                return self._discrete(expression, scope)
            case "aggregation":
                return self._aggregation(expression, scope)
        raise word.error(
            f"'{word}' is not supported: dtreg has no vector draws, matrices or Python functions"
        )

    def _applied(self, expression: Expression, scope: Scope, takes: str, gives: str) -> Type:
        role = f"an operand of '{expression.word}'"
        found = [self.require(operand, scope, takes, role) for operand in expression.operands]
        return _NUMBERS[gives] if gives else _NUMBERS["int"].intersection(*found)

    def _object(self, word: Word) -> Type:
        types = self._declared.types_of.get(word.lstrip("@$"))
        if not types:
            listed = self._declared.members.items()
            known = [self._declared.spelling(type, x) for type, members in listed for x in members]
            raise word.error(unknown_name("value", word, known))
        return frozenset(types)

    def _named(self, expression: Expression, scope: Scope) -> Type:
        word, operands = expression.word, expression.operands
        if word.rstrip("'") in self._declared.fluents:
            return self._fluent(expression, scope)
        if word in DRAWS:
            check_arity(word, DRAWS[word][0], len(operands))
            return self._applied(expression, scope, *DRAWS[word][1:])
        if word in INFINITE_DRAWS:
            check_arity(word, INFINITE_DRAWS[word].arity, len(operands))
            return self._applied(expression, scope, "real", INFINITE_DRAWS[word].type)
        if word in ("KronDelta", "DiracDelta"):
            check_arity(word, 1, len(operands))
            return self._type(operands[0], scope)
        if not operands and word in NAMED_NUMBERS:
            return _NUMBERS["bool" if word in ("true", "false") else "real"]
        if not operands and word in self._declared.types_of:
            return self._object(word)
        if word in FUNCTIONS:
            raise word.error(f"a function takes square brackets: {word}[...]")
        others = [*DRAWS, "KronDelta", "Discrete"] if operands else ["true", "false"]
        cause = unknown_name("fluent", word.rstrip("'"), [*self._declared.fluents, *others])
        if word.rpartition("-")[0] in self._declared.fluents:
            cause = f"unknown fluent '{word}'; to subtract, put spaces around the '-'"
        raise word.error(cause)

    def _fluent(self, expression: Expression, scope: Scope) -> Type:
        word, fluent = expression.word, self._declared.fluent(expression.word)
        if word.endswith("'") and fluent.role != "state":
            raise word.error(f"'{fluent.name}' is not a state fluent, so it cannot be primed")
        if fluent.role == "observation":
            raise word.error(f"the observation '{word}' cannot be read")
        check_arity(word, len(fluent.parameter_types), len(expression.operands))
        for position, type in enumerate(fluent.parameter_types):
            role = f"argument {position + 1} of '{fluent.name}'"
            self.require(expression.operands[position], scope, type, role)
        return self._of_type(fluent.type)

    def _of_type(self, type: str) -> Type:
        return _NUMBERS.get(type) or frozenset(self._declared.supertypes(type))

    def _switch(self, expression: Expression, scope: Scope) -> Type:
        types, default = self._type(expression.operands[0], scope), expression.default()
        cases = [case for case, _ in expression.cases()]
        if all(map(self._declared.is_constant, cases)):
            self._check_labels(expression, types, [case.word for case in cases])
        else:
            for case in cases:
                _common(expression.word, [types, self._type(case, scope)], "subject and cases")
        branches = [branch for _, branch in expression.cases()] + ([default] if default else [])
        return _common(expression.word, [self._type(branch, scope) for branch in branches])

    def _check_labels(self, switch: Expression, types: Type, labels: list[Word]) -> None:
        narrowest = sorted(types, key=lambda t: (len(self._declared.members.get(t, ())), t))
        fitting = [t for t in narrowest if t in NUMERIC or self._has_all(t, labels)]
        type = (fitting or narrowest)[0]
        given = self._distinct(labels, type, "switch")
        if switch.default() is None and type not in NUMERIC:
            subtype = next(t for t in narrowest if type in self._declared.supertypes(t))
            for member in self._declared.members[subtype]:
                if member not in given:
                    missing = self._declared.spelling(type, member)
                    raise switch.word.error(f"this switch has no case {missing} and no default")

    def _discrete(self, expression: Expression, scope: Scope) -> Type:
        type, *labels = expression.labels
        self._declared.object_type(type)
        self._distinct(labels, type, expression.word)
        rest = [weight for weight in expression.operands if weight.word == "otherwise"]
        for weight in expression.operands:
            if weight not in rest[:1]:
                self.require(weight, scope, "real", "a probability")
        return self._of_type(type)

    def _aggregation(self, expression: Expression, scope: Scope) -> Type:
        word = expression.word
        if word not in AGGREGATIONS:
            raise word.error(unknown_name("aggregation", word, AGGREGATIONS))
        inner = self.bind(scope, expression.labels, expression.parameter_types)
        takes, gives = AGGREGATIONS[word]
        if gives != "object":
            return self._applied(expression, inner, takes, gives)
        if expression.labels[1:]:
            raise expression.labels[1].error(f"'{word}' runs over one parameter only")
        self._applied(expression, inner, takes, "real")
        return self._of_type(expression.parameter_types[0])

    def _has_all(self, type: str, labels: list[Word]) -> bool:
        return all(type in self._declared.types_of.get(label.lstrip("@$"), ()) for label in labels)

    def _distinct(self, labels: list[Word], type: str, owner: str) -> set[object]:
        values: set[object] = set()
        for label in labels:
            if (value := self._declared.constant(label, type, owner)) in values:
                raise label.error(f"{label} is listed twice")
            values.add(value)
        return values


def _never_fits(expression: Expression, wanted: str) -> bool:
    if expression.kind != "number":
        return False
    value = number(expression.word)
    return not value.is_integer() if wanted == "int" else value not in (0, 1)


def _overrun(expression: Expression) -> tuple[Word, Word] | None:
    """An aggregation at the end of `expression`, and a comparison that it runs on over."""
    while expression.kind in ("operator", "if"):
        expression = expression.operands[-1]
    if expression.kind != "aggregation":
        return None
    word = expression.word
    for part in expression.walk():
        if part.kind == "operator" and part.word in _COMPARISONS:
            between = word.source.text[word.offset : part.word.offset]
            if sum(map(between.count, "([{")) == sum(map(between.count, ")]}")):
                return word, part.word
    return None


def _common(word: Word, types: list[Type], parts: str = "branches") -> Type:
    common = types[0]
    for type in types:
        if not common & type:
            raise word.error(
                f"the {parts} of '{word}' do not match: one is {_name(common)}, "
                f"another is {_name(type)}"
            )
        common &= type
    return common


def _name(type: Type) -> str:
    return f"of type {min(type)}"
