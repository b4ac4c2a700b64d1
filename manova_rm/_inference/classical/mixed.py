"""The model-based tables of the mixed model, as SAS and R's mmrm print them."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..._arrays import Floats, gram_schmidt
from ..._design.contrasts.families import Family, contrast_family
from ..._design.covariates import Slopes
from ..._design.hypothesis import Hypothesis
from ..._limits import check_memory
from ..analysis import Estimates
from ..estimation.mmrm import MixedModel
from ..estimation.mmrm_model import fit_outcomes
from ..followups.means import tidy
from ..table import Tests
from .model import type_three
from .statistics import f_tail
from .tables import row_hypotheses, term_index

_FEWER = "Read `univariate` and `means`, and compare chosen groups with Fit.posthoc."


class MixedTables:
    """All rest on the covariance being the model's in every group, with Satterthwaite's df."""

    def __init__(self, tests: Tests, estimation: MixedModel) -> None:
        analysis, covariance = tests.analysis, estimation.covariance
        assert analysis.observed.values is not None
        self._layout, self._alpha = analysis.layout, analysis.alpha
        self.estimation, self.subjects = estimation, int(analysis.cells.counts.sum())
        self._slopes = [type_three(entry) for entry in analysis.slopes]
        self._models = fit_outcomes(
            self._layout, analysis.observed.values, analysis.cells.counts, self._slopes, covariance
        )
        hypotheses = dict(row_hypotheses(self._layout))
        found = []
        for label in tests.labels:
            rows = self._term_rows(*hypotheses[label])
            for fit in self._models.fits:
                f, df = fit.f_test(rows)
                found.append((f, len(rows), df, f_tail(f, len(rows), df)))
        index = term_index(self._layout, tests.labels)
        self.univariate = pd.DataFrame(found, index, ["F", "df1", "df2", "p"], dtype=float)

    @cached_property
    def means(self) -> pd.DataFrame:
        layout, (a, t, d) = self._layout, self._layout.shape
        found = self._estimates(np.eye(a * t))
        found = found._replace(values=found.values + self._models.centre)
        cells = np.arange(a * t).repeat(d)
        return tidy(layout, cells, layout.grid.factors, **self._columns("mean", found))

    @cached_property
    def _family(self) -> Family:
        """All pairs of groups at each visit; with one group, all pairs of visits."""
        between, within = self._layout.between.factors, self._layout.within.factors
        compared, by = (between, within) if between else (within, None)
        return contrast_family(self._layout, compared, "tukey", by, None)

    @property
    def shown_contrasts(self) -> list[str]:
        """The column of `differences` under the names that output shows."""
        return np.repeat(self._family.shown, len(self._layout.outcomes)).tolist()

    @cached_property
    def differences(self) -> pd.DataFrame:
        layout, family, d = self._layout, self._family, len(self._layout.outcomes)
        size = self._models.design.basis.shape[2]
        check_memory(len(family.labels) * size * len(layout.within) ** 2, "All differences", _FEWER)
        found = self._estimates(family.matrix.toarray())
        p = f_tail((found.values / found.errors) ** 2, 1, found.df)
        columns = {"contrast": np.repeat(family.labels, d).tolist()}
        columns |= self._columns("estimate", found) | {"p": p.ravel()}
        return tidy(layout, family.cells.repeat(d), family.by, **columns)

    def _estimates(self, weights: Floats) -> Estimates:
        """Of `(r, a t)` weights on the cell means, without the outcomes' centres."""
        fits, scale = self._models.fits, self._models.scale
        rows = np.pad(weights, [(0, 0), (0, len(fits[0].coefficients) - weights.shape[1])])
        values = np.transpose([rows @ fit.coefficients for fit in fits])
        variances = np.transpose([(rows @ fit.model_covariance * rows).sum(axis=1) for fit in fits])
        df = np.transpose([fit.satterthwaite(rows) for fit in fits])
        return Estimates(values * scale, np.sqrt(variances) * scale, df)

    def _columns(self, name: str, found: Estimates) -> dict[str, object]:
        margins = found.margins(self._alpha)
        return {
            "outcome": list(self._layout.outcomes) * len(margins),
            name: found.values.ravel(),
            "se": found.errors.ravel(),
            "df": found.df.ravel(),
            "lower": (found.values - margins).ravel(),
            "upper": (found.values + margins).ravel(),
        }

    def _term_rows(self, hypothesis: Hypothesis, covariates: tuple[str, ...]) -> Floats:
        """`(df, P)` weights on the coefficients, for the cells' means or slopes on `covariates`."""
        (a, t, _), basis = self._layout.shape, self._models.design.basis
        on_cells = _effect_rows(hypothesis).reshape(-1, a, t)
        if not covariates:
            return np.tensordot(on_cells, basis[:a], 2)
        position = [entry.names for entry in self._slopes].index(covariates)
        start = a + sum(
            len(entry.columns) * len(entry.patterns) for entry in self._slopes[:position]
        )
        slopes = self._slopes[position]
        rows = np.kron(_level_effects(slopes), slopes.patterns @ on_cells)
        return np.tensordot(rows, basis[start : start + rows.shape[1]], 2)


def _effect_rows(hypothesis: Hypothesis) -> Floats:
    """`(df, a t)`: the term's coefficients under sum-to-zero contrasts, up to a common factor.

    The F does not depend on which rows span a hypothesis, but Satterthwaite's degrees of freedom
    do. These are R's: each level's distance from the mean of all, for all levels but the last.
    """
    if hypothesis.joint:
        return _first_effects(hypothesis.written_out().reshape(hypothesis.rank, -1))
    between = _first_effects(hypothesis.cell_rows()[..., 0])
    return np.kron(between, _first_effects(hypothesis.within)).astype(float)


def _first_effects(orthonormal: Floats) -> Floats:
    """The first independent rows of the projector on these rows."""
    kept = gram_schmidt(orthonormal.T, np.ones(orthonormal.shape[1]))[1]
    return orthonormal.T[kept] @ orthonormal


def _level_effects(slopes: Slopes) -> Floats:
    """`(c, c, 1)`: the same for the levels of categorical covariates, from their columns."""
    matrix: Floats = np.ones((1, 1))
    for covariate in slopes.covariates:
        if covariate.levels is not None:
            matrix = np.kron(matrix, covariate.coding.T[:-1]).astype(float)
    return matrix[..., None]
