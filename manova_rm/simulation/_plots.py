"""Plots of simulated rejection rates."""

from typing import Any

import numpy as np
import pandas as pd

from .._report.plots.panels import (
    COLOURS,
    GUIDE,
    panels,
    plain,
    returned,
    side_legend,
    style,
)

_X_LABELS = {"n": "subjects in the smallest group", "effect": "multiple of the scenario's effect"}


def plot_rates(table: pd.DataFrame, title: str, n_datasets: int, alpha: float, ax: Any) -> Any:
    terms = list(table.groupby("term", sort=False))
    axes = panels(ax, len(terms), 4.4, 1.3 + 0.3 * max(len(rows) for _, rows in terms))
    right = 1.1 * max(alpha, (table["rate"] + _margins(table, n_datasets)[1]).max())
    for panel, (term, rows) in zip(axes, terms):
        y = np.arange(len(rows))
        panel.axvline(alpha, **GUIDE)
        panel.errorbar(rows["rate"], y, xerr=_margins(rows, n_datasets), fmt="o", color=COLOURS[0])
        panel.set_yticks(y, _names(rows))
        panel.set(xlim=(0, min(right, 1.03)), ylim=(len(rows) - 0.4, -0.6), title=plain(term))
        panel.set_xlabel(f"{title} (dashed: alpha)")
    return returned(axes)


def plot_curves(
    table: pd.DataFrame,
    along: str,
    n_datasets: int,
    alpha: float,
    ax: Any,
    goal: tuple[int, float] | None = None,
) -> Any:
    table = table.assign(test=_names(table))
    terms, tests = list(table.groupby("term", sort=False)), list(table["test"].unique())
    axes, handles = panels(ax, len(terms), 5.4 if len(terms) == 1 else 4.0), {}
    for panel, (term, rows) in zip(axes, terms):
        panel.axhline(alpha if goal is None else goal[1], **GUIDE)
        if goal is not None:
            panel.axvline(goal[0], **GUIDE)
        for test, curve in rows.sort_values(along).groupby("test"):
            margins, look = _margins(curve, n_datasets), style(tests.index(test))
            handles[test] = panel.errorbar(
                curve[along], curve["rate"], margins, markersize=4, **look
            )
        panel.set(ylim=(0, 1.03), xlabel=_X_LABELS[along], ylabel="power", title=plain(term))
        panel.locator_params("x", integer=along == "n")
    side_legend(axes, ax, [handles[test] for test in tests], tests)
    return returned(axes)


def _names(rows: pd.DataFrame) -> list[str]:
    return [f"{name}, {scheme}" for name, scheme in zip(rows["statistic"], rows["resampling"])]


def _margins(rows: pd.DataFrame, n: int) -> np.ndarray:
    """Wilson's 95% interval, as distances from the rate: it has a width at 0 and 1 too."""
    rate, z = rows["rate"].to_numpy(), 1.96
    centre = (rate + z**2 / (2 * n)) / (1 + z**2 / n)
    half = z * np.sqrt(rate * (1 - rate) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    return np.maximum([rate - centre + half, centre + half - rate], 0)
