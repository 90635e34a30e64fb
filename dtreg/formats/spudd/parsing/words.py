"""Cut a text into brackets and words, and give each word its terminal of the grammar."""

import re
import unicodedata

from lark import Token

from dtreg.formats.spudd.parsing.grammar import terminals
from dtreg.formats.spudd.parsing.syntax import Place
from dtreg.formats.text.source import Source

MAX_WORD_LENGTH = 1_000
BRACKETS = {"(": "_OPEN", ")": "_CLOSE", "[": "_OPEN_SQUARE", "]": "_CLOSE_SQUARE"}

# Editors also leave zero-width spaces, byte-order marks and DOS's end-of-file mark behind.
_BLANK = r"\s\u200b\u2060\ufeff\x1a"
_PRIMES = "’′´ʼ‘"
_QUOTED = rf'["“„][^"“”\n]{{0,{MAX_WORD_LENGTH}}}+["“”]'
BLANKS = rf"[{_BLANK}]*+(?://.*+[{_BLANK}]*+)*+"
ONE_PIECE = (
    rf"[()\[\]]|(?<=\[)[+*#]|{_QUOTED}['{_PRIMES}]?|\|(?=[\"“„])"
    rf"|(?:[^{_BLANK}()\[\]/]++|/(?!/))++|\Z"
)
PIECE = re.compile(f"{BLANKS}({ONE_PIECE})")
"""Skips blanks and comments, then captures a bracket, a word, or nothing at the end."""

_DECIMAL_COMMA = r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?[,;]?"
_MINUSES = str.maketrans(dict.fromkeys("−–‐‑‒—－", "-"))
# Inside a word, as in a/*b, the two characters are part of a name.
_STARRED_COMMENT = rf"//.*|{_QUOTED}|(?:(?<![^\W\d])/\*|/\*(?=\s))(?s:.*?)(?:(\*/)|\Z)"


def without_starred_comments(source: Source) -> Source:
    """Blanks take the place of each /* comment */, so that positions stay as they are."""

    def blank(match: re.Match[str]) -> str:
        return re.sub(".", " ", match[0]) if match[1] else match[0]

    if "*/" not in source.text:
        return source
    return Source(source.name, re.sub(_STARRED_COMMENT, blank, source.text))


def classify(word: str) -> Token:
    """The token for a word, in plain typography. Its type is STRAY if no terminal fits."""
    pattern = terminals("NUMBER", "NAME", "PRIMED", "QUOTED")
    if len(word) > MAX_WORD_LENGTH:
        return Token("STRAY", word)
    if not word.isascii():
        word = unicodedata.normalize("NFC", word)
        if word[-1] in _PRIMES:
            word = word[:-1] + "'"
        if word[0] in '"“„':
            word = '"' + re.sub("[“”]", '"', word[1:])
        elif terminals("NUMBER").fullmatch(word.translate(_MINUSES)):
            word = word.translate(_MINUSES)
    match = pattern.fullmatch(word)
    # Persian and Indic spellings need the joiners, which do not count as printable.
    visible = word.isprintable() or re.sub("[\u200c\u200d\xa0]", "", word).isprintable()
    return Token(str(match.lastgroup) if match and visible else "STRAY", word)


def split_at_commas(word: str) -> list[Token]:
    parts = filter(None, re.split("(,)", word))
    return [Token("_COMMA", part) if part == "," else classify(part) for part in parts]


def split_at_bars(words: list[str]) -> list[list[Token]]:
    """The tokens of each word in a | b. Where blanks surround every bar, names may hold bars."""
    bar = Token("_BAR", "|")
    if set(words[1::2]) == {"|"} and len(words) % 2:
        return [[bar if at % 2 else classify(word)] for at, word in enumerate(words)]
    parts = [[word] if word[0] in '"“„' else re.split(r"(\|)", word) for word in words]
    return [[bar if part == "|" else classify(part) for part in row if part] for row in parts]


def range_of(word: str) -> range | None:
    """The integers of a word such as 0..20."""
    match = re.fullmatch(r"([-+]?[0-9]+)\.\.([-+]?[0-9]+)", word.translate(_MINUSES))
    return range(int(match[1]), int(match[2]) + 1) if match else None


def has_decimal_comma(word: str) -> bool:
    return re.fullmatch(_DECIMAL_COMMA, word.translate(_MINUSES)) is not None


def separates_with_commas(text: str) -> bool:
    """Whether some list in `text` has a comma that cannot be a decimal mark."""
    return bool(re.search(r"\.[0-9]+,|,[0-9]*\.[0-9]|,[0-9]+,[0-9]", re.sub("//.*", "", text)))


def offset_of(text: str, place: Place) -> int:
    """Find a place by scanning its text again, which only messages need."""
    offset = place.start
    for index in place.path:
        depth = 0
        for match in PIECE.finditer(text, offset + 1):
            if depth == 0:
                offset = match.start(1)
                if index == 0:
                    break
                index -= 1
            depth += (match[1] in ("(", "[")) - (match[1] in (")", "]"))
    return offset
