"""Tests and intervals for the slopes of covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints, cell_of, group_rows, ratio
from ..._design.covariates import Slopes
from ..._design.hypothesis import Hypothesis
from ..._design.layout import level_text
from ..._engine.cells import Cells
from ..._engine.estimation.influences import Influences, Linearised
from ..._engine.moments import Projection
from ..._engine.statistics.contrasts import summed_by
from ..._formula.model import SlopeTerm, term_label
from ..analysis import Analysis, Estimates, Resampled
from ..estimation.ml import MaximumLikelihood
from ..models.analysis import Modelled
from .means import df_column, tidy

_ALL_OF_IT = 1e6  # a rounding error far above any standardised value


def slope_test(
    analysis: Resampled, term: SlopeTerm, about_cells: Hypothesis
) -> tuple[Cells, Hypothesis]:
    """The tested combinations of the cells' slopes, and the hypothesis that all of them are 0.

    Their variance comes from how far each subject moves them. One residual covariance for a group
    would be wrong where the spread depends on the covariate.
    """
    cells, d = analysis.cells, len(analysis.layout.outcomes)
    weights = slope_weights(analysis, term, about_cells)
    [slopes] = (entry for entry in analysis.slopes if entry.names == term.covariates)
    found, counts, _ = _linearised(analysis, slopes, weights)
    tested = Cells.of_influences(found, counts, 1, np.zeros(d), cells.scale)
    # An outcome with a fixed total moves them by its rounding errors only.
    compared = cells.estimator.hypothesis_on_components(about_cells).within
    fixed = Projection(compared, full=False).constant(cells).reshape(-1, d).all(axis=0)
    tested = replace(tested, resolution=np.where(fixed, _ALL_OF_IT, 0.0))
    assert isinstance(tested.estimator, Influences)
    one_row = about_cells.between_only and len(weights) == 1
    rows = np.eye(len(weights))
    return tested, tested.estimator.on_sum(rows, between_only=one_row, rotatable=True)


def _linearised(
    analysis: Resampled, slopes: Slopes, weights: Floats
) -> tuple[Linearised, Ints, Floats]:
    """With the sizes of the strata that the influences fall into, and their `(strata, t, d)` df.

    These are the groups, or the levels of a categorical covariate: the variance of a small site's
    effect rests on its few subjects, and not on their large groups.
    """
    found, counts = analysis.estimation.linearised(weights), analysis.cells.counts
    codes = [
        covariate.values.astype(np.intp)
        for covariate in slopes.covariates
        if covariate.levels is not None
    ]
    if not codes or isinstance(analysis.estimation, MaximumLikelihood):  # centred in its groups
        return found, counts, analysis.estimation.slope_freedom
    n, groups = int(counts.sum()), analysis.layout.between.group_by(slopes.factors)[0]
    strata = group_rows([*codes, groups[cell_of(counts)]], n)[0]
    sizes = np.bincount(strata)
    # A subject whose variance is a stand-in's has no influence, and needs no stratum of its own.
    informative = np.bincount(strata, found.influences[..., :n].any(axis=(0, 1))) > 1
    strata = np.where(informative[strata], strata, sizes.argmax())
    _, strata, sizes = np.unique(strata, return_inverse=True, return_counts=True)
    order = np.append(np.argsort(strata, kind="stable"), np.arange(n, len(found.groups)))
    strata = np.append(cell_of(sizes), np.full(len(order) - n, sizes.argmax()))
    freedom = np.broadcast_to(sizes[:, None, None] - 1.0, (len(sizes), *analysis.layout.shape[1:]))
    return Linearised(found.estimates, found.influences[..., order], strata), sizes, freedom


def slope_weights(analysis: Analysis, term: SlopeTerm, about_cells: Hypothesis) -> Floats:
    """`(r, regressors, t)`: what a term tests, as weights on the regression's slopes."""
    [slopes] = (entry for entry in analysis.slopes if entry.names == term.covariates)
    weights = np.einsum("rat,cas->crst", about_cells.written_out(), cell_loadings(analysis, slopes))
    return weights.reshape(-1, *weights.shape[2:])


def cell_loadings(analysis: Analysis, slopes: Slopes) -> Floats:
    """`(c, a, regressors)`: each cell's slope on each column, from the regression's slopes."""
    blocks = [
        np.kron(np.eye(len(entry.columns)), entry.patterns.T)
        if entry is slopes
        else np.zeros(
            (len(slopes.columns) * len(entry.patterns.T), len(entry.columns) * len(entry.patterns))
        )
        for entry in analysis.slopes
    ]
    return np.hstack(blocks).reshape(len(slopes.columns), len(slopes.patterns.T), -1)


