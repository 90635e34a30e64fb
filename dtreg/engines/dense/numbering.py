"""Numbering the distinct entries of arrays, which is how the dense engine finds shared work."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Indices

Longs: TypeAlias = NDArray[np.int64]
Integers: TypeAlias = NDArray[np.integer]

# Keys are ticked off in a table if it is at most this many times their count. Otherwise, sorted.
_SPARSEST_TABLE = 24
_LARGEST_UNANNOUNCED = 1 << 20


class Classes(NamedTuple):
    of: Indices
    """The class of each entry. Classes are numbered in the order of their keys."""
    examples: Longs
    """An entry of each class."""


def numbered(keys: Integers) -> tuple[Indices, Longs]:
    """The rank of each key among the distinct keys, and those. Keys are not negative."""
    checkpoint()
    if len(keys) > _LARGEST_UNANNOUNCED:
        reserve(24 * len(keys), "the dense engine")
    span = int(keys.max()) + 1
    if span > _SPARSEST_TABLE * len(keys) + 4096:
        distinct, ranks = np.unique(keys, return_inverse=True)
        return ranks.astype(np.int32), distinct.astype(np.int64, copy=False)
    seen = np.zeros(span, np.bool_)
    seen[keys] = True
    distinct, table = np.flatnonzero(seen), np.empty(span, np.int32)
    table[distinct] = np.arange(len(distinct), dtype=np.int32)
    return table.take(keys), distinct


def classes(count: int, columns: Iterable[Integers]) -> Classes:
    """`count` entries, which are in one class where they agree in every column."""
    keys, span = np.zeros(count, np.int64), 1
    for column in columns:
        width = int(column.max()) + 1
        if span * width > 2 * count + 4096 and span > 1:
            ranks, distinct = numbered(keys)
            keys[:], span = ranks, len(distinct)
        keys *= width
        keys += column
        span *= width
    ranks, distinct = numbered(keys)
    examples = np.empty(len(distinct), np.int64)
    examples[ranks] = np.arange(count)
    return Classes(ranks, examples)
