"""Parse each distinct bracketed group once, innermost first.

Generated files repeat themselves: a megabyte may hold only a few hundred different groups.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from typing import Any

from lark import Token, UnexpectedToken

from dtreg.formats.spudd.parsing.errors import group_complaint
from dtreg.formats.spudd.parsing.grammar import parse_tokens
from dtreg.formats.spudd.parsing.rows import PIECE_OR_ROW, Row
from dtreg.formats.spudd.parsing.syntax import Group, Place
from dtreg.formats.spudd.parsing.words import (
    BRACKETS,
    classify,
    has_decimal_comma,
    offset_of,
    separates_with_commas,
    split_at_bars,
    split_at_commas,
)
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.runtime import limits

MAX_DEPTH = 10_000
"""Levels of tests, sums and products. A labelled test takes two levels of brackets."""

_MAX_BRACKET_DEPTH = 2 * MAX_DEPTH + 1
_TEXTS_KEPT_PER_LABEL = 4
_OPERATORS = {"+": "PLUS", "*": "TIMES", "#": "HASH"}

_Items = list[str | Group]


class _Tokens(dict[str, Token]):
    def __missing__(self, word: str) -> Token:
        token = self[word] = classify(word)
        return token


class GroupParser:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._groups: dict[object, Group] = {}
        self._texts: dict[str, list[tuple[str, Group]]] = {}
        self._tokens = _Tokens(
            {bracket: Token(kind, bracket) for bracket, kind in BRACKETS.items()}
        )
        self._token_of = self._tokens.__getitem__
        self._plain_shapes: set[tuple[object, ...]] = set()
        self._item_index = 0

    def parse(self, start: int, label: str) -> tuple[Group, int]:
        """The group that opens at `start`, and its end. Trees of one `label` tend to repeat."""
        text = self._source.text
        recent = self._texts.setdefault(label, [])
        for position, (known, group) in enumerate(recent):
            if text.startswith(known, start):
                recent.insert(0, recent.pop(position))
                return group, start + len(known)
        group, end = self._scan(start)
        recent[:] = [(text[start:end], group), *recent[: _TEXTS_KEPT_PER_LABEL - 1]]
        return group, end

    def _scan(self, start: int) -> tuple[Group, int]:
        groups = self._groups
        enclosing: list[tuple[_Items, int]] = []
        items: _Items = []
        for count, match in enumerate(PIECE_OR_ROW.finditer(self._source.text, start)):
            piece = match[4]
            if not count & 0xFFF:
                limits.checkpoint()
            if piece is None:
                items.append(branch := self._branch(match[1], match[2], match[3]))
                if not enclosing:
                    return branch, match.end()
            elif piece == "(" or piece == "[":
                enclosing.append((items, start))
                items, start = [piece], match.start(4)
                if len(enclosing) > _MAX_BRACKET_DEPTH:
                    cause = f"nested deeper than the limit of {MAX_DEPTH:,} levels"
                    raise SourceError(self._source, start, cause)
            elif piece == ")" or piece == "]":
                items.append(piece)
                key = tuple(items)
                group = groups.get(key)
                if group is None:
                    group = groups[key] = self._group(items, start, enclosing)
                items, start = enclosing.pop()
                if not enclosing:
                    return group, match.end()
                items.append(group)
            elif piece:
                items.append(piece)
        return self._parse_items(items, start, enclosing), len(self._source.text)

    def _branch(self, label: str, word: str | None, row: str) -> Group:
        groups, tokens = self._groups, self._tokens
        key = ("(", word, ")") if word else row
        tree = groups.get(key)
        if tree is None:
            tree = groups[key] = Group([tokens[word]], []) if word else Row(row, self._token_of)
        return groups.setdefault(("(", label, tree, ")"), Group([tokens[label]], [tree]))

    def _group(self, items: _Items, start: int, enclosing: list[tuple[_Items, int]]) -> Group:
        """Most groups are a leaf, or a word and trees. Lark judges each shape of those once."""
        words = [self._tokens[item] for item in items[1:-1] if isinstance(item, str)]
        children: list[Any] = items[len(words) + 1 : -1]
        shape = (items[0], items[-1], type(items[1]), not children, *[w.type for w in words])
        if shape in self._plain_shapes:
            return Group(words, children)
        group = self._parse_items(items, start, enclosing)
        group.first_child = len(words)
        if not group.square and "STRAY" not in shape and (len(words) == 1 or not children):
            self._plain_shapes.add(shape)
        return group

    def _parse_items(self, items: _Items, start: int, enclosing: list[tuple[_Items, int]]) -> Group:
        try:
            group: Group = parse_tokens(self._tokenize(items), "group")
        except UnexpectedToken:
            # An unclosed group swallows what follows it, so the first fault may lie further out.
            for outer, opened in [*enclosing[1:], (items, start)]:
                self._complain(outer, opened, last=outer is items)
            raise
        return group

    def _complain(self, items: _Items, start: int, *, last: bool) -> None:
        text = self._source.text
        try:
            parse_tokens(self._tokenize(items), "group")
        except UnexpectedToken as error:
            if error.token.type != "$END":
                offset = offset_of(text, Place(start, (self._item_index - 1,)))
            elif last:
                offset = start
            else:
                return
            before = items[: self._item_index]
            raise group_complaint(self._source, start, offset, before, error.token) from None

    def _tokenize(self, items: _Items) -> Iterator[Token]:
        words = [str(word) for word in takewhile(lambda item: isinstance(item, str), items[1:])]
        is_shared = items[0] == "(" and 1 < len(words) < len(items) - 1 and "|" in "".join(words)
        labels = split_at_bars(words) if is_shared else []
        for self._item_index, item in enumerate(items):
            if isinstance(item, Group):
                token = Token("PARSED", "(")
                token.value = item
                yield token
            elif 0 < self._item_index <= len(labels):
                yield from labels[self._item_index - 1]
            elif item in _OPERATORS and self._item_index == 1 and items[0] == "[":
                yield Token(_OPERATORS[item], item)
            elif "," not in item or item[0] in '"“„':
                yield self._tokens[item]
            elif has_decimal_comma(item) and not (len(items) == 3 and self._is_pair(item)):
                yield Token("STRAY", item)
            else:
                yield from split_at_commas(item)

    def _is_pair(self, word: str) -> bool:
        """(1,0) is one distribution whatever its comma means; (0,1) may be 0.1."""
        return word == "1,0" or (word == "0,1" and self._commas_separate)

    @cached_property
    def _commas_separate(self) -> bool:
        return separates_with_commas(self._source.text)
