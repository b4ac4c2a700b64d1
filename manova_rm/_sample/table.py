"""Read-only access by name to the columns of whatever table the user has."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Ints, Mask
from .._frames import as_pandas
from .._wording import canonical, listing, shorten, suggestion
from ..errors import DataError

_SEPARATORS = ",;\t| "


class Table:
    """Names are matched as text without surrounding spaces. Named index levels are columns too."""

    def __init__(self, data: object) -> None:
        self._frame = frame = _as_frame(data)
        if frame.columns.nlevels > 1:
            raise DataError(
                "The data have several header rows. Give each column one name, for example with "
                "data.columns = ['_'.join(map(str, parts)) for parts in data.columns]."
            )
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(frame.columns):
            self._positions.setdefault(_name(name), []).append(position)
        self._index_levels = {
            _name(name): level for level, name in enumerate(frame.index.names) if name is not None
        }
        self.names = list(self._index_levels | self._positions)
        # stack() leaves labels in an unnamed level. These are the names that reset_index() gives.
        unnamed = {f"level_{i}": i for i, name in enumerate(frame.index.names) if name is None}
        self.unnamed_levels = [
            n for n in unnamed if frame.index.nlevels > 1 and n not in self.names
        ]
        self._index_levels |= {name: unnamed[name] for name in self.unnamed_levels}

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._positions:
            return pd.Series(self._frame.index.get_level_values(self._index_levels[name]))
        if self.is_duplicated(name):
            raise DataError(
                f"The column name {name!r} is duplicated: {len(self._positions[name])} columns "
                "have it, spaces aside. Rename or drop all but one."
            )
        return self._frame.iloc[:, self._positions[name][0]]

    def is_duplicated(self, name: str) -> bool:
        return len(self._positions.get(name, ())) > 1

    def require(self, option: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.names and name not in self.unnamed_levels:
                raise DataError(
                    f"{option}: the data have no column {shorten(name)!r}. "
                    f"{suggestion(name, self.names, 'columns')}"
                )

    def row_labels(self, rows: Ints) -> list[object]:
        """Index labels, or positions where the labels would not tell rows apart."""
        index = self._frame.index
        return list(index[rows].tolist() if index.is_unique else rows.tolist())

    def name_rows(self, rows: Ints) -> str:
        labels = self.row_labels(rows[:8])
        if len(rows) == 2:
            text = f"rows {labels[0]} and {labels[1]}"
        else:
            text = ("row " if len(rows) == 1 else "rows ") + listing(labels, total=len(rows))
        return text if self._frame.index.is_unique else f"{text}, by position from 0"

    def empty_rows(self, candidates: Mask) -> Mask:
        """Those of the candidates that hold nothing in any column."""
        empty = candidates.copy()
        if candidates.any():
            cells = self._frame.iloc[np.flatnonzero(candidates)].astype(object)
            blank = cells.map(lambda value: isinstance(value, str) and not value.strip())
            empty[candidates] = (cells.isna().to_numpy() | blank.to_numpy(dtype=bool)).all(axis=1)
        return empty

    def refuse_misread_file(self, formula: str) -> None:
        """Explain unknown names by how the file was read, if that is the cause."""
        wanted = set(re.findall(r"[\w.]+", formula[:10_000])).difference(self.names)
        wanted = {word for word in wanted if not word.replace(".", "0").isdigit()}
        for name in self.names[:3] if len(self.names) <= 3 else ():
            for separator in _SEPARATORS:
                parts = {part.strip(" \"'") for part in name.split(separator)}
                if len(parts & wanted) > (len(self.names) > 1):
                    raise DataError(
                        f"The data have a single column named {shorten(name)!r}, so the file was "
                        f"read with the wrong separator. Read it with sep={separator!r}."
                    )
        head = self._frame.iloc[:20, :200]
        for position, (label, row) in enumerate(zip(head.index, head.astype(object).to_numpy())):
            cells = [*(label if isinstance(label, tuple) else [label]), *row]
            words = {
                word.strip(" \"'")
                for cell in cells
                if isinstance(cell, str)
                for word in re.split("[,;\t|]", cell)
            }
            if len(words & wanted) > 1:
                raise DataError(
                    f"The column names {listing(sorted(words & wanted))} stand in data row "
                    f"{position}, so the file was read with the wrong header row. Read it with "
                    "header= or skiprows= set to the line of the names."
                )
        numeric = [name for name in self.names if re.fullmatch(r"-?[\d.]+", name)]
        like_data = any("." in name for name in numeric) and 2 * len(numeric) >= len(self.names)
        if like_data and not any(name in formula for name in numeric):
            raise DataError(
                f"The column names {listing(self.names)} look like data, so the file may have "
                "no header row. Read it with header=None and names=[...]."
            )


def _name(column: object) -> str:
    return canonical(str(column).removeprefix("\ufeff"))


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data := as_pandas(data), pd.DataFrame):
        return data
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (ValueError, TypeError) as error:
            raise DataError(
                f"The columns do not make a table ({error}). Give each one value for every row."
            ) from None
    kind = type(data).__name__
    hint = " Read the file first, for example with pandas.read_csv." if kind == "str" else ""
    raise DataError(
        "data must be a pandas or Polars DataFrame, an Arrow table or a dict of columns, "
        f"not a {kind}.{hint}"
    )
