"""A progress bar that costs a short run nothing, not even the import of tqdm."""

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# A run that is expected to take longer than this is worth a bar.
_LONG_RUN_SECONDS = 3.0
# Before this, one-off costs such as imports would distort the expected time.
_FIRST_ESTIMATE_SECONDS = 0.5


@contextmanager
def progress_bar(total: int, unit: str, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. `None` shows a bar on long runs only.

    Workers may call it, one at a time, but only the thread that opened the bar draws. Ctrl-C can
    leave that thread holding a lock of tqdm's, and a worker that waited for it would never end.
    """
    start, bar, done, owner = time.monotonic(), None, 0, threading.get_ident()
    if sys.stderr is None:  # as under pythonw
        show = False

    def is_long() -> bool:
        elapsed = time.monotonic() - start
        expected_long = elapsed * total > _LONG_RUN_SECONDS * done
        return elapsed >= _FIRST_ESTIMATE_SECONDS and expected_long and done < total

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if threading.get_ident() != owner:
            return
        if bar is not None:
            bar.update(done - bar.n)
        elif show or (show is None and is_long()):
            bar = _bar(start, total=total, initial=done, unit=unit, leave=bool(show))

    try:
        yield advance
        advance(0)  # what the workers finished last
    finally:
        if bar is not None:
            bar.close()


def _bar(start: float, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm asks for ipywidgets, and does well without
        from tqdm.auto import tqdm
        from tqdm.std import TqdmDefaultWriteLock

    class Bar(tqdm):
        monitor_interval = 0  # its monitor thread would outlive the run

        def refresh(self, nolock: bool = False, lock_args: object = None) -> None:
            """tqdm's own keeps the lock of all bars if Ctrl-C comes while it draws."""
            with self.get_lock():
                super().refresh(nolock=True)

        @property
        def format_dict(self) -> Any:
            """Timed from the start of the run, so that its first line has the remaining time."""
            whole_run = {"elapsed": time.monotonic() - start, "initial": 0, "rate": None}
            return {**super().format_dict, **whole_run}

    # tqdm's whole lock is multiprocessing's too, and making that fixes the start method.
    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar(**options)
