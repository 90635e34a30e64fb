"""Pickles of what holds trees of any depth, and functions that have no name.

Pickle recurses into a tree unless it has met the children first, and since Python 3.12 no setting
lets it go deep. So the trees are taken out, and pickled apart from the leaves upwards.
"""

import io
import pickle
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from dtreg.model.tree import Product, Split, Sum, Tree, nodes


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.trees: list[Tree] = []

    def persistent_id(self, part: object) -> int | None:
        if not isinstance(part, Split | Sum | Product):
            return None
        self.trees.append(part)
        return len(self.trees) - 1


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, trees: list[Tree]) -> None:
        super().__init__(io.BytesIO(data))
        self._trees = trees

    def persistent_load(self, number: int) -> Tree:
        return self._trees[number]


def dumps(value: object) -> bytes:
    pickler = _Pickler(rest := io.BytesIO())
    pickler.dump(value)
    bottom_up = list(nodes(*pickler.trees, sketch=True))
    return pickle.dumps((bottom_up, pickler.trees, rest.getvalue()))


def loads(data: bytes) -> Any:
    _, trees, rest = pickle.loads(data)
    return _Unpickler(rest, trees).load()
