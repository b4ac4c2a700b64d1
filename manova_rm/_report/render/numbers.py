"""Numbers as they are printed."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from .document import FrameTable

NO_VALUE = "n/a"


def p_value(p: float) -> str:
    return NO_VALUE if math.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.4f}"


def statistic(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return NO_VALUE
    return f"{value:z.{decimals}f}" if abs(value) < 1e8 else f"{value:.4e}"


def measured(value: float, precision: float) -> str:
    """With the digits that three significant digits of `precision` call for."""
    if math.isnan(value):
        return NO_VALUE
    if not (0 < precision < math.inf and math.isfinite(value)):
        return f"{value:.6g}"
    decimals = 2 - math.floor(math.log10(precision))
    if -5 <= decimals <= 7:
        return f"{value:z.{max(decimals, 0)}f}"
    digits = math.floor(math.log10(max(abs(value), precision))) + decimals
    return f"{value:z.{min(digits, 15)}e}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def without_zero(number: str) -> str:
    """APA style has no 0 before the point of a number that cannot pass 1."""
    return number.removeprefix("0")


def apa_p(p: float, alpha: float) -> str:
    """With three decimals, or as many as it takes to show on which side of `alpha` it lies."""
    if alpha < 0.999 < p:
        return "> .999"
    for decimals in range(3, 18):
        least, rounded = float(f"1e-{decimals}"), round(p, decimals)
        if p < least <= alpha:
            return f"< {without_zero(f'{least:.{decimals}f}')}"
        if p >= least and (rounded < alpha, rounded > alpha) == (p < alpha, p > alpha):
            break
    return f"= {without_zero(f'{p:.{decimals}f}')}"


def decimals_for(steps: Iterable[float]) -> int:
    """In a manuscript: those that give the least of these errors two significant digits."""
    least = min((step for step in steps if 0 < step < math.inf), default=0.1)
    return max(1 - math.floor(math.log10(least)), 0)


def frame_table(
    frame: pd.DataFrame,
    labels: int,
    *,
    units: Sequence[str] = (),
    precision: str | None = None,
) -> FrameTable:
    """`units` are columns in the outcomes' units, printed to each outcome's least `precision`."""
    steps: list[float] = []
    if precision is not None:
        positive = frame[precision].where(frame[precision] > 0)
        outcomes = frame["outcome"].to_numpy() if "outcome" in frame else [0] * len(frame)
        steps = positive.groupby(outcomes).transform("min").tolist()
    return FrameTable(frame, labels, dict.fromkeys(units, steps))
