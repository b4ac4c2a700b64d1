"""Labelled rows down the y axis, under headings where they come in blocks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays import Floats
from .sheet import Size
from .text import font_sizes, text_height, wrap, wrap_difference

_LABEL_WIDTH = 2.4
_BAND = {"color": "#EBEBEB", "linewidth": 0, "zorder": 4}
# Between two rows, in lines: as is pleasant, and as is just readable.
_LOOSE, _TIGHT = 0.5, 0.15


class RowAxis:
    """Fits the rows into `most.height`: tighter, then smaller, and at last naming only some.

    `blocks` has each row's heading, or empty text. `pitch` is the least height of a row if there
    is room. Rows of one line, without headings, stand at 0, 1, 2, ...
    """

    def __init__(
        self, labels: Sequence[str], blocks: Sequence[str], most: Size, pitch: float = 0.0
    ) -> None:
        self._labels, self._blocks = labels, blocks
        self._label_width = min(_LABEL_WIDTH, 0.6 * most.width)
        sizes = font_sizes("ytick.labelsize")
        self.all_named = any(
            self._arrange(size, gap, least, most)
            for size, gap, least in [(sizes[0], _LOOSE, pitch), *((s, _TIGHT, 0.0) for s in sizes)]
        )
        if not self.all_named:
            self._name_some(sizes[1], most.height)

    def _arrange(self, size: float, gap: float, pitch: float, most: Size) -> bool:
        line = text_height("", size)
        if len(self._labels) * line > most.height:
            return False
        texts, is_heading = [], []
        for label, block, previous in zip(self._labels, self._blocks, ["", *self._blocks]):
            if block != previous:
                texts.append(wrap(block, 0.85 * most.width, size))
                is_heading.append(True)
            texts.append(wrap_difference(label, self._label_width, size))
            is_heading.append(False)
        heading = np.array(is_heading)
        heights = np.array([text_height(text, size) + gap * line for text in texts])
        heights[heights > 2 * line] += gap * line  # labels of several lines need more
        heights[~heading] = np.maximum(heights[~heading], pitch)
        edges = np.append(0, heights.cumsum()) / heights[~heading].min() - 0.5
        spans = np.column_stack([edges[:-1], edges[1:]])
        self._size, self.height, self.spans = size, float(heights.sum()), spans[~heading]
        self._ticks = self.y, [text for text, flag in zip(texts, heading) if not flag]
        self._headings = [(spans[i], texts[i]) for i in np.flatnonzero(heading)]
        return self.height <= most.height

    def _name_some(self, size: float, height: float) -> None:
        """Label every k-th row, with its heading in the label, for the smallest k that fits."""
        count = len(self._labels)
        self._size, self.height, self._headings = size, height, []
        self.spans = np.arange(count)[:, None] + np.array([-0.5, 0.5])
        needed = 1.5 * text_height("", size)
        while True:
            every = math.ceil(needed * count / height)
            names = zip(self._blocks[::every], self._labels[::every])
            texts = [
                wrap_difference(": ".join(filter(None, n)), self._label_width, size) for n in names
            ]
            tallest = max(text_height(text, size) for text in texts)
            if tallest < needed:
                break
            needed = 1.3 * tallest
        self._ticks = self.y[::every], texts

    @property
    def y(self) -> Floats:
        return self.spans.mean(axis=1).round(9)

    def draw(self, panel: Any, *, named: bool = True) -> None:
        panel.set_yticks(*self._ticks, fontsize=self._size)
        panel.tick_params("y", labelleft=named)
        panel.set_ylim(self.spans[-1, 1], -0.5)
        across = panel.get_yaxis_transform()
        for span, text in self._headings:
            panel.axhspan(*span, **_BAND)
            place = {"transform": across, "va": "center", "zorder": _BAND["zorder"]}
            panel.text(0.015, span.mean(), text, fontsize=self._size, color="black", **place)
