"""The observed scores less the fitted ones: by cell, and against a normal distribution."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, cell_of
from ..._inference.analysis import Analysis
from ..._inference.estimand import Estimand
from ..._inference.followups.outcomes import chosen_outcomes
from ...errors import DataError
from ..wording import axis_label
from .level_axis import LevelAxis
from .means import arrangement
from .scores import dot_look, jitter
from .sheet import COLOURS, GUIDE, Sheet, Size, room, style

_PANEL = Size(3.6, 3.0)


def plot_residuals(analysis: Analysis, outcomes: object, ax: Any, caption: bool = True) -> Any:
    layout, chosen = analysis.layout, chosen_outcomes(analysis.layout, outcomes)
    if analysis.observed.values is None:
        raise DataError("A fit made from a summary has no scores, and so no residuals to plot.")
    if not analysis.estimation.kind.in_units:
        raise DataError(
            "A fit on ranks has no residuals, and skew and outliers do it no harm. To look at the "
            "scores around their means, fit again without ranks=True."
        )
    t, counts = len(layout.within), analysis.counts
    cell_by_score = np.arange(t)[:, None] + t * cell_of(counts)
    residuals = analysis.observed.values - _fitted(analysis)

    along, colour = arrangement(layout, None, None)
    cells, count = np.arange(len(layout.grid)), 2 * len(chosen)
    axis = LevelAxis(layout, cells, along, colour, _PANEL, room(ax, count), dodge=0.3)
    sheet = Sheet(ax, count, axis.size, columns=2)
    for by_cell, quantiles, outcome in zip(sheet.panels[::2], sheet.panels[1::2], chosen):
        seen = np.isfinite(residuals[:, outcome])
        values, cells = residuals[:, outcome][seen], cell_by_score[seen]
        handles = _draw_by_cell(by_cell, axis, values, cells)
        axis.draw(sheet, by_cell, axis_label(Estimand(analysis), outcome, "residual of"))
        _draw_quantiles(quantiles, _standardised(values, cells, analysis.cells.scale[outcome]))
        sheet.label(quantiles, x="normal quantile", y="residual / SD of its cell")
    axis.draw_legend(sheet, handles)
    fitted = "what its cell and covariates predict" if analysis.slopes else "the mean of its cell"
    notes = [
        f"A residual is an observed score less {fitted}. Normal residuals follow the dashed "
        "diagonal; a bow means skew, and a point far from it an outlier."
    ]
    if analysis.observed.incomplete:
        notes.append("Where subjects have dropped out, the residuals need not average 0.")
    return sheet.finish("Residuals by cell, and their Q-Q plot", [*notes, *axis.notes], caption)


def _fitted(analysis: Analysis) -> Floats:
    """`(t, d, N)`: each subject's cell mean, plus the slopes times its centred covariates."""
    cells = analysis.cells
    fitted = cells.raw_means.repeat(cells.counts, axis=0)
    if analysis.slopes:
        regressors = np.vstack([term.regressors(cells.counts) for term in analysis.slopes])
        r, t = len(regressors), fitted.shape[1]
        slopes = analysis.estimation.linearised(np.eye(r * t).reshape(-1, r, t)).estimates
        fitted += np.tensordot(regressors.T, slopes.reshape(r, t, -1) * cells.scale, 1)
    return fitted.transpose(1, 2, 0)


def _standardised(residuals: Floats, cells: Ints, scale: float) -> Floats:
    """Over `sqrt(Σ r² / (n - 1))` of each cell, so that unequal spreads do not look like tails.

    A cell whose residuals are only rounding errors, against the outcome's `scale`, is left out.
    """
    scaled = residuals / scale
    sds = np.sqrt(np.bincount(cells, scaled**2) / np.maximum(np.bincount(cells) - 1, 1))[cells]
    return (scaled / np.where(sds > 0, sds, 1.0))[sds > 1e-7]


def _draw_by_cell(panel: Any, axis: LevelAxis, residuals: Floats, cells: Ints) -> list[Any]:
    """Returns each colour's handle."""
    from matplotlib.lines import Line2D

    axis.draw_guide(panel, 0)
    positions = axis.positions[cells] + jitter(len(cells), axis.step)
    handles = []
    for series in range(len(axis.series_cells)):
        kept, look = axis.series[cells] == series, style(series)
        panel.scatter(
            *axis.xy(positions[kept], residuals[kept]), **look, **dot_look(len(cells) // 4)
        )
        handles.append(Line2D([], [], linestyle="none", markersize=5, **look))
    return handles


def _draw_quantiles(panel: Any, residuals: Floats) -> None:
    """The i-th smallest of n stands at the normal quantile of `(i - 1/2) / n`."""
    from scipy.special import ndtri

    expected = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    panel.axline((0, 0), slope=1, **GUIDE)
    look = dot_look(len(residuals)) | {"alpha": 0.8}
    panel.scatter(expected, np.sort(residuals), color=COLOURS[-1], **look)
