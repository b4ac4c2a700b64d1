"""Warn of likely codes for missing values, and of gross outliers."""

import json
from collections.abc import Iterator
from math import log

import numpy as np

from .._arrays import Floats, Ints
from .._data.columns import Columns
from .._data.subjects import Subjects
from .._design.layout import level_number
from .._wording import listing
from ..errors import warn

_CODES = frozenset(
    sign * float(digit * length + last)
    for sign in (1, -1)
    for length in range(1, 9)
    for digit, last in (
        ("9", "9"),
        ("9", "8"),
        ("9", "7"),
        ("8", "8"),
        ("7", "7"),
        ("9", "9.9"),
        ("9", "9.99"),
    )
) | {-9.0}
_SMALL_CODES = frozenset({9.0, -1.0})  # too common as scores, unless repeated beside ratings

# Gaps are in ranges of the other values. The limits keep clean skewed data quiet.
_CODE_GAP = 0.5
_OUTLIER_GAP = 8
_SMALL_SAMPLE = 20  # at this size an outlier, or a code of two digits, needs twice its gap
_LEAST_OTHERS = 8
_MOST_OUTLIERS = 3  # different values at one end
_SAMPLE = 2_000  # of a long column, only so many values and those beyond them are sorted


def warn_of_outliers(columns: Columns, subjects: Subjects, explained: Ints) -> None:
    """`explained` rows have had a warning of their own."""
    found: dict[bool, list[str]] = {True: [], False: []}
    codes, shared = dict[str, set[float]](), False
    for name, values, positions, is_factor in _measures(columns, subjects):
        if not is_factor and _warn_of_thousands(name, values):
            continue
        odd, others, coded = _odd_values(values)
        if not odd or ((columns.roles.ranks or is_factor) and not coded):  # never far out
            continue
        where = np.flatnonzero(np.isin(values, odd))
        if name in columns.scores:  # of several outcomes in it, another may have such scores
            shared |= coded and np.isin(columns.scores[name], odd).sum() > len(where)
        where = np.setdiff1d(where if positions is None else positions[where], explained)
        where = _analysed(columns, subjects, where)
        if len(where):
            if coded:
                codes.setdefault(name, set()).update(odd)
            found[coded].append(
                f"{name!r} is {listing(f'{value:.10g}' for value in odd)} in "
                f"{columns.table.name_rows(where)}, but otherwise from "
                f"{others[0]:g} to {others[-1]:g}"
            )
    if found[True]:
        listed = {
            name: [int(x) if x % 1 == 0 else x for x in sorted(own)] for name, own in codes.items()
        }
        remedy = f"read the file with na_values={json.dumps(listed, ensure_ascii=False)}, or "
        warn(
            f"{_some(found[True])}. That looks like a code for missing values, but it was analysed "
            f"as it is. If it is a code, {remedy * (not shared)}replace it with NaN in those rows."
        )
    if found[False]:
        warn(
            f"{_some(found[False])}. A value so far out can decide the result, and it was analysed "
            "as it is. Check it for a slip in typing or in units."
        )


def _warn_of_thousands(name: str, values: Floats) -> bool:
    """Whole numbers up to 999 that go on as 1.000, 1.001, ..."""
    if not 1 <= np.fmin.reduce(values) < 10 or not 100 <= np.fmax.reduce(values) < 1000:
        return False
    small, large = values[values < 100], values[values >= 100]
    thousands = 1000 * small
    if (
        (large % 1).any()
        or not (small % 1).any()
        or not np.allclose(thousands, thousands.round(), 0, 1e-3)
    ):
        return False
    if {*large} <= _CODES or large.min() < 10 * small.max() or thousands.min() > 3 * large.max():
        return False
    warn(
        f"Some values of {name!r} are about 1,000 times smaller than the others, such as "
        f"{small.min():g} beside {large.max():g}. If the point separates thousands, write "
        f"data.loc[data[{name!r}] < 100, {name!r}] *= 1000."
    )
    return True


def _analysed(columns: Columns, subjects: Subjects, rows: Ints) -> Ints:
    """Those of the rows whose subjects stay."""
    if columns.roles.subject is None:
        return rows[np.isin(rows, subjects.rows)]
    ids = columns.factors[columns.roles.subject].codes
    return rows[np.isin(ids[rows], ids[subjects.rows])]


def _some(sentences: list[str]) -> str:
    more = f"; and {len(sentences) - 4:,} more columns" if len(sentences) > 4 else ""
    return "; ".join(sentences[:4]) + more


