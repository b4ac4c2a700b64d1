"""The state that a fit keeps, from which every follow-up starts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Floats
from .._design.covariates import Slopes
from .._design.layout import Layout
from .._engine.cells import Cells
from .._engine.resampling.registry import SCHEMES
from .._engine.resampling.runner import Resampling
from .choice import FALLBACK, Sizes, usable_scheme
from .estimation.base import Estimation
from .estimation.observed import Observed
from .request import Request


@dataclass(frozen=True, eq=False)
class Analysis:
    layout: Layout
    estimation: Estimation
    cells: Cells  # what is tested and compared: those of `estimation`, unless `recombined`
    request: Request

    @property
    def observed(self) -> Observed:
        return self.estimation.observed

    @property
    def slopes(self) -> tuple[Slopes, ...]:
        return self.estimation.slopes

    def recombined(self, on_slopes: Floats, *, means: bool) -> "Analysis":
        """With `(a, regressors)` weights times the slopes in place of each group's means.

        With `means` they are added to these, which moves them to other values of the covariates.
        """
        (a, t, _), cells = self.layout.shape, self.cells
        each = np.eye(a * t).reshape(a * t, a, t)
        weights = np.einsum("rat,as->rst", each, on_slopes)
        found = self.estimation.linearised(weights, each if means else None)
        centre = cells.centre if means else np.zeros_like(cells.centre)
        return replace(self, cells=Cells.of_influences(found, cells.counts, a, centre, cells.scale))

    @property
    def alpha(self) -> float:
        return self.request.alpha

    @cached_property
    def sizes(self) -> Sizes:
        _, t, d = self.layout.shape
        raw, gaps = self.observed.values is not None, self.observed.incomplete
        return Sizes(
            self.cells.counts,
            t,
            d,
            adjusted=not SCHEMES["sign-flip"].serves(self.cells),
            raw=raw,
            incomplete=gaps,
        )

    @property
    def resampling(self) -> Resampling:
        """The fit's own scheme: that of its WTS, and of every test if the user named it."""
        return self.using(usable_scheme(self.request, self.sizes))

    @property
    def bootstrap(self) -> Resampling:
        """The scheme of follow-ups, which need the joint error of all means."""
        resampling = self.resampling
        return resampling if SCHEMES[resampling.scheme].bootstrap else self.using(FALLBACK)

    def using(self, scheme: str) -> Resampling:
        return replace(self.request.resampling, scheme=scheme)
