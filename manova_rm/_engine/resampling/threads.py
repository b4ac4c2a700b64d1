"""What depends on the platform's threads: how many, whether any, and those of the BLAS."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_LIMITING = threading.Lock()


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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so only one run at a time sets it and lifts it.

    An overlapping run would take 1 for the count to restore. Nor can it take the limit over,
    since threadpoolctl lets only the thread that set a limit lift it.
    """
    with ExitStack() as stack:
        if _LIMITING.acquire(blocking=False):
            stack.callback(_LIMITING.release)
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield
