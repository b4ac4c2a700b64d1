"""A linear hypothesis in the factored form that the engine works with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, ratio

# Singular values this far below the largest are rounding: rows that differ do so by far more.
_RANK_TOLERANCE = 1e-10
_ROUNDED = 1e-12  # the most by which rounding moves a product of unit vectors from 1
_DENSE_POOLING = 32  # up to this many groups, a dense product is faster than a sparse one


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
        squares = self._squared_basis()
        return squares if self._tested else np.where(squares < 1 - _ROUNDED, 1 - squares, 0.0)

    def _squared_basis(self) -> Floats:
        return (self._basis**2).sum(axis=0)

    def project(self, vectors: Floats) -> Floats:
        inside = self._basis.T @ (self._basis @ vectors)
        return inside if self._tested else vectors - inside

    def squared_length(self, vectors: Floats) -> Floats:
        """`v' T v` for each column `v`, where `T` is the projector on the tested directions."""
        effect = self._basis @ vectors if self._tested else self.project(vectors)
        return np.einsum("ib,ib->b", effect, effect)

    @property
    def rows(self) -> Floats:
        """`K`, such that `T = K' K`."""
        return self.contrasts

    def squared_entries(self, products: Floats) -> float:
        """`Σ T_gh² (x_g · x_h)` over the rows `x` of `products`."""
        return float((self.project(np.eye(self.size)) ** 2 * (products @ products.T)).sum())

    def rescaled(self, scales: Floats) -> "Subspace":
        """The same hypothesis about the values `v / scales`, all of them positive."""
        basis = self._basis * scales if self._tested else self._basis / scales
        return Subspace(np.linalg.qr(basis.T)[0].T, tested=self._tested)


class Combinations(Subspace):
    """Orthonormal contrasts of correlated estimates, written as rows on independent components.

    A Wald form needs only the span of these rows. The ATS weighs directions as the estimates
    do, so its `T` is `rows' rows`, which is no projector on the components.
    """

    def __init__(self, rows: Floats) -> None:
        self._rows, self._tested = rows, True
        self.rank, self.size = rows.shape

    @cached_property
    def _basis(self) -> Floats:  # type: ignore[override]
        return np.linalg.qr(self.rows.T)[0].T

    @cached_property
    def leverage(self) -> Floats:
        return (self.rows**2).sum(axis=0)

    def squared_length(self, vectors: Floats) -> Floats:
        return ((self.rows @ vectors) ** 2).sum(axis=0)

    @property
    def rows(self) -> Floats:
        return self._rows

    def squared_entries(self, products: Floats) -> float:
        return float(((self.rows.T @ self.rows) ** 2 * (products @ products.T)).sum())


class AdjustedMeans(Combinations):
    """A `plain` hypothesis about `means - centres @ slopes @ components`.

    The means are the first components. `centres` is `(a, c)` and `slopes` is `(c, g)`.
    """

    def __init__(self, plain: "Hypothesis", centres: Floats, slopes: Floats) -> None:
        self.plain, self.centres, self.slopes = plain, centres, slopes
        self.rank, self.size, self._tested = plain.space.rank, slopes.shape[1], True

    @cached_property
    def _rows(self) -> Floats:  # type: ignore[override]
        on_cells = self.plain.cell_rows()[..., 0]
        rows = -(on_cells @ self.centres) @ self.slopes
        rows[:, : len(self.centres)] += on_cells
        return rows

    def squared_length(self, vectors: Floats) -> Floats:
        means = vectors[: len(self.centres)] - self.centres @ (self.slopes @ vectors)
        return self.plain.space.squared_length(self.plain.pool(means))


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
    # The within cells are contrasts in an arbitrary basis, so the MATS keeps their covariances.
    rotatable: bool = False

    @property
    def rank(self) -> int:
        """For one outcome."""
        return self.space.rank * (1 if self.joint else len(self.within))

    @cached_property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    def cell_rows(self) -> Floats:
        """`K` on the cells: `(r, a, q)` if the hypothesis is joint, and `(r, a, 1)` if not."""
        rows = self.space.rows.reshape(self.space.rank, self.n_groups, -1)
        return rows[:, self.groups] * self.weights[:, None]

    def written_out(self) -> Floats:
        """`(rank, a, t)`: the rows of `H`, for one outcome."""
        rows = self.cell_rows()
        if self.joint:
            return rows @ self.within
        product = np.einsum("ra,qt->rqat", rows[..., 0], self.within)
        return product.reshape(self.rank, *product.shape[2:])

    def narrowed(self) -> "Hypothesis":
        """The same hypothesis, without the directions of `within` that a joint one never tests."""
        if not self.joint:
            return self
        rows = self.space.contrasts.reshape(self.space.rank, self.n_groups, -1)
        used = span(rows.reshape(-1, len(self.within)))
        space = Subspace((rows @ used.T).reshape(len(rows), -1), tested=True)
        return replace(self, within=used @ self.within, space=space)

    def trace_weights(self) -> Floats:
        """The cells' diagonal blocks of `T`: `(a, q, q)` if joint, else `(a, 1, 1)` for `⊗ I`."""
        if self.joint:
            rows = self.cell_rows()
            return np.einsum("rau,rav->auv", rows, rows)
        return (self.space.leverage[self.groups] * self.weights**2)[:, None, None]

    def through(self, loadings: Floats) -> "Hypothesis":
        """This hypothesis about each of `c` sets of estimates, given as `(c, a, g)` loadings."""
        components = loadings.shape[2]
        rows = np.einsum("rau,cag->crgu", self.cell_rows(), loadings, optimize=True)
        space = Combinations(rows.reshape(-1, components * rows.shape[-1]))
        return replace(self, groups=np.arange(components), weights=np.ones(components), space=space)

    def adjusted(self, centres: Floats, slopes: Floats) -> "Hypothesis":
        """This hypothesis about adjusted means, as one about components. See `AdjustedMeans`."""
        a, components = len(centres), slopes.shape[1]
        if self.joint:
            return self.through((np.eye(a, components) - centres @ slopes)[None])
        space = AdjustedMeans(self, centres, slopes)
        return replace(self, groups=np.arange(components), weights=np.ones(components), space=space)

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
        if self.n_groups <= _DENSE_POOLING:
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
    between_only = len(within) == 1 and abs(within[0] @ average) > 1 - _ROUNDED
    space = Subspace(between, tested=True)
    return Hypothesis(groups, weights, within, space, between_only=bool(between_only))
