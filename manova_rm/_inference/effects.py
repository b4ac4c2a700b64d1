"""Generalised eta and omega squared (Olejnik and Algina 2003), from cell means and variances.

A term's `f = m'Tm / Σ v` sets the squared length of its effect against the summed variances of
the cells, and its effect size is `f / (1 + f)`. Covariates adjust `m` but not the variances,
and `m'Tm` is then the term's type III sum of squares.

A covariate's own effect is part of those variances already. So its effect size is a plain share:
its type III sum of squares over the sum of squares within the cells.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats, Mask, cell_sums, centred_in_cells, ratio
from .._design.hypothesis import Combinations, Hypothesis
from .._design.terms import indicators, slope_hypothesis, term_hypotheses
from .._engine.cells import Cells
from .._engine.estimation.means import Regression
from .._engine.moments import Projection
from .._formula.model import SlopeTerm
from .analysis import Resampled
from .followups.slopes import cell_loadings, slope_weights
from .problems import Problem
from .table import ResampledTests
from .tests import Tests


class Effect(NamedTuple):
    ratios: Floats  # (2, d): each outcome's effect over its variance, as it is and without bias
    is_share: bool  # the variance holds the effect

    def by_outcome(self) -> Floats:
        """`(2, d)`: eta squared and omega squared."""
        return self._bounded(self.ratios)

    def overall(self) -> Floats:
        """`(2,)`. Stopping each outcome at 0 before averaging would bring the bias back."""
        return self._bounded(self.ratios.mean(axis=1))

    def _bounded(self, ratios: Floats) -> Floats:
        ratios = np.maximum(ratios, 0.0)
        # Where values are missing, slopes and variances are estimated apart: a share can pass 1.
        return np.minimum(ratios, 1.0) if self.is_share else ratios / (1 + ratios)


def anova_frame(tests: Tests, effects: list[Effect] | None = None) -> pd.DataFrame:
    """`statistic, value, df, p, eta2_G, omega2_G`, by default for the terms of the model."""
    if not isinstance(tests, ResampledTests):
        return tests.reported.copy()
    if effects is None:
        effects = [term_effect(tests.analysis, problem) for problem in tests.problems]
    sizes = np.array([effect.overall() for effect in effects])
    sizes[[label in tests.untested for label in tests.labels]] = np.nan
    reported = tests.reported
    columns = {name: column.array for name, column in reported.items()}
    return pd.DataFrame(
        columns | dict(zip(tests.analysis.estimation.effect_sizes, sizes.T)), index=reported.index
    )


def term_effect(analysis: Resampled, problem: Problem) -> Effect:
    layout = analysis.layout
    for term in layout.model.slopes:
        if term.label == problem.label:
            return _slope_effect(analysis, term)
    if not analysis.slopes and problem.cells is analysis.cells:
        return _beside_variances(analysis, problem.hypothesis)
    [hypothesis] = term_hypotheses(layout, [layout.model.find(problem.label)])
    return means_effect(analysis, hypothesis)


def means_effect(analysis: Resampled, hypothesis: Hypothesis, among: Mask | None = None) -> Effect:
    """Beside the variances of all cells, or of the `(a, t)` cells marked in `among`."""
    on_components = analysis.cells.estimator.hypothesis_on_components(
        _type_three(analysis, hypothesis)
    )
    return _beside_variances(analysis, on_components, among)


def _beside_variances(
    analysis: Resampled, on_components: Hypothesis, among: Mask | None = None
) -> Effect:
    variances = analysis.observed.variances
    if among is not None:
        variances = variances * among[..., None]
    totals = _divisors(analysis) @ variances.sum(axis=1)
    totals[totals == 0] = 1e-14  # an effect is then all of the variance, unless it is rounding
    return Effect(_squares(analysis.cells, on_components) / totals, is_share=False)


def _type_three(analysis: Resampled, hypothesis: Hypothesis) -> Hypothesis:
    """With the rows `(I + K Z S⁻¹ Z' K')^(-1/2) K` for `K`, so that `m'Tm` leaves out what the
    covariates could explain as well. `Z` holds the cells' means of the covariates, and `S` the sum
    of the cells' covariance matrices: each cell counts alike, as it does without covariates."""
    counts, space = analysis.cells.counts, hypothesis.space
    columns = _regressors(analysis)[_competing(analysis, hypothesis)]
    if not len(columns):
        return hypothesis
    centred = centred_in_cells(columns, counts) / np.sqrt(counts).repeat(counts)
    centres = np.linalg.solve(_root(centred), cell_sums(columns, counts) / counts).astype(float)
    each_contrast = np.eye(space.size // hypothesis.n_groups)
    confounded = space.rows @ np.kron(hypothesis.pool(centres.T), each_contrast)
    axes, lengths, _ = np.linalg.svd(confounded, full_matrices=False)
    rows = space.rows - axes * (1 - 1 / np.hypot(1, lengths)) @ (axes.T @ space.rows)
    return replace(hypothesis, space=Combinations(rows))


def _regressors(analysis: Resampled) -> Floats:
    counts = analysis.cells.counts
    none = np.empty((0, counts.sum()))
    return np.vstack([none, *(entry.regressors(counts) for entry in analysis.slopes)])


def _competing(analysis: Resampled, hypothesis: Hypothesis) -> Mask:
    """The regressors that bear on a hypothesis. A slope that visits share explains no change."""
    layout, found = analysis.layout, []
    for entry in analysis.slopes:
        bears = True
        if analysis.estimation.shares_slopes:
            terms = (term for term in layout.model.slopes if term.covariates == entry.names)
            margins = {
                frozenset(term.factors).intersection(layout.within.factors) for term in terms
            }
            marks = indicators(layout.within, margins, np.arange(len(layout.within)))
            bears = not np.allclose(marks @ hypothesis.within.T, 0)
        found += [bears] * (len(entry.columns) * len(entry.patterns))
    return np.array(found, dtype=bool)


def _slope_effect(analysis: Resampled, term: SlopeTerm) -> Effect:
    cells, hypothesis = analysis.cells, slope_hypothesis(analysis.layout, term)
    if isinstance(cells.estimator, Regression):
        [slopes] = (entry for entry in analysis.slopes if entry.names == term.covariates)
        hypothesis = hypothesis.through(cell_loadings(analysis, slopes) @ cells.estimator.slopes)
        # A component times the root of its cell's size is the data's coordinate on a unit vector.
        lengths = cells.estimator.for_each_component(np.sqrt(cells.counts))
        space = hypothesis.space.rescaled(1 / lengths.repeat(hypothesis.space.size // len(lengths)))
        squares = _squares(cells, replace(hypothesis, weights=lengths, space=space))
    else:
        squares = _slope_squares(analysis, term, hypothesis)
    totals = (_divisors(analysis) * cells.counts) @ analysis.observed.variances.sum(axis=1)
    return Effect(ratio(squares, totals), is_share=True)


def _slope_squares(analysis: Resampled, term: SlopeTerm, hypothesis: Hypothesis) -> Floats:
    """As `_squares`, from influences: `b' (H (X'X)⁻¹ H')⁻¹ b` for the tested slopes `b = H β`."""
    weights, competing = slope_weights(analysis, term, hypothesis), _competing(analysis, hypothesis)
    centred = centred_in_cells(_regressors(analysis)[competing], analysis.cells.counts)
    spread = np.linalg.inv(_root(centred)) @ weights[:, competing]
    root = _root(spread.reshape(len(weights), -1))
    found = analysis.estimation.linearised(np.tensordot(np.linalg.inv(root), weights, 1))
    squares = (found.estimates**2).sum(axis=0)
    return np.array([squares, squares - (found.influences**2).sum(axis=(0, 2))])


def _root(rows: Floats) -> Floats:
    """The lower triangular `L` with `L L' = rows rows'`."""
    return np.transpose(np.linalg.qr(rows.T, mode="r"))


def _divisors(analysis: Resampled) -> Floats:
    """`(2, a)`: from variances with divisor `n - 1` to those with `n`, and left as they are."""
    return 1 - np.array([[1.0], [0.0]]) / analysis.cells.counts


def _squares(cells: Cells, hypothesis: Hypothesis) -> Floats:
    """`(2, d)`: `m'Tm`, and the same less the `tr(TS)` that sampling error adds to it."""
    projection, space = Projection(hypothesis.within, full=False), hypothesis.space
    a, _, d, k = cells.roots.shape
    means = hypothesis.pool(projection.apply(cells.components[..., None]))
    squares = space.squared_length(means.reshape(space.size, -1)).reshape(-1, d).sum(axis=0)
    roots = projection.apply(cells.roots).reshape(a, -1, d, k)
    weights = cells.estimator.by_cell(hypothesis.trace_weights())
    if hypothesis.joint:
        noise = np.einsum("auv,audk,avdk->d", weights, roots, roots)
    else:
        noise = weights.ravel() @ np.einsum("aqdk,aqdk->ad", roots, roots)
    return np.array([squares, squares - noise])
