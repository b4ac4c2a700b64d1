"""Signs that the columns of wide data are not the cells that the call makes of them."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

from .._data.factors import Factor
from .._data.roles import Roles
from .._data.table import Table
from .._data.wide import Across
from .._design.layout import describe, level_text
from .._formula.parse import named_columns, outcome_names
from .._wording import listing, quoted
from ..errors import DataError, FormulaError, warn

_Words = tuple[str, ...]
_ALIKE = 0.75  # difflib's ratio for two swapped letters in a name of four
_DERIVED = frozenset({"total", "sum", "mean", "avg", "average", "change", "diff", "delta", "sd"})


def refuse_mistyped_column(table: Table, formula: object, roles: Roles) -> None:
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


def warn_of_stray_columns(across: Across, roles: Roles) -> None:
    """Columns that fit `columns=`, and may be no measurements of the others' kind."""
    for factor in across.factors:
        if factor.name in roles.within_levels:
            continue
        found = list(map(level_text, factor.levels))
        numbered = sum(map(str.isdigit, found)) > 1
        codes = factor.codes.repeat(len(across.outcomes))
        # As "year" is, which fits "y{time}" beside y1 and y2.
        unparted = {found[c] for c, own in zip(codes, across.variables) if own.columns[0].isalpha()}
        # pandas renames a repeated column by adding ".1".
        odd = [
            level
            for level in found
            if level.casefold() in _DERIVED
            or (numbered and level in unparted)
            or (level.endswith(".1") and level[:-2] in found and not level[:-2].isdigit())
        ]
        if odd and len(found) - len(odd) > 1:
            rest = listing((f'"{level}"' for level in found if level not in odd), most=200)
            warn(
                f"columns={roles.pattern!r} makes {describe((factor.name, own) for own in odd)} a "
                "level, but that column looks unlike the others. To leave it out, "
                f'pass within={{"{factor.name}": [{rest}]}}.'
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
