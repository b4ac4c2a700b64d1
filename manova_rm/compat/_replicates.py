"""R's replicates, as blocks of moments. The engine computes the moments; R's stream draws."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats, Ints
from .._engine.cells import Cells
from .._engine.moments import Block, Moments, Source, View, observe
from .._engine.runner import block_generator, block_size
from .._engine.schemes import Parametric, Permutation, Wild
from .._progress import progress_bar
from ._settings import Settings
from ._stream import Permutations, Uniforms
from ._study import Study

_SLICE_FLOATS = 2**21
# R counts the replicates strictly above a statistic; rounding noise must not lift a tie above it.
_TIE = 1e-10
_ZERO = 1e-20


@dataclass(frozen=True)
class Replicates:
    source: Source
    draws: Callable[[Iterable[int]], Iterator[Floats]]  # from the seed on, in blocks of these sizes
    block_size: int
    count: int

    def blocks(self, floats: int) -> Iterator[Block]:
        """For work that takes `floats` per replicate. They are the same whatever the work."""
        step = max(1, _SLICE_FLOATS // floats)
        starts = range(0, self.count, self.block_size)
        with progress_bar(self.count, "resample", None) as advance:
            for draw in self.draws(min(self.block_size, self.count - start) for start in starts):
                for start in range(0, draw.shape[-1], step):
                    part = draw[..., start : start + step]
                    yield Block(self.source, part)
                    advance(part.shape[-1])


def replicates_of(study: Study, cells: Cells) -> Replicates:
    """Those of R's fit. `cells` are the study's, perhaps as one outcome."""
    settings = study.settings
    if settings.scheme == "paramBS":
        return _parametric(cells, settings)
    if settings.scheme == "Perm":
        return _permuted(study)
    drawn = wild(cells, recycled_residuals(study), settings)
    if study.univariate:
        return replace(drawn, source=_ObservedSpread(drawn.source, cells))
    return drawn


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
    a, t, d = cells.means.shape
    # The engine reads from the roots what is constant, and a mis-centred constant is not.
    spreads = [np.diag(np.sqrt(np.mean(rows**2, axis=0) / len(rows))) for rows in centred]
    shifted = replace(
        cells,
        roots=np.reshape(spreads, (a, t, d, -1)),
        residuals=np.vstack(centred).T.reshape(t, d, -1),
    )
    scheme = Wild(shifted, "rademacher")
    subjects = _subject_order(scheme)

    def draws(sizes: Iterable[int]) -> Iterator[Floats]:
        stream = Uniforms(settings.seed)
        for size in sizes:
            yield stream.signs(size, len(subjects)).T[subjects]

    return Replicates(scheme, draws, block_size(scheme), settings.iter)


def count_above(replicates: Floats, observed: Floats) -> Ints:
    return (replicates > observed[..., None] * (1 + _TIE) + _ZERO).sum(axis=-1)


def share_above(replicates: Floats, observed: Floats) -> Floats:
    """R's p-value, over the last axis."""
    return count_above(replicates, observed) / replicates.shape[-1]


def has_ties(replicates: Floats, observed: Floats) -> bool:
    return bool(np.isclose(replicates, observed[..., None], _TIE, _ZERO).any())


def _parametric(cells: Cells, settings: Settings) -> Replicates:
    """R's own draws depend on its BLAS, so the engine's much cheaper ones serve as well."""
    scheme = Parametric(cells)

    def draws(sizes: Iterable[int]) -> Iterator[Floats]:
        for index, size in enumerate(sizes):
            yield scheme.draw(block_generator(settings.seed % 2**32, index), size)

    return Replicates(scheme, draws, block_size(scheme), settings.iter)


def _permuted(study: Study) -> Replicates:
    """R pools the values, and deals them out again, cell by cell and column by column."""
    scheme = Permutation(study.cells)
    pooled = np.concatenate([group.ravel("F") for group in study.groups])
    pooled -= pooled.mean()
    starts = np.cumsum([0, *(group.size for group in study.groups)])
    places = np.vstack(
        [
            start + np.arange(group.size).reshape(group.shape, order="F")
            for start, group in zip(starts, study.groups)
        ]
    )[_subject_order(scheme)]

    def draws(sizes: Iterable[int]) -> Iterator[Floats]:
        stream = Permutations(study.settings.seed, len(pooled))
        for size in sizes:
            yield pooled[stream.draw(size).T[places]]

    return Replicates(scheme, draws, block_size(scheme), study.settings.iter)


def _subject_order(scheme: Wild | Permutation) -> Ints:
    """The subject that each row of the scheme's draws stands for."""
    counts = scheme.cells.counts
    starts = np.cumsum(counts) - counts
    return np.concatenate(
        [(starts[bucket.cells, None] + np.arange(bucket.n)).ravel() for bucket in scheme.buckets]
    )


class _ObservedSpread(Source):
    """The means of the replicates with the covariances of the data."""

    def __init__(self, replicates: Source, cells: Cells) -> None:
        super().__init__(cells)
        self._replicates = replicates

    def _prepare(self, view: View) -> Callable[[Floats], Moments]:
        read_means = self._replicates.reader(View(view.within, full=False))
        _, variances, covariances = observe(self.cells)[view]

        def read(draw: Floats) -> Moments:
            size = draw.shape[-1]
            repeated = None if covariances is None else covariances.repeat(size, axis=-1)
            return Moments(read_means(draw).means, variances.repeat(size, axis=-1), repeated)

        return read
