"""Signs that the columns of wide data are not the cells that the call makes of them."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._data.factors import Factor
from .._data.roles import Roles
from .._data.table import DataTable
from .._data.wide import Across
from .._design.layout import describe, level_text
from .._formula.parse import named_columns, outcome_names
from .._wording import listing, quoted
from ..errors import DataError, FormulaError, warn
from .order import names_a_step

_Words = tuple[str, ...]
_ALIKE = 0.75  # difflib's ratio for two swapped letters in a name of four
_DERIVED = re.compile(
    r"\b(total|sum|mean|avg|average|diff|delta|sd|log|ln|z|complete|responder)\b|change|pct|percent"
)
_ROWS = 2_000  # whose values are compared
_LEAST_ROWS = 10


def refuse_mistyped_column(table: DataTable, formula: object, roles: Roles) -> None:
    """A slip in the name of a within column would turn several outcomes into its levels."""
    names = [name for name in roles.within if not table.has(name)]
    try:
        several = names and roles.pattern is None and len(outcome_names(formula)) > 1
        measured = named_columns(formula)[0] if several else []
    except FormulaError:
        return  # the reader says what is wrong with it
    for name in names if measured else ():
        folded = name.casefold()
        siblings = any(folded in column.casefold() for column in measured)
        for column in table.names[:5_000]:
            other = column.casefold()
            if column in measured or (siblings and folded in other != folded):
                continue
            if (
                abs(len(other) - len(folded)) <= 2
                and SequenceMatcher(None, folded, other).ratio() >= _ALIKE
            ):
                raise DataError(
                    f"within: the data have no column {name!r}. Did you mean {column!r}? If the "
                    "columns on the left side are the levels of a new factor, give it a name that "
                    "is less like a column's."
                )


def warn_of_stray_columns(table: DataTable, across: Across, roles: Roles) -> None:
    """Columns that fit `columns=`, and may be no measurements of the others' kind."""
    for factor in (factor for factor in across.factors if factor.name not in roles.within_levels):
        firsts = np.unique(factor.codes, return_index=True)[1] * len(across.outcomes)
        names = {
            level_text(level): across.variables[i].columns[0]
            for level, i in zip(factor.levels, firsts)
        }
        odd = [level for level in names if _has_odd_name(level, names)]
        odd += _with_odd_values(table, {k: v for k, v in names.items() if k not in odd})
        if odd and len(names) - len(odd) > 1:
            rest = listing((f'"{level}"' for level in names if level not in odd), most=200)
            warn(
                f"columns={roles.pattern!r} makes {describe((factor.name, x) for x in odd)} a "
                f"level, but {quoted(names[level] for level in odd)} looks unlike the other "
                f'columns. To leave it out, pass within={{"{factor.name}": [{rest}]}}.'
            )


def _has_odd_name(level: str, names: dict[str, str]) -> bool:
    """`names` has a column for each level."""
    unparted = names[level].isalpha() and sum(map(str.isdigit, names)) > 1  # "year" beside y1, y2
    renamed = level.endswith(".1") and level[:-2] in names and not level[:-2].isdigit()  # by pandas
    return unparted or renamed or bool(_DERIVED.search(" ".join(_words(level))))


def _with_odd_values(table: DataTable, names: dict[str, str]) -> list[str]:
    """Beside columns that are named as times, those of another kind, scale or origin."""
    times = [level for level in names if names_a_step(_words(level))]
    if not 1 < len(times) < len(names) or len(table) < _LEAST_ROWS:
        return []
    step = len(table) // _ROWS + 1
    values = {level: _numbers(table[name].iloc[::step]) for level, name in names.items()}
    scores = np.array([values[level] for level in times])
    if np.isfinite(scores).sum(axis=1).min() < 2:
        return []
    return [level for level in names if level not in times and _is_unlike(values[level], scores)]


def _numbers(column: pd.Series) -> Floats:
    return pd.to_numeric(column.astype(str), errors="coerce").to_numpy(float, na_value=np.nan)


