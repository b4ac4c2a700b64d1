"""The WTS, MATS, cMATS and ATS of one hypothesis, for a block of replicates or for the data."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..._arrays import Floats, ratio
from ..._design.hypothesis import Hypothesis
from ..._limits import check_memory
from ..cells import Cells
from ..moments import Block, Projection
from ..resampling.pvalues import chi_square_tail, f_tail
from ..wald.form import WaldForm
from ..wald.generalised import Solution
from ..wald.sandwich import Sandwich

_TOO_LARGE = "Use fewer outcomes, levels or interactions."
# With fewer degrees of freedom for each variable, a group's replicates are often nearly singular.
_AMPLE_FREEDOM = 2
_ROUNDED = 1e-18  # a squared effect this small, on the standardised scale, is none


class Statistic(ABC):
    """Anything that is computed on each replicate. Its hypothesis is about the components."""

    projections: tuple[Projection, ...]
    footprint: int  # floats per replicate, beside those of the projections

    @abstractmethod
    def __call__(self, block: Block) -> Floats:
        """An array whose last axis runs over the block's replicates."""


class TermStatistic(Statistic):
    """A test statistic of one hypothesis, which has its own columns in a fit's table."""

    name: ClassVar[str]
    full_name: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]  # its name, any of `approximation`, and "p_" + its name
    approximate_p: ClassVar[str | None] = None  # the column of the p-value without resampling
    quadratic: ClassVar[bool] = True  # for one difference it is (estimate / an error) squared

    @property
    def description(self) -> str:
        """The full name of what is computed for this hypothesis."""
        return self.full_name

    @classmethod
    def exists(cls, hypothesis: Hypothesis, cells: Cells) -> bool:
        return True

    @classmethod
    def of(
        cls, hypothesis: Hypothesis, cells: Cells, components: Floats, progress: bool | None = None
    ) -> "TermStatistic":
        """`components` are those of the observed block, for a statistic that is built on them."""
        return cls(hypothesis, cells)  # type: ignore[call-arg]

    @classmethod
    def approximation(cls, hypothesis: Hypothesis, block: Block, value: float) -> dict[str, float]:
        """The columns of its large-sample test, from the observed block."""
        return {}


class WTS(TermStatistic):
    """`(Hm)' (H S H')⁺ (Hm)`, as in Konietschke, Bathke, Harrar and Pauly (2015)."""

    name, full_name = "WTS", "Wald-type statistic"
    columns, approximate_p = ("WTS", "p_WTS_chi2", "p_WTS"), "p_WTS_chi2"

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        self.projections = (Projection(hypothesis.within, full=True),)
        d, estimator = cells.means.shape[2], cells.estimator
        width = len(hypothesis.within) * d
        freedom = np.bincount(hypothesis.groups, estimator.for_each_component(estimator.freedom))
        few = freedom.min() < _AMPLE_FREEDOM * width
        self._form = WaldForm(hypothesis, width, often_singular=bool(few or cells.singular.all()))
        self.footprint = self._form.footprint
        needed = self._form.careful_footprint + self.projections[0].footprint(cells)
        check_memory(needed, "The WTS of this hypothesis", _TOO_LARGE)

    @classmethod
    def exists(cls, hypothesis: Hypothesis, cells: Cells) -> bool:
        """Past the residuals' degrees of freedom, `H S H'` cannot have full rank."""
        return hypothesis.rank * cells.means.shape[2] <= round(cells.estimator.freedom.sum())

    def __call__(self, block: Block) -> Floats:
        means, _, covariances = block[self.projections[0]]
        assert covariances is not None
        if block.observed:
            return self._form.careful(means, covariances).values
        return self._form(means, covariances)

    @classmethod
    def approximation(cls, hypothesis: Hypothesis, block: Block, value: float) -> dict[str, float]:
        df = hypothesis.rank * block.cells.components.shape[2]
        return {"p_WTS_chi2": float(chi_square_tail(np.array(value), np.array(df, float)))}


