"""Cell means and marginal means, with t intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints
from .._design.families import caller_order
from .._design.layout import Layout
from .._engine.cells import Cells
from .._engine.contrasts import Contrasts
from .analysis import Analysis


class Estimates(NamedTuple):
    """Combinations of means or slopes, `(r, d)` each, in the outcomes' units."""

    values: Floats
    errors: Floats
    df: Floats

    def margins(self, alpha: float) -> Floats:
        """The half-widths of pointwise t intervals."""
        from scipy.special import stdtrit

        return stdtrit(self.df, 1 - alpha / 2) * self.errors


@dataclass(frozen=True, eq=False)
class MarginalMeans:
    cells: Ints  # one cell of each marginal cell
    means: Floats  # (marginal cells, d)
    errors: Floats
    margins: Floats  # half-widths of the intervals
    weights: Floats  # (marginal cells, a, t)


def tidy(layout: Layout, cells: Ints, factors: Sequence[str], **columns: object) -> pd.DataFrame:
    """The factors' levels beside `columns`. A factor that has a column's name gets a `_`."""
    frame = layout.frame(cells, factors)
    taken = {*columns, *factors}
    for factor in [name for name in factors if name in columns]:
        renamed = factor
        while renamed in taken:
            renamed += "_"
        frame = frame.rename(columns={factor: renamed})
    return pd.concat([frame, pd.DataFrame(columns)], axis=1)


def descriptive(analysis: Analysis) -> pd.DataFrame:
    """Of the observed values, whatever the fit adjusts for or estimates."""
    layout, observed = analysis.layout, analysis.observed
    a, t, d = layout.shape
    n, means, sds = observed.n.ravel(), observed.means.ravel(), observed.sds.ravel()
    margins = Estimates(means, sds / np.sqrt(n), n.astype(float) - 1).margins(analysis.alpha)
    return tidy(
        layout,
        np.arange(a * t).repeat(d),
        layout.grid.factors,
        outcome=list(layout.outcomes) * (a * t),
        n=n,
        mean=means,
        sd=sds,
        lower=means - margins,
        upper=means + margins,
    )


def satterthwaite(cells: Cells, weights: Floats) -> tuple[Floats, Floats]:
    """The raw standard errors of `(r, g, t)` weights on the parts, and their degrees of freedom."""
    variances, df = Contrasts(weights, cells, full=True, on_parts=True).satterthwaite()
    return np.sqrt(variances) * cells.scale, df


def combined_means(cells: Cells, weights: Floats) -> Estimates:
    """Of `(r, a, t)` weights on the estimated cell means."""
    values = np.tensordot(weights, cells.raw_means, 2)
    return Estimates(values, *satterthwaite(cells, cells.estimator.weights_on_parts(weights)))


def marginal_means(analysis: Analysis, factors: Sequence[str]) -> MarginalMeans:
    """Unweighted, with Welch-Satterthwaite intervals; for whole cells those are t intervals."""
    matrix, first = analysis.layout.marginal_means(factors)
    weights = matrix.reshape(-1, *analysis.layout.shape[:2])
    found = combined_means(analysis.cells, weights)
    return MarginalMeans(first, found.values, found.errors, found.margins(analysis.alpha), weights)


def means_table(analysis: Analysis, factors: Sequence[str]) -> pd.DataFrame:
    """In the order of `factors`, which hold the parents of any nested one."""
    layout, found = analysis.layout, marginal_means(analysis, factors)
    order = caller_order(layout, factors, found.cells)
    means, margins = found.means[order].ravel(), found.margins[order].ravel()
    return tidy(
        layout,
        found.cells[order].repeat(len(layout.outcomes)),
        factors,
        outcome=list(layout.outcomes) * len(order),
        mean=means,
        se=found.errors[order].ravel(),
        lower=means - margins,
        upper=means + margins,
    )
