"""The panels of one plot, and a figure that is made to fit them and their text.

A plot asks for the size of its panels, in inches. Labels are wrapped to that size, and then the
figure grows around them, so that long labels never take room from the data.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import DataError
from .text import font_size, text_height, wrap

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
MARKERS = "os^DvPX<>*"
GUIDE = {"color": "#777777", "linewidth": 0.9, "linestyle": "--", "zorder": 0}
MOST_PANELS = 36

_WIDEST_ROW_OF_PANELS = 14.0  # a wider figure is scaled down until its text is too small to read
_PANELS_SHARE = 0.53  # of the figure's area: most of it
_GROWTHS = np.linspace(1, 2, 21)  # by which panels may be enlarged to reach that share
_PADDING = 0.16
_LEGEND_WIDTH = 1.7
_LEGEND_LINES = 24  # in one column
_CORNER = 0.6  # stays free beside an x label, for the "1e6" of large numbers


class Size(NamedTuple):
    width: float
    height: float


def style(index: int) -> dict[str, str]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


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


class Sheet:
    """The caller's `ax`, whose figure is left alone, or `count` panels of a new figure."""

    def __init__(self, ax: Any, count: int, size: Size) -> None:
        self.own, self.size = ax is None, room(ax, count) or size
        widest = max(1, int(_WIDEST_ROW_OF_PANELS // self.size.width))
        self._columns = min(count, 2 if count == 4 else 3, widest) if self.own else 1
        self._rows = math.ceil(count / self._columns)
        self.panels = self._new_panels(count) if self.own else _given(ax, count)
        self.figure = self.panels[0].figure
        self._beside = self._above = Size(0.0, 0.0)  # what legends take

    def _new_panels(self, count: int) -> list[Any]:
        import matplotlib.pyplot as plt

        if count > MOST_PANELS:
            raise DataError(
                f"This plot would have {count:,} panels; the limit is {MOST_PANELS}. Choose fewer "
                "outcomes or coordinates."
            )
        # Before the layout runs, matplotlib's margins leave the panels about this much.
        first_size = np.multiply(self.size, (self._columns, self._rows)) / 0.75
        figure = plt.figure(figsize=tuple(first_size), layout="constrained")
        figure.get_layout_engine().set(wspace=0, hspace=0, w_pad=_PADDING / 2, h_pad=_PADDING / 2)
        panels = [figure.add_subplot(self._rows, self._columns, i + 1) for i in range(count)]
        for panel in panels:
            panel.spines[["top", "right"]].set_visible(False)
        return panels

    def starts_a_row(self, panel: Any) -> bool:
        return self.panels.index(panel) % self._columns == 0

    def label(self, panel: Any, *, x: str = "", y: str = "", title: str = "") -> None:
        (width, height), size = self.size, font_size("axes.labelsize")
        if x:
            panel.set_xlabel(wrap(x, max(width - _CORNER, width / 2), size))
        if y:
            panel.set_ylabel(wrap(y, height, size))
        if title:
            panel.set_title(wrap(title, width, font_size()), fontsize=font_size())

    def legend(
        self, handles: Sequence[Any], labels: Sequence[str], title: str = "", *, above: bool = False
    ) -> None:
        """Outside the panels of our own figure, but inside the caller's first one."""
        size = font_size("legend.fontsize") * (1.0 if self.own else 0.85)
        width = self.size.width if above else _LEGEND_WIDTH
        texts = [wrap(label, width, size) for label in labels]
        lines = sum(text.count("\n") + 1 for text in texts)
        columns = len(texts) if above and self.own else math.ceil(lines / _LEGEND_LINES)
        place = "outside upper center" if above else "outside right center"
        owner, place = (self.figure, place) if self.own else (self.panels[0], "best")
        # Labels are set afterwards, because matplotlib hides those that start with `_`.
        box = owner.legend(
            handles, ["x"] * len(texts), loc=place, ncols=columns, fontsize=size, frameon=False
        )
        box.set_title(wrap(title, width * columns, size), {"size": size})
        for entry, text in zip(box.get_texts(), texts):
            entry.set_text(text)
        if self.own:
            taken = Size(*(box.get_window_extent().size / self.figure.dpi + _PADDING))
            self._beside, self._above = (self._beside, taken) if above else (taken, self._above)

    def finish(self, title: str = "", notes: Sequence[str] = ()) -> Any:
        """Add the caption, and return the axes as the public calls do.

        The caller's axes get no title, unless there are `notes`: without those a reader would
        misread the plot.
        """
        if self.own:
            self._fit_figure(title, " ".join(notes))
        elif notes:
            first, size = self.panels[0], 0.8 * font_size()
            caption = wrap(" ".join([f"{title}.", *notes]).lstrip(". "), self.size.width, size)
            first.set_title("\n".join(filter(None, [caption, first.get_title()])), fontsize=size)
        return self.panels[0] if len(self.panels) == 1 else np.array(self.panels, dtype=object)

    def _fit_figure(self, title: str, notes: str) -> None:
        margins, usual, small = self._margins(), font_size(), 0.85 * font_size()
        for growth in _GROWTHS:
            panels = growth * np.multiply(self.size, (self._columns, self._rows))
            width = max(panels[0] + margins.width + self._beside.width, self._above.width)
            top, bottom = wrap(title, width - 0.3, usual), wrap(notes, width - 0.3, small)
            captions = [
                text_height(text, size) + _PADDING if text else 0.0
                for text, size in ((top, usual), (bottom, small))
            ]
            height = panels[1] + margins.height + self._above.height + sum(captions)
            height = max(height, self._beside.height + 2 * max(captions))
            if panels.prod() >= _PANELS_SHARE * width * height:
                break
        self.figure.set_size_inches(width, height)
        if top:
            self.figure.suptitle(top, fontsize=usual)
        if bottom:
            self.figure.supxlabel(bottom, x=0.15 / width, ha="left", fontsize=small, color="0.25")

    def _margins(self) -> Size:
        """What the text around all the panels adds to the figure's width and height."""
        around = np.zeros((self._rows * self._columns, 4))
        for index, panel in enumerate(self.panels):
            outer = panel.get_tightbbox(for_layout_only=True)
            around[index] = np.abs(outer.extents - panel.bbox.extents) / self.figure.dpi
        grid = around.reshape(self._rows, self._columns, 2, 2)
        return Size(
            grid[..., 0].max(axis=0).sum() + _PADDING * self._columns,
            grid[..., 1].max(axis=1).sum() + _PADDING * self._rows,
        )


def few_ticks(axis: Any, length: float) -> None:
    """For an x axis of numbers: matplotlib leaves each tick the room of three digits only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(max(2, int(length / 0.8)), steps=[1, 2, 2.5, 5, 10]))
