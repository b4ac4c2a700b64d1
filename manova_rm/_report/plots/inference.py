"""Plots of post-hoc intervals, confidence regions and resampling distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._design.layout import describe
from ..numbers import percent
from .null import plot_null as plot_null
from .panels import COLOURS, GUIDE, panels, plain, returned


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
