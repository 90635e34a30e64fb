"""What the parser builds. Equal bracketed groups are one object, so only lines have positions."""

from typing import NamedTuple

from lark import Token


class Group:
    """A pair of brackets: its leading words, and then the groups inside it.

    `first_child` counts the items of text before those groups, the bars of (a | b TREE) included.
    """

    __slots__ = ("children", "first_child", "square", "words")

    def __init__(self, words: list[Token], children: "list[Group]", square: bool = False) -> None:
        self.words = words
        self.children = children
        self.square = square
        self.first_child = len(words)


class Place(NamedTuple):
    """The group that opens at `start`, or what `path` leads to, one item's index a level."""

    start: int
    path: tuple[int, ...] = ()


class Declaration:
    """A statement outside trees: the grammar rule that matched, and its parts in order.

    A tree among the `tokens` is a PARSED token, whose value is its `Group`.
    """

    __slots__ = ("parts", "rule", "tokens")

    def __init__(self, rule: str, items: "list[Token | Declaration]") -> None:
        self.rule = rule
        self.tokens = [item for item in items if isinstance(item, Token)]
        self.parts = [item for item in items if isinstance(item, Declaration)]


class Trail:
    """Where the parser stands, by the tokens outside trees that it has accepted."""

    def __init__(self, bare_tree: bool) -> None:
        self.bare_tree = bare_tree
        self.before_last = self.last = Token("START", "")
        self.unclosed: list[Token] = []


def name_of(word: Token) -> str:
    """Without its quotes and its prime."""
    return (word[:-1] if word.type == "PRIMED" else word).strip('"')


def start_of(token: Token) -> int:
    return token.start_pos or 0
