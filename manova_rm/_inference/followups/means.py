"""Cell means and marginal means, with t intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints, split_cells
from ..._design.contrasts.families import averaging_matrix, caller_order
from ..._design.contrasts.level_contrasts import Sparse
from ..._design.layout import Layout
from ...errors import DataError
from ..analysis import Analysis, Estimates
from ..estimand import MEAN
from ..models.analysis import Modelled


@dataclass(frozen=True, eq=False)
class MarginalMeans:
    cells: Ints  # one cell of each marginal cell
    means: Floats  # (marginal cells, d)
    errors: Floats
    margins: Floats  # half-widths of the t intervals
    averaging: Sparse  # (marginal cells, cells)
    lower: Floats  # the limits to report, which for relative effects are not symmetric
    upper: Floats
    df: Floats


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


def df_column(analysis: Analysis, df: Floats) -> dict[str, Floats]:
    """A model's tables show the degrees of freedom of their t."""
    return {"df": df.ravel()} if isinstance(analysis, Modelled) else {}


def descriptive(analysis: Analysis) -> pd.DataFrame:
    """Of the observed values, whatever the fit adjusts for or estimates."""
    layout, observed = analysis.layout, analysis.estimation.described
    a, t, d = layout.shape
    n, means, sds = observed.n.ravel(), observed.means.ravel(), observed.sds.ravel()
    # The codes of an ordered Categorical are no measurements.
    coded = np.tile([name in layout.categories for name in layout.outcomes], a * t)
    means, sds = np.where(coded, np.nan, means), np.where(coded, np.nan, sds)
    margins = Estimates(means, sds / np.sqrt(np.maximum(n, 1)), n.astype(float) - 1).margins(
        analysis.alpha
    )
    table = tidy(
        layout,
        np.arange(a * t).repeat(d),
        layout.grid.factors,
        outcome=list(layout.outcomes) * (a * t),
        n=n,
        mean=means,
        sd=sds,
        lower=means - margins,
        upper=means + margins,
        **({} if analysis.estimation.kind.in_units else _quartiles(analysis)),
    )
    return table[n > 0].reset_index(drop=True)


def _quartiles(analysis: Analysis) -> dict[str, list[object]]:
    """Order statistics, halfway between two where these tie for it, unless they are categories."""
    layout, values = analysis.layout, analysis.observed.values
    assert values is not None
    found = np.empty((3, *layout.shape), dtype=object)
    for group, scores in enumerate(split_cells(values, analysis.counts)):
        for outcome, name in enumerate(layout.outcomes):
            levels = layout.categories.get(name)
            method: Any = "averaged_inverted_cdf" if levels is None else "inverted_cdf"
            quartiles = np.quantile(scores[:, outcome], [0.5, 0.25, 0.75], axis=-1, method=method)
            if levels is not None:
                quartiles = np.array(levels, dtype=object)[quartiles.astype(np.intp)]
            found[:, group, :, outcome] = quartiles
    return dict(zip(("median", "q1", "q3"), found.reshape(3, -1).tolist()))


def subjects_observed(analysis: Analysis, weights: Sparse) -> Ints:
    """`(r, d)`: how many subjects have a value in any cell that a row of the weights uses."""
    (a, t, d), counts = analysis.layout.shape, analysis.counts
    used, values = weights.toarray().reshape(-1, a, t) != 0, analysis.observed.values
    if values is None or not analysis.observed.incomplete:
        return (used.any(axis=2) @ counts)[:, None].repeat(d, axis=1)
    there = split_cells(np.isfinite(values), counts)
    by_group = [np.tensordot(used[:, i], group, 1).sum(axis=-1) for i, group in enumerate(there)]
    return np.sum(by_group, axis=0)


def marginal_means(analysis: Analysis, factors: Sequence[str]) -> MarginalMeans:
    """Unweighted, with Welch-Satterthwaite intervals; for whole cells those are t intervals."""
    matrix, first = averaging_matrix(analysis.layout, factors)
    found = analysis.estimates(matrix)
    margins = found.margins(analysis.alpha)
    limits = analysis.estimation.limits(found.values, margins, matrix)
    return MarginalMeans(first, found.values, found.errors, margins, matrix, *limits, found.df)


def named_or_all(layout: Layout, factors: object) -> tuple[str, ...]:
    """The factors that the user names, after the parents of any nested one. All for None."""
    named = layout.grid.factors if factors is None else layout.named_factors("factors", factors)
    return layout.parents(named) + named


def means_table(analysis: Analysis, factors: Sequence[str]) -> pd.DataFrame:
    layout, found = analysis.layout, marginal_means(analysis, factors)
    order = caller_order(layout, factors, found.cells)
    return tidy(
        layout,
        found.cells[order].repeat(len(layout.outcomes)),
        factors,
        outcome=list(layout.outcomes) * len(order),
        **{analysis.estimation.kind.column: found.means[order].ravel()},
        se=found.errors[order].ravel(),
        **df_column(analysis, found.df[order]),
        lower=found.lower[order].ravel(),
        upper=found.upper[order].ravel(),
    )


def has_replicates(analysis: Analysis) -> bool:
    """Whether a table of the cells says more than the data do."""
    return bool(np.median(analysis.estimation.described.n) > 1)


def estimated_apart(analysis: Analysis) -> bool:
    """Whether the cells' estimates are other than their observed means."""
    estimation = analysis.estimation
    own = bool(analysis.slopes or estimation.source) or estimation.kind is not MEAN
    return own and has_replicates(analysis)


def require_residuals(analysis: Analysis) -> Floats:
    """The `(t, d, N)` scores."""
    if analysis.observed.values is None:
        raise DataError("A fit made from a summary has no scores, and so no residuals.")
    if not analysis.estimation.kind.in_units:
        raise DataError(
            "A fit on ranks has no residuals, and skew and outliers do it no harm. To look at the "
            "scores around their means, fit again without ranks=True."
        )
    return analysis.observed.values


def residual_table(analysis: Analysis, index: pd.Index) -> pd.DataFrame:
    values, layout, sources = require_residuals(analysis), analysis.layout, analysis.sources
    assert sources is not None
    seen = np.nonzero(~np.isnan(values))
    seen = tuple(axis[np.argsort(sources[seen], kind="stable")] for axis in seen)
    rows, fitted = sources[seen], analysis.fitted[seen]
    shared = not np.diff(rows).all()
    names = {"outcome": np.array(layout.outcomes, dtype=object)[seen[1]]} if shared else {}
    factors = layout.within.factors if shared else ()
    return tidy(
        layout, seen[0], factors, **names, fitted=fitted, residual=values[seen] - fitted
    ).set_axis(index[rows])
