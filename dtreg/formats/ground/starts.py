"""A start that is drawn: distributions over the sets of atoms that are true."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias, TypeVar

from dtreg.formats.ground.joins import Atom
from dtreg.formats.ground.limits import MAX_START_OUTCOMES
from dtreg.formats.text.located import Word
from dtreg.model.tree import ZERO, Leaf, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint

T = TypeVar("T")
Start: TypeAlias = dict[frozenset[T], float]


def mixed(weighted: Iterable[tuple[Start[Atom], float]]) -> Start[Atom]:
    found: Start[Atom] = {}
    for start, weight in weighted:
        for atoms, chance in start.items():
            found[atoms] = found.get(atoms, 0.0) + weight * chance
    return found


def together(first: Start[Atom], second: Start[Atom], place: Word) -> Start[Atom]:
    """Both are drawn, independently, and an atom is true if either makes it so."""
    if len(first) * len(second) > MAX_START_OUTCOMES:
        raise place.error(
            f"draws that share atoms pass the limit of {MAX_START_OUTCOMES:,} joint outcomes here"
        )
    return mixed(({x | y: q}, p) for x, p in first.items() for y, q in second.items())


def independent(draws: Iterable[tuple[Start[Atom], Word]]) -> list[Start[Atom]]:
    """The draws, with those that have an atom in common made one."""
    owners: dict[Atom, Start[Atom]] = {}
    for start, place in draws:
        overlapping = [owners[x] for x in sorted(frozenset.union(*start)) if x in owners]
        for other in _distinct(overlapping):
            start = together(start, other, place)
        owners.update(dict.fromkeys(sorted(frozenset.union(*start)), start))
    return _distinct(owners.values())


def start_tree(start: Start[Variable], variables: Sequence[Variable]) -> Tree:
    """It tests the `variables` in their order. The first value of each is true."""
    checkpoint()
    if not (start and variables):
        return Leaf(sum(start.values())) if start else ZERO
    first, rest = variables[0], variables[1:]
    parts = [{x: p for x, p in start.items() if (first in x) == value} for value in (True, False)]
    return reduced_split(first, [start_tree(part, rest) for part in parts])


def _distinct(starts: Iterable[Start[Atom]]) -> list[Start[Atom]]:
    return [*{id(start): start for start in starts}.values()]
