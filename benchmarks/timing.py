"""What the benchmarks share."""

import multiprocessing
import os
import platform
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from manova_rm import ManovaWarning

RESAMPLES = 10_000


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def median_seconds(call: Callable[[], object], repeats: int) -> float:
    return statistics.median(seconds(call) for _ in range(repeats))


def scaled(counts: tuple[int, int], times: Sequence[float]) -> float:
    """The time of `RESAMPLES`, on the line through two shorter runs, so set-up counts once."""
    (few, many), (short, long) = counts, times
    return short + (long - short) * (RESAMPLES - few) / (many - few)


def scaled_seconds(call: Callable[[int], object], counts: tuple[int, int]) -> float:
    few, many = counts
    return scaled(counts, [seconds(lambda: call(few)), seconds(lambda: call(many))])


def figure(value: float) -> str:
    """Two significant digits, or all whole ones."""
    return f"{value:,.0f}" if abs(value) >= 9.95 else f"{value:#.2g}"


def with_range(values: Sequence[float], unit: str) -> str:
    """The median, then the least and the most."""
    return (
        f"{figure(statistics.median(values))}{unit} ({figure(min(values))}–{figure(max(values))})"
    )


def ratios(numerators: Sequence[float], denominators: Sequence[float]) -> str:
    """Repeat by repeat, so that a slow spell of the machine meets both sides."""
    return with_range([top / bottom for top, bottom in zip(numerators, denominators)], "×")


def quiet() -> None:
    warnings.simplefilter("ignore", ManovaWarning)


def print_with_peak(name: str, measure: Callable[[], str]) -> None:
    """A row that is measured in a process of its own, whose peak memory ends the row."""
    process = multiprocessing.get_context("spawn").Process(target=_alone, args=(name, measure))
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"The row {name!r} failed.")


def _alone(name: str, measure: Callable[[], str]) -> None:
    quiet()
    result = measure()
    print_row(name, result, f"{_peak_bytes() / 1e6:,.0f} MB")


def _peak_bytes() -> int:
    if sys.platform == "linux":  # there getrusage would count the parent's peak too
        with open("/proc/self/status", encoding="utf-8") as status:
            return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def print_machine() -> None:
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, pandas {pd.__version__}"
    )


def print_header(*columns: str) -> None:
    print()
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)
