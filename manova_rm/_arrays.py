"""Array types and the grouping of rows and subjects that several layers share."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

# A table of all possible keys beats sorting while it is not much longer than the rows.
_TABLE_PER_ROW = 4
_SMALL_TABLE = 1024


def group_rows(columns: Iterable[Ints], length: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of non-negative code columns in lexicographic order.

    Returns each row's group and each group's first row. Only combinations that occur are
    counted, so the cost does not depend on the product of the numbers of codes.
    """
    groups, count = np.zeros(length, dtype=np.intp), min(length, 1)
    for column in columns if length else ():
        size = int(column.max()) + 1
        keys = groups * size + column
        if count * size <= _TABLE_PER_ROW * length + _SMALL_TABLE:
            ranks = np.cumsum(np.bincount(keys) > 0) - 1
            groups, count = ranks[keys], int(ranks[-1]) + 1
        else:
            distinct, groups = np.unique(keys, return_inverse=True)
            count = len(distinct)
    first = np.full(count, length, dtype=np.intp)
    np.minimum.at(first, groups, np.arange(length))
    return groups, first


def cell_starts(counts: Ints) -> Ints:
    """Where each cell begins, among subjects that are sorted by cell."""
    return np.cumsum(counts) - counts


def cell_of(counts: Ints) -> Ints:
    """Each subject's cell."""
    return np.arange(len(counts)).repeat(counts)


def split_cells(values: Floats, counts: Ints, axis: int = -1) -> list[Floats]:
    return np.split(values, cell_starts(counts)[1:], axis=axis)


def cell_sums(values: Floats, counts: Ints, axis: int = -1) -> Floats:
    return np.add.reduceat(values, cell_starts(counts), axis=axis)


def centred_in_cells(values: Floats, counts: Ints) -> Floats:
    """Along the last axis."""
    return values - (cell_sums(values, counts) / counts).repeat(counts, axis=-1)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with 0 where the denominator is 0: the generalised inverse of a number."""
    positive = denominator > 0
    if positive.all():
        return numerator / denominator
    return np.where(positive, numerator / np.where(positive, denominator, 1.0), 0.0)


# A row with less than this share of its length left is a combination of those before it.
_DEPENDENT = 1e-9


def gram_schmidt(
    rows: Floats, lengths: Floats | None = None, tolerance: float = _DEPENDENT
) -> tuple[Floats, list[int]]:
    """An orthonormal basis of the rows, taken in order, and the rows that added to it.

    What is left of a row is judged beside its entry in `lengths`, by default its own length.
    """
    lengths = np.linalg.norm(rows, axis=1) if lengths is None else lengths
    basis, kept = np.empty((min(rows.shape), rows.shape[1])), list[int]()
    for index, row in enumerate(rows):
        known = basis[: len(kept)]
        rest = row - (known @ row) @ known
        rest -= (known @ rest) @ known
        if (length := np.linalg.norm(rest)) > tolerance * lengths[index]:
            basis[len(kept)] = rest / length
            kept.append(index)
    return basis[: len(kept)], kept
