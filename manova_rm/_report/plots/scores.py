"""The subjects' observed scores, as the dots of a plot."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, cell_starts
from ..._design.units import Unit
from ..._inference.analysis import Analysis
from ..._inference.followups.means import MarginalMeans
from ...errors import DataError
from ..wording import name_list

_GOLDEN = 0.6180339887  # its multiples spread evenly, so the jitter needs no random numbers
_RASTERISED_FROM_SUBJECTS = 2_000  # more would make a PDF slow to open


def jitter(count: int, step: float) -> Floats:
    """Offsets for dots at one position, which stay clear of a position `step` away."""
    return 0.8 * step * (np.arange(count) * _GOLDEN % 1 - 0.5)


def dot_look(count: int) -> dict[str, Any]:
    """For the scatter plot of so many scores: the more, the smaller and fainter."""
    alpha = float(np.clip(7 / np.sqrt(max(count, 1)), 0.05, 0.8))
    rasterized = count >= _RASTERISED_FROM_SUBJECTS
    return {
        "s": 6 + 10 * alpha,
        "alpha": alpha,
        "linewidths": 0,
        "zorder": 1,
        "rasterized": rasterized,
    }


def require_scores(analysis: Analysis, option: str, boxes: bool) -> None:
    if analysis.observed.values is None:
        raise DataError(f"A fit made from a summary has no raw data. Leave out {option}.")
    if not (analysis.estimation.kind.in_units or boxes):
        raise DataError(
            f"Scores have no place on an axis of relative effects. Leave out {option}, or pass "
            'kind="box" for the scores themselves.'
        )


def replicate_scores(
    analysis: Analysis, marginal: MarginalMeans, outcome: int, unit: Unit | None
) -> list[Floats]:
    """For each marginal mean, its subjects' scores, or else the means of its units."""
    found = []
    for point in range(len(marginal.cells)):
        rows, scores = subject_scores(analysis, marginal, point, outcome)
        if unit is not None:
            scores = unit.means(rows, scores)[0]
        found.append(scores[~np.isnan(scores)])
    return found


def subject_scores(
    analysis: Analysis, marginal: MarginalMeans, point: int, outcome: int
) -> tuple[Ints, Floats]:
    """The subjects in a marginal mean, and their own means over its cells (NaN with a gap)."""
    values, counts, matrix = analysis.observed.values, analysis.counts, marginal.averaging
    assert values is not None
    row = slice(*matrix.indptr[point : point + 2])
    groups, times = np.divmod(matrix.indices[row], len(values))
    starts, subjects, scores = cell_starts(counts), [], []
    for group in np.unique(groups).tolist():
        used, members = groups == group, starts[group] + np.arange(counts[group])
        block = values[times[used, None], outcome, members]
        subjects.append(members)
        scores.append(np.average(block, axis=0, weights=matrix.data[row][used]))
    return np.concatenate(subjects), np.concatenate(scores)


def score_wording(analysis: Analysis, shown: tuple[str, ...]) -> str:
    """The start of a sentence."""
    text = "Dots are the observed scores"
    if averaged := [factor for factor in analysis.layout.within.factors if factor not in shown]:
        text += f", averaged over {name_list(analysis.layout, averaged)}"
        text += " for the subjects who have them all" if analysis.observed.incomplete else ""
    return text
