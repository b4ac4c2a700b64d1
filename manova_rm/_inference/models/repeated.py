"""Repeated measures with one covariance matrix for all groups, as afex and R's mmrm fit them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints
from ..._data.read import Sample
from ..._design.covariates import Slopes
from ..._design.display import Display
from ..._design.hypothesis import Hypothesis
from ..._design.layout import Layout
from ..._design.terms import row_hypotheses
from ..._engine.cells import Cells
from ..._engine.estimation.linear import LinearFit
from ..._engine.estimation.mmrm import RemlFit
from ..._formula.model import term_label
from ..._limits import check_memory
from ...errors import DataError
from ..classical import statistics
from ..classical.model import CompleteSubjects, LinearModel, type_three
from ..estimand import Assumption
from ..estimation.covariates import independent_regressors
from ..estimation.mmrm import model_methods, model_note
from ..estimation.mmrm_model import fit_outcomes
from ..estimation.observed import Observed
from .analysis import FRatio, ModelEstimation, leading, not_in_the_model


class _Multivariate(LinearFit):
    """Each measurement has its own coefficients, so a contrast has the error of its own scores."""

    def __init__(self, model: LinearModel) -> None:
        errors = model.errors[..., 0]
        self.model, self.covariance = model, errors.T @ errors / model.df

    @property
    def coefficients(self) -> Floats:
        return self.model.coefficients.ravel()

    @cached_property
    def model_covariance(self) -> Floats:
        return np.kron(self.model.inverse, self.covariance).astype(float)

    def satterthwaite(self, rows: Floats) -> Floats:
        return np.full(len(rows), float(self.model.df))


@dataclass(frozen=True, eq=False)
class RepeatedModel(ModelEstimation):
    effect_sizes = ("eta2_p", "eta2_G")

    fits: Sequence[_Multivariate]

    @classmethod
    def of(cls, sample: Sample) -> "RepeatedModel":
        layout, cells = sample.layout, Cells.of_values(sample.values, sample.counts)
        subjects = CompleteSubjects.of_scores(layout, sample.values, cells, sample.covariates)
        if subjects.slopes:
            independent_regressors(layout, subjects.slopes, sample.counts)
        model, t = LinearModel(layout, subjects), len(layout.within)
        p, spanning = len(model.coefficients), len(model.cells)
        check_memory(4 * (p * t) ** 2, "This model", "Use fewer groups or measurements.")
        on_cells = np.kron(np.pad(model.cells.T, [(0, 0), (0, p - spanning)]), np.eye(t))
        on_slopes = np.eye(p * t).reshape(p, t, -1)[spanning:]
        fits, observed = [_Multivariate(model)], Observed.of_scores(sample.values, sample.counts)
        return cls(
            layout,
            cells.counts,
            observed,
            subjects.slopes,
            fits,
            on_cells,
            on_slopes,
            cells.centre,
            cells.scale,
        )

    @property
    def assumes(self) -> frozenset[Assumption]:
        return frozenset([Assumption.EQUAL_VARIANCES])

    @property
    def spread(self) -> tuple[Floats, float]:
        return self.fits[0].covariance, self.fits[0].model.df

    @property
    def residuals(self) -> Floats:
        assert self.observed.values is not None
        beta, scores = (
            self.fits[0].coefficients,
            (self.observed.values[:, 0] - self.centre) / self.scale,
        )
        fitted = (self.on_cells @ beta).reshape(len(self.counts), -1).repeat(self.counts, axis=0).T
        if self.slopes:
            regressors = np.vstack([entry.regressors(self.counts) for entry in self.slopes])
            fitted += (self.on_slopes @ beta).T @ regressors
        return scores - fitted

    def univariate(self, hypothesis: Hypothesis, covariates: tuple[str, ...] = ()) -> pd.Series:
        model, within = self.fits[0].model, hypothesis.within
        if hypothesis.joint:
            raise DataError(
                "This mixes differences between subjects with differences within them, which have "
                "different errors. Cross the factors with * in the formula, or test them apart."
            )
        if (effect := model.effect(hypothesis, covariates)) is None:
            raise not_in_the_model()
        roots = ((within @ root).transpose(2, 0, 1) for root in (effect, model.errors))
        found = statistics.univariate(next(roots), next(roots), model.df, int(self.counts.sum()))
        if np.isnan(found["F"]).any():
            raise DataError(
                "What a term compares is the same for all subjects of a group, so it has no "
                "error to be tested against. If each subject's values add up to a fixed total, "
                "use RM."
            )
        found["eta2_G"] = found["SS"] / (found["SS"] + (model.errors**2).sum())
        return pd.DataFrame(found).iloc[0]

    def f_test(self, hypothesis: Hypothesis, covariates: tuple[str, ...] = ()) -> list[FRatio]:
        if np.abs(self.rows(hypothesis, covariates)).max() < 1e-9:
            raise not_in_the_model()
        return [FRatio(*self.univariate(hypothesis, covariates)[["F", "df1_GG", "df2_GG"]])]

    @cached_property
    def terms(self) -> pd.DataFrame:
        found = {label: self.univariate(*test) for label, test in row_hypotheses(self.layout)}
        return pd.DataFrame(found).T.loc[list(self.layout.model.rows)]

    def _within(self, label: str) -> list[str]:
        slopes = {term.label: term.factors for term in self.layout.model.slopes}
        factors = slopes[label] if label in slopes else self.layout.model.find(label)
        return [factor for factor in factors if factor in self.layout.within.factors]

    def strata(self, tests: pd.DataFrame) -> pd.DataFrame:
        found, rows = self.terms, list[tuple[object, ...]]()
        strata = [term_label(["Subjects", *self._within(label)]) for label in found.index]
        for name, own in found.groupby(strata, sort=False):
            for row in own.itertuples():
                rows.append(
                    (name, row.Index, row.SS, row.df1, row.MS, row.F, row.p, row.eps_GG, row.p_GG)
                )
            rows.append((name, "Residual", row.SS_error, row.df2, row.MS_error, *[np.nan] * 4))
        names = ["stratum", "term", "SS", "df", "MS", "F", "p", "eps_GG", "p_GG"]
        table = pd.DataFrame(rows, columns=names)
        with np.errstate(over="ignore"):
            return table.assign(**table[["SS", "MS"]] * self.scale[0] ** 2)

    def error_term(self, label: str) -> str:
        if names := Display(self.layout).names(self._within(label)):
            return f"how much the subjects of a group differ in the effect of {':'.join(names)}"
        return "the variation between the subjects of a group, in their means"

    @property
    def table_note(self) -> str:
        return (
            "Sums of squares are of type III. Degrees of freedom and p are Greenhouse-Geisser "
            "corrected."
        )

    @property
    def note(self) -> str:
        return self.table_note

    @property
    def methods(self) -> str:
        groups = " with the same covariances in all groups" * (len(self.counts) > 1)
        return (
            "Sums of squares were of type III, and the tests of repeated measures had the "
            "correction of degrees of freedom for a lack of sphericity ({GREENHOUSE_1959}). Each "
            f"comparison had its own error term. The analysis assumes normal errors{groups}."
        )


@dataclass(frozen=True, eq=False)
class MixedRepeatedModel(ModelEstimation):
    source = "a mixed model for repeated measures"
    shares_slopes = True

    fits: Sequence[RemlFit]
    covariance: str

    @classmethod
    def of(
        cls, layout: Layout, values: Floats, counts: Ints, slopes: Sequence[Slopes], covariance: str
    ) -> "MixedRepeatedModel":
        slopes, a = tuple(map(type_three, slopes)), len(counts)
        design, fits, centre, scale = fit_outcomes(layout, values, counts, slopes, covariance)
        on_cells, observed = (
            design.basis[:a].reshape(len(layout.grid), -1),
            Observed.of_scores(values, counts),
        )
        return cls(
            layout,
            counts,
            observed,
            slopes,
            fits,
            on_cells,
            design.basis[a:],
            centre,
            scale,
            covariance,
        )

    @property
    def spread(self) -> tuple[Floats, float]:
        return self.fits[0].covariance, float(self.observed.n.sum(axis=0).min() - len(self.counts))

    @property
    def residuals(self) -> Floats:
        return self.fits[0].residuals

    @staticmethod
    def coded(orthonormal: Floats, among: Ints | slice = slice(None)) -> Floats:
        """As in R's mmrm: each level but the last, less the mean of all."""
        return leading(orthonormal.T[among]) @ orthonormal

    def error_term(self, label: str) -> str:
        return "the model's covariance matrix of the repeated measures"

    @property
    def table_note(self) -> str:
        return (
            f"Mixed model for repeated measures with "
            f"{self.covariance.replace('ar1', 'autoregressive')} "
            "covariance, model-based standard errors and Satterthwaite's degrees of freedom."
        )

    @property
    def note(self) -> str:
        text = model_note(self.layout, self.slopes, self.covariance, self.observed.incomplete)
        return f"{text} Tests use the model's standard errors, with Satterthwaite's df."

    @property
    def methods(self) -> str:
        text = model_methods(self.layout, self.slopes, self.covariance, self.observed.incomplete)
        return (
            f"{text} Tests were of type III, with the model's standard errors and "
            f"Satterthwaite's degrees of freedom ({{KUZNETSOVA_2017}})."
        )
