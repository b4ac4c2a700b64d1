"""Sums `Σ_g K_g S_g K_g'` over independent groups, for a block of replicates."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..buffers import empty

_STORED_PAIRS = 2**22  # floats; more products of rows are recomputed for each block


class Sandwich:
    """As one matrix product, for a dense `K` of shape `(r, g, u)`."""

    def __init__(self, rows: Floats) -> None:
        self._rows = rows
        r, g, u = rows.shape
        self._pairs = self._paired(rows) if r * r * g * u * u <= _STORED_PAIRS else None

    def _paired(self, left: Floats) -> Floats:
        pairs = np.einsum("rgu,sgv->rsguv", left, self._rows)
        return pairs.reshape(len(left) * len(self._rows), -1)

    def __call__(self, blocks: Floats) -> Floats:
        """`(..., g u u, x)` to `(..., r r, x)`."""
        if self._pairs is not None:
            out = empty(*blocks.shape[:-2], len(self._pairs), blocks.shape[-1])
            return np.matmul(self._pairs, blocks, out=out)
        return np.concatenate([self._paired(row[None]) @ blocks for row in self._rows], axis=-2)

    def matrices(self, covariances: Floats) -> Floats:
        """`(g, u e, u e, B)` to `(r e, r e, B)`."""
        (r, g, u), size = self._rows.shape, covariances.shape[-1]
        e = covariances.shape[1] // u
        blocks = covariances.reshape(g, u, e, u, e, size).transpose(0, 1, 3, 2, 4, 5)
        summed = self(blocks.reshape(g * u * u, -1)).reshape(r, r, e, e, size)
        if 1 in (r, e):
            return summed.reshape(r * e, r * e, size)
        matrices = empty(r, e, r, e, size)
        matrices[:] = summed.transpose(0, 2, 1, 3, 4)
        return matrices.reshape(r * e, r * e, size)


class SparseSandwich:
    """`Σ_g L_g S_g R_g'`, for sparse `(l, g)` rows `L` and `(r, g)` rows `R` of mostly zeros."""

    def __init__(self, left: Any, right: Floats) -> None:
        from scipy.sparse import coo_array, csr_array

        entries = coo_array(left)
        self._shape = entries.shape[0], len(right)
        entry, row = np.nonzero(right.T[entries.col])
        groups: Ints = entries.col[entry]
        positions = entries.row[entry].astype(np.intp) * len(right) + row, groups
        shape = entries.shape[0] * len(right), entries.shape[1]
        self._pairs = csr_array((entries.data[entry] * right[row, groups], positions), shape=shape)

    def __call__(self, blocks: Floats) -> Floats:
        """`(g, w, w, B)` to `(l, w, r, w, B)`."""
        summed = self._pairs @ blocks.reshape(len(blocks), -1)
        return np.asarray(summed).reshape(*self._shape, *blocks.shape[1:]).swapaxes(1, 2)
