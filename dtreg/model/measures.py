"""Measures: named quantities that are counted along a run, and not maximised."""

from collections.abc import Iterator, Mapping

from dtreg.model.names import check_name
from dtreg.model.tree import Tree, TreeLike, as_tree
from dtreg.runtime.errors import InputError


class Measures(Mapping[str, Tree]):
    """A tree for each name. It cannot change, so that actions and domains can be hashed."""

    def __init__(self, trees: Mapping[str, TreeLike] | None = None) -> None:
        if not isinstance(trees, Mapping | None):
            raise InputError("the measures must map names to trees")
        listed = (trees or {}).items()
        self._trees = {check_name("a measure", name): as_tree(tree) for name, tree in listed}

    def __getitem__(self, name: str) -> Tree:
        return self._trees[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._trees)

    def __len__(self) -> int:
        return len(self._trees)

    def __hash__(self) -> int:
        return hash(frozenset(self._trees.items()))

    def __repr__(self) -> str:
        return repr(self._trees)


NO_MEASURES = Measures()
