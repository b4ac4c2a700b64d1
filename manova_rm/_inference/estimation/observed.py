"""The scores as they were observed: before covariates, and never pseudo-values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints, Mask, split_cells
from ..._engine.cells import Cells

_FEW_VALUES = 10  # of a rating scale, if a third of the scores repeat another one too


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
        n = np.stack([np.isfinite(group).sum(axis=-1) for group in groups])
        means = np.stack([np.nanmean(group, axis=-1) for group in groups])
        sds = np.stack([np.nanstd(group, axis=-1, ddof=1) for group in groups])
        return cls(values, n, cells.centre + cells.scale * means, cells.scale * sds, roots, True)

    @cached_property
    def distinct(self) -> Floats:
        """(d,): how many different values each outcome takes, or infinity if they are many."""
        if self.values is None:
            return np.full(self.n.shape[2], np.inf)
        scores = [outcome[np.isfinite(outcome)] for outcome in self.values.swapaxes(0, 1)]
        found = np.array([len(np.unique(outcome)) for outcome in scores])
        few = found <= np.minimum(_FEW_VALUES, self.n.sum(axis=(0, 1)) * 2 / 3)
        return np.where(few, found, np.inf)

    @property
    def coarse(self) -> Mask:
        """(d,): the outcomes that take few values, as ratings and yes/no answers do."""
        return np.isfinite(self.distinct)

    @property
    def variances(self) -> Floats:
        """(a, t, d), of `roots`: what effect sizes are standardised by."""
        return np.einsum("atdk,atdk->atd", self.roots, self.roots)
