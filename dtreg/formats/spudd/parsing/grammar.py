"""Lark's LALR parser for spudd.lark, fed with tokens instead of text."""

import importlib.util
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer
from lark import __version__ as lark_version
from lark.lexer import Lexer

from dtreg import __version__
from dtreg.formats.spudd.parsing.syntax import Declaration, Group
from dtreg.formats.text.grammars import grammar_text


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
    """The tables take longer to build than most domains to read, so they join the bytecode."""
    grammar = grammar_text("spudd")
    key = f"{zlib.crc32(grammar.encode()):08x}-lark{lark_version}-dtreg{__version__}"
    folder = os.path.dirname(importlib.util.cache_from_source(__file__))
    return load_or_build(grammar, os.path.join(folder, f"spudd-{key}.tables"))


def load_or_build(grammar: str, tables: str) -> Lark:
    """The file `tables` only saves time: it may be absent, damaged or impossible to write."""
    with suppress(Exception), open(tables, "rb") as saved:
        return Lark.load(saved)
    parser = Lark(
        grammar,
        parser="lalr",
        lexer=_GivenTokens,
        start=["domain", "tree_file", "group"],
        transformer=_Builder(),
    )
    unfinished = f"{tables}.{os.getpid()}"
    with suppress(OSError):
        os.makedirs(os.path.dirname(tables), exist_ok=True)
        with open(unfinished, "wb") as file:
            parser.save(file)
        os.replace(unfinished, tables)
    return parser


def parse_tokens(tokens: Iterable[Token], rule: str) -> Any:
    """Raises Lark's UnexpectedToken."""
    return _parser().parse(tokens, start=rule)


@cache
def terminals(*names: str) -> re.Pattern[str]:
    """Matches any of the grammar's terminals; `lastgroup` says which."""
    patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in _parser().terminals}
    return re.compile("|".join(f"(?P<{name}>{patterns[name]})" for name in names))
