"""The multivariate linear model with one covariance matrix, as SPSS and car fit it.

Its between-subject part has the formula's terms and no others, and each measurement has its own
coefficients. Sums of squares and products are held as roots: `rows` stand for `rows' rows`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats, Ints, cell_of, split_cells
from ..._design.covariates import Covariate, Slopes
from ..._design.hypothesis import Hypothesis, span
from ..._design.layout import Layout
from ..._design.terms import indicators
from ..._engine.cells import Cells
from ..._limits import check_memory
from ..analysis import Resampled
from ..estimation.covariates import slopes_among

# A direction of the design this much shorter than the longest is rounding.
_RANK = 1e-9
# A hypothesis that leaves the design's row space by more than this cannot be estimated.
_ESTIMABLE = 1e-6


@dataclass(frozen=True, eq=False)
class CompleteSubjects:
    """The subjects who have every value. Scores are in units of `Cells.scale`."""

    counts: Ints  # (a,)
    slopes: tuple[Slopes, ...]  # see `type_three`; centred at the means of these subjects
    means: Floats  # (a, c + t d): of the covariates' regressors, then of the scores
    # (k, c + t d) for each cell: its subjects less its means; for a summary, a root of those
    deviations: list[Floats]

    @classmethod
    def of(cls, analysis: Resampled) -> "CompleteSubjects":
        cells, observed, (a, t, d) = analysis.cells, analysis.observed, analysis.layout.shape
        if observed.values is None:
            roots = observed.roots.reshape(a, t * d, -1)
            deviations = [root.T * np.sqrt(n - 1) for root, n in zip(roots, cells.counts)]
            return cls(cells.counts, (), cells.means.reshape(a, -1), deviations)
        covariates = [one for entry in analysis.slopes for one in entry.covariates]
        return cls.of_scores(analysis.layout, observed.values, cells, covariates)

    @classmethod
    def of_scores(
        cls, layout: Layout, values: Floats, cells: Cells, covariates: Sequence[Covariate]
    ) -> "CompleteSubjects":
        (a, t, d), kept = layout.shape, np.flatnonzero(~np.isnan(values).any(axis=(0, 1)))
        counts = np.bincount(cell_of(cells.counts)[kept], minlength=a)
        slopes = tuple(map(type_three, slopes_among(layout, covariates, kept)))
        scores = (values[..., kept] - cells.centre[:, None]) / cells.scale[:, None]
        rows = np.vstack(
            [*(entry.regressors(counts) for entry in slopes), scores.reshape(t * d, -1)]
        )
        members = split_cells(rows.T, counts, axis=0)
        means = np.array([group.mean(axis=0) for group in members])
        return cls(counts, slopes, means, [group - mean for group, mean in zip(members, means)])


def type_three(slopes: Slopes) -> Slopes:
    """With the columns of car: plain products of centred numbers and of sum-to-zero contrasts.

    The other terms are then tested at the mean of each number, and with equal weight on each
    level of a category, whatever its size.
    """
    columns, unit = np.ones((1, slopes.columns.shape[1])), 1.0
    for covariate in slopes.covariates:
        centred = covariate.columns
        if covariate.levels is not None:
            codes = covariate.values.astype(np.intp)
            present = covariate.coding[:, np.unique(codes)]
            centred = covariate.coding[:, codes] - present.mean(axis=1, keepdims=True)
        largest = float(np.abs(centred).max()) or 1.0
        columns = (columns[:, None] * (centred / largest)).reshape(-1, centred.shape[1])
        unit *= largest
    spread = float(np.sqrt((columns**2).mean())) or 1.0
    return replace(slopes, columns=columns / spread, unit=unit * spread)


class LinearModel:
    """Least squares on the between-subject terms and the covariates."""

    def __init__(self, layout: Layout, subjects: CompleteSubjects) -> None:
        (a, t, d), self._slopes = layout.shape, subjects.slopes
        check_memory(8 * a * a, "The classical tests", "Use fewer levels or factors.")
        between = frozenset(layout.between.factors)
        margins = {between.intersection(term) for term in layout.model.terms} | {frozenset[str]()}
        self.cells = span(indicators(layout.between, margins, np.arange(a)))
        self.saturated = len(self.cells) == a
        within = np.linalg.qr(np.vstack(subjects.deviations), mode="r")
        weighted = np.hstack([self.cells.T, subjects.means]) * np.sqrt(subjects.counts)[:, None]
        rows = np.vstack([weighted, np.pad(within, [(0, 0), (len(self.cells), 0)])])
        design, scores = rows[:, : -t * d], rows[:, -t * d :]
        left, lengths, right = np.linalg.svd(design, full_matrices=False)
        kept = lengths > _RANK * lengths[0]
        self._lengths, self._directions = lengths[kept], right[kept]
        self._fitted = left[:, kept].T @ scores
        self.errors: Floats = (scores - left[:, kept] @ self._fitted).reshape(-1, t, d)
        self.df = int(subjects.counts.sum() - kept.sum())

    @property
    def coefficients(self) -> Floats:
        """`(p, t d)`: of the columns that span the cells, and then of the regressors."""
        return self._directions.T @ (self._fitted / self._lengths[:, None])

    @property
    def inverse(self) -> Floats:
        """`(X'X)⁻¹`."""
        return self._directions.T / self._lengths**2 @ self._directions

    def effect(self, hypothesis: Hypothesis, covariates: tuple[str, ...]) -> Floats | None:
        """`(df, t, d)`: the root of the type III sums of squares and products, if estimable.

        The hypothesis is on the cells' slopes on `covariates`, or without any on their means.
        """
        contrasts = hypothesis.cell_rows()[..., 0]
        blocks = {(): contrasts @ self.cells.T} | {
            entry.names: np.kron(np.eye(len(entry.columns)), contrasts @ entry.patterns.T)
            for entry in self._slopes
        }
        height = len(blocks[covariates])
        weights = span(
            np.hstack(
                [
                    block if names == covariates else np.zeros((height, block.shape[1]))
                    for names, block in blocks.items()
                ]
            )
        )
        inside = weights @ self._directions.T
        if np.abs(weights - inside @ self._directions).max() > _ESTIMABLE:
            return None
        tested = np.linalg.qr((inside / self._lengths).T)[0].T
        return (tested @ self._fitted).reshape(-1, *self.errors.shape[1:])
