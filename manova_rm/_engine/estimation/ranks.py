"""Unweighted relative effects (Brunner, Konietschke, Pauly and Puri 2017), and their influences.

With `F_c` the distribution function of cell `c` (ties count half) and `G` the plain mean of the `m`
cells' `F_c`, the relative effect `p_c` is the mean of `G` over that cell's scores. Subject `k` of
group `i`, with the scores `x_ks`, has the influence

    ψ_k,c = [c is group i's cell s] G(x_ks) - Σ_s' F_c(x_ks') / m

centred in the group, and divided by `sqrt(n_i (n_i - 1))`.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._arrays import Floats, Ints, cell_of, cell_starts, cell_sums, centred_in_cells
from .influences import Influences, Linearised

_TIED = 1e-10  # of a value: the error of a difference of numbers up to 100,000 times as large
_CANCELLED = 1e-14  # of the range: what is left of a sum that should be 0


class RankInfluences(Influences):
    """Those of relative effects, which random signs serve too."""


def dense_ranks(values: Floats) -> Ints:
    """`(t, d, N)`: each score's position among its outcome's distinct values.

    Those that differ only by rounding tie, as 7.2 - 7.1 and 0.4 - 0.3 do.
    """
    found = []
    for scores in values.swapaxes(0, 1):
        distinct, positions = np.unique(scores, return_inverse=True)
        span = distinct[-1] - distinct[0]
        noise = _TIED * np.minimum(np.abs(distinct[1:]), span)
        noise += _CANCELLED * span * (distinct[0] <= 0 <= distinct[-1])
        ranks = np.append(0, np.cumsum(np.diff(distinct) > noise))
        found.append(ranks[positions].reshape(scores.shape))
    return np.stack(found, axis=1)


def relative_effects(ranks: Ints, counts: Ints) -> tuple[Linearised, Floats, Floats]:
    """Also the `(t, d, N)` scores `G(x)`, and `(d, m, m)` chances that one cell exceeds another."""
    (t, d, n), a, groups = ranks.shape, len(counts), cell_of(counts)
    m, sizes, starts = a * t, counts.repeat(counts), cell_starts(counts)
    scores, influences, exceeds = np.zeros((t, d, n)), np.empty((m, d, n)), np.empty((d, m, m))
    for outcome in range(d):
        positions, distinct = np.ascontiguousarray(ranks[:, outcome]), ranks[:, outcome].max() + 1
        for cell in range(m):
            group, time = divmod(cell, t)
            tally = np.bincount(
                positions[time, starts[group] :][: counts[group]], minlength=distinct
            )
            placements = ((np.cumsum(tally) - tally / 2) / counts[group])[positions]  # F_c(x)
            scores[:, outcome] += placements / m
            influences[cell, outcome] = placements.sum(axis=0) / -m
            exceeds[outcome, :, cell] = (cell_sums(placements, counts) / counts).T.ravel()
    for time in range(t):
        influences[groups * t + time, :, np.arange(n)] += scores[time].T
    influences = centred_in_cells(influences, counts)
    influences[np.abs(influences) < 1e-13] = 0.0  # what rounding leaves where nothing overlaps
    influences /= np.sqrt(sizes * (sizes - 1.0))
    gaps = np.dstack([_across_gaps(exceeds, influences, counts), _reversals(scores, counts)])
    owners = np.append(groups, np.tile(np.arange(a), gaps.shape[-1]))
    stand_ins = gaps.repeat(a, axis=-1) / np.sqrt(a)
    found = Linearised(exceeds.mean(axis=2).T, np.concatenate([influences, stand_ins], -1), owners)
    return found, scores, exceeds


def _across_gaps(exceeds: Floats, influences: Floats, counts: Ints) -> Floats:
    """`(m, d, x)`: an influence for each gap between cells that leaves their difference none.

    No subject then moves the chance of 1 that the upper cells exceed the lower ones. But `n`
    subjects a side leave it uncertain by about `3 / n` (the rule of three): twice this error.
    """
    (d, m, _), found = exceeds.shape, []
    groups = np.arange(m) // (m // len(counts))
    for outcome, chances in enumerate(exceeds):
        for lower, upper in _separated(chances, influences[:, outcome]):
            n = min(counts[np.unique(groups[side])].sum() for side in (lower, upper))
            influence = np.zeros((m, d))
            influence[lower, outcome], influence[upper, outcome] = len(upper), -len(lower)
            found.append(influence * 1.5 / (n + 2) / m)
    return np.stack(found, axis=-1) if found else np.empty((m, d, 0))


def _reversals(scores: Floats, counts: Ints) -> Floats:
    """`(m, d, x)`: an influence for each group, if all subjects' ranks change by the same steps.

    That happens where subjects lie far apart and order the conditions alike. The steps are then
    as uncertain as if one subject had the opposite order.
    """
    (t, d, n), found = scores.shape, []
    steps = scores - scores.mean(axis=0)
    alike = np.abs(centred_in_cells(steps, counts)).max(axis=(0, 2)) < 1e-13
    for outcome in np.flatnonzero(alike & steps.any(axis=(0, 2))).tolist():
        for group, start in enumerate(cell_starts(counts).tolist()):
            influence = np.zeros((len(counts), t, d))
            influence[group, :, outcome] = steps[:, outcome, start] * 2 * np.sqrt(n - 1) / n
            found.append(influence.reshape(-1, d))
    return np.stack(found, axis=-1) if found else np.empty((len(counts) * t, d, 0))


def _separated(chances: Floats, influences: Floats) -> Iterator[tuple[Ints, Ints]]:
    """The cells below and above each gap that no cell spans; then pairs that only gaps span."""
    m, order = len(chances), np.argsort(chances.sum(axis=1), kind="stable")
    reach = np.maximum.accumulate(m - (chances[order][:, order] > 0)[:, ::-1].argmax(axis=1))
    blocks = np.split(order, np.flatnonzero(reach[:-1] <= np.arange(1, m)) + 1)
    yield from pairwise(blocks)
    for block in blocks:
        for pair in block[np.argwhere(chances[block][:, block] == 0)]:
            if np.abs(influences[pair[0]] - influences[pair[1]]).max() < 1e-13:
                yield pair[:1], pair[1:]
