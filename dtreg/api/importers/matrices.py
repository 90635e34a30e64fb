"""Dense and sparse matrices, read alike. A sparse one is known by its `tocsr`."""

from typing import Any, TypeAlias

import numpy as np

from dtreg.model.errors import InputError
from dtreg.solution.diagram import Floats

Row: TypeAlias = dict[int, Any]
"""The non-zero entries, by column."""


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def numbers(subject: str, given: Any) -> Floats:
    try:
        return np.asarray(given.toarray() if is_sparse(given) else given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{subject} must be an array of numbers") from None


def rows_of(subject: str, matrix: Any, shape: tuple[int, int]) -> list[Row]:
    """Entries of single precision keep their type, since their sums are judged by it."""
    if not is_sparse(matrix):
        is_single = getattr(matrix, "dtype", None) == np.float32
        matrix = np.asarray(matrix) if is_single else numbers(subject, matrix)
    if matrix.shape != shape:
        raise InputError(f"{subject} must have the shape {shape}, not {matrix.shape}")
    if is_sparse(matrix):
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        starts, columns, entries = matrix.indptr, matrix.indices, matrix.data
    else:
        owners, columns = np.nonzero(matrix)
        starts, entries = np.searchsorted(owners, np.arange(shape[0] + 1)), matrix[owners, columns]
    columns, entries = columns.tolist(), [*entries] if entries.itemsize < 8 else entries.tolist()
    return [
        dict(zip(columns[first:last], entries[first:last], strict=True))
        for first, last in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True)
    ]
