"""Few distinct values in small groups, where a family of comparisons errs too often."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._wording import quoted
from ...errors import warn
from ..analysis import Analysis

# The most distinct values, and the largest smallest group, at which the family-wise error passed
# 7.5% in the simulations of docs/validation.md or came close: yes/no data, then rating scales.
_RISKY = ((3, 24), (7, 8))
_MANY_COMPARISONS = 6


def warn_of_coarse_scores(
    analysis: Analysis, factors: Iterable[str], contrasts: int, outcomes: Sequence[int]
) -> None:
    """For a follow-up that makes `contrasts` comparisons of `factors` on each of `outcomes`."""
    values, smallest = analysis.observed.values, analysis.cells.counts.min()
    most = max((distinct for distinct, size in _RISKY if smallest <= size), default=0)
    if values is None or not most or contrasts * len(outcomes) < _MANY_COMPARISONS:
        return
    if set(factors).isdisjoint(analysis.layout.between.factors):
        return
    scores = (values[:, outcome][np.isfinite(values[:, outcome])] for outcome in outcomes)
    coarse = [
        analysis.layout.outcomes[outcome]
        for outcome, own in zip(outcomes, scores)
        if len(np.unique(own)) <= min(most, len(own) / 2)
    ]
    if coarse:
        warn(
            f"There are few different values in {quoted(coarse, most=3)}, and groups as small as "
            f"{smallest}. On such data, many comparisons find a false effect in up to 9% of "
            "studies at a nominal 5%. Distrust a p_adjusted just under your alpha, or make fewer "
            "comparisons."
        )
