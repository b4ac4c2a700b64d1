"""Warn when rows that are taken for subjects seem to be repeated measurements of fewer."""

import numpy as np
import pandas as pd

from .._arrays import group_rows
from ..errors import DataError, warn
from .factors import read_factor
from .remedies import Remedies, names_subjects
from .rows import Rows

_LEAST_SUBJECTS = 5
_MOST_COLUMNS = 12  # unused ones, from the left, that are judged by their values alone
_SMALL_TABLE = 5_000  # rows; in a larger one only columns named like ids are looked at
_COUNTERS = frozenset(
    {"rep", "replicate", "replication", "repeat", "trial", "run", "index", "i", "n"}
)


def warn_of_unnamed_subject(rows: Rows, remedies: Remedies) -> None:
    table, used = rows.table, {*rows.labels, *rows.columns, *rows.covariates}
    unused = [name for name in table.names if name not in used and not table.is_duplicated(name)]
    named = [name for name in unused[:2_000] if names_subjects(name)]
    others = (
        unused[:_MOST_COLUMNS]
        if table.is_native and len(table) <= _SMALL_TABLE and not named
        else []
    )
    for name in named + [name for name in others if name.casefold() not in _COUNTERS]:
        if _may_repeat(table[name], surely=not named or len(table) > _SMALL_TABLE):
            count = _subjects(rows, name, bool(named))
            if count:
                call = remedies.with_subject(name)
                remedy = f"write {call}" if call else "pass it as subject="
                warn(
                    f"The {np.count_nonzero(rows.filled):,} rows were taken for as many subjects, "
                    f"but the column {name!r} has only {count:,} different values. If it "
                    f"identifies subjects, the p-values are wrong: {remedy}. "
                    "If each row is a subject of its own, drop that column."
                )
                return


def _may_repeat(column: pd.Series, *, surely: bool) -> bool:
    """`surely` asks only whether the first or the last value repeats, which is cheap."""
    if not surely:
        return True
    if column.dtype.kind == "f" and not float(column.fillna(0).iloc[0]).is_integer():
        return False
    values, ends = (
        (column.array, [0]) if len(column) > _SMALL_TABLE else (column.to_numpy(), [0, -1])
    )
    try:
        return any((values == values[end]).sum() > 1 for end in ends)
    except (TypeError, ValueError, AttributeError, NotImplementedError):
        return False  # containers, or missing values that compare with nothing


def _subjects(rows: Rows, name: str, named: bool) -> int:
    """The number of subjects, if the column looks like their ids; otherwise 0."""
    try:
        ids = read_factor(name, rows.table[name], limited=False)
    except DataError:
        return 0
    known = np.flatnonzero((ids.codes >= 0) & ~rows.lacking(*rows.between))
    sizes = np.bincount(ids.codes[known])
    count = int(np.count_nonzero(sizes))
    if count == len(known) or count < (2 if named else _LEAST_SUBJECTS):
        return 0
    if named:
        return count
    # Without a telling name, nearly every id must have each cell of some factors exactly once.
    varying = [
        factor
        for factor in rows.between
        if len(group_rows([ids.codes[known], *rows.codes((factor,), known)], len(known))[1]) > count
    ]
    codes = rows.codes(tuple(varying), known)
    cells = len(group_rows(codes, len(known))[1])
    pairs = len(group_rows([ids.codes[known], *codes], len(known))[1])
    return count if varying and pairs == len(known) >= 0.9 * count * cells else 0
