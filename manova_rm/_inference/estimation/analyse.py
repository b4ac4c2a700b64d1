"""The one step from a sample to what is tested: fill the gaps, then estimate the means."""

from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints
from ..._data.read import Sample
from ..._design.covariates import model_slopes
from ..._design.layout import Layout
from ..._engine.cells import Cells
from ..._engine.resampling.registry import SCHEMES
from ..._engine.rounding import resolution
from ..analysis import Analysis
from ..request import Request
from .covariates import regression_on
from .ml import completed
from .observed import Observed


def analyse(sample: Sample, request: Request) -> Analysis:
    if SCHEMES[request.resampling.scheme].by_subject:
        sample = _in_value_order(sample)
    layout, values, counts = sample.layout, sample.values, sample.counts
    slopes = tuple(model_slopes(layout, sample.covariates))
    regression = regression_on(layout, slopes, counts) if slopes else None
    if np.isnan(values.min()):
        pseudo_values, roots = completed(layout, values, counts, slopes)
        cells = Cells.of_values(pseudo_values, counts)
        complete = values[..., np.isfinite(values).all(axis=(0, 1))]  # pseudo-values are not round
        cells = replace(cells, resolution=resolution(complete) / cells.scale)
        observed = Observed.of_incomplete(values, cells, roots / cells.scale[:, None])
    else:
        cells = Cells.of_values(values, counts)
        observed = Observed.of_complete(cells, values)
    if regression is not None:
        cells = cells.adjusted(regression)
    return Analysis(layout, cells, observed, request, slopes)


def analyse_summary(
    layout: Layout, means: Floats, covariances: Floats, counts: Ints, request: Request
) -> Analysis:
    cells = Cells.of_summary(means, covariances, counts)
    return Analysis(layout, cells, Observed.of_complete(cells, None), request)


def _in_value_order(sample: Sample) -> Sample:
    """Subjects sorted by their values, so that no row order or id changes a resample."""
    cells = np.arange(len(sample.counts)).repeat(sample.counts)
    keys = [*sample.values.reshape(-1, len(cells)), *(c.values for c in sample.covariates)]
    order = np.lexsort([*keys[::-1], cells])
    covariates = tuple(covariate.take(order) for covariate in sample.covariates)
    return replace(sample, values=sample.values[..., order], covariates=covariates)
