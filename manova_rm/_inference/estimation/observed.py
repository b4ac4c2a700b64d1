"""The scores as they were observed: before covariates, and never pseudo-values."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints, split_cells
from ..._engine.cells import Cells


@dataclass(frozen=True, eq=False)
class Observed:
    values: Floats | None  # (t, d, N) raw, cell by cell, NaN where missing; None for a summary
    n: Ints  # (a, t, d): the values that are there
    means: Floats  # (a, t, d), raw, of those values
    sds: Floats  # (a, t, d), raw, of those values
    # (a, t, d, k), in units of `Cells.scale`: roots of the covariance matrices of the scores, with
    # divisor n - 1. Where values are missing, of the maximum-likelihood ones times n / (n - 1).
    roots: Floats
    incomplete: bool = False  # some values are missing

    @classmethod
    def of_complete(cls, cells: Cells, values: Floats | None) -> "Observed":
        """`cells` are not adjusted."""
        n = np.broadcast_to(cells.counts[:, None, None], cells.means.shape)
        sds = cells.standard_errors * cells.scale * np.sqrt(n)
        return cls(values, n, cells.raw_means, sds, cells.roots * np.sqrt(n)[..., None])

    @classmethod
    def of_incomplete(cls, values: Floats, cells: Cells, roots: Floats) -> "Observed":
        standardised = (values - cells.centre[:, None]) / cells.scale[:, None]
        groups = split_cells(standardised, cells.counts)
        n = np.stack([np.isfinite(own).sum(axis=-1) for own in groups])
        means = np.stack([np.nanmean(own, axis=-1) for own in groups])
        sds = np.stack([np.nanstd(own, axis=-1, ddof=1) for own in groups])
        return cls(values, n, cells.centre + cells.scale * means, cells.scale * sds, roots, True)

    @property
    def variances(self) -> Floats:
        """(a, t, d), of `roots`: what effect sizes are standardised by."""
        return np.einsum("atdk,atdk->atd", self.roots, self.roots)
