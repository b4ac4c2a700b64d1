"""Draws replicates block by block, on threads, in bounded memory.

A block's size and random stream depend on the sample and the seed alone. So every worker count,
and every follow-up of a fit, sees the same replicates.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._limits import check_memory
from ..._progress import progress_bar
from ..buffers import reusing
from ..cells import Cells
from ..moments import Block
from ..statistics.quadratic import Statistic
from .pvalues import tie_threshold
from .registry import make_scheme
from .schemes import Scheme
from .threads import one_blas_thread, start_thread, worker_count

# These four fix the blocks, and so each seed's p-values: they must never change.
_BLOCK_FLOATS = 2**19  # a block's draw stays near the cache
_LARGEST_BLOCK = 2_500  # the usual 10,000 replicates make at least four blocks to share
_SHORTEST_BLOCK = 64  # shorter vectors spend their time in NumPy's loop overhead...
_LARGEST_DRAW_FLOATS = 2**22  # ...which is accepted only to keep a draw within this

_SLICE_FLOATS = 2**22  # a block is evaluated in slices that need at most 32 MB
_ALL_WORKERS_FLOATS = 2**26  # and fewer threads are used if together they would pass 512 MB
# Threads pay from a few milliseconds of work, if each statistic's arrays take long enough that
# NumPy's calls, which hold the GIL, are a small part.
_THREADS_FROM_FLOATS = 2**21
_THREADS_FROM_STATISTIC_FLOATS = 2**17


@dataclass(frozen=True)
class Resampling:
    scheme: str
    weights: str
    n_resamples: int
    seed: int
    n_jobs: int | None = None
    progress: bool | None = None

    def replicates(self, cells: Cells, statistic: Statistic, rows: int = 1) -> Floats:
        """Every replicate of a statistic that has `rows` values."""
        check_memory(2 * rows * self.n_resamples, "Keeping the replicates", "Lower n_resamples.")
        parts: dict[int, Floats] = {}
        _Run(self, cells, [statistic], lambda start, values: parts.update({start: values[0]}))()
        return np.concatenate([parts[start] for start in sorted(parts)], axis=-1)

    def check(self, cells: Cells, statistics: Sequence[Statistic]) -> None:
        """Raise now what running these statistics would raise."""
        _Run(self, cells, statistics, lambda start, values: None)

    def exceedances(
        self, cells: Cells, statistics: Sequence[Statistic], observed: Sequence[Floats]
    ) -> list[Ints]:
        """How many replicates reach each observed value, which has a last axis of length 1."""
        thresholds = [tie_threshold(value) for value in observed]
        counts = [np.zeros(value.shape[:-1], dtype=np.intp) for value in observed]

        def count(_: int, values: list[Floats]) -> None:
            for total, replicates, threshold in zip(counts, values, thresholds):
                total += (replicates >= threshold).sum(axis=-1)

        if statistics:
            _Run(self, cells, statistics, count)()
        return counts


def block_size(scheme: Scheme) -> int:
    """Long enough to hide the cost of a NumPy call, short enough to stay near the cache."""
    roots = scheme.cells.roots
    floats = max(scheme.draw_size, roots.size)
    shortest = min(_SHORTEST_BLOCK, max(1, _LARGEST_DRAW_FLOATS // scheme.draw_size))
    return min(_LARGEST_BLOCK, max(shortest, _BLOCK_FLOATS // floats))


def block_generator(seed: int, index: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(index,))))


class _Run:
    """Plain threads, since NumPy releases the GIL and a whole fit can take a few milliseconds."""

    def __init__(
        self,
        settings: Resampling,
        cells: Cells,
        statistics: Sequence[Statistic],
        receive: Callable[[int, list[Floats]], object],
    ) -> None:
        self._settings, self._statistics, self._receive = settings, statistics, receive
        self._scheme = make_scheme(cells, settings.scheme, settings.weights)
        # A full projection also serves the variances of its key, so it is read first.
        projections = sorted(
            (v for s in statistics for v in s.projections), key=lambda projection: projection.full
        )
        self._projections = list(
            {projection.key: projection for projection in projections}.values()
        )
        self._floats = sum(map(self._scheme.footprint, self._projections))
        self._floats += max(statistic.footprint for statistic in statistics)
        check_memory(self._floats, "One replicate", "Use fewer outcomes, levels or contrasts.")
        self._size = block_size(self._scheme)
        self._slice = min(self._size, max(1, _SLICE_FLOATS // self._floats))
        self._starts = iter(range(0, settings.n_resamples, self._size))
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._errors: list[BaseException] = []

    def __call__(self) -> None:
        settings = self._settings
        for projection in self._projections:
            self._scheme.reader(projection)
        floats = self._floats * self._slice + 2 * self._scheme.draw_size * self._size
        blocks = -(-settings.n_resamples // self._size)
        workers = min(worker_count(settings.n_jobs), blocks, _ALL_WORKERS_FLOATS // floats)
        if settings.n_jobs is None and not self._threads_pay():
            workers = 1
        with progress_bar(settings.n_resamples, "resample", settings.progress) as self._advance:
            if workers <= 1:
                return self._work()
            with one_blas_thread():
                self._work_together(workers)

    def _threads_pay(self) -> bool:
        """Not on a short run, nor on many short array operations, which wait for the GIL."""
        floats = self._floats + self._scheme.draw_size
        return (
            floats * self._settings.n_resamples >= _THREADS_FROM_FLOATS
            and floats * self._size >= _THREADS_FROM_STATISTIC_FLOATS * len(self._statistics)
        )

    def _work_together(self, workers: int) -> None:
        threads = []
        try:
            with self._lock:  # Ctrl-C inside start() must not leave an unlisted thread at work
                for _ in range(workers - 1):
                    if thread := start_thread(self._help):
                        threads.append(thread)
            self._work()
            for thread in threads:
                thread.join()
        finally:
            self._stop.set()
            for thread in threads:
                thread.join()
        if self._errors:
            raise self._errors[0]

    def _help(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._errors.append(error)
            self._stop.set()

    @reusing(_BLOCK_FLOATS + _SLICE_FLOATS)
    def _work(self) -> None:
        while not self._stop.is_set():
            with self._lock:
                start = next(self._starts, None)
            if start is None:
                return
            self._block(start)

    @reusing()
    def _block(self, start: int) -> None:
        size = min(self._size, self._settings.n_resamples - start)
        draw = self._scheme.draw(block_generator(self._settings.seed, start // self._size), size)
        for offset in range(0, size, self._slice):
            if not self._stop.is_set():
                self._evaluate(start + offset, draw[..., offset : offset + self._slice])

    @reusing()
    def _evaluate(self, start: int, draw: Floats) -> None:
        block = Block(self._scheme, draw)
        for projection in self._projections:
            block[projection]
        values = []
        for statistic in self._statistics:
            with reusing():
                values.append(statistic(block))
        with self._lock:
            self._receive(start, values)
            self._advance(draw.shape[-1])
