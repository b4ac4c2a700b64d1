"""Standardised contrasts, `d`, with intervals that assume neither equal variances nor sphericity.

`d` is a contrast over `s`, the root of the mean variance of the cells that it involves (Bonett
2008, Psychological Methods 13, 99-109). Its interval treats the true value as
`d sqrt(χ²_ν / ν) + Z se / s`, which is the noncentral t interval where that is exact, and takes
the mean and variance of this sum. validation/d_coverage.py measures its coverage.
"""

import numpy as np

from ..._arrays import Floats, ratio
from ..._design.contrasts.level_contrasts import Sparse
from ..._engine.estimation.intercepts import indicator_columns
from ..._engine.moments import Projection
from ..._engine.statistics.contrasts import summed_by, within_vectors
from ..analysis import Analysis
from ..models.analysis import Modelled
from .custom import row_sums

_CHUNK_FLOATS = 2**22


def standardised(
    analysis: Analysis, matrix: Sparse, estimates: Floats, outcomes: list[int]
) -> Floats:
    """`(3, c, outcomes)`: `d` and its pointwise limits, for `(c, cells)` weights."""
    from scipy.special import gammaln, ndtri, stdtrit

    level, scale = 1 - analysis.alpha / 2, analysis.scale[outcomes]
    matrix, lengths, sums = normalised(matrix)
    _, errors, df = (x[:, outcomes] for x in analysis.estimates(matrix))
    squared_spread, freedom = (x[:, outcomes] for x in _standardiser(analysis, matrix))
    # Unless the weights sum to 0, `d` would change with the outcome's origin.
    defined = (squared_spread > 0) & (sums == 0)[:, None]
    spread = np.sqrt(np.where(defined, squared_spread, np.nan))
    d = estimates / lengths / scale / spread
    mean_root = np.sqrt(2 / freedom) * np.exp(gammaln((freedom + 1) / 2) - gammaln(freedom / 2))
    # The noncentral t allows for the degrees of freedom of `s`, but `se` has its own.
    errors = errors / scale / spread * stdtrit(df, level) / stdtrit(freedom, level)
    margins = ndtri(level) * np.sqrt(errors**2 + d**2 * np.maximum(1 - mean_root**2, 0.0))
    return np.array([d, mean_root * d - margins, mean_root * d + margins]) * lengths


def paired(analysis: Analysis, matrix: Sparse, estimates: Floats, outcomes: list[int]) -> Floats:
    """`dz`: within-subject contrasts over the SD of the subjects' own, in the groups compared."""
    (matrix, lengths, sums), t = normalised(matrix), len(analysis.layout.within)
    vectors = _over_groups(matrix, t)
    if isinstance(analysis, Modelled):
        variances = (vectors @ analysis.estimation.spread[0] * vectors).sum(axis=1)[:, None]
    else:
        rows, groups, _ = within_vectors(matrix, t)
        distinct, which = np.unique(vectors.round(12), axis=0, return_inverse=True)
        roots = Projection(distinct, full=False).apply(analysis.observed.roots[:, :, outcomes])
        own = (
            (roots**2)
            .sum(axis=-1)
            .reshape(len(roots), len(distinct), -1)[groups, which.ravel()[rows]]
        )
        variances = summed_by(rows, own, len(vectors)) / np.bincount(rows)[:, None]
    spread = np.sqrt(np.where((variances > 1e-20) & (sums == 0)[:, None], variances, np.nan))
    return estimates / lengths / analysis.scale[outcomes] / spread


def _over_groups(matrix: Sparse, t: int) -> Floats:
    """`(c, t)`: the weights of each within-subject cell, summed."""
    return np.asarray((matrix @ indicator_columns(np.arange(matrix.shape[1]) % t, t)).toarray())


def normalised(matrix: Sparse) -> tuple[Sparse, Floats, Floats]:
    """Rows whose largest weight is 1, their `(c, 1)` divisors, and the sums of the new rows."""
    matrix, starts = matrix.copy(), matrix.indptr[:-1]
    lengths = np.maximum.reduceat(np.abs(matrix.data), starts)
    matrix.data /= lengths.repeat(np.diff(matrix.indptr))
    signed = [np.add.reduceat(clip(matrix.data, 0), starts) for clip in (np.maximum, np.minimum)]
    return matrix, lengths[:, None], row_sums(np.column_stack(signed))


def _standardiser(analysis: Analysis, matrix: Sparse) -> tuple[Floats, Floats]:
    """`s²` and its Satterthwaite degrees of freedom `ν`, `(c, d)` each."""
    observed, count = analysis.observed, matrix.shape[0]
    a, t, d = analysis.layout.shape
    if isinstance(analysis, Modelled):
        (covariance, df), marks = (
            analysis.estimation.spread,
            1.0 * (_over_groups(abs(matrix), t) > 0),
        )
        sums, noise = marks @ covariance.diagonal(), (marks @ covariance**2 * marks).sum(axis=1)
        return (sums / marks.sum(axis=1))[:, None], np.maximum(df * sums**2 / noise, 1.0)[:, None]
    rows, groups, vectors = within_vectors(matrix, t)
    sets, which = np.unique(vectors != 0, axis=0, return_inverse=True)
    involved = groups, which.ravel()
    # Two sample variances have the covariance 2 σ_uv² / (n - 1), with n the scores that are there.
    roots = (observed.roots / (observed.n[..., None] - 1.0) ** 0.25).transpose(0, 2, 1, 3)
    noise, marks = np.empty((a, len(sets), d)), sets.astype(float)
    step = max(1, _CHUNK_FLOATS // (d * t * max(t, len(sets))))
    for start in range(0, a, step):
        chunk = roots[start : start + step]
        squares = (chunk @ chunk.swapaxes(2, 3)) ** 2
        noise[start : start + step] = np.einsum("adut,ut->aud", marks @ squares, marks)
    totals = summed_by(rows, (marks @ observed.variances)[involved], count)
    sizes = np.bincount(rows, marks.sum(axis=1)[involved[1]], count)
    freedom = ratio(totals**2, summed_by(rows, noise[involved], count))
    return totals / sizes[:, None], np.maximum(freedom, 1.0)
