"""Users' own constraints, moved to the engine's standardised scale."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._arrays import Floats, ratio
from .._design.hypothesis import Hypothesis, matrix_hypothesis, row_basis
from .._design.user_matrix import Constraints
from ..errors import DataError, warn
from .analysis import Analysis
from .table import hypothesis_table


@dataclass(frozen=True, eq=False)
class Standardised:
    """The raw `H mu` is `offset + unit * (matrix @ means)`, with one column per outcome."""

    analysis: Analysis
    hypothesis: Hypothesis
    matrix: Floats
    offset: Floats
    unit: Floats

    @property
    def means(self) -> Floats:
        return self.analysis.cells.means.reshape(self.matrix.shape[1], -1)


def row_sums(matrix: Floats) -> Floats:
    """Over axis 1. A contrast sums to exactly 0, or a large origin would leak into it."""
    sums = matrix.sum(axis=1)
    return np.where(np.abs(sums) <= 1e-12 * np.abs(matrix).sum(axis=1), 0.0, sums)


def standardise(analysis: Analysis, constraints: Constraints) -> Standardised:
    cells, matrix = analysis.cells, constraints.matrix
    (a, t, d), rows = cells.means.shape, len(matrix)
    if not constraints.spans_outcomes:
        hypothesis = matrix_hypothesis(matrix.reshape(rows, a, t), analysis.layout.within.weights)
        offset = np.outer(row_sums(matrix), cells.centre)
        return Standardised(analysis, hypothesis, matrix, offset, cells.scale)
    offset = row_sums(matrix.reshape(rows, -1, d)) @ cells.centre[:, None]
    scaled = matrix * np.tile(cells.scale, a * t)
    hypothesis = matrix_hypothesis(scaled.reshape(rows, a, t * d), np.ones(t * d))
    if hypothesis.rank != len(row_basis(matrix)):
        raise DataError(
            "The matrix adds outcomes whose units are too far apart to tell its rows apart. "
            "Put the outcomes on comparable scales."
        )
    flat = replace(analysis, cells=cells.as_one_outcome())
    return Standardised(flat, hypothesis, scaled, offset, np.ones(1))


def constraint_table(analysis: Analysis, constraints: Constraints, label: str) -> pd.DataFrame:
    matrix, rhs = constraints.matrix, constraints.rhs
    missed = np.abs(matrix @ _solve(matrix, rhs) - rhs)
    if (missed > 1e-8 * np.abs(rhs).max(axis=0)).any():
        raise DataError("The rows of the hypothesis contradict each other. Check the right side.")
    if analysis.resampling.scheme == "permutation" and row_sums(matrix).any():
        warn(
            "Permutation can only test contrasts, whose weights sum to 0, so the parametric "
            "bootstrap was used for this hypothesis."
        )
        analysis = replace(analysis, resampling=analysis.bootstrap)
    problem = standardise(analysis, constraints)
    shifted = problem.means - _solve(problem.matrix, (rhs - problem.offset) / problem.unit)
    means = shifted.reshape(problem.analysis.cells.means.shape)
    return hypothesis_table(problem.analysis, [label], [problem.hypothesis], means)


def _solve(matrix: Floats, rhs: Floats) -> Floats:
    lengths = np.abs(matrix).max(axis=1, keepdims=True)
    solution = np.linalg.lstsq(ratio(matrix, lengths), ratio(rhs, lengths), rcond=1e-10)[0]
    return np.asarray(solution, dtype=float)
