"""Lark's parse tree for rddl.lark, turned into blocks."""

import re
from functools import cache
from itertools import groupby
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from dtreg.formats.ground.limits import MAX_CHARACTERS, MAX_INTEGER_VALUES, MAX_NESTING
from dtreg.formats.rddl.parsing.errors import syntax_error
from dtreg.formats.rddl.parsing.syntax import (
    Block,
    Cpf,
    Expression,
    Fact,
    FluentEntry,
    Kind,
    Section,
    TypeEntry,
)
from dtreg.formats.text.grammars import cached_parser
from dtreg.formats.text.located import Word
from dtreg.formats.text.source import Source
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint

_ASSOCIATIVE = ("+", "*", "^", "|")
_NUMBERED = re.compile(r"@-?[0-9]{1,15}")
_BRACKETS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


@cache
def _parser() -> Lark:
    return cached_parser("rddl", maybe_placeholders=True)


def parse(source: Source) -> list[Block]:
    if len(source.text) > MAX_CHARACTERS:
        raise InputError(f"{source.name}: larger than RDDL's limit of {MAX_CHARACTERS >> 20} MiB")
    builder = _Builder(source)
    parsing = _parser().parse_interactive(source.text)
    brackets, token = 0, None
    try:
        for token in parsing.iter_parse():
            checkpoint()
            brackets += _BRACKETS.get(token, 0)
            if brackets > MAX_NESTING:
                raise _too_deep(builder.word(token))
        tree = parsing.feed_eof(token)  # type: ignore[no-untyped-call]
    except UnexpectedInput as error:
        raise syntax_error(source, error, parsing) from None
    return list(builder.build(tree))


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source

    def word(self, token: Token) -> Word:
        return Word(token, self._source, token.start_pos or 0)

    def build(self, root: Tree[Token]) -> Any:
        """It takes `root` apart as it goes, so that a large file is not held twice.

        There is no recursion, because the nesting is not known to be within its limit yet.
        """
        stack: list[tuple[str, list[Any], list[Any]]] = [(root.data, root.children, [])]
        root.children.reverse()
        while True:
            rule, children, parts = stack[-1]
            if not children:
                stack.pop()
                if not stack:
                    return _assemble(rule, parts)
                stack[-1][2].append(_assemble(rule, parts))
            elif isinstance(child := children.pop(), Tree):
                child.children.reverse()
                stack.append((child.data, child.children, []))
            else:
                checkpoint()
                parts.append(None if child is None else self.word(child))


def _assemble(rule: str, parts: list[Any]) -> Any:
    match rule:
        case "chain":
            return _chain(parts[0], parts[1::2], parts[2::2]) if parts[1:] else parts[0]
        case "number" | "literal" | "parameter" | "name" | "function" | "unsupported":
            return _expression(rule, parts[0], parts[1:])
        case "axis":
            return _expression("unsupported", parts[0], [])
        case "prefixed":
            return _expression("operator", parts[0], parts[1:])
        case "conditional":
            return _expression("if", parts[0], parts[1:])
        case "switch":
            return _switch(parts[0], parts[1], parts[2:])
        case "discrete":
            labels, weights = zip(*parts[2:], strict=True)
            return _expression("discrete", parts[0], list(weights), (parts[1], *labels))
        case "aggregation":
            word = parts[0].respelled(parts[0][:-1].rstrip())
            return _expression("aggregation", word, parts[-1:], *zip(*parts[1:-1], strict=True))
        case "constant":
            return parts[0].respelled("".join(parts))
        case "member_range":
            return _member_range(*parts)
        case "terminate_when":
            return Section(parts[1], (parts[2],))
        case "type":
            return TypeEntry(*parts)
        case "fluent":
            return FluentEntry(parts[0], parts[1], parts[2], parts[3], tuple(parts[4:]))
        case "cpf":
            return Cpf(*parts)
        case "fact":
            return Fact(parts[0], parts[1], parts[2] or parts[0].respelled("true"))
        case "denial":
            return Fact(parts[1], parts[2], parts[0].respelled("false"))
        case "setting":
            return Section(parts[0].respelled(f"{parts[0]} ="), (parts[1],))
        case (
            "requirements" | "types" | "fluents" | "cpfs" | "reward" | "rules" | "objects" | "facts"
        ):
            return Section(parts[0], tuple(parts[1:]))
        case "block":
            return Block(parts[0], parts[1], tuple(parts[2:]))
    return tuple(parts)


def _switch(word: Word, subject: Expression, cases: list[tuple[Any, Expression]]) -> Expression:
    operands, defaults = [subject], []
    for case, branch in cases:
        if isinstance(case, Word):
            defaults.append(branch)
        elif case.word in ("+", "-") and [each.kind for each in case.operands] == ["number"]:
            signed = case.word.respelled(case.word + case.operands[0].word)
            operands += [Expression("number", signed), branch]
        else:
            operands += [case, branch]
    if defaults[1:]:
        raise word.error("this switch has two defaults")
    return _expression("switch", word, operands + defaults)


def _member_range(first: Word, last: Word) -> tuple[Word, ...]:
    numbered = _NUMBERED.fullmatch(first) and _NUMBERED.fullmatch(last)
    numbers = range(int(first[1:]), int(last[1:]) + 1) if numbered else ()
    if not numbers:
        raise first.error("a range goes up from one whole number to another, as in {@1 .. @3}")
    if len(numbers) > MAX_INTEGER_VALUES:
        raise first.error(
            f"this range has {len(numbers):,} values; the limit is {MAX_INTEGER_VALUES:,}"
        )
    return tuple([first.respelled(f"@{number}") for number in numbers])


def _chain(first: Expression, operators: list[Word], operands: list[Expression]) -> Expression:
    """Grouped to the left. A run of one associative operator is one node, however long."""
    links = []
    for operator, operand in zip(operators, operands, strict=True):
        checkpoint()
        if operator == "-":
            links.append((operator.respelled("+"), _expression("operator", operator, [operand])))
        else:
            links.append((operator.respelled("^") if operator == "&" else operator, operand))
    for operator, run in groupby(links, key=lambda link: link[0]):
        if operator in _ASSOCIATIVE:
            first = _expression("operator", operator, [first, *[operand for _, operand in run]])
        else:
            for word, operand in run:
                first = _expression("operator", word, [first, operand])
    return first


def _expression(
    kind: Kind,
    word: Word,
    operands: list[Expression],
    labels: tuple[Word, ...] = (),
    parameter_types: tuple[Word, ...] = (),
) -> Expression:
    depth = 1 + max([operand.depth for operand in operands], default=0)
    if depth > MAX_NESTING:
        raise _too_deep(word)
    return Expression(kind, word, tuple(operands), labels, parameter_types, depth)


def _too_deep(word: Word) -> InputError:
    return word.error(f"this is nested deeper than the limit of {MAX_NESTING:,} levels")
