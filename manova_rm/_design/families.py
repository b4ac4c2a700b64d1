"""Families of contrasts among marginal means, for post-hoc comparisons."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits, _options
from .._arrays import Floats, Ints
from .._wording import listing, quoted
from ..errors import DataError
from .labels import Axis
from .layout import Layout, as_pandas_time, level_number, level_text
from .user_matrix import read_matrix, row_labels, shape_error

CONTRASTS = ("tukey", "dunnett", "sequential", "grand_mean", "polynomial")
_TRENDS = ("linear", "quadratic", "cubic", "quartic")


@dataclass(frozen=True, eq=False)
class Family:
    matrix: Floats  # (contrasts, cells)
    labels: list[str]
    by: tuple[str, ...]
    cells: Ints  # one cell of each contrast, which has its levels of `by`
    notes: tuple[str, ...]


def contrast_family(
    layout: Layout, factors: object, contrast: Any, by: object, control: object
) -> Family:
    compared, slices = layout.named_factors("factors", factors), layout.named_factors("by", by)
    if not compared or set(compared) & set(slices):
        raise DataError(
            "Name at least one factor to compare, and not the same one in by=. The factors are "
            f"{quoted(layout.model.factors)}."
        )
    if parents := [name for name in layout.parents(slices) if name in compared]:
        raise DataError(
            f"by= names a factor nested in {quoted(parents)}, so each of its levels lies in one "
            "level of that. Leave out by=, or swap the two factors."
        )
    slices += layout.parents(compared + slices)
    kind = _options.choice("contrast", contrast, CONTRASTS) if isinstance(contrast, str) else None
    if control is not None and kind != "dunnett":
        raise DataError('control= is for contrast="dunnett". Pass that too, or leave it out.')
    averaging, first = layout.marginal_means(compared + slices)
    # Marginal cells run in the order in which the caller named the factors.
    order = np.lexsort([layout.grid.column(f)[first] for f in reversed(slices + compared)])
    groups = layout.grid.group_by(slices)[0][first[order]]
    blocks, labels, cells = [], list[str](), []
    for members in np.split(order, np.flatnonzero(np.diff(groups)) + 1):
        if len(members) < 2:
            continue
        count = len(labels) + len(members) * (len(members) / 2 if kind == "tukey" else 1)
        _limits.check_memory(
            4 * count * (len(layout.grid) + 2 * len(layout.outcomes)),
            f"A family of {count:,.0f} contrasts",
            'Compare fewer levels, or use contrast="dunnett".',
        )
        rows, names = _contrasts(layout, compared, first[members], contrast, control)
        blocks.append(rows @ averaging[members])
        labels += names
        cells += [first[members[0]]] * len(names)
    if not blocks:
        raise DataError(
            f"Each level of {quoted(slices)} holds one level of {quoted(compared)}, so there is "
            "nothing to compare. Change by=."
        )
    notes = (_trend_note(layout, compared[0]),) if kind == "polynomial" else ()
    return Family(np.vstack(blocks), labels, slices, np.array(cells), notes)


def _contrasts(
    layout: Layout, factors: tuple[str, ...], cells: Ints, contrast: Any, control: object
) -> tuple[Floats, list[str]]:
    names, k = [layout.label(cell, factors) for cell in cells], len(cells)
    if not isinstance(contrast, str):
        return _own_contrasts(contrast, Axis.of_cells("levels", layout, cells, factors))
    if contrast == "grand_mean":
        return np.eye(k) - 1 / k, [f"{name} - mean" for name in names]
    if contrast == "polynomial":
        if len(factors) > 1:
            raise DataError("A polynomial trend runs over one factor. Put the others in by=.")
        return _trends([layout.level(cell, factors[0]) for cell in cells])
    if contrast == "dunnett":
        base = _control(control, names)
        pairs = [(base, other) for other in range(k) if other != base]
    else:
        pairs = list(
            combinations(range(k), 2) if contrast == "tukey" else zip(range(k), range(1, k))
        )
    rows = np.zeros((len(pairs), k))
    np.put_along_axis(rows, np.array(pairs), np.array([-1.0, 1.0]), axis=1)
    return rows, [f"{names[j]} - {names[i]}" for i, j in pairs]


def _control(control: object, names: list[str]) -> int:
    if control is None:
        return 0
    parts = control if isinstance(control, tuple | list) else [control]
    text = ":".join(level_text(part) for part in parts)
    if text not in names:
        raise DataError(
            f"control={text!r} is not among the levels compared: {quoted(names, most=30)}. "
            "A nested factor is compared inside each parent, unless factors names the parent too."
        )
    return names.index(text)


def _spacing(levels: list[Any]) -> Floats | None:
    levels = [v.start_time if isinstance(v, pd.Period) else as_pandas_time(v) for v in levels]
    if all(isinstance(level, date) for level in levels):
        levels = [level - levels[0] for level in levels] if len(set(map(type, levels))) == 1 else []
    x = np.array(
        [v.total_seconds() if isinstance(v, timedelta) else level_number(v) for v in levels], float
    )
    return x if np.isfinite(x).all() and len(set(x)) == len(x) > 0 else None


def _trend_note(layout: Layout, factor: str) -> str:
    levels = list(layout.levels[factor])
    how = "equally spaced in this order" if _spacing(levels) is None else "spaced by their values"
    return f"Trends run over {listing(map(level_text, levels), most=12)}, {how}."


def _trends(levels: list[Any]) -> tuple[Floats, list[str]]:
    """Orthonormal polynomials in the values of the levels, or else in their ranks."""
    spacing = _spacing(levels)
    x = np.arange(len(levels), dtype=float) if spacing is None else spacing
    x = (x - x.mean()) / np.ptp(x)
    rows = np.full((len(x), len(x)), len(x) ** -0.5)
    for degree in range(1, len(x)):
        row, lower = x * rows[degree - 1], rows[:degree]
        for _ in range(2):  # twice keeps high degrees orthogonal
            row -= (lower @ row) @ lower
        rows[degree] = row / np.linalg.norm(row)
    names = [*_TRENDS, *(f"degree {degree}" for degree in range(len(_TRENDS) + 1, len(x)))]
    return np.where(np.abs(rows[1:]) < 1e-14, 0.0, rows[1:]), names[: len(x) - 1]


def _own_contrasts(contrast: Any, axis: Axis) -> tuple[Floats, list[str]]:
    (rows, labels), names = read_matrix(contrast, axis), axis.texts
    if rows.shape[1] != len(names):
        raise shape_error(rows, names, "levels")
    if not rows.any(axis=1).all():
        raise DataError("A row of the contrast matrix is all zeros. Remove it.")
    return rows, labels or row_labels(rows, names)
