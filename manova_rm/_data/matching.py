"""Bring means, covariances and sizes, labelled or not, into one order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._design.labels import Axis, find, in_order, split, unlabelled
from .._design.layout import Layout
from .._frames import as_pandas
from ..errors import DataError
from .numbers import finite_array


class _Order:
    """Puts several arguments along one axis, and remembers how each was read."""

    def __init__(self, axis: Axis | None) -> None:
        self._axis = axis  # None: the first labels that come
        self._moved: list[str] = []
        self._by_position: list[str] = []

    def positions(self, option: str, labels: pd.Index | None) -> Any:
        if labels is not None and len(labels) == 1:
            return slice(None)  # it has no order, and is often named "mean" or "var"
        match = None
        if labels is not None and (self._axis is not None or not unlabelled(labels)):
            self._axis = self._axis or Axis.of_labels("outcomes", labels)
            match = find(option, labels, self._axis)
        if match is None or match.guessed:
            self._by_position.append(option)
        elif match.moved:
            self._moved.append(option)
        return slice(None) if match is None else match.positions

    def values(self, option: str, value: Any) -> Any:
        if isinstance(value, pd.Series | Mapping):
            labels, values = split(value)
            return [values[i] for i in np.arange(len(values))[self.positions(option, labels)]]
        if isinstance(value, list | tuple) or np.ndim(value):
            self.positions(option, None)
        return value

    @property
    def positional(self) -> bool:
        return bool(self._by_position)

    @property
    def moved(self) -> list[str]:
        return self._moved

    def refuse_doubt(self) -> None:
        """Beside reordered labels, a plain list could follow them or the design."""
        if self._axis is not None and self._moved and self._by_position:
            raise DataError(
                f"The {self._axis.noun} in {self._moved[0]} are not in the design's order, so "
                f"their order in {self._by_position[0]} is in doubt. Label it too, with named "
                "index levels as groupby() gives them, or put everything in the design's order."
            )


def labelled_means(means: Any) -> pd.DataFrame | None:
    """As a frame, if they have any labels."""
    if isinstance(means := as_pandas(means), pd.DataFrame):
        return means
    if isinstance(means, pd.Series):
        return means.to_frame()
    index, rows = split(means) if isinstance(means, Mapping) else (None, means)
    if not isinstance(rows, list | tuple) or not rows:
        return None
    labelled = [isinstance(row, pd.Series | Mapping) for row in rows]
    if index is None and not any(labelled):
        return None
    columns = split(rows[labelled.index(True)])[0] if any(labelled) else None
    if columns is not None:
        axis = Axis.of_labels("columns", columns)
        rows = [in_order("a row of means", row, axis) for row in rows]
    values = finite_array("means", rows).reshape(len(rows), -1)
    return pd.DataFrame(values, index, columns)


def in_order_of_means(
    means: pd.DataFrame, n: Any, covariances: Any, *, invented: bool
) -> tuple[Any, Any]:
    """The rows of `means` were only numbered if their labels are `invented`."""
    groups, columns = _Order(Axis.of_labels("groups", means.index)), means.columns
    variables = _Order(None if unlabelled(columns) else Axis.of_labels("outcomes", columns))
    found = groups.values("n", n), _matrices(covariances, groups, variables, len(columns))
    if invented and groups.moved:
        raise DataError(
            f"The rows of means have no labels, and the groups in {groups.moved[0]} are not in "
            "the order of their numbers, so it is not known which row is which group. Give means "
            "its labels too, as groupby().mean() does, or pass plain arrays for everything."
        )
    return found


def in_design_order(layout: Layout, n: Any, means: Any, covariances: Any) -> tuple[Any, Any, Any]:
    a, t, d = layout.shape
    between = Axis.of_cells("groups", layout, range(0, a * t, t), layout.between.factors)
    within = Axis.of_cells("within cells", layout, range(t), layout.within.factors)
    groups, variables = _Order(between), _Order(within.by_outcome(layout))
    if (frame := labelled_means(means)) is not None:
        means = _means(frame, layout, groups, variables)
    elif means is not None:
        groups.positions("means", None)
        variables.positions("means", None)
    n = groups.values("n", n)
    if covariances is not None:
        covariances = _matrices(covariances, groups, variables, t * d)
    groups.refuse_doubt()
    variables.refuse_doubt()
    for order, grid in ((groups, layout.between), (variables, layout.within)):
        layout.warn_of_order(grid.factors if order.positional else ())
    return n, means, covariances


def _means(frame: pd.DataFrame, layout: Layout, groups: _Order, variables: _Order) -> Any:
    a, t, d = layout.shape
    if a == 1 and frame.shape == (t * d, 1):
        frame = frame.T
    elif t > 1 and frame.shape == (a * t, d) and not unlabelled(frame.index):
        raise DataError(
            "means needs a row for each group, with the within cells in its columns. "
            f"Use means.unstack({list(layout.within.factors)})."
        )
    rows, columns = groups.positions("means", frame.index), frame.columns
    return finite_array("means", frame)[rows][:, variables.positions("means", columns)]


def _matrices(covariances: Any, groups: _Order, variables: _Order, size: int) -> Any:
    """A matrix for each group, or one alone."""
    if isinstance(covariances := as_pandas(covariances), pd.DataFrame):
        covariances = _split_by_group(covariances, size)
    if isinstance(covariances, pd.DataFrame) or (size > 1 and _is_one_matrix(covariances)):
        return _matrix(covariances, variables)
    stack = groups.values("covariances", covariances)
    if isinstance(stack, list | tuple):
        return [_matrix(matrix, variables) for matrix in stack]
    return _matrix(stack, variables)


def _is_one_matrix(value: Any) -> bool:
    try:
        return np.array(value, dtype=float).ndim == 2
    except (TypeError, ValueError):
        return False


def _split_by_group(frame: pd.DataFrame, size: int) -> Any:
    """What `groupby().cov()` gives, or `groupby().var()` of one outcome, as a Series by group."""
    depth = frame.index.nlevels - frame.columns.nlevels
    if size == frame.shape[1] == 1 and (depth < 1 or frame.index.levshape[-1] > 1):
        return frame.iloc[:, 0]
    if depth < 1:
        return frame
    labels = frame.index.droplevel(list(range(depth, frame.index.nlevels)))
    rows, (codes, found) = frame.droplevel(list(range(depth))), labels.factorize()
    matrices = np.empty(len(found), dtype=object)
    for code in range(len(found)):
        matrices[code] = rows[codes == code]
    return pd.Series(matrices, found.set_names(labels.names))


def _matrix(matrix: Any, variables: _Order) -> Any:
    if isinstance(matrix, Mapping):
        raise DataError("Give each covariance matrix as a DataFrame, an array or a list of rows.")
    if not isinstance(matrix := as_pandas(matrix), pd.DataFrame):
        variables.positions("covariances", None)
        return matrix
    columns = variables.positions("covariances", matrix.columns)
    # A table typed in with a header alone has its rows in the order of its columns.
    index = matrix.index
    rows = columns if unlabelled(index) else variables.positions("covariances", index)
    values = finite_array("covariances", matrix)
    return values[rows][:, columns] if len(values) == values.shape[1] else values
