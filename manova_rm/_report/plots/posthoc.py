"""Post-hoc comparisons: as a forest, as a matrix of all pairs, or ranked by their estimates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import _options
from ..._arrays import Floats, Mask
from ..._design.display import Display
from ..._inference.estimand import Estimand
from ..._inference.findings import findings
from ..._inference.followups.outcomes import chosen_outcomes
from ..._inference.followups.posthoc import Comparisons
from ..._wording import quoted
from ...errors import DataError
from ..render.numbers import percent
from ..wording import axis_label, filled, interval_caveat, plot_notes
from .row_axis import RowAxis
from .sheet import COLOURS, GUIDE, Sheet, Size, few_ticks, panel_size, ratio_ticks, room
from .text import font_sizes, text_width

_MOST_FOREST_ROWS = 60  # about a page
_MATRIX_FROM_LEVELS = 7  # with fewer, a matrix saves too few rows to give up the intervals
# The height in inches up to which a forest is chosen, a forest may grow, and ranks are drawn.
_READABLE, _TALLEST, _RANKED = 20.0, 60.0, 7.0
_LOWEST = 1.8

Pairs = Sequence[tuple[str, str]]

_SQUARE = 0.19  # inches, where there is room
_SMALLEST, _LARGEST = Size(3.6, 3.2), Size(6.9, 24.0)
_TALLEST_BLOCK = 14.0


class _Matrix(NamedTuple):
    """Each row's level less each column's, the highest first. For ratios, their logarithms."""

    block: str
    names: list[str]
    differences: Floats
    significant: Mask


def plot_posthoc(found: Comparisons, outcomes: object, kind: object, ax: Any, caption: bool) -> Any:
    kind = _options.choice("kind", kind, ("auto", "forest", "matrix", "ranked"))
    tables, display = _by_outcome(found, outcomes), Display(found.estimand.layout)
    labels = list(found.family.shown)
    blocks = [display.describe(cell, found.family.by) for cell in found.family.cells]
    pairs = found.pairs if found.procedure.alternative == "two-sided" else None
    given, width = room(ax, len(tables)), panel_size(len(tables)).width
    if kind == "auto":
        kind = _readable_kind(labels, blocks, pairs, given or Size(width, _READABLE))
    if kind == "matrix":
        if pairs is None:
            raise DataError(
                'kind="matrix" shows all pairs of levels, so it needs two-sided contrast="tukey" '
                'without interaction=. For these comparisons use kind="forest" or kind="ranked".'
            )
        return _plot_matrices(found, tables, pairs, blocks, ax, caption)

    ranked, contrast = kind == "ranked", ""
    if found.family.by and len(set(labels)) == 1:  # as two arms at each visit: name it only once
        contrast, labels, blocks = f": {labels[0]}", blocks, [""] * len(blocks)
    most = given or Size(width, _RANKED if ranked else _TALLEST)
    if ranked:
        names = pd.Series([": ".join(filter(None, pair)) for pair in zip(blocks, labels)])
        orders = [np.argsort(-t["estimate"].to_numpy(), kind="stable") for t in tables.values()]
        tables = {key: table.iloc[order] for (key, table), order in zip(tables.items(), orders)}
        all_rows = [RowAxis(names[order].tolist(), [""] * len(order), most) for order in orders]
    else:
        all_rows = [RowAxis(labels, blocks, most)] * len(tables)
    height = max(_LOWEST, *(rows.height for rows in all_rows))
    sheet = Sheet(ax, len(tables), Size(width, height))
    for panel, rows, (outcome, table) in zip(sheet.panels, all_rows, tables.items()):
        _draw_intervals(panel, rows, table, found, sheet.size.width)
        rows.draw(panel, named=ranked or sheet.starts_a_row(panel))
        sheet.label(panel, x=_estimate_label(found.estimand, outcome) + contrast)
    notes = plot_notes(found.estimand)
    if not all(rows.all_named for rows in all_rows):
        notes.append(f"All {len(labels):,} comparisons are drawn; the table names every one.")
    title = _interval_name(found) + ("s" if len(found.table) > 1 else "")
    title = f"{title[0].upper()}{title[1:]} (filled: {filled(found)})"
    return sheet.finish(title, notes, caption)


def _by_outcome(found: Comparisons, outcomes: object) -> dict[int, pd.DataFrame]:
    """The rows of the table for each outcome to draw, by its position in the fit."""
    layout, count = found.estimand.layout, len(found.outcomes)
    tables = {outcome: found.table.iloc[i::count] for i, outcome in enumerate(found.outcomes)}
    chosen = found.outcomes if outcomes is None else chosen_outcomes(layout, outcomes)
    if others := [layout.outcomes[outcome] for outcome in chosen if outcome not in tables]:
        raise DataError(
            f"These comparisons are of {quoted([layout.outcomes[i] for i in tables])} only. Add "
            f"{quoted(others)} to outcomes= of posthoc, or leave it out here."
        )
    return {outcome: tables[outcome] for outcome in chosen}


def _interval_name(found: Comparisons) -> str:
    words = []
    if len(found.table) > 1:
        words.append("simultaneous" if found.simultaneous else "pointwise")
    if found.procedure.alternative != "two-sided":
        words.append("one-sided")
    return " ".join([*words, percent(1 - found.estimand.analysis.alpha), "interval"])


def _estimate_label(estimand: Estimand, outcome: int) -> str:
    label = axis_label(estimand, outcome, "ratio of" if estimand.response else "")
    if estimand.slope is None:
        return label
    return f"{label} per unit of {Display(estimand.layout).name(estimand.slope)}"


def _readable_kind(
    labels: Sequence[str], blocks: Sequence[str], pairs: Pairs | None, most: Size
) -> str:
    fits = RowAxis(labels, blocks, most).all_named
    if fits and len(labels) <= _MOST_FOREST_ROWS:
        return "forest"
    pairs_in_a_block = len(labels) / len(set(blocks))
    if pairs is not None and pairs_in_a_block >= math.comb(_MATRIX_FROM_LEVELS, 2):
        return "matrix"
    return "forest" if fits else "ranked"


def _draw_intervals(
    panel: Any, rows: RowAxis, table: pd.DataFrame, found: Comparisons, width: float
) -> None:
    """Ratios stand on a logarithmic axis. The open side of an interval ends in an arrow."""
    line, dot, strength = (1.6, 36, 1.0) if rows.all_named else (0.5, 9, 0.4)
    limits, ratios = table[["lower", "upper"]].to_numpy(copy=True), found.estimand.response
    if (side := {"less": 0, "greater": 1}.get(found.procedure.alternative)) is not None:
        drawn = np.array([found.null, *table["estimate"], *limits[:, 1 - side]])
        drawn = np.log(drawn) if ratios else drawn
        edge = drawn.max() + np.ptp(drawn) / 4 if side else drawn.min() - np.ptp(drawn) / 4
        limits[:, side] = np.exp(edge) if ratios else edge
        panel.plot(limits[:, side], rows.y, "<>"[side], color=COLOURS[0], markersize=3 * line)
    if ratios:
        panel.set_xscale("log")
    panel.axvline(found.null, **GUIDE)
    panel.hlines(rows.y, *limits.T, COLOURS[0], linewidth=line, alpha=strength)
    verdicts = findings(table, found.estimand.analysis.alpha)
    faces = [COLOURS[0] if one.significant else panel.get_facecolor() for one in verdicts]
    look = {"edgecolors": COLOURS[0], "linewidths": line / 1.6, "zorder": 3}
    panel.scatter(table["estimate"], rows.y, dot, faces, **look)
    (ratio_ticks if ratios else few_ticks)(panel.xaxis, width)


def _plot_matrices(
    found: Comparisons,
    tables: Mapping[int, pd.DataFrame],
    pairs: Pairs,
    blocks: Sequence[str],
    ax: Any,
    caption: bool,
) -> Any:
    estimand = found.estimand
    by_outcome = [_matrices(table, pairs, blocks, estimand) for table in tables.values()]
    columns = max(len(matrix.names) for matrix in by_outcome[0])
    width = float(np.clip(_SQUARE * columns, _SMALLEST.width, _LARGEST.width))
    tallest = min(
        _LARGEST.height, _TALLEST_BLOCK * len(by_outcome[0]), 3 * width * len(by_outcome[0])
    )
    most = room(ax, len(tables)) or Size(width, tallest)
    all_rows = [_rows(matrices, most) for matrices in by_outcome]
    height = max(_SMALLEST.height, *(rows.height for rows in all_rows))
    sheet = Sheet(ax, len(tables), Size(width, height))
    for panel, outcome, matrices, rows in zip(sheet.panels, tables, by_outcome, all_rows):
        _draw_matrices(panel, matrices, rows, min(sheet.size) / columns, estimand.response)
        rows.draw(panel)
        _number_columns(panel, columns, sheet.size.width)
        x = f"number of the level that {'divides' if estimand.response else 'is subtracted'}"
        sheet.label(panel, x=x, title=_estimate_label(estimand, outcome))
    dot = (
        filled(found)
        if interval_caveat(found)
        else f"the {_interval_name(found)} excludes {found.null:g}"
    )
    title, joint = ("ratios", "over") if estimand.response else ("differences", "less")
    legend = (
        f"Colour: the row's {estimand.kind.noun} {joint} the column's, with the levels sorted by "
        f"their {estimand.kind.noun}s. A dot: {dot}."
    )
    return sheet.finish(f"All pairwise {title}", [legend, *plot_notes(estimand)], caption)


def _matrices(
    table: pd.DataFrame, pairs: Pairs, blocks: Sequence[str], estimand: Estimand
) -> list[_Matrix]:
    matrices, levels = [], np.array(pairs, dtype=object)
    for block, members in pd.Series(blocks).groupby(pd.Series(blocks), sort=False):
        rows = table.iloc[members.index]
        codes, names = pd.factorize(levels[members.index].ravel())
        row, column = codes.reshape(-1, 2).T
        differences, flags = np.zeros((2, len(names), len(names)))
        differences[row, column] = (
            np.log(rows["estimate"]) if estimand.response else rows["estimate"]
        )
        flags[row, column] = [one.significant for one in findings(rows, estimand.analysis.alpha)]
        differences, flags = differences - differences.T, flags + flags.T
        order = np.argsort(-differences.sum(axis=1), kind="stable")
        square = np.ix_(order, order)
        matrices.append(_Matrix(block, list(names[order]), differences[square], flags[square] > 0))
    return matrices


def _rows(matrices: Sequence[_Matrix], most: Size) -> RowAxis:
    labels = [f"{name} [{n + 1}]" for matrix in matrices for n, name in enumerate(matrix.names)]
    blocks = [matrix.block for matrix in matrices for _ in matrix.names]
    compact = Size(most.width, min(most.height, max(most.width, _SQUARE * len(labels))))
    rows = RowAxis(labels, blocks, compact)
    return rows if rows.all_named else RowAxis(labels, blocks, most)


def _draw_matrices(
    panel: Any, matrices: Sequence[_Matrix], rows: RowAxis, square: float, ratios: bool
) -> None:
    limit = max(np.abs(matrix.differences).max() for matrix in matrices) or 1.0
    ends = np.cumsum([len(matrix.names) for matrix in matrices])
    for matrix, spans in zip(matrices, np.split(rows.spans, ends[:-1])):
        count = len(matrix.names)
        mesh = panel.pcolormesh(
            np.arange(count + 1) + 0.5,
            np.append(spans[:, 0], spans[-1, 1]),
            np.ma.masked_array(matrix.differences, np.eye(count, dtype=bool)),
            cmap="coolwarm",
            vmin=-limit,
            vmax=limit,
            rasterized=True,
        )
        row, column = np.nonzero(matrix.significant)
        area = min(16, (0.3 * 72 * square) ** 2)
        panel.scatter(column + 1, spans[row].mean(axis=1), area, "black", linewidths=0)
    bar = panel.figure.colorbar(mesh, cax=panel.inset_axes([1.02, 0.25, 0.025, 0.5]))
    if ratios:
        bar.ax.yaxis.set_major_formatter(lambda value, _: f"{np.exp(value):.3g}")


def _number_columns(panel: Any, count: int, width: float) -> None:
    size = font_sizes("xtick.labelsize")[-1 if count > 20 else 0]
    every = int(np.ceil(1.15 * text_width(str(count), size) * count / width))
    numbers = np.arange(1, count + 1)[::every]
    panel.set_xticks(numbers, map(str, numbers), fontsize=size)
    panel.set_xlim(0.5, count + 0.5)
