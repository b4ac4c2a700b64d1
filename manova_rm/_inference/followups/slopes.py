"""Tests and intervals for the slopes of covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints, ratio
from ..._design.covariates import Slopes
from ..._design.hypothesis import Hypothesis, Subspace
from ..._design.layout import level_text
from ..._engine.cells import Cells
from ..._engine.estimation.means import Regression, centred_in_cells
from ..._engine.moments import View
from ..._formula.model import SlopeTerm, term_label
from ..analysis import Analysis
from .means import Estimates, satterthwaite, tidy

_ALL_OF_IT = 1e6  # a rounding error far above any standardised value


def slope_test(
    analysis: Analysis, term: SlopeTerm, about_cells: Hypothesis
) -> tuple[Cells, Hypothesis]:
    """The sample and the hypothesis on its parts, for a hypothesis about the cells' slopes."""
    cells, regression = analysis.cells, _regression(analysis)
    [slopes] = (own for own in analysis.slopes if own.names == term.covariates)
    loadings = _cell_loadings(analysis, slopes)
    if not analysis.observed.incomplete:
        return cells, about_cells.through(loadings @ regression.slopes)
    rows = np.einsum("rau,cas->crsu", about_cells.cell_rows(), loadings)
    within = about_cells.within
    if about_cells.joint:
        weights = rows @ within
    else:
        weights = np.einsum("crs,qt->crqst", rows[..., 0], within)
    sample = _jackknifed(cells, regression, weights.reshape(-1, *weights.shape[-2:]))
    a, count, d = sample.means.shape
    # An outcome with a fixed total pulls by its rounding errors only, and must not be rescaled.
    fixed = View(within, full=False).constant(cells).reshape(-1, d).all(axis=0)
    sample = replace(sample, resolution=np.where(fixed, _ALL_OF_IT, 0.0))
    everything = Subspace(np.ones((1, 1)), tested=True)
    one_row = about_cells.between_only and count == 1
    pooling = np.zeros(a, dtype=np.intp), np.full(a, a**-0.5)
    return sample, Hypothesis(
        *pooling, np.eye(count), everything, between_only=one_row, rotatable=True
    )


def _regression(analysis: Analysis) -> Regression:
    assert isinstance(analysis.cells.estimator, Regression)
    return analysis.cells.estimator


def _cell_loadings(analysis: Analysis, slopes: Slopes) -> Floats:
    """`(c, a, regressors)`: each cell's slope on each column, from the regression's slopes."""
    blocks = [
        np.kron(np.eye(len(own.columns)), own.patterns.T)
        if own is slopes
        else np.zeros(
            (len(slopes.columns) * len(own.patterns.T), len(own.columns) * len(own.patterns))
        )
        for own in analysis.slopes
    ]
    return np.hstack(blocks).reshape(len(slopes.columns), len(slopes.patterns.T), -1)


def _jackknifed(cells: Cells, regression: Regression, weights: Floats) -> Cells:
    """A sample whose average cell mean is `(r, regressors, t)` `weights` times the slopes.

    Pseudo-values of missing data vary more where dropout is likelier, which depends on the
    covariates. So a slope's variance comes from how far each subject moves it (HC3 of MacKinnon
    and White 1985), and not from one residual covariance for a cell.
    """
    assert cells.residuals is not None
    counts = cells.counts
    estimates = np.einsum("rst,sg,gtd->rd", weights, regression.slopes, cells.parts, optimize=True)
    left_out = ratio(cells.residuals, np.maximum(1 - regression.leverage, 1e-9))
    pulls = np.einsum("rst,sn,tdn->rdn", weights, regression.influence, left_out, optimize=True)
    spread = centred_in_cells(pulls, counts) * (len(counts) * counts).repeat(counts)
    sample = Cells.of_values(estimates[..., None] + spread, counts)
    return sample.about_zero()


def slope_table(analysis: Analysis) -> pd.DataFrame:
    """The slopes in each cell along which they may differ, with pointwise t intervals."""
    layout, tables = analysis.layout, []
    _, t, d = layout.shape
    factors = layout.model.ordered(f for own in analysis.slopes for f in own.factors)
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
            lower=(found.values - margins).ravel(),
            upper=(found.values + margins).ravel(),
        )
        for position, factor in enumerate(factors):
            if factor not in slopes.factors:  # one slope serves all of its levels
                table.isetitem(position, pd.Series([None] * len(table), dtype=object))
        tables.append(table[["covariate", *table.columns.drop("covariate")]])
    return pd.concat(tables, ignore_index=True)


