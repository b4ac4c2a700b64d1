"""A linear hypothesis in the factored form that the engine works with."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, ratio

_RANK_TOLERANCE = 1e-10


def span(rows: Floats) -> Floats:
    """Orthonormal rows that span `rows`, among which a very short one is rounding noise."""
    _, values, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[values > _RANK_TOLERANCE * values[0]]


def row_basis(matrix: Floats) -> Floats:
    """Orthonormal rows that span the rows of `matrix`, whatever their lengths."""
    return span(ratio(matrix, np.abs(matrix).max(axis=1, keepdims=True)))


class Subspace:
    """The tested directions, and their complement. The one not given is computed on use."""

    def __init__(self, basis: Floats, *, tested: bool) -> None:
        self._basis, self._tested = basis, tested
        self.size = basis.shape[1]
        self.rank = len(basis) if tested else self.size - len(basis)

    @cached_property
    def _complement(self) -> Floats:
        return np.linalg.qr(self._basis.T, mode="complete")[0][:, len(self._basis) :].T.copy()

    @property
    def contrasts(self) -> Floats:
        """(rank, size), orthonormal."""
        return self._basis if self._tested else self._complement

    @property
    def null(self) -> Floats:
        """(size - rank, size), orthonormal."""
        return self._complement if self._tested else self._basis

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the projector on the tested directions."""
        squares = (self._basis**2).sum(axis=0)
        return squares if self._tested else np.where(squares < 1 - 1e-12, 1 - squares, 0.0)

    def project(self, vectors: Floats) -> Floats:
        inside = self._basis.T @ (self._basis @ vectors)
        return inside if self._tested else vectors - inside


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """`H = K (pooling ⊗ within) ⊗ I_d`, with orthonormal rows.

    `pooling` adds independent between-subject cells into groups, with `weights`. `space` holds
    `K`. It acts on the groups alone, so that `K = contrasts ⊗ I`, unless the hypothesis is
    `joint`: then it is no Kronecker product, and acts on groups by rows of `within`.
    """

    groups: Ints  # (a,)
    weights: Floats  # (a,)
    within: Floats  # (q, t)
    space: Subspace
    joint: bool = False
    between_only: bool = False

    @property
    def rank(self) -> int:
        """For one outcome."""
        return self.space.rank * (1 if self.joint else len(self.within))

    @cached_property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    def pool(self, values: Floats, *, power: int = 1) -> Floats:
        """Pool the first axis: means with `power` 1, covariances with `power` 2."""
        matrix = self._poolings[power - 1]
        if matrix is None:
            return values
        return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    @cached_property
    def _poolings(self) -> tuple[Any, Any]:
        cells = np.arange(len(self.groups))
        if (self.groups == cells).all() and (self.weights == 1).all():
            return None, None
        if self.n_groups <= 32:
            dense = np.zeros((self.n_groups, len(cells)))
            dense[self.groups, cells] = self.weights
            return dense, dense**2
        from scipy.sparse import csr_array

        sparse = csr_array((self.weights, (self.groups, cells)))
        return sparse, sparse.power(2)


def matrix_hypothesis(matrix: Floats, within_weights: Floats) -> Hypothesis:
    """Factor a `(rows, a, t)` matrix as far as it goes."""
    _, a, t = matrix.shape
    used = np.flatnonzero(np.abs(matrix).max(axis=(0, 2)) > 0)
    groups, weights = np.zeros(a, dtype=np.intp), np.zeros(a)
    groups[used], weights[used] = np.arange(len(used)), 1.0
    basis = row_basis(matrix[:, used].reshape(len(matrix), -1)).reshape(-1, len(used), t)
    within = span(basis.reshape(-1, t))
    between = span(basis.transpose(0, 2, 1).reshape(-1, len(used)))
    if len(within) * len(between) != len(basis):
        contrasts = (basis @ within.T).reshape(len(basis), -1)
        return Hypothesis(groups, weights, within, Subspace(contrasts, tested=True), joint=True)
    average = within_weights / np.linalg.norm(within_weights)
    between_only = len(within) == 1 and abs(within[0] @ average) > 1 - 1e-12
    space = Subspace(between, tested=True)
    return Hypothesis(groups, weights, within, space, between_only=bool(between_only))