def _measures(
    columns: Columns, subjects: Subjects
) -> Iterator[tuple[str, Floats, Ints | None, bool]]:
    """Values on one scale, with their rows if they are not a whole column, and if a factor's."""
    placement, by_outcome = subjects.placement, []
    if placement and (count := len(placement.outcomes)) > len(columns.values):
        placed = placement.measurements >= 0
        labels = (placement.measurements[placed] % count).astype(np.min_scalar_type(count))
        ends = np.cumsum(np.bincount(labels))[:-1]
        by_outcome = np.split(placement.rows[placed][np.argsort(labels, kind="stable")], ends)
    for name, values in columns.scores.items():
        if name in columns.categories:
            continue
        if not by_outcome:
            yield name, values, None, False
        for positions in by_outcome:
            yield name, values[positions], positions, False
    for name, column in columns.covariates.items():
        if column.levels is None and name not in columns.scores:
            yield name, column.values[subjects.rows], subjects.rows, False
    for name in columns.between:
        factor = columns.factors[name]
        if factor.numeric and len(factor.levels) < 10:
            numbers = np.array([level_number(level) for level in factor.levels], dtype=float)
            if (
                np.diff(numbers[~np.isin(numbers, [*_CODES, *_SMALL_CODES])]) == 1
            ).all():  # no doses
                yield name, numbers[factor.codes[subjects.rows]], subjects.rows, True


def _odd_values(values: Floats) -> tuple[list[float], Floats, bool]:
    """The odd values, the others in rising order, and whether the odd ones are codes."""
    if len(values) > 2 * _SAMPLE:
        sample = np.sort(values[:: len(values) // _SAMPLE])
        known = sample[~np.isnan(sample)]
        if len(known) > 2 * _MOST_OUTLIERS:
            low, high = known[_MOST_OUTLIERS], known[-1 - _MOST_OUTLIERS]
            values = np.concatenate([known, values[(values < low) | (values > high)]])
    ordered = np.sort(values)
    ordered = ordered[: ordered.searchsorted(np.inf)]  # NaN sorts last
    if len(ordered) <= _LEAST_OTHERS:
        return [], ordered, False
    if ordered[0] in _CODES or ordered[-1] in _CODES or ordered[0] == -1 or ordered[-1] == 9:
        codes, others = _codes(ordered)
        if codes:
            return codes, others, True
    most = max(2, len(ordered) // 20)
    inner = ordered[-1 - most] - ordered[most]
    if ordered[-1] - ordered[0] <= _OUTLIER_GAP * inner:
        return [], ordered, False
    high, low = _beyond_gap(ordered, most), _beyond_gap(-ordered[::-1], most)
    odd = np.unique(np.concatenate([ordered[:low], ordered[len(ordered) - high :]]))
    return odd.tolist(), ordered[low : len(ordered) - high], False


def _codes(ordered: Floats) -> tuple[list[float], Floats]:
    distinct, counts = (part.tolist() for part in np.unique(ordered, return_counts=True))
    start, stop = 0, len(distinct)
    while start < stop and distinct[start] < 0 and distinct[start] in _CODES | _SMALL_CODES:
        start += 1
    while start < stop and distinct[stop - 1] > 0 and distinct[stop - 1] in _CODES | _SMALL_CODES:
        stop -= 1
    if stop - start < 2 or sum(counts[start:stop]) < _LEAST_OTHERS:
        return [], ordered
    low, high, found = distinct[start], distinct[stop - 1], []
    for index in (*range(start), *range(stop, len(distinct))):
        value, repeated = distinct[index], counts[index] > 1
        gap = max(low - value, value - high) / (high - low)
        if value in _SMALL_CODES:
            likely = repeated and (
                low >= 0 and gap >= 1 if value > 0 else low >= 1 and gap >= _CODE_GAP
            )
        else:
            needed = _CODE_GAP * (1 + (abs(value) < 100) * _SMALL_SAMPLE / len(ordered))
            likely = gap >= needed or (counts[index] > 2 and value < 0 <= low)
        if likely:
            found.append(value)
    return found, ordered[~np.isin(ordered, found)]


def _beyond_gap(ordered: Floats, most: int) -> int:
    """How many of the largest values lie beyond a gross gap."""
    stop, found = len(ordered), 0
    floor = float(ordered[min(most, _MOST_OUTLIERS)])  # the other end may be spoiled too
    for _ in range(_MOST_OUTLIERS):
        stop = int(ordered.searchsorted(ordered[stop - 1]))
        if stop < max(_LEAST_OTHERS, len(ordered) - most):
            break
        value, top = float(ordered[stop]), float(ordered[stop - 1])
        if value - top > _OUTLIER_GAP * (1 + _SMALL_SAMPLE / stop) * (top - floor) > 0:
            found = len(ordered) - stop if _gross_as_ratio(ordered[:stop], value) else found
    return found


def _gross_as_ratio(others: Floats, value: float) -> bool:
    """Amounts that vary by factors, such as incomes or counts, are judged by their logarithms."""
    if others[0] < 0:
        return True
    positive = others[others > 0]
    if len(positive) < _LEAST_OTHERS:
        return False
    return log(value) - log(positive[-1]) > log(positive[-1]) - log(np.quantile(positive, 0.05))
