"""The axis along which a plot of means runs over the levels of factors."""

from collections.abc import Sequence
from inspect import signature
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, group_rows
from ..._design.contrasts.trends import spaced
from ..._design.display import Display
from ..._design.layout import Layout
from .row_axis import RowAxis
from .sheet import GUIDE, Sheet, Size, few_ticks, style
from .text import font_size, font_sizes, narrowest, text_width, wrap

_LINES, _HATCHES = ("-", "--", ":", "-."), ("", "////", "....", "xxxx", "\\\\\\\\", "----", "||||")
_MOST_LINES = 4  # of a label under a tick
_MOST_POINTS = 100  # along the axis; the ticks and error bars of more would merge
_GUTTER = 0.07  # between two labels, in inches
_LARGEST = Size(10.0, 16.0)
_WIDEST_FOR_UNEVEN_LEVELS = 7.5  # beyond it, close levels go unnamed
_SERIES_FROM_LEVELS, _SHORT_LABEL = 12, 0.9  # such as "visit 1" to "visit 12"
_BETWEEN_SECTIONS = 0.6  # in the distances of two levels


def combinations_of(layout: Layout, factors: Sequence[str], cells: Ints) -> tuple[Ints, Ints]:
    """Number the combinations of these factors' levels: each cell's, and each one's first cell."""
    return group_rows((layout.grid.column(factor)[cells] for factor in factors), len(cells))


# Doses of 0, 1, 10 and 100 stand equally far apart, since the first two would coincide.
_FEW_LEVELS, _CLOSEST = 12, 0.015


