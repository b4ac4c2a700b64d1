"""Published means, covariances and cell sizes, checked against a design."""

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints
from .._design.labels import joined, unlabelled
from .._design.layout import Layout
from .._formula.parse import outcome_names, parse_model
from .._formula.tokens import spelled
from .._wording import listing
from ..errors import DataError, FormulaError, warn
from .cells import build_grid
from .factors import read_factor
from .matching import labelled_means
from .numbers import finite_array

# Rounding a printed matrix can push an eigenvalue of its correlations this far below 0.
_ROUNDED_EIGENVALUE = -0.1


def means_frame(means: Any) -> tuple[pd.DataFrame, bool]:
    """Rows without labels are the groups 1, 2, ... Also says whether the labels are invented."""
    frame = labelled_means(means)
    if frame is None:
        values = finite_array("means", means)
        if values.ndim not in (1, 2):
            raise DataError("means needs a row for each group and a column for each outcome.")
        frame = pd.DataFrame(values)
    invented = unlabelled(frame.index)
    if isinstance(means, list | tuple | np.ndarray):
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return frame, invented


def layout_of_means(means: pd.DataFrame, formula: str | None) -> tuple[Layout, Ints]:
    """The design that the labels spell out, and each cell's row."""
    index, outcomes = means.index, tuple(map(joined, means.columns))
    if unlabelled(means.columns):
        outcomes = tuple(f"y{column + 1}" for column in means.columns)
    if not means.size or not index.is_unique or len(set(outcomes)) < len(outcomes):
        raise DataError("means needs one row for each cell and one column for each outcome.")
    unnamed = ["group"] if index.nlevels == 1 else [f"factor{i + 1}" for i in range(index.nlevels)]
    names = [
        default if name is None else joined(name) for name, default in zip(index.names, unnamed)
    ]
    model = parse_model(" * ".join(map(spelled, names)) if formula is None else formula, names)
    if formula is not None and set(outcome_names(formula) or outcomes) != set(outcomes):
        raise FormulaError(
            f"The outcomes are the columns of means, {listing(outcomes)}; the formula cannot "
            "select or transform them. Leave out its left side."
        )
    if unused := [name for name in names if name not in model.factors]:
        raise FormulaError(
            f"The formula leaves out {listing(unused)}, which labels the rows of means. Add it: "
            "summaries of cells are not pooled."
        )
    factors = []
    for name in model.factors:
        labels = index.get_level_values(names.index(name))
        column = pd.Series(
            pd.Categorical(labels.tolist(), categories=labels.dropna().unique().tolist())
        )
        factors.append(read_factor(name, column))
    if any((factor.codes < 0).any() for factor in factors):
        raise DataError("A row of means has no label. Label every row.")
    between, cells = build_grid(model, factors, len(index))
    if len(between) < len(index):
        raise DataError("Two rows of means have the same label, spaces aside. Give one per cell.")
    levels = {factor.name: factor.levels for factor in factors}
    layout = Layout(model, levels, between, build_grid(model, [], 1)[0], outcomes)
    return layout, np.argsort(cells)


def read_means(means: Any, layout: Layout) -> Floats:
    a, t, d = layout.shape
    array = finite_array("means", means)
    if array.shape not in ((a, t * d), (a * t, d), (a, t, d), (a * t * d,)):
        raise DataError(
            f"means has the shape {array.shape}, but needs ({a}, {t * d}): a row for each "
            "between-subject cell, over the within-subject cells and, fastest, the outcomes."
        )
    return array.reshape(a, t, d)


def read_counts(n: Any, layout: Layout) -> Ints:
    counts, a = finite_array("n", n), len(layout.between)
    if counts.shape not in ((), (a,)) or (counts < 2).any() or (counts % 1).any():
        raise DataError(
            f"n must be a whole number of at least 2, or {a} of them: one for each "
            "between-subject cell, as groupby().size() gives them."
        )
    return np.broadcast_to(np.minimum(counts, 2**53), a).astype(np.intp)


def read_covariances(covariances: Any, layout: Layout, order: Ints) -> Floats:
    a, t, d = layout.shape
    p = t * d
    stack = finite_array("covariances", covariances)
    if stack.size == a * p * p and (p == 1 or (a == 1 and stack.ndim == 2)):
        stack = stack.reshape(a, p, p)
    if stack.shape != (a, p, p):
        raise DataError(
            f"covariances must be {a} matrices of {p} by {p}, one for each between-subject cell, "
            f"so of shape {(a, p, p)}, not {stack.shape}. With standard deviations only, "
            "np.diag(sd**2) for each cell gives the right MATS, but a WTS and p-values that assume "
            "uncorrelated outcomes."
        )
    stack = stack[order]
    for cell, matrix in enumerate(stack):
        where = f"The covariance matrix of {layout.describe_group(cell)}"
        sd = np.sqrt(np.abs(matrix.diagonal()))
        sd[sd == 0] = 1.0
        correlations = matrix / sd[:, None] / sd
        if np.abs(correlations - correlations.T).max() > 1e-8:
            raise DataError(f"{where} is not symmetric. Fill both of its triangles alike.")
        lowest = np.linalg.eigvalsh(correlations)[0]
        if lowest < _ROUNDED_EIGENVALUE:
            raise DataError(f"{where} is not positive semi-definite. Check it for typing errors.")
        if lowest < -1e-8:
            warn(
                f"{where} is not quite positive semi-definite, as happens with rounded figures. "
                "Its correlations were adjusted to make it so; its variances are kept."
            )
    return stack
