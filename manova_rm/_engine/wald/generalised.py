"""Careful quadratic forms with the Moore-Penrose inverse, for the data and for hard replicates.

Ranks are decided on each group's own correlations, and the form is solved from roots, so groups
whose variances differ by many orders of magnitude are not mistaken for singular ones.
Here the replicate axis comes first: `means` is `(B, g, w)` and `covariances` `(B, g, w, w)`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Mask, cell_starts, ratio
from ..._design.margins import LongMargin
from ..roots import SINGULAR, correlate

# Unit vectors closer than this span one direction: the root of an eigenvalue that counts as 0.
_SAME_DIRECTION = np.sqrt(SINGULAR)


class Solution(NamedTuple):
    values: Floats
    ignored: Floats  # squared length of the effect in directions without variance


class _Spectra(NamedTuple):
    roots: Floats
    whitening: Floats  # W' W is a generalised inverse
    varying: Mask  # for each column of the roots; these come first

    @classmethod
    def of(cls, covariances: Floats) -> "_Spectra":
        sd, correlations = correlate(covariances)
        if covariances.shape[-1] == 1:
            values, vectors = correlations[..., 0], np.ones_like(correlations)
        else:
            values, vectors = (part[..., ::-1] for part in np.linalg.eigh(correlations))
        varying = values > SINGULAR
        lengths = np.sqrt(values * varying)[..., None, :]
        whitening = ratio(vectors, sd[..., None] * lengths).swapaxes(-1, -2)
        return cls(sd[..., None] * vectors * lengths, whitening, varying)

    def axes(self) -> Floats:
        """Orthonormal columns: first those that span the range, then the null space."""
        return (
            np.ones_like(self.roots) if self.roots.shape[-1] == 1 else np.linalg.qr(self.roots)[0]
        )


def on_contrasts(contrasts: Floats, means: Floats, covariances: Floats) -> Solution:
    """`contrasts` is `(r, g, u)`, and acts on each group's `w = u e` values as `K ⊗ I_e`."""
    (r, g, u), (size, _, w) = contrasts.shape, means.shape

    def contrasted(blocks: Floats) -> Floats:
        product = np.einsum("rgu,bguek->bregk", contrasts, blocks.reshape(size, g, u, w // u, -1))
        return product.reshape(size, r * w // u, -1)

    spectra = _Spectra.of(covariances)
    vectors, lengths, _ = np.linalg.svd(contrasted(spectra.roots), full_matrices=False)
    if not spectra.varying.all():
        ranges = contrasted(spectra.axes() * spectra.varying[..., None, :])
        lengths = lengths * (np.linalg.svd(ranges, compute_uv=False) > _SAME_DIRECTION)
    effect = np.einsum("bik,bi->bk", vectors, contrasted(means).sum(axis=-1))
    return Solution((ratio(effect, lengths) ** 2).sum(-1), (effect**2 * (lengths == 0)).sum(-1))


def on_null_space(null: Floats, means: Floats, covariances: Floats) -> Solution:
    """The same form, as the residual of a weighted fit of the `(k, g)` null model."""
    size, g, w = means.shape
    rows = _Regression.of(means, covariances, null).map(lambda x: x.reshape(size, g * w, -1))
    return rows.without(len(null) * w).solution()


def on_long_margin(space: LongMargin, means: Floats, covariances: Floats) -> Solution:
    """As `on_null_space`, but each level of the long margin is fitted on its own groups first."""
    (size, _, w), counts = means.shape, np.bincount(space.levels)
    order = np.argsort(space.levels, kind="stable")
    places = np.arange(len(order)) - cell_starts(counts).repeat(counts)

    def by_level(rows: Floats) -> Floats:
        padded = np.zeros((size, len(counts), counts.max(), *rows.shape[2:]))
        padded[:, space.levels[order], places] = rows[:, order]
        return padded.reshape(size, len(counts), -1, rows.shape[-1])

    rows = _Regression.of(means, covariances, np.vstack([space.weights, space.further]))
    rows = rows.map(by_level).without(w).map(lambda x: x.reshape(size, -1, x.shape[-1]))
    return rows.without(len(space.further) * w).solution()


class _Regression(NamedTuple):
    """Rows of a null model's columns, with the means as the last column.

    Directions without variance are fitted first, by plain least squares. The weighted fit then
    uses the freedom that they leave.
    """

    weighted: Floats
    fixed: Floats | None  # the directions without variance, if there are any

    @classmethod
    def of(cls, means: Floats, covariances: Floats, null: Floats) -> "_Regression":
        """Each part is `(B, g, w, k w + 1)`."""

        def columns(blocks: Floats) -> Floats:
            model = np.einsum("kg,bgij->bgikj", null, blocks).reshape(*means.shape, -1)
            return np.concatenate([model, blocks @ means[..., None]], axis=-1)

        spectra = _Spectra.of(covariances)
        if spectra.varying.all():
            return cls(columns(spectra.whitening), None)
        fixed = (spectra.axes() * ~spectra.varying[..., None, :]).swapaxes(-1, -2)
        whitening = spectra.whitening - spectra.whitening @ fixed.swapaxes(-1, -2) @ fixed
        return cls(columns(whitening), columns(fixed))

    def map(self, change: Callable[[Floats], Floats]) -> "_Regression":
        return _Regression(
            change(self.weighted), None if self.fixed is None else change(self.fixed)
        )

    def without(self, count: int) -> "_Regression":
        """What is left of the other columns, once the first `count` are fitted to them."""
        if not count:
            return self
        design, rest, fixed = self.weighted[..., :count], self.weighted[..., count:], None
        free = np.ones((*design.shape[:-2], count), dtype=bool)
        if self.fixed is not None:
            left, lengths, right = np.linalg.svd(self.fixed[..., :count], full_matrices=False)
            free, target = lengths <= _SAME_DIRECTION, self.fixed[..., count:]
            reached = (left.swapaxes(-1, -2) @ target) * ~free[..., None]
            fixed, design = target - left @ reached, design @ right.swapaxes(-1, -2)
            rest = rest - design @ ratio(reached, lengths[..., None])
            design, free = design[..., ::-1], free[..., ::-1]
        basis = np.linalg.qr(design)[0] * free[..., None, :]
        return _Regression(rest - basis @ (basis.swapaxes(-1, -2) @ rest), fixed)

    def solution(self) -> Solution:
        values = (self.weighted**2).sum(axis=(1, 2))
        return Solution(values, 0 * values if self.fixed is None else (self.fixed**2).sum((1, 2)))
