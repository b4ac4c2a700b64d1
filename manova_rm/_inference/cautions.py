"""What a reader of the table should know about the data behind it."""

import numpy as np

from .._arrays import Floats, Ints, Mask, ratio
from .._engine.registry import SCHEMES
from .._engine.statistics import WTS
from .._wording import counted, listing, quoted
from .analysis import Analysis
from .problems import no_variance_message
from .table import Tests

_SMALL_CELL = 30


def cautions(tests: Tests) -> list[str]:
    """Each is raised as a warning at the call, and printed under the table."""
    found = (
        _untested(tests),
        _replaced_scheme(tests.analysis),
        _singular(tests),
        _skewed(tests.analysis),
    )
    return [text for text in found if text]


def _untested(tests: Tests) -> str | None:
    if not tests.untested:
        return None
    return no_variance_message(tests.untested) + " The other terms are tested as usual."


def _replaced_scheme(analysis: Analysis) -> str | None:
    named = analysis.request.resampling.scheme
    if not analysis.request.named or named == analysis.resampling.scheme:
        return None
    return (
        f"{named.capitalize()} cannot adjust for covariates, so the "
        f"{SCHEMES[analysis.resampling.scheme].wording} was used. Leave out resampling=."
    )


def _singular(tests: Tests) -> str | None:
    cells, layout = tests.analysis.cells, tests.analysis.layout
    groups = np.flatnonzero(cells.singular).tolist()
    if not groups:
        return None
    where = listing(map(layout.describe_group, groups), total=len(groups), most=3, separator="; ")
    constant = (cells.standard_errors == 0).reshape(-1, len(layout.outcomes))
    variables = cells.means[0].size
    if constant.any():
        found = np.flatnonzero(constant.any(axis=1)).tolist()
        outcomes = quoted(np.array(layout.outcomes)[constant.any(axis=0)].tolist(), most=3)
        inside = listing(map(layout.describe, found), total=len(found), most=3, separator="; ")
        cause = f"{outcomes} is constant within {inside}"
    elif (cells.counts[groups] <= variables).all():
        cause = f"there are no more subjects than the {variables:,} values of each"
    else:
        cause = "some measurements are linear combinations of others"
    text = (
        f"The covariance matrix is singular in {counted(len(groups), 'cell')} ({where}): {cause}. "
    )
    if any(method.statistic is WTS for method in tests.methods):
        return text + "The Wald-type statistic is then no valid test. Leave out resampling=."
    text += "The test shown does not invert it. Do not use the WTS in `table`, which does"
    if absent := tests.without_wts:
        text += f"; it is NaN for {quoted(absent, most=3)}, whose df exceed subjects minus cells"
    return text + "."


def _skewed(analysis: Analysis) -> str | None:
    """The setting in which Friedrich and Pauly (2018) find the parametric bootstrap liberal."""
    cells, layout = analysis.cells, analysis.layout
    counts = cells.counts
    small = (counts >= 5) & (counts <= min(_SMALL_CELL, 0.8 * counts.max()))
    if analysis.resampling.scheme != "parametric" or cells.residuals is None or not small.any():
        return None
    a, _, d = layout.shape
    n = counts[:, None]
    variances = (cells.standard_errors**2).reshape(a, -1) * n
    larger = counts >= counts.max() * 0.8
    suspect = small[:, None] & (variances > 1.5 * np.average(variances[larger], axis=0))
    if not suspect.any():
        return None
    residuals = cells.residuals.reshape(variances.shape[1], -1)
    cubes = np.add.reduceat(residuals**2 * residuals, np.cumsum(counts) - counts, axis=1).T
    skewness = ratio(cubes / n, (variances * (n - 1) / n) ** 1.5)
    # A small cell says little about its own skew, so all cells may vouch for it together.
    pooled = (skewness * n).sum(axis=0) / counts.sum()
    evident = _beyond_chance(skewness, n, suspect.sum()) | (
        _beyond_chance(pooled, counts.sum(), suspect.sum()) & (pooled * skewness > 0)
    )
    flagged = suspect & evident & (np.abs(skewness) > 1)
    if not flagged.any():
        return None
    outcomes = np.array(layout.outcomes)[flagged.reshape(-1, d).any(axis=0)].tolist()
    groups = np.flatnonzero(flagged.any(axis=1)).tolist()
    where = listing(map(layout.describe_group, groups), total=len(groups), most=3, separator="; ")
    return (
        f"There is strong skew in {quoted(outcomes, most=3)} in small cells with the larger "
        f"variances ({where}), where the parametric bootstrap rejects too often. Consider "
        'resampling="nonparametric", or a transform such as log().'
    )


def _beyond_chance(skewness: Floats, n: Ints, looks: int) -> Mask:
    from scipy.special import ndtri

    standard_error = np.sqrt(6 * (n - 2) / ((n + 1.0) * (n + 3.0)))
    return np.abs(skewness) > -ndtri(0.001 / looks) * standard_error
