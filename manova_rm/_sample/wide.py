"""Data with one row for each subject."""

import numpy as np

from .rows import Dropped, Rows, Subjects


def wide_subjects(rows: Rows, dropped: Dropped) -> Subjects:
    incomplete = rows.lacking(*rows.gaps)
    dropped.add_rows(rows, np.flatnonzero(incomplete & rows.filled))
    kept = np.flatnonzero(~incomplete)
    variables = [values[kept] for values in rows.values] if incomplete.any() else rows.values
    return Subjects(kept, kept[:1], variables, tuple(o.name for o in rows.formula.outcomes))
