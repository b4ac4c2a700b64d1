"""Finds the columns that show subjects to list their outcomes in different orders."""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from ..errors import DataError
from ._core import Ints, group_rows
from ._core.reading import DataTable, read_factor

_USUAL_SHARE = 0.75
_MOST_COLUMNS = 200
_MOST_LABELS = 20


def misordered_labels(table: DataTable, subjects: Ints, used: Collection[str]) -> tuple[str, ...]:
    """The columns to pass as `outcome=`, or none if row order pairs like with like.

    Every subject has the same number of rows.
    """
    by_subject = np.argsort(subjects, kind="stable").reshape(subjects.max() + 1, -1)
    width = by_subject.shape[1]
    labels: dict[str, Ints] = {}
    for name in [name for name in table.names if name not in used][:_MOST_COLUMNS]:
        try:
            sequences = read_factor(name, table[name]).codes[by_subject] + 1
        except DataError:
            continue  # too many values, or none that could be labels
        if _labels_outcomes(sequences):
            labels[name] = sequences
    mixed = tuple(name for name, sequences in labels.items() if np.ptp(sequences, axis=0).any())
    if not mixed:
        return ()
    for size in (1, 2, 3):
        for names in combinations(list(labels)[:_MOST_LABELS], size):
            _, first = group_rows((labels[name].ravel() for name in names), len(subjects))
            if len(first) == width and set(names) & set(mixed):
                return names
    return mixed


def _labels_outcomes(sequences: Ints) -> bool:
    """Whether nearly all subjects have the same several values, in whatever order."""
    contents, first = group_rows(np.sort(sequences, axis=1).T, len(sequences))
    frequency = np.bincount(contents)
    usual = sequences[first[frequency.argmax()]]
    return bool(frequency.max() >= _USUAL_SHARE * len(sequences) and usual.min() and np.ptp(usual))
