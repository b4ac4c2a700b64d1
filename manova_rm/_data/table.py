"""Read-only access by name to the columns of whatever table the user has."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Ints, Mask
from .._frames import ForeignTable
from .._wording import canonical, listing, shorten, suggestion
from ..errors import DataError

_MOST_COLUMNS = 200  # that are searched for the cause of a fault


class DataTable:
    """Names are matched as text without surrounding spaces. Named index levels are columns too."""

    def __init__(self, data: object) -> None:
        self._foreign = ForeignTable.of(data)
        if self._foreign is None:
            self._frame = frame = _as_frame(data)
            self.index, self._headers = frame.index, frame.columns.tolist()
            if frame.columns.nlevels > 1:
                raise DataError(
                    "The data have several header rows. Give each column one name, for example "
                    "with data.columns = ['_'.join(map(str, parts)) for parts in data.columns]."
                )
        else:
            self.index, self._headers = self._foreign.index(), self._foreign.names
        self._read: dict[str, pd.Series] = {}
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._headers):
            self._positions.setdefault(_name(name), []).append(position)
        levels = self.index.names
        self._index_levels = {_name(name): i for i, name in enumerate(levels) if name is not None}
        self.names = list(self._index_levels | self._positions)
        # stack() leaves labels in an unnamed level. These are the names that reset_index() gives.
        unnamed = {f"level_{i}": i for i, name in enumerate(levels) if name is None}
        self.unnamed_levels = [n for n in unnamed if len(levels) > 1 and n not in self.names]
        self._index_levels |= {name: unnamed[name] for name in self.unnamed_levels}

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._read:
            column = self._column(name)
            if isinstance(column.dtype, pd.ArrowDtype) and str(column.dtype).startswith("dict"):
                column = column.array.__arrow_array__().to_pandas()  # a Categorical
            self._read[name] = column
        return self._read[name]

    def _column(self, name: str) -> pd.Series:
        if name not in self._positions:
            return pd.Series(self.index.get_level_values(self._index_levels[name]))
        if self.is_duplicated(name):
            raise DataError(
                f"The column name {name!r} is duplicated: {len(self._positions[name])} columns "
                "have it, spaces aside. Rename or drop all but one."
            )
        position = self._positions[name][0]
        if self._foreign is not None:
            return self._foreign.column(position)
        header = self._headers[position]  # by label is several times faster
        return self._frame[header] if isinstance(header, str) else self._frame.iloc[:, position]

    @property
    def is_native(self) -> bool:
        """Whether a column can be looked at without converting it."""
        return self._foreign is None

    def has(self, name: str) -> bool:
        return name in self._positions or name in self._index_levels

    def is_duplicated(self, name: str) -> bool:
        return len(self._positions.get(name, ())) > 1

    def require(self, option: str, names: Iterable[str]) -> None:
        for name in names:
            if not self.has(name):
                raise DataError(
                    f"{option}: the data have no column {shorten(name)!r}. "
                    f"{suggestion(name, self.names, 'columns')}"
                )

    def row_labels(self, rows: Ints) -> list[object]:
        """Index labels, or positions where the labels would not tell rows apart."""
        index = self.index
        return list(index[rows].tolist() if index.is_unique else rows.tolist())

    def name_rows(self, rows: Ints) -> str:
        labels = self.row_labels(rows[:8])
        if len(rows) == 2:
            text = f"rows {labels[0]} and {labels[1]}"
        else:
            text = ("row " if len(rows) == 1 else "rows ") + listing(labels, total=len(rows))
        return text if self.index.is_unique else f"{text}, by position from 0"

    def empty_rows(self, candidates: Mask) -> Mask:
        """Those of the candidates that hold nothing in any column."""
        empty = candidates.copy()
        if candidates.any():
            cells = self._cells(np.flatnonzero(candidates), len(self._headers))
            blank = cells.map(lambda value: isinstance(value, str) and not value.strip())
            empty[candidates] = (cells.isna().to_numpy() | blank.to_numpy(dtype=bool)).all(axis=1)
        return empty

    def head(self, count: int) -> list[tuple[object, list[object]]]:
        """The label and the cells of the first rows."""
        rows = np.arange(min(count, len(self)))
        cells = self._cells(rows, _MOST_COLUMNS).to_numpy().tolist() if len(rows) else []
        return list(zip(self.index[rows], cells))

    def _cells(self, rows: Ints, columns: int) -> pd.DataFrame:
        if self._foreign is None:
            return self._frame.iloc[rows, :columns].astype(object)
        positions = range(min(columns, len(self._headers)))
        return pd.DataFrame({i: self._foreign.column(i, rows.tolist()) for i in positions}).astype(
            object
        )


def _name(column: object) -> str:
    return canonical(str(column).removeprefix("\ufeff"))


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (ValueError, TypeError) as error:
            raise DataError(
                f"The columns do not make a table ({error}). Give each one value for every row."
            ) from None
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    hint = " Read the file first, for example with pandas.read_csv." if kind == "str" else ""
    for method in ("to_pandas", "toPandas", "compute"):
        if hasattr(type(data), method):
            hint = f" Pass data.{method}()."
    if kind in ("DataFrame", "Table"):
        kind = f"{library.capitalize()} {kind}"
    raise DataError(
        "data must be a pandas or Polars DataFrame, an Arrow table or a dict of columns, "
        f"not a {kind}.{hint}"
    )
