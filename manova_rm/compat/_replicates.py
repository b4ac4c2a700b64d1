"""R's replicates: what it resamples, with its stream of random numbers, and how it counts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ._core import Floats, Ints
from ._core.computing import (
    Cells,
    Replicates,
    parametric_replicates,
    permuted_replicates,
    signed_replicates,
)
from ._settings import Settings
from ._stream import Permutations, Uniforms
from ._study import Study

# R counts the replicates strictly above a statistic; rounding noise must not lift a tie above it.
_TIE = 1e-10
_ZERO = 1e-20


def replicates_of(study: Study, cells: Cells) -> Replicates:
    """Those of R's fit. `cells` are the study's, perhaps as one outcome."""
    settings = study.settings
    if settings.scheme == "paramBS":
        # R's own draws depend on its BLAS, so the engine's much cheaper ones serve as well.
        return parametric_replicates(cells, settings.seed % 2**32, settings.iter)
    if settings.scheme == "Perm":
        return _permuted(study)
    drawn = wild(cells, recycled_residuals(study), settings)
    return drawn.with_observed_spread(cells) if study.univariate else drawn


def recycled_residuals(study: Study) -> list[Floats]:
    """R runs a cell's mean vector down the columns of its data, not along the rows."""
    return [
        group - np.resize(means, group.size).reshape(group.shape, order="F")
        for group, means in zip(study.groups, study.means)
    ]


def residuals(study: Study, centres: Floats) -> list[Floats]:
    return [group - centre for group, centre in zip(study.groups, centres)]


def is_miscentred(study: Study) -> bool:
    if study.settings.scheme != "WildBS":
        return False
    pairs = zip(recycled_residuals(study), residuals(study, study.means))
    return any((np.abs(r - right) > 1e-9 * np.abs(right).max(axis=0)).any() for r, right in pairs)


def wild(cells: Cells, centred: list[Floats], settings: Settings) -> Replicates:
    """Each subject's row of `centred` times one of R's signs."""
    signs = partial(_signs, settings.seed, sum(map(len, centred)))
    return signed_replicates(cells, centred, signs, settings.iter)


def _signs(seed: int, subjects: int) -> Callable[[int], Floats]:
    stream = Uniforms(seed)
    return lambda size: stream.signs(size, subjects)


def count_above(replicates: Floats, observed: Floats) -> Ints:
    return (replicates > observed[..., None] * (1 + _TIE) + _ZERO).sum(axis=-1)


def share_above(replicates: Floats, observed: Floats) -> Floats:
    """R's p-value, over the last axis."""
    return count_above(replicates, observed) / replicates.shape[-1]


def has_ties(replicates: Floats, observed: Floats) -> bool:
    return bool(np.isclose(replicates, observed[..., None], _TIE, _ZERO).any())


def _permuted(study: Study) -> Replicates:
    """R pools the values, and deals them out again, cell by cell and column by column."""
    pooled = np.concatenate([group.ravel("F") for group in study.groups])
    pooled -= pooled.mean()
    starts = np.cumsum([0, *(group.size for group in study.groups)])
    places = np.vstack(
        [
            start + np.arange(group.size).reshape(group.shape, order="F")
            for start, group in zip(starts, study.groups)
        ]
    )
    seed, count = study.settings.seed, study.settings.iter
    return permuted_replicates(
        study.cells, pooled, places, lambda: Permutations(seed, len(pooled)).draw, count
    )
