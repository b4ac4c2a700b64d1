"""Put labelled means, covariances and sizes in the order of a design."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._wording import listing
from ..design.layout import Layout, level_text
from ..errors import DataError


def in_row_order(option: str, value: Any, labels: pd.Index) -> Any:
    """Input that is labelled by group is matched by label, and other input by position."""
    if isinstance(value, pd.DataFrame) and value.index.nlevels > 1:  # from groupby().cov()
        groups = _levels_like(value.index.droplevel(-1), labels)
        rows = value.set_axis(value.index.get_level_values(-1))
        value = {label: rows[groups.isin([label])] for label in groups.unique()}
    elif isinstance(value, pd.Series):
        value = _by_label(value.index, value.tolist(), labels)
    if not isinstance(value, Mapping):
        return value
    if not all(label in value for label in labels):
        raise DataError(
            f"The labels of {option} must be those of the groups: {listing(labels)}. "
            "Relabel it, or pass a plain list in that order."
        )
    return [value[label] for label in labels]


def _by_label(index: pd.Index, values: Any, labels: pd.Index) -> dict[Any, Any]:
    return dict(zip(_levels_like(index, labels), values)) if index.is_unique else {}


def _levels_like(index: pd.Index, labels: pd.Index) -> pd.Index:
    """Factors with the same levels could otherwise be swapped unnoticed."""
    named = index.nlevels > 1 and None not in index.names and set(index.names) == set(labels.names)
    return index.reorder_levels(labels.names) if named else index


def in_design_order(layout: Layout, n: Any, means: Any, covariances: Any) -> tuple[Any, Any, Any]:
    """For a given design: whatever is labelled by between-subject cell is matched by label."""
    (a, t, _), factors = layout.shape, layout.between.factors
    if isinstance(means, pd.DataFrame):
        means = _in_column_order(means, layout)
    if not factors:
        return n, means, covariances
    groups = layout.frame(np.arange(a) * t, factors)
    labels = pd.MultiIndex.from_frame(groups) if len(factors) > 1 else pd.Index(groups[factors[0]])
    if isinstance(means, pd.DataFrame) and not _unlabelled(means.index):
        means = _by_label(means.index, means.to_numpy(), labels)
    return (
        in_row_order("n", n, labels),
        in_row_order("means", means, labels),
        in_row_order("covariances", covariances, labels),
    )


def _variables(layout: Layout) -> list[str]:
    """Labels for a subject's values: its outcomes, or with one outcome its within cells."""
    _, t, d = layout.shape
    if t > 1 and d == 1:
        return [layout.label(cell, layout.within.factors) for cell in range(t)]
    return list(layout.outcomes)


def _texts(labels: pd.Index) -> list[str]:
    return [":".join(map(level_text, x if isinstance(x, tuple) else [x])) for x in labels]


def _in_column_order(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    given, wanted = _texts(frame.columns), _variables(layout)
    return frame.set_axis(given, axis=1)[wanted] if sorted(given) == sorted(wanted) else frame


def _unlabelled(index: pd.Index) -> bool:
    return bool(index.names == [None] and index.equals(pd.RangeIndex(len(index))))


def in_variable_order(matrix: Any, layout: Layout) -> Any:
    if isinstance(matrix, pd.DataFrame):
        return _in_column_order(_in_column_order(matrix, layout).T, layout).T
    return matrix
