"""Standardised contrasts, `d`, with intervals that assume neither equal variances nor sphericity.

`d` is a contrast over `s`, the root of the mean variance of the cells that it involves (Bonett
2008, Psychological Methods 13, 99-109). Its interval treats the true value as
`d sqrt(χ²_ν / ν) + Z se / s`, which is the noncentral t interval where that is exact, and takes
the mean and variance of this sum. validation/d_coverage.py measures its coverage.
"""

import numpy as np

from ..._arrays import Floats, ratio
from ..._design.contrasts.level_contrasts import Sparse
from ..._engine.statistics.contrasts import Contrasts, summed_by, within_vectors
from ..analysis import Analysis
from .custom import row_sums

_CHUNK_FLOATS = 2**22


def standardised(analysis: Analysis, matrix: Sparse) -> Floats:
    """`(3, c, d)`: `d` and its pointwise limits, for `(c, cells)` weights."""
    from scipy.special import gammaln, ndtri, stdtrit

    cells, level = analysis.cells, 1 - analysis.alpha / 2
    matrix, lengths, sums = normalised(matrix)
    variances, df = Contrasts(matrix, cells, full=True).satterthwaite()
    squared_spread, freedom = _standardiser(analysis, matrix)
    # Unless the weights sum to 0, `d` would change with the outcome's origin.
    defined = (squared_spread > 0) & (sums == 0)[:, None]
    spread = np.sqrt(np.where(defined, squared_spread, np.nan))
    d = matrix @ cells.means.reshape(matrix.shape[1], -1) / spread
    mean_root = np.sqrt(2 / freedom) * np.exp(gammaln((freedom + 1) / 2) - gammaln(freedom / 2))
    # The noncentral t allows for the degrees of freedom of `s`, but `se` has its own.
    errors = np.sqrt(variances) / spread * stdtrit(df, level) / stdtrit(freedom, level)
    margins = ndtri(level) * np.sqrt(errors**2 + d**2 * np.maximum(1 - mean_root**2, 0.0))
    return np.array([d, mean_root * d - margins, mean_root * d + margins]) * lengths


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
