"""The state that a fit keeps, from which every follow-up starts."""

from dataclasses import dataclass, replace
from functools import cached_property

from .._design.covariates import Slopes
from .._design.layout import Layout
from .._engine.cells import Cells
from .._engine.resampling.registry import SCHEMES
from .._engine.resampling.runner import Resampling
from .choice import FALLBACK, Sizes, usable_scheme
from .estimation.observed import Observed
from .request import Request


@dataclass(frozen=True, eq=False)
class Analysis:
    layout: Layout
    cells: Cells  # what is tested: adjusted for covariates, and of pseudo-values if any are missing
    observed: Observed  # what is described, standardised by and plotted
    request: Request
    slopes: tuple[Slopes, ...] = ()

    @property
    def alpha(self) -> float:
        return self.request.alpha

    @cached_property
    def sizes(self) -> Sizes:
        _, t, d = self.layout.shape
        raw, gaps = self.observed.values is not None, self.observed.incomplete
        return Sizes(self.cells.counts, t, d, adjusted=bool(self.slopes), raw=raw, incomplete=gaps)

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
