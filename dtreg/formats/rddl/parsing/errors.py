"""Lark's syntax errors, in the words of RDDL."""

import difflib
import re

from lark import UnexpectedInput, UnexpectedToken
from lark.lexer import PatternStr
from lark.parsers.lalr_interactive_parser import InteractiveParser

from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source

_DESCRIPTIONS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "PARAMETER": "a parameter such as ?x",
    "LITERAL": "a value such as @high",
    "$END": "the end of the file",
}
_OPERATORS = {"IFF", "IMPLIES", "OR", "AND", "COMPARE", "PLUS", "MINUS", "TIMES", "DIVIDE"}
_OTHER_SPELLINGS = {
    "!=": "~=",
    "&&": "^",
    "||": "|",
    "!": "~",
    "not": "~",
    "and": "^",
    "or": "|",
    "->": "=>",
    "#": "//",
    "’": "'",
    "′": "'",
    "−": "-",
    "–": "-",
}
_ENDS_IN_A_DIFFERENCE = re.compile(r"\w-\d+\Z")
_COMPONENT = re.compile(r"(?<=[\w')])\.[?@$(\[]")
_NO_VECTORS = "vector types are not supported: declare a fluent for each component, or a parameter"
_FOUND = re.compile(r"[?@]?\w[\w-]{0,40}'?|!=|.", re.DOTALL)


def syntax_error(source: Source, error: UnexpectedInput, parsing: InteractiveParser) -> SourceError:
    accepted = _accepted(parsing)
    spellings = {
        terminal.name: terminal.pattern.value
        for terminal in parsing.lexer_thread.lexer.root_lexer.terminals  # type: ignore[attr-defined]
        if isinstance(terminal.pattern, PatternStr) and terminal.name in accepted
    }
    expected = _wording(accepted, spellings)
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        cause = f"the file ends too early: expected {expected}"
        return SourceError(source, len(source.text.rstrip()), cause)
    offset = error.pos_in_stream or 0
    found = next(_FOUND.finditer(source.text, offset)).group()
    if source.text.startswith("/*", offset) or source.text.endswith("/*", 0, offset + 1):
        return SourceError(source, offset, "this comment is never closed with */")
    if unsupported := _unsupported(source.text, offset, found, accepted):
        return SourceError(source, offset, unsupported)
    cause = f"expected {expected}, not '{found}'"
    keywords = [spelling for spelling in spellings.values() if spelling[0].isalpha()]
    if near := difflib.get_close_matches(found.lower(), keywords, n=1):
        cause += f"; did you mean '{near[0]}'?"
    elif found == "." and _ENDS_IN_A_DIFFERENCE.search(source.text, max(0, offset - 40), offset):
        cause += "; to subtract, put spaces around the '-'"
    elif spelling := (
        _OTHER_SPELLINGS.get(source.text[offset - 1 : offset + 1])
        or _OTHER_SPELLINGS.get(found)
        or (found == "=" and "COMPARE" in accepted and "==")
    ):
        cause += f"; RDDL writes '{spelling}'"
    return SourceError(source, offset, cause)


def _unsupported(text: str, offset: int, found: str, accepted: set[str]) -> str | None:
    """The cause, where the text is RDDL that the grammar leaves out."""
    starts_type = accepted == {"NAME", "LBRACE"}
    if (found in ("<", "[") and starts_type) or _COMPONENT.match(text, offset):
        return _NO_VECTORS
    if text.startswith(".default", offset):
        return "'.default' is not supported: write the default value itself"
    if found == "policy" and "INSTANCE" in accepted:
        return "policy blocks are not supported: remove this one"
    return None


def _accepted(parsing: InteractiveParser) -> set[str]:
    """The terminals that could come next. Lark finds them on copies, so the values are dropped."""
    values = parsing.parser_state.value_stack
    values[:] = [None] * len(values)
    return set(parsing.accepts())  # type: ignore[no-untyped-call]


def _wording(accepted: set[str], spellings: dict[str, str]) -> str:
    if "IF" in accepted:
        return "an expression" + (" or '}'" if "RBRACE" in accepted else "")
    after_operand = accepted >= _OPERATORS
    names = sorted(accepted - _OPERATORS - {"LPAR", "LSQB"} if after_operand else accepted)
    words = [_DESCRIPTIONS.get(name) or f"'{spellings.get(name, name)}'" for name in names]
    *others, last = words + ["an operator"] * after_operand
    return f"{', '.join(others)} or {last}" if others else last
