"""Shortcuts for the bulk of a large file: long lists of values, and the rows of a table.

Each pattern matches only text that the grammar accepts, and takes in one step what would be many
tokens. Text that it misses, because of a comment or an unusual name, is parsed in the usual way.
"""

import re
from collections.abc import Callable

from lark import Token

from dtreg.formats.spudd.parsing.syntax import Group
from dtreg.formats.spudd.parsing.words import BLANKS, ONE_PIECE

_WORD = r"[A-Za-z0-9_@.+-]{1,100}+"
_NUMBER = r"[0-9]{1,20}+(?:\.[0-9]{0,40}+)?+(?:[eE]-[0-9]{1,3}+)?+"
_ROW = rf"\(\s*+{_WORD}'(?:\s*+\(\s*+{_WORD}\s*+\(\s*+{_NUMBER}\s*+\)\s*+\))++\s*+\)"

MANY_VALUES = re.compile(rf"(?:{_WORD}\s++){{32,10000}}")
PIECE_OR_ROW = re.compile(
    rf"{BLANKS}(?:\(\s*+({_WORD})\s*+(?:\(\s*+({_WORD})\s*+\)|({_ROW}))\s*+\)|({ONE_PIECE}))"
)
"""Captures the label and then the word of (LABEL (WORD)), or the row of (LABEL ROW), or a piece."""


class Row(Group):
    """(x' (a (0.9)) (b (0.1))), kept as text: it has no `words` and no `children`."""

    __slots__ = ("_text", "_token_of")

    def __init__(self, text: str, token_of: Callable[[str], Token]) -> None:
        self._text = text
        self._token_of = token_of
        self.words, self.children, self.square = [], [], False

    def parts(self) -> list[str]:
        """x', a, 0.9, b and 0.1."""
        return self._text.replace("(", " ").replace(")", " ").split()

    def in_full(self) -> Group:
        head, *tokens = map(self._token_of, self.parts())
        pairs = zip(tokens[::2], tokens[1::2], strict=True)
        return Group([head], [Group([label], [Group([number], [])]) for label, number in pairs])
