"""All pairwise differences of many levels as a matrix, with the levels sorted by their means."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Floats, Mask
from ..render.numbers import percent
from .rows import Rows
from .sheet import Sheet, Size, room
from .text import font_sizes, text_width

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


def plot_pairs(
    parts: Mapping[str, pd.DataFrame],
    pairs: Pairs,
    blocks: Sequence[str],
    alpha: float,
    notes: Sequence[str],
    ax: Any,
) -> Any:
    found = [_matrices(part, pairs, blocks, alpha) for part in parts.values()]
    columns = max(len(matrix.names) for matrix in found[0])
    width = float(np.clip(_SQUARE * columns, _SMALLEST.width, _LARGEST.width))
    tallest = min(_LARGEST.height, _TALLEST_BLOCK * len(found[0]), 3 * width * len(found[0]))
    most = room(ax, len(parts)) or Size(width, tallest)
    all_rows = [_rows(matrices, most) for matrices in found]
    height = max(_SMALLEST.height, *(rows.height for rows in all_rows))
    sheet = Sheet(ax, len(parts), Size(width, height))
    for panel, outcome, matrices, rows in zip(sheet.panels, parts, found, all_rows):
        _draw_matrices(panel, matrices, rows, min(sheet.size.width, sheet.size.height) / columns)
        rows.draw(panel)
        _number_columns(panel, columns, sheet.size.width)
        sheet.label(panel, x="number of the level that is subtracted", title=outcome)
    legend = (
        "Colour: the row's mean less the column's, with the levels sorted by their means. "
        f"A dot: the simultaneous {percent(1 - alpha)} interval excludes 0."
    )
    return sheet.finish("All pairwise differences", [legend, *notes])


def _matrices(
    part: pd.DataFrame, pairs: Pairs, blocks: Sequence[str], alpha: float
) -> list[_Matrix]:
    matrices, levels = [], np.array(pairs, dtype=object)
    for block, members in pd.Series(blocks).groupby(list(blocks), sort=False):
        own = part.iloc[members.index]
        codes, names = pd.factorize(levels[members.index].ravel())
        row, column = codes.reshape(-1, 2).T
        differences, flags = np.zeros((2, len(names), len(names)))
        differences[row, column], flags[row, column] = own["estimate"], own["p_adjusted"] <= alpha
        differences, flags = differences - differences.T, flags + flags.T
        order = np.argsort(-differences.sum(axis=1), kind="stable")
        square = np.ix_(order, order)
        matrices.append(_Matrix(block, list(names[order]), differences[square], flags[square] > 0))
    return matrices


def _rows(matrices: Sequence[_Matrix], most: Size) -> Rows:
    labels = [f"{name} [{n + 1}]" for matrix in matrices for n, name in enumerate(matrix.names)]
    blocks = [matrix.block for matrix in matrices for _ in matrix.names]
    compact = Size(most.width, min(most.height, max(most.width, _SQUARE * len(labels))))
    rows = Rows(labels, blocks, compact)
    return rows if rows.all_named else Rows(labels, blocks, most)


def _draw_matrices(panel: Any, matrices: Sequence[_Matrix], rows: Rows, square: float) -> None:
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
