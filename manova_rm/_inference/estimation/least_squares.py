"""Cell means, adjusted for any covariates by least squares."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Mask, cell_of
from ..._data.read import Sample
from ..._design.covariates import model_slopes
from ..._engine.cells import Cells
from ..._engine.estimation.influences import Linearised
from ..._engine.estimation.means import Regression
from ..._engine.resampling.registry import PUBLIC_SCHEMES
from ..request import Request
from .base import Groupwise
from .covariates import regression_on
from .observed import Observed

# A subject whose leverage is this close to 1 is fitted exactly, as the only one of a site is.
_ALONE = 1e-9
_TINY_LEVEL = 0.3  # the leverage that a site of three or fewer gives its subjects


class LeastSquares(Groupwise):
    """Of complete subjects."""

    schemes = PUBLIC_SCHEMES

    @classmethod
    def of(cls, sample: Sample, request: Request) -> Groupwise:
        slopes = tuple(model_slopes(sample.layout, sample.covariates))
        cells = Cells.of_values(sample.values, sample.counts)
        observed = Observed.of_complete(cells, sample.values)
        if slopes:
            cells = cells.adjusted(regression_on(sample.layout, slopes, sample.counts))
        return cls(cells, observed, slopes)

    def floored(self) -> Groupwise:
        """Two groups without any variance are thin at any size: nothing else can compare them."""
        constant = self.cells.standard_errors == 0
        beside_others = (constant.sum(axis=0) > 1) & ~constant.all(axis=0)
        thin = self._thin((constant & beside_others).any(axis=1))
        mended = constant.all(axis=0) & ~constant.all(axis=(0, 1))
        return replace(self, cells=self.cells.with_floor(thin, mended))

    @property
    def methods(self) -> str | None:
        if not self.slopes:
            return None
        _, t, d = self.cells.means.shape
        each = " and ".join(
            name for name, n in (("repeated measurement", t), ("outcome", d)) if n > 1
        )
        separate = f", with separate slopes for each {each}" if each else ""
        return (
            f"Covariates entered by linear regression{separate}, and the variances of their slopes "
            "were of type HC3 ({MACKINNON_1985})."
        )

    def linearised(self, on_slopes: Floats, on_means: Floats | None = None) -> Linearised:
        """HC3 of MacKinnon and White (1985): `ψ_k = L_k u_k / (1 - h_k)`, `L = (X'X)⁻¹ X'`."""
        cells, regression, groups = self.cells, self._regression, cell_of(self.cells.counts)
        assert cells.residuals is not None
        slopes = np.tensordot(regression.slopes, cells.components, 1)
        estimates = np.tensordot(on_slopes, slopes, 2)
        if on_means is not None:
            estimates += np.tensordot(on_means, cells.means, 2)
            on_slopes = on_slopes - np.einsum("rat,as->rst", on_means, regression.centres)
        alone = np.flatnonzero((regression.leverage > 1 - _ALONE) | self._in_tiny_level)
        errors = cells.residuals / np.maximum(1 - regression.leverage, _ALONE)
        errors[..., alone] = 0.0
        # Their residuals say little, so the columns of the group's covariance root stand in.
        roots = cells.roots[groups[alone]] * np.sqrt(cells.counts[groups[alone], None, None, None])
        errors = np.concatenate([errors, *roots], axis=-1)
        subjects = np.append(np.arange(len(groups)), alone.repeat(roots.shape[-1]))
        groups, loadings = groups[subjects], regression.influence[:, subjects]
        influences = np.einsum("rst,sn,tdn->rdn", on_slopes, loadings, errors, optimize=True)
        if on_means is not None:
            for group, n in enumerate(cells.counts.tolist()):
                members = groups == group
                influences[..., members] += np.tensordot(
                    on_means[:, group] / n, errors[..., members], 1
                )
        return Linearised(estimates, influences, groups)

    @cached_property
    def _in_tiny_level(self) -> Mask:
        counts = self.cells.counts
        categorical = [
            entry.regressors(counts)
            for entry in self.slopes
            if all(covariate.levels is not None for covariate in entry.covariates)
        ]
        if not categorical:
            return np.zeros(counts.sum(), dtype=bool)
        return Regression(counts, np.vstack(categorical)).leverage > _TINY_LEVEL

    @property
    def slope_freedom(self) -> Floats:
        return np.broadcast_to(self._regression.freedom[:, None, None], self.cells.means.shape)

    @property
    def _regression(self) -> Regression:
        assert isinstance(self.cells.estimator, Regression)
        return self.cells.estimator
