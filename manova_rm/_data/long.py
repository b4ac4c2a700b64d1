"""Data with several rows for each subject."""

import numpy as np

from .._arrays import Ints, Mask, group_rows
from .._wording import listing
from .account import Entry
from .dropped import Dropped
from .evidence import with_evidence
from .identity import identify, share_among_rows
from .repeats import repeated_rows_error
from .rows import Rows, Subjects
from .slots import Slots, arranged, read_slots


def long_subjects(rows: Rows, dropped: Dropped) -> Subjects:
    roles = rows.roles
    used = _without(rows, np.flatnonzero(rows.filled), rows.lacking(roles.reserved[0]), dropped)
    identifying = identify(rows, used)
    used = _without(rows, used, rows.lacking(*identifying), dropped)
    subjects, first = group_rows(rows.codes(identifying, used), len(used))
    share_among_rows(rows, used, subjects)
    slots = read_slots(rows, used, subjects)
    placed, keys = slots.of_row >= 0, subjects * slots.count + slots.of_row
    if roles.aggregate is None:
        repeats, distinct = group_rows([subjects[placed], slots.of_row[placed]], placed.sum())
        if len(distinct) < len(repeats):
            raise repeated_rows_error(rows, used[placed], repeats)

    whole = ~rows.lacking(*rows.gaps)[used]
    usable = placed & (rows.measured() & ~rows.lacking(*rows.between, *rows.covariates))[used]
    valid = usable if roles.keeps_incomplete else whole
    filling = subjects[valid]
    if roles.aggregate is not None:
        filling = np.unique(keys[valid]) // slots.count
    filled = np.bincount(filling, minlength=len(first))
    staying = filled > 0 if roles.keeps_incomplete else filled == slots.count
    if not staying.all():
        _record(rows, dropped, used, subjects, slots, staying, len(identifying) > 1)
        if not slots.by_order or (np.bincount(subjects) == slots.count).all():
            dropped.recoverable = len(np.unique(subjects[usable & ~staying[subjects]]))
    spare = ~valid & staying[subjects]
    if roles.keeps_incomplete and spare.any():  # a missed visit is a gap, and not a dropped row
        spare &= ~placed | np.isin(keys, keys[valid])
    dropped.add_rows(rows, used[spare])

    kept = valid & staying[subjects]
    owners, size = (np.cumsum(staying) - 1)[subjects[kept]], int(np.count_nonzero(staying))
    positions, kept_rows = owners * slots.count + slots.of_row[kept], used[kept]
    columns = [
        arranged(values[kept_rows], positions, size * slots.count, roles.aggregate)
        for values in rows.values
    ]
    variables = [column[slot :: slots.count] for slot in range(slots.count) for column in columns]
    notes = []
    if slots.by_order:
        notes.append("Outcomes are told apart by their order among each subject's rows.")
    if roles.aggregate:
        notes.append(f"Each value is the {roles.aggregate} of a subject's rows in that cell.")
    subject_rows = kept_rows[group_rows([owners], len(owners))[1]]
    found = Subjects(subject_rows, slots.within_rows, variables, slots.outcomes, tuple(notes))
    return with_evidence(found, rows, used, subjects, first, slots)


def _without(rows: Rows, used: Ints, unassigned: Mask, dropped: Dropped) -> Ints:
    """Leave out rows that belong to no known subject."""
    dropped.add_rows(rows, used[unassigned[used]])
    used = used[~unassigned[used]]
    if not len(used):
        dropped.report(rows, used)
    return used


def _record(
    rows: Rows,
    dropped: Dropped,
    used: Ints,
    subjects: Ints,
    slots: Slots,
    staying: Mask,
    ids_restart: bool,
) -> None:
    """Say for each subject that is left out what it lacks."""
    columns = rows.within + rows.roles.outcome
    cells = [rows.describe(columns, row) for row in slots.rows] if columns else [""] * slots.count
    leaving = np.flatnonzero(~staying[subjects])
    by_subject: dict[int, list[tuple[int, int, tuple[str, ...], str | None]]] = {}
    own_rows = used[leaving]
    for subject, row, slot, gap, group in zip(
        subjects[leaving].tolist(),
        own_rows.tolist(),
        slots.of_row[leaving].tolist(),
        rows.lacking_columns(own_rows),
        rows.groups(own_rows),
    ):
        by_subject.setdefault(subject, []).append((row, slot, gap, group))
    for subject in sorted(by_subject):
        own, present, gaps, groups = zip(*by_subject[subject])
        lacking = [name for name in rows.gaps if any(name in gap for gap in gaps)]
        absent = [cells[slot] for slot in sorted(set(range(slots.count)).difference(present))]
        if lacking:
            reason = f"missing {listing(lacking)}"
        elif columns:
            reason = "no row for " + listing(absent, most=2, separator="; ")
        else:
            reason = f"only {len(own)} of {slots.count} rows"
        group = next(filter(None, groups), None)
        if ids_restart:
            reason += f", in {group}"
        missing = ", ".join(lacking) or reason
        if columns:
            measured = [name for name in lacking if name in rows.formula.measured]
            found = {
                slot: ", ".join(n for n in measured if n in gap) for slot, gap in zip(present, gaps)
            }
            everything = ", ".join(rows.formula.measured)
            parts = [name for name in lacking if name not in measured] + [
                f"{names} at {cell}"
                for slot, cell in enumerate(cells)
                if (names := found.get(slot, everything))
            ]
            missing = "; ".join(parts)
        dropped.entries.append(Entry(rows.subject_of(own[0]), None, reason, group, missing))
