"""What depends on the platform's threads: how many, whether any, and those of the BLAS."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any


def worker_count(n_jobs: int | None) -> int:
    """As in joblib, -1 means all cores and -2 all but one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if n_jobs is None or n_jobs < 0:
        return max(1, (cores or 1) + 1 + (n_jobs or -1))
    return n_jobs


def start_thread(target: Callable[[], object]) -> threading.Thread | None:
    """None where no further thread can start, as in JupyterLite or at a limit on processes."""
    thread = threading.Thread(target=target, name="manova_rm", daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def threads_can_start() -> bool:
    if thread := start_thread(lambda: None):
        thread.join()
    return thread is not None


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SharedLimit:
    """The limit is the whole process's, so the first run sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock, self._runs, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._runs:
                self._limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
            self._runs += 1
        try:
            yield
        finally:
            with self._lock:
                self._runs -= 1
                if not self._runs:
                    self._limit.close()


one_blas_thread = _SharedLimit()
