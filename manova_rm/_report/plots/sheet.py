"""The panels of one plot, and a figure that is made to fit them and their text.

A plot asks for the size of its panels, in inches. Labels are wrapped to that size, and then the
figure grows around them, so that long labels never take room from the data.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ... import _options
from ..._arrays import Floats
from ...errors import DataError
from .text import font_size, text_height, wrap

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
MARKERS = "os^DvPX<>*"
GUIDE = {"color": "#777777", "linewidth": 0.9, "linestyle": "--", "zorder": 0}
MOST_PANELS = 36

_ONE_PANEL, _ONE_OF_SEVERAL = (4.8, 3.3), (3.6, 3.0)
_WIDEST_ROW_OF_PANELS = 14.0  # a wider figure is scaled down until its text is too small to read
_PANELS_SHARE = 0.53  # of the figure's area: most of it
_GROWTHS = (1.0, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0)  # of panels, to reach that share
_PAGE = (9.0, 8.0)  # a figure grows first in the direction in which it is smaller against this
_LEFT, _BOTTOM, _TOP = 0, 1, 3  # as in matplotlib's extents
_PADDING = 0.16
_NOTES, _SMALLEST_NOTES = 0.85, 0.6  # of the usual font size
_NOTES_SHARE = 0.3  # of the height of the caller's axes, beyond which notes are set smaller
_TITLE = 0.3
_LEGEND_WIDTH = 1.7
_LEGEND_LINES = 24  # in one column
_CORNER = 0.6  # stays free beside an x label, for the "1e6" of large numbers


class Size(NamedTuple):
    width: float
    height: float


class Panels(np.ndarray):
    """An array of matplotlib Axes that has their `figure`, as a single one does."""

    @property
    def figure(self) -> Any:
        return self.flat[0].figure


class _Plan(NamedTuple):
    panel: Size
    figure: Size
    share: float  # of the figure's area that the panels have
    title: str
    notes: str

    @property
    def cost(self) -> tuple[float, float]:
        return max(0.0, _PANELS_SHARE - self.share), float(np.hypot(*np.divide(self.figure, _PAGE)))


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def panel_size(count: int) -> Size:
    return Size(*(_ONE_PANEL if count == 1 else _ONE_OF_SEVERAL))


def room(ax: Any, count: int) -> Size | None:
    """The size of the smallest of the caller's axes. None if the figure is ours to make."""
    if ax is None:
        return None
    boxes = [(one.get_window_extent().size / one.figure.dpi) for one in _given(ax, count)]
    return Size(*np.min(boxes, axis=0).tolist())


def _given(ax: Any, count: int) -> list[Any]:
    from matplotlib.axes import Axes

    given = list(np.ravel(np.array(ax, dtype=object)))
    if len(given) != count or not all(isinstance(one, Axes) for one in given):
        raise DataError(
            f"This plot has {count} panel(s), so ax= needs that many matplotlib Axes. Pass "
            "them as a list, choose fewer outcomes, or leave out ax=."
        )
    return given


