"""Share simulated data sets among joblib's workers."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Ints
from .._progress import progress_bar
from ..errors import warn
from ._trials import Trials

_TASK_REPLICATES = 25_000
_PROCESSES_FROM_DATASETS = 1_000  # starting them takes about as long as this many small ones


def count_rejections(
    studies: Sequence[Trials], n_datasets: int, n_jobs: int | None, progress: bool | None
) -> list[Ints]:
    from joblib import Parallel, delayed

    step = max(1, min(50, _TASK_REPLICATES // studies[0].requests[0].resampling.n_resamples))
    tasks = [
        (study, start, min(start + step, n_datasets))
        for study in range(len(studies))
        for start in range(0, n_datasets, step)
    ]
    workers = _default_workers(len(tasks) * 50) if n_jobs is None else n_jobs
    # A task holds no bare array: Dask would place that on one worker, and lose it with the worker.
    results = Parallel(workers, batch_size=1, return_as="generator")(
        delayed(studies[study].rejections)(start, stop) for study, start, stop in tasks
    )
    totals, degenerate = [np.zeros(1, dtype=np.intp)] * len(studies), 0
    try:
        with progress_bar(len(studies) * n_datasets, " data sets", progress) as advance:
            for (counts, constant), (study, start, stop) in zip(results, tasks):
                totals[study] = totals[study] + counts
                degenerate += constant
                advance(stop - start)
    except BaseException as error:
        results.throw(error)  # so that joblib stops its workers now
    if degenerate:
        warn(
            f"In {degenerate:,} simulated data sets an outcome was constant in some cell. They "
            "were tested with a generalised inverse; a fit would warn of them or refuse them."
        )
    return totals


def _default_workers(datasets: int) -> int | None:
    """None leaves the choice to a surrounding `joblib.parallel_config`."""
    from joblib.parallel import LokyBackend, get_active_backend

    backend, configured = get_active_backend()
    if configured is not None or not isinstance(backend, LokyBackend):
        return None
    return -1 if datasets >= _PROCESSES_FROM_DATASETS else 1