class LevelAxis:
    """Places points, one for each of `cells`.

    The last factor of `along` makes the ticks, the others make sections, and the levels of
    `colour` stand side by side at each tick, up to `dodge` ticks apart and over `fill` of a tick.
    If the names do not fit
    along x, the axis is `flipped`: the levels become rows.
    """

    def __init__(
        self,
        layout: Layout,
        cells: Ints,
        along: Sequence[str],
        colour: Sequence[str],
        usual: Size,
        given: Size | None,
        *,
        spacing: str = "values",
        dodge: float = 0.16,
        fill: float = 0.6,
    ) -> None:
        self._layout, self._along, self._colour, factor = layout, along, colour, along[-1]
        self._display = Display(layout)
        tick_of_cell, first = combinations_of(layout, along, cells)
        self.sections, _ = combinations_of(layout, along[:-1], cells)
        self.series, series_first = combinations_of(layout, colour, cells)
        self.series_cells = cells[series_first]
        self._cells, self._section_of_tick = cells[first], self.sections[first]
        self._names = [self._display.cell(cell, [factor]) for cell in self._cells]
        values = None
        if not layout.parents([factor]):  # a nested factor's numbers are only names
            values = spaced(list(layout.levels[factor]), spacing)
        if values is not None and spacing == "values" and len(values) <= _FEW_LEVELS:
            values = values if np.diff(np.sort(values)).min() > _CLOSEST * np.ptp(values) else None
        self._by_value = values is not None
        gap, typical = self._place_ticks(values)

        self._rows: RowAxis | None = None
        if not self._fit_across(usual, given):
            self._flip(usual, given)
            gap, typical = 1.0, 2.0  # rows are lower than ticks are wide, so colours spread more
        in_order = along[:-1] if self._by_value and not self.flipped else along
        layout.warn_of_order(in_order, drawn=True)
        count = len(series_first)
        self.step = min(dodge * typical, fill * gap / count)
        self.positions = self._ticks[tick_of_cell] + self.step * (self.series - (count - 1) / 2)

    @property
    def flipped(self) -> bool:
        return self._rows is not None

    @property
    def notes(self) -> list[str]:
        some = self._rows is not None and not self._rows.all_named
        return ["There is room to name only some of the rows."] if some else []

    def _place_ticks(self, values: Floats | None) -> tuple[float, float]:
        """Returns the smallest and the average distance of two levels."""
        sections = self._section_of_tick
        if values is None:
            gap = typical = 1.0
            self._ticks, edge = np.arange(len(sections)) + _BETWEEN_SECTIONS * sections, 0.6
        else:
            span = float(np.ptp(values))
            gap, typical = float(np.diff(np.sort(values)).min()), span / (len(values) - 1)
            at = values[self._layout.grid.column(self._along[-1])[self._cells]]
            self._ticks = at + (span + (1 + _BETWEEN_SECTIONS) * typical) * sections
            edge = 0.6 * typical if sections.any() else max(0.6 * gap, 0.05 * span)
        self._limits = self._ticks.min() - edge, self._ticks.max() + edge
        members = np.split(self._ticks, np.flatnonzero(np.diff(sections)) + 1)
        self._section_limits = np.array([(ticks.min(), ticks.max()) for ticks in members])
        self._section_limits += np.array([-0.5, 0.5]) * (1 + _BETWEEN_SECTIONS) * typical
        return gap, typical

    def _section_names(self) -> list[list[str]]:
        _, first = np.unique(self._section_of_tick, return_index=True)
        outer = self._along[:-1]
        return [[self._display.cell(cell, [f]) for f in outer] for cell in self._cells[first]]

    def _fit_across(self, usual: Size, given: Size | None) -> bool:
        """Choose a font and a width with which the names fit side by side, if there are any."""
        extent = self._limits[1] - self._limits[0]
        widest = _LARGEST.width if given is None else given.width
        sizes = font_sizes("xtick.labelsize")[: 2 if given is None else None]
        self._skipping = self._by_value or self._is_a_time_series(sizes[0])
        outer = [name for names in self._section_names() for name in names]
        for size in sizes:
            if self._skipping:
                order = np.argsort(self._ticks)
                widths = self._name_widths(size)[order]
                crowding = (widths[1:] + widths[:-1]) / 2 / np.diff(self._ticks[order])
                ticks = min(1.001 * crowding.max() * extent, _WIDEST_FOR_UNEVEN_LEVELS, widest)
            else:
                ticks = (narrowest(self._names, size, _MOST_LINES) + _GUTTER) * extent
            sections = narrowest(outer, 0.9 * size, _MOST_LINES) + _GUTTER
            needed = max(ticks, sections * extent / np.diff(self._section_limits).min())
            if needed <= widest:
                self.size = given or Size(max(usual.width, needed), usual.height)
                self._font, self._unit = size, self.size.width / extent
                return True
        return False

    def _is_a_time_series(self, size: float) -> bool:
        """Many repeated measures with short names, of which the reader needs only some."""
        factor = self._along[-1]
        many = len(self._layout.levels[factor]) >= _SERIES_FROM_LEVELS
        short = all(text_width(name, size) <= _SHORT_LABEL for name in self._names)
        return many and short and factor in self._layout.within.factors

    def _flip(self, usual: Size, given: Size | None) -> None:
        blocks = [self._display.describe(cell, self._along[:-1]) for cell in self._cells]
        most = given or Size(usual.width, _LARGEST.height)
        self._rows = RowAxis(self._names, blocks, most, pitch=0.13 * len(self.series_cells))
        self._ticks = self._rows.y
        self.size = given or Size(usual.width, max(usual.height, self._rows.height))

    def xy(self, positions: Any, values: Any) -> tuple[Any, Any]:
        return (values, positions) if self.flipped else (positions, values)

    @property
    def extent(self) -> float:
        return float(np.ptp(self._ticks) + 2 if self.flipped else np.ptp(self._limits))

    def highest(self, tops: Floats, low: float, high: float, *, joined: bool) -> float:
        """Of the points between two positions, and of any lines that pass there."""
        x, reach = self.positions, 0.4 * self.step
        found = [tops[(x >= low - reach) & (x <= high + reach)].max()]
        for line in self.lines() if joined else ():
            found += np.interp([low, high], x[line], tops[line], -np.inf, -np.inf).tolist()
        return float(max(found))

    def lines(self) -> list[Ints]:
        """The points of each colour in each section, in their order along the axis."""
        keys = group_rows([self.series, self.sections], len(self.series))[0]
        order = np.lexsort([self.positions, keys])
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

    def draw(self, sheet: Sheet, panel: Any, value_label: str) -> None:
        factor = self._display.name(self._along[-1])
        if self._rows is not None:
            named = sheet.starts_a_row(panel)
            self._rows.draw(panel, named=named)
            few_ticks(panel.xaxis, self.size.width)
            sheet.label(panel, x=value_label, y=factor if named else "")
            return
        width = np.inf if self._skipping else self._unit - _GUTTER
        shown = self._ticks_with_room() if self._skipping else list(range(len(self._ticks)))
        names = [wrap(self._names[tick], 1.001 * width, self._font) for tick in shown]
        panel.set_xticks(self._ticks[shown], names, fontsize=self._font)
        if len(shown) < len(self._ticks) <= _MOST_POINTS:
            panel.set_xticks(self._ticks, minor=True)
        panel.set_xlim(self._limits)
        sheet.label(panel, x=factor, y=value_label)
        if len(self._along) > 1:
            self._draw_sections(panel)

    def _name_widths(self, size: float) -> Floats:
        """On one line, with the gutter; single digits need less of one."""
        widths = np.array([text_width(name, size) for name in self._names])
        return widths + np.minimum(_GUTTER, 0.35 * widths)

    def _ticks_with_room(self) -> list[int]:
        shown, free_from, halves = [], -np.inf, self._name_widths(self._font) / 2 / self._unit
        count, every = len(self._ticks), 1
        if count > _MOST_POINTS and len(self._along) == 1:  # a round step names round values
            power = 10 ** int(np.log10(count / 10))
            every = next(k * power for k in (1, 2, 5, 10) if count <= 10 * k * power)
        for tick in np.argsort(self._ticks)[::every].tolist():
            half = halves[tick]
            if self._ticks[tick] - half >= free_from:
                shown.append(tick)
                free_from = self._ticks[tick] + half
        return shown

    def _draw_sections(self, panel: Any) -> None:
        size, limits = 0.9 * self._font, self._section_limits
        widths = 1.001 * (np.diff(limits).ravel() * self._unit - _GUTTER)
        labels = [
            "\n".join(wrap(name, width, size) for name in names)
            for names, width in zip(self._section_names(), widths)
        ]
        top = panel.secondary_xaxis("top")
        top.set_xticks(limits.mean(axis=1), labels, fontsize=size)
        factors = ", ".join(self._display.names(self._along[:-1]))
        top.set_xlabel(wrap(factors, self.size.width, font_size("axes.labelsize")))
        top.tick_params(length=0)
        top.spines["top"].set_visible(False)
        for start in limits[1:, 0]:
            panel.axvline(start, color="#CCCCCC", linewidth=0.8, zorder=0)

    def draw_guide(self, panel: Any, value: float) -> None:
        (panel.axvline if self.flipped else panel.axhline)(value, **GUIDE)

    def draw_series(
        self, panel: Any, values: Floats, margins: Floats | None, *, joined: bool
    ) -> list[Any]:
        """Points with error bars, one or two `margins` for each. Returns each colour's handle.

        A long series is a line in a band.
        """
        handles = {}
        for line in self.lines():
            index = int(self.series[line[0]])
            if joined and not self.flipped and len(line) > _MOST_POINTS:
                x, y, colour = self.positions[line], values[line], style(index)["color"]
                [handles[index]] = panel.plot(
                    x, y, color=colour, linestyle=_LINES[index % len(_LINES)], linewidth=1, zorder=3
                )
                if margins is not None:
                    below, above = np.broadcast_to(margins[..., line], (2, len(line)))
                    panel.fill_between(x, y - below, y + above, color=colour, alpha=0.25, lw=0)
                continue
            bars = (
                {} if margins is None else {"xerr" if self.flipped else "yerr": margins[..., line]}
            )
            handles[index] = panel.errorbar(
                *self.xy(self.positions[line], values[line]),
                linestyle=_LINES[index % len(_LINES)] if joined else "none",
                linewidth=1.5,
                capsize=3,
                markersize=5,
                zorder=3,
                **bars,
                **style(index),
            )
        return list(handles.values())

    def _filling(self, index: int) -> dict[str, Any]:
        """Pale, so that dots show on it, and hatched, so that groups differ in greyscale too."""
        colour, hatch = style(index)["color"], _HATCHES[index % len(_HATCHES)]
        return {
            "facecolor": (colour, 0.12 if hatch else 0.4),
            "edgecolor": colour,
            "hatch": hatch[:3],
        }

    def draw_bars(self, panel: Any, values: Floats, margins: Floats | None) -> list[Any]:
        draw, handles = panel.barh if self.flipped else panel.bar, []
        for index in range(len(self.series_cells)):
            own = self.series == index
            handles.append(
                draw(
                    self.positions[own],
                    values[own],
                    0.9 * self.step,
                    zorder=0.5,
                    **self._filling(index),
                )
            )
        if margins is not None:
            bars = {"xerr" if self.flipped else "yerr": margins, "capsize": 2.5, "linewidth": 1}
            panel.errorbar(
                *self.xy(self.positions, values), fmt="none", color="black", zorder=3, **bars
            )
        return handles

    def draw_boxes(self, panel: Any, scores: Sequence[Floats], outliers: bool) -> list[Any]:
        from matplotlib.cbook import boxplot_stats

        # Older matplotlib knows only `vert`, and newer warns of it.
        turned = (
            {"orientation": "horizontal"}
            if "orientation" in signature(panel.bxp).parameters
            else {"vert": False}
        )
        handles = []
        for index in range(len(self.series_cells)):
            own = np.flatnonzero(self.series == index)
            drawn = panel.bxp(
                [boxplot_stats(scores[point])[0] for point in own.tolist()],
                positions=self.positions[own],
                widths=0.8 * self.step,
                patch_artist=True,
                manage_ticks=False,
                showfliers=outliers,
                zorder=0.5,
                boxprops=self._filling(index),
                medianprops={"color": "black", "linewidth": 2, "solid_capstyle": "butt"},
                flierprops={"markersize": 3},
                **(turned if self.flipped else {}),
            )
            handles.append(drawn["boxes"][0])
        return handles

    def draw_legend(self, sheet: Sheet, handles: Sequence[Any], at_the_end: bool = False) -> None:
        """In the caller's axes it may stand `at_the_end` of the values, where room is made."""
        if self._colour:
            names = [self._display.cell(cell, self._colour) for cell in self.series_cells]
            inside = ("center right" if self.flipped else "upper center") if at_the_end else "best"
            sheet.legend(handles, names, self._display.name(self._colour[0]), inside=inside)
