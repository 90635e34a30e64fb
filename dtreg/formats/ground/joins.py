"""Conjunctive queries: the bindings of variables under which some atoms are all known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import TypeAlias

Atom: TypeAlias = tuple[str, ...]
"""A predicate, and then its arguments. A variable's name begins with "?"."""
Objects: TypeAlias = dict[str, None]
Binding: TypeAlias = dict[str, str]

_Index: TypeAlias = dict[Atom, list[Atom]]


def filled(atom: Atom, binding: Binding) -> Atom:
    return tuple(map(binding.get, atom, atom))


def unified(need: Atom, atom: Atom, known: Binding, types: Mapping[str, Objects]) -> Binding | None:
    """`known`, extended so that it fills `need` in to `atom`, if the `types` allow."""
    binding = known.copy()
    for word, name in zip(need, atom, strict=True):
        if word in types and name not in types[word]:
            return None
        if (binding.setdefault(word, name) if word[0] == "?" else word) != name:
            return None
    return binding


class Relations:
    """Ground atoms, indexed by the positions that queries fill in. `spend` is told the work."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        self._spend = spend
        self._atoms: dict[str, list[Atom]] = {}
        self._indices: dict[str, dict[tuple[int, ...], _Index]] = {}

    def add(self, atom: Atom) -> None:
        """No query may be under way."""
        self._atoms.setdefault(atom[0], []).append(atom)
        for positions, index in self._indices.get(atom[0], {}).items():
            index.setdefault(_at(positions, atom), []).append(atom)

    def join(
        self, needs: list[Atom], types: Mapping[str, Objects], known: Binding
    ) -> Iterator[Binding]:
        """Each binds all the variables of `types`. The need with the fewest matches goes first."""
        self._spend(len(needs))
        if not needs:
            free = [name for name in types if name not in known]
            for objects in product(*[types[name] for name in free]):
                self._spend(1)
                yield known | dict(zip(free, objects, strict=True))
            return
        options = [self._matching(filled(need, known)) for need in needs]
        best = options.index(min(options, key=len))
        for atom in options[best]:
            if (more := unified(needs[best], atom, known, types)) is not None:
                yield from self.join(needs[:best] + needs[best + 1 :], types, more)

    def _matching(self, need: Atom) -> Sequence[Atom]:
        indices = self._indices.setdefault(need[0], {})
        positions = tuple([position for position, word in enumerate(need) if word[0] != "?"])
        if positions not in indices:
            index = indices[positions] = {}
            for atom in self._atoms.get(need[0], ()):
                index.setdefault(_at(positions, atom), []).append(atom)
        return indices[positions].get(_at(positions, need), ())


def _at(positions: tuple[int, ...], atom: Atom) -> Atom:
    return tuple([atom[position] for position in positions])
