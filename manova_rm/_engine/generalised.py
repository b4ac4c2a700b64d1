"""Careful quadratic forms with the Moore-Penrose inverse, for the data and for hard replicates.

Ranks are decided on each group's own correlations, and the form is solved from roots, so groups
whose variances differ by many orders of magnitude are not mistaken for singular ones.
Here the replicate axis comes first: `means` is `(B, g, w)` and `covariances` `(B, g, w, w)`.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Mask, ratio
from .roots import SINGULAR, correlate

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
    """The same form, as the residual of a weighted fit of the `(k, g)` null model.

    Directions without variance are fitted first, by plain least squares. The weighted fit then
    uses the freedom that they leave.
    """
    size, g, w = means.shape

    def model(blocks: Floats) -> Floats:
        return np.einsum("kg,bgij->bgikj", null, blocks).reshape(size, g * w, -1)

    def applied(blocks: Floats) -> Floats:
        return (blocks @ means[..., None]).reshape(size, g * w, 1)

    spectra = _Spectra.of(covariances)
    whitening, ignored = spectra.whitening, np.zeros(size)
    free = np.ones((size, len(null) * w), dtype=bool)
    if spectra.varying.all():
        design, response = model(whitening), applied(whitening)
    else:
        fixed = (spectra.axes() * ~spectra.varying[..., None, :]).swapaxes(-1, -2)
        whitening = whitening - whitening @ fixed.swapaxes(-1, -2) @ fixed
        left, lengths, right = np.linalg.svd(model(fixed), full_matrices=False)
        free, target = lengths <= _SAME_DIRECTION, applied(fixed)
        reached = (left.swapaxes(-1, -2) @ target) * ~free[..., None]
        ignored = ((target - left @ reached) ** 2).sum(axis=(1, 2))
        design = model(whitening) @ right.swapaxes(-1, -2)
        response = applied(whitening) - design @ ratio(reached, lengths[..., None])
        design, free = design[..., ::-1], free[:, ::-1]
    if design.shape[-1]:
        basis = np.linalg.qr(design)[0] * free[:, None]
        response = response - basis @ (basis.swapaxes(-1, -2) @ response)
    return Solution((response**2).sum(axis=(1, 2)), ignored)
