"""Strong skew with unequal variances in small groups, where no test holds its level."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Mask, cell_sums, ratio, split_cells
from .._engine.resampling.pvalues import f_tail
from .._engine.statistics.quadratic import MATS
from .._wording import listing, quoted
from .analysis import Resampled

_STRONG = 1.0  # skewness; that of a chi-square distribution on 8 degrees of freedom
_SMALL_CELL = 30  # beside a larger one, in the settings of Friedrich and Pauly (2018)
_SMALL_GROUP = 50  # up to here, skew shows in the simulations of docs/validation.md
_FEWEST = 5  # subjects; fewer tell nothing of skew
_UNEQUAL = 1.5  # the ratio of variances from which they count as different
_LOPSIDED = 0.15  # the share of values on the short side of the mean, less that on the long side
_LOPSIDED_ALONE = 1.5  # the same in standard errors, for a skewed cell among symmetric ones
_SKEW_BY_CHANCE = 0.001  # how often normal data may look skewed
_SPREAD_BY_CHANCE = 0.004  # how often equal spreads may look unequal, by group and again by time


class Skew(NamedTuple):
    where: str  # a phrase
    outcomes: Mask  # (d,)
    skewness: Floats  # (d,), positive where the long tail is that of the high scores


def strong_skew(analysis: Resampled) -> Skew | None:
    cells, layout, counts = analysis.cells, analysis.layout, analysis.cells.counts
    if cells.residuals is None or not analysis.estimation.kind.in_units:
        return None
    if not ((counts >= _FEWEST) & (counts <= _SMALL_GROUP)).any():
        return None
    request = analysis.request
    if request.procedure.statistic is MATS and request.resampling.scheme == "nonparametric":
        return None  # it stays under 7% in the settings of Friedrich and Pauly
    deviations = _deviations(analysis)
    n, known = (
        analysis.observed.n,
        np.nan_to_num(deviations) if analysis.observed.incomplete else deviations,
    )
    squares = known**2
    sides, second, third = (
        cell_sums(power, counts).transpose(2, 0, 1) / n
        for power in (np.sign(known), squares, squares * known)
    )
    skewness = ratio(third, second**1.5)
    if np.abs(skewness).max() <= _STRONG:
        return None
    names = np.array(layout.outcomes)
    pooled = (skewness * n).sum(axis=(0, 1)) / n.sum(axis=(0, 1))
    # Heavy tails give a large skewness too, but not most values on one side of the mean.
    lopsided = -np.sign(pooled) * (sides * n).sum(axis=(0, 1)) / n.sum(axis=(0, 1))
    if request.resampling.scheme == "parametric":
        alone = -np.sign(skewness) * sides * np.sqrt(n) > _LOPSIDED_ALONE
        flagged = _in_small_cells(counts, skewness, second * n / (n - 1))
        flagged &= (lopsided > _LOPSIDED) | alone
        if flagged.any():
            groups = np.flatnonzero(flagged.any(axis=(1, 2))).tolist()
            where = listing(
                map(layout.describe_group, groups), total=len(groups), most=3, separator="; "
            )
            outcomes = quoted(names[flagged.any(axis=(0, 1))].tolist(), most=3)
            where = f"strong skew in {outcomes} in small cells with the larger variances ({where})"
            return Skew(where, flagged.sum(axis=(0, 1)) > 0, (skewness * flagged).sum(axis=(0, 1)))
    chance = 1 / np.sqrt(counts.sum())  # the standard error of that, at its largest
    skewed = (np.abs(pooled) > _STRONG) & (lopsided > max(_LOPSIDED, chance))
    if not skewed.any():
        return None
    if differing := _unequal_spread(deviations[:, skewed], counts):
        outcomes = quoted(names[skewed].tolist(), most=3)
        where = f"strong skew in {outcomes}, with variances that differ between the {differing}"
        return Skew(where, skewed, pooled)
    return None


def _deviations(analysis: Resampled) -> Floats:
    """`(t, d, N)`, NaN where missing: pseudo-values have a skew of their own."""
    cells, observed = analysis.cells, analysis.observed
    assert cells.residuals is not None
    assert observed.values is not None
    if not observed.incomplete and cells.residuals.shape == observed.values.shape:
        return cells.residuals
    means = observed.means.transpose(1, 2, 0).repeat(cells.counts, axis=-1)
    return (observed.values - means) / cells.scale[:, None]


def _in_small_cells(counts: Ints, skewness: Floats, variances: Floats) -> Mask:
    """`(a, t, d)`: the setting in which Friedrich and Pauly find their bootstrap liberal."""
    n, larger = counts[:, None, None], counts >= counts.max() * 0.8
    small = (n >= _FEWEST) & (n <= min(_SMALL_CELL, 0.8 * counts.max()))
    suspect = small & (variances > _UNEQUAL * variances[larger].mean(axis=0))
    if not suspect.any():
        return suspect
    # A small cell says little about its own skew, so all cells may vouch for it together.
    pooled = (skewness * n).sum(axis=0) / counts.sum()
    evident = _beyond_chance(skewness, n, suspect.sum()) | (
        _beyond_chance(pooled, counts.sum(), suspect.sum()) & (pooled * skewness > 0)
    )
    return suspect & evident & (np.abs(skewness) > _STRONG)


def _beyond_chance(skewness: Floats, n: Ints, looks: int) -> Mask:
    from scipy.special import ndtri

    standard_error = np.sqrt(6 * (n - 2) / ((n + 1.0) * (n + 3.0)))
    return np.abs(skewness) > -ndtri(_SKEW_BY_CHANCE / looks) * standard_error


def _unequal_spread(deviations: Floats, counts: Ints) -> str | None:
    """Between what the spread differs, by an ANOVA of the roots of distances from the median.

    Variances themselves would not do: under skew, one large value doubles one.
    """
    groups = split_cells(deviations, counts)
    distances = (
        np.concatenate([np.abs(g - np.nanmedian(g, axis=-1, keepdims=True)) for g in groups], -1)
        ** 0.5
    )
    distances = np.where(
        np.isnan(distances), np.nanmean(distances, axis=-1, keepdims=True), distances
    ).mean(axis=1)
    (t, n), a = distances.shape, len(counts)
    means = cell_sums(distances, counts) / counts
    residuals, least = distances - means.repeat(counts, axis=1), _UNEQUAL**0.25

    def evident(levels: Floats, between: float, within: float, df: float) -> bool:
        p = f_tail(*np.array([between / within, df, n - a])) if within > 0 else 1.0
        return bool(levels.max() > least * levels.min() and p < _SPREAD_BY_CHANCE)

    by_group = means.mean(axis=0)
    between = counts @ (by_group - distances.mean()) ** 2
    if a > 1 and evident(
        by_group, between / (a - 1), (residuals.mean(axis=0) ** 2).sum() / (n - a), a - 1
    ):
        return "groups"
    by_time, changes = distances.mean(axis=1), residuals - residuals.mean(axis=0)
    covariance = changes @ changes.T / (n - a)
    if (total := covariance.trace()) > 0 and t > 1:
        df = total**2 / (covariance**2).sum()  # Greenhouse and Geisser's
        if evident(by_time, n * t * by_time.var(), total, df):
            return "repeated measurements"
    return None
