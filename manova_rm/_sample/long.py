"""Data with several rows for each subject."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, Mask, group_rows
from .._design.layout import level_text
from .._wording import listing
from ..errors import DataError
from .account import Entry
from .dropped import Dropped
from .identity import identify, share_among_rows
from .repeats import positions_in_subject, repeated_rows_error
from .rows import SCORES_UP_TO, Rows, Scores, Subjects

_ORDER_FROM_SUBJECTS = 50  # whose rows show the order of the within cells
_MOST_SLOTS_PER_ROW = 4  # emptier data are not searched for summary rows


@dataclass(frozen=True, eq=False)
class _Slots:
    """A slot is one within-subject cell and one label of `outcome=`. Each subject has them all."""

    of_row: Ints  # for each used row; -1 where a label is missing
    count: int
    rows: Ints  # one row of each slot, if columns tell them apart
    within_rows: Ints
    outcomes: tuple[str, ...]
    by_order: bool = False


def long_subjects(rows: Rows, dropped: Dropped) -> Subjects:
    roles = rows.roles
    used = _without(rows, np.flatnonzero(rows.filled), rows.lacking(roles.reserved[0]), dropped)
    identifying = identify(rows, used)
    used = _without(rows, used, rows.lacking(*identifying), dropped)
    subjects, first = group_rows(rows.codes(identifying, used), len(used))
    share_among_rows(rows, used, subjects)
    slots = _slots(rows, used, subjects)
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
    owners, size = (np.cumsum(staying) - 1)[subjects[kept]], np.count_nonzero(staying)
    positions, kept_rows = owners * slots.count + slots.of_row[kept], used[kept]
    columns = [
        _arranged(values[kept_rows], positions, size * slots.count, roles.aggregate)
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
    if (
        roles.aggregate is None
        and len(first) <= SCORES_UP_TO
        and len(first) * slots.count <= _MOST_SLOTS_PER_ROW * len(used)
    ):
        own, where = used[placed], keys[placed]
        arranged = [
            _arranged(v[own], where, len(first) * slots.count, None) for v in rows.columns.values()
        ]
        scores = np.vstack([values.reshape(-1, slots.count).T for values in arranged])
        found = replace(found, scores=Scores(scores, used[first]))
    if rows.within:
        found = replace(found, first_rows=_first_rows(kept_rows, positions, slots))
    if len(slots.outcomes) > len(rows.values):
        found = replace(
            found,
            rows_by_outcome=_rows_by_outcome(
                used[placed], slots.of_row[placed], len(slots.outcomes)
            ),
        )
    return found


def _first_rows(kept_rows: Ints, positions: Ints, slots: _Slots) -> Ints:
    """Where the first complete subjects have their first row in each within cell."""
    early, absent = positions < _ORDER_FROM_SUBJECTS * slots.count, np.iinfo(np.intp).max
    found = np.full(_ORDER_FROM_SUBJECTS * slots.count, absent)
    np.minimum.at(found, positions[early], kept_rows[early])
    by_cell = found.reshape(_ORDER_FROM_SUBJECTS, len(slots.within_rows), -1).min(axis=2)
    return by_cell[by_cell.max(axis=1) < absent]


def _rows_by_outcome(used: Ints, slots: Ints, outcomes: int) -> list[Ints]:
    labels = (slots % outcomes).astype(np.min_scalar_type(outcomes))  # small keys sort faster
    return np.split(used[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])


def _without(rows: Rows, used: Ints, unassigned: Mask, dropped: Dropped) -> Ints:
    """Leave out rows that belong to no known subject."""
    dropped.add_rows(rows, used[unassigned[used]])
    used = used[~unassigned[used]]
    if not len(used):
        dropped.report(rows, used)
    return used


def _slots(rows: Rows, used: Ints, subjects: Ints) -> _Slots:
    roles, outcomes = rows.roles, tuple(outcome.name for outcome in rows.formula.outcomes)
    columns = rows.within + roles.outcome
    placed = ~rows.lacking(*columns)[used]
    if not placed.any():
        raise DataError(f"Every row lacks a value in {listing(columns)}. Fill those columns.")
    of_row, known = np.full(len(used), -1, dtype=np.intp), used[placed]
    of_row[placed], first = group_rows(rows.codes(columns, known), len(known))
    slot_rows = known[first]
    within_rows = slot_rows[group_rows(rows.codes(rows.within, slot_rows), len(first))[1]]
    slots = _Slots(of_row, len(first), slot_rows, within_rows, outcomes)
    if roles.outcome:
        return replace(slots, outcomes=_outcome_labels(rows, slot_rows, within_rows))
    if not rows.within and len(outcomes) == 1 and roles.aggregate is None:
        of_row, count = positions_in_subject(rows, used, subjects)
        if count > 1:
            names = tuple(f"{outcomes[0]}[{slot + 1}]" for slot in range(count))
            return replace(slots, of_row=of_row, count=count, outcomes=names, by_order=True)
    return slots


def _record(
    rows: Rows,
    dropped: Dropped,
    used: Ints,
    subjects: Ints,
    slots: _Slots,
    staying: Mask,
    ids_restart: bool,
) -> None:
    """Say for each subject that is left out what it lacks."""
    columns = rows.within + rows.roles.outcome
    cells = [rows.describe(columns, row) for row in slots.rows] if columns else [""] * slots.count
    leaving = np.flatnonzero(~staying[subjects])
    by_subject: dict[int, list[tuple[int, int, tuple[str, ...], str | None]]] = {}
    own_rows = used[leaving]
    for subject, *facts in zip(
        subjects[leaving].tolist(),
        own_rows.tolist(),
        slots.of_row[leaving].tolist(),
        rows.lacking_columns(own_rows),
        rows.groups(own_rows),
    ):
        by_subject.setdefault(subject, []).append(tuple(facts))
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


def _arranged(values: Floats, positions: Ints, size: int, aggregate: str | None) -> Floats:
    if aggregate is not None:
        combined = pd.Series(values).groupby(positions).agg(aggregate)
        positions, values = combined.index.to_numpy(), combined.to_numpy(dtype=float)
    arranged = np.full(size, np.nan)
    arranged[positions] = values
    return arranged
