"""Wald forms as residuals of a weighted fit of the null model, for hypotheses of high rank.

Each class computes the `(H m)' (H S H')⁺ (H m)` of Konietschke, Bathke, Harrar and Pauly (2015)
without forming `H S H'`.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Mask
from ..._design.hypothesis import AdjustedMeans, Subspace
from ..._design.margins import Blocks, LongMargin
from ..buffers import reusing
from . import generalised
from .elimination import Form, inverse_form, invert
from .generalised import Solution
from .sandwich import Sandwich, SparseSandwich
from .solvers import Direct, FastSolver, applied, solving_cost

# A difference below this share of its terms has lost more than 6 of its 16 digits.
_CANCELLED = 1e-6
# From this many columns, a BLAS call for each replicate beats one loop over all replicates.
_BLAS_FROM_COLUMNS = 12
_PASSES = 12  # over a group's covariance, to copy, invert and apply it, beside the arithmetic


def null_fit(space: Subspace, width: int, covariates: Floats | None = None) -> "NullFit":
    space = space.whole if isinstance(space, Blocks) else space
    if isinstance(space, LongMargin):
        return LongMarginFit(space, width, covariates)
    return NullFit(space, width, covariates)


class _Equations(NamedTuple):
    """Normal equations `matrix θ = vector`, after any part of the model that is fitted apart."""

    matrix: Floats
    vector: Floats
    diagonal: Floats  # of the matrix before that part was taken off
    explained: Floats | float = 0.0  # by that part
    unsure: Mask | bool = False


class NullFit(FastSolver):
    """The form is `min (m - X θ)' S⁻¹ (m - X θ)`, where `X` spans the null space of `H`.

    That is the residual sum of squares of generalised least squares. `(c, g)` `covariates` are
    further rows of `X'`, for `CovariateFit`.
    """

    def __init__(self, space: Subspace, width: int, covariates: Floats | None = None) -> None:
        self._space = space
        self._covariates = np.empty((0, space.size)) if covariates is None else covariates
        g, size = space.size, (self._coupled_rows + len(self._covariates)) * width
        self._solves = bool(size)
        self.cost = g * width**2 * (width + _PASSES) + solving_cost(size, g)
        self.footprint = 3 * (size + 1) ** 2 + 4 * g * width**2
        self.careful_footprint = 4 * g * width * (size + 1 + width)

    @property
    def _coupled_rows(self) -> int:
        return self._space.size - self._space.rank

    @cached_property
    def _rows(self) -> Floats:
        return np.vstack([self._space.null, self._covariates])

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._rows[..., None])

    @reusing()
    def fast(self, means: Floats, covariances: Floats, prior: Floats | None = None) -> Form:
        """`prior` is the `(c w, c w, B)` precision that holds the covariates' slopes near 0."""
        precisions, unsure = invert(covariances)
        weighted = np.einsum("gijb,gjb->gib", precisions, means)
        total = np.einsum("gib,gib->b", weighted, means)
        matrix, vector, diagonal, explained, doubtful = self._equations(precisions, weighted)
        if prior is not None:
            matrix[-len(prior) :, -len(prior) :] += prior
            diagonal = np.maximum(diagonal, np.einsum("iib->ib", matrix))
        fitted = inverse_form(matrix, vector, diagonal)
        values = total - explained - fitted.values
        return Form(values, unsure | doubtful | fitted.unsure | (values < _CANCELLED * total))

    def _equations(self, precisions: Floats, weighted: Floats) -> _Equations:
        if not self._solves:
            return _no_equations(weighted.shape[-1])
        matrix = self._sandwich.matrices(precisions)
        return _Equations(matrix, applied(self._rows, weighted), np.einsum("iib->ib", matrix))

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        solve = partial(generalised.on_null_space, self._space.null)
        return self._in_batches(solve, means, covariances)


