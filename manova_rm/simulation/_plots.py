"""Plots of simulated rejection rates."""

from typing import Any

import numpy as np
import pandas as pd

from .._report.plots.row_axis import RowAxis
from .._report.plots.sheet import COLOURS, GUIDE, Sheet, Size, few_ticks, room, style
from .._report.render.numbers import percent

_X_LABELS = {"n": "subjects in the smallest group", "effect": "multiple of the scenario's effect"}
_REPORTED_PATH = {"color": "#88888848", "linewidth": 7, "solid_capstyle": "round", "zorder": 0.5}


def plot_rates(
    table: pd.DataFrame, title: str, n_datasets: int, alpha: float, ax: Any, caption: bool = True
) -> Any:
    terms, tests = list(table.groupby("term", sort=False)), list(dict.fromkeys(_names(table)))
    width = 4.6 if len(terms) == 1 else 3.2
    rows = RowAxis(tests, [""] * len(tests), room(ax, len(terms)) or Size(width, 12.0))
    sheet = Sheet(ax, len(terms), Size(width, max(2.0, rows.height)))
    right = 1.1 * max(alpha, (table["rate"] + _margins(table, n_datasets)[1]).max())
    for panel, (term, rates) in zip(sheet.panels, terms):
        y, margins = rows.y[list(map(tests.index, _names(rates)))], _margins(rates, n_datasets)
        panel.axvline(alpha, **GUIDE)
        hollow = {"fmt": "o", "color": COLOURS[0], "mfc": panel.get_facecolor()}
        panel.errorbar(rates["rate"], y, xerr=margins, **hollow)
        reported = rates["reported"].to_numpy()
        panel.plot(rates["rate"][reported], y[reported], "o", color=COLOURS[0], zorder=3)
        rows.draw(panel, named=sheet.starts_a_row(panel))
        panel.set_xlim(0, min(right, 1.03))
        few_ticks(panel.xaxis, sheet.size.width)
        sheet.label(panel, x=f"{title} (dashed: alpha)", title=term)
    return sheet.finish(
        "Rates with 95% Monte Carlo intervals (filled: the test that a fit reports)",
        caption=caption,
    )


def plot_curves(
    table: pd.DataFrame,
    along: str,
    n_datasets: int,
    alpha: float,
    ax: Any,
    goal: tuple[int, float] | None = None,
    caption: bool = True,
) -> Any:
    """Power by `along`, with a grey band under the reported test, which may change on the way."""
    table = table.assign(test=_names(table)).sort_values(along, kind="stable")
    terms, tests = list(table.groupby("term", sort=False)), list(table["test"].unique())
    sheet = Sheet(ax, len(terms), Size(5.0, 3.3) if len(terms) == 1 else Size(3.0, 2.8))
    handles: dict[str, Any] = dict.fromkeys(tests)
    for panel, (term, rows) in zip(sheet.panels, terms):
        if goal is None:
            handles[f"alpha, {percent(alpha)}"] = panel.axhline(alpha, **GUIDE)
        else:
            panel.axhline(goal[1], **GUIDE)
            handles[f"{percent(goal[1])} is reached at n = {goal[0]:,}"] = panel.axvline(
                goal[0], **GUIDE
            )
        for test, curve in rows.groupby("test"):
            margins, look = _margins(curve, n_datasets), style(tests.index(test))
            layer = 3 if curve["reported"].any() else 2
            handles[test] = panel.errorbar(
                curve[along], curve["rate"], margins, markersize=4, zorder=layer, **look
            )
        for _, path in _reported_paths(rows, along):
            [line] = panel.plot(path[along], path["rate"], "o-", markersize=9, **_REPORTED_PATH)
            handles["the test that a fit reports"] = line
        panel.set_ylim(0, 1.03)
        few_ticks(panel.xaxis, sheet.size.width)
        panel.locator_params("x", integer=along == "n")
        sheet.label(panel, x=_X_LABELS[along], y="power", title=term)
    sheet.legend(list(handles.values()), list(handles))
    return sheet.finish("Power with 95% Monte Carlo intervals", caption=caption)


def _reported_paths(rows: pd.DataFrame, along: str) -> Any:
    """The rows of the reported test, grouped by scheme if several were asked for."""
    reported = rows[rows["reported"]]
    several = reported[along].duplicated().any()
    return reported.groupby(reported["resampling"] if several else np.zeros(len(reported)))


def _names(rows: pd.DataFrame) -> list[str]:
    return [f"{name}, {scheme}" for name, scheme in zip(rows["statistic"], rows["resampling"])]


def _margins(rows: pd.DataFrame, n: int) -> np.ndarray:
    """Wilson's 95% interval, as distances from the rate: it has a width at 0 and 1 too."""
    rate, z = rows["rate"].to_numpy(), 1.96
    centre = (rate + z**2 / (2 * n)) / (1 + z**2 / n)
    half = z * np.sqrt(rate * (1 - rate) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    return np.maximum([rate - centre + half, centre + half - rate], 0)
