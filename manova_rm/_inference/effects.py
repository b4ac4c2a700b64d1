"""Generalised eta and omega squared (Olejnik and Algina 2003), from cell means and variances.

A term's `f = m'Tm / Σ v` sets the squared length of its effect against the summed variances of
the cells, and its effect size is `f / (1 + f)`. Covariates adjust `m` but not the variances.

A covariate's own effect is part of those variances already. So its effect size is a plain share:
its type III sum of squares over the sum of squares within the cells.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats, Mask, ratio
from .._design.hypothesis import Hypothesis
from .._design.terms import slope_hypothesis
from .._engine.cells import Cells
from .._engine.estimation.means import Regression
from .._engine.moments import View
from .analysis import Analysis
from .followups.slopes import cell_loadings
from .problems import Problem
from .table import Tests

COLUMNS = ("eta2_G", "omega2_G")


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
    if effects is None:
        effects = [term_effect(tests.analysis, problem) for problem in tests.problems]
    sizes = np.array([effect.overall() for effect in effects])
    sizes[[label in tests.untested for label in tests.labels]] = np.nan
    reported = tests.reported
    columns = {name: column.array for name, column in reported.items()}
    return pd.DataFrame(columns | dict(zip(COLUMNS, sizes.T)), index=reported.index)


def term_effect(analysis: Analysis, problem: Problem) -> Effect:
    if any(term.label == problem.label for term in analysis.layout.model.slopes):
        return _slope_effect(analysis, problem)
    return means_effect(analysis, problem.hypothesis)


def means_effect(analysis: Analysis, hypothesis: Hypothesis, among: Mask | None = None) -> Effect:
    """Beside the variances of all cells, or of the `(a, t)` cells marked in `among`."""
    variances = analysis.observed.variances
    if among is not None:
        variances = variances * among[..., None]
    totals = _divisors(analysis) @ variances.sum(axis=1)
    return Effect(ratio(_squares(analysis.cells, hypothesis), totals), is_share=False)


def _slope_effect(analysis: Analysis, problem: Problem) -> Effect:
    cells = analysis.cells
    [term] = (term for term in analysis.layout.model.slopes if term.label == problem.label)
    [slopes] = (own for own in analysis.slopes if own.names == term.covariates)
    assert isinstance(cells.estimator, Regression)
    loadings = cell_loadings(analysis, slopes) @ cells.estimator.slopes
    hypothesis = slope_hypothesis(analysis.layout, term).through(loadings)
    # A part times the root of its cell's size is a coordinate of the data on a unit vector.
    roots = cells.estimator.for_each_part(np.sqrt(cells.counts))
    space = hypothesis.space.rescaled(1 / roots.repeat(hypothesis.space.size // len(roots)))
    squares = _squares(cells, replace(hypothesis, weights=roots, space=space))
    totals = (_divisors(analysis) * cells.counts) @ analysis.observed.variances.sum(axis=1)
    return Effect(ratio(squares, totals), is_share=True)


def _divisors(analysis: Analysis) -> Floats:
    """`(2, a)`: from variances with divisor `n - 1` to those with `n`, and left as they are."""
    return 1 - np.array([[1.0], [0.0]]) / analysis.cells.counts


def _squares(cells: Cells, hypothesis: Hypothesis) -> Floats:
    """`(2, d)`: `m'Tm`, and the same less the `tr(TS)` that sampling error adds to it."""
    view, space = View(hypothesis.within, full=False), hypothesis.space
    a, _, d, k = cells.roots.shape
    means = hypothesis.pool(view.apply(cells.parts[..., None]))
    squares = space.squared_length(means.reshape(space.size, -1)).reshape(-1, d).sum(axis=0)
    roots = view.apply(cells.roots).reshape(a, -1, d, k)
    weights = cells.estimator.by_cell(hypothesis.trace_weights())
    if hypothesis.joint:
        noise = np.einsum("auv,audk,avdk->d", weights, roots, roots)
    else:
        noise = weights.ravel() @ np.einsum("aqdk,aqdk->ad", roots, roots)
    return np.array([squares, squares - noise])
