"""The Wald form `(H m)' (H S H')⁺ (H m)` for a block-diagonal `S`, by the cheapest route.

All routes give the same number. They take `(g, w, B)` means and `(g, w, w, B)` covariances.

| Route | For | Operations for a replicate |
|---|---|---|
| `Direct` | few contrasts | `(rank w)³` |
| `NullFit` | a small null model, as in a one-way layout | `g w³ + (null rank w)³` |
| `LongMarginFit` | an interaction with a long factor | as `NullFit` without the long factor |
| `ByBlock` | a nested term | the sum over its blocks |
| `CovariateFit` | many groups and few covariates | as `NullFit` with a row for each covariate |
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Mask
from .._design.hypothesis import AdjustedMeans, Hypothesis, Subspace
from .._design.margins import Blocks, LongMargin
from . import generalised
from .elimination import Form, inverse_form, invert
from .generalised import Solution
from .sandwich import Sandwich, SparseSandwich

_CAREFUL_BATCH = 2**20  # floats that the careful route may hold at once
# A fit of the null model inverts each group, and a singular one sends its replicate to the
# careful route, which is about this many times slower.
_SINGULAR_PENALTY = 30
# A difference below this share of its terms has lost more than 6 of its 16 digits.
_CANCELLED = 1e-6
# From this many columns, a BLAS call for each replicate beats one loop over all replicates.
_BLAS_FROM_COLUMNS = 12


class WaldForm:
    """Of one hypothesis, for the means and covariances of the parts before they are pooled."""

    def __init__(self, hypothesis: Hypothesis, width: int, *, often_singular: bool) -> None:
        self._hypothesis, space = hypothesis, hypothesis.space
        self._route = (
            Direct(space, width, len(hypothesis.within))
            if hypothesis.joint
            else _cheapest_route(space, width, _SINGULAR_PENALTY if often_singular else 1)
        )
        self.footprint = self._route.footprint
        self.careful_footprint = self._route.careful_footprint

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        return self._route(*self._pooled(means, covariances))

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        return self._route.careful(*self._pooled(means, covariances))

    def _pooled(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        return self._hypothesis.pool(means), self._hypothesis.pool(covariances, power=2)


def _cheapest_route(space: Subspace, width: int, penalty: int) -> "Route":
    if isinstance(space, Blocks):
        return ByBlock(space, width, penalty)
    direct = Direct(space, width)
    other: CovariateFit | NullFit
    if isinstance(space, AdjustedMeans):
        other = CovariateFit(space, direct, width)
    else:
        other = _null_fit(space, width)
    return other if other.cost * penalty < direct.cost else direct


def _null_fit(space: Subspace, width: int, covariates: Floats | None = None) -> "NullFit":
    space = space.whole if isinstance(space, Blocks) else space
    if isinstance(space, LongMargin):
        return LongMarginFit(space, width, covariates)
    return NullFit(space, width, covariates)


def _solving_cost(size: int, groups: int) -> float:
    """Multiplications to build and eliminate a matrix. BLAS builds it about 6 times as fast."""
    return size**3 / 6 + size**2 * (3 + groups / 6)


class Route(ABC):
    footprint: int  # floats per replicate
    careful_footprint: int

    @abstractmethod
    def __call__(self, means: Floats, covariances: Floats) -> Floats: ...

    @abstractmethod
    def careful(self, means: Floats, covariances: Floats) -> Solution:
        """For the data: with the Moore-Penrose inverse, whatever is singular."""


class _Checked(Route):
    """A fast elimination, whose doubtful replicates are solved again carefully."""

    @abstractmethod
    def fast(self, means: Floats, covariances: Floats) -> Form: ...

    @abstractmethod
    def _solve(self, means: Floats, covariances: Floats) -> Solution:
        """With the replicate axis first."""

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        values, unsure = self.fast(means, covariances)
        if unsure.any():
            values[unsure] = self.careful(means[..., unsure], covariances[..., unsure]).values
        return values

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        means, covariances = means.transpose(2, 0, 1), covariances.transpose(3, 0, 1, 2)
        step = max(1, _CAREFUL_BATCH // self.careful_footprint)
        parts = [
            self._solve(means[start : start + step], covariances[start : start + step])
            for start in range(0, len(means), step)
        ]
        return Solution(*(np.concatenate(arrays) for arrays in zip(*parts)))


class Direct(_Checked):
    """The form as written. The contrasts act on `inner` rows of each group's values."""

    def __init__(self, space: Subspace, width: int, inner: int = 1) -> None:
        self._space, self._inner = space, inner
        g, size = space.size // inner, space.rank * width // inner
        self.cost = _solving_cost(size, g)
        self.footprint = 3 * size**2 + g * width**2
        self.careful_footprint = 4 * g * width * (size + width)

    @cached_property
    def _rows(self) -> Floats:
        return self._space.contrasts.reshape(self._space.rank, -1, self._inner)

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._rows)

    def fast(self, means: Floats, covariances: Floats) -> Form:
        if self._space.size == 1:
            return inverse_form(covariances[0], means[0])
        effects = _applied(self._space.contrasts, means)
        return inverse_form(self._sandwich.matrices(covariances), effects)

    def _solve(self, means: Floats, covariances: Floats) -> Solution:
        return generalised.on_contrasts(self._rows, means, covariances)


class _Equations(NamedTuple):
    """Normal equations `matrix θ = vector`, after any part of the model that is fitted apart."""

    matrix: Floats
    vector: Floats
    diagonal: Floats  # of the matrix before that part was taken off
    explained: Floats | float = 0.0  # by that part
    unsure: Mask | bool = False


