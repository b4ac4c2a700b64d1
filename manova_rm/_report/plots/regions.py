"""Confidence regions: an interval, an ellipse, or the shadows of an ellipsoid."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from ..._arrays import Floats
from ..._inference.analysis import Resampled
from ..._inference.estimand import Estimand
from ..._inference.followups.regions import Ellipsoid
from ..render.numbers import percent
from ..wording import plot_notes
from .sheet import COLOURS, GUIDE, Sheet, Size, few_ticks

ONE_ELLIPSE, _ONE_OF_SEVERAL, _INTERVAL = Size(4.4, 3.6), Size(3.4, 3.1), Size(5.0, 1.8)
_ZERO = {"marker": "X", "linestyle": "none", "color": COLOURS[1], "markersize": 9}


def plot_region(
    analysis: Resampled,
    region: Ellipsoid,
    coordinates: Sequence[int],
    ax: Any,
    caption: bool = True,
) -> Any:
    center, notes = region.center.ravel(), plot_notes(Estimand(analysis))
    if len(coordinates) == 1:
        sheet, [only] = Sheet(ax, 1, _INTERVAL), coordinates
        handles = _draw_interval(sheet, center[only], region.reach[only], region.labels[only])
    else:
        pairs = list(combinations(coordinates, 2))
        sheet = Sheet(ax, len(pairs), ONE_ELLIPSE if len(pairs) == 1 else _ONE_OF_SEVERAL)
        for panel, pair in zip(sheet.panels, pairs):
            names = [region.labels[coordinate] for coordinate in pair]
            handles = draw_ellipse(sheet, panel, region.shadow(*pair), center[list(pair)], names)
    projected = len(center) > min(2, len(coordinates))
    name = f"{percent(1 - analysis.alpha)} region" + (", projected" if projected else "")
    sheet.legend(handles, [name, "estimate", "zero"], above=True)
    return sheet.finish(notes=notes, caption=caption)


def draw_ellipse(
    sheet: Sheet, panel: Any, outline: Floats, center: Floats, names: Sequence[str]
) -> list[Any]:
    """Returns the handles of the outline, the center and the origin."""
    panel.axhline(0, **GUIDE)
    panel.axvline(0, **GUIDE)
    panel.fill(*outline, color=COLOURS[0], alpha=0.15)
    panel.margins(0.1)
    few_ticks(panel.xaxis, sheet.size.width)
    sheet.label(panel, x=names[0], y=names[1])
    return [
        *panel.plot(*outline, color=COLOURS[0]),
        *panel.plot(*center, "o", color=COLOURS[0]),
        *panel.plot(0, 0, **_ZERO),
    ]


def _draw_interval(sheet: Sheet, center: float, reach: float, name: str) -> list[Any]:
    [panel] = sheet.panels
    panel.set(yticks=[], ylim=(-1, 1))
    panel.spines["left"].set_visible(not sheet.is_new)
    few_ticks(panel.xaxis, sheet.size.width)
    sheet.label(panel, x=name)
    return [
        panel.errorbar(center, 0, xerr=reach, fmt="none", capsize=4, color=COLOURS[0]),
        *panel.plot(center, 0, "o", color=COLOURS[0]),
        *panel.plot(0, 0, **_ZERO),
    ]
