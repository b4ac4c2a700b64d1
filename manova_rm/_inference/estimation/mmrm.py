"""`missing="mmrm"`: the estimates of the mixed model, with jackknife influences."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Floats, Ints, cell_of, centred_in_cells, split_cells
from ..._data.read import Sample
from ..._design.covariates import Slopes, model_slopes
from ..._design.display import Display
from ..._design.layout import Layout
from ..._engine.cells import Cells
from ..._engine.estimation.influences import Linearised
from ..._engine.roots import roots_of_covariances
from ..._wording import listing
from ..estimand import Assumption
from ..request import Request
from .base import Groupwise
from .mmrm_model import OutcomeFits, fit_outcomes, slope_margins
from .observed import Observed

_WORDING = {
    "unstructured": "an unstructured covariance matrix",
    "ar1": "first-order autoregressive correlations and a variance for each visit",
    "exchangeable": "exchangeable correlations and a variance for each visit",
}

_BRIDGED = "Where values are missing, the estimates also rest on that covariance matrix."


@dataclass(frozen=True, eq=False)
class MixedModel(Groupwise):
    """Each outcome by generalised least squares, with one REML covariance for all groups."""

    source = "a mixed model for repeated measures"
    shares_slopes = True

    layout: Layout = field(kw_only=True)
    covariance: str = field(kw_only=True)
    models: OutcomeFits = field(kw_only=True)
    coefficients: Linearised = field(kw_only=True)  # `β` of `Regressors.basis`

    @classmethod
    def of(cls, sample: Sample, request: Request) -> Groupwise:
        layout, values, counts = sample.layout, sample.values, sample.counts
        (a, t, _), covariance = layout.shape, request.covariance or "unstructured"
        slopes = tuple(model_slopes(layout, sample.covariates))
        models = fit_outcomes(
            layout, values, counts, slopes, covariance, request.resampling.progress
        )
        if covariance == "ar1":
            layout.warn_of_order(layout.within.factors)
        beta = _coefficients(models, cell_of(counts))
        means = Linearised(beta.estimates[: a * t], beta.influences[: a * t], beta.groups)
        cells = Cells.of_influences(means, counts, a, models.centre, models.scale)
        observed = Observed.of_incomplete(values, cells, _score_roots(models, sample))
        observed = replace(observed, incomplete=bool(np.isnan(values).any()))
        return cls(
            cells,
            observed,
            slopes,
            layout=layout,
            covariance=covariance,
            models=models,
            coefficients=beta,
        )

    def linearised(self, on_slopes: Floats, on_means: Floats | None = None) -> Linearised:
        basis, a, beta = self.models.design.basis, len(self.cells.counts), self.coefficients
        rows = np.tensordot(on_slopes, basis[a:], 2)
        if on_means is not None:
            rows += np.tensordot(on_means, basis[:a], 2)
        return Linearised(
            rows @ beta.estimates, np.tensordot(rows, beta.influences, 1), beta.groups
        )

    @property
    def slope_freedom(self) -> Floats:
        return self.observed.n.astype(float) - 1

    @property
    def assumes(self) -> frozenset[Assumption]:
        """The model's covariance bridges the gaps, so the estimates rest on it."""
        if not self.observed.incomplete:
            return frozenset()
        free = {Assumption.SPHERICITY} if self.covariance == "unstructured" else set()
        return frozenset(Assumption) - free

    def cautions(self, layout: Layout) -> list[str]:
        constant = np.argwhere(self.observed.sds == 0).tolist()
        places = (
            f"{layout.outcomes[outcome]!r} at {layout.describe(group * len(layout.within) + visit)}"
            for group, visit, outcome in constant
        )
        text = (
            f"All scores are the same for {listing(places, total=len(constant), separator='; ')}. "
            "Such a mean is taken as almost exactly known, so its p-values can be far too small."
        )
        return [text] if constant else []

    @property
    def note(self) -> str:
        return model_note(self.layout, self.slopes, self.covariance, self.observed.incomplete)

    @property
    def methods(self) -> str:
        return (
            f"{model_methods(self.layout, self.slopes, self.covariance, self.observed.incomplete)} "
            "Standard errors and tests used the jackknife sandwich estimator ({MANCL_2001}), "
            "and not the model's covariance."
        )


