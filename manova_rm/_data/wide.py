"""Data with one row for each subject."""

import numpy as np

from .dropped import Dropped
from .rows import SCORES_UP_TO, Rows, Scores, Subjects


def wide_subjects(rows: Rows, dropped: Dropped) -> Subjects:
    kept, variables = np.arange(len(rows.table)), rows.values
    if rows.gaps:
        usable = rows.measured() & ~rows.lacking(*rows.between, *rows.covariates)
        staying = usable if rows.roles.keeps_incomplete else ~rows.lacking(*rows.gaps)
        dropped.add_rows(rows, np.flatnonzero(~staying & rows.filled))
        dropped.recoverable = int(np.count_nonzero(usable & ~staying))
        kept = np.flatnonzero(staying)
        variables = [values[kept] for values in variables]
    scores = None
    if len(rows.table) <= SCORES_UP_TO:
        filled = np.flatnonzero(rows.filled)
        scores = Scores(np.array([values[filled] for values in rows.columns.values()]), filled)
    outcomes = tuple(outcome.name for outcome in rows.formula.outcomes)
    return Subjects(kept, kept[:1], variables, outcomes, scores=scores)
