"""Post-hoc comparisons: as a forest, as a matrix of all pairs, or ranked by their estimates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import _options
from ..._arrays import Floats, Mask
from ..._design.display import Display
from ..._design.layout import describe
from ..._inference.analysis import Analysis
from ..._inference.followups.outcomes import chosen_outcomes
from ..._wording import quoted
from ...errors import DataError
from ..render.numbers import percent
from .row_axis import RowAxis
from .sheet import COLOURS, GUIDE, Sheet, Size, few_ticks, room
from .text import font_sizes, text_width
from .wording import basis_notes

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
    """Each row's level less each column's, the highest mean first."""

    block: str
    names: list[str]
    differences: Floats
    significant: Mask


def plot_comparisons(
    analysis: Analysis,
    table: pd.DataFrame,
    pairs: Pairs | None,
    outcomes: object,
    kind: object,
    ax: Any,
    caption: bool = True,
) -> Any:
    """`pairs` names the two levels of each comparison, if the family is that of all pairs."""
    kind = _options.choice("kind", kind, ("auto", "forest", "matrix", "ranked"))
    tables = _by_outcome(analysis, table, outcomes)
    first, by = next(iter(tables.values())), table.columns[: table.columns.get_loc("contrast")]
    labels = first["contrast"].tolist()
    display = Display(analysis.layout)
    blocks = [
        describe(zip(display.names(by), map(display.level, row[1:])))
        for row in first[["contrast", *by]].itertuples(False)
    ]
    given, width = room(ax, len(tables)), 4.8 if len(tables) == 1 else 3.6
    if kind == "auto":
        kind = _readable_kind(labels, blocks, pairs, given or Size(width, _READABLE))
    notes = basis_notes(analysis)
    if kind == "matrix":
        if pairs is None:
            raise DataError(
                'kind="matrix" shows all pairs of levels, so it needs contrast="tukey" without '
                'interaction=. For these comparisons use kind="forest" or kind="ranked".'
            )
        return _plot_matrices(tables, pairs, blocks, analysis.alpha, notes, ax, caption)

    ranked = kind == "ranked"
    most = given or Size(width, _RANKED if ranked else _TALLEST)
    if ranked:
        names = pd.Series([": ".join(filter(None, pair)) for pair in zip(blocks, labels)])
        orders = [
            np.argsort(-table["estimate"].to_numpy(), kind="stable") for table in tables.values()
        ]
        tables = {name: table.iloc[order] for (name, table), order in zip(tables.items(), orders)}
        all_rows = [RowAxis(names[order].tolist(), [""] * len(order), most) for order in orders]
    else:
        all_rows = [RowAxis(labels, blocks, most)] * len(tables)
    height = max(_LOWEST, *(rows.height for rows in all_rows))
    sheet = Sheet(ax, len(tables), Size(width, height))
    for panel, rows, (outcome, table) in zip(sheet.panels, all_rows, tables.items()):
        _draw_intervals(panel, rows, table, analysis.alpha)
        rows.draw(panel, named=ranked or sheet.starts_a_row(panel))
        few_ticks(panel.xaxis, sheet.size.width)
        sheet.label(panel, x=outcome)
    if not all(rows.all_named for rows in all_rows):
        notes.append(f"All {len(labels):,} comparisons are drawn; the table names every one.")
    title = f"Simultaneous {percent(1 - analysis.alpha)} intervals (filled: 0 is excluded)"
    return sheet.finish(title, notes, caption)


def _by_outcome(
    analysis: Analysis, table: pd.DataFrame, outcomes: object
) -> dict[str, pd.DataFrame]:
    layout, tables = analysis.layout, dict(list(table.groupby("outcome", sort=False)))
    if outcomes is None:
        return tables
    names = [layout.outcomes[index] for index in chosen_outcomes(layout, outcomes)]
    if others := [name for name in names if name not in tables]:
        raise DataError(
            f"These comparisons are of {quoted(tables)} only. Add {quoted(others)} to outcomes= of "
            "posthoc, or leave it out here."
        )
    return {name: tables[name] for name in names}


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


def _draw_intervals(panel: Any, rows: RowAxis, table: pd.DataFrame, alpha: float) -> None:
    line, dot = (1.6, 36) if rows.all_named else (0.5, 9)
    panel.axvline(0, **GUIDE)
    strength = 1.0 if rows.all_named else 0.4
    panel.hlines(rows.y, table["lower"], table["upper"], COLOURS[0], linewidth=line, alpha=strength)
    faces = [COLOURS[0] if p <= alpha else panel.get_facecolor() for p in table["p_adjusted"]]
    panel.scatter(
        table["estimate"],
        rows.y,
        dot,
        faces,
        edgecolors=COLOURS[0],
        linewidths=line / 1.6,
        zorder=3,
    )


def _plot_matrices(
    tables: Mapping[str, pd.DataFrame],
    pairs: Pairs,
    blocks: Sequence[str],
    alpha: float,
    notes: Sequence[str],
    ax: Any,
    caption: bool,
) -> Any:
    found = [_matrices(table, pairs, blocks, alpha) for table in tables.values()]
    columns = max(len(matrix.names) for matrix in found[0])
    width = float(np.clip(_SQUARE * columns, _SMALLEST.width, _LARGEST.width))
    tallest = min(_LARGEST.height, _TALLEST_BLOCK * len(found[0]), 3 * width * len(found[0]))
    most = room(ax, len(tables)) or Size(width, tallest)
    all_rows = [_rows(matrices, most) for matrices in found]
    height = max(_SMALLEST.height, *(rows.height for rows in all_rows))
    sheet = Sheet(ax, len(tables), Size(width, height))
    for panel, outcome, matrices, rows in zip(sheet.panels, tables, found, all_rows):
        _draw_matrices(panel, matrices, rows, min(sheet.size.width, sheet.size.height) / columns)
        rows.draw(panel)
        _number_columns(panel, columns, sheet.size.width)
        sheet.label(panel, x="number of the level that is subtracted", title=outcome)
    legend = (
        "Colour: the row's mean less the column's, with the levels sorted by their means. "
        f"A dot: the simultaneous {percent(1 - alpha)} interval excludes 0."
    )
    return sheet.finish("All pairwise differences", [legend, *notes], caption)


def _matrices(
    table: pd.DataFrame, pairs: Pairs, blocks: Sequence[str], alpha: float
) -> list[_Matrix]:
    matrices, levels = [], np.array(pairs, dtype=object)
    for block, members in pd.Series(blocks).groupby(list(blocks), sort=False):
        rows = table.iloc[members.index]
        codes, names = pd.factorize(levels[members.index].ravel())
        row, column = codes.reshape(-1, 2).T
        differences, flags = np.zeros((2, len(names), len(names)))
        differences[row, column], flags[row, column] = rows["estimate"], rows["p_adjusted"] <= alpha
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


def _draw_matrices(panel: Any, matrices: Sequence[_Matrix], rows: RowAxis, square: float) -> None:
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
    panel.figure.colorbar(mesh, cax=panel.inset_axes([1.02, 0.25, 0.025, 0.5]))


def _number_columns(panel: Any, count: int, width: float) -> None:
    size = font_sizes("xtick.labelsize")[-1 if count > 20 else 0]
    every = int(np.ceil(1.15 * text_width(str(count), size) * count / width))
    numbers = np.arange(1, count + 1)[::every]
    panel.set_xticks(numbers, map(str, numbers), fontsize=size)
    panel.set_xlim(0.5, count + 0.5)
