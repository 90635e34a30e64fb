"""Errors and warnings that point into a text: file, line, column, cause and a caret."""

import unicodedata
from typing import Self

from dtreg.formats.text.source import Source
from dtreg.runtime import warnings
from dtreg.runtime.errors import InputError

_SHOWN_BEFORE = 60
_SHOWN_AFTER = 36
_LONGEST_CAUSE = 1200


class SourceError(InputError):
    """A fault at one character of a source. `line` and `column` count from 1."""

    def __init__(self, source: Source, offset: int, cause: str) -> None:
        super().__init__(describe(source, offset, cause))
        self.line, self.column = line_and_column(source, offset)
        self.cause = cause
        self._arguments = (source, offset, cause)

    def adding(self, more: str) -> "SourceError":
        source, offset, cause = self._arguments
        return SourceError(source, offset, cause + more)

    def __reduce__(self) -> tuple[type["SourceError"], tuple[Source, int, str]]:
        return SourceError, self._arguments


def warn(source: Source, offset: int, cause: str) -> None:
    warnings.warn(describe(source, offset, cause))


def line_and_column(source: Source, offset: int) -> tuple[int, int]:
    return source.text.count("\n", 0, offset) + 1, offset - source.text.rfind("\n", 0, offset)


def describe(source: Source, offset: int, cause: str) -> str:
    line, column = line_and_column(source, offset)
    before = source.text[offset - min(column - 1, _SHOWN_BEFORE) : offset]
    if column - 1 > _SHOWN_BEFORE:
        before = "..." + before
    after = source.text[offset : offset + _SHOWN_AFTER + 1].partition("\n")[0]
    if len(after) > _SHOWN_AFTER:
        after = after[:_SHOWN_AFTER] + "..."
    if len(cause) > _LONGEST_CAUSE:
        cause = f"{cause[: _LONGEST_CAUSE // 2]} ... {cause[-_LONGEST_CAUSE // 2 :]}"
    before = _printable(before)
    return (
        f"{source.name}:{line}:{column}: {_printable(cause)}\n"
        f"  {(before + _printable(after)).rstrip()}\n"
        f"  {' ' * sum(map(_width, before))}^"
    )


def _printable(text: str) -> str:
    """One character for each, so that the caret stays in place and no escape reaches a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


class Word(str):
    """A piece of text that knows where it was written, so that an error can point to it."""

    __slots__ = ("offset", "source")
    source: Source
    offset: int

    def __new__(cls, text: str, source: Source, offset: int) -> Self:
        word = super().__new__(cls, text)
        word.source, word.offset = source, offset
        return word

    def error(self, cause: str) -> SourceError:
        return SourceError(self.source, self.offset, cause)

    def respelled(self, text: str) -> "Word":
        return Word(text, self.source, self.offset)
