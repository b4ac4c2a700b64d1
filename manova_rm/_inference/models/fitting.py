"""The one step from a sample to the model of an `ANOVA`."""

from ..._data.read import Sample
from ..._data.roles import Roles
from ..._design.covariates import model_slopes
from .analysis import ModelEstimation, Modelled
from .repeated import MixedRepeatedModel, RepeatedModel
from .tests import FTests
from .units import fit_units


def f_tests(sample: Sample, roles: Roles, alpha: float = 0.05) -> FTests:
    return FTests.of_terms(Modelled.of(_model(sample, roles), alpha, sample.sources))


def _model(sample: Sample, roles: Roles) -> ModelEstimation:
    layout = sample.layout
    if roles.missing == "mmrm":
        covariance, slopes = (
            roles.covariance or "unstructured",
            model_slopes(layout, sample.covariates),
        )
        if covariance == "ar1":
            layout.warn_of_order(layout.within.factors)
        return MixedRepeatedModel.of(layout, sample.values, sample.counts, slopes, covariance)
    if len(layout.within) > 1:
        return RepeatedModel.of(sample)
    return fit_units(sample)
