"""From the formula and the arguments to the columns that are read, in long or in wide data."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from .._formula.parse import Formula, named_columns, parse_formula
from .._wording import quoted
from ..errors import DataError, FormulaError
from .across import Across, by_position, refuse_mistyped_column
from .files import refuse_misread_file
from .pattern import Pattern
from .roles import Roles
from .table import Table


def read_formula(
    formula: object,
    table: Table,
    roles: Roles,
    imagined: Sequence[str] = (),
    taken: Collection[str] = (),
) -> Formula:
    """`imagined` names count as columns, and `.` leaves out the `taken` ones."""
    try:
        reserved = (*roles.reserved, *taken)
        return parse_formula(formula, table.names, reserved, roles.covariates, imagined)
    except FormulaError:
        if isinstance(formula, str):
            refuse_misread_file(table, formula)
        raise


def read_plan(formula: object, table: Table, roles: Roles) -> tuple[Formula, Across | None]:
    """In wide data the formula's outcomes become the variables of all cells."""
    new = [name for name in roles.within if not table.has(name)]
    if roles.pattern is not None:
        parsed, across = _by_pattern(formula, table, roles)
    elif new and len((parsed := read_formula(formula, table, roles, new)).outcomes) > 1:
        refuse_mistyped_column(table, parsed, new)
        across = by_position(parsed, roles, new)
    else:
        parsed = read_formula(formula, table, roles)
        roles.check(table, parsed)
        return parsed, None
    if roles.outcome:
        raise DataError("outcome= is for long data. In wide data, name the outcomes in columns=.")
    parsed = replace(parsed, outcomes=across.variables)
    roles.check(table, parsed, across.names, len(across.outcomes))
    return parsed, across


def _by_pattern(formula: object, table: Table, roles: Roles) -> tuple[Formula, Across]:
    if clashing := [name for name in roles.fields if table.has(name)]:
        raise DataError(
            f"columns= makes a factor {quoted(clashing)}, but the data have a column of that name. "
            "Give the factor another name. If the data are long already, leave out columns=."
        )
    if stray := [name for name in roles.within if name not in roles.fields and not table.has(name)]:
        raise DataError(
            f"within names {quoted(stray)}, but columns={roles.pattern!r} has the factors "
            f"{quoted(roles.fields)}. Use the same names in both."
        )
    left, right = named_columns(formula)
    others = {*right, *roles.reserved, *roles.covariates}
    try:
        pattern = Pattern(roles, left, [name for name in table.names if name not in others])
    except DataError:
        refuse_misread_file(
            table, " ".join([str(formula), *roles.reserved, *_like_columns(table, left)])
        )
        raise
    parsed = read_formula(formula, table, roles, [*left, *roles.fields], pattern.columns.values())
    return parsed, pattern.across(parsed.outcomes)


def _like_columns(table: Table, measures: Sequence[str]) -> list[str]:
    """The cells of the first rows that start as a measure's name does: a misplaced header's."""
    cells = (cell for _, row in table.head(10) for cell in row if isinstance(cell, str))
    return [cell for cell in cells if cell.startswith(tuple(measures))]
