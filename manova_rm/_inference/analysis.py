"""The state that a fit keeps, from which every follow-up starts."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Mask, ratio
from .._design.contrasts.level_contrasts import Sparse
from .._design.covariates import Slopes
from .._design.layout import Layout
from .._engine.cells import Cells
from .._engine.estimation.means import Regression
from .._engine.resampling.registry import FLOORED, PARAMETRIC, SCHEMES
from .._engine.resampling.runner import Resampling
from .._engine.statistics.contrasts import Contrasts
from .estimation.base import Estimation, Groupwise
from .estimation.observed import Observed
from .request import Request

_BLOCK_FLOATS = 2**22


class Estimates(NamedTuple):
    """Combinations of means or slopes, `(r, d)` each, in the outcomes' units."""

    values: Floats
    errors: Floats
    df: Floats

    def margins(self, alpha: float) -> Floats:
        """The half-widths of pointwise t intervals."""
        from scipy.special import stdtr, stdtrit

        # Older SciPy gives 8 digits, so a secant step makes the limits the same on every version.
        t = stdtrit(self.df, alpha / 2)
        tail, further = stdtr(self.df, t), stdtr(self.df, t * (1 + 1e-5))
        return -t * (1 + 1e-5 * ratio(tail - alpha / 2, tail - further)) * self.errors


@dataclass(frozen=True, eq=False)
class Analysis(ABC):
    """Estimates and their errors. `reference.py` says how those of each subclass are judged."""

    layout: Layout
    estimation: Estimation
    sources: Ints | None  # see `Sample`

    @property
    def observed(self) -> Observed:
        return self.estimation.observed

    @property
    def slopes(self) -> tuple[Slopes, ...]:
        return self.estimation.slopes

    @property
    @abstractmethod
    def alpha(self) -> float: ...

    @property
    @abstractmethod
    def counts(self) -> Ints:
        """`(a,)`: the subjects, or the rows, of each between-subject cell."""

    @property
    @abstractmethod
    def scale(self) -> Floats:
        """`(d,)`: the unit of `observed.roots`."""

    @abstractmethod
    def estimates(self, weights: Floats | Sparse) -> Estimates:
        """Of `(r, a, t)` or sparse `(r, a t)` weights on the estimated cell means."""

    @abstractmethod
    def recombined(self, on_slopes: Floats, *, means: bool) -> "Analysis":
        """With `(a, regressors)` weights times the slopes in place of each group's means.

        With `means` they are added to these, which moves them to other values of the covariates.
        """

    @property
    @abstractmethod
    def fitted(self) -> Floats:
        """`(t, d, N)`: what the cells, any covariates and any units predict."""


@dataclass(frozen=True, eq=False)
class Resampled(Analysis):
    """Each group keeps its own variances, and tests are resampled."""

    estimation: Groupwise
    cells: Cells  # what is tested and compared: those of `estimation`, unless `recombined`
    request: Request

    @property
    def counts(self) -> Ints:
        return self.cells.counts

    @property
    def scale(self) -> Floats:
        return self.cells.scale

    @property
    def fitted(self) -> Floats:
        fitted = self.cells.raw_means.repeat(self.counts, axis=0)
        if self.slopes:
            regressors = np.vstack([term.regressors(self.counts) for term in self.slopes])
            r, t = len(regressors), fitted.shape[1]
            slopes = self.estimation.linearised(np.eye(r * t).reshape(-1, r, t)).estimates
            fitted += np.tensordot(regressors.T, slopes.reshape(r, t, -1) * self.scale, 1)
        return fitted.transpose(1, 2, 0)

    def estimates(self, weights: Floats | Sparse) -> Estimates:
        cells, matrix = self.cells, weights.reshape(weights.shape[0], -1)
        step = max(1, _BLOCK_FLOATS // matrix.shape[1])  # `Contrasts` makes each row dense
        blocks = (
            Contrasts(matrix[start : start + step], cells, full=True).satterthwaite()
            for start in range(0, matrix.shape[0], step)
        )
        variances, df = map(np.vstack, zip(*blocks))
        values = matrix @ cells.raw_means.reshape(matrix.shape[1], -1)
        return Estimates(values, np.sqrt(variances) * cells.scale, df)

    def recombined(self, on_slopes: Floats, *, means: bool) -> "Resampled":
        (a, t, _), cells = self.layout.shape, self.cells
        if means and cells.thin is not None:  # influences have no floor
            regression = copy(cells.estimator)
            assert isinstance(regression, Regression)
            regression.centres = regression.centres - on_slopes
            return replace(self, cells=replace(cells, estimator=regression))
        each = np.eye(a * t).reshape(a * t, a, t)
        weights = np.einsum("rat,as->rst", each, on_slopes)
        found = self.estimation.linearised(weights, each if means else None)
        centre = cells.centre if means else np.zeros_like(cells.centre)
        return replace(self, cells=Cells.of_influences(found, cells.counts, a, centre, cells.scale))

    @property
    def alpha(self) -> float:
        return self.request.alpha

    @property
    def rough_outcomes(self) -> Mask:
        """(d,): those on which a group's scores may all tie, without the floor to allow for it."""
        thin = self.observed.thin(self.counts).max(axis=0) & (not self.estimation.has_floor)
        return thin & self.observed.tied if thin.any() else thin

    @property
    def resampling(self) -> Resampling:
        """The fit's own scheme: that of its WTS, and of every test if the user named it."""
        resampling = self.request.resampling
        return (
            resampling if SCHEMES[resampling.scheme].serves(self.cells) else self.using(PARAMETRIC)
        )

    @property
    def bootstrap(self) -> Resampling:
        """The scheme of follow-ups, which need the joint error of all means."""
        resampling = self.resampling
        return resampling if SCHEMES[resampling.scheme].bootstrap else self.using(PARAMETRIC)

    def bootstrap_of(self, cells: Cells) -> Resampling:
        return self.bootstrap if cells.thin is None else self.using(FLOORED)

    def using(self, scheme: str) -> Resampling:
        return replace(self.request.resampling, scheme=scheme)
