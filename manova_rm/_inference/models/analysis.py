"""A fitted linear model as cell means with errors and df, which is all that follow-ups need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints, gram_schmidt
from ..._design.contrasts.level_contrasts import Sparse
from ..._design.covariates import Slopes
from ..._design.hypothesis import Hypothesis
from ..._design.layout import Layout
from ..._engine.estimation.linear import LinearFit, independent_columns
from ...errors import DataError
from ..analysis import Analysis, Estimates
from ..estimand import Assumption
from ..estimation.base import Estimation
from ..estimation.observed import Observed

_BLOCK_FLOATS = 2**22


class FRatio(NamedTuple):
    F: float
    df1: float
    df2: float


@dataclass(frozen=True, eq=False)
class ModelEstimation(Estimation):
    """A raw score is `centre + scale * score`. The slopes have the columns of `type_three`."""

    effect_sizes = ("eta2_p", "omega2_p")
    centres_covariates = True

    layout: Layout
    counts: Ints
    observed: Observed
    slopes: tuple[Slopes, ...]
    fits: Sequence[LinearFit]  # one for each outcome
    on_cells: Any  # (a t, P), dense or sparse: from the coefficients to the cell means
    on_slopes: Floats  # (regressors, t, P)
    centre: Floats  # (d,)
    scale: Floats  # (d,)

    @property
    def assumes(self) -> frozenset[Assumption]:
        return frozenset(Assumption)

    @property
    def table_note(self) -> str:
        """How the F tests were made, for the note of a journal's table."""
        raise NotImplementedError

    @property
    def spread(self) -> tuple[Floats, float]:
        """The `(t, t)` covariance of the first outcome's scores under the model, and its df."""
        raise NotImplementedError

    @property
    def residuals(self) -> Floats:
        """`(t, N)`, of the first outcome."""
        raise NotImplementedError

    @property
    def variances(self) -> pd.Series | None:
        """By unit, and then the residual one."""
        return None

    def strata(self, tests: pd.DataFrame) -> pd.DataFrame | None:
        """The sums of squares behind these F tests of the terms, where there are any."""
        return None

    def error_term(self, label: str) -> str:
        """What a term is tested against."""
        raise NotImplementedError

    @staticmethod
    def coded(orthonormal: Floats, among: Ints | slice = slice(None)) -> Floats:
        """Rows with the same span: each level less the first, as lmerTest has them.

        F does not depend on which rows span a hypothesis, but Satterthwaite's df do, slightly.
        """
        return np.asarray(
            np.linalg.solve(leading(orthonormal.T[among][::-1]).T, orthonormal), float
        )

    def rows(self, hypothesis: Hypothesis, covariates: tuple[str, ...] = ()) -> Floats:
        """`(df, P)` weights on the coefficients, for the cells' means or slopes on `covariates`."""
        if hypothesis.joint:
            on_cells = self.coded(hypothesis.written_out().reshape(hypothesis.rank, -1))
        else:  # cells of one group have one column but for its sign, so one stands for the others
            cells = np.flatnonzero(hypothesis.weights)
            first = cells[np.sort(np.unique(hypothesis.groups[cells], return_index=True)[1])]
            between = self.coded(hypothesis.cell_rows()[..., 0], first)
            on_cells = np.kron(between, self.coded(hypothesis.within)).astype(float)
        if not covariates:
            return np.asarray(on_cells @ self.on_cells)
        position = [entry.names for entry in self.slopes].index(covariates)
        start = sum(len(entry.columns) * len(entry.patterns) for entry in self.slopes[:position])
        slopes, on_cells = self.slopes[position], on_cells.reshape(-1, *self.layout.shape[:2])
        codings = (one.coding for one in slopes.covariates if one.levels)
        levels: Floats = np.ones((1, 1))
        for coding in codings:
            levels = np.kron(levels, self.coded(coding) @ coding.T).astype(float)
        rows = np.kron(levels[..., None], slopes.patterns @ on_cells)
        return np.tensordot(rows, self.on_slopes[start : start + rows.shape[1]], 2)

    def f_test(self, hypothesis: Hypothesis, covariates: tuple[str, ...] = ()) -> list[FRatio]:
        """For each outcome. Rows that the model makes alike count once."""
        rows = self.rows(hypothesis, covariates)
        products = rows @ rows.T
        rows = rows[independent_columns(products, np.ones(len(rows)) * max(products.max(), 1e-6))]
        if not len(rows):
            raise not_in_the_model()
        return [FRatio(f, len(rows), df) for f, df in (fit.f_test(rows) for fit in self.fits)]


