"""Faults that come from how a file was read, and the argument of the reader that mends each."""

import re

import pandas as pd

from .._data.roles import Roles
from .._data.table import DataTable
from .._design.layout import level_number
from .._formula.parse import named_columns
from .._wording import listing, shorten
from ..errors import DataError

_SEPARATORS = ",;\t| "
_HEAD = 20  # rows in which a header is looked for
_MOST_DESCRIPTIONS = 4


def refuse_misread_file(table: DataTable, formula: str) -> None:
    """Explain unknown names by how the file was read, if that is the cause."""
    formula, names = formula[:10_000], table.names

    def wanted(cell: str) -> bool:
        if not cell or cell not in formula or cell in names or level_number(cell) is not None:
            return False
        return bool(re.search(rf"(?<![\w.]){re.escape(cell)}(?![\w.])", formula))

    for name in names if len(names) <= 3 else ():
        for separator in _SEPARATORS if len(names) == 1 else _SEPARATORS.strip(" "):
            parts = {part.strip(" \"'") for part in name.split(separator)}
            if sum(map(wanted, parts)) > (len(names) > 1):
                raise DataError(
                    f"The data have a single column named {shorten(name)!r}, so the file was "
                    f"read with the wrong separator. Read it with sep={separator!r}."
                )
    for position, (label, row) in enumerate(table.head(_HEAD)):
        words = {word for cell in _cells(label, row) for word in _words(cell)}
        found = sorted(word for word in words if re.search(r"\w", word) and wanted(word))
        if len(found) > 1:
            raise DataError(
                f"The column names {listing(found)} stand in data row {position}, so the file was "
                f"read with the wrong header row. Read it with header={position + 1}, or with "
                "skiprows= set to the number of lines above the names."
            )
    numeric = [name for name in names if re.fullmatch(r"-?[\d.]+", name)]
    like_data = any("." in name for name in numeric) and 2 * len(numeric) >= len(names)
    if like_data and not any(name in formula for name in numeric):
        raise DataError(
            f"The column names {listing(names)} look like data, so the file may have "
            "no header row. Read it with header=None and names=[...]."
        )


def refuse_description_rows(table: DataTable) -> None:
    """Survey tools put the questions, and laboratories the units, under the column names."""
    rows = [row for _, row in table.head(_HEAD)]

    def is_text(cell: object) -> bool:
        return isinstance(cell, str) and bool(cell.strip()) and level_number(cell.strip()) is None

    def is_number(cell: object) -> bool:
        return pd.notna(level_number(cell.strip() if isinstance(cell, str) else cell))

    count = next((i for i, row in enumerate(rows) if any(map(is_number, row))), 0)
    if not 0 < count <= _MOST_DESCRIPTIONS:
        return
    # A subject with no number at all still has labels that other subjects share.
    below = [set(map(str, column)) for column in zip(*rows[count:])]
    shared = any(is_text(c) and c in known for row in rows[:count] for c, known in zip(row, below))
    if not shared and any(map(is_text, rows[count - 1])):
        first = next(filter(is_text, rows[0] + rows[count - 1]))
        raise DataError(
            f"The first {f'{count} rows' if count > 1 else 'row'} under the header "
            f"{'hold' if count > 1 else 'holds'} descriptions such as {shorten(str(first), 40)!r}, "
            f"and no data. Read the file with skiprows={list(range(1, count + 1))}."
        )


def refuse_misread_pattern(table: DataTable, formula: str, roles: Roles) -> None:
    """With `columns=`, the header's names only hold those of the left side."""
    measures, before = named_columns(formula)[0], str(roles.pattern).partition("{")[0].strip()
    cells = [cell for label, row in table.head(_HEAD) for cell in _cells(label, row)]
    words = {word for cell in cells for word in _words(cell)}
    alike = [
        word for word in words if any(option and option in word for option in (*measures, before))
    ]
    refuse_misread_file(table, " ".join([formula, *roles.reserved, *sorted(alike)]))


def _cells(label: object, row: list[object]) -> list[str]:
    """Under a header that is too short, pandas takes the first cells of a row for its label."""
    cells = [*(label if isinstance(label, tuple) else [label]), *row]
    return [cell for cell in cells if isinstance(cell, str)]


def _words(cell: str) -> list[str]:
    return [word.strip(" \"'") for word in (cell, *re.split("[,;\t|]", cell))]
