"""P-values and critical values from replicates, made so that the two always agree."""

import numpy as np

from ..._arrays import Floats, Ints

# Fast eliminations keep about ten digits, so values that agree to nine are tied. The absolute
# part serves statistics of 0.
_TIE_RELATIVE = 1e-9
_TIE_ABSOLUTE = 1e-12
_SMALLEST = float(np.finfo(float).tiny)


def tie_threshold(observed: Floats) -> Floats:
    """A replicate counts from here on: an exact tie must not be lost to rounding."""
    return observed * (1 - np.sign(observed) * _TIE_RELATIVE) - _TIE_ABSOLUTE


def from_counts(counts: Ints, n_resamples: int) -> Floats:
    """`(1 + count) / (1 + B)`: the data count as one replicate, so a p-value is never 0."""
    return (1 + counts) / (1 + n_resamples)


def p_values(observed: Floats, replicates: Floats) -> Floats:
    below = np.searchsorted(np.sort(replicates), tie_threshold(observed), side="left")
    return from_counts(len(replicates) - below, len(replicates))


def own_p_values(statistics: Floats) -> Floats:
    """For each entry of `(k, 1 + B)`, the share of its row that reaches it."""
    below = [np.searchsorted(np.sort(row), tie_threshold(row)) for row in statistics]
    return (statistics.shape[1] - np.array(below)) / statistics.shape[1]


def rejecting_counts(alpha: float, n_resamples: int) -> int:
    """How many of the possible p-values are at most `alpha`."""
    near = int(alpha * (n_resamples + 1))
    return max(k for k in (near - 1, near, near + 1) if k / (n_resamples + 1) <= alpha)


def critical_value(replicates: Floats, alpha: float) -> float:
    """The value that a statistic exceeds exactly when its p-value is at most `alpha`."""
    position = len(replicates) - rejecting_counts(alpha, len(replicates))
    return float(np.partition(replicates, position)[position] + _TIE_ABSOLUTE) / (1 - _TIE_RELATIVE)


def chi_square_tail(statistic: Floats, df: Floats) -> Floats:
    """Never 0: a tail too small for a float is given as the smallest one."""
    from scipy.special import chdtrc

    return np.maximum(chdtrc(df, statistic), _SMALLEST)


def f_tail(statistic: Floats, df1: Floats, df2: Floats) -> Floats:
    from scipy.special import fdtrc

    finite = np.isfinite(df2)
    tail = np.maximum(fdtrc(df1, np.where(finite, df2, 1.0), statistic), _SMALLEST)
    return np.where(finite, tail, chi_square_tail(statistic * df1, df1))
