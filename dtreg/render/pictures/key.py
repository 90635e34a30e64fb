"""The legend of a picture: a colour and a short symbol for each action, and for each mark."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, product, takewhile
from string import ascii_letters
from typing import NamedTuple

import numpy as np

from dtreg.render.levels import SHORTEST_RUN
from dtreg.render.numbered_actions import Family, numbered
from dtreg.render.pictures import colours
from dtreg.render.pictures.plane import DEAD_END, NO_STATE, ORDINARY, TERMINAL, UNSOLVED, Cells


class Entry(NamedTuple):
    name: str
    symbol: str
    colour: str


MARKS = {
    TERMINAL: Entry("terminal", "*", "#000000"),
    DEAD_END: Entry("dead end (-inf)", "!", "#ffffff"),
    UNSOLVED: Entry("not solved", "?", "#dddddd"),
    NO_STATE: Entry("forbidden: no state", "#", "#666666"),
}


class Key(NamedTuple):
    entries: dict[int, Entry]
    """By the position of the action."""
    family: Family | None
    ordered: list[int]
    """The actions on the ordered scale, rising. Their symbols are their numbers."""

    @property
    def named(self) -> list[Entry]:
        ordered = set(self.ordered)
        return [entry for action, entry in self.entries.items() if action not in ordered]

    @property
    def quantity(self) -> str:
        """What the numbers on the ordered scale are."""
        assert self.family
        return "action" if self.family.pattern == "N" else f"N in {self.family.pattern}"

    def number(self, action: int) -> float:
        assert self.family
        return float(self.family.levels.numbers[self.family.ranks[action]])

    def lettered(self) -> "Key":
        """The same colours, with a letter in the place of each number, in the same order."""
        actions = [*self.ordered, *(x for x in self.entries if x not in self.ordered)]
        pairs = zip(actions, ascii_letters, strict=False)
        return Key({x: self.entries[x]._replace(symbol=letter) for x, letter in pairs}, None, [])


def actions_in(cells: Cells) -> list[int]:
    """The commonest first."""
    actions, counts = np.unique(cells.results[cells.marks == ORDINARY], return_counts=True)
    return [int(action) for action in actions[np.argsort(-counts, kind="stable")]]


def marks_in(cells: Cells) -> list[Entry]:
    return [entry for mark, entry in MARKS.items() if (cells.marks == mark).any()]


def key_of(actions: tuple[str, ...], shown: Sequence[int]) -> Key:
    """If colours run out, the last of `shown` share one."""
    members = numbered(actions)
    counts = Counter(members[action].family for action in shown if action in members)
    family, count = (*counts.most_common(1), (None, 0))[0]
    entries = {}
    if family and count >= min(SHORTEST_RUN, max(len(shown), 2)):
        ranks = sorted(family.ranks[action] for action in shown if action in family.ranks)
        numbers = family.levels.numbers[ranks]
        for rank, share in zip(ranks, (numbers - numbers[0]) / np.ptp(numbers), strict=True):
            action = family.actions[rank]
            entries[action] = Entry(
                actions[action], family.levels.label(rank), colours.ordered(share)
            )
    ordered, named = [*entries], [action for action in shown if action not in entries]
    palette = colours.BESIDE_ORDERED if ordered else colours.DISTINCT
    # Where it can, an action keeps its colour from one picture to the next.
    coloured = (
        range(len(actions)) if len(actions) <= len(palette) else sorted(named[: len(palette)])
    )
    painted = dict(zip(coloured, palette, strict=False))
    symbols = _symbols([actions[x] for x in sorted(named)], has_digits=not ordered)
    for action, symbol in zip(sorted(named), symbols, strict=True):
        entries[action] = Entry(actions[action], symbol, painted.get(action, colours.THE_REST))
    return Key(entries, family if ordered else None, ordered)


def _symbols(names: list[str], has_digits: bool) -> list[str]:
    """Each name's first character that is still free, after a word that all of them begin with."""
    alike = takewhile(lambda column: len(set(column)) == 1, zip(*names, strict=False))
    prefix = "".join(column[0] for column in alike) if len(names) > 1 else ""
    shared = 0 if prefix.isalpha() else len(prefix)
    spare = ("".join(x) for n in range(1, 5) for x in product(ascii_letters, repeat=n))
    found: dict[str, None] = {}
    for name in names:
        own = (
            c for c in name[shared:] if c.isascii() and (c.isalpha() or c.isdigit() * has_digits)
        )
        found[next(c for c in chain(own, spare) if c not in found)] = None
    return list(found)
