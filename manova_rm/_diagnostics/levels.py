"""Typos and gaps among the levels, as likely causes of a refusal or of dropped subjects."""

import json
import re
import unicodedata
from difflib import get_close_matches

import numpy as np

from .._arrays import Ints, Mask
from .._data.columns import Columns
from .._data.factors import Factor
from .._data.subjects import RowsOfUnits
from .._design.layout import level_text
from .._formula.tokens import spelled
from .._wording import listing, quoted, shorten
from ..errors import DataError, warn
from .remedies import looks_like_labels

_STRAY_MARKS = re.compile(r"^[.,;:'\"]+(?!\d)|[.,;:'\"]+$|(?<=[^\W\d])[\s_-]+(?=[^\W\d])")
_MISSING_MARKS = frozenset({"NA", "N/A", "n/a", "NaN", "nan", "<NA>", "NaT"})
_RARE = 0.25  # of the rows of the level that it is like
_ALIKE = 0.66  # difflib's ratio for one slip in three letters
_MARKUP = re.compile(r"<\w+>|</\w+>|&\w+;|\x1b\[[\d;]*m|\*\*")  # pasted from a page or a terminal
_MOST_LEVELS = 200
_LEAST_SHARED = 0.2  # of a within factor's levels, that an average subject has


def level_hints(columns: Columns) -> str:
    """Sentences to end a message with, each after a space."""
    factors = [f for name, f in columns.factors.items() if name != columns.roles.subject]
    merged = [f.name for f in factors if _like_merged_cells(columns, f.name)]
    hints = [_typo(factor) or _stray_level(columns, factor) for factor in factors]
    hints += [_lost_level(columns, factor) for factor in factors if factor.name not in merged]
    if merged:
        hints.append(
            f"{quoted(merged)} stands only at the top of each run of rows, {_fill(columns, merged)}"
        )
    return "".join(f" {hint}" for hint in hints if hint)


def refuse_merged_ids(columns: Columns) -> None:
    """Otherwise each subject would keep only its first row."""
    name = columns.roles.reserved[0]
    if name in columns.gaps and _like_merged_cells(columns, name):
        blank = np.flatnonzero(columns.gaps[name] & columns.filled)
        # A group needs no filling, which would give a subject without one the previous subject's.
        others = [n for n in columns.within if _like_merged_cells(columns, n)]
        raise DataError(
            f"The id {name!r} is blank in {columns.table.name_rows(blank)}: it stands only on each "
            f"subject's first row, {_fill(columns, [name, *others])}"
        )


def refuse_unshared_levels(columns: Columns) -> None:
    """A within factor such as the date of a visit, whose levels differ from subject to subject."""
    subject = columns.roles.reserved[0]
    for name in columns.within:
        count = len(columns.factors[name].levels)
        if count * _LEAST_SHARED <= 2:
            continue
        sizes = np.bincount(columns.factors[subject].codes + 1)[1:]
        if 1 < sizes.max(initial=0) < count and sizes.mean() < _LEAST_SHARED * count:
            raise RowsOfUnits(
                f"The within factor {name!r} has {count:,} levels, but no subject has more than "
                f"{sizes.max():,} rows. Subjects must share its levels: use the planned visit in "
                "place of a date or an age. If each subject's rows are in order and skip no "
                f"visit, write data[{name!r}] = data.groupby({subject!r}).cumcount()."
            )


def _like_merged_cells(columns: Columns, name: str) -> bool:
    if name not in columns.gaps:
        return False
    blank: Mask = columns.gaps[name][columns.filled]
    if _mostly_given_first(blank):
        return True
    if name not in columns.between or columns.roles.subject is None:
        return False
    ids = columns.factors[columns.roles.subject].codes[columns.filled]
    return _mostly_given_first(blank[np.diff(ids, prepend=-2) != 0])  # merged over subjects


def _mostly_given_first(blank: Mask) -> bool:
    given = np.count_nonzero(~blank)
    followed = np.count_nonzero(~blank[:-1] & blank[1:])
    return bool(not blank[0] and given > 1 and followed >= 0.8 * given)


def _fill(columns: Columns, names: list[str]) -> str:
    listed = json.dumps(names, ensure_ascii=False)
    text = any(columns.table[name].isna().sum() < columns.gaps[name].sum() for name in names)
    blanks = '.replace(r"^\\s*$", None, regex=True)' if text else ""
    return (
        "as merged spreadsheet cells leave it. Fill it down with "
        f"data[{listed}] = data[{listed}]{blanks}.ffill()."
    )


def _bare(label: str) -> str:
    return _MARKUP.sub("", unicodedata.normalize("NFKC", label)).strip().casefold()


