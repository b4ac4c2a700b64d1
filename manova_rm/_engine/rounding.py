"""How coarsely values were stored, so that their rounding is never tested as variance."""

import numpy as np

from .._arrays import Floats

# A spread this small beside the values themselves is the rounding error of float64.
DOUBLE = 2e-14
# Totals that vary this little beside their summands may have been fixed, as shares are.
_FIXED_TOTAL = 0.05
_MOST_DECIMALS = 12
_SUBJECTS_LOOKED_AT = 2_000  # more would not change the verdict


def resolution(values: Floats) -> Floats:
    """`(d,)`: the largest error of one of the `(t, d, N)` values, where it is above `DOUBLE`.

    It matters only where sums or differences over the within-subject cells are constant.
    """
    t, d, n = values.shape
    found = np.zeros(d)
    if t == 1:
        return found
    values = values[..., :: -(-n // _SUBJECTS_LOOKED_AT)]
    largest = np.abs(values).max(axis=(0, 2))
    with np.errstate(over="ignore"):
        single = (values.astype(np.float32) == values).all(axis=(0, 2))
    # Whole numbers and halves fit into float32 without having been rounded to it.
    for outcome in np.flatnonzero(single):
        if (values[:, outcome].astype(np.float32).view(np.uint32) & 1).mean() > 0.1:
            found[outcome] = np.finfo(np.float32).eps * largest[outcome]
    spread = np.ptp(values, axis=2).mean(axis=0)
    totals = np.ptp(values.sum(axis=0), axis=1)
    for outcome in np.flatnonzero((totals > 0) & (totals < t * _FIXED_TOTAL * spread)):
        scores = values[:, outcome]
        step = _decimal_step(scores, found[outcome] + DOUBLE * largest[outcome])
        if totals[outcome] <= t * step and _is_round(scores.sum(axis=0), t * step / 2):
            found[outcome] = max(found[outcome], step / 2)
    return found


def _decimal_step(values: Floats, error: float) -> float:
    """The unit of the last decimal, or 0 if the values were not rounded to one."""
    for decimals in range(_MOST_DECIMALS + 1):
        if 10.0**-decimals > 10 * error and np.abs(values - values.round(decimals)).max() <= error:
            return 10.0**-decimals
    return 0.0


def _is_round(totals: Floats, error: float) -> bool:
    """Whether all totals are within `error` of one number of two digits, such as 1, 24 or 100."""
    return bool(np.abs(totals - float(f"{np.median(totals):.2g}")).max() <= error * (1 + 1e-6))