def _is_unlike(values: Floats, scores: Floats) -> bool:
    """A flag among scores, far from their range, or computed from them."""
    present, known = values[np.isfinite(values)], scores[np.isfinite(scores)]
    if (distinct := len(np.unique(present))) <= 3:
        usual = np.median([len(np.unique(row[np.isfinite(row)])) for row in scores])
        return usual >= (3 if {*present} == {0, 1} else max(8, 5 * distinct))
    low, high = known.min(), known.max()
    outside = (
        (present < low - (high - low))
        | (present > high + (high - low))
        | ((present < 0) & (low >= 0))
    )
    if (
        outside.sum() > max(len(present) / 4, _LEAST_ROWS)
        or np.ptp(present) < min(np.nanstd(scores, axis=1)) / 2
    ):
        return True
    whole = np.isfinite(values) & np.isfinite(scores).all(axis=0)
    if whole.sum() < len(scores) + _LEAST_ROWS:
        return False
    y, x = values[whole] - values[whole].mean(), scores[:, whole].T - scores[:, whole].mean(axis=1)
    return bool(
        np.linalg.norm(y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) < 1e-3 * np.linalg.norm(y)
    )


def refuse_contradicting_names(across: Across) -> None:
    """Columns are given their cells by position, which their names must not contradict."""
    columns, factors = [variable.name for variable in across.variables], across.factors
    names = [_words(column) for column in columns]
    # Where all names have the same parts, each part's values along the columns.
    parts = list(zip(*names)) if len(set(map(len, names))) == 1 else []
    for factor in factors:
        levels = [_words(level_text(level)) for level in factor.levels]
        for position, named in _named_levels(names, parts, levels, factor):
            raise _error(
                f"The column {columns[position]!r} stands where {factor.name}="
                f"{level_text(factor.levels[factor.codes[position]])} belongs, but its name says "
                f"{level_text(factor.levels[named])}.",
                factors,
            )
    for index, part in enumerate(parts):
        if 1 < len(set(part)) < len(part) == len(set(part)) * part.count(part[0]):
            lead = parts[index - 1][0] if index and len(set(parts[index - 1])) == 1 else None
            led = [f for f in factors if lead and f.name.casefold().startswith(lead)]
            sized = [f for f in led or factors if len(f.levels) == len(set(part))]
            if sized and not any(len({*zip(part, f.codes)}) == len(f.levels) for f in sized):
                raise _error(
                    f"The column names run through {quoted(dict.fromkeys(part))} in another "
                    f"pattern than the levels of {sized[0].name!r} do.",
                    factors,
                )


def _words(name: str) -> _Words:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    found = re.findall(r"[^\W\d_]+|\d+", spaced)
    return tuple((word.lstrip("0") or "0") if word.isdigit() else word for word in found)


def _named_levels(
    names: list[_Words], parts: list[_Words], levels: list[_Words], factor: Factor
) -> list[tuple[int, int]]:
    """The columns whose names hold another level than their own, each with that level."""
    if len(set(levels)) < len(levels):
        return []
    if all(len(level) == 1 and level[0].isdigit() for level in levels):
        # A number may belong to any factor, so only a part with all these numbers counts.
        numbers = [level[0] for level in levels]
        readings = [[numbers.index(n) for n in part] for part in parts if {*part} == {*numbers}]
        if not readings or factor.codes.tolist() in readings:
            return []
        return [(i, named) for i, named in enumerate(readings[0]) if named != factor.codes[i]]
    found = []
    for position, name in enumerate(names):
        held = [code for code, level in enumerate(levels) if level and _holds(name, level)]
        if held and factor.codes[position] not in held:
            found.append((position, held[0]))
    return found


def _holds(name: _Words, level: _Words) -> bool:
    """Also as "follow_up" holds "followup"."""
    spans = range(len(name) + 1)
    return any("".join(name[i:j]) == "".join(level) for i in spans for j in spans[i + 1 :])


def _error(problem: str, factors: Sequence[Factor]) -> DataError:
    order = f", with the last factor, {factors[-1].name!r}, running fastest"
    order = order if len(factors) > 1 else ""
    return DataError(
        f"{problem} The columns are taken in the order of the levels in within={order}. Reorder "
        "the columns or within=, or match the columns by name with columns=."
    )