class OutcomeMATS(Statistic):
    """`(d, B)`: each outcome's term of the MATS of Friedrich and Pauly (2018).

    `H D H'` has one block for each outcome, so the MATS is the sum of these.
    """

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        (q, t), (a, _, self._d) = hypothesis.within.shape, cells.components.shape
        self._within = hypothesis.within
        self._form = WaldForm(hypothesis, q, often_singular=False)
        self.footprint = self._d * (self._form.footprint + a * q * q)
        needed = self._form.careful_footprint + self.footprint + t * t
        check_memory(needed, "The MATS of this hypothesis", _TOO_LARGE)
        self.projections = (Projection(np.eye(t), full=hypothesis.rotatable),)

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._within[..., None])

    def _moments(self, block: Block) -> tuple[Floats, Floats]:
        means, variances, covariances = block[self.projections[0]]
        a, (q, t) = len(means), self._within.shape
        if self.projections[0].full and covariances is not None:
            by_outcome = np.einsum(
                "atdudb->atudb", covariances.reshape(a, t, self._d, t, self._d, -1)
            )
            return means.reshape(a, t, -1), by_outcome.reshape(a, t, t, -1)
        means, variances = means.reshape(a, t, -1), variances.reshape(a, t, -1)
        if t > 1:
            means, variances = self._within @ means, self._sandwich(variances)
        return means, variances.reshape(a, q, q, -1)

    def solve(self, block: Block) -> Solution:
        return self._form.careful(*self._moments(block))

    def __call__(self, block: Block) -> Floats:
        values = self.solve(block).values if block.observed else self._form(*self._moments(block))
        return values.reshape(self._d, -1)


class MATS(OutcomeMATS, TermStatistic):
    """`(Hm)' (H D H')⁺ (Hm)` with `D` the diagonal of `S`: Friedrich and Pauly (2018)."""

    name, full_name = "MATS", "modified ANOVA-type statistic"
    columns = ("MATS", "p_MATS")

    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)


class OutcomeCMATS(Statistic):
    """`(d, B)`: each outcome's MATS of its `q` within-subject contrasts `y = W x`.

    Each cell has the mean variance of its contrasts. With two times this is the MATS of the change
    scores, and for a between-subject term that of the subjects' means.
    """

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        hypothesis = hypothesis.narrowed()
        (g, _, self._d), self._q = cells.components.shape, len(hypothesis.within)
        self.projections, self._joint = (
            (Projection(hypothesis.within, full=False, averaged=True),),
            hypothesis.joint,
        )
        width = self._q if self._joint else 1
        self._form = WaldForm(hypothesis, width, often_singular=False)
        self.footprint = self._d * self._q // width * (self._form.footprint + 2 * g * width**2)
        check_memory(self._form.careful_footprint + self.footprint, "This cMATS", _TOO_LARGE)
        # A change that is the same for all subjects is certain. A variance of 0 would hide it.
        rounding = self.projections[0].rounding(cells).reshape(-1, self._q, self._d).max(axis=1)
        self._rounding = cells.estimator.for_each_component(100 * rounding)[..., None] ** 2

    def variances(self, block: Block) -> Floats:
        """`(g, d, B)`."""
        variances = block[self.projections[0]].variances
        return variances.reshape(len(variances), self._q, self._d, -1).mean(axis=1)

    def __call__(self, block: Block) -> Floats:
        means, q = block[self.projections[0]].means, self._q
        g, _, size = means.shape
        variances = np.maximum(self.variances(block), self._rounding).reshape(g, 1, 1, -1)
        if self._joint:
            moments = means.reshape(g, q, -1), np.eye(q)[..., None] * variances
        else:  # the contrasts are solved side by side, as if they were further replicates
            moments = means.reshape(g, 1, -1), np.tile(variances, q)
        values = self._form.careful(*moments).values if block.observed else self._form(*moments)
        return values.reshape(-1, self._d, size).sum(axis=0)


class CMATS(OutcomeCMATS, TermStatistic):
    name, full_name = "cMATS", "modified ANOVA-type statistic of the within-subject contrasts"
    columns = ("cMATS", "p_cMATS")

    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)


