"""Means with intervals: a panel for each outcome, one factor in colour, the rest along x."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, group_rows
from ..._design.layout import Layout, level_text
from ..._inference.analysis import Analysis
from ..._inference.means import MarginalMeans, marginal_means
from ..._inference.outcomes import chosen_outcomes
from ...errors import DataError
from ..numbers import percent
from .panels import COLOURS, panels, plain, returned, side_legend, style

_GOLDEN = 0.6180339887


def plot_means(
    analysis: Analysis, factors: object, hue: object, outcomes: object, raw: bool, ax: Any
) -> Any:
    layout = analysis.layout
    along, colour = _arrangement(layout, factors, hue)
    chosen = chosen_outcomes(layout, outcomes)
    if raw and analysis.cells.residuals is None:
        raise DataError("A fit made from a summary has no raw data. Leave out raw=True.")
    marginal = marginal_means(analysis, along + colour)
    slots, first = _numbered(layout, along, marginal.cells)
    sections, _ = _numbered(layout, along[:-1], marginal.cells)
    series, series_first = _numbered(layout, colour, marginal.cells)
    ticks = np.arange(len(first)) + 0.6 * sections[first]
    step = min(0.22, 0.6 / len(series_first))
    x = ticks[slots] + step * (series - (len(series_first) - 1) / 2)
    joined = bool(colour) or along[-1] in layout.within.factors

    width = float(np.clip(1.2 + 0.42 * (ticks[-1] + 1), 4.2 if len(chosen) > 1 else 5.2, 12))
    axes = panels(ax, len(chosen), width, 3.5)
    for panel, outcome in zip(axes, chosen):
        handles = {}
        for index, section in sorted(set(zip(series.tolist(), sections.tolist()))):
            own = np.flatnonzero((series == index) & (sections == section))
            own = own[np.argsort(x[own])]
            handles[index] = panel.errorbar(
                x[own],
                marginal.means[own, outcome],
                marginal.margins[own, outcome],
                linestyle="-" if joined else "none",
                linewidth=1.2,
                capsize=3,
                markersize=5,
                **style(index),
            )
        for row in range(len(x)) if raw else ():
            values = _subject_values(analysis, marginal, row, outcome)
            jitter = step * 0.8 * (np.arange(len(values)) * _GOLDEN % 1 - 0.5)
            shade = style(series[row])["color"]
            panel.scatter(x[row] + jitter, values, 9, shade, alpha=0.25, linewidths=0, zorder=1)
        _label_x(panel, layout, along, marginal.cells[first], ticks, sections[first], width)
        panel.set_ylabel(plain(layout.outcomes[outcome]))
    caption = f"Means with {percent(1 - analysis.alpha)} intervals"
    if ax is None:
        axes[0].figure.suptitle(caption, fontsize="medium")
    if colour:
        names = [layout.label(cell, colour) for cell in marginal.cells[series_first]]
        side_legend(axes, ax, list(handles.values()), names, title=plain(colour[0]))
    return returned(axes)


def _arrangement(
    layout: Layout, factors: object, hue: object
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The factors along the x axis, the last one fastest, and the factor in colour if any."""
    colour = layout.named_factors("hue", hue)
    shown = layout.named_factors("factors", factors) or layout.grid.factors
    shown = layout.parents(shown + colour) + shown
    if not colour and len(shown) > 1:
        few = [
            f for f in shown if f in layout.grid.crossed and len(layout.levels[f]) <= len(COLOURS)
        ]
        between = [f for f in few if f in layout.between.factors]
        repeated = factors is None and bool(layout.within.factors)
        colour = tuple((between[:1] or few[:1]) if repeated else few[-1:])
    along = tuple(factor for factor in shown if factor not in colour)
    if len(colour) > 1 or not along:
        raise DataError("hue takes one factor, and another one must remain for the x axis.")
    return along, colour


def _numbered(layout: Layout, factors: tuple[str, ...], cells: Ints) -> tuple[Ints, Ints]:
    return group_rows((layout.grid.column(factor)[cells] for factor in factors), len(cells))


def _subject_values(analysis: Analysis, marginal: MarginalMeans, row: int, outcome: int) -> Floats:
    """One value for each subject: its mean over the within-subject cells of this point."""
    cells, weights = analysis.cells, marginal.weights[row]
    residuals = cells.split_residuals()
    values = [
        weights[i]
        @ (residuals[i][:, outcome] + cells.means[i, :, outcome, None])
        / weights[i].sum()
        for i in np.flatnonzero(weights.any(axis=1))
    ]
    return cells.centre[outcome] + cells.scale[outcome] * np.concatenate(values)


def _label_x(
    panel: Any,
    layout: Layout,
    along: tuple[str, ...],
    cells: Ints,
    ticks: Floats,
    sections: Ints,
    width: float,
) -> None:
    names = [level_text(layout.level(cell, along[-1])) for cell in cells]
    crowded = (max(map(len, names)) + 1) * (ticks[-1] + 1) > 11 * width
    every = -(-len(names) // 60)
    panel.set_xticks(
        ticks[::every], [plain(name) for name in names[::every]], rotation=90 * crowded
    )
    panel.set_xlim(-0.6, ticks[-1] + 0.6)
    panel.set_xlabel(plain(along[-1]))
    if len(along) > 1:
        members = [np.flatnonzero(sections == section) for section in range(sections[-1] + 1)]
        labels = [
            "\n".join(plain(layout.describe(cells[own[0]], [factor])) for factor in along[:-1])
            for own in members
        ]
        top = panel.secondary_xaxis("top")
        top.set_xticks([ticks[own].mean() for own in members], labels, fontsize="small")
        top.tick_params(length=0)
        top.spines["top"].set_visible(False)
        for own in members[1:]:
            panel.axvline(ticks[own[0]] - 0.8, color="#CCCCCC", linewidth=0.8, zorder=0)
