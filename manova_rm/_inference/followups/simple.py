"""Simple effects: a term's test inside each level of other factors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._design.contrasts.families import compared_and_slices, nothing_to_compare
from ..._design.contrasts.slices import slices
from ..._formula.model import term_label
from ..._wording import quoted
from ...errors import DataError
from ..analysis import Analysis
from ..effects import anova_frame, means_effect
from ..problems import Problem, refuse_constant_outcome
from ..table import Tests
from .means import tidy


@dataclass(frozen=True, eq=False)
class Simple:
    factors: tuple[str, ...]
    by: tuple[str, ...]
    table: pd.DataFrame
    tests: Tests  # of the rows whose outcomes vary
    untested: tuple[str, ...]  # the rows whose do not, or whose differences do not

    @property
    def term(self) -> str:
        return term_label(self.factors)


def simple_effects(analysis: Analysis, term: object, by: object) -> Simple:
    layout = analysis.layout
    compared, fixed = compared_and_slices(layout, "term", term, by)
    if not fixed:
        raise DataError(
            f"Name in by= the factors inside whose levels {quoted(compared)} is to be tested. "
            "anova_table has its test over all of them."
        )
    found = list(slices(layout, layout.model.ordered(compared), fixed))
    if not found:
        raise nothing_to_compare(compared, fixed)
    label = term_label(compared)
    problems = [
        Problem.about_means(
            f"{label} at {layout.describe(piece.cell, fixed)}", analysis, piece.hypothesis
        )
        for piece in found
    ]
    # One constant slice, such as a baseline of change scores, must not cost the user the others.
    rows = [row for row, problem in enumerate(problems) if _varies(analysis, problem)]
    tests = Tests(analysis, [problems[row] for row in rows] or problems, alike=True)
    effects = [
        means_effect(analysis, found[row].hypothesis, np.outer(found[row].groups, found[row].times))
        for row in rows
    ]
    frame = anova_frame(tests, effects).set_axis(rows).reindex(range(len(found)))
    frame = frame.fillna({"statistic": ""}).assign(df=[problem.df for problem in problems])
    p = frame["p"].to_numpy()
    cells = np.array([piece.cell for piece in found])
    table = tidy(layout, cells, fixed, **dict(frame.items()), p_adjusted=holm(p))
    untested = tuple(problems[row].label for row in np.flatnonzero(np.isnan(p)))
    return Simple(compared, fixed, table, tests, untested)


def holm(p: Floats) -> Floats:
    """Holm's (1979) step-down adjustment, over the p-values that are there."""
    order = np.argsort(p, kind="stable")[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _varies(analysis: Analysis, problem: Problem) -> bool:
    try:
        refuse_constant_outcome(analysis, problem)
    except DataError:
        return False
    return True
