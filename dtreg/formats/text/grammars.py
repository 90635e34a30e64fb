"""The Lark grammars of the readers, and their LALR parsers."""

import importlib.util
import os
import zlib
from contextlib import suppress
from typing import Any

from lark import Lark
from lark import __version__ as lark_version

from dtreg import __version__


def grammar_text(name: str) -> str:
    """A grammar is inside an installed package, and beside the package in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    path = os.path.join(package, "grammars", f"{name}.lark")
    if not os.path.exists(path):
        path = os.path.join(os.path.dirname(package), "grammars", f"{name}.lark")
    with open(path, encoding="utf-8") as file:
        return file.read()


def cached_parser(name: str, **options: Any) -> Lark:
    """The tables take longer to build than most domains to read, so they join the bytecode."""
    grammar = grammar_text(name)
    key = f"{zlib.crc32(grammar.encode()):08x}-lark{lark_version}-dtreg{__version__}"
    folder = os.path.dirname(importlib.util.cache_from_source(__file__))
    return load_or_build(grammar, os.path.join(folder, f"{name}-{key}.tables"), **options)


def load_or_build(grammar: str, tables: str, **options: Any) -> Lark:
    """The file `tables` only saves time: it may be absent, damaged or impossible to write."""
    with suppress(Exception), open(tables, "rb") as saved:
        return Lark.load(saved)
    parser = Lark(grammar, parser="lalr", **options)
    unfinished = f"{tables}.{os.getpid()}"
    with suppress(OSError):
        os.makedirs(os.path.dirname(tables), exist_ok=True)
        with open(unfinished, "wb") as file:
            parser.save(file)
        os.replace(unfinished, tables)
    return parser
