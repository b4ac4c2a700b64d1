"""Polars and Arrow tables as pandas frames, without importing either library."""

from typing import Any

import pandas as pd


def as_pandas(value: Any) -> Any:
    """Anything that is no such table is returned as it is."""
    library, kind = type(value).__module__.partition(".")[0], type(value).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        return pd.DataFrame({c.name: _from_polars(c) for c in value.lazy().collect().get_columns()})
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return value.to_pandas(integer_object_nulls=True)  # floats would merge long ids
    return value


def _from_polars(column: Any) -> Any:
    """Polars' own conversion needs pyarrow. Only an Enum has an order of levels."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    if column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
        return column.to_numpy()
    return pd.Series(column.to_list(), dtype=object)
