"""What the warnings about long data need to know of its rows."""

from dataclasses import replace

import numpy as np

from .._arrays import Ints
from .rows import SCORES_UP_TO, Rows, Scores, Subjects
from .slots import Slots, arranged

_ORDER_FROM_SUBJECTS = 50  # whose rows show the order of the within cells
_MOST_SLOTS_PER_ROW = 4  # emptier data are not searched for summary rows


def with_evidence(
    found: Subjects, rows: Rows, used: Ints, subjects: Ints, first: Ints, slots: Slots
) -> Subjects:
    """`subjects` numbers the subject of each `used` row, and `first` is where each begins."""
    first_rows, size, of_row = used[first], len(first) * slots.count, slots.of_row
    if of_row.min() < 0:
        used, subjects, of_row = (own[of_row >= 0] for own in (used, subjects, of_row))
    scores = in_cells = by_outcome = None
    small = len(first) <= SCORES_UP_TO and size <= _MOST_SLOTS_PER_ROW * len(used)
    if small and rows.roles.aggregate is None:
        keys = subjects * slots.count + of_row
        columns = (arranged(own[used], keys, size, None) for own in rows.columns.values())
        scores = Scores(np.vstack([own.reshape(-1, slots.count).T for own in columns]), first_rows)
    if rows.within:
        early = np.flatnonzero(subjects < _ORDER_FROM_SUBJECTS)
        in_cells = _first_rows(used[early], subjects[early] * slots.count + of_row[early], slots)
    if (count := len(slots.outcomes)) > len(rows.values):
        labels = (np.arange(slots.count) % count).astype(np.min_scalar_type(count))[of_row]
        ends = np.cumsum(np.bincount(labels))[:-1]
        by_outcome = np.split(used[np.argsort(labels, kind="stable")], ends)
    return replace(found, scores=scores, first_rows=in_cells, rows_by_outcome=by_outcome)


def _first_rows(used: Ints, keys: Ints, slots: Slots) -> Ints:
    """Where each subject that has all within cells has its first row in each."""
    absent = np.iinfo(np.intp).max
    found = np.full(_ORDER_FROM_SUBJECTS * slots.count, absent)
    np.minimum.at(found, keys, used)
    by_cell = found.reshape(_ORDER_FROM_SUBJECTS, len(slots.within_rows), -1).min(axis=2)
    return by_cell[by_cell.max(axis=1) < absent]
