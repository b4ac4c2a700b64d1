"""Plots of R's own intervals and regions."""

from typing import Any

import numpy as np

from .._arrays import Floats
from .._design.layout import Layout, level_text
from .._report.plots.inference import draw_ellipse, ellipse_legend
from .._report.plots.panels import (
    panels,
    plain,
    returned,
    side_legend,
    style,
)


def plot_intervals(layout: Layout, values: Floats, caption: str, leg: bool, ax: Any) -> Any:
    """`values` holds each cell's mean and limits.

    The last factor runs along x, the first is in colour, and any others make the panels.
    """
    *outer, along = layout.grid.factors
    colour, split = outer[:1], outer[1:]
    panel_of, panel_cells = layout.grid.group_by(split)
    series_of, series_cells = layout.grid.group_by(colour)
    ticks = np.arange(len(layout.levels[along]))
    step = min(0.15, 0.6 / len(series_cells))
    axes = panels(ax, len(panel_cells), 4.2 if split else 5.2, 3.5)
    for index, panel in enumerate(axes):
        handles = []
        for series in range(len(series_cells)):
            means, lower, upper = values[(panel_of == index) & (series_of == series)].T
            x = ticks + step * (series - (len(series_cells) - 1) / 2)
            errors = [means - lower, upper - means]
            handles.append(panel.errorbar(x, means, errors, capsize=3, **style(series)))
        panel.set_xticks(ticks, [plain(level_text(level)) for level in layout.levels[along]])
        panel.set(xlim=(-0.6, len(ticks) - 0.4), xlabel=plain(along))
        panel.set_ylabel(plain(layout.outcomes[0]))
        panel.set_title(plain(layout.describe(panel_cells[index], split)), fontsize="medium")
    if ax is None:
        axes[0].figure.suptitle(caption, fontsize="medium")
        for panel in axes[1:]:
            panel.sharey(axes[0])
        axes[0].autoscale(axis="y")
    if colour and leg:
        names = [layout.label(cell, colour) for cell in series_cells]
        side_legend(axes, ax, handles, names, title=plain(colour[0]))
    return returned(axes)


def plot_ellipse(center: Floats, axes: Floats, names: tuple[str, ...], label: str, ax: Any) -> Any:
    """The columns of `axes` are the two semi-axes."""
    [panel] = panels(ax, 1, 4.6, 3.9)
    angles = np.linspace(0, 2 * np.pi, 241)
    outline = center[:, None] + axes @ [np.cos(angles), np.sin(angles)]
    handles = draw_ellipse(panel, outline, center)
    panel.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    ellipse_legend(panel, ax, handles, [label, "center", "origin"])
    return panel
