"""Cell means and marginal means, with t intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, ratio
from .._design.layout import Layout
from .analysis import Analysis


@dataclass(frozen=True, eq=False)
class MarginalMeans:
    cells: Ints  # one cell of each marginal cell
    means: Floats  # (marginal cells, d)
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
    from scipy.special import stdtrit

    layout, cells = analysis.layout, analysis.cells
    a, t, d = layout.shape
    n, means = cells.counts.repeat(t * d), cells.raw_means.ravel()
    errors = (cells.standard_errors * cells.scale).ravel()
    margins = errors * stdtrit(cells.counts - 1, 1 - analysis.alpha / 2).repeat(t * d)
    return tidy(
        layout,
        np.arange(a * t).repeat(d),
        layout.grid.factors,
        outcome=list(layout.outcomes) * (a * t),
        n=n,
        mean=means,
        sd=errors * np.sqrt(n),
        lower=means - margins,
        upper=means + margins,
    )


def marginal_means(analysis: Analysis, factors: Sequence[str]) -> MarginalMeans:
    """Unweighted, with Welch-Satterthwaite intervals; for whole cells those are t intervals."""
    from scipy.special import stdtrit

    layout, cells = analysis.layout, analysis.cells
    a, t, d = layout.shape
    matrix, first = layout.marginal_means(factors)
    weights = matrix.reshape(-1, a, t)
    variances, squares = np.zeros((2, len(first), d))
    for row, cell in zip(*np.nonzero(weights.any(axis=2))):
        share = (np.tensordot(weights[row, cell], cells.roots[cell], 1) ** 2).sum(axis=-1)
        variances[row] += share
        squares[row] += share**2 / (cells.counts[cell] - 1)
    df = np.maximum(ratio(variances**2, squares), 1.0)
    margins = stdtrit(df, 1 - analysis.alpha / 2) * np.sqrt(variances) * cells.scale
    return MarginalMeans(first, matrix @ cells.raw_means.reshape(-1, d), margins, weights)
