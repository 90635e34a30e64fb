"""Lark's LALR parser for spudd.lark, fed with tokens instead of text."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer
from lark.lexer import Lexer

from dtreg.formats.spudd.parsing.syntax import Declaration, Group
from dtreg.formats.text.grammars import cached_parser


class _GivenTokens(Lexer):
    def __init__(self, _configuration: object) -> None:
        pass

    def lex(self, tokens: Iterable[Token]) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


class _Builder(Transformer[Token, Any]):
    def leaf(self, words: list[Token]) -> Group:
        return Group(words, [])

    def fork(self, items: list[Token], square: bool = False) -> Group:
        words = [item for item in items if item.type != "PARSED"]
        return Group(words, [item.value for item in items[len(words) :]], square)

    def operation(self, items: list[Token]) -> Group:
        return self.fork(items, square=True)

    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        # Lark splices the children of a rule whose name starts with _ into its parent.
        if data.startswith("_"):
            return super().__default__(data, children, meta)  # type: ignore[no-untyped-call]
        return Declaration(str(data), children)


@cache
def _parser() -> Lark:
    starts = ["domain", "tree_file", "group"]
    return cached_parser("spudd", lexer=_GivenTokens, start=starts, transformer=_Builder())


def parse_tokens(tokens: Iterable[Token], rule: str) -> Any:
    """Raises Lark's UnexpectedToken."""
    return _parser().parse(tokens, start=rule)


@cache
def terminals(*names: str) -> re.Pattern[str]:
    """Matches any of the grammar's terminals; `lastgroup` says which."""
    patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in _parser().terminals}
    return re.compile("|".join(f"(?P<{name}>{patterns[name]})" for name in names))
