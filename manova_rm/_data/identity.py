"""Which rows of long data belong to one subject."""

from dataclasses import replace

import numpy as np

from .._arrays import Ints, Mask, group_rows
from .._design.layout import level_text
from .._wording import counted, listing, quoted
from ..errors import DataError, warn
from .columns import Columns
from .subjects import RowsOfUnits


def identify(columns: Columns, used: Ints) -> tuple[str, ...]:
    """The columns that tell subjects apart: the id, with the groups if ids restart in each."""
    subject = columns.roles.subject
    assert subject is not None
    ids = columns.factors[subject].codes[used]
    spread = {
        n: _distinct(ids, columns.factors[n].codes[used]) for n in columns.between + columns.within
    }
    varying = [name for name in columns.between if spread[name].max() > 1]
    for name in columns.within:
        if spread[name].max() <= 1 and len(columns.factors[name].levels) > 1:
            raise DataError(
                f"The within factor {name!r} does not vary within any subject of {subject!r}. "
                f"Take it out of within=, or check that {subject!r} names subjects and not rows."
            )
    if not varying:
        return (subject,)
    if (columns.within or columns.across) and _ids_restart(columns, used, spread):
        warn(
            f"The ids in {subject!r} occur in several groups of {quoted(varying)}, and are taken "
            "as separate subjects. If they are the same subjects, add the factor to within=; "
            "if not, unique ids avoid this warning."
        )
        return (subject, *columns.between)
    raise _varying_error(columns, used, varying[0], spread[varying[0]])


def share_among_rows(columns: Columns, used: Ints, subjects: Ints) -> None:
    """What describes a whole subject needs to be given on only one of its rows."""
    count = int(subjects.max()) + 1
    for name, column in columns.covariates.items():
        stated, shared = column.values[used], np.full(count, np.nan)
        known = ~np.isnan(stated)
        shared[subjects[known]] = stated[known]
        differing = known & (stated != shared[subjects])
        if differing.any():
            raise _varying_covariate_error(
                columns, name, used[known], subjects[known], differing[known]
            )
        if name in columns.gaps:
            values = column.values.copy()
            values[used] = shared[subjects]
            columns.covariates[name], columns.gaps[name] = (
                replace(column, values=values),
                np.isnan(values),
            )
            if name in columns.scores:  # a baseline that an outcome is computed from
                columns.scores[name] = values
                columns.compute_outcomes()
    for name in columns.gaps.keys() & columns.between:
        codes, level = columns.factors[name].codes.copy(), np.full(count, -1)
        np.maximum.at(level, subjects, codes[used])
        codes[used] = level[subjects]
        columns.factors[name], columns.gaps[name] = (
            replace(columns.factors[name], codes=codes),
            codes < 0,
        )


def _varying_covariate_error(
    columns: Columns, name: str, used: Ints, subjects: Ints, differing: Mask
) -> DataError:
    column, offenders = columns.covariates[name], np.unique(subjects[differing])
    offending = used[subjects == offenders[0]]
    pair = np.array(
        [offending[0], offending[column.values[offending] != column.values[offending[0]]][0]]
    )
    first = f'data.groupby({columns.roles.subject!r})[{name!r}].transform("first")'
    return RowsOfUnits(
        f"The covariate {name!r} varies within {counted(len(offenders), 'subject')}: subject "
        f"{level_text(columns.subject_of(offending[0]))} has {column.text(pair[0])} and "
        f"{column.text(pair[1])} ({columns.table.name_rows(pair)}). A covariate has one value for "
        "each subject. Correct it"
        + (f", or use the value at the first visit: {first}." if columns.within else ".")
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


def _ids_restart(columns: Columns, used: Ints, spread: dict[str, Ints]) -> bool:
    subject, cell_columns = columns.roles.reserved[0], columns.within + columns.roles.outcome
    present = np.bincount(columns.factors[subject].codes[used]) > 0
    # Ids that keep to one level of one factor, yet all go through every level of another,
    # point to a within factor that was not declared.
    if any(spread[name].max() <= 1 for name in columns.between) and any(
        np.median(spread[name][present]) == len(columns.factors[name].levels) > 1
        for name in columns.between
    ):
        return False
    used = used[~columns.lacking(*columns.factors)[used]]
    if not len(used):
        return False
    units, first = group_rows(columns.codes((subject, *columns.between), used), len(used))
    measurements, examples = group_rows(columns.codes(cell_columns, used), len(used))
    filled = _distinct(units, measurements)
    ids = columns.factors[subject].codes[used[first]]
    # One id's rows, split between two groups, are one subject with miscoded rows.
    split = (np.bincount(ids) == 2) & (np.bincount(ids, filled) == len(examples))
    twice = np.bincount(ids, filled == len(examples)) > 1
    return bool(twice.sum() > split.sum())


def _varying_error(columns: Columns, used: Ints, name: str, spread: Ints) -> DataError:
    subject, factor = columns.factors[columns.roles.reserved[0]], columns.factors[name]
    offenders = np.flatnonzero(spread > 1)
    if len(offenders) <= max(1, np.count_nonzero(spread) / 4):
        offending = used[(subject.codes[used] == offenders[0]) & (factor.codes[used] >= 0)]
        usual = np.bincount(factor.codes[offending]).argmax()
        odd, rest = (
            offending[factor.codes[offending] != usual],
            offending[factor.codes[offending] == usual],
        )
        others = listing(level_text(subject.levels[code]) for code in offenders[1:])
        return DataError(
            f"Subject {level_text(subject.levels[offenders[0]])} is in more than one group: "
            f"{columns.describe((name,), odd[0])} in {columns.table.name_rows(odd)}, but "
            f"{columns.describe((name,), rest[0])} in {columns.table.name_rows(rest)}. "
            f"Correct {name!r} there, or give different subjects unique ids."
            + (f" The same goes for {others}." if others else "")
        )
    return DataError(
        f"The factor {name!r} varies within subjects of {subject.name!r} "
        f"({listing(level_text(subject.levels[code]) for code in offenders)}), but is not in "
        f"within=. If each subject was measured at its levels, pass "
        f"within={[*columns.within, name]}. If the ids restart in each group, give the subjects "
        "unique ids."
    )