def _columns(count: int, width: float) -> int:
    """Of 3, 2 and 4 columns, the first that fits and leaves the fewest places empty."""
    most = max(1, int(_WIDEST_ROW_OF_PANELS // width))
    usual = [columns for columns in (3, 2, 4) if columns <= min(most, count)]
    return min([*usual, 1] if most < 3 or not usual else usual, key=lambda c: -count % c)


class Sheet:
    """The caller's `ax`, whose figure keeps its size, or `count` panels of a new figure."""

    def __init__(self, ax: Any, count: int, size: Size, columns: int | None = None) -> None:
        self.is_new, self.size = ax is None, room(ax, count) or size
        self._columns = (columns or _columns(count, size.width)) if self.is_new else 1
        self._rows = math.ceil(count / self._columns)
        self.panels = self._new_panels(count) if self.is_new else _given(ax, count)
        self.figure = self.panels[0].figure
        self._beside = self._above = Size(0.0, 0.0)  # what legends take
        self._legend: Any = None
        self._labels: dict[tuple[int, int], str] = {}  # by panel and side

    def _new_panels(self, count: int) -> list[Any]:
        import matplotlib.pyplot as plt
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        if count > MOST_PANELS:
            raise DataError(
                f"This plot would have {count:,} panels; the limit is {MOST_PANELS}. Choose fewer "
                "outcomes or coordinates."
            )
        # Before the layout runs, matplotlib's margins leave the panels about this much.
        first_size = np.multiply(self.size, (self._columns, self._rows)) / 0.75
        engine = ConstrainedLayoutEngine(wspace=0, hspace=0, w_pad=_PADDING / 2, h_pad=_PADDING / 2)
        figure = plt.figure(figsize=tuple(first_size), layout=engine)
        panels = [figure.add_subplot(self._rows, self._columns, i + 1) for i in range(count)]
        for panel in panels:
            panel.spines[["top", "right"]].set_visible(False)
        return panels

    def starts_a_row(self, panel: Any) -> bool:
        return self.panels.index(panel) % self._columns == 0

    def share_values(self, panels: Sequence[Any], axis: str = "y") -> None:
        """Give these panels one scale, unless they are the caller's."""
        if self.is_new:
            for panel in panels[1:]:
                (panel.sharex if axis == "x" else panel.sharey)(panels[0])
            panels[0].autoscale(axis=axis)

    def label(self, panel: Any, *, x: str = "", y: str = "", title: str = "") -> None:
        """They are drawn by `finish`, which knows the panel's final size."""
        for place, text in {_LEFT: y, _BOTTOM: x, _TOP: title}.items():
            if text:
                self._labels[self.panels.index(panel), place] = text

    def _wrapped_labels(self, size: Size) -> dict[tuple[int, int], str]:
        lengths = {_LEFT: size.height, _BOTTOM: max(size.width - _CORNER, size.width / 2)}
        font = font_size("axes.labelsize")
        return {
            key: wrap(text, lengths.get(key[1], size.width), font)
            for key, text in self._labels.items()
        }

    def _draw_labels(self, size: Size, places: Sequence[int] = (_LEFT, _BOTTOM, _TOP)) -> None:
        for (index, place), text in self._wrapped_labels(size).items():
            panel = self.panels[index]
            draw = {_LEFT: panel.set_ylabel, _BOTTOM: panel.set_xlabel, _TOP: panel.set_title}
            if place in places:
                draw[place](text, fontsize=font_size("axes.labelsize"))

    def legend(
        self,
        handles: Sequence[Any],
        labels: Sequence[str],
        title: str = "",
        *,
        above: bool = False,
        inside: str = "best",
    ) -> None:
        """Outside the panels of our own figure, but inside the caller's first one."""
        size = font_size("legend.fontsize") * (1.0 if self.is_new else 0.85)
        width = self.size.width if above else _LEGEND_WIDTH
        texts = [wrap(label, width, size) for label in labels]
        lines = sum(text.count("\n") + 1 for text in texts)
        columns = len(texts) if above and self.is_new else math.ceil(lines / _LEGEND_LINES)
        place = "outside upper center" if above else "outside right center"
        owner, place = (self.figure, place) if self.is_new else (self.panels[0], inside)
        columns = min(len(texts), 3) if place == "upper center" else columns
        # Labels are set afterwards, because matplotlib hides those that start with `_`.
        spacing = 0.5 if lines == len(texts) else 0.9
        look = {"frameon": False, "handlelength": 1.4, "labelspacing": spacing}
        box = owner.legend(
            handles, ["x"] * len(texts), loc=place, ncols=columns, fontsize=size, **look
        )
        self._legend = box if inside == "best" else None
        box.set_title(wrap(title, width * columns, size), {"size": size})
        for entry, text in zip(box.get_texts(), texts):
            entry.set_text(text)
        if self.is_new:
            taken = Size(*(box.get_window_extent().size / self.figure.dpi + _PADDING))
            self._beside, self._above = (self._beside, taken) if above else (taken, self._above)

    def finish(self, title: str = "", notes: Sequence[str] = (), caption: object = True) -> Any:
        """Add the labels and the caption, and return the axes as the public calls do.

        The caller's axes get no title, unless there are `notes`: without those a reader would
        misread the plot.
        """
        if _options.switch("caption", caption) is False:
            title, notes = "", ()
        if self.is_new:
            self._draw_labels(self.size)
            self._fit_figure(title, " ".join(notes))
        else:
            self._fit_axes(" ".join([f"{title}.", *notes]).lstrip(". ") if notes else "")
        return (
            self.panels[0] if len(self.panels) == 1 else np.array(self.panels, object).view(Panels)
        )

    def _fit_axes(self, caption: str) -> None:
        """Write above the first of the caller's axes, and shrink those whose text has no room."""
        first, size = self.panels[0], self._size_after_layout()
        self._draw_labels(size)
        ceiling, dpi = np.inf, self.figure.dpi
        if caption:
            for font in np.linspace(_NOTES, _SMALLEST_NOTES, 6) * font_size():
                text = wrap(caption, size.width, font)
                if text_height(text, font) <= _NOTES_SHARE * size.height:
                    break
            first.set_title("\n".join(filter(None, [text, first.get_title()])), fontsize=font)
            height = text_height(text, font)
            self._draw_labels(Size(size.width, max(size.height - height, size.height / 2)), [_LEFT])
            # It may take the room of a usual title, and is up to a tenth taller at another dpi.
            ceiling = min(first.bbox.y1 + _TITLE * dpi, self.figure.bbox.y1) - height / 10 * dpi
        if self.figure.get_layout_engine() is None:
            for panel in self.panels:
                _keep_inside(panel, ceiling if panel is first else np.inf)
        if self._legend is not None:
            _clear_legend(first, self._legend)

    def _size_after_layout(self) -> Size:
        """The caller's layout may yet take the room for long row labels out of the axes."""
        first = self.panels[0]
        taken = (first.bbox.x0 - first.get_tightbbox().x0) / self.figure.dpi - _CORNER
        width = np.clip(self.size.width - taken, self.size.width / 2, self.size.width)
        return Size(float(width), self.size.height)

    def _fit_figure(self, title: str, notes: str) -> None:
        """Take the smallest figure of which the panels have their share."""
        extents = [
            p.get_tightbbox(for_layout_only=True).extents - p.bbox.extents for p in self.panels
        ]
        ticks = -self._label_heights(self.size)
        ticks[: len(extents)] += np.abs(extents) / self.figure.dpi
        sizes = (Size(*np.multiply(self.size, growth)) for growth in product(_GROWTHS, repeat=2))
        plan = min((self._plan(size, ticks, title, notes) for size in sizes), key=lambda p: p.cost)
        self._draw_labels(plan.panel)
        self.figure.set_size_inches(plan.figure)
        if title:
            self.figure.suptitle(plan.title, fontsize=font_size())
        if notes:
            place = {"x": _PADDING / plan.figure.width, "ha": "left"}
            self.figure.supxlabel(plan.notes, fontsize=_NOTES * font_size(), **place)

    def _label_heights(self, size: Size) -> Floats:
        """`(places in the grid, sides)`."""
        heights, font = np.zeros((self._rows * self._columns, 4)), font_size("axes.labelsize")
        for key, text in self._wrapped_labels(size).items():
            heights[key] = text_height(text, font)
        return heights

    def _plan(self, size: Size, ticks: Floats, title: str, notes: str) -> _Plan:
        """`ticks` is what else stands at each side of each panel."""
        sides = (ticks + self._label_heights(size)).reshape(self._rows, self._columns, 2, 2)
        width = self._columns * (size.width + _PADDING) + sides[..., 0].max(axis=0).sum()
        height = self._rows * (size.height + _PADDING) + sides[..., 1].max(axis=1).sum()
        width = max(width + self._beside.width, self._above.width)
        fonts = font_size(), _NOTES * font_size()
        texts = [
            wrap(text, 0.96 * width - 2 * _PADDING, f) for text, f in zip((title, notes), fonts)
        ]
        captions = [text_height(text, f) + _PADDING if text else 0 for text, f in zip(texts, fonts)]
        height += self._above.height + sum(captions)
        height = max(height, self._beside.height + 2 * max(captions))
        share = len(self.panels) * size.width * size.height / (width * height)
        return _Plan(size, Size(width, height), share, *texts)


def _keep_inside(panel: Any, ceiling: float) -> None:
    """Move a panel's edges inwards until its text is inside the figure and under `ceiling`."""
    figure = panel.figure
    page = figure.bbox.padded(-_PADDING / 4 * figure.dpi).extents
    page[_TOP] = min(page[_TOP], ceiling)
    smallest, in_layout = panel.bbox.size / 4, panel.get_in_layout()
    for _ in range(3):  # a smaller panel may get other ticks
        excess = (panel.get_tightbbox().extents - page) * [-1, -1, 1, 1]
        box = (panel.bbox.extents + np.maximum(excess, 0) * [1, 1, -1, -1]).reshape(2, 2)
        if excess.max() <= 0 or (box[1] - box[0] < smallest).any():
            break
        low, size = figure.bbox.min, figure.bbox.size
        panel.set_position([*((box[0] - low) / size), *((box[1] - box[0]) / size)])
    panel.set_in_layout(in_layout)  # or a later `tight_layout()` would skip it


def _clear_legend(panel: Any, legend: Any) -> None:
    """Lengthen the axis of values, by up to a half, until the legend is clear of the lines."""
    paths = [line.get_path() for line in panel.lines if line.get_transform() is panel.transData]
    in_rows = panel.yaxis_inverted()
    low, high = panel.get_xlim() if in_rows else panel.get_ylim()
    for growth in np.linspace(0.1, 0.5, 5):
        box = legend.get_window_extent().transformed(panel.transData.inverted())
        if not any(path.intersects_bbox(box, filled=False) for path in paths):
            break
        (panel.set_xlim if in_rows else panel.set_ylim)(low, high + growth * (high - low))


def few_ticks(axis: Any, length: float) -> None:
    """For an x axis of numbers: matplotlib leaves each tick the room of three digits only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(max(2, int(length / 0.7)), steps=[1, 2, 2.5, 5, 10]))


def ratio_ticks(axis: Any, length: float) -> None:
    """Plain numbers on a logarithmic axis, which may span much less than a factor of 10."""
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = axis.get_view_interval()
    if high / low < 5:
        few_ticks(axis, 0.75 * length)
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