class LongMarginFit(NullFit):
    """The long margin's levels share no group, so each is eliminated on its own.

    With their normal equations `G`, block-diagonal, and their products `C` with the other rows,
    what remains is the Schur complement `X' S⁻¹ X - C' G⁻¹ C`.
    """

    _space: LongMargin

    def __init__(self, space: LongMargin, width: int, covariates: Floats | None = None) -> None:
        super().__init__(space, width, covariates)
        size = (len(space.others) + len(self._covariates)) * width
        self.footprint += space.n_levels * width * 3 * (size + width)

    @property
    def _coupled_rows(self) -> int:
        return len(self._space.others)

    @cached_property
    def _rows(self) -> Floats:
        return np.vstack([self._space.others, self._covariates])

    @cached_property
    def _sums(self) -> tuple[SparseSandwich, SparseSandwich]:
        return SparseSandwich(self._rows, self._rows), SparseSandwich(self._space.sums, self._rows)

    def _equations(self, precisions: Floats, weighted: Floats) -> _Equations:
        sums, (g, w, size) = self._space.sums, weighted.shape
        by_level = (sums.power(2) @ precisions.reshape(g, -1)).reshape(-1, w, w, size)
        inverses, unsure = invert(by_level)
        totals = (sums @ weighted.reshape(g, -1)).reshape(-1, w, size)
        estimates = np.einsum("jikb,jkb->jib", inverses, totals)
        explained = np.einsum("jib,jib->b", estimates, totals)
        if not self._solves:
            return _no_equations(size)._replace(explained=explained, unsure=unsure)
        n = len(self._rows) * w
        matrix = self._sums[0](precisions).reshape(n, n, size)
        crossed = self._sums[1](precisions).reshape(-1, w, n, size)
        vector = applied(self._rows, weighted) - np.einsum("jinb,jib->nb", crossed, estimates)
        remaining = matrix - _through_inverses(crossed, inverses)
        return _Equations(remaining, vector, np.einsum("iib->ib", matrix), explained, unsure)

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        solve = partial(generalised.on_long_margin, self._space)
        return self._in_batches(solve, means, covariances)


def _through_inverses(crossed: Floats, inverses: Floats) -> Floats:
    """`Σ_j C_j' G_j⁻¹ C_j`, from `(j, w, n, B)` and `(j, w, w, B)`."""
    _, _, n, size = crossed.shape
    solved = np.einsum("jikb,jknb->jinb", inverses, crossed)
    if n < _BLAS_FROM_COLUMNS:
        return np.einsum("jimb,jinb->mnb", crossed, solved)
    left, right = (np.moveaxis(x, -1, 0).copy().reshape(size, -1, n) for x in (crossed, solved))
    return np.moveaxis(left.swapaxes(1, 2) @ right, 0, -1)


def _no_equations(size: int) -> _Equations:
    return _Equations(np.empty((0, 0, size)), np.empty((0, size)), np.empty((0, size)))


class CovariateFit(FastSolver):
    """Adjusted means `m - Z β` have the covariance `S + Z Ω Z'`, where `Ω` is that of the slopes.

    By Woodbury's identity their form is a `NullFit` that also fits `Z`, with the prior precision
    `Ω⁻¹`. Replicates in which anything is singular take the direct solver.
    """

    def __init__(self, space: AdjustedMeans, direct: Direct, width: int) -> None:
        self._space, self._direct, self.second = space, direct, direct
        self._centres = space.plain.pool(space.centres)
        self._fit = null_fit(space.plain.space, width, self._centres.T)
        size = len(space.slopes) * width
        self.cost = self._fit.cost + 3 * solving_cost(size, space.size)
        self.footprint = self._fit.footprint + 4 * size**2 + space.size * width**2
        self.careful_footprint = direct.careful_footprint

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._space.slopes[..., None])

    @reusing()
    def fast(self, components: Floats, covariances: Floats) -> Form:
        pool, a = self._space.plain.pool, len(self._space.centres)
        slopes = np.tensordot(self._space.slopes, components, 1)
        means = pool(components[:a]) - np.tensordot(self._centres, slopes, 1)
        prior, singular = invert(self._sandwich.matrices(covariances)[None])
        values, unsure = self._fit.fast(means, pool(covariances[:a], power=2), prior[0])
        return Form(values, unsure | singular)

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        values, unsure = self.fast(means, covariances)
        ignored = np.zeros(len(values))
        if unsure.any():
            solution = self._direct.careful(means[..., unsure], covariances[..., unsure])
            values[unsure], ignored[unsure] = solution
        return Solution(values, ignored)
