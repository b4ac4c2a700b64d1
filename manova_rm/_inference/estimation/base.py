"""The one object that says how a fit's estimates were made."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._arrays import Floats, Mask
from ..._data.read import Sample
from ..._design.contrasts.level_contrasts import Sparse
from ..._design.covariates import Slopes
from ..._design.hypothesis import Hypothesis
from ..._design.layout import Layout
from ..._design.units import Unit
from ..._engine.cells import Cells
from ..._engine.estimation.influences import Linearised
from ..._engine.statistics.quadratic import TermStatistic
from ..estimand import MEAN, Assumption, Kind
from ..request import Request
from .observed import Observed


class Estimation:
    """What output needs to know of any way to estimate."""

    kind: ClassVar[Kind] = MEAN  # what each cell has
    statistic: ClassVar[type[TermStatistic] | None] = None  # if only one can test these estimates
    source: ClassVar[str | None] = None  # follows "estimated by" in the note of a table
    effect_sizes: ClassVar[tuple[str, str]] = ("eta2_G", "omega2_G")
    # A covariate has only the slopes that the formula names, and not one for every within cell.
    shares_slopes: ClassVar[bool] = False
    # Means stand where each covariate is central, and not at the sample's mix of them.
    centres_covariates: ClassVar[bool] = False

    observed: Observed  # what is described, standardised by and plotted
    slopes: tuple[Slopes, ...]

    def limits(self, values: Floats, margins: Floats, weights: Sparse) -> tuple[Floats, Floats]:
        """The intervals of `(r, d)` averages of the estimates, made with `(r, cells)` weights."""
        return values - margins, values + margins

    def contrast_limits(
        self, values: Floats, margins: Floats, weights: Sparse
    ) -> tuple[Floats, Floats]:
        """The same for contrasts, whose intervals exclude 0 exactly if their tests reject."""
        return values - margins, values + margins

    @property
    def note(self) -> str | None:
        """What the printed fit says about its estimates."""
        return None

    @property
    def methods(self) -> str | None:
        """The same for a Methods section. `{RUBIN_1976}` cites that entry of `references`."""
        return None

    @property
    def comparison_note(self) -> str:
        """What is special about `compared`."""
        return ""

    @property
    def assumes(self) -> frozenset[Assumption]:
        return frozenset()

    @property
    def has_floor(self) -> bool:
        """Under the variances of thin groups."""
        return False

    def replicates(self, shown: Collection[str]) -> Unit | None:
        """The unit whose means are the replicates of these factors' cells, if the rows are not."""
        return None

    @property
    def sampled(self) -> list[Unit]:
        """The random units, the largest first."""
        return []

    @property
    def described(self) -> Observed:
        """Of the replicates."""
        return self.observed

    def cautions(self, layout: Layout) -> list[str]:
        """Doubts about these estimates, which are raised as warnings and printed with the fit."""
        return []


@dataclass(frozen=True, eq=False)
class Groupwise(Estimation, ABC):
    """Estimates with an error from each group, for resampling. `analyse.ESTIMATIONS` lists them."""

    # The schemes that a user may name. Each must also serve the estimator of `cells`.
    schemes: ClassVar[tuple[str, ...]] = ("parametric",)

    cells: Cells  # what is tested
    observed: Observed
    slopes: tuple[Slopes, ...] = ()

    @classmethod
    @abstractmethod
    def of(cls, sample: Sample, request: Request) -> "Groupwise": ...

    def floored(self) -> "Groupwise":
        """With a floor under the variances of thin groups, where this estimation has one."""
        return self

    @property
    def has_floor(self) -> bool:
        return self.cells.thin is not None

    def _thin(self, also: Mask | bool = False) -> Mask | None:
        """One group has nothing to pool with. Two with one untied score each keep Welch's test."""
        counts = self.cells.counts
        if len(counts) == 1:
            return None
        thin = self.observed.thin(counts)
        if self.observed.n.size == 2 and thin.any():
            thin &= self.observed.tied
        thin |= also
        return thin if thin.any() else None

    def tested(self, hypothesis: Hypothesis) -> Cells:
        """What a hypothesis about the estimates is tested on."""
        return self.cells

    def compared(self, cells: Cells, contrasts: Sparse) -> Cells:
        """What a family of contrasts of `cells` is tested on."""
        return cells

    def linearised(self, on_slopes: Floats, on_means: Floats | None = None) -> Linearised:
        """`(r, regressors, t)` weights on the slopes, plus `(r, a, t)` on the means.

        The regressors are those of `slopes`, in order, and the units those of `cells`. Only an
        estimation that takes covariates needs this.
        """
        raise NotImplementedError

    @property
    def slope_freedom(self) -> Floats:
        """`(a, t, d)`: the degrees of freedom of a group's share of a slope's variance.

        A measurement with gaps is estimated from its regression on the covariates and on the more
        complete measurements, among those who have it. Counting all subjects gives short intervals.
        """
        n = self.observed.n
        flat = n.reshape(len(n), -1)
        more_complete = (flat[:, None] > flat[..., None]).sum(axis=-1).reshape(n.shape)
        spent = more_complete + sum(len(entry.columns) for entry in self.slopes)
        has_gaps = n < self.cells.counts[:, None, None]
        return np.maximum(n - 1.0 - np.where(has_gaps, spent, 0), 1.0)
