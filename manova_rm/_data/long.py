"""Data with several rows for each subject."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, Mask, cell_starts, group_rows
from .._design.layout import level_text
from .._wording import listing
from ..errors import DataError
from .account import Entry
from .columns import Columns
from .identity import identify, share_among_rows
from .subjects import Dropped, Placement, RowsOfUnits, Subjects


class RepeatedRows(RowsOfUnits):
    """A subject has several rows for one measurement."""

    problem: str
    rows: Ints
    keys: Ints  # numbers the subject and measurement of each of `rows`

    @classmethod
    def of(cls, columns: Columns, rows: Ints, keys: Ints) -> "RepeatedRows":
        counts = np.bincount(keys)
        repeated = rows[keys == np.argmax(counts > 1)]
        cell = columns.describe(columns.within + columns.roles.outcome, repeated[0])
        problem = (
            f"Subject {level_text(columns.subject_of(repeated[0]))} has {len(repeated)} rows"
            f"{' for ' if cell else ''}{cell} ({columns.table.name_rows(repeated)})"
        )
        if (others := np.count_nonzero(counts > 1) - 1) > 0:
            problem += f", and there are {others:,} more such repeats"
        error = cls(f'{problem}. Remove the extra rows, or pass aggregate="mean".')
        error.problem, error.rows, error.keys = problem, rows, keys
        return error


def several_rows_each(columns: Columns) -> Subjects:
    roles, dropped = columns.roles, Dropped()
    used = _without(columns, np.flatnonzero(columns.filled), roles.reserved[:1], dropped)
    identifying = identify(columns, used)
    used = _without(columns, used, identifying, dropped)
    subjects, first = group_rows(columns.codes(identifying, used), len(used))
    share_among_rows(columns, used, subjects)
    placement = _place(columns, used, subjects, used[first])
    placed, keys, count = placement.measurements >= 0, placement.keys, placement.count
    if roles.aggregate is None:
        repeats, distinct = group_rows(
            [subjects[placed], placement.measurements[placed]], placed.sum()
        )
        if len(distinct) < len(repeats):
            raise RepeatedRows.of(columns, used[placed], repeats)

    whole = ~columns.lacking(*columns.gaps)[used]
    described = ~columns.lacking(*columns.between, *columns.covariates)
    usable = placed & (columns.measured() & described)[used]
    valid = usable if roles.keeps_incomplete else whole
    filling = subjects[valid] if roles.aggregate is None else np.unique(keys[valid]) // count
    filled = np.bincount(filling, minlength=len(first))
    staying = filled > 0 if roles.keeps_incomplete else filled == count
    if not staying.all():
        dropped.entries += _entries(columns, placement, staying, len(identifying) > 1)
    spare = ~valid & staying[subjects]
    if roles.keeps_incomplete and spare.any():  # a missed visit is a gap, and not a dropped row
        spare &= ~placed | np.isin(keys, keys[valid])
    dropped.add_rows(columns, used[spare])

    kept = valid & staying[subjects]
    owners, size = (np.cumsum(staying) - 1)[subjects[kept]], int(np.count_nonzero(staying))
    positions, kept_rows = owners * count + placement.measurements[kept], used[kept]
    dropped.refuse_if_all(kept_rows)
    tables = [
        arranged(values[kept_rows], positions, size * count, roles.aggregate)
        for values in columns.values
    ]
    variables = [table[measurement::count] for measurement in range(count) for table in tables]
    within = [columns.factors[name].take(placement.within_rows) for name in columns.within]
    subject_rows = kept_rows[group_rows([owners], len(owners))[1]]
    sizes = np.unique(positions, return_counts=True)[1] if roles.aggregate else np.ones(1)
    spread = int(sizes.min()), int(sizes.max())
    sources = np.full(size * count, -1)
    sources[positions[::-1]] = kept_rows[::-1]
    found = Subjects(
        subject_rows, within, placement.outcomes, variables, dropped, placement, spread
    )
    return replace(found, sources=sources.reshape(size, count).T.repeat(len(tables), axis=0))


def _without(columns: Columns, used: Ints, needed: tuple[str, ...], dropped: Dropped) -> Ints:
    """Leave out the rows that belong to no known subject, as they lack a `needed` column."""
    unassigned = columns.lacking(*needed)[used]
    dropped.add_rows(columns, used[unassigned])
    used = used[~unassigned]
    dropped.refuse_if_all(used)
    return used


def _place(columns: Columns, used: Ints, subjects: Ints, first_rows: Ints) -> Placement:
    roles, outcomes = columns.roles, tuple(outcome.name for outcome in columns.formula.outcomes)
    names = columns.within + roles.outcome
    placed = ~columns.lacking(*names)[used]
    if not placed.any():
        raise DataError(f"Every row lacks a value in {listing(names)}. Fill those columns.")
    measurements, known = np.full(len(used), -1, dtype=np.intp), used[placed]
    measurements[placed], first = group_rows(columns.codes(names, known), len(known))
    examples = known[first]
    within_rows = examples[group_rows(columns.codes(columns.within, examples), len(first))[1]]
    found = Placement(
        used, subjects, measurements, first_rows, len(first), examples, within_rows, outcomes
    )
    if roles.outcome:
        return replace(found, outcomes=_outcome_labels(columns, examples, within_rows))
    if not columns.within and len(outcomes) == 1 and roles.aggregate is None:
        positions, count = _positions_in_subject(columns, used, subjects)
        if count > 1:
            names = tuple(f"{outcomes[0]}[{position + 1}]" for position in range(count))
            return replace(
                found, measurements=positions, count=count, outcomes=names, by_order=True
            )
    return found


def _positions_in_subject(columns: Columns, used: Ints, subjects: Ints) -> tuple[Ints, int]:
    """Each row's place among its subject's rows, and the usual number of those."""
    counts = np.bincount(subjects)
    order = np.argsort(subjects, kind="stable")
    positions = np.empty(len(used), dtype=np.intp)
    positions[order] = np.arange(len(used)) - cell_starts(counts).repeat(counts)
    frequency = np.bincount(counts)
    usual = len(frequency) - 1 - int(frequency[::-1].argmax())
    if usual == 1 and counts.max() > 1:
        raise RepeatedRows.of(columns, used, subjects)
    if counts.max() > usual:
        extra = used[subjects == counts.argmax()]
        raise RowsOfUnits(
            f"Subject {level_text(columns.subject_of(extra[0]))} has {len(extra)} rows "
            f"({columns.table.name_rows(extra)}), where most have {usual}. Remove the extra rows, "
            'name the outcome of each row with outcome=, or pass aggregate="mean" for trials.'
        )
    if counts.min() < usual and columns.roles.keeps_incomplete:
        short = used[subjects == counts.argmin()]
        raise DataError(
            f"Subject {level_text(columns.subject_of(short[0]))} has only {len(short)} of {usual} "
            f"rows ({columns.table.name_rows(short)}). Outcomes are told apart by row order, so it "
            "is not known which are missing. Name the column that labels them with outcome=, or "
            'add the absent rows with NaN, or pass missing="drop".'
        )
    return positions, usual


def _outcome_labels(columns: Columns, examples: Ints, within_rows: Ints) -> tuple[str, ...]:
    names = columns.roles.outcome
    labels, first = group_rows(columns.codes(names, examples), len(examples))
    counts = np.bincount(labels)
    if counts.min() < len(within_rows):
        raise DataError(
            f"The outcome {columns.describe(names, examples[first[counts.argmin()]])} was measured "
            f"in only {counts.min()} of the {len(within_rows)} within-subject cells. Leave out "
            "that outcome or those cells."
        )
    return tuple(
        ":".join(level_text(columns.level(name, row)) for name in names) for row in examples[first]
    )


def arranged(values: Floats, positions: Ints, size: int, aggregate: str | None) -> Floats:
    if aggregate is not None:
        combined = pd.Series(values).groupby(positions).agg(aggregate)
        positions, values = combined.index.to_numpy(), combined.to_numpy(dtype=float)
    arranged = np.full(size, np.nan)
    arranged[positions] = values
    return arranged


def _entries(
    columns: Columns, placement: Placement, staying: Mask, ids_restart: bool
) -> list[Entry]:
    """What each subject that is left out lacks."""
    names, count = columns.within + columns.roles.outcome, placement.count
    cells = [columns.describe(names, row) for row in placement.examples] if names else [""] * count
    leaving = np.flatnonzero(~staying[placement.subjects])
    by_subject: dict[int, list[tuple[int, int, tuple[str, ...], str | None]]] = {}
    own_rows, entries = placement.rows[leaving], []
    for subject, row, measurement, gap, group in zip(
        placement.subjects[leaving].tolist(),
        own_rows.tolist(),
        placement.measurements[leaving].tolist(),
        columns.lacking_columns(own_rows),
        columns.groups(own_rows),
    ):
        by_subject.setdefault(subject, []).append((row, measurement, gap, group))
    for subject in sorted(by_subject):
        subject_rows, present, gaps, groups = zip(*by_subject[subject])
        lacking = [name for name in columns.gaps if any(name in gap for gap in gaps)]
        absent = [cells[position] for position in sorted(set(range(count)).difference(present))]
        if lacking:
            reason = f"missing {listing(lacking)}"
        elif names:
            reason = "no row for " + listing(absent, most=2, separator="; ")
        else:
            reason = f"only {len(subject_rows)} of {count} rows"
        group = next(filter(None, groups), None)
        if ids_restart:
            reason += f", in {group}"
        missing = ", ".join(lacking) or reason
        if names:
            measured = [name for name in lacking if name in columns.scores]
            found = {i: ", ".join(n for n in measured if n in gap) for i, gap in zip(present, gaps)}
            everything = ", ".join(columns.scores)
            parts = [name for name in lacking if name not in measured] + [
                f"{scores} at {cell}"
                for position, cell in enumerate(cells)
                if (scores := found.get(position, everything))
            ]
            missing = "; ".join(parts)
        entries.append(Entry(columns.subject_of(subject_rows[0]), None, reason, group, missing))
    return entries
