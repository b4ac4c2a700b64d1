"""The resampled tests of users' own constraints, and of a term in slices of the design."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Floats, ratio
from ..._design.contrasts.slices import Slice
from ..._design.contrasts.user_matrix import Constraints
from ..._design.hypothesis import Hypothesis, matrix_hypothesis, row_basis
from ..._engine.cells import Cells
from ..._engine.resampling.registry import SCHEMES
from ...errors import DataError, warn
from ..analysis import Resampled
from ..effects import anova_frame, means_effect
from ..problems import Problem, outcomes_vary
from ..table import ResampledTests
from ..tests import Tests


@dataclass(frozen=True, eq=False)
class Standardised:
    """The raw `H mu` is `offset + unit * (matrix @ means)`, with one column per outcome."""

    cells: Cells
    hypothesis: Hypothesis  # about the components
    matrix: Floats
    offset: Floats
    unit: Floats

    @property
    def means(self) -> Floats:
        return self.cells.means.reshape(self.matrix.shape[1], -1)


def row_sums(matrix: Floats) -> Floats:
    """Over axis 1. A contrast sums to exactly 0, or a large origin would leak into it."""
    sums = matrix.sum(axis=1)
    return np.where(np.abs(sums) <= 1e-12 * np.abs(matrix).sum(axis=1), 0.0, sums)


def standardise(
    analysis: Resampled, constraints: Constraints, *, for_test: bool = False
) -> Standardised:
    cells, matrix = analysis.cells, constraints.matrix
    (a, t, d), rows = cells.means.shape, len(matrix)
    if not constraints.spans_outcomes:
        hypothesis = matrix_hypothesis(matrix.reshape(rows, a, t), analysis.layout.within.weights)
        offset = np.outer(row_sums(matrix), cells.centre)
        cells = analysis.estimation.tested(hypothesis) if for_test else cells
        on_components = cells.estimator.hypothesis_on_components(hypothesis)
        return Standardised(cells, on_components, matrix, offset, cells.scale)
    if not analysis.estimation.kind.in_units:
        raise DataError(
            "Each outcome is ranked on its own, so their relative effects cannot be added up. Give "
            "a column for each cell only, which is then applied to every outcome."
        )
    offset = row_sums(matrix.reshape(rows, -1, d)) @ cells.centre[:, None]
    scaled = matrix * np.tile(cells.scale, a * t)
    hypothesis = matrix_hypothesis(scaled.reshape(rows, a, t * d), np.ones(t * d))
    if hypothesis.rank != len(row_basis(matrix)):
        raise DataError(
            "The matrix adds outcomes whose units are too far apart to tell its rows apart. "
            "Put the outcomes on comparable scales."
        )
    on_components = cells.estimator.hypothesis_on_components(hypothesis)
    return Standardised(cells.as_one_outcome(), on_components, scaled, offset, np.ones(1))


def constraint_problem(analysis: Resampled, constraints: Constraints, label: str) -> Problem:
    matrix, rhs = constraints.matrix, constraints.rhs
    missed = np.abs(matrix @ _solve(matrix, rhs) - rhs)
    if (missed > 1e-8 * np.abs(rhs).max(axis=0)).any():
        raise DataError("The rows of the hypothesis contradict each other. Check the right side.")
    contrasts = not row_sums(matrix).any()
    if (
        analysis.request.named
        and SCHEMES[analysis.resampling.scheme].contrasts_only
        and not contrasts
    ):
        warn(
            "Permutation can only test contrasts, whose weights sum to 0, so the parametric "
            "bootstrap was used for this hypothesis."
        )
    scaled = standardise(analysis, constraints, for_test=True)
    cells, shift = scaled.cells, _solve(scaled.matrix, (rhs - scaled.offset) / scaled.unit)
    components = cells.components - cells.estimator.components_of(shift.reshape(cells.means.shape))
    return Problem(label, cells, scaled.hypothesis, components, contrasts)


def _solve(matrix: Floats, rhs: Floats) -> Floats:
    lengths = np.abs(matrix).max(axis=1, keepdims=True)
    solution = np.linalg.lstsq(ratio(matrix, lengths), ratio(rhs, lengths), rcond=1e-10)[0]
    return np.asarray(solution, dtype=float)


def tests_of_constraints(analysis: Resampled, constraints: Constraints, label: str) -> Tests:
    return ResampledTests(analysis, [constraint_problem(analysis, constraints, label)])


def tests_of_slices(analysis: Resampled, slices: Mapping[str, Slice]) -> tuple[pd.DataFrame, Tests]:
    found = list(slices.values())
    problems = [Problem.about_means(x, analysis, piece.hypothesis) for x, piece in slices.items()]
    # One constant slice, such as a baseline of change scores, must not cost the user the others.
    rows = [row for row, problem in enumerate(problems) if outcomes_vary(analysis, problem)]
    tests = ResampledTests(analysis, [problems[row] for row in rows] or problems, alike=True)
    effects = [
        means_effect(analysis, found[row].hypothesis, np.outer(found[row].groups, found[row].times))
        for row in rows
    ]
    frame = anova_frame(tests, effects).set_axis(rows).reindex(range(len(found)))
    return frame.fillna({"statistic": ""}).assign(df=[problem.df for problem in problems]), tests
