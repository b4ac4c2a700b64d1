"""A layout from given levels, with no data."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

import numpy as np

from .. import _limits, _options
from .._formula.model import Model
from .._formula.parse import outcome_names, parse_model
from .._wording import canonical, quoted, shorten
from ..errors import DataError, FormulaError
from .grid import Grid
from .layout import Layout, level_text

_MOST_OUTCOMES = 100_000


def layout_from_levels(formula: str, levels: object, outcomes: object, within: object) -> Layout:
    if not isinstance(levels, Mapping):
        raise DataError('levels must be a dict such as {"A": 2, "B": ["x", "y", "z"]}.')
    given = {canonical(str(name)): value for name, value in levels.items()}
    model = parse_model(formula, list(given))
    inner = _options.names("within", within)
    if unused := [name for name in (*given, *inner) if name not in model.factors]:
        raise FormulaError(f"{quoted(unused)} is not a factor of the formula. Add or remove it.")
    names = _outcomes(outcome_names(formula), outcomes)
    known: dict[str, dict[object, int]] = {name: {} for name in model.factors}
    between = _grid(model, [f for f in model.factors if f not in inner], given, known)
    repeated = _grid(model, model.ordered(inner), given, known)
    _limits.check_cells(len(between) * len(repeated), quoted(model.factors))
    return Layout(model, {name: tuple(known[name]) for name in known}, between, repeated, names)


def _outcomes(written: tuple[str, ...], outcomes: object) -> tuple[str, ...]:
    if isinstance(outcomes, Integral):
        count = _options.whole_number("outcomes", outcomes, 1, _MOST_OUTCOMES)
        if written and count in (1, len(written)):
            return written
        outcomes = [f"y{number + 1}" for number in range(count)] if count > 1 else "y"
    names = _options.names("outcomes", outcomes)
    if not names:
        raise DataError("outcomes is empty. Give their number or their names.")
    if written and written != names:
        raise DataError(f"The formula has the outcomes {quoted(written)}. Leave out outcomes=.")
    return names


def _grid(
    model: Model,
    factors: Sequence[str],
    given: Mapping[str, object],
    known: dict[str, dict[object, int]],
) -> Grid:
    cells: list[dict[str, object]] = [{}]
    for factor in sorted(factors, key=lambda name: len(model.parents(name))):
        parents = [name for name in model.parents(factor) if name in factors]
        if isinstance(given[factor], Mapping):
            options = [_children(factor, given[factor], [c[p] for p in parents]) for c in cells]
        else:
            options = [_levels(factor, given[factor])] * len(cells)
        _limits.check_cells(sum(map(len, options)), quoted(factors))
        cells = [
            cell | {factor: level} for cell, choices in zip(cells, options) for level in choices
        ]
        for cell in cells:
            known[factor].setdefault(cell[factor], len(known[factor]))
        if len(known[factor]) < 2:
            raise DataError(f"The factor {factor!r} has only one level. Give it at least two.")
    codes = sorted([known[factor][cell[factor]] for factor in factors] for cell in cells)
    return Grid.of(model, factors, np.array(codes, dtype=np.intp))


def _children(factor: str, by_parent: object, parent: list[object]) -> list[object]:
    assert isinstance(by_parent, Mapping)
    for key in (tuple(parent), *parent[-1:]):
        if key in by_parent:
            return _levels(factor, by_parent[key])
    raise DataError(
        f"The levels of {factor!r} are a dict, so the factor must be nested, with an entry for "
        f"each parent. There is none for {tuple(parent)}."
    )


def _levels(factor: str, value: object) -> list[object]:
    if isinstance(value, Integral):
        count = _options.whole_number(
            f"The number of levels of {factor!r}", value, 1, _limits.CELLS
        )
        return [f"{factor}{number + 1}" for number in range(count)]
    if isinstance(value, Iterable) and not isinstance(value, str):
        levels = list(value)
        if levels and len(set(map(level_text, levels))) == len(levels):
            return levels
    raise DataError(
        f"The levels of {factor!r} must be a number or a list of different labels, "
        f"not {shorten(repr(value))}."
    )
