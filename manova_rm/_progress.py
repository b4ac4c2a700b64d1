"""A progress bar that costs a short run nothing, not even the import of tqdm."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_LONG_RUN_SECONDS = 2.0


@contextmanager
def progress_bar(total: int, unit: str, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. `None` shows a bar on long runs only."""
    due = time.monotonic() + {True: 0.0, None: _LONG_RUN_SECONDS, False: float("inf")}[show]
    bar, done = None, 0

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if bar is not None:
            bar.update(amount)
        elif time.monotonic() >= due:
            bar = _bar(total=total, initial=done, unit=unit, leave=bool(show))

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _bar(**options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm asks for ipywidgets, and does well without
        from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # its monitor thread would outlive the run

    return Bar(**options)
