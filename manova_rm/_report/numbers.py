"""Numbers as they are printed."""

import math
from collections.abc import Sequence

import pandas as pd

from .._design.layout import level_text
from .document import Table


def p_value(p: float) -> str:
    return "NaN" if math.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.4f}"


def statistic(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return "NaN"
    return f"{value:.{decimals}f}" if abs(value) < 1e8 else f"{value:.4e}"


def measured(value: float, precision: float) -> str:
    """With the digits that three significant digits of `precision` call for."""
    if not (0 < precision < math.inf and math.isfinite(value)):
        return f"{value:.6g}"
    decimals = 2 - math.floor(math.log10(precision))
    if -5 <= decimals <= 7:
        return f"{value:z.{max(decimals, 0)}f}"
    digits = math.floor(math.log10(max(abs(value), precision))) + decimals
    return f"{value:z.{min(digits, 15)}e}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def frame_table(
    frame: pd.DataFrame,
    labels: int,
    *,
    units: Sequence[str] = (),
    precision: str | None = None,
) -> Table:
    """`units` are columns in the outcomes' units, printed to each outcome's least `precision`."""
    if precision is not None:
        positive = frame[precision].where(frame[precision] > 0)
        steps = positive.groupby(frame["outcome"].to_numpy()).transform("min").tolist()
    columns = []
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position].tolist()
        if position < labels:
            columns.append([level_text(value) for value in values])
        elif not pd.api.types.is_numeric_dtype(frame.iloc[:, position]):
            columns.append([str(value) for value in values])
        elif name in units:
            columns.append([measured(value, step) for value, step in zip(values, steps)])
        elif name == "p" or name.startswith("p_"):
            columns.append([p_value(value) for value in values])
        elif pd.api.types.is_integer_dtype(frame.iloc[:, position]):
            columns.append([str(value) for value in values])
        else:
            columns.append([statistic(value, 2 if "df" in name else 3) for value in values])
    return Table(list(frame.columns), list(zip(*columns)), labels)
