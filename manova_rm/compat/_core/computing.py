"""The engine, for `compat`: its statistics, and its schemes run on random numbers from outside.

How a scheme lays out its draws stays on this side.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, cell_starts
from ..._design.hypothesis import Hypothesis, matrix_hypothesis
from ..._design.matrices import first_level_differences
from ..._design.terms import term_hypotheses
from ..._engine.cells import Cells
from ..._engine.moments import Block, Moments, Projection, Source, observe
from ..._engine.resampling.pvalues import chi_square_tail, f_tail, rejecting_counts
from ..._engine.resampling.runner import block_generator, block_size
from ..._engine.resampling.schemes import Parametric, Permutation, Wild
from ..._engine.resampling.threads import one_blas_thread
from ..._engine.statistics.contrasts import Contrasts
from ..._engine.statistics.quadratic import ATS, MATS, WTS
from ..._engine.wald.elimination import inverse_form
from ..._engine.wald.sandwich import Sandwich
from ..._inference.request import DEFAULT_RESAMPLES, R_SCHEMES
from ..._progress import progress_bar

__all__ = [
    "ATS",
    "DEFAULT_RESAMPLES",
    "MATS",
    "R_SCHEMES",
    "WTS",
    "Block",
    "Cells",
    "Contrasts",
    "Hypothesis",
    "Projection",
    "Replicates",
    "Sandwich",
    "chi_square_tail",
    "f_tail",
    "first_level_differences",
    "inverse_form",
    "matrix_hypothesis",
    "observe",
    "one_blas_thread",
    "parametric_replicates",
    "permuted_replicates",
    "rejecting_counts",
    "signed_replicates",
    "term_hypotheses",
    "unscaled_cells",
]

_SLICE_FLOATS = 2**21

# A function that starts a stream afresh. The stream gives a row for each of so many replicates.
Stream = Callable[[], Callable[[int], Any]]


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

    def with_observed_spread(self, cells: Cells) -> "Replicates":
        """The means of these replicates, with the covariances of the data."""
        return replace(self, source=_ObservedSpread(self.source, cells))


def unscaled_cells(values: Floats, counts: Ints) -> tuple[Cells, Floats]:
    """Cells in the outcomes' own units, and the typical size of each varying outcome's unit."""
    cells = Cells.of_values(values, counts)
    unit = cells.scale
    assert cells.residuals is not None
    with np.errstate(over="ignore"):
        unscaled = replace(
            cells,
            components=cells.components * unit,
            resolution=0.0,
            roots=cells.roots * unit[:, None],
            residuals=cells.residuals * unit[:, None],
            scale=np.ones_like(unit),
        )
    return unscaled, unit[cells.standard_errors.any(axis=(0, 1))]


def parametric_replicates(cells: Cells, seed: int, count: int) -> Replicates:
    """From the engine's own random numbers."""
    scheme = Parametric(cells)

    def draws(sizes: Iterable[int]) -> Iterator[Floats]:
        for index, size in enumerate(sizes):
            yield scheme.draw(block_generator(seed, index), size)

    return Replicates(scheme, draws, block_size(scheme), count)


def signed_replicates(cells: Cells, rows: list[Floats], signs: Stream, count: int) -> Replicates:
    """Each cell's `(n, t d)` `rows`, times a sign for each subject."""
    a, t, d = cells.means.shape
    # The engine reads from the roots what is constant, and a mis-centred constant is not.
    spreads = [np.diag(np.sqrt(np.mean(group**2, axis=0) / len(group))) for group in rows]
    shifted = replace(
        cells,
        roots=np.reshape(spreads, (a, t, d, -1)),
        residuals=np.vstack(rows).T.reshape(t, d, -1),
    )
    scheme = Wild(shifted, "rademacher")
    subjects = _subject_order(scheme)

    def draws(sizes: Iterable[int]) -> Iterator[Floats]:
        return (block.T[subjects] for block in map(signs(), sizes))

    return Replicates(scheme, draws, block_size(scheme), count)


def permuted_replicates(
    cells: Cells, pooled: Floats, places: Ints, permutations: Stream, count: int
) -> Replicates:
    """`places` is `(N, t)`: where in the permuted `pooled` values each subject finds its own."""
    scheme = Permutation(cells)
    places = places[_subject_order(scheme)]

    def draws(sizes: Iterable[int]) -> Iterator[Floats]:
        return (pooled[block.T[places]] for block in map(permutations(), sizes))

    return Replicates(scheme, draws, block_size(scheme), count)


def _subject_order(scheme: Wild | Permutation) -> Ints:
    """The subject that each row of the scheme's draws stands for."""
    counts = scheme.cells.counts
    starts = cell_starts(counts)
    return np.concatenate(
        [(starts[bucket.cells, None] + np.arange(bucket.n)).ravel() for bucket in scheme.buckets]
    )


class _ObservedSpread(Source):
    def __init__(self, replicates: Source, cells: Cells) -> None:
        super().__init__(cells)
        self._replicates = replicates

    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        read_means = self._replicates.reader(Projection(projection.within, full=False))
        _, variances, covariances = observe(self.cells)[projection]

        def read(draw: Floats) -> Moments:
            size = draw.shape[-1]
            repeated = None if covariances is None else covariances.repeat(size, axis=-1)
            return Moments(read_means(draw).means, variances.repeat(size, axis=-1), repeated)

        return read
