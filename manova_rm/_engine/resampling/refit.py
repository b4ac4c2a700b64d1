"""The wild and nonparametric bootstraps with covariates, which refit each replicate.

Without the refit, a replicate's variances would keep what the covariates explain by chance.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..._arrays import Floats, cell_starts, centred_in_cells, ratio
from ..cells import Cells
from ..estimation.means import Regression
from ..moments import Moments, Projection
from .schemes import CANCELLATION, Scheme, wild_weights


class _Refitted(Scheme):
    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        assert isinstance(cells.estimator, Regression)
        self._regression, self.draw_size = cells.estimator, int(cells.counts.sum())

    def footprint(self, projection: Projection) -> int:
        width = len(projection.within) * self.cells.means.shape[2]
        return super().footprint(projection) + 3 * self.draw_size * width

    @abstractmethod
    def _resampler(self, residuals: Floats) -> Callable[[Floats], Floats]:
        """From `(w, N)` residuals, a function from a draw to `(B, w, N)` values."""

    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        cells, regression = self.cells, self._regression
        assert cells.residuals is not None
        varying = ~projection.constant(cells).T.repeat(cells.counts, axis=1)
        # Dividing by sqrt(1 - h) restores the variance that the fit took from a residual.
        spread = np.sqrt(np.maximum(1 - regression.leverage, 0.0))
        residuals = ratio(
            projection.apply(cells.residuals[None])[0] * varying, spread * (spread > 1e-6)
        )
        resample, width = self._resampler(residuals), len(residuals)
        divisors = (cells.counts * regression.freedom).tolist()
        floor = CANCELLATION**2 * (residuals**2).mean(axis=1)[:, None]

        def read(draw: Floats) -> Moments:
            size = draw.shape[-1]
            components, errors = regression.fit(resample(draw).reshape(size * width, -1))
            means = components.reshape(-1, size, width).transpose(0, 2, 1).copy()
            by_cell = zip(regression.split(errors.reshape(size, width, -1)), divisors)
            if projection.full:
                stack = [(group @ group.swapaxes(1, 2)).T / divisor for group, divisor in by_cell]
                return Moments.of_covariances(means, np.stack(stack)).without_noise(floor)
            stack = [np.einsum("bwn,bwn->wb", group, group) / divisor for group, divisor in by_cell]
            return Moments(means, np.stack(stack), None).without_noise(floor)

        return read


class RefittedWild(_Refitted):
    def __init__(self, cells: Cells, weights: str) -> None:
        super().__init__(cells)
        self._weights = weights

    def draw(self, rng: Generator, size: int) -> Floats:
        return wild_weights(rng, self._weights, (self.draw_size, size))

    def _resampler(self, residuals: Floats) -> Callable[[Floats], Floats]:
        return lambda draw: draw.T[:, None] * residuals


class RefittedNonparametric(_Refitted):
    """The covariates stay, and each subject gets the residuals of a random one of its cell."""

    def draw(self, rng: Generator, size: int) -> Floats:
        counts = self.cells.counts
        picks = rng.integers(counts.repeat(counts)[:, None], size=(self.draw_size, size))
        return (picks + cell_starts(counts).repeat(counts)[:, None]).astype(float)

    def _resampler(self, residuals: Floats) -> Callable[[Floats], Floats]:
        centred = centred_in_cells(residuals, self.cells.counts)
        return lambda draw: centred[:, draw.T.astype(np.intp)].swapaxes(0, 1)
