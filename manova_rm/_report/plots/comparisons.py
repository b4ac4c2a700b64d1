"""Post-hoc comparisons: as a forest, as a matrix of all pairs, or ranked by their estimates."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import _options
from ..._design.layout import describe
from ..._inference.analysis import Analysis
from ..._inference.followups.outcomes import chosen_outcomes
from ..._wording import quoted
from ...errors import DataError
from ..render.numbers import percent
from .captions import basis_notes
from .pairs import Pairs, plot_pairs
from .rows import Rows
from .sheet import COLOURS, GUIDE, Sheet, Size, few_ticks, room

_MOST_FOREST_ROWS = 60  # about a page
_MATRIX_FROM_LEVELS = 7  # with fewer, a matrix saves too few rows to give up the intervals
# The height in inches up to which a forest is chosen, a forest may grow, and ranks are drawn.
_READABLE, _TALLEST, _RANKED = 20.0, 60.0, 7.0
_LOWEST = 1.8


def plot_comparisons(
    analysis: Analysis,
    table: pd.DataFrame,
    pairs: Pairs | None,
    outcomes: object,
    kind: object,
    ax: Any,
) -> Any:
    """`pairs` names the two levels of each comparison, if the family is that of all pairs."""
    kind = _options.choice("kind", kind, ("auto", "forest", "matrix", "ranked"))
    parts = _by_outcome(analysis, table, outcomes)
    first, by = next(iter(parts.values())), table.columns[: table.columns.get_loc("contrast")]
    labels = first["contrast"].tolist()
    blocks = [describe(zip(by, row[1:])) for row in first[["contrast", *by]].itertuples(False)]
    given, width = room(ax, len(parts)), 4.8 if len(parts) == 1 else 3.6
    if kind == "auto":
        kind = _readable_kind(labels, blocks, pairs, given or Size(width, _READABLE))
    notes = basis_notes(analysis)
    if kind == "matrix":
        if pairs is None:
            raise DataError(
                'kind="matrix" shows all pairs of levels, so it needs contrast="tukey" without '
                'interaction=. For these comparisons use kind="forest" or kind="ranked".'
            )
        return plot_pairs(parts, pairs, blocks, analysis.alpha, notes, ax)

    ranked = kind == "ranked"
    most = given or Size(width, _RANKED if ranked else _TALLEST)
    if ranked:
        names = pd.Series([": ".join(filter(None, pair)) for pair in zip(blocks, labels)])
        orders = [
            np.argsort(-part["estimate"].to_numpy(), kind="stable") for part in parts.values()
        ]
        parts = {name: part.iloc[order] for (name, part), order in zip(parts.items(), orders)}
        all_rows = [Rows(names[order].tolist(), [""] * len(order), most) for order in orders]
    else:
        all_rows = [Rows(labels, blocks, most)] * len(parts)
    height = max(_LOWEST, *(rows.height for rows in all_rows))
    sheet = Sheet(ax, len(parts), Size(width, height))
    for panel, rows, (outcome, part) in zip(sheet.panels, all_rows, parts.items()):
        _draw_intervals(panel, rows, part, analysis.alpha)
        rows.draw(panel, named=ranked or sheet.starts_a_row(panel))
        few_ticks(panel.xaxis, sheet.size.width)
        sheet.label(panel, x=outcome)
    if not all(rows.all_named for rows in all_rows):
        notes.append(f"All {len(labels):,} comparisons are drawn; the table names every one.")
    title = f"Simultaneous {percent(1 - analysis.alpha)} intervals (filled: 0 is excluded)"
    return sheet.finish(title, notes)


def _by_outcome(
    analysis: Analysis, table: pd.DataFrame, outcomes: object
) -> dict[str, pd.DataFrame]:
    layout, parts = analysis.layout, dict(list(table.groupby("outcome", sort=False)))
    if outcomes is None:
        return parts
    names = [layout.outcomes[index] for index in chosen_outcomes(layout, outcomes)]
    if others := [name for name in names if name not in parts]:
        raise DataError(
            f"These comparisons are of {quoted(parts)} only. Add {quoted(others)} to outcomes= of "
            "posthoc, or leave it out here."
        )
    return {name: parts[name] for name in names}


def _readable_kind(
    labels: Sequence[str], blocks: Sequence[str], pairs: Pairs | None, most: Size
) -> str:
    fits = Rows(labels, blocks, most).all_named
    if fits and len(labels) <= _MOST_FOREST_ROWS:
        return "forest"
    pairs_in_a_block = len(labels) / len(set(blocks))
    if pairs is not None and pairs_in_a_block >= math.comb(_MATRIX_FROM_LEVELS, 2):
        return "matrix"
    return "forest" if fits else "ranked"


def _draw_intervals(panel: Any, rows: Rows, part: pd.DataFrame, alpha: float) -> None:
    line, dot = (1.6, 36) if rows.all_named else (0.5, 9)
    panel.axvline(0, **GUIDE)
    strength = 1.0 if rows.all_named else 0.4
    panel.hlines(rows.y, part["lower"], part["upper"], COLOURS[0], linewidth=line, alpha=strength)
    faces = np.where(part["p_adjusted"] <= alpha, COLOURS[0], "white")
    panel.scatter(
        part["estimate"], rows.y, dot, faces, edgecolors=COLOURS[0], linewidths=line / 1.6, zorder=3
    )
