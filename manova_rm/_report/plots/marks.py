"""Stars, p-values and letters from a family of comparisons, placed clear of the data.

A mark stands a fixed number of points above the highest datum under it, so marks keep their
distances when the figure is resized.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _options
from ..._arrays import Floats
from ..._design.contrasts.families import sides
from ..._inference.analysis import Analysis
from ..._inference.findings import comparison_findings
from ..._inference.followups.letters import compared_means, has_letters, level_letters
from ..._inference.followups.posthoc import Comparisons
from ..._wording import quoted
from ...errors import DataError
from ..render.numbers import apa_p
from ..wording import adjusted_by, letters_meaning, level_phrase, name_list
from .level_axis import LevelAxis
from .sheet import style
from .text import font_size, text_width

_MOST_BRACKETS = 3  # for one level of `by`; of more, only the significant ones are drawn
_STARS = (0.01, 0.001)  # for the second and the third
_GAP, _TICK = 3.0, 2.5  # points
_NARROWEST = 2.2  # inches: the panel of a figure in one column of a journal
_MOST_HEADROOM = 0.7  # of the panel


class Mark(NamedTuple):
    points: tuple[int, ...]  # the one that it stands over, or the two that a bracket joins
    text: str


class Marks:
    def __init__(
        self, found: Comparisons, style: object, analysis: Analysis, shown: Sequence[str]
    ) -> None:
        _refuse_unshown(found, analysis, shown)
        family = found.family
        self._found, self._few = found, np.bincount(family.cells).max() <= _MOST_BRACKETS
        usual = "letters" if has_letters(found) and not self._few else "stars"
        self._style = _options.choice("mark_style", style or usual, ("stars", "p", "letters"))
        self._own = family.kind == "dunnett"
        self._letters = level_letters(found)[1] if self._style == "letters" else None

    def of(self, outcome: int) -> list[Mark]:
        found, alpha = self._found, self._found.estimand.analysis.alpha
        if outcome not in found.outcomes:
            return []
        position = found.outcomes.index(outcome)
        if self._letters is not None:
            return [Mark((point,), x) for point, x in enumerate(self._letters[:, position]) if x]
        marks, verdicts = [], comparison_findings(found)[position :: len(found.outcomes)]
        for pair, one in zip(compared_means(found)[1].tolist(), verdicts):
            text = "*" * (1 + sum(one.p < x < alpha for x in _STARS)) if one.significant else "ns"
            if one.significant or self._few or self._own:
                text = f"p {apa_p(one.p, alpha)}" if self._style == "p" else text
                marks.append(Mark(tuple(pair[:1] if self._own else pair), text))
        return marks

    @property
    def note(self) -> str:
        found, family, alpha = self._found, self._found.family, self._found.estimand.analysis.alpha
        if self._style == "letters":
            return letters_meaning(found)
        control = level_phrase(found.estimand.layout, sides(family)[0, 1], family.factors)
        what = (
            f"Each level is compared with {control}"
            if self._own
            else "Brackets join the levels compared"
        )
        if not (self._own or self._few):
            what = "Brackets join the levels that differ significantly"
        what += f" for the same {name_list(found.estimand.layout, family.by)}" * bool(family.by)
        steps = [f"{'*' * n} p < {x:g}" for n, x in enumerate((x for x in _STARS if x < alpha), 2)]
        key = ", ".join(
            [f"* p ≤ {alpha:g}", *steps, *["ns not significant"] * bool(self._own or self._few)]
        )
        sided = f", one-sided ({found.procedure.alternative})" * (
            found.procedure.alternative != "two-sided"
        )
        how = adjusted_by(found.adjustment, len(found.table), "comparison")
        text = f"{what}{sided}{f': {key}' * (self._style == 'stars')}."
        return text + f" The p values are {how}." * (len(found.table) > 1)


def _refuse_unshown(found: Comparisons, analysis: Analysis, shown: Sequence[str]) -> None:
    estimand, family = found.estimand, found.family
    if estimand.analysis.estimation is not analysis.estimation:
        raise DataError("marks= is from another fit. Make it again with this fit's posthoc().")
    plain = estimand.slope is None and not estimand.at and not found.shifted
    if not (family.differences and plain):
        raise DataError(
            "marks= needs comparisons of two of the means drawn. Trends, interactions, weights, "
            "slope=, at= and null= have no place there: draw those with their own plot()."
        )
    if {*shown} != {*family.by, *family.factors}:
        raise DataError(
            f"marks= compares the means of {quoted(family.by + family.factors)}, but the plot "
            f"shows those of {quoted(shown)}. Plot these factors, or name the others in by= of "
            "posthoc."
        )


class Placed(NamedTuple):
    mark: Mark
    anchor: float  # the highest datum under it and its neighbours
    offset: float  # points from there
    depth: float  # points that it takes
    upright: bool  # its text runs along the axis of the values
    font: float


def place(marks: Sequence[Mark], axis: LevelAxis, tops: Floats, *, joined: bool) -> list[Placed]:
    """Marks that reach over each other are stacked, the narrowest lowest."""
    if not marks:
        return []
    length = axis.size.height if axis.flipped else axis.size.width
    length = length if axis.flipped or length > 5 else min(length, _NARROWEST)
    per_point, x = axis.extent / length / 72, axis.positions
    room = np.diff(np.sort(x)).min() / per_point
    font = 0.85 * font_size()
    widths = np.array([72 * text_width(mark.text, font) for mark in marks])
    single = len(marks[0].points) == 1
    upright = single and (axis.flipped or (widths.max() > room and widths.max() > 2 * font))
    if single and not joined:  # it fits its own bar
        shrink = np.clip(0.95 * room / (1.15 * font if upright else widths.max()), 0.55, 1.0)
        font, widths = font * shrink, widths * shrink
    across, depths = widths, np.full(len(marks), 1.15 * font + (not single) * _TICK)
    if upright:
        across, depths = depths, widths
    ends = np.array([(x[list(m.points)].min(), x[list(m.points)].max()) for m in marks])
    halves = np.maximum(np.ptp(ends, axis=1), across * per_point) / 2 + (not single) * per_point
    low, high = ends.mean(axis=1) - halves, ends.mean(axis=1) + halves
    anchors = np.array([axis.highest(tops, *span, joined=joined) for span in zip(low, high)])
    order = np.argsort(low, kind="stable")
    starts = np.flatnonzero(low[order][1:] >= np.maximum.accumulate(high[order])[:-1]) + 1
    offsets = np.zeros(len(marks))
    for cluster in np.split(order, starts):
        anchors[cluster], step = anchors[cluster].max(), depths[cluster].max() + _GAP / 2
        for i in cluster[np.argsort(halves[cluster], kind="stable")]:
            beside = offsets[cluster][(low[cluster] < high[i]) & (high[cluster] > low[i])]
            offsets[i] = next(
                y for y in 1.5 * _GAP + step * np.arange(len(cluster)) if y not in beside
            )
    return [Placed(*row, upright, font) for row in zip(marks, anchors, offsets, depths)]


def draw_marks(panel: Any, axis: LevelAxis, placed: Sequence[Placed], coloured: bool) -> None:
    from matplotlib.transforms import offset_copy

    for (points, text), anchor, offset, _, upright, font in placed:
        x, bracket = axis.positions[list(points)], len(points) > 1
        offset += bracket * _TICK
        if bracket:
            dx, dy = axis.xy(0.0, offset)
            raised = offset_copy(panel.transData, panel.figure, dx, dy, "points")
            look = {"marker": 0 if axis.flipped else 3, "markersize": _TICK, "markeredgewidth": 0.8}
            panel.plot(
                *axis.xy(x, [anchor] * 2),
                transform=raised,
                color="black",
                linewidth=0.8,
                gid="bracket",
                scalex=False,
                scaley=False,
                clip_on=False,
                **look,
            )
        panel.annotate(
            text,
            axis.xy(x.mean(), anchor),
            axis.xy(0.0, offset + 0.6 * bracket),
            textcoords="offset points",
            ha="left" if axis.flipped else "center",
            va="center" if axis.flipped else "bottom",
            rotation=-90 * (not upright) if axis.flipped else 90 * upright,
            fontsize=font,
            color=style(axis.series[points[0]])["color"] if coloured and not bracket else "black",
            annotation_clip=False,
            gid="mark",
        )


def make_room(panel: Any, axis: LevelAxis, placed: Sequence[Placed], top: float) -> None:
    """Lengthen the axis of the values until the marks, and any legend above them, fit."""
    side, points = int(not axis.flipped), 72 / panel.figure.dpi
    length, legend = panel.bbox.size[side] * points, panel.get_legend()
    reserved = _GAP + (
        0.0 if legend is None else legend.get_window_extent().size[side] * points + 2 * _GAP
    )
    needs = [(top, _GAP), *((one.anchor, one.offset + one.depth) for one in placed)]
    values, shares = np.array([(value, (need + reserved) / length) for value, need in needs]).T
    if placed and shares.max() > _MOST_HEADROOM:
        raise DataError(
            "These axes are too small for so many marks. Make them larger, pass "
            'mark_style="letters" or caption=False, or leave out ax=.'
        )
    shares, along = np.minimum(shares, _MOST_HEADROOM), panel.xaxis if axis.flipped else panel.yaxis
    scale = along.get_transform()
    (low, high), values = scale.transform(along.get_view_interval()), scale.transform(values)
    high = max(high, (low + (values - low) / (1 - shares)).max())
    (panel.set_xlim if axis.flipped else panel.set_ylim)(
        scale.inverted().transform(np.array([low, high]))
    )
