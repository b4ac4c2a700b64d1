"""The observed scores less the fitted ones: by cell, and against a normal distribution."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, cell_of
from ..._inference.analysis import Analysis
from ..._inference.estimand import Estimand
from ..._inference.followups.means import require_residuals
from ..._inference.followups.outcomes import chosen_outcomes
from ..wording import axis_label
from .level_axis import LevelAxis
from .means import arrangement
from .scores import dot_look, jitter
from .sheet import COLOURS, GUIDE, Sheet, Size, room, style

_PANEL = Size(3.6, 3.0)


def plot_residuals(analysis: Analysis, outcomes: object, ax: Any, caption: bool = True) -> Any:
    layout, chosen = analysis.layout, chosen_outcomes(analysis.layout, outcomes)
    t, counts = len(layout.within), analysis.counts
    cell_by_score = np.arange(t)[:, None] + t * cell_of(counts)
    residuals = require_residuals(analysis) - analysis.fitted
    if not layout.of_subjects:
        return _plot_against_fitted(analysis, residuals.ravel(), ax, caption)

    along, colour = arrangement(layout, None, None)
    cells, count = np.arange(len(layout.grid)), 2 * len(chosen)
    axis = LevelAxis(layout, cells, along, colour, _PANEL, room(ax, count), dodge=0.3)
    sheet = Sheet(ax, count, axis.size, columns=2)
    for by_cell, quantiles, outcome in zip(sheet.panels[::2], sheet.panels[1::2], chosen):
        seen = np.isfinite(residuals[:, outcome])
        values, cells = residuals[:, outcome][seen], cell_by_score[seen]
        handles = _draw_by_cell(by_cell, axis, values, cells)
        axis.draw(sheet, by_cell, axis_label(Estimand(analysis), outcome, "residual of"))
        _draw_quantiles(quantiles, _standardised(values, cells, analysis.scale[outcome]))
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


def _plot_against_fitted(analysis: Analysis, residuals: Floats, ax: Any, caption: bool) -> Any:
    """A model has one error variance, and its cells may have one row each."""
    sheet, estimand = Sheet(ax, 2, _PANEL, columns=2), Estimand(analysis)
    spread, quantiles = sheet.panels
    spread.scatter(analysis.fitted.ravel(), residuals, color=COLOURS[0], **dot_look(len(residuals)))
    spread.axhline(0, **GUIDE)
    sheet.label(spread, x=axis_label(estimand, 0, "fitted"), y="residual")
    _draw_quantiles(
        quantiles, _standardised(residuals, np.zeros(len(residuals), np.intp), analysis.scale[0])
    )
    sheet.label(quantiles, x="normal quantile", y="residual / SD")
    note = (
        "F assumes an even band on the left; a funnel means unequal spread. Normal residuals "
        "follow the dashed diagonal on the right."
    )
    return sheet.finish("Residuals against the fitted values, and their Q-Q plot", [note], caption)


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