class NullFit(_Checked):
    """The form is `min (m - X θ)' S⁻¹ (m - X θ)`, where `X` spans the null space of `H`.

    That is the residual sum of squares of generalised least squares. `(c, g)` `covariates` are
    further rows of `X'`, for `CovariateFit`.
    """

    def __init__(self, space: Subspace, width: int, covariates: Floats | None = None) -> None:
        self._space = space
        self._covariates = np.empty((0, space.size)) if covariates is None else covariates
        g, size = space.size, (self._coupled_rows + len(self._covariates)) * width
        self._solves = bool(size)
        # Inverting and applying a group's covariance takes about 12 passes over it.
        self.cost = g * width**2 * (width + 12) + _solving_cost(size, g)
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
        return _Equations(matrix, _applied(self._rows, weighted), np.einsum("iib->ib", matrix))

    def _solve(self, means: Floats, covariances: Floats) -> Solution:
        return generalised.on_null_space(self._space.null, means, covariances)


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
        own = (sums.power(2) @ precisions.reshape(g, -1)).reshape(-1, w, w, size)
        inverses, unsure = invert(own)
        totals = (sums @ weighted.reshape(g, -1)).reshape(-1, w, size)
        estimates = np.einsum("jikb,jkb->jib", inverses, totals)
        explained = np.einsum("jib,jib->b", estimates, totals)
        if not self._solves:
            return _no_equations(size)._replace(explained=explained, unsure=unsure)
        n = len(self._rows) * w
        matrix = self._sums[0](precisions).reshape(n, n, size)
        crossed = self._sums[1](precisions).reshape(-1, w, n, size)
        vector = _applied(self._rows, weighted) - np.einsum("jinb,jib->nb", crossed, estimates)
        remaining = matrix - _through_inverses(crossed, inverses)
        return _Equations(remaining, vector, np.einsum("iib->ib", matrix), explained, unsure)

    def _solve(self, means: Floats, covariances: Floats) -> Solution:
        return generalised.on_long_margin(self._space, means, covariances)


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


def _applied(rows: Floats, vectors: Floats) -> Floats:
    """`(r, g u)` rows on `(g, u e, B)` vectors, as `(r e, B)`."""
    return (rows @ vectors.reshape(rows.shape[1], -1)).reshape(-1, vectors.shape[-1])


class ByBlock(Route):
    """The form of a block-diagonal hypothesis is the sum of its blocks' forms.

    Blocks of one kind are solved together, as if they were further replicates.
    """

    def __init__(self, space: Blocks, width: int, penalty: int) -> None:
        self._pieces = [
            (cells, _cheapest_route(own, width, penalty)) for cells, own in space.pieces if own.rank
        ]
        largest = max(cells.shape[1] * route.footprint for cells, route in self._pieces)
        self.footprint = largest + space.size * width * (width + 1)
        self.careful_footprint = self.footprint + max(r.careful_footprint for _, r in self._pieces)

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        values = [
            route(_side_by_side(means[cells]), _side_by_side(covariances[cells]))
            for cells, route in self._pieces
        ]
        return np.concatenate(values).reshape(-1, means.shape[-1]).sum(axis=0)

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        solutions = [
            route.careful(_side_by_side(means[cells]), _side_by_side(covariances[cells]))
            for cells, route in self._pieces
        ]
        joined = np.concatenate(solutions, axis=1).reshape(2, -1, means.shape[-1])
        return Solution(*joined.sum(axis=1))


def _side_by_side(values: Floats) -> Floats:
    """`(g, blocks, ..., B)` to `(g, ..., blocks B)`."""
    moved = np.moveaxis(values, 1, -2)
    return moved.reshape(*moved.shape[:-2], -1)


class CovariateFit(Route):
    """Adjusted means `m - Z β` have the covariance `S + Z Ω Z'`, where `Ω` is that of the slopes.

    By Woodbury's identity their form is a `NullFit` that also fits `Z`, with the prior precision
    `Ω⁻¹`. Replicates in which anything is singular take the direct route.
    """

    def __init__(self, space: AdjustedMeans, direct: Direct, width: int) -> None:
        self._space, self._direct = space, direct
        self._centres = space.plain.pool(space.centres)
        self._fit = _null_fit(space.plain.space, width, self._centres.T)
        size = len(space.slopes) * width
        self.cost = self._fit.cost + 3 * _solving_cost(size, space.size)
        self.footprint = self._fit.footprint + 4 * size**2 + space.size * width**2
        self.careful_footprint = direct.careful_footprint

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._space.slopes[..., None])

    def _fast(self, parts: Floats, covariances: Floats) -> Form:
        pool, a = self._space.plain.pool, len(self._space.centres)
        slopes = np.tensordot(self._space.slopes, parts, 1)
        means = pool(parts[:a]) - np.tensordot(self._centres, slopes, 1)
        prior, singular = invert(self._sandwich.matrices(covariances)[None])
        values, unsure = self._fit.fast(means, pool(covariances[:a], power=2), prior[0])
        return Form(values, unsure | singular)

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        values, unsure = self._fast(means, covariances)
        step = max(1, _CAREFUL_BATCH // self._direct.footprint)
        doubtful = np.flatnonzero(unsure)
        for some in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
            values[some] = self._direct(means[..., some], covariances[..., some])
        return values

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        values, unsure = self._fast(means, covariances)
        ignored = np.zeros(len(values))
        if unsure.any():
            solution = self._direct.careful(means[..., unsure], covariances[..., unsure])
            values[unsure], ignored[unsure] = solution
        return Solution(values, ignored)
