"""RDDL as it was written. Every word knows its place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from dtreg.formats.text.located import Word

T = TypeVar("T")


Kind: TypeAlias = Literal[
    "number",
    "literal",
    "parameter",
    "name",
    "function",
    "operator",
    "if",
    "switch",
    "aggregation",
    "discrete",
    "unsupported",
]


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    """`labels` are a Discrete's type and then its outcomes, or an aggregation's parameters.

    A switch's operands are its subject, each case followed by its branch, and any default.
    """

    kind: Kind
    word: Word
    operands: "tuple[Expression, ...]" = ()
    labels: tuple[Word, ...] = ()
    parameter_types: tuple[Word, ...] = ()
    depth: int = 1

    def cases(self) -> "list[tuple[Expression, Expression]]":
        """A switch's cases, each with its branch."""
        return list(zip(self.operands[1::2], self.operands[2::2], strict=False))

    def default(self) -> "Expression | None":
        return None if len(self.operands) % 2 else self.operands[-1]

    def walk(self) -> "Iterator[Expression]":
        """This and all that it holds, each before its operands."""
        stack = [self]
        while stack:
            yield (expression := stack.pop())
            stack += reversed(expression.operands)


class TypeEntry(NamedTuple):
    name: Word
    members: Word | tuple[Word, ...]
    """A list, the word `object`, or the name of a supertype."""


class FluentEntry(NamedTuple):
    name: Word
    parameter_types: tuple[Word, ...]
    role: Word
    type: Word
    options: tuple[tuple[Word, Word], ...]


class Cpf(NamedTuple):
    name: Word
    parameters: tuple[Word, ...]
    body: Expression


class Fact(NamedTuple):
    name: Word
    objects: tuple[Word, ...]
    value: Word


class Section(NamedTuple):
    """A setting's keyword has its `=` appended, which tells `non-fluents =` from the list."""

    keyword: Word
    entries: tuple[object, ...]


@dataclass(frozen=True)
class Block:
    keyword: Word
    name: Word
    sections: tuple[Section, ...]

    def entries(self, kind: type[T], *keywords: str) -> list[T]:
        """Those of every section that has one of the `keywords`."""
        chosen = [section for section in self.sections if section.keyword in keywords]
        return [entry for each in chosen for entry in each.entries if isinstance(entry, kind)]

    def setting(self, keyword: str) -> Word | None:
        given = self.entries(Word, f"{keyword} =")
        if given[1:]:
            raise given[1].error(f"'{keyword}' is given twice")
        return given[0] if given else None