def _typo(factor: Factor) -> str | None:
    if len(factor.levels) > _MOST_LEVELS:
        return None
    counts = _row_counts(factor)
    sizes = {level: n for level, n in zip(factor.levels, counts) if isinstance(level, str)}
    for rare, size in sizes.items():
        digits = list(filter(str.isdigit, _bare(rare)))
        common = {
            _bare(level): level
            for level, n in sizes.items()
            if size <= _RARE * n and list(filter(str.isdigit, level)) == digits
        }
        for close in get_close_matches(_bare(rare), common, 1, _ALIKE):
            mend = json.dumps({factor.name: {rare: common[close]}}, ensure_ascii=False)
            return (
                f"Is {rare!r} in {factor.name!r} a typo for {common[close]!r}? Then mend it with "
                f"data = data.replace({mend})."
            )
    return None


def _stray_level(columns: Columns, factor: Factor) -> str | None:
    """One row with a within level of its own makes every subject incomplete."""
    counts = _row_counts(factor)
    if (
        factor.name in columns.between
        or not len(counts)
        or counts.min() != 1
        or counts.max() * _RARE < 1
    ):
        return None
    return f"{_occurs_only(columns, factor, int(counts.argmin()))}: check it."


def _row_counts(factor: Factor) -> Ints:
    return np.bincount(factor.codes + 1, minlength=len(factor.levels) + 1)[1:]


def _occurs_only(columns: Columns, factor: Factor, code: int) -> str:
    level = shorten(level_text(factor.levels[code]))
    where = columns.table.name_rows(np.flatnonzero(factor.codes == code))
    return f"The level {level!r} of {factor.name!r} occurs only in {where}"


def _lost_level(columns: Columns, factor: Factor) -> str | None:
    """As many gaps as a level has rows may be a level that the reader took for missing."""
    if factor.name not in columns.gaps or factor.numeric or factor.categorical:
        return None
    gaps = np.count_nonzero(columns.gaps[factor.name] & columns.measured())
    smallest = np.bincount(factor.codes + 1)[1:].min(initial=len(factor.codes))
    if gaps < 2 or 2 * gaps < smallest:
        return None
    return (
        f'If {factor.name!r} has a level called "None" or "NA", pandas.read_csv took it for '
        'missing: read the file with keep_default_na=False, na_values=[""].'
    )


def warn_of_doubtful_levels(columns: Columns) -> None:
    levels = {
        name: f.levels for name, f in columns.factors.items() if name != columns.roles.subject
    }
    levels |= {name: column.levels for name, column in columns.covariates.items() if column.levels}
    for name, factor_levels in levels.items():
        spellings: dict[str, list[str]] = {}
        for level in factor_levels:
            if isinstance(level, str):
                spellings.setdefault(_STRAY_MARKS.sub("", level).casefold() or level, []).append(
                    level
                )
        alike = [quoted(group) for group in spellings.values() if len(group) > 1]
        if alike:
            warn(
                f"Levels of {name!r} differ only by letter case or punctuation: "
                f"{listing(alike, separator='; ')}. They are kept apart. If that is a typo, spell "
                "them alike, for example with .replace() or .str.lower()."
            )
        marks = [
            level for group in spellings.values() for level in group if level in _MISSING_MARKS
        ]
        if marks:
            warn(
                f"The text {quoted(marks)} in {name!r} is used as a level. If it marks "
                "missing values, replace it with None."
            )


def warn_of_lone_rows(columns: Columns) -> None:
    """An ANOVA can fit a level of one row, so a typo would pass for a block or a treatment."""
    for factor in (f for name, f in columns.factors.items() if name != columns.roles.subject):
        counts = _row_counts(factor)
        rising = np.sort(counts)
        if len(counts) > 2 and rising[0] == 1 and rising[1] + 1 >= rising[-1] >= 3:
            warn(
                f"{_occurs_only(columns, factor, int(counts.argmin()))}, and the "
                f"others in {rising[1]:,} or more rows. It was analysed as a level of its own. "
                + (_typo(factor) or "Check it for a typo.")
            )


def warn_of_labels_as_numbers(columns: Columns) -> None:
    for covariate in columns.formula.covariates:
        column = columns.covariates.get(name := covariate.columns[0])
        plain = len(covariate.steps) == 1 and column is not None and column.levels is None
        if plain and looks_like_labels(name, columns.table[name]):
            warn(
                f"The covariate {name!r} looks like labels, but gets one slope over its numbers. "
                f"If they only name categories, write factor({spelled(name)}) in the formula."
            )