def slope_table(analysis: Analysis) -> pd.DataFrame:
    """The slopes in each cell along which they may differ, with pointwise t intervals."""
    layout, tables = analysis.layout, []
    _, t, d = layout.shape
    factors = layout.model.ordered(f for entry in analysis.slopes for f in entry.factors)
    for slopes in analysis.slopes:
        names = _reported_columns(slopes)[1]
        groups, found = cell_slopes(analysis, slopes)
        cells = np.tile((groups[:, None] * t + np.arange(t)).ravel(), len(names)).repeat(d)
        margins = found.margins(analysis.alpha)
        table = tidy(
            layout,
            cells,
            factors + layout.within.factors,
            covariate=np.repeat(names, len(groups) * t * d).tolist(),
            outcome=list(layout.outcomes) * len(margins),
            slope=found.values.ravel(),
            se=found.errors.ravel(),
            **df_column(analysis, found.df),
            lower=(found.values - margins).ravel(),
            upper=(found.values + margins).ravel(),
        )
        for position, factor in enumerate(factors):
            if factor not in slopes.factors:  # one slope serves all of its levels
                table.isetitem(position, pd.Series([None] * len(table), dtype=object))
        if analysis.estimation.shares_slopes:
            table = _without_repeats(analysis, slopes, table, len(factors))
        tables.append(table[["covariate", *table.columns.drop("covariate")]])
    return pd.concat(tables, ignore_index=True)


def _without_repeats(
    analysis: Analysis, slopes: Slopes, table: pd.DataFrame, start: int
) -> pd.DataFrame:
    """One row for a slope that within cells share. Their factors' columns begin at `start`."""
    layout = analysis.layout
    named = {
        f for term in layout.model.slopes if term.covariates == slopes.names for f in term.factors
    }
    for position, factor in enumerate(layout.within.factors, start):
        if factor not in named:
            table.isetitem(position, pd.Series([None] * len(table), dtype=object))
    return table[~table.iloc[:, : table.columns.get_loc("slope")].duplicated()]


def cell_slopes(analysis: Analysis, slopes: Slopes) -> tuple[Ints, Estimates]:
    """One group for each distinct slope, and the slopes by column, such group and within cell."""
    layout, differences = analysis.layout, _reported_columns(slopes)[0]
    t, groups = len(layout.within), layout.between.group_by(slopes.factors)[1]
    loadings = np.tensordot(differences, cell_loadings(analysis, slopes)[:, groups], 1)
    weights = np.einsum("cgs,ut->cgust", loadings, np.eye(t)).reshape(-1, loadings.shape[2], t)
    values, errors, df = _estimates(analysis, slopes, weights)
    return groups, Estimates(values / slopes.unit, errors / slopes.unit, df)


def _reported_columns(slopes: Slopes) -> tuple[Floats, list[str]]:
    """A categorical covariate is read as each level's difference from the first."""
    matrix: Floats = np.ones((1, 1))
    names: list[list[str]] = [[]]
    for covariate in slopes.covariates:
        differences, labels = np.ones((1, 1)), [covariate.name]
        if covariate.levels is not None:
            first, *others = map(level_text, covariate.levels)
            differences = (covariate.coding[:, 1:] - covariate.coding[:, :1]).T
            labels = [f"{covariate.name} ({level} - {first})" for level in others]
        matrix = np.kron(matrix, differences).astype(float)
        names = [[*name, label] for name in names for label in labels]
    return matrix, [term_label(name) if len(name) > 1 else name[0] for name in names]


def _estimates(analysis: Analysis, slopes: Slopes, weights: Floats) -> Estimates:
    """Of `(r, regressors, t)` combinations of the regression's slopes, in the outcomes' units.

    Each row is about one within cell, and the rows cycle through them.
    """
    if isinstance(analysis, Modelled):
        return analysis.of_rows(np.tensordot(weights, analysis.estimation.on_slopes, 2))
    assert isinstance(analysis, Resampled)
    (values, influences, groups), _, freedom = _linearised(analysis, slopes, weights)
    (r, d), scale = values.shape, analysis.cells.scale
    shares = summed_by(groups, influences.reshape(r * d, -1).T ** 2, len(freedom)).reshape(-1, r, d)
    variances = shares.sum(axis=0)
    # Satterthwaite: 1 / df = Σ (s_i / Σ s)² / ν_i over the strata's shares s_i of the variance.
    freedom = np.tile(freedom, (1, r // freedom.shape[1], 1))
    inverse = (ratio(shares, variances) ** 2 / freedom).sum(axis=0)
    df = 1 / np.where(variances > 0, inverse, 1.0)
    return Estimates(values * scale, np.sqrt(variances) * scale, df)


def covariate_values(analysis: Analysis) -> dict[str, float | dict[object, float]]:
    """Where adjusted means stand: each covariate's mean, or the share of each of its levels."""
    found: dict[str, float | dict[object, float]] = {}
    for covariate in (one for slopes in analysis.slopes for one in slopes.covariates):
        if covariate.levels is None:
            found[covariate.name] = float(covariate.values.mean())
        else:
            counts = np.bincount(covariate.values.astype(np.intp), minlength=len(covariate.levels))
            counts = np.ones_like(counts) if analysis.estimation.centres_covariates else counts
            found[covariate.name] = dict(zip(covariate.levels, (counts / counts.sum()).tolist()))
    return found
