"""Sort subjects into the cells of a design, and refuse cells that cannot be tested."""

from collections.abc import Mapping, Sequence
from itertools import islice, permutations
from math import prod

import numpy as np

from .. import _limits
from .._arrays import Ints, group_rows
from .._design.grid import Grid
from .._design.layout import describe, level_text
from .._formula.model import Model
from .._formula.tokens import spelled
from .._wording import listing, quoted
from ..errors import DataError
from .factors import CellsError, Factor

_MANY_FRACTIONS = 20
_MANY_NUMBERS = 10


def build_grid(
    model: Model, factors: Sequence[Factor], length: int, *, sparse: bool = False
) -> tuple[Grid, Ints]:
    """The complete grid of these factors, and the cell of each of their `length` rows.

    A `sparse` one may have cells without rows.
    """
    for factor in factors:
        if len(factor.levels) < 2:
            raise DataError(
                f"The factor {factor.name!r} has only one level, {level_text(factor.levels[0])!r}, "
                "among the complete subjects. Remove it from the formula, or check the filters "
                "applied to the data."
            )
    cells, first = group_rows((factor.codes for factor in factors), length)
    names = [factor.name for factor in factors]
    check_cells(len(first), names, sparse)
    codes = np.array([factor.codes[first] for factor in factors], dtype=np.intp)
    grid = Grid.of(model, names, codes.reshape(len(factors), len(first)).T)
    if sparse and not grid.complete:
        codes = np.vstack([grid.codes, grid.completed(model)])
        positions, first = group_rows(codes.T, len(codes))
        whole = Grid.of(model, names, codes[first])
        if whole.complete:
            return whole, positions[cells]
    if not grid.complete:
        raise _empty_cells_error(model, grid, {factor.name: factor for factor in factors})
    return grid, cells


def check_cells(count: int, names: Sequence[str], sparse: bool = False) -> None:
    try:
        _limits.check_cells(count, quoted(names), _limits.MODEL_CELLS if sparse else _limits.CELLS)
    except DataError as error:
        raise CellsError(*error.args) from None


def refuse_continuous(model: Model, factors: Sequence[Factor]) -> None:
    """`factors` have one row for each subject."""
    for factor in factors:
        count = len(factor.levels)
        if factor.name in model.declared or count < 5 or not factor.numeric:
            continue
        lone = np.count_nonzero(np.bincount(factor.codes) == 1)
        if (
            (count > _MANY_FRACTIONS and factor.fractional)
            or (count > _MANY_NUMBERS and lone > 1)
            or 2 * lone > count
        ):
            raise CellsError(
                f"The column {factor.name!r} looks continuous: it has {count:,} different numbers "
                f"for {len(factor.codes):,} subjects. If it identifies subjects, pass it as "
                f"subject=; if each number is a group, write factor({spelled(factor.name)}); if it "
                "is a measurement, name it in covariates=, beside at least one factor."
            )


def refuse_expansion(model: Model, factors: Sequence[Factor], sparse: bool = False) -> None:
    crossed = [f for f in factors if model.companions.get(f.name) == {f.name}]
    check_cells(prod(len(f.levels) for f in crossed), [f.name for f in crossed], sparse)


def _empty_cells_error(model: Model, grid: Grid, factors: Mapping[str, Factor]) -> DataError:
    cells = [
        describe((name, factors[name].levels[cell[name]]) for name in grid.factors if name in cell)
        for cell in islice(grid.absent_cells(model), 9)
    ]
    total = len(cells)
    if grid.crossed == set(grid.factors):
        total = prod(len(factor.levels) for factor in factors.values()) - len(grid)
    elif total == 9:
        cells[-1] = "and more"
    listed = listing(cells, total=total, most=9, separator="; ")
    for parent, child in permutations(grid.factors[:20], 2):
        nested = len(grid.group_by([parent, child])[1]) == len(factors[child].levels)
        if nested and parent not in model.companions[child]:
            if len(factors[child].levels) == len(factors[parent].levels):
                advice = f"{parent!r} and {child!r} make the same groups: keep one of them."
            else:
                advice = (
                    f"Each level of {child!r} occurs in one level of {parent!r} only, so it is "
                    f"nested: write {spelled(parent)}/{spelled(child)}."
                )
            break
    else:
        advice = (
            "Merge or filter out levels, or remove a factor. If one factor is nested in "
            "another, write A/B; A:B alone compares the cells that exist."
        )
    return CellsError(f"Crossed factors need every cell, but these are empty: {listed}. {advice}")