def not_in_the_model() -> DataError:
    return DataError(
        "The formula leaves out what this compares, so the model makes it 0. Fit again with that "
        "interaction in the formula, as in A * B."
    )


@dataclass(frozen=True, eq=False)
class Modelled(Analysis):
    estimation: ModelEstimation
    level: float
    on_cells: Any  # those of `estimation`, unless `recombined`
    centre: Floats

    @classmethod
    def of(cls, estimation: ModelEstimation, alpha: float, sources: Ints | None) -> "Modelled":
        layout, on_cells = estimation.layout, estimation.on_cells
        return cls(layout, estimation, sources, alpha, on_cells, estimation.centre)

    @property
    def alpha(self) -> float:
        return self.level

    @property
    def counts(self) -> Ints:
        return self.estimation.counts

    @property
    def scale(self) -> Floats:
        return self.estimation.scale

    @property
    def fitted(self) -> Floats:
        assert self.observed.values is not None
        return self.observed.values - self.estimation.residuals[:, None] * self.scale[0]

    def rows(self, weights: Floats | Sparse) -> Floats:
        """From weights on the cell means to `(r, P)` on the coefficients."""
        rows = weights.reshape(weights.shape[0], -1) @ self.on_cells
        return rows if isinstance(rows, np.ndarray) else rows.toarray()

    def estimates(self, weights: Floats | Sparse) -> Estimates:
        matrix = weights.reshape(weights.shape[0], -1)
        step = max(1, _BLOCK_FLOATS // self.on_cells.shape[1])
        starts = range(0, matrix.shape[0], step)
        blocks = (self.of_rows(self.rows(matrix[start : start + step])) for start in starts)
        values, errors, df = map(np.vstack, zip(*blocks))
        sums, sizes = (np.ravel(x.sum(axis=1)) for x in (matrix, abs(matrix)))
        return Estimates(
            values + np.outer(sums * (abs(sums) > 1e-12 * sizes), self.centre), errors, df
        )

    def of_rows(self, rows: Floats) -> Estimates:
        """Without the outcomes' centres. A row that the model makes 0 has no error."""
        fits, zero = self.estimation.fits, np.abs(rows).max(axis=1, keepdims=True) == 0
        values = np.transpose([rows @ fit.coefficients for fit in fits])
        variances = np.transpose([(rows @ fit.model_covariance * rows).sum(axis=1) for fit in fits])
        df = np.transpose([whole(fit.satterthwaite(rows + zero)) for fit in fits])
        errors = np.sqrt(np.where(variances < 0, np.nan, variances))
        return Estimates(values * self.scale, errors * self.scale, df)

    def recombined(self, on_slopes: Floats, *, means: bool) -> "Modelled":
        moved = np.tensordot(on_slopes, self.estimation.on_slopes, 1).reshape(self.on_cells.shape)
        if means:
            return replace(self, on_cells=np.asarray(self.on_cells + moved))
        return replace(self, on_cells=moved, centre=np.zeros_like(self.centre))


def whole(df: Floats) -> Floats:
    """Those of a balanced design are whole numbers, but for rounding."""
    return np.where(np.abs(df - df.round()) < 1e-6 * df, df.round(), df)


def variance_table(analysis: Modelled) -> pd.DataFrame | None:
    if (variances := analysis.estimation.variances) is None:
        return None
    real = variances.clip(lower=0)
    columns = {
        "variance": variances,
        "sd": real.where(variances >= 0) ** 0.5,
        "share": real / real.sum(),
    }
    return pd.DataFrame(columns).rename_axis("unit")


def leading(columns: Floats) -> Floats:
    """The first independent ones of `(n, rank)` rows."""
    first = columns[: columns.shape[1]]
    if np.abs(np.diag(np.linalg.qr(first, mode="r"))).min() > 1e-9:
        return first
    return columns[gram_schmidt(columns, np.ones(len(columns)))[1]]
