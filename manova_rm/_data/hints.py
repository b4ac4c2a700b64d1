"""Likely causes, in the columns of labels, of a refusal or of dropped subjects."""

import json
import re
import unicodedata
from difflib import get_close_matches

import numpy as np

from .._arrays import Mask
from .._design.layout import level_text
from .._wording import quoted, shorten
from ..errors import DataError
from .factors import Factor
from .rows import Rows

_RARE = 0.25  # of the rows of the level that it is like
_ALIKE = 0.66  # difflib's ratio for one slip in three letters
_MARKUP = re.compile(r"<\w+>|</\w+>|&\w+;|\x1b\[[\d;]*m|\*\*")  # pasted from a page or a terminal
_MOST_LEVELS = 200


def label_hints(rows: Rows) -> str:
    """Sentences to end a message with, each after a space."""
    factors = [f for name, f in rows.labels.items() if name != rows.roles.subject]
    merged = [f.name for f in factors if _like_merged_cells(rows, f.name)]
    hints = [_typo(factor) or _stray_level(rows, factor) for factor in factors]
    hints += [_lost_level(rows, factor) for factor in factors if factor.name not in merged]
    if merged:
        hints.append(
            f"{quoted(merged)} stands only at the top of each run of rows, {_fill(rows, merged)}"
        )
    return "".join(f" {hint}" for hint in hints if hint)


def refuse_merged_ids(rows: Rows) -> None:
    """Otherwise each subject would keep only its first row."""
    name = rows.roles.reserved[0]
    if name in rows.gaps and _like_merged_cells(rows, name):
        blank = np.flatnonzero(rows.gaps[name] & rows.filled)
        others = [
            other for other in rows.labels if other != name and _like_merged_cells(rows, other)
        ]
        raise DataError(
            f"The id {name!r} is blank in {rows.table.name_rows(blank)}: it stands only on each "
            f"subject's first row, {_fill(rows, [name, *others])}"
        )


def _like_merged_cells(rows: Rows, name: str) -> bool:
    if name not in rows.gaps:
        return False
    blank: Mask = rows.gaps[name][rows.filled]
    given = np.count_nonzero(~blank)
    followed = np.count_nonzero(~blank[:-1] & blank[1:])
    return bool(not blank[0] and given > 1 and followed >= 0.8 * given)


def _fill(rows: Rows, names: list[str]) -> str:
    listed = json.dumps(names, ensure_ascii=False)
    text = any(rows.table[name].isna().sum() < rows.gaps[name].sum() for name in names)
    blanks = '.replace(r"^\\s*$", None, regex=True)' * text
    return (
        "as merged spreadsheet cells leave it. Fill it down with "
        f"data[{listed}] = data[{listed}]{blanks}.ffill()."
    )


def _bare(label: str) -> str:
    return _MARKUP.sub("", unicodedata.normalize("NFKC", label)).strip().casefold()


def _typo(factor: Factor) -> str | None:
    if len(factor.levels) > _MOST_LEVELS:
        return None
    counts = np.bincount(factor.codes + 1, minlength=len(factor.levels) + 1)[1:]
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


def _stray_level(rows: Rows, factor: Factor) -> str | None:
    """One row with a within level of its own makes every subject incomplete."""
    counts = np.bincount(factor.codes + 1, minlength=len(factor.levels) + 1)[1:]
    if (
        factor.name in rows.between
        or not len(counts)
        or counts.min() != 1
        or counts.max() * _RARE < 1
    ):
        return None
    level = level_text(factor.levels[counts.argmin()])
    where = rows.table.name_rows(np.flatnonzero(factor.codes == counts.argmin()))
    return f"The level {shorten(level)!r} of {factor.name!r} occurs only in {where}: check it."


def _lost_level(rows: Rows, factor: Factor) -> str | None:
    """As many gaps as a level has rows may be a level that the reader took for missing."""
    if factor.name not in rows.gaps or factor.numeric or factor.categorical:
        return None
    gaps = np.count_nonzero(rows.gaps[factor.name] & rows.measured())
    smallest = np.bincount(factor.codes + 1)[1:].min(initial=len(factor.codes))
    if gaps < 2 or 2 * gaps < smallest:
        return None
    return (
        f'If {factor.name!r} has a level called "None" or "NA", pandas.read_csv took it for '
        'missing: read the file with keep_default_na=False, na_values=[""].'
    )
