"""Which rows of long data belong to one subject."""

from dataclasses import replace

import numpy as np

from .._arrays import Ints, Mask, group_rows
from .._design.layout import level_text
from .._wording import counted, listing, quoted
from ..errors import DataError, warn
from .rows import Rows


def identify(rows: Rows, used: Ints) -> tuple[str, ...]:
    """The columns that tell subjects apart: the id, with the groups if ids restart in each."""
    subject = rows.roles.subject
    assert subject is not None
    ids = rows.labels[subject].codes[used]
    spread = {n: _distinct(ids, rows.labels[n].codes[used]) for n in rows.between + rows.within}
    varying = [name for name in rows.between if spread[name].max() > 1]
    for name in rows.within:
        if spread[name].max() <= 1 and len(rows.labels[name].levels) > 1:
            raise DataError(
                f"The within factor {name!r} does not vary within any subject of {subject!r}. "
                f"Take it out of within=, or check that {subject!r} names subjects and not rows."
            )
    if not varying:
        return (subject,)
    if (rows.within or rows.across) and _ids_restart(rows, used, spread):
        warn(
            f"The ids in {subject!r} occur in several groups of {quoted(varying)}, and are taken "
            "as separate subjects. If they are the same subjects, add the factor to within=; "
            "if not, unique ids avoid this warning."
        )
        return (subject, *rows.between)
    raise _varying_error(rows, used, varying[0], spread[varying[0]])


def share_among_rows(rows: Rows, used: Ints, subjects: Ints) -> None:
    """What describes a whole subject needs to be given on only one of its rows."""
    count = int(subjects.max()) + 1
    for name, column in rows.covariates.items():
        own, shared = column.values[used], np.full(count, np.nan)
        known = ~np.isnan(own)
        shared[subjects[known]] = own[known]
        differing = known & (own != shared[subjects])
        if differing.any():
            raise _varying_covariate_error(
                rows, name, used[known], subjects[known], differing[known]
            )
        if name in rows.gaps:
            values = column.values.copy()
            values[used] = shared[subjects]
            rows.covariates[name], rows.gaps[name] = (
                replace(column, values=values),
                np.isnan(values),
            )
            if name in rows.columns:  # a baseline that an outcome is computed from
                rows.columns[name] = values
                rows.compute_outcomes()
    for name in rows.gaps.keys() & rows.between if rows.roles.keeps_incomplete else ():
        codes, level = rows.labels[name].codes.copy(), np.full(count, -1)
        np.maximum.at(level, subjects, codes[used])
        codes[used] = level[subjects]
        rows.labels[name], rows.gaps[name] = replace(rows.labels[name], codes=codes), codes < 0


def _varying_covariate_error(
    rows: Rows, name: str, used: Ints, subjects: Ints, differing: Mask
) -> DataError:
    column, offenders = rows.covariates[name], np.unique(subjects[differing])
    own = used[subjects == offenders[0]]
    pair = np.array([own[0], own[column.values[own] != column.values[own[0]]][0]])
    return DataError(
        f"The covariate {name!r} varies within {counted(len(offenders), 'subject')}: subject "
        f"{level_text(rows.subject_of(own[0]))} has {column.text(pair[0])} and "
        f"{column.text(pair[1])} ({rows.table.name_rows(pair)}). A covariate has one value for "
        "each subject. Correct it, or use each subject's first value: "
        f'data.groupby({rows.roles.subject!r})[{name!r}].transform("first").'
    )


def _distinct(owners: Ints, codes: Ints) -> Ints:
    """How many different codes, missing ones aside, each owner has."""
    known, size = codes >= 0, int(codes.max()) + 2
    if (count := int(owners.max()) + 1) * size <= 4 * len(codes):
        seen = np.zeros((size, count), dtype=bool)
        seen[codes, owners] = True  # a missing code lands in the spare last row
        return seen[:-1].sum(axis=0)
    _, first = group_rows([owners[known], codes[known]], int(known.sum()))
    return np.bincount(owners[known][first], minlength=owners.max() + 1)


def _ids_restart(rows: Rows, used: Ints, spread: dict[str, Ints]) -> bool:
    subject, cell_columns = rows.roles.reserved[0], rows.within + rows.roles.outcome
    present = np.bincount(rows.labels[subject].codes[used]) > 0
    # Ids that keep to one level of one factor, yet all go through every level of another,
    # point to a within factor that was not declared.
    if any(spread[name].max() <= 1 for name in rows.between) and any(
        np.median(spread[name][present]) == len(rows.labels[name].levels) > 1
        for name in rows.between
    ):
        return False
    used = used[~rows.lacking(*rows.labels)[used]]
    if not len(used):
        return False
    units, first = group_rows(rows.codes((subject, *rows.between), used), len(used))
    slots, first_slot = group_rows(rows.codes(cell_columns, used), len(used))
    filled = _distinct(units, slots)
    ids = rows.labels[subject].codes[used[first]]
    # One id's rows, split between two groups, are one subject with miscoded rows.
    split = (np.bincount(ids) == 2) & (np.bincount(ids, filled) == len(first_slot))
    twice = np.bincount(ids, filled == len(first_slot)) > 1
    return bool(twice.sum() > split.sum())


def _varying_error(rows: Rows, used: Ints, name: str, spread: Ints) -> DataError:
    subject, factor = rows.labels[rows.roles.reserved[0]], rows.labels[name]
    offenders = np.flatnonzero(spread > 1)
    if len(offenders) <= max(1, np.count_nonzero(spread) / 4):
        own = used[(subject.codes[used] == offenders[0]) & (factor.codes[used] >= 0)]
        usual = np.bincount(factor.codes[own]).argmax()
        odd, rest = own[factor.codes[own] != usual], own[factor.codes[own] == usual]
        others = listing(level_text(subject.levels[code]) for code in offenders[1:])
        return DataError(
            f"Subject {level_text(subject.levels[offenders[0]])} is in more than one group: "
            f"{rows.describe((name,), odd[0])} in {rows.table.name_rows(odd)}, but "
            f"{rows.describe((name,), rest[0])} in {rows.table.name_rows(rest)}. Correct {name!r} "
            "there, or give different subjects unique ids."
            + (f" The same goes for {others}." if others else "")
        )
    return DataError(
        f"The factor {name!r} varies within subjects of {subject.name!r} "
        f"({listing(level_text(subject.levels[code]) for code in offenders)}), but is not in "
        f"within=. If each subject was measured at its levels, pass within={[*rows.within, name]}. "
        "If the ids restart in each group, give the subjects unique ids."
    )
