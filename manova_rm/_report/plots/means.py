"""Means with intervals: a panel for each outcome, one factor in colour, the rest along x."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import _options
from ..._arrays import Floats, Ints
from ..._design.contrasts.trends import SPACINGS
from ..._design.display import Display
from ..._design.layout import Layout
from ..._inference.analysis import Analysis
from ..._inference.estimand import Estimand
from ..._inference.followups.means import MarginalMeans, marginal_means
from ..._inference.followups.outcomes import chosen_outcomes
from ..._inference.followups.posthoc import Comparisons
from ..._inference.followups.targets import chosen_estimand
from ..._inference.models.analysis import Modelled
from ..._wording import quoted
from ...errors import DataError
from ..wording import axis_label, means_title, name_list, plot_notes
from .level_axis import LevelAxis, combinations_of
from .lines import named_covariate, plot_lines
from .marks import Marks, draw_marks, make_room, place
from .scores import (
    dot_look,
    jitter,
    replicate_scores,
    require_scores,
    score_wording,
    subject_scores,
)
from .sheet import COLOURS, Sheet, Size, panel_size, ratio_ticks, room, style
from .text import font_size, wrap

_DENSE_WEIGHTS = 2**21  # of contrasts, at one time


class Look(NamedTuple):
    """The arguments of `Fit.plot` that say how the means are drawn."""

    kind: str | None = None
    raw: bool = False
    error: str = "mean"
    spacing: str = "values"
    marks: Comparisons | None = None
    mark_style: str | None = None


def plot_means(
    analysis: Analysis,
    factors: object,
    hue: object,
    outcomes: object,
    look: Look,
    ax: Any,
    *,
    scale: str = "link",
    caption: bool = True,
    legend: bool = True,
) -> Any:
    layout, chosen = analysis.layout, chosen_outcomes(analysis.layout, outcomes)
    shown_as, look = (
        chosen_estimand(analysis, scale=scale, outcomes=chosen),
        _checked(analysis, look),
    )
    covariate, others = named_covariate(analysis, factors)
    if covariate is not None:
        if look.marks or look.kind not in (None, "line") or look.error not in ("mean", "none"):
            raise DataError(
                "Lines over a covariate take no kind=, marks= or other error=. Leave it out."
            )
        return plot_lines(
            shown_as, covariate, others, hue, chosen, look.raw, look.error, ax, caption
        )
    if look.marks is not None and factors is None:
        factors = look.marks.family.factors + look.marks.family.by
    along, colour = arrangement(layout, factors, hue)
    look = look._replace(kind=look.kind or ("line" if layout.is_ordered(along[-1]) else "point"))
    marks = (
        None if look.marks is None else Marks(look.marks, look.mark_style, analysis, along + colour)
    )
    if look.marks and {*chosen}.isdisjoint(look.marks.outcomes):
        raise DataError("marks= compares none of the outcomes drawn. Name the same in outcomes=.")
    drawing = _Drawing(
        shown_as, look, along, colour, panel_size(len(chosen)), room(ax, len(chosen))
    )
    axis, joined = drawing.axis, look.kind == "line"
    tops = [drawing.tops(outcome) for outcome in chosen]
    placed = [
        place(marks.of(e), axis, top, joined=joined) if marks else []
        for e, top in zip(chosen, tops)
    ]
    extra = max((one.offset + one.depth for own in placed for one in own), default=0.0) / 72
    sheet = Sheet(ax, len(chosen), Size(*np.add(axis.size, axis.xy(0.0, extra))))
    for panel, outcome, own in zip(sheet.panels, chosen, placed):
        handles = drawing.draw(sheet, panel, outcome)
        draw_marks(panel, axis, own, bool(colour) and look.kind in ("line", "point"))
    crowded = bool(marks) or look.kind in ("bar", "box")
    if legend:
        axis.draw_legend(sheet, handles, at_the_end=crowded)
    axes = sheet.finish(drawing.title, [*drawing.notes, *([marks.note] if marks else [])], caption)
    if crowded and (engine := sheet.figure.figure.get_layout_engine()):
        engine.execute(sheet.figure.figure)
    for panel, own, top in zip(sheet.panels, placed, tops) if crowded else ():
        make_room(panel, axis, own, top.max())
    return axes


def _checked(analysis: Analysis, look: Look) -> Look:
    _options.choice("kind", look.kind or "line", ("line", "point", "bar", "box"))
    _options.choice("error", look.error, ("mean", "within", "none", "sd", "se"))
    _options.choice("spacing", look.spacing, SPACINGS)
    if look.mark_style is not None and look.marks is None:
        raise DataError("mark_style= needs marks=, the result of posthoc(). Pass that too.")
    if look.kind == "box" and look.error not in ("mean", "none"):
        raise DataError("A box shows the quartiles, and has no error bar. Leave out error=.")
    asked = {
        "raw=True": look.raw,
        'error="sd"': look.error == "sd",
        'kind="box"': look.kind == "box",
    }
    for option in filter(asked.get, asked):
        require_scores(analysis, option, look.kind == "box")
    return look


class _Drawing:
    """What one panel shows of an outcome, on the axis that all panels share."""

    def __init__(
        self,
        shown_as: Estimand,
        look: Look,
        along: tuple[str, ...],
        colour: tuple[str, ...],
        usual: Size,
        given: Size | None,
    ) -> None:
        self._as, self._look, self._along, self._colour = shown_as, look, along, colour
        self._analysis, self._shown = shown_as.analysis, along + colour
        self._marginal = marginal_means(self._analysis, self._shown)
        self._unit = self._analysis.estimation.replicates(self._shown)
        wide = look.kind in ("bar", "box")
        spacing = "equal" if wide else look.spacing
        dodge = 0.75 if wide else 0.3 if look.kind == "point" and (look.raw or look.marks) else 0.16
        self.axis = LevelAxis(
            shown_as.layout,
            self._marginal.cells,
            along,
            colour,
            usual,
            given,
            spacing=spacing,
            dodge=dodge,
            fill=0.8 if wide else 0.6,
        )

    def _replicates(self, outcome: int) -> list[Floats]:
        return replicate_scores(self._analysis, self._marginal, outcome, self._unit)

    @cached_property
    def _margins(self) -> Floats:
        if self._look.error == "within":
            return _within_margins(self._analysis, self._marginal, self._shown)
        return self._marginal.errors if self._look.error == "se" else self._marginal.margins

    def _limits(self, outcome: int) -> Floats:
        """`(3, points)`: the means, and the ends of their bars."""
        means, error = self._marginal.means, self._look.error
        margins = self._margins * (error != "none")
        if error == "sd":
            sds = [x.std(ddof=1) if len(x) > 1 else 0.0 for x in self._replicates(outcome)]
            margins = np.array(sds)[:, None]
        limits = means - margins, means + margins
        if error in ("mean", "within"):
            limits = self._analysis.estimation.limits(means, margins, self._marginal.averaging)
        return self._as.on_its_scale(outcome, np.array([means, *limits])[..., outcome])

    def tops(self, outcome: int) -> Floats:
        """The highest thing drawn at each point."""
        tops = self._limits(outcome)[2]
        if self._look.raw or self._look.kind == "box":
            unit = None if self._look.raw else self._unit
            scores = replicate_scores(self._analysis, self._marginal, outcome, unit)
            highest = self._as.on_its_scale(
                outcome, np.array([x.max(initial=-np.inf) for x in scores])
            )
            tops = np.maximum(highest, highest.min() if self._look.kind == "box" else tops)
            tops = np.where(np.isfinite(tops), tops, tops.max())
        return np.maximum(tops, 0.0) if self._look.kind == "bar" else tops

    def draw(self, sheet: Sheet, panel: Any, outcome: int) -> list[Any]:
        axis, kind, shown_as = self.axis, self._look.kind, self._as
        (means, lower, upper), label = self._limits(outcome), axis_label(shown_as, outcome)
        bars = None if self._look.error == "none" else np.abs([means - lower, upper - means])
        if logarithmic := shown_as.response and kind != "bar":
            (panel.set_xscale if axis.flipped else panel.set_yscale)("log")
        if kind == "box":
            scores = [shown_as.on_its_scale(outcome, x) for x in self._replicates(outcome)]
            handles, label = (
                axis.draw_boxes(panel, scores, not self._look.raw),
                axis_label(shown_as, outcome, scores=True),
            )
        elif kind == "bar":
            handles = axis.draw_bars(panel, means, bars)
        else:
            handles = axis.draw_series(panel, means, bars, joined=kind == "line")
        if self._look.raw:
            self._draw_scores(panel, outcome)
        if shown_as.kind.average is not None and kind != "box":
            axis.draw_guide(panel, shown_as.kind.average)
        axis.draw(sheet, panel, label)
        values = panel.xaxis if axis.flipped else panel.yaxis
        if logarithmic:
            ratio_ticks(values, 4.0)
        if kind == "box" and (
            names := shown_as.layout.categories.get(shown_as.layout.outcomes[outcome])
        ):
            texts = (wrap(Display(shown_as.layout).level(name), 1.2, font_size()) for name in names)
            values.set_ticks(range(len(names)), list(texts))
        return handles

    def _draw_scores(self, panel: Any, outcome: int) -> None:
        """A subject's points are joined over one within factor: that of the ticks if it is one."""
        from matplotlib.collections import LineCollection

        analysis, axis, marginal, along = self._analysis, self.axis, self._marginal, self._along
        layout, shown = analysis.layout, (*along[:-1], *self._colour, along[-1])
        joined = [factor for factor in shown if factor in layout.within.factors][-1:]
        tracks, first = combinations_of(
            layout, [f for f in shown if f not in joined], marginal.cells
        )
        look, on_bars = dot_look(int(analysis.counts.sum())), self._look.kind in ("bar", "box")
        for track in range(len(first)):
            points = np.flatnonzero(tracks == track)
            points = points[np.argsort(axis.positions[points])]
            rows, values = zip(
                *(subject_scores(analysis, marginal, p, outcome) for p in points.tolist())
            )
            scores, step = np.array(values), axis.step * (0.75 if on_bars else 1.0)
            places = axis.positions[points, None] + jitter(scores.shape[1], step)
            seen, all_series = np.isfinite(scores), np.unique(axis.series[points])
            if self._unit is not None:
                places = self._draw_units(panel, outcome, points[0], rows[0], scores[0], step)[None]
                look = look | {"alpha": min(look["alpha"], 0.3), "s": 8}
            x, y = axis.xy(places, self._as.on_its_scale(outcome, scores))
            for series in all_series:
                kept = seen & (axis.series[points, None] == series)
                own = style(series) | ({"color": "#222222"} if on_bars else {})
                panel.scatter(x[kept], y[kept], **own, **look)
            if joined:
                paths = [
                    xy[kept] for xy, kept in zip(np.dstack([x.T, y.T]), seen.T) if kept.sum() > 1
                ]
                shade = style(all_series[0])["color"] if len(all_series) == 1 else "#777777"
                lines = LineCollection(paths, colors=shade, linewidths=0.6, zorder=1)
                lines.set(alpha=look["alpha"] / 3, rasterized=look["rasterized"])
                panel.add_collection(lines, autolim=False)

    def _draw_units(
        self, panel: Any, outcome: int, point: int, rows: Ints, scores: Floats, step: float
    ) -> Floats:
        """Each unit's mean, in a column of its own. Returns where its rows stand around it."""
        assert self._unit is not None
        means, which = self._unit.means(rows, scores)
        places = self.axis.positions[point] + step * (
            (np.arange(len(means)) + 0.5) / len(means) - 0.5
        )
        look = {"s": np.clip(300 / len(means), 10, 36), "edgecolors": "black", "linewidths": 0.7}
        xy = self.axis.xy(places, self._as.on_its_scale(outcome, means))
        panel.scatter(*xy, zorder=2.5, gid="units", **look, **style(self.axis.series[point]))
        return places[which] + jitter(len(rows), step / len(means))

    @property
    def title(self) -> str:
        if self._look.kind == "box":
            return "Medians and quartiles"
        return means_title(self._as, self._shown, self._look.error)

    @property
    def notes(self) -> list[str]:
        analysis, look, unit = self._analysis, self._look, self._unit
        scores = f"the means of {unit.plural(analysis.layout)}" if unit else "the observed scores"
        notes = plot_notes(self._as)
        if look.kind == "box":
            notes = [f"Boxes are of {scores}; whiskers reach the farthest within 1.5 box lengths."]
        if look.error == "sd":
            notes.append(f"The SD is that of {scores}{' on the log scale' * self._as.response}.")
        if look.error == "se" and (analysis.estimation.has_floor or isinstance(analysis, Modelled)):
            notes.append("The SE is that of the analysis, which draws on all groups' variances.")
        if look.error == "within":
            notes += _within_notes(analysis.layout, self._shown)
        if look.raw:
            notes += _score_notes(analysis, self._shown) + [f"Large dots are {scores}."] * bool(
                unit
            )
        return [*notes, *self.axis.notes]


