"""Plots of post-hoc intervals, confidence regions and resampling distributions."""

from collections.abc import Sequence
from itertools import combinations
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from ... import _options
from ..._arrays import Floats
from ..._design.layout import describe
from ..._engine.pvalues import p_values
from ..._inference.regions import Ellipsoid
from ..._inference.table import Tests
from ..numbers import p_value, percent, statistic
from .panels import COLOURS, GUIDE, legend, panels, plain, returned


def plot_forest(table: pd.DataFrame, outcomes: Sequence[str], alpha: float, ax: Any) -> Any:
    by = list(table.columns[: table.columns.get_loc("contrast")])
    parts = [table[table["outcome"] == outcome] for outcome in outcomes]
    labels = [
        contrast + (f" | {describe(zip(by, levels))}" if by else "")
        for contrast, *levels in parts[0][["contrast", *by]].itertuples(index=False)
    ]
    width = 3.4 + 0.08 * min(60, max(map(len, labels)))
    axes = panels(ax, len(outcomes), width, min(40, 1.4 + 0.27 * len(labels)))
    y = np.arange(len(labels))
    for panel, outcome, part in zip(axes, outcomes, parts):
        panel.axvline(0, **GUIDE)
        panel.hlines(y, part["lower"], part["upper"], color=COLOURS[0], linewidth=1.6)
        faces = np.where(part["p_adjusted"] <= alpha, COLOURS[0], "white")
        panel.scatter(part["estimate"], y, facecolors=faces, edgecolors=COLOURS[0], zorder=3)
        panel.set_yticks(y, [plain(label) for label in labels])
        panel.set_ylim(len(labels) - 0.4, -0.6)
        panel.set_xlabel(plain(outcome))
    if ax is None:
        caption = f"Simultaneous {percent(1 - alpha)} intervals (filled: 0 is excluded)"
        axes[0].figure.suptitle(caption, fontsize="medium")
    return returned(axes)


def plot_region(region: Ellipsoid, coordinates: Sequence[int], alpha: float, ax: Any) -> Any:
    center, level = region.center.ravel(), percent(1 - alpha)
    if len(coordinates) == 1:
        return _plot_interval(region, coordinates[0], level, ax)
    count = len(coordinates) * (len(coordinates) - 1) // 2
    axes = panels(ax, count, *((4.6, 3.9) if count == 1 else (3.7, 3.3)))
    for panel, (first, second) in zip(axes, combinations(coordinates, 2)):
        handles = draw_ellipse(panel, region.shadow(first, second), center[[first, second]])
        panel.set_xlabel(plain(fill(region.labels[first], 40)))
        panel.set_ylabel(plain(fill(region.labels[second], 40)))
    name = f"{level} region" + (", projected" if len(center) > 2 else "")
    ellipse_legend(axes[0], ax, handles, [name, "estimate", "origin"])
    return returned(axes)


def draw_ellipse(panel: Any, outline: Floats, center: Floats) -> list[Any]:
    """Returns the handles of the outline, the center and the origin."""
    panel.axhline(0, **GUIDE)
    panel.axvline(0, **GUIDE)
    panel.fill(*outline, color=COLOURS[0], alpha=0.15)
    panel.margins(0.1)
    return [
        *panel.plot(*outline, color=COLOURS[0]),
        *panel.plot(*center, "o", color=COLOURS[0]),
        *panel.plot(0, 0, "X", color=COLOURS[1], markersize=9),
    ]


def ellipse_legend(panel: Any, ax: Any, handles: Sequence[Any], labels: Sequence[str]) -> None:
    if ax is None:
        legend(panel.figure, handles, labels, loc="outside upper center", ncols=3)
    else:
        legend(panel, handles, labels, loc="best")


def _plot_interval(region: Ellipsoid, coordinate: int, level: str, ax: Any) -> Any:
    [panel] = panels(ax, 1, 4.6, 1.8)
    row, outcome = divmod(coordinate, region.center.shape[1])
    margin = (
        np.sqrt(region.critical_value * region.blocks[outcome, row, row]) * region.unit[outcome]
    )
    handles = [
        panel.errorbar(region.center[row, outcome], 0, xerr=margin, fmt="o", color=COLOURS[0]),
        *panel.plot(0, 0, "X", color=COLOURS[1], markersize=9),
    ]
    panel.set(yticks=[], ylim=(-1, 2), xlabel=plain(region.labels[coordinate]))
    legend(panel, handles, [f"estimate, {level} region", "origin"], loc="upper center", ncols=2)
    return panel


def plot_null(tests: Tests, term: str, statistic_name: str | None, ax: Any) -> Any:
    resampled = tests.resampled(term)
    name = _options.choice("statistic", statistic_name or next(iter(resampled)), resampled)
    replicates, observed = tests.null_distribution(term, resampled[name])
    p, scheme = float(p_values(np.array(observed), replicates)), resampled[name].scheme
    [panel] = panels(ax, 1, 5.4, 3.5)
    # Neither a few huge replicates nor a far-out observed value may squeeze the histogram.
    bulk = max(float(np.quantile(replicates, 0.999)), 1e-9)
    shown = min(observed, 3 * bulk)
    right = 1.08 * max(bulk, shown)
    heights, edges = np.histogram(np.minimum(replicates, right), bins=70, range=(0, right))
    bars = panel.stairs(heights, edges, fill=True, color=COLOURS[0], alpha=0.6)
    label = f"observed {statistic(observed)}, p {p_value(p) if p < 1e-4 else '= ' + p_value(p)}"
    label = label.replace("<", "< ")
    if shown < observed:
        [mark] = panel.plot(right, heights.max() / 20, ">", color=COLOURS[1], clip_on=False)
        label += " (beyond the axis)"
    else:
        mark = panel.axvline(observed, ymax=0.77, color=COLOURS[1], linewidth=2)
    panel.set(xlim=(0, right), xlabel=f"{name} of {plain(term)}", ylabel="replicates")
    panel.set_ylim(0, 1.3 * heights.max())
    legend(panel, [bars, mark], [f"{scheme} replicates", label], loc="upper right")
    return panel
