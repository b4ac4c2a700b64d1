"""Hypotheses that users give, put on the cells of a design."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._arrays import Floats
from ..._frames import as_pandas
from ..._wording import counted, quoted
from ...errors import DataError, ManovaError, quietly
from ..labels import Axis, by_position, find, in_order, joined, split, unlabelled
from ..layout import Layout
from ..matrices import combination
from .weights import warn_of_near_contrasts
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
    positional = not isinstance(hypothesis, str) and by_position(hypothesis)
    if not named and not positional and chosen == layout.grid.factors != layout.model.factors:
        chosen = _only_reading(layout, hypothesis, rhs)
    found = _constraints(layout, hypothesis, chosen, rhs, "levels" if named else "cells")
    if positional:
        layout.warn_of_order(chosen)
    return found


def _only_reading(layout: Layout, hypothesis: Any, rhs: Any) -> tuple[str, ...]:
    """A cell's label may have the between-subject factors first, or follow the formula."""
    readings = {}
    for order in (layout.grid.factors, layout.model.factors):
        with suppress(ManovaError), quietly():
            readings[order] = _constraints(layout, hypothesis, order, rhs, "cells").matrix
    if len(readings) == 2 and not np.array_equal(
        readings[layout.grid.factors], readings[layout.model.factors]
    ):
        second, first = (":".join(order) for order in readings)
        raise DataError(
            f"The labels of this hypothesis could be read as {first} or as {second}, which are "
            f'different cells. Say which with factors="{first}" or factors="{second}".'
        )
    return next(iter(readings), layout.grid.factors)


def _constraints(
    layout: Layout, hypothesis: Any, chosen: tuple[str, ...], rhs: Any, noun: str
) -> Constraints:
    groups, first, weights = layout.grid.averaging(chosen)
    order = np.lexsort([layout.grid.column(f)[first] for f in reversed(chosen)])
    axis = Axis.of_cells(noun, layout, first[order], chosen)
    d, wide = len(layout.outcomes), axis.by_outcome(layout)
    names, variables = axis.texts, wide.texts
    if isinstance(hypothesis, str):
        if rhs is not None:
            raise DataError("A written hypothesis holds its own right side. Leave out rhs=.")
        innermost = [layout.label(cell, chosen[-1:]) for cell in first[order]]
        rows, rhs = parse_text(
            hypothesis, names, innermost if len(set(innermost)) == len(innermost) else names
        )
        labels, rhs = None, np.reshape(rhs, (-1, 1))
    else:
        rows, labels = read_matrix(hypothesis, axis, wide)
    spans = d > 1 and rows.shape[1] == len(variables)
    if not spans and rows.shape[1] != len(names):
        also = f", or {len(variables)} with the outcomes running fastest" if d > 1 else ""
        raise shape_error(rows, names, axis.noun, also)
    if not rows.any():
        raise DataError("The hypothesis has only zero weights, so it states nothing. Check it.")
    labels = labels or row_labels(rows, variables if spans else names)
    _limits.check_memory(4 * len(rows) * len(layout.grid) * d**spans, "This matrix", "Shorten it.")
    on_cells = rows.reshape(len(rows), len(names), -1)[:, np.argsort(order)[groups]]
    matrix = (on_cells * weights[:, None]).reshape(len(rows), -1)
    by_row = Axis.of_labels(
        "rows", hypothesis.index if isinstance(hypothesis, pd.DataFrame) else labels
    )
    right = _right_side(as_pandas(rhs), by_row, [""] if spans else layout.outcomes)
    return Constraints(matrix, right, labels, spans)


def read_matrix(
    value: Any, *axes: Axis, option: str = "the matrix"
) -> tuple[Floats, list[str] | None]:
    """The numbers and any row labels. Labelled columns are matched to one of the `axes`."""
    labels, value = None, as_pandas(value)
    if isinstance(value, pd.Series):
        labels = [value.name] if isinstance(value.name, str) else None
        value = [value]
    elif isinstance(value, Mapping) and all(isinstance(item, Real) for item in value.values()):
        value = [value]
    elif isinstance(value, Mapping):
        labels, value = list(map(joined, value)), list(value.values())
    elif isinstance(value, pd.DataFrame):
        labels = None if value.index.dtype.kind in "iu" else list(map(joined, value.index))
        if axes and (match := find(option, value.columns, *axes)):
            value = value.iloc[:, match.positions]
    if axes and isinstance(value, list | tuple):
        value = [in_order(option, row, *axes) for row in value]
    try:
        matrix = np.atleast_2d(np.array(value, dtype=float))
    except (TypeError, ValueError, OverflowError):
        matrix = np.full((1, 1), np.nan)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise DataError(
            f"Give {option} as finite numbers, in rows of equal length, such as [[-1, 1, 0]]. "
            "Only Fit.test and Fit.posthoc take text."
        )
    fitting = [axis for axis in axes if len(axis.keys) == matrix.shape[1]]
    if fitting and option != "rhs":
        warn_of_near_contrasts(matrix, fitting[0].outcomes)
    return matrix, labels


def row_labels(matrix: Floats, names: list[str]) -> list[str]:
    """Each row written out in the names of the columns."""
    columns = np.array(names)
    return [combination(row[row != 0], list(columns[row != 0])) for row in matrix]


def shape_error(matrix: Floats, names: list[str], noun: str, also: str = "") -> DataError:
    return DataError(
        f"The matrix has {counted(matrix.shape[1], 'column')}, but needs {len(names)}{also}. "
        f"The {noun} are, in order: {quoted(names, most=40)}."
    )


def _right_side(rhs: Any, by_row: Axis, outcomes: Sequence[str]) -> Floats:
    r, d, by_outcome = len(by_row.keys), len(outcomes), Axis.of_labels("outcomes", outcomes)
    if isinstance(rhs, pd.Series | Mapping):
        labels = split(rhs)[0]
        if unlabelled(labels):
            rhs = in_order("rhs", rhs, by_row)
        elif by_row.match(labels) or set(map(joined, labels)) & set(by_row.texts):
            rhs = [[x] if isinstance(x, Real) else x for x in in_order("rhs", rhs, by_row)]
        else:
            rhs = [rhs] * r
    elif isinstance(rhs, pd.DataFrame) and (match := find("rhs", rhs.index, by_row)):
        rhs = rhs.iloc[match.positions]
    given = read_matrix(0 if rhs is None else rhs, by_outcome, option="rhs")[0]
    if given.shape in ((1, r * d), (r, d)):
        return given.reshape(r, d)
    if given.shape == (1, r) and r == d:
        raise DataError(
            f"rhs has {r} values, which could be for the {r} rows or the {d} outcomes. Give a list "
            "for each row, with one value or with one for each outcome."
        )
    if given.size in (1, r) and 1 in given.shape:
        return np.broadcast_to(given.reshape(-1, 1), (r, d))
    raise DataError(
        f"rhs has {given.size} values, but needs one for each of the {r} rows"
        + (f", or one for each row and each of the {d} outcomes." if d > 1 else ".")
    )
