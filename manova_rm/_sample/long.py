"""Data with several rows for each subject."""

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, Mask, group_rows
from .._design.layout import level_text
from .._wording import listing
from ..errors import DataError
from .identity import identify
from .repeats import positions_in_subject, repeated_rows_error
from .rows import Dropped, Rows, Subjects


def long_subjects(rows: Rows, dropped: Dropped) -> Subjects:
    """A slot is one within-subject cell and one label of `outcome=`; a subject fills them all."""
    roles, outcomes = rows.roles, tuple(outcome.name for outcome in rows.formula.outcomes)
    used = _without(rows, np.flatnonzero(rows.filled), rows.lacking(roles.reserved[0]), dropped)
    identifying = identify(rows, used)
    used = _without(rows, used, rows.lacking(*identifying), dropped)
    subjects, first_rows = group_rows(rows.codes(identifying, used), len(used))
    first_rows, notes = used[first_rows], []

    slot_columns = rows.within + roles.outcome
    placed = ~rows.lacking(*slot_columns)[used]
    slots = np.zeros(len(used), dtype=np.intp)
    if not placed.any():
        raise DataError(f"Every row lacks a value in {listing(slot_columns)}. Fill those columns.")
    slots[placed], slot_rows = group_rows(rows.codes(slot_columns, used[placed]), placed.sum())
    slot_rows, n_slots = used[placed][slot_rows], len(slot_rows)
    within_rows = slot_rows[group_rows(rows.codes(rows.within, slot_rows), n_slots)[1]]
    if roles.outcome:
        outcomes = _outcome_labels(rows, slot_rows, within_rows)
    elif not rows.within and len(outcomes) == 1 and roles.aggregate is None:
        slots, n_slots = positions_in_subject(rows, used, subjects)
        if n_slots > 1:
            outcomes = tuple(f"{outcomes[0]}[{slot + 1}]" for slot in range(n_slots))
            notes.append("Outcomes are told apart by their order among each subject's rows.")

    keys, first_keys = group_rows([subjects[placed], slots[placed]], placed.sum())
    if roles.aggregate is None and len(first_keys) < len(keys):
        raise repeated_rows_error(rows, used[placed], keys)
    valid = ~rows.lacking(*rows.gaps)[used]
    _, first_keys = group_rows([subjects[valid], slots[valid]], valid.sum())
    complete = np.bincount(subjects[valid][first_keys], minlength=len(first_rows)) == n_slots

    order = np.argsort(subjects, kind="stable")
    bounds = np.searchsorted(subjects[order], np.arange(len(first_rows) + 1))
    for subject in np.flatnonzero(~complete):
        own = order[bounds[subject] : bounds[subject + 1]]
        if not valid[own].all():
            reason = rows.gap_reason(used[own])
        elif slot_columns:
            absent = np.setdiff1d(np.arange(n_slots), slots[own])
            cells = (rows.describe(slot_columns, slot_rows[slot]) for slot in absent)
            reason = "no row for " + listing(cells, total=len(absent), most=2, separator="; ")
        else:
            reason = f"only {len(own)} of {n_slots} rows"
        if len(identifying) > 1:
            reason += f", in {rows.describe(rows.between, first_rows[subject])}"
        dropped.add_subject(rows.subject_of(first_rows[subject]), reason)
    dropped.add_rows(rows, used[~valid & complete[subjects]])  # spare rows of complete subjects

    kept = valid & complete[subjects]
    positions = (np.cumsum(complete) - 1)[subjects[kept]] * n_slots + slots[kept]
    columns = [_arranged(v[used[kept]], positions, roles.aggregate) for v in rows.values]
    variables = [column[slot::n_slots] for slot in range(n_slots) for column in columns]
    if roles.aggregate:
        notes.append(f"Each value is the {roles.aggregate} of a subject's rows in that cell.")
    subject_rows = used[kept][np.unique(subjects[kept], return_index=True)[1]]
    return Subjects(subject_rows, within_rows, variables, outcomes, tuple(notes))


def _without(rows: Rows, used: Ints, unassigned: Mask, dropped: Dropped) -> Ints:
    """Leave out rows that belong to no known subject."""
    dropped.add_rows(rows, used[unassigned[used]])
    used = used[~unassigned[used]]
    if not len(used):
        dropped.report(rows, used)
    return used


def _outcome_labels(rows: Rows, slot_rows: Ints, within_rows: Ints) -> tuple[str, ...]:
    names = rows.roles.outcome
    labels, first = group_rows(rows.codes(names, slot_rows), len(slot_rows))
    counts = np.bincount(labels)
    if counts.min() < len(within_rows):
        raise DataError(
            f"The outcome {rows.describe(names, slot_rows[first[counts.argmin()]])} was measured "
            f"in only {counts.min()} of the {len(within_rows)} within-subject cells. Leave out "
            "that outcome or those cells."
        )
    return tuple(
        ":".join(level_text(rows.level(name, row)) for name in names) for row in slot_rows[first]
    )


def _arranged(values: Floats, positions: Ints, aggregate: str | None) -> Floats:
    if aggregate is not None:
        return pd.Series(values).groupby(positions).agg(aggregate).to_numpy(dtype=float)
    arranged = np.empty_like(values)
    arranged[positions] = values
    return arranged
