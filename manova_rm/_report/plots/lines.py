"""Means as lines over a covariate: one factor in colour, and a panel for each level of the rest."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ... import _options
from ..._arrays import Floats, Ints
from ..._design.covariates import Covariate
from ..._design.display import Display
from ..._design.layout import Layout
from ..._inference.analysis import Analysis
from ..._inference.estimand import Estimand
from ..._inference.followups.means import marginal_means
from ..._inference.followups.targets import chosen_estimand, columns_of
from ..._wording import quoted
from ...errors import DataError
from ..wording import axis_label, means_title, plot_notes
from .level_axis import combinations_of
from .scores import dot_look, score_wording, subject_scores
from .sheet import Sheet, few_ticks, panel_size, style

_STEPS = 33


def named_covariate(analysis: Analysis, factors: object) -> tuple[Covariate | None, list[str]]:
    """The covariate among the names in `factors`, if there is one, and the other names."""
    known = {one.name: one for slopes in analysis.slopes for one in slopes.covariates}
    columns = {column: name for name in known for column in columns_of(name)}
    names = []
    for name in _options.names("factors", factors):
        names += [name] if name in known or name in analysis.layout.levels else name.split(":")
    found = [n for n in names if n not in analysis.layout.levels and (n in known or n in columns)]
    if not found:
        return None, names
    if len(found) > 1:
        raise DataError(f"A plot runs along one covariate, not {quoted(found)}. Name one of them.")
    covariate = known.get(found[0]) or known[columns[found[0]]]
    if covariate.levels is not None:
        raise DataError(
            f"The covariate {covariate.name!r} is categorical, so no line runs along it. To draw "
            "its levels, take it out of covariates=, which makes it a factor."
        )
    if columns_of(covariate.name) != (covariate.name,):
        raise DataError(
            f"Lines run along a column of the data, and the formula has {covariate.name}. Add its "
            "values to the data as a column, and name that in the formula and here."
        )
    return covariate, [name for name in names if name != found[0]]


def plot_lines(
    shown_as: Estimand,
    covariate: Covariate,
    factors: list[str],
    hue: object,
    outcomes: list[int],
    raw: bool,
    error: str,
    ax: Any,
    caption: bool,
) -> Any:
    analysis, layout = shown_as.analysis, shown_as.analysis.layout

    split, colour = _arrangement(layout, factors, hue)
    shown, display = split + colour, Display(layout)
    marginal = marginal_means(analysis, shown)
    panel_of, panel_lines = combinations_of(layout, split, marginal.cells)
    series, series_lines = combinations_of(layout, colour, marginal.cells)
    members = [subject_scores(analysis, marginal, line, 0)[0] for line in range(len(series))]
    count, handles = len(outcomes) * len(panel_lines), {}
    sheet = Sheet(ax, count, panel_size(count))
    x, inside, limits = _lines(analysis, covariate, shown, members)

    for panel, (outcome, index) in zip(sheet.panels, product(outcomes, range(len(panel_lines)))):
        for line in np.flatnonzero(panel_of == index).tolist():
            y = shown_as.on_its_scale(outcome, limits[inside[line], :, line, outcome].T)
            look = style(series[line])
            [handles[series[line]]] = panel.plot(x[inside[line]], y[0], markevery=[0, -1], **look)
            if error != "none":
                panel.fill_between(x[inside[line]], *y[1:], color=look["color"], alpha=0.15, lw=0)
            if raw:
                subjects, scores = subject_scores(analysis, marginal, line, outcome)
                dots = covariate.values[subjects], shown_as.on_its_scale(outcome, scores)
                panel.scatter(*dots, **look, **dot_look(len(covariate.values)))
        few_ticks(panel.xaxis, sheet.size.width)
        title = display.describe(marginal.cells[panel_lines[index]], split)
        label = axis_label(shown_as, outcome)
        sheet.label(panel, x=display.name(covariate.name), y=label, title=title)
    for start in range(0, count, len(panel_lines)):
        sheet.share_values(sheet.panels[start : start + len(panel_lines)])
    sheet.share_values(sheet.panels, "x")
    if colour:
        names = [display.cell(marginal.cells[series_lines[index]], colour) for index in handles]
        sheet.legend(list(handles.values()), names, display.name(colour[0]))
    notes = plot_notes(replace(shown_as, at={covariate.name: x[0]}), skipped=1)
    notes += [f"{score_wording(analysis, shown)}."] if raw else []
    return sheet.finish(means_title(shown_as, shown, error), notes, caption)


def _arrangement(
    layout: Layout, factors: list[str], hue: object
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The factors of the panels, and the one in colour. By default the groups are shown."""
    colour = layout.named_factors("hue", hue)
    shown = layout.named_factors("factors", factors) or colour or layout.between.factors
    shown = layout.parents(shown + colour) + shown
    if len(colour) > 1:
        raise DataError("hue takes one factor. Name the others beside the covariate.")
    colour = colour or tuple(f for f in shown if f in layout.between.factors)[-1:] or shown[-1:]
    return tuple(factor for factor in shown if factor not in colour), colour


def _lines(
    analysis: Analysis, covariate: Covariate, factors: tuple[str, ...], members: list[Ints]
) -> tuple[Floats, Any, Floats]:
    """Values `x`; for each line, those that its subjects span; and `(x, 3, lines, d)` estimates.

    The three are the marginal mean at that value, and its lower and upper limit.
    """
    ends = np.array([(covariate.values[m].min(), covariate.values[m].max()) for m in members])
    x = np.union1d(np.linspace(ends.min(), ends.max(), _STEPS), ends)
    limits = []
    for value in x.tolist():
        found = marginal_means(
            chosen_estimand(analysis, at={covariate.name: value}).analysis, factors
        )
        limits.append([found.means, found.means - found.margins, found.means + found.margins])
    return x, (ends[:, :1] <= x) & (x <= ends[:, 1:]), np.array(limits)
