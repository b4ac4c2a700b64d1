"""Means with intervals: a panel for each outcome, one factor in colour, the rest along x."""

from typing import Any

import numpy as np

from ... import _options
from ..._arrays import Floats
from ..._design.layout import Layout
from ..._inference.analysis import Analysis
from ..._inference.estimand import Estimand
from ..._inference.followups.means import MarginalMeans, marginal_means
from ..._inference.followups.outcomes import chosen_outcomes
from ..._inference.followups.targets import chosen_estimand
from ..._wording import quoted
from ...errors import DataError
from ..wording import axis_label, means_title, name_list, plot_notes
from .level_axis import LevelAxis, combinations_of
from .lines import named_covariate, plot_lines
from .scores import dot_look, jitter, require_scores, score_wording, subject_scores
from .sheet import COLOURS, Sheet, panel_size, room, style

_DENSE_WEIGHTS = 2**21  # of contrasts, at one time


def plot_means(
    analysis: Analysis,
    factors: object,
    hue: object,
    outcomes: object,
    raw: bool,
    ax: Any,
    error: str = "mean",
    spacing: str = "values",
    *,
    scale: str = "link",
    caption: bool = True,
    legend: bool = True,
) -> Any:
    layout = analysis.layout
    error = _options.choice("error", error, ("mean", "within", "none"))
    by_value = _options.choice("spacing", spacing, ("values", "equal")) == "values"
    chosen = chosen_outcomes(layout, outcomes)
    shown_as = chosen_estimand(analysis, scale=scale, outcomes=chosen)
    if raw:
        require_scores(analysis)
    covariate, others = named_covariate(analysis, factors)
    if covariate is not None:
        return plot_lines(shown_as, covariate, others, hue, chosen, raw, error, ax, caption)
    along, colour = arrangement(layout, factors, hue)
    shown = along + colour
    marginal = marginal_means(analysis, shown)
    margins = _within_margins(analysis, marginal, shown) if error == "within" else marginal.margins
    limits = analysis.estimation.limits(marginal.means, margins, marginal.averaging)
    estimates = np.array([marginal.means, *limits])

    usual, given = panel_size(len(chosen)), room(ax, len(chosen))
    axis = LevelAxis(layout, marginal.cells, along, colour, usual, given, by_value=by_value)
    sheet = Sheet(ax, len(chosen), axis.size)
    joined = along[-1] in layout.within.factors or (bool(colour) and not axis.flipped)
    for panel, outcome in zip(sheet.panels, chosen):
        means, lower, upper = shown_as.on_its_scale(outcome, estimates[..., outcome])
        bars = None if error == "none" else np.abs([means - lower, upper - means])
        handles = axis.draw_series(panel, means, bars, joined=joined)
        if raw:
            _draw_scores(panel, shown_as, marginal, outcome, axis, along, colour)
        if shown_as.kind.average is not None:
            axis.draw_guide(panel, shown_as.kind.average)
        axis.draw(sheet, panel, axis_label(shown_as, outcome))
    if legend:
        axis.draw_legend(sheet, handles)
    notes = [
        *plot_notes(shown_as),
        *(_within_notes(layout, shown) if error == "within" else ()),
        *(_score_notes(analysis, shown) if raw else ()),
        *axis.notes,
    ]
    return sheet.finish(means_title(shown_as, shown, error), notes, caption)


def arrangement(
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


def _within_margins(analysis: Analysis, marginal: MarginalMeans, shown: tuple[str, ...]) -> Floats:
    """The intervals of Cousineau (2005), with the correction of Morey (2008).

    They centre each subject on its own mean over the `m` points that it is in, and enlarge the
    variance by `m / (m - 1)`. That is the interval of a contrast: a point less the average of
    those `m`. Written so, it also allows for covariates and for missing values.
    """
    layout = analysis.layout
    if not set(shown) & set(layout.within.factors):
        shown_too = f"Add {quoted(layout.within.factors)} to factors, or leave"
        raise DataError(
            'error="within" is for comparing repeated measurements, but this plot shows no '
            f"within-subject factor. {shown_too if layout.within.factors else 'Leave'} out error=."
        )
    groups, _ = combinations_of(
        layout, [f for f in shown if f in layout.between.factors], marginal.cells
    )
    margins = np.empty_like(marginal.means)
    for group in range(groups.max() + 1):
        points = np.flatnonzero(groups == group)
        average, m = marginal.averaging[points].mean(axis=0), len(points)
        for some in np.array_split(points, 1 + m * len(layout.grid) // _DENSE_WEIGHTS):
            contrasts = marginal.averaging[some].toarray() - average
            found = analysis.estimates(contrasts).margins(analysis.alpha)
            margins[some] = np.sqrt(m / (m - 1)) * found
    return margins


def _within_notes(layout: Layout, shown: tuple[str, ...]) -> list[str]:
    within = name_list(layout, [f for f in shown if f in layout.within.factors])
    return [
        "The bars (Cousineau-Morey) leave out the subjects' overall differences. They are for "
        f"comparing the levels of {within} in the same subjects, not for comparing groups."
    ]


def _draw_scores(
    panel: Any,
    shown_as: Estimand,
    marginal: MarginalMeans,
    outcome: int,
    axis: LevelAxis,
    along: tuple[str, ...],
    colour: tuple[str, ...],
) -> None:
    """A subject's points are joined over one within factor: that of the ticks if it is one."""
    from matplotlib.collections import LineCollection

    analysis = shown_as.analysis
    layout, shown = analysis.layout, (*along[:-1], *colour, along[-1])
    joined = [factor for factor in shown if factor in layout.within.factors][-1:]
    tracks, first = combinations_of(layout, [f for f in shown if f not in joined], marginal.cells)
    look = dot_look(int(analysis.counts.sum()))
    for track in range(len(first)):
        points = np.flatnonzero(tracks == track)
        points = points[np.argsort(axis.positions[points])]
        scores = np.array(
            [subject_scores(analysis, marginal, p, outcome)[1] for p in points.tolist()]
        )
        scores = shown_as.on_its_scale(outcome, scores)
        x, y = axis.xy(axis.positions[points, None] + jitter(scores.shape[1], axis.step), scores)
        seen, all_series = np.isfinite(scores), np.unique(axis.series[points])
        for series in all_series:
            kept = seen & (axis.series[points, None] == series)
            panel.scatter(x[kept], y[kept], color=style(series)["color"], **look)
        if joined:
            paths = [xy[kept] for xy, kept in zip(np.dstack([x.T, y.T]), seen.T) if kept.sum() > 1]
            shade = style(all_series[0])["color"] if len(all_series) == 1 else "#777777"
            lines = LineCollection(paths, colors=shade, linewidths=0.6, zorder=1)
            lines.set(alpha=look["alpha"] / 2, rasterized=look["rasterized"])
            panel.add_collection(lines, autolim=False)


def _score_notes(analysis: Analysis, shown: tuple[str, ...]) -> list[str]:
    text = score_wording(analysis, shown)
    text += ", not adjusted for the covariates" if analysis.slopes else ""
    joined = set(shown) & set(analysis.layout.within.factors)
    return [text + ("; thin lines join those of one subject." if joined else ".")]
