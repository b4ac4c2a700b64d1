"""Errors about several rows for one subject, and the unused column that would explain them."""

from itertools import combinations

import numpy as np

from .._arrays import Ints, group_rows
from .._design.layout import level_text
from .._wording import quoted
from ..errors import DataError
from .rows import Rows


def repeated_rows_error(rows: Rows, used: Ints, keys: Ints) -> DataError:
    """`keys` numbers the subject and cell of each used row."""
    counts = np.bincount(keys)
    repeated = used[keys == np.argmax(counts > 1)]
    cell = rows.describe(rows.within + rows.roles.outcome, repeated[0])
    message = (
        f"Subject {level_text(rows.subject_of(repeated[0]))} has {len(repeated)} rows"
        f"{' for ' if cell else ''}{cell} ({rows.table.name_rows(repeated)})"
    )
    if (others := np.count_nonzero(counts > 1) - 1) > 0:
        message += f", and there are {others:,} more such repeats"
    if explaining := _explaining_columns(rows, used, keys, counts.max()):
        also = "" if rows.roles.one_outcome or len(rows.values) > 1 else " (or to outcome=)"
        return DataError(
            f"{message}. They differ in {quoted(explaining)}: add that to the formula and to "
            f'within={also}, or pass aggregate="mean" to average over it.'
        )
    return DataError(f'{message}. Remove the extra rows, or pass aggregate="mean".')


def _explaining_columns(rows: Rows, used: Ints, keys: Ints, most: int) -> list[str]:
    candidates = [f for f in rows.other_columns(used) if len(f.levels) <= 2 * most]
    candidates = sorted(candidates, key=lambda factor: len(factor.levels))[:20]
    for size in (1, 2):
        for chosen in combinations(candidates, size):
            _, first = group_rows([keys, *(f.codes + 1 for f in chosen)], len(used))
            if len(first) == len(used):
                return [factor.name for factor in chosen]
    return []


def positions_in_subject(rows: Rows, used: Ints, subjects: Ints) -> tuple[Ints, int]:
    """Each row's place among its subject's rows, and the usual number of those."""
    counts = np.bincount(subjects)
    order = np.argsort(subjects, kind="stable")
    positions = np.empty(len(used), dtype=np.intp)
    positions[order] = np.arange(len(used)) - (np.cumsum(counts) - counts).repeat(counts)
    frequency = np.bincount(counts)
    usual = len(frequency) - 1 - int(frequency[::-1].argmax())
    if usual == 1 and counts.max() > 1:
        raise repeated_rows_error(rows, used, subjects)
    if counts.max() > usual:
        extra = used[subjects == counts.argmax()]
        raise DataError(
            f"Subject {level_text(rows.subject_of(extra[0]))} has {len(extra)} rows "
            f"({rows.table.name_rows(extra)}), where most have {usual}. Remove the extra rows, "
            'name the outcome of each row with outcome=, or pass aggregate="mean" for trials.'
        )
    if counts.min() < usual and rows.roles.keeps_incomplete:
        short = used[subjects == counts.argmin()]
        raise DataError(
            f"Subject {level_text(rows.subject_of(short[0]))} has only {len(short)} of {usual} "
            f"rows ({rows.table.name_rows(short)}). Outcomes are told apart by row order, so it "
            "is not known which are missing. Name the column that labels them with outcome=, or "
            'add the absent rows with NaN, or pass missing="drop".'
        )
    if usual > 1:
        _refuse_mixed_order(rows, used[order[counts[subjects[order]] == usual]], usual)
    return positions, usual


def _refuse_mixed_order(rows: Rows, by_subject: Ints, length: int) -> None:
    """A column labels the outcomes if nearly all subjects have the same values in it.

    So does one with few values, of which no subject has one twice.
    """
    mixed, example = [], None
    for factor in rows.other_columns(by_subject):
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
        first_id, other_id = (level_text(rows.subject_of(by_subject[i])) for i in example)
        raise DataError(
            f"Subjects list their outcomes in different orders: {quoted(mixed)} runs differently "
            f"for subjects {first_id} and {other_id}. Row order would pair unlike outcomes. Name "
            f"the columns that label them: outcome={mixed[0] if len(mixed) == 1 else mixed!r}. "
            "If they label something else, drop them."
        )
