"""The warning about weights that were probably meant to be a contrast."""

import numpy as np

from ..._arrays import Floats, ratio
from ...errors import warn

# All as shares of the summed absolute weights.
_EXACT = 1e-12  # what floating point leaves of exact fractions
_ROUNDED = 0.06  # thirds typed as 0.3 leave 0.053
_ROUNDED_PAIR = 0.01  # two weights round alike, so further apart they state a ratio


def warn_of_near_contrasts(rows: Floats, outcomes: int = 1) -> None:
    """Each row runs over levels and, fastest, `outcomes`."""
    blocks = rows.reshape(len(rows), -1, outcomes)
    sums = blocks.sum(axis=1)
    shares = ratio(np.abs(sums), np.abs(blocks).sum(axis=1))
    limits = np.where(np.count_nonzero(blocks, axis=1) > 2, _ROUNDED, _ROUNDED_PAIR)
    for row, outcome in np.argwhere((shares > _EXACT) & (shares <= limits))[:1]:
        which = f" of row {row + 1}" if len(rows) > 1 else ""
        warn(
            f"The weights{which} sum to {sums[row, outcome]:.3g}, which is nearly but not exactly "
            "0. They are used as given, so the result also depends on the overall level of the "
            "scores, and can be far off. If you mean a contrast, write exact fractions, such as "
            "1/3 for 0.33, or whole numbers, such as 3, -1, -1, -1."
        )
