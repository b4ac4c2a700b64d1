"""R's rounding, and its means to the last bit, which decides how one that ends in 5 is rounded."""

from fractions import Fraction
from math import fsum

import numpy as np
from numpy.typing import ArrayLike

from ._core import Floats


def r_round(values: ArrayLike, decimals: int) -> Floats:
    """The nearer of the two neighbouring decimals, as doubles; a tie goes to the even one."""
    values = np.asarray(values, dtype=float)
    scale = 10.0**decimals
    roundable = np.abs(values) < 1e15 / scale  # beyond 15 digits there is nothing to round
    size = np.where(roundable, np.abs(values), 0.0)
    whole = np.floor(size * scale)
    low, high = whole / scale, np.ceil(size * scale) / scale
    down = (size - low < high - size) | ((size - low == high - size) & (whole % 2 == 0))
    return np.where(roundable, np.copysign(np.where(down, low, high), values) + 0.0, values)


def exact_means(rows: Floats) -> Floats:
    """R sums in extended precision, which not every platform gives NumPy."""
    means = []
    for column in rows.T.tolist():
        total = fsum(column)
        rest = fsum([*column, -total])
        means.append(float((Fraction(total) + Fraction(rest)) / len(column)))
    return np.array(means)


def running_means(rows: Floats) -> Floats:
    """The long-format MANOVA adds each value's share in turn."""
    return np.cumsum(rows * (1 / len(rows)), axis=0)[-1]