def cell_slopes(analysis: Analysis, slopes: Slopes) -> tuple[Ints, Estimates]:
    """One group for each distinct slope, and the slopes by column, such group and within cell."""
    layout, differences = analysis.layout, _reported_columns(slopes)[0]
    t, groups = len(layout.within), layout.between.group_by(slopes.factors)[1]
    loadings = np.tensordot(differences, _cell_loadings(analysis, slopes)[:, groups], 1)
    weights = np.einsum("cgs,ut->cgust", loadings, np.eye(t)).reshape(-1, loadings.shape[2], t)
    values, errors, df = _estimates(analysis, weights)
    return groups, Estimates(values / slopes.unit, errors / slopes.unit, df)


def _reported_columns(slopes: Slopes) -> tuple[Floats, list[str]]:
    """A categorical covariate is read as each level's difference from the first."""
    matrix: Floats = np.ones((1, 1))
    names: list[list[str]] = [[]]
    for covariate in slopes.covariates:
        own, labels = np.ones((1, 1)), [covariate.name]
        if covariate.levels is not None:
            first, *others = map(level_text, covariate.levels)
            own = (covariate.coding[:, 1:] - covariate.coding[:, :1]).T
            labels = [f"{covariate.name} ({level} - {first})" for level in others]
        matrix = np.kron(matrix, own).astype(float)
        names = [[*name, label] for name in names for label in labels]
    return matrix, [term_label(name) if len(name) > 1 else name[0] for name in names]


def _estimates(analysis: Analysis, weights: Floats) -> Estimates:
    """Of `(r, regressors, t)` combinations of the regression's slopes, in the outcomes' units.

    Each row is about one within cell, and the rows cycle through them.
    """
    cells, regression = analysis.cells, _regression(analysis)
    if not analysis.observed.incomplete:
        on_parts = np.einsum("rst,sg->rgt", weights, regression.slopes)
        values = np.tensordot(on_parts, cells.parts, 2) * cells.scale
        return Estimates(values, *satterthwaite(cells, on_parts))
    sample = _jackknifed(cells, regression, weights)
    a, r, _ = sample.means.shape
    shares = (sample.standard_errors * sample.scale / a) ** 2
    variances, own_df = shares.sum(axis=0), _observed_df(analysis)
    inverse_df = (
        ratio(shares, variances) ** 2 / np.tile(own_df, (1, r // own_df.shape[1], 1))
    ).sum(0)
    df = 1 / np.where(variances > 0, inverse_df, 1.0)
    return Estimates(sample.raw_means[0] * cells.scale, np.sqrt(variances) * cells.scale, df)


def _observed_df(analysis: Analysis) -> Ints:
    """`(a, t, d)`: the degrees of freedom on which a group's slope of each measurement rests.

    A measurement with gaps is estimated from its regression on the covariates and on the more
    complete measurements, among those who have it. Counting all subjects gives short intervals.
    """
    n = analysis.observed.n
    flat = n.reshape(len(n), -1)
    more_complete = (flat[:, None] > flat[..., None]).sum(axis=-1).reshape(n.shape)
    spent = more_complete + sum(len(own.columns) for own in analysis.slopes)
    return np.maximum(n - 1 - spent * (n < analysis.cells.counts[:, None, None]), 1)


def covariate_values(analysis: Analysis) -> dict[str, float | dict[object, float]]:
    """Where adjusted means stand: each covariate's mean, or the share of each of its levels."""
    found: dict[str, float | dict[object, float]] = {}
    for covariate in (one for slopes in analysis.slopes for one in slopes.covariates):
        if covariate.levels is None:
            found[covariate.name] = float(covariate.values.mean())
        else:
            counts = np.bincount(covariate.values.astype(np.intp), minlength=len(covariate.levels))
            found[covariate.name] = dict(zip(covariate.levels, (counts / counts.sum()).tolist()))
    return found