def model_note(layout: Layout, slopes: Sequence[Slopes], covariance: str, gaps: bool) -> str:
    text = (
        f"Means are those of a mixed model for repeated measures with "
        f"{model_text(layout, slopes, covariance, 'has')}"
    )
    return text + gaps * (
        " The model assumes that values are missing at random: whether one is missing may depend "
        "on what was observed of the subject, but not, beyond that, on the missing value itself. "
        f"{_BRIDGED}"
    )


def model_methods(layout: Layout, slopes: Sequence[Slopes], covariance: str, gaps: bool) -> str:
    each = "Each outcome was" if len(layout.outcomes) > 1 else "The scores were"
    text = (
        f"{each} analysed with a mixed model for repeated measures ({{MALLINCKRODT_2008}}), fitted "
        f"by restricted maximum likelihood with {model_text(layout, slopes, covariance, 'had')}"
    )
    return text + gaps * (
        " Subjects with missing values were kept, which assumes that values are missing at random "
        f"({{RUBIN_1976}}). {_BRIDGED}"
    )


def model_text(layout: Layout, all_slopes: Sequence[Slopes], covariance: str, verb: str) -> str:
    """The end of a sentence on its covariance, and then what the formula means in this model."""
    margins, clauses, shown = slope_margins(layout), [], Display(layout).names
    for slopes in all_slopes:
        noun = "slope" if all(one.levels is None for one in slopes.covariates) else "effect"
        named = frozenset().union(*margins[slopes.names])
        varying = shown(factor for factor in layout.within.factors if factor in named)
        shared = shown(factor for factor in layout.within.factors if factor not in named)
        kind = f"one {noun} for all levels of {' and '.join(shared)}"
        if varying:
            kind = f"its own {noun} at each level of {' and '.join(varying)}"
            kind += f", the same for all levels of {' and '.join(shared)}" if shared else ""
        clauses.append(f"{' by '.join(shown(slopes.names))} {verb} {kind}")
    text = _WORDING[covariance] + ", the same in all groups" * (len(layout.between) > 1) + "."
    text += f" In it, {'; '.join(clauses)}." if clauses else ""
    if not any(len(term) == len(layout.grid.factors) for term in layout.model.terms):
        text += (
            f" Each combination of {', '.join(shown(layout.grid.factors))} {verb} its own "
            "mean, as if the formula held all their interactions."
        )
    return text


def _coefficients(models: OutcomeFits, groups: Ints) -> Linearised:
    """Of all outcomes. Each outcome's stand-ins have columns of their own."""
    found = [fit.influences() for fit in models.fits]
    ends = len(groups) + np.cumsum([len(jackknife.lone) for jackknife in found])
    influences = np.zeros((len(found[0].of_subjects), len(found), ends[-1]))
    for outcome, (jackknife, end) in enumerate(zip(found, ends)):
        influences[:, outcome, : len(groups)] = jackknife.of_subjects
        influences[:, outcome, end - len(jackknife.lone) : end] = jackknife.stand_ins
    return Linearised(
        np.column_stack([fit.coefficients for fit in models.fits]),
        influences,
        np.concatenate([groups, *(groups[jackknife.lone] for jackknife in found)]),
    )


def _score_roots(models: OutcomeFits, sample: Sample) -> Floats:
    """`(a, t, d, k)`: of each group's covariance of the unadjusted scores.

    The gaps add what the model expects of their products, so without any it is the sample's own.
    """
    (a, t, d), counts = sample.layout.shape, sample.counts
    filled, unknown = zip(*(fit.completed() for fit in models.fits))
    centred = centred_in_cells(np.stack(filled, axis=1).reshape(t * d, -1), counts)
    products = np.array([rows @ rows.T for rows in split_cells(centred, counts)])
    for outcome, expected in enumerate(unknown):
        products[:, outcome::d, outcome::d] += expected
    return roots_of_covariances(products / (counts - 1)[:, None, None])[0].reshape(a, t, d, -1)
