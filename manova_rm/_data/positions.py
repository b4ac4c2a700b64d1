"""Refuse column names that contradict the cells which their positions give them."""

import re
from collections.abc import Sequence

from .._design.layout import level_text
from .._wording import quoted
from ..errors import DataError
from .factors import Factor

_Words = tuple[str, ...]


def refuse_contradicting_names(columns: Sequence[str], factors: Sequence[Factor]) -> None:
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
    order = f", with the last factor, {factors[-1].name!r}, running fastest" * (len(factors) > 1)
    return DataError(
        f"{problem} The columns are taken in the order of the levels in within={order}. Reorder "
        "the columns or within=, or match the columns by name with columns=."
    )
