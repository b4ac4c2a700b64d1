"""How time and peak memory grow with the problem: python -m benchmarks.growth

Each row runs in a process of its own. Its peak is the whole process's resident memory, Python
and the data included. Needs Linux or macOS.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import pandas as pd

from .synthetic import fit, frame
from .timing import median_seconds, print_header, print_machine, print_row, print_with_peak


def fit_seconds(data: pd.DataFrame, repeats: int = 3, **options: Any) -> float:
    fit(frame(40, 2, A=2))  # imports what a fit needs
    return median_seconds(lambda: fit(data, **options).table, repeats)


def many_rows() -> str:
    def resampling(data: pd.DataFrame) -> float:
        return (fit_seconds(data, n_resamples=50_019) - fit_seconds(data, n_resamples=19)) / 5

    small, large = frame(1_000, 10, A=2, B=3), frame(1_000_000, 10, A=2, B=3)
    few, many, whole = resampling(small), resampling(large), fit_seconds(large, 5)
    grouped = median_seconds(lambda: large.groupby(["A", "B"]).cov(), 5)
    return (
        f"{whole:.2f} s, {whole / (grouped + few):.1f}× pandas' grouped covariance plus the "
        f"resampling; resampling costs {many / few:.2f}× that of 1,000 rows"
    )


def tenfold(make: Callable[[int], pd.DataFrame], size: int) -> str:
    small, large = fit_seconds(make(size // 10)), fit_seconds(make(size))
    return f"{large:.2f} s, {large / small:.1f}× a tenth of the size"


def many_outcomes() -> str:
    return tenfold(lambda d: frame(40, d, A=2), 2_000)


def many_groups() -> str:
    return tenfold(lambda a: frame(20 * a, 5, A=a), 1_000)


def many_resamples() -> str:
    return f"{fit_seconds(frame(120, 6, A=2, B=3), 1, n_resamples=1_000_000):.1f} s"


def wild() -> str:
    return f"{fit_seconds(frame(100_000, 10, A=2, B=3), 1, resampling='wild'):.1f} s"


def nonparametric() -> str:
    return f"{fit_seconds(frame(100_000, 10, A=2, B=3), 1, resampling='nonparametric'):.1f} s"


ROWS = {
    "1,000,000 rows, 10 outcomes, 2 × 3": many_rows,
    "2,000 outcomes, 20 + 20 subjects": many_outcomes,
    "1,000 groups of 20, 5 outcomes": many_groups,
    "1,000,000 resamples, 6 outcomes, 2 × 3": many_resamples,
    "Wild, 100,000 rows, 10 outcomes, 2 × 3": wild,
    "Nonparametric, the same": nonparametric,
}


def import_times() -> str:
    script = """
from time import perf_counter as now
start = now(); import pandas
pandas_done = now(); import manova_rm
imported = now()
manova_rm.MANOVA("mortality ~ location", manova_rm.datasets.load("water"))
print(pandas_done - start, imported - pandas_done, now() - imported)
"""
    with tempfile.TemporaryDirectory() as cache:  # an installed package has its bytecode ready
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        command = [sys.executable, "-c", script]
        _, *runs = (subprocess.check_output(command, env=settings).split() for _ in range(8))
    pandas, ours, first = (statistics.median(map(float, column)) for column in zip(*runs))
    return f"adds {ours / pandas:.0%} to pandas' import time; the first fit takes {first:.2f} s"


def main() -> None:
    print_machine()
    print_header("Problem", "Time", "Peak memory")
    for name, measure in ROWS.items():
        print_with_peak(name, measure)
    print_row("`import manova_rm`", import_times(), "")


if __name__ == "__main__":
    main()
