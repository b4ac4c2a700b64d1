"""The one step from a sample to what is tested, for fits and simulations alike."""

from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints, cell_of
from ..._data.read import Sample
from ..._design.layout import Layout
from ..._engine.cells import Cells
from ..._engine.resampling.registry import SCHEMES
from ..._wording import quoted
from ...errors import DataError
from ..analysis import Resampled
from ..request import Request
from .base import Groupwise
from .least_squares import LeastSquares
from .ml import MaximumLikelihood
from .mmrm import MixedModel
from .observed import Observed
from .ranks import Ranks

# By `Request.estimation`, which is a value of `missing=` unless ranks are compared.
ESTIMATIONS: dict[str, type[Groupwise]] = {
    "ranks": Ranks,
    "drop": LeastSquares,
    "raise": LeastSquares,
    "ml": MaximumLikelihood,
    "mmrm": MixedModel,
}


def analyse(sample: Sample, request: Request, *, simulated: bool = False) -> Resampled:
    """`simulated` subjects are in random order already."""
    kind, scheme = ESTIMATIONS[request.estimation], request.resampling.scheme
    if request.named and scheme not in kind.schemes:
        raise DataError(
            f"resampling={scheme!r} does not go with {request.estimation_option}. Leave out "
            f"resampling=, or choose {quoted(kind.schemes)}."
        )
    if SCHEMES[scheme].by_subject and not simulated:
        sample = _in_value_order(sample)
    return _analysis(sample.layout, kind.of(sample, request), request, sample.sources)


def analyse_summary(
    layout: Layout, means: Floats, covariances: Floats, counts: Ints, request: Request
) -> Resampled:
    cells = Cells.of_summary(means, covariances, counts)
    return _analysis(layout, LeastSquares(cells, Observed.of_complete(cells, None)), request)


def _analysis(
    layout: Layout, estimation: Groupwise, request: Request, sources: Ints | None = None
) -> Resampled:
    """A test that the user names is the published one, without a floor."""
    if request.recommended:
        estimation = estimation.floored()
    return Resampled(layout, estimation, sources, estimation.cells, request)


def _in_value_order(sample: Sample) -> Sample:
    """Subjects sorted by their values, so that no row order or id changes a resample."""
    cells = cell_of(sample.counts)
    keys = [*sample.values.reshape(-1, len(cells)), *(c.values for c in sample.covariates)]
    order = np.lexsort([*keys[::-1], cells])
    covariates = tuple(covariate.take(order) for covariate in sample.covariates)
    sources = None if sample.sources is None else sample.sources[..., order]
    return replace(sample, values=sample.values[..., order], covariates=covariates, sources=sources)
