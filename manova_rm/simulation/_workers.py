"""Share simulated data sets among joblib's workers."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from itertools import islice
from typing import Any

import numpy as np

from .._arrays import Ints
from .._engine.resampling.threads import threads_can_start
from .._progress import progress_bar
from ..errors import warn
from ._trials import Trials

# A task ends at either size: long enough to be worth sending, short enough to move the bar.
_TASK_REPLICATES = 25_000
_TASK_DATASETS = 50
_PROCESSES_FROM_TASKS = 20  # starting them takes about as long as this many small ones
_TASKS_PER_ROUND = 4  # for each worker, so that few stand idle at the end of a round


def count_rejections(
    studies: Sequence[Trials], n_datasets: int, n_jobs: int | None, progress: bool | None
) -> list[Ints]:
    from joblib import delayed

    n_resamples = studies[0].requests[0].resampling.n_resamples
    step = max(1, min(_TASK_DATASETS, _TASK_REPLICATES // n_resamples))
    tasks = [
        (study, start, min(start + step, n_datasets))
        for study in range(len(studies))
        for start in range(0, n_datasets, step)
    ]
    # A task holds no bare array: Dask would place that on one worker, and lose it with the worker.
    calls = (delayed(studies[study].rejections)(start, stop) for study, start, stop in tasks)
    results = _results(calls, _workers(n_jobs, len(tasks)))
    totals, degenerate = [np.zeros(1, dtype=np.intp)] * len(studies), 0
    try:
        with progress_bar(len(studies) * n_datasets, " data sets", progress) as advance, _streams():
            for (counts, constant), (study, start, stop) in zip(results, tasks, strict=True):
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


@contextmanager
def _streams() -> Iterator[None]:
    """joblib flushes both when it starts a process, and without a console they are None."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if stream is None:
                stack.enter_context(redirect(StringIO()))
        yield


def _results(calls: Iterator[Any], workers: int | None) -> Generator[Any, None, None]:
    """In the order of the calls, and as they come, for the progress bar."""
    from joblib import Parallel, effective_n_jobs

    try:
        parallel = Parallel(workers, batch_size=1, return_as="generator")
    except ValueError:  # the multiprocessing backend returns whole lists only
        step = _TASKS_PER_ROUND * effective_n_jobs(workers)
        with Parallel(workers, batch_size=1) as parallel:
            while some := list(islice(calls, step)):
                yield from parallel(some)
    else:
        yield from parallel(calls)


def _workers(n_jobs: int | None, tasks: int) -> int | None:
    """None leaves the choice to a surrounding `joblib.parallel_config`."""
    from joblib import effective_n_jobs, parallel_config

    if not threads_can_start():  # every parallel backend needs some, to manage its workers
        return 1
    with parallel_config() as surrounding:
        configured = isinstance(surrounding["n_jobs"], int) or effective_n_jobs(None) != 1
    if n_jobs is not None or configured:
        return n_jobs
    return -1 if tasks >= _PROCESSES_FROM_TASKS else 1
