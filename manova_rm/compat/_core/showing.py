"""Printing for `compat`, and plots of the intervals and regions that it computes itself."""

from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._data.read import Sample
from ..._design.layout import Layout
from ..._inference.estimation.analyse import analyse
from ..._inference.request import read_request
from ..._report.plots.level_axis import LevelAxis
from ..._report.plots.means import Look, plot_means
from ..._report.plots.regions import ONE_ELLIPSE, draw_ellipse
from ..._report.plots.sheet import Sheet, panel_size, room
from ..._report.render.document import Block, Heading, Paragraph, Table
from ..._report.render.numbers import percent
from ..._report.render.printable import Printable

__all__ = [
    "Block",
    "Heading",
    "Paragraph",
    "Printable",
    "Table",
    "percent",
    "plot_ellipse",
    "plot_intervals",
    "plot_sample",
]


def plot_sample(
    sample: Sample,
    alpha: float,
    factors: object,
    outcomes: object,
    ax: Any,
    hue: str | None = None,
    legend: bool = True,
    caption: bool = True,
) -> Any:
    """As `Fit.plot`, but without running any test."""
    unused = read_request("MANOVA", None, "rademacher", 10**7, alpha, 0, 1, False)
    return plot_means(
        analyse(sample, unused),
        factors,
        hue,
        outcomes,
        Look("line"),
        ax,
        caption=caption,
        legend=legend,
    )


def plot_intervals(
    layout: Layout, values: Floats, title: str, leg: bool, ax: Any, caption: bool = True
) -> Any:
    """`values` holds each cell's mean and limits.

    The last factor runs along x, the first is in colour, and any others make the panels.
    """
    *outer, along = layout.grid.factors
    colour, split = outer[:1], outer[1:]
    panel_of, panel_cells = layout.grid.group_by(split)
    count, cells = len(panel_cells), np.flatnonzero(panel_of == 0)
    axis = LevelAxis(layout, cells, [along], colour, panel_size(count), room(ax, count))
    sheet = Sheet(ax, count, axis.size)
    for index, panel in enumerate(sheet.panels):
        means, lower, upper = values[panel_of == index].T
        margins = np.array([means - lower, upper - means])
        handles = axis.draw_series(panel, means, margins, joined=True)
        axis.draw(sheet, panel, layout.outcomes[0])
        sheet.label(panel, title=layout.describe(panel_cells[index], split))
    sheet.share_values(sheet.panels, "x" if axis.flipped else "y")
    if leg:
        axis.draw_legend(sheet, handles)
    return sheet.finish(title, axis.notes, caption)


def plot_ellipse(center: Floats, axes: Floats, names: tuple[str, ...], label: str, ax: Any) -> Any:
    """The columns of `axes` are the two semi-axes."""
    sheet, angles = Sheet(ax, 1, ONE_ELLIPSE), np.linspace(0, 2 * np.pi, 241)
    outline = center[:, None] + axes @ [np.cos(angles), np.sin(angles)]
    handles = draw_ellipse(sheet, sheet.panels[0], outline, center, names)
    sheet.legend(handles, [label, "center", "origin"], above=True)
    return sheet.finish()
