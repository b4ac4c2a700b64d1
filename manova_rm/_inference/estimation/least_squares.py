"""Cell means, adjusted for any covariates by least squares, of scores or of pseudo-values."""

from dataclasses import replace

import numpy as np

from ..._arrays import Floats, cell_of, centred_in_cells
from ..._data.read import Sample
from ..._design.covariates import model_slopes
from ..._engine.cells import Cells
from ..._engine.estimation.influences import Linearised
from ..._engine.estimation.means import Regression
from ..._engine.resampling.registry import PUBLIC_SCHEMES
from ..._engine.rounding import resolution
from ..request import Request
from .base import Estimation
from .covariates import regression_on
from .ml import completed
from .observed import Observed

# A subject whose leverage is this close to 1 is fitted exactly, as the only one of a site is.
_ALONE = 1e-9


class LeastSquares(Estimation):
    """Of complete subjects."""

    schemes = PUBLIC_SCHEMES

    @classmethod
    def of(cls, sample: Sample, request: Request) -> Estimation:
        slopes = tuple(model_slopes(sample.layout, sample.covariates))
        cells = Cells.of_values(sample.values, sample.counts)
        observed = Observed.of_complete(cells, sample.values)
        if slopes:
            cells = cells.adjusted(regression_on(sample.layout, slopes, sample.counts))
        return cls(cells, observed, slopes)

    @property
    def methods(self) -> str | None:
        return (
            "The variances of slopes were of type HC3 ({MACKINNON_1985})." if self.slopes else None
        )

    def linearised(self, on_slopes: Floats, on_means: Floats | None = None) -> Linearised:
        """HC3 of MacKinnon and White (1985): `ψ_k = L_k u_k / (1 - h_k)`, `L = (X'X)⁻¹ X'`."""
        cells, regression, groups = self.cells, self._regression, cell_of(self.cells.counts)
        assert cells.residuals is not None
        slopes = np.tensordot(regression.slopes, cells.parts, 1)
        estimates = np.tensordot(on_slopes, slopes, 2)
        if on_means is not None:
            estimates += np.tensordot(on_means, cells.means, 2)
            on_slopes = on_slopes - np.einsum("rat,as->rst", on_means, regression.centres)
        alone = np.flatnonzero(regression.leverage > 1 - _ALONE)
        errors = cells.residuals / np.maximum(1 - regression.leverage, _ALONE)
        errors[..., alone] = 0.0
        # Such a subject has no residual, so the columns of its group's covariance root stand in.
        roots = cells.roots[groups[alone]] * np.sqrt(cells.counts[groups[alone], None, None, None])
        errors = np.concatenate([errors, *roots], axis=-1)
        subjects = np.append(np.arange(len(groups)), alone.repeat(roots.shape[-1]))
        groups, loadings = groups[subjects], regression.influence[:, subjects]
        influences = np.einsum("rst,sn,tdn->rdn", on_slopes, loadings, errors, optimize=True)
        if on_means is not None:
            for group, n in enumerate(cells.counts.tolist()):
                own = groups == group
                influences[..., own] += np.tensordot(on_means[:, group] / n, errors[..., own], 1)
        return Linearised(estimates, influences, groups)

    @property
    def slope_freedom(self) -> Floats:
        return np.broadcast_to(self._regression.freedom[:, None, None], self.cells.means.shape)

    @property
    def _regression(self) -> Regression:
        assert isinstance(self.cells.estimator, Regression)
        return self.cells.estimator


class MaximumLikelihood(LeastSquares):
    """Least squares on the jackknife pseudo-values of each group's maximum-likelihood means."""

    @classmethod
    def of(cls, sample: Sample, request: Request) -> Estimation:
        layout, values, counts = sample.layout, sample.values, sample.counts
        whole = np.isfinite(values).all(axis=(0, 1))
        if whole.all():  # the pseudo-values are then the scores
            return LeastSquares.of(sample, request)
        slopes = tuple(model_slopes(layout, sample.covariates))
        regression = regression_on(layout, slopes, counts) if slopes else None
        pseudo_values, roots = completed(layout, values, counts, slopes)
        cells = Cells.of_values(pseudo_values, counts)
        # Pseudo-values are not round, so the scores say how coarsely they were stored.
        cells = replace(cells, resolution=resolution(values[..., whole]) / cells.scale)
        observed = Observed.of_incomplete(values, cells, roots / cells.scale[:, None])
        return cls(cells if regression is None else cells.adjusted(regression), observed, slopes)

    @property
    def note(self) -> str:
        return (
            "Means are estimated by maximum likelihood, which assumes that values are missing "
            "at random: whether one is missing may depend on what was observed of the subject, "
            "but not, beyond that, on the missing value itself."
        )

    @property
    def methods(self) -> str:
        where = " in each group" if len(self.cells.counts) > 1 else ""
        text = (
            "Subjects with missing values were kept: means were estimated by normal maximum "
            f"likelihood with an unstructured covariance matrix{where}, which assumes that values "
            "are missing at random ({RUBIN_1976}), and the tests were run on jackknife "
            "pseudo-values of these estimates (cf. {WOLBERS_2022})."
        )
        return " ".join(filter(None, [text, super().methods]))

    def linearised(self, on_slopes: Floats, on_means: Floats | None = None) -> Linearised:
        """As the pseudo-values are: centred in each group, with the divisor `n - 1`."""
        found, counts = super().linearised(on_slopes, on_means), self.cells.counts
        subjects = found.influences[..., : counts.sum()]
        subjects[:] = centred_in_cells(subjects, counts) * np.sqrt(counts / (counts - 1)).repeat(
            counts
        )
        return found

    @property
    def slope_freedom(self) -> Floats:
        return super(LeastSquares, self).slope_freedom
