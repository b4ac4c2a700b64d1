"""The subjects' observed scores, behind a plot of means."""

from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._inference.analysis import Analysis
from ..._inference.followups.means import MarginalMeans
from ..._wording import listing
from .levels import LevelAxis, numbered
from .sheet import style

_GOLDEN = 0.6180339887  # its multiples spread evenly, so the jitter needs no random numbers
_RASTERISED_FROM_SUBJECTS = 2_000  # more would make a PDF slow to open


def draw_scores(
    panel: Any,
    analysis: Analysis,
    marginal: MarginalMeans,
    outcome: int,
    axis: LevelAxis,
    along: tuple[str, ...],
    colour: tuple[str, ...],
) -> None:
    """A subject's points are joined over one within factor: that of the ticks if it is one."""
    from matplotlib.collections import LineCollection

    layout, shown = analysis.layout, (*along[:-1], *colour, along[-1])
    joined = [factor for factor in shown if factor in layout.within.factors][-1:]
    tracks, first = numbered(layout, [f for f in shown if f not in joined], marginal.cells)
    subjects = int(analysis.cells.counts.sum())
    strength = float(np.clip(4.5 / np.sqrt(subjects), 0.05, 0.5))
    look = {"zorder": 1, "rasterized": subjects >= _RASTERISED_FROM_SUBJECTS}
    weights = marginal.weights
    for track in range(len(first)):
        points = np.flatnonzero(tracks == track)
        points = points[np.argsort(axis.positions[points])]
        scores = np.array([_scores(analysis, weights[p], outcome) for p in points])
        jitter = 0.8 * axis.step * (np.arange(scores.shape[1]) * _GOLDEN % 1 - 0.5)
        x, y = axis.xy(axis.positions[points, None] + jitter, scores)
        seen = np.isfinite(scores)
        shades = [style(series)["color"] for series in axis.series[points]]
        for row, (own, shade) in enumerate(zip(seen, shades)):
            panel.scatter(x[row, own], y[row, own], 9, shade, alpha=strength, linewidths=0, **look)
        if joined:
            paths = [path[own] for path, own in zip(np.dstack([x.T, y.T]), seen.T) if own.sum() > 1]
            shade = shades[0] if len(set(shades)) == 1 else "#777777"
            lines = LineCollection(
                paths, colors=shade, linewidths=0.6, alpha=0.5 * strength, **look
            )
            panel.add_collection(lines, autolim=False)


def _scores(analysis: Analysis, weights: Floats, outcome: int) -> Floats:
    """Each subject's mean over the within cells that one point averages, or NaN if it lacks one."""
    values, counts = analysis.observed.values, analysis.cells.counts
    assert values is not None
    ends, found = np.cumsum(counts), []
    for group in np.flatnonzero(weights.any(axis=1)):
        used = np.flatnonzero(weights[group])
        own = values[used, outcome, ends[group] - counts[group] : ends[group]]
        found.append(np.average(own, axis=0, weights=weights[group, used]))
    return np.concatenate(found)


def score_notes(analysis: Analysis, shown: tuple[str, ...]) -> list[str]:
    within = analysis.layout.within.factors
    averaged = [factor for factor in within if factor not in shown]
    text = "Dots are the observed scores"
    if averaged:
        text += f", averaged over {listing(averaged)}"
        text += " for the subjects who have them all" if analysis.observed.incomplete else ""
    text += ", not adjusted for the covariates" if analysis.slopes else ""
    return [text + ("; thin lines join those of one subject." if averaged != [*within] else ".")]
