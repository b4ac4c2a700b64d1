"""Fast quadratic forms `z' M⁻¹ z` for many small matrices at once.

Each function also says which replicates it is unsure of: those with a weak pivot, which
`generalised` then computes again.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Mask, ratio
from ..buffers import empty, reusing

# Each is a share of the diagonal entry. A weak pivot has lost more than 6 of its 16 digits, and
# of a zero one only some hundred rounding errors are left.
_WEAK_PIVOT = 1e-6
_ZERO_PIVOT = 1e-13
_ZERO_RESIDUAL = 1e-24  # the same for what is left of z, which is compared as a square
_BORDER = 1e300  # above any z' M⁻¹ z, so that the bordered matrix is positive definite
_LAPACK_FROM = 64  # below this size, the overhead of a LAPACK call per matrix dominates


class Form(NamedTuple):
    values: Floats
    unsure: Mask


@reusing()
def inverse_form(matrix: Floats, vector: Floats, diagonals: Floats | None = None) -> Form:
    """By Cholesky's method, for `(n, n, B)` matrices and `(n, B)` vectors.

    Pivots are judged beside `diagonals`: by default the matrix's own, but for a matrix that is a
    difference, those from before the subtraction.
    """
    n, size = vector.shape
    if diagonals is None and n == 1:
        return Form(ratio(vector[0] ** 2, matrix[0, 0]), np.zeros(size, dtype=bool))
    diagonals = np.einsum("iib->ib", matrix) if diagonals is None else diagonals
    if n >= _LAPACK_FROM and (form := _lapack_form(matrix, vector, diagonals)):
        return form
    rows = empty(n + 1, n, size)
    rows[:n], rows[n] = matrix, vector
    unsure = np.zeros(size, dtype=bool)
    for j in range(n):
        column, diagonal = rows[j:, j], diagonals[j]
        if j:
            column -= np.einsum("ikb,kb->ib", rows[j:, :j], rows[j, :j])
        pivot = column[0]
        weak = pivot <= _WEAK_PIVOT * diagonal
        if weak.any():
            # If z lies in the range of M, every generalised inverse agrees: skip the column.
            redundant = np.abs(pivot) <= _ZERO_PIVOT * diagonal
            unsure |= weak & ~(redundant & (column[-1] ** 2 <= _ZERO_RESIDUAL * diagonal))
            pivot = np.where(weak, np.inf, pivot)
        column[1:] *= 1 / np.sqrt(pivot)
    return Form(np.einsum("kb,kb->b", rows[n], rows[n]), unsure)


def _lapack_form(matrix: Floats, vector: Floats, diagonals: Floats) -> Form | None:
    """The last row of the Cholesky factor of `M` bordered by `z` is `L⁻¹ z`."""
    n, size = vector.shape
    bordered = empty(size, n + 1, n + 1)
    bordered[:, :n, :n] = matrix.transpose(2, 0, 1)
    bordered[:, n, :n] = bordered[:, :n, n] = vector.T
    bordered[:, n, n] = _BORDER
    try:
        factor = np.linalg.cholesky(bordered)
    except np.linalg.LinAlgError:
        return None
    weak = np.einsum("bii->bi", factor)[:, :n] ** 2 <= _WEAK_PIVOT * diagonals.T
    return Form((factor[:, n, :n] ** 2).sum(axis=1), weak.any(axis=1))


def invert(matrices: Floats) -> Form:
    """The inverses of `(g, n, n, B)` matrices; a replicate is unsure if any of its `g` is."""
    g, n, _, size = matrices.shape
    if n == 1:
        return Form(ratio(np.ones(()), matrices), np.asarray((matrices[:, 0, 0] <= 0).any(axis=0)))
    # Eliminating M stacked on the identity leaves L above the upper triangle inverse(L)'.
    rows = empty(g, 2 * n, n, size)
    rows[:, :n], rows[:, n:] = matrices, 0.0
    unsure = np.zeros(size, dtype=bool)
    for j in range(n):
        column = rows[:, j : n + j + 1, j]
        if j:
            column[:, :-1] -= np.einsum("gikb,gkb->gib", rows[:, j : n + j, :j], rows[:, j, :j])
        column[:, -1] = 1.0
        pivot = column[:, 0]
        weak = pivot <= _WEAK_PIVOT * matrices[:, j, j]
        if weak.any():
            unsure |= weak.any(axis=0)
            pivot = np.where(weak, np.inf, pivot)
        column[:, 1:] *= (1 / np.sqrt(pivot))[:, None]
    upper, inverses = rows[:, n:], empty(*matrices.shape)
    for j in range(n):
        row = np.einsum("gikb,gkb->gib", upper[:, : j + 1, j:], upper[:, j, j:])
        inverses[:, j, : j + 1], inverses[:, :j, j] = row, row[:, :j]
    return Form(inverses, unsure)
