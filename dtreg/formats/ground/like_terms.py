"""Collecting like terms: costs that make the same tests are added up, leaf by leaf.

A reward often has a term for each object, though all of them read the same few fluents. With an
action for each object too, the uncollected costs would grow with the square of the objects.
"""

from collections.abc import Hashable, Sequence

from dtreg.model.tree import Leaf, Split, Tree, reduced_split

_MOST_LEAVES = 256


class LikeTerms:
    def __init__(self) -> None:
        self._shapes: dict[Tree, tuple[Hashable, int]] = {}

    def collected(self, terms: Sequence[Tree]) -> list[Tree]:
        """Terms with the same sum as `terms`."""
        alike: dict[Hashable, list[Tree]] = {}
        for term in terms:
            alike.setdefault((self._shapes.get(term) or self._shape(term))[0], []).append(term)
        return [
            term
            for shape, group in alike.items()
            for term in (group if shape is None or len(group) == 1 else [_added(group)])
        ]

    def _shape(self, term: Tree) -> tuple[Hashable, int]:
        """The tests of `term`, and its number of leaves. None is for a term that stays apart."""
        if term not in self._shapes:
            shape: Hashable = () if isinstance(term, Leaf) else None
            leaves = 1
            if isinstance(term, Split):
                below, counts = zip(*map(self._shape, term.children), strict=True)
                if (leaves := sum(counts)) <= _MOST_LEAVES and None not in below:
                    shape = term.variable, term.primed, below
            self._shapes[term] = shape, leaves
        return self._shapes[term]


def _added(terms: Sequence[Tree]) -> Tree:
    if isinstance(first := terms[0], Split):
        columns = zip(*[term.children for term in terms], strict=True)
        return reduced_split(first.variable, [_added(each) for each in columns], first.primed)
    return Leaf(sum([term.value for term in terms if isinstance(term, Leaf)]))