def arrangement(
    layout: Layout, factors: object, hue: object
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The factors along the x axis, the last one fastest, and the factor in colour if any.

    A time or a dose makes the ticks.
    """
    colour = layout.named_factors("hue", hue)
    shown = layout.named_factors("factors", factors) or layout.grid.factors
    shown = layout.parents(shown + colour) + shown
    steps = [f for f in shown if layout.is_ordered(f) and f not in colour]
    ticks = ([f for f in steps if f in layout.within.factors] or steps)[-1:]
    ticks = [f for f in ticks if f in layout.grid.crossed]
    if not colour and len(shown) > 1:
        few = [f for f in shown if f in layout.grid.crossed and f not in ticks]
        few = [f for f in few if len(layout.levels[f]) <= len(COLOURS)]
        between = [f for f in few if f in layout.between.factors]
        repeated = factors is None and bool(layout.within.factors)
        colour = tuple((between[:1] or few[:1]) if repeated else few[-1:])
    along = (*(factor for factor in shown if factor not in (*colour, *ticks)), *ticks)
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


def _score_notes(analysis: Analysis, shown: tuple[str, ...]) -> list[str]:
    text = score_wording(analysis, shown)
    text += ", not adjusted for the covariates" if analysis.slopes else ""
    joined = set(shown) & set(analysis.layout.within.factors)
    return [text + ("; thin lines join those of one subject." if joined else ".")]
