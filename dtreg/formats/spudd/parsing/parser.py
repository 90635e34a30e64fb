"""Text to declarations: the tokens outside trees, where some words are keywords."""

from collections.abc import Iterator
from typing import Literal

from lark import Token, UnexpectedToken

from dtreg.formats.spudd.parsing.errors import FUNCTIONS, UNSUPPORTED, declaration_complaint
from dtreg.formats.spudd.parsing.grammar import parse_tokens, terminals
from dtreg.formats.spudd.parsing.groups import GroupParser
from dtreg.formats.spudd.parsing.rows import MANY_VALUES
from dtreg.formats.spudd.parsing.syntax import Declaration, Trail, start_of
from dtreg.formats.spudd.parsing.words import BRACKETS, PIECE, classify
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.variable import MAX_VALUES_IN_TEXT, MAX_VARIABLES
from dtreg.runtime import limits

_BLOCKS = ("ACTION", "DD", "OBSDD", "OBSERVE", "BELIEF")
_ENDS = ("_ENDACTION", "_ENDDD", "_ENDOBSERVE", "_ENDBELIEF")
_BEFORE_A_NAME = ("ACTION", "DD", "OBSDD", "SCOPE", "MEASURE")
_KEYWORDS = (
    *_BLOCKS,
    *_ENDS,
    *FUNCTIONS,
    *("VARIABLES", "INTERMEDIATES", "OBSERVATIONS"),
    *("DISCOUNT", "TOLERANCE", "HORIZON", "GIVEUP", "SCOPE", "UNNORMALISED", "AVERAGE", "MEASURE"),
)


def parse(source: Source, rule: Literal["domain", "tree_file"]) -> Declaration:
    lexer = _Lexer(source, rule)
    try:
        declaration: Declaration = parse_tokens(lexer.tokens(), rule)
    except UnexpectedToken as error:
        raise declaration_complaint(source, error.token, lexer) from None
    return declaration


class _Lexer(Trail):
    def __init__(self, source: Source, rule: str) -> None:
        super().__init__(bare_tree=rule == "tree_file")
        self._source = source
        self._text = source.text
        self._groups = GroupParser(source)
        self._variables: set[str] = set()
        self._values = 0

    def tokens(self) -> Iterator[Token]:
        position = 0
        while (match := PIECE.match(self._text, position)) and (piece := match[1]):
            limits.checkpoint()
            start, position = match.span(1)
            if piece in ("(", "[") and self._tree_is_due():
                token = Token("PARSED", piece)
                token.value, position = self._groups.parse(start, str(self.last))
            elif piece in BRACKETS:
                token = Token(BRACKETS[piece], piece)
            elif self._lists_values() and (many := MANY_VALUES.match(self._text, start)):
                token = Token("NAMES", many[0].rstrip())
                position = start + len(token)
            else:
                token = self._word(piece, position)
            token.start_pos = start
            yield token
            if token.type in ("NAME", "NUMBER", "QUOTED", "NAMES") and self._in_header():
                self._count(token)
            self.before_last, self.last = self.last, token
            if token.type == "_OPEN" or token.type in _BLOCKS:
                self.unclosed.append(token)
            elif token.type == "_CLOSE" or token.type in _ENDS:
                self.unclosed.pop()

    def _count(self, word: Token) -> None:
        """Refuse a header that is too large before all of it is parsed."""
        names_variable = len(self.unclosed) == 1 or self.last.type == "_OPEN"
        if names_variable:
            self._variables.add(str(word))
        count = len(word.split()) if word.type == "NAMES" else 1
        self._values = 0 if names_variable else self._values + count
        if len(self._variables) > MAX_VARIABLES:
            cause = f"more than the limit of {MAX_VARIABLES:,} variables"
            raise SourceError(self._source, start_of(word), cause)
        if self._values > MAX_VALUES_IN_TEXT:
            cause = f"more than the limit of {MAX_VALUES_IN_TEXT:,} values for one variable"
            raise SourceError(self._source, start_of(word), cause)

    def _in_header(self) -> bool:
        return bool(self.unclosed) and self.unclosed[-1].type == "_OPEN"

    def _lists_values(self) -> bool:
        return len(self.unclosed) == 2 and self._in_header() and self.last.type != "_OPEN"

    def _tree_is_due(self) -> bool:
        if self.unclosed:
            return not self._in_header()
        follows_keyword = self.last.type in (*FUNCTIONS, "DISCOUNT")
        return self.bare_tree or follows_keyword or self.before_last.type == "MEASURE"

    def _word(self, word: str, end: int) -> Token:
        """A word is a keyword only where no name could stand."""
        keyword = terminals(*_KEYWORDS).fullmatch(word)
        if self._in_header():
            names_header = len(self.unclosed) == 1 and self.last.type == "_OPEN"
            if keyword and names_header and self.before_last.type != "VARIABLES":
                return Token(str(keyword.lastgroup), word)
            return classify(word)
        if self.last.type in _BEFORE_A_NAME or self.before_last.type == "OBSDD":
            return classify(word)
        has_lines = self.unclosed and self.unclosed[-1].type not in ("DD", "OBSDD")
        if has_lines and self._tree_follows(word, end):
            token = classify(word)
            return Token("NAME", token) if token.type == "NUMBER" else token
        if word.lower() in UNSUPPORTED:
            return Token("UNSUPPORTED", word)
        return Token(str(keyword.lastgroup), word) if keyword else classify(word)

    def _tree_follows(self, word: str, end: int) -> bool:
        pieces = PIECE.finditer(self._text, end)
        if next(pieces)[1] not in ("(", "["):
            return False
        ends_block = word.lower() in ("endaction", "endbelief") and word not in self._variables
        return not (ends_block and next(pieces)[1].lower() in ("intermediates", "observations"))
