"""What a reader of the table should know about the data behind it."""

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, Mask, ratio
from .._wording import counted, listing, quoted
from .analysis import Analysis

_SMALL_CELL = 30


def cautions(analysis: Analysis, table: pd.DataFrame) -> list[str]:
    return [text for text in (_singular(analysis, table), _skewed(analysis)) if text]


def _singular(analysis: Analysis, table: pd.DataFrame) -> str | None:
    cells, layout = analysis.cells, analysis.layout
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
        f"The {'ATS' if analysis.univariate else 'MATS'} is still valid. The WTS is not"
    )
    absent = table.index[table["WTS"].isna()]
    if len(absent) < len(table):
        text += "; it comes from a generalised inverse"
    if len(absent):
        text += f"; it is NaN for {quoted(absent, most=3)}, whose df exceed subjects minus cells"
    if analysis.resampling.scheme == "permutation":
        text += '. Use resampling="parametric" for a resampled p-value of the ATS'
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
