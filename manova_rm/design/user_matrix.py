"""Hypotheses that users give, put on the cells of a design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._arrays import Floats
from .._wording import counted, quoted
from ..errors import DataError
from .layout import Layout, level_text
from .matrices import combination
from .written import factors_of_text, parse_text


@dataclass(frozen=True, eq=False)
class Constraints:
    """`matrix @ mu = rhs`. The matrix applies to each outcome unless it `spans_outcomes`."""

    matrix: Floats  # (r, cells), or (r, cells × outcomes)
    rhs: Floats  # (r, d), or (r, 1)
    labels: list[str]
    spans_outcomes: bool = False


def read_constraints(layout: Layout, hypothesis: Any, factors: object, rhs: Any) -> Constraints:
    named = layout.named_factors("factors", factors)
    chosen = layout.parents(named) + named if named else layout.grid.factors
    if isinstance(hypothesis, list | tuple) and all(isinstance(h, str) for h in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str) and not named:
        chosen = factors_of_text(layout, hypothesis)
    averaging, first = layout.marginal_means(chosen)
    order = np.lexsort([layout.grid.column(f)[first] for f in reversed(chosen)])
    averaging, names = averaging[order], [layout.label(cell, chosen) for cell in first[order]]
    d = len(layout.outcomes)
    variables = [f"{name}:{outcome}" for name in names for outcome in layout.outcomes]
    if isinstance(hypothesis, str):
        if rhs is not None:
            raise DataError("A written hypothesis holds its own right side. Leave out rhs=.")
        own = [layout.label(cell, chosen[-1:]) for cell in first[order]]
        rows, rhs = parse_text(hypothesis, names, own if len(set(own)) == len(own) else names)
        labels = None
    else:
        rows, labels = read_matrix(hypothesis, [names, variables])
    spans = d > 1 and rows.shape[1] == len(variables)
    if not spans and rows.shape[1] != len(names):
        also = f", or {len(variables)} with the outcomes running fastest" if d > 1 else ""
        raise shape_error(rows, names, "levels" if named else "cells", also)
    if not rows.any():
        raise DataError("The hypothesis has only zero weights, so it states nothing. Check it.")
    columns = np.array(variables if spans else names)
    labels = labels or [combination(row[row != 0], list(columns[row != 0])) for row in rows]
    _limits.check_memory(4 * len(rows) * len(layout.grid) * d**spans, "This matrix", "Shorten it.")
    matrix = (averaging.T @ rows.reshape(len(rows), len(names), -1)).reshape(len(rows), -1)
    return Constraints(matrix, _right_side(rhs, len(rows), 1 if spans else d), labels, spans)


def read_matrix(
    value: Any, labellings: Sequence[list[str]] = ()
) -> tuple[Floats, list[str] | None]:
    """The numbers and any row labels. Labelled columns are matched by name, not by position."""
    labels = None
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or 0).T
    if isinstance(value, pd.DataFrame):
        if not pd.api.types.is_integer_dtype(value.index):
            labels = [_joined(label) for label in value.index]
        if not value.columns.equals(pd.RangeIndex(value.shape[1])):
            value = _by_label(value, labellings)
    try:
        matrix = np.atleast_2d(np.array(value, dtype=float))
    except (TypeError, ValueError):
        matrix = np.full((1, 1), np.nan)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise DataError("A hypothesis matrix needs finite numbers, in rows of equal length.")
    return matrix, labels


def shape_error(matrix: Floats, names: list[str], noun: str, also: str = "") -> DataError:
    return DataError(
        f"The matrix has {counted(matrix.shape[1], 'column')}, but needs {len(names)}{also}. "
        f"The {noun} are, in order: {quoted(names, most=40)}."
    )


def _joined(label: object) -> str:
    return ":".join(map(level_text, label if isinstance(label, tuple) else [label]))


def _by_label(frame: pd.DataFrame, labellings: Sequence[list[str]]) -> pd.DataFrame:
    given = [_joined(column) for column in frame.columns]
    for names in labellings:
        if given == names:
            return frame
        if sorted(given) == sorted(names) and len(set(names)) == len(names):
            return frame.set_axis(given, axis=1)[names]
    raise DataError(
        f"The matrix has the columns {quoted(given)}, but needs {quoted(labellings[0], most=40)}. "
        "Relabel them, or pass a plain array in that order."
    )


def _right_side(rhs: Any, rows: int, d: int) -> Floats:
    given = np.zeros((1, 1)) if rhs is None else read_matrix(rhs)[0]
    if given.shape == (1, rows * d) or given.shape == (rows, d):
        return given.reshape(rows, d)
    if given.size in (1, rows) and 1 in given.shape:
        return np.broadcast_to(given.reshape(-1, 1), (rows, d))
    raise DataError(
        f"rhs has {given.size} values, but needs one for each of the {rows} rows"
        + (f", or one for each row and each of the {d} outcomes." if d > 1 else ".")
    )
