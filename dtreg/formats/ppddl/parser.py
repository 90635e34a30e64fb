"""Text to nested lists of lower-case words, by ppddl.lark."""

import unicodedata
from functools import cache
from typing import TypeAlias

from lark import Lark, UnexpectedCharacters, UnexpectedToken

from dtreg.formats.ground.limits import MAX_CHARACTERS, MAX_NESTING
from dtreg.formats.text.grammars import cached_parser
from dtreg.formats.text.located import SourceError, Word, line_and_column
from dtreg.formats.text.source import Source
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint


class Group(list["Item"]):
    """What a pair of brackets holds. Its `head` is its first word, or else its opening bracket."""

    def __init__(self, opening: Word) -> None:
        self.opening = opening

    @property
    def head(self) -> Word:
        return self[0] if self and isinstance(self[0], Word) else self.opening

    def error(self, cause: str) -> SourceError:
        return self.opening.error(cause)


Item: TypeAlias = Word | Group


@cache
def _parser() -> Lark:
    return cached_parser("ppddl")


def parse(source: Source) -> Group:
    """The whole file, as if it stood in brackets."""
    if len(source.text) > MAX_CHARACTERS:
        raise InputError(f"{source.name}: larger than PPDDL's limit of {MAX_CHARACTERS >> 20} MiB")
    stack = [Group(Word("(", source, 0))]
    try:
        # A token is yielded before the parser judges it, so each is filed once the next has come.
        word = None
        for token in _parser().parse_interactive(source.text).iter_parse():
            checkpoint()
            _file(word, stack)
            spelling = unicodedata.normalize("NFC", token).lower()
            word = Word("-" if token.type == "DASH" else spelling, source, token.start_pos or 0)
    except UnexpectedCharacters as error:
        cause = f"{error.char!r} has no meaning here"
        raise SourceError(source, error.pos_in_stream or 0, cause) from None
    except UnexpectedToken as error:
        if word and word.offset != error.token.start_pos:
            _file(word, stack)
        raise _unexpected(Word(error.token, source, error.token.start_pos), stack) from None
    _file(word, stack)
    if stack[1:]:
        raise _unclosed(stack, "the end of the file")
    return stack[0]


def _file(word: Word | None, stack: list[Group]) -> None:
    if word is None:
        return
    if word == ")":
        stack.pop()
    elif word != "(":
        stack[-1].append(word)
    elif len(stack) > MAX_NESTING:
        raise word.error(f"this is nested deeper than the limit of {MAX_NESTING:,} levels")
    else:
        stack[-1].append(group := Group(word))
        stack.append(group)


def _unexpected(word: Word, stack: list[Group]) -> SourceError:
    around = stack if stack[-1] or not stack[1:] else stack[:-1]
    if word.startswith(":") and any(group.head.startswith(":") for group in around):
        return _unclosed(around, f"'{word}' on line {line_and_column(word.source, word.offset)[0]}")
    if not around[1:] or len(around[-1]) < 2:
        expected = "'(define (domain NAME) ...)' or '(define (problem NAME) ...)'"
    else:
        expected = "a section such as '(:action ...)'" if around[-1].head == "define" else "a name"
    follows_a_part = word == ")" or any(isinstance(item, Group) for item in around[-1][:-1])
    hint = ": is there a ')' too many before it?" * follows_a_part
    return word.error(f"expected {expected}, found '{word}'{hint}")


def _unclosed(stack: list[Group], before: str) -> SourceError:
    return stack[-1].error(f"this '(' is not closed before {before}: a ')' is missing within it")
