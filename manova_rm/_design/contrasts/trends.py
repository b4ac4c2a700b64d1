"""Polynomial contrasts, and the spacing of the levels that they follow."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._wording import listing
from ...errors import DataError
from ..display import Display
from ..layout import Layout, as_pandas_time, level_number, level_text

SPACINGS = ("values", "equal", "log")
_TRENDS = ("linear", "quadratic", "cubic", "quartic")


def level_spacing(levels: list[Any]) -> Floats | None:
    """Where numbers, dates or durations lie on a line. None for other levels."""
    levels = [v.start_time if isinstance(v, pd.Period) else as_pandas_time(v) for v in levels]
    if all(isinstance(level, date) for level in levels):
        levels = [level - levels[0] for level in levels] if len(set(map(type, levels))) == 1 else []
    x = np.array(
        [v.total_seconds() if isinstance(v, timedelta) else level_number(v) for v in levels], float
    )
    return x if np.isfinite(x).all() and len(set(x)) == len(x) > 0 else None


def spaced(levels: list[Any], spacing: str) -> Floats | None:
    """Where the levels stand. None if they are equally far apart."""
    x = None if spacing == "equal" else level_spacing(levels)
    if spacing != "log":
        return x
    if x is None or x.min() <= 0:
        raise DataError(
            f'spacing="log" needs levels that are numbers above 0, but these are '
            f"{listing(map(level_text, levels))}. "
            'Pass spacing="equal", which takes them as equal steps.'
        )
    return np.log(x)


def trend_note(layout: Layout, factor: str, spacing: str) -> str:
    levels = list(layout.levels[factor])
    how = f"spaced by their {'logarithms' if spacing == 'log' else 'values'}"
    how = "equally spaced in this order" if spaced(levels, spacing) is None else how
    return f"Trends run over {listing(map(Display(layout).level, levels), most=12)}, {how}."


def trends(levels: list[Any], spacing: str = "values") -> tuple[Floats, list[str]]:
    """Orthonormal polynomials in the values of the levels, or else in their ranks."""
    x = spaced(levels, spacing)
    x = np.arange(len(levels), dtype=float) if x is None else x
    x = (x - x.mean()) / np.ptp(x)
    rows = np.full((len(x), len(x)), len(x) ** -0.5)
    for degree in range(1, len(x)):
        row, lower = x * rows[degree - 1], rows[:degree]
        for _ in range(2):  # twice keeps high degrees orthogonal
            row -= (lower @ row) @ lower
        rows[degree] = row / np.linalg.norm(row)
    names = [*_TRENDS, *(f"degree {degree}" for degree in range(len(_TRENDS) + 1, len(x)))]
    return np.where(np.abs(rows[1:]) < 1e-14, 0.0, rows[1:]), names[: len(x) - 1]