class OutcomeSMATS(OutcomeCMATS):
    """`(d, B)`: each outcome's cMATS, with the floor under the variances of thin groups."""

    def variances(self, block: Block) -> Floats:
        return block.cells.floored(super().variances(block)[:, None])[:, 0]


class SMATS(OutcomeSMATS, TermStatistic):
    name, full_name = "sMATS", "modified ANOVA-type statistic with stabilised variances"
    columns = ("sMATS", "p_sMATS")

    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)


class OutcomeATS(Statistic):
    """`(d, B)`: each outcome's `m' T m / tr(T S)`: Brunner, Dette and Munk (1997)."""

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        self._hypothesis, self._estimator = hypothesis, cells.estimator
        self.projections = (Projection(hypothesis.within, full=hypothesis.joint),)
        g, q, self._d = hypothesis.n_groups, len(hypothesis.within), cells.components.shape[2]
        self.footprint = 3 * g * q * self._d
        check_memory(3 * hypothesis.space.size**2 + g * q * q, "The ATS of this term", _TOO_LARGE)
        weights = hypothesis.trace_weights()
        self._leverage = weights if hypothesis.joint else weights[:, 0].repeat(q, axis=1)

    def trace(self, block: Block) -> Floats:
        """`(d, B)`: `tr(T S)`."""
        (_, spread, covariances), d = block[self.projections[0]], self._d
        if self._hypothesis.joint and covariances is not None:
            g, q, _ = self._leverage.shape
            spread = np.einsum("gudvdb->guvdb", covariances.reshape(g, q, d, q, d, -1))
        return (self._leverage.ravel() @ spread.reshape(self._leverage.size, -1)).reshape(d, -1)

    def __call__(self, block: Block) -> Floats:
        space, means = (
            self._hypothesis.space,
            self._hypothesis.pool(block[self.projections[0]].means),
        )
        squares = space.squared_length(means.reshape(space.size, -1))
        effect, trace = squares.reshape(-1, self._d, means.shape[-1]).sum(axis=0), self.trace(block)
        if block.observed:  # an effect without any variance is certain, and not absent
            trace = np.where((trace <= 0) & (effect > _ROUNDED), _ROUNDED * effect, trace)
        return ratio(effect, trace)


class ATS(OutcomeATS, TermStatistic):
    """Of one outcome. Only relative effects, which have no unit, are summed over several."""

    name, full_name = "ATS", "ANOVA-type statistic"
    columns, approximate_p = ("ATS", "df1", "df2", "p_ATS_F", "p_ATS"), "p_ATS_F"

    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)

    @classmethod
    def approximation(cls, hypothesis: Hypothesis, block: Block, value: float) -> dict[str, float]:
        if block.cells.components.shape[2] > 1:
            return {}
        df1, df2 = cls(hypothesis, block.cells).degrees_of_freedom(block)
        return {"df1": df1, "df2": df2, "p_ATS_F": float(f_tail(*np.array([value, df1, df2])))}

    def degrees_of_freedom(self, block: Block) -> tuple[float, float]:
        """Of the F approximation, from the observed block.

        `df1 = tr(T S)² / tr(T S T S)`. Between subjects `df2 = tr(T S)² / Σ (T_ii S_i)² / ν_i`
        (Brunner, Dette and Munk 1997); within subjects it is infinite (Brunner 2001).
        """
        hypothesis = self._hypothesis
        _, variances, covariances = block[Projection(hypothesis.within, full=True)]
        assert covariances is not None
        pooled = hypothesis.pool(covariances, power=2)
        g, q, _, _ = pooled.shape
        if hypothesis.joint:
            rows = hypothesis.space.rows.reshape(-1, g, q)
            squares = (Sandwich(rows).matrices(pooled) ** 2).sum()
        else:
            squares = hypothesis.space.squared_entries(pooled.reshape(g, -1))
        trace = self.trace(block).item()
        if trace <= 0:
            return np.nan, np.nan
        if not hypothesis.between_only:
            return trace**2 / squares, np.inf
        shares = self._estimator.by_cell((self._leverage * variances[..., 0]).sum(axis=1))
        return trace**2 / squares, trace**2 / (shares**2 / self._estimator.freedom).sum()
