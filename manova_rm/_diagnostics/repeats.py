"""Unused columns that explain repeated rows: ids, a forgotten factor or the outcomes' names."""

from itertools import combinations

import numpy as np
import pandas as pd

from .._arrays import Ints, group_rows
from .._data.columns import Columns
from .._data.factors import Factor, read_factor
from .._data.long import RepeatedRows
from .._data.subjects import Placement
from .._design.layout import level_text
from .._formula.tokens import spelled
from .._wording import quoted
from ..errors import DataError, warn
from .remedies import Remedies, names_subjects

_LEAST_SUBJECTS = 5
_MOST_COLUMNS = 12  # unused ones, from the left, that are judged by their values alone
_SMALL_TABLE = 5_000  # rows; in a larger one only columns named like ids are looked at
_COUNTERS = frozenset(
    {"rep", "replicate", "replication", "repeat", "trial", "run", "index", "i", "n"}
)


def warn_of_unnamed_subject(columns: Columns, analysed: Ints, remedies: Remedies) -> None:
    table, used = columns.table, {*columns.factors, *columns.scores, *columns.covariates}
    unused = [name for name in table.names if name not in used and not table.is_duplicated(name)]
    named = [name for name in unused[:2_000] if names_subjects(name)]
    others = (
        unused[:_MOST_COLUMNS]
        if table.is_native and len(table) <= _SMALL_TABLE and not named
        else []
    )
    for name in named + [name for name in others if name.casefold() not in _COUNTERS]:
        if _may_repeat(table[name], surely=not named or len(table) > _SMALL_TABLE):
            count = _subjects(columns, name, analysed, named=bool(named))
            if count:
                call = remedies.with_subject(name)
                plain = (
                    f"add (1 | {spelled(name)})" if columns.roles.anova else "pass it as subject="
                )
                remedy = f"write {call}" if call else plain
                crossover = None if call else remedies.for_crossover()
                warn(
                    f"The {len(analysed):,} rows were taken for as many "
                    f"subjects, but the column {name!r} has only {count:,} different values. If "
                    f"it identifies subjects, the p-values are wrong: {remedy}. "
                    "If each row is a subject of its own, drop that column."
                    + (f" {crossover}" if crossover else "")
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


def _subjects(columns: Columns, name: str, analysed: Ints, *, named: bool) -> int:
    """The number of subjects in the `analysed` rows, if the column looks like ids; otherwise 0."""
    try:
        ids = read_factor(name, columns.table[name], limited=False)
    except DataError:
        return 0
    analysed = analysed[ids.codes[analysed] >= 0]
    count = int(np.count_nonzero(np.bincount(ids.codes[analysed])))
    if count == len(analysed) or count < (2 if named else _LEAST_SUBJECTS):
        return 0
    if named:
        return count
    known = np.flatnonzero((ids.codes >= 0) & ~columns.lacking(*columns.between))
    everyone = int(np.count_nonzero(np.bincount(ids.codes[known])))
    # Without a telling name, nearly every id must have each cell of some factors exactly once.
    varying = [
        factor
        for factor in columns.between
        if len(group_rows([ids.codes[known], *columns.codes((factor,), known)], len(known))[1])
        > everyone
    ]
    codes = columns.codes(tuple(varying), known)
    cells = len(group_rows(codes, len(known))[1])
    pairs = len(group_rows([ids.codes[known], *codes], len(known))[1])
    return count if varying and pairs == len(known) >= 0.9 * everyone * cells else 0


def explain_repeats(columns: Columns, error: RepeatedRows) -> str:
    explaining = _explaining_columns(columns, error.rows, error.keys, np.bincount(error.keys).max())
    if not explaining:
        return str(error)
    also = "" if columns.roles.one_outcome or len(columns.values) > 1 else " (or to outcome=)"
    return (
        f"{error.problem}. They differ in {quoted(explaining)}: add that to the formula and to "
        f'within={also}, or pass aggregate="mean" to average over it.'
    )


def _explaining_columns(columns: Columns, used: Ints, keys: Ints, most: int) -> list[str]:
    candidates = [f for f in _other_columns(columns, used) if len(f.levels) <= 2 * most]
    candidates = sorted(candidates, key=lambda factor: len(factor.levels))[:20]
    for size in (1, 2):
        for chosen in combinations(candidates, size):
            _, first = group_rows([keys, *(f.codes + 1 for f in chosen)], len(used))
            if len(first) == len(used):
                return [factor.name for factor in chosen]
    return []


def refuse_mixed_order(columns: Columns, placement: Placement) -> None:
    """A column labels the outcomes if nearly all subjects have the same values in it.

    So does one with few values, of which no subject has one twice.
    """
    order, length = np.argsort(placement.subjects, kind="stable"), placement.count
    whole = np.bincount(placement.subjects)[placement.subjects[order]] == length
    by_subject = placement.rows[order[whole]]
    mixed, example = [], None
    for factor in _other_columns(columns, by_subject):
        sequences = factor.codes.reshape(-1, length)
        known = np.flatnonzero((sequences >= 0).all(axis=1))
        if not len(known):
            continue
        sequences = sequences[known]
        ascending = np.sort(sequences, axis=1)
        contents, first = group_rows(ascending.T, len(known))
        frequency = np.bincount(contents)
        typical = first[frequency.argmax()]
        differing = np.flatnonzero((sequences != sequences[typical]).any(axis=1))
        shared = frequency.max() >= 0.75 * len(known) and np.ptp(sequences[typical])
        distinct = len(factor.levels) <= 2 * length and np.diff(ascending).all()
        if (shared or distinct) and len(differing):
            mixed.append(factor.name)
            example = example or (known[typical] * length, known[differing[0]] * length)
    if example:
        first_id, other_id = (level_text(columns.subject_of(by_subject[i])) for i in example)
        raise DataError(
            f"Subjects list their outcomes in different orders: {quoted(mixed)} runs differently "
            f"for subjects {first_id} and {other_id}. Row order would pair unlike outcomes. Name "
            f"the columns that label them: outcome={mixed[0] if len(mixed) == 1 else mixed!r}. "
            "If they label something else, drop them."
        )


def _other_columns(columns: Columns, rows: Ints) -> list[Factor]:
    """Unused columns that could be labels, to look for one that explains a fault."""
    used, found = {*columns.factors, *columns.formula.measured, *columns.covariates}, []
    names = columns.table.unnamed_levels + columns.table.names
    for name in [name for name in names if name not in used][:200]:
        try:
            factor = read_factor(name, columns.table[name])
        except DataError:
            continue  # too many values, or none that could be labels
        if 1 < len(factor.levels) <= len(rows) / 2:
            found.append(Factor(name, factor.codes[rows], factor.levels, factor.categorical))
    return found
