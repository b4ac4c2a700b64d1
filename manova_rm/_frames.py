"""Polars and Arrow tables, converted to pandas one column at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_NUMPY_INTEGERS = {f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)}


class ForeignTable:
    """narwhals tells these tables apart without importing their libraries."""

    def __init__(self, native: Any, names: list[str], *, arrow: bool) -> None:
        self.names, self._native, self._arrow = names, native, arrow

    @classmethod
    def of(cls, value: Any) -> "ForeignTable | None":
        if value is None or isinstance(value, pd.DataFrame | np.ndarray | Mapping | list | tuple):
            return None
        import narwhals.stable.v1 as nw
        from narwhals import dependencies

        arrow = dependencies.get_pyarrow()
        if arrow is not None and isinstance(value, arrow.Table | arrow.RecordBatch):
            return cls(value, value.schema.names, arrow=True)  # narwhals refuses repeated names
        if dependencies.is_polars_dataframe(value) or dependencies.is_polars_lazyframe(value):
            # Collected once and whole: a query may order its rows anew each time.
            frame = nw.from_native(value.lazy().collect(), eager_only=True)
            return cls(frame, frame.columns, arrow=False)
        return None

    def __len__(self) -> int:
        return len(self._native)

    def column(self, position: int, rows: list[int] | None = None) -> pd.Series:
        if self._arrow:
            column = self._native.column(position)
            column = column if rows is None else column.take(rows)
            return column.to_pandas(integer_object_nulls=True)  # floats would merge long ids
        column = self._native.get_column(self.names[position]).to_native()
        return _from_polars(column if rows is None else column.gather(rows))

    def to_pandas(self) -> pd.DataFrame:
        if self._arrow:
            return self._native.to_pandas(integer_object_nulls=True)
        return pd.DataFrame({name: self.column(i) for i, name in enumerate(self.names)})

    def index(self) -> pd.Index:
        """An Arrow table that was made from a pandas frame remembers its index."""
        stored = self._native.schema.pandas_metadata if self._arrow else None
        if not stored:
            return pd.RangeIndex(len(self))
        kept = [name for name in stored["index_columns"] if name in self.names]
        index = self._native.select(kept).to_pandas().index
        return index if len(index) == len(self) else pd.RangeIndex(len(self))


def as_pandas(value: Any) -> Any:
    """Anything that is no such table is returned as it is."""
    table = ForeignTable.of(value)
    return value if table is None else table.to_pandas()


def _from_polars(column: Any) -> pd.Series:
    """Polars' own conversion needs pyarrow. Only an Enum has an order of levels."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories=levels, ordered=True))
    if column.dtype.is_float() or (kind in _NUMPY_INTEGERS and not column.null_count()):
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)
