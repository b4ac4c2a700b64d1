"""What missing="mmrm" costs, beside R's mmrm: python -m benchmarks.mmrm [--rscript PATH]

A trial has two arms, 10 visits and a baseline slope for each. Our time is from the long table to
the printout, with 10,000 resamples; R's is that of its fit alone. Each ratio is the median of the
repeats, with its range. Needs Linux or macOS.
"""

import argparse
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from manova_rm import RM

from .timing import (
    figure,
    print_header,
    print_machine,
    print_row,
    print_with_peak,
    quiet,
    ratios,
    seconds,
)

FORMULA = "y ~ arm * visit + base * visit"
VISITS = 10
R_SCRIPT = f"""
    library(mmrm)
    data <- transform(read.csv("data.csv"), id = factor(id), visit = factor(visit))
    cat(system.time(mmrm({FORMULA} + us(visit | id), data))[["elapsed"]])
"""


def trial(subjects: int, scattered: bool = False) -> pd.DataFrame:
    """Each visit after the first loses 4% for good, or 10% for that visit if `scattered`."""
    rng, lags = np.random.default_rng(3), np.abs(np.subtract.outer(*[np.arange(VISITS + 1)] * 2))
    scores = rng.multivariate_normal(np.zeros(VISITS + 1), 0.3 + 0.7 * 0.7**lags, subjects)
    chances = rng.random((subjects, VISITS - 1))
    scores[:, 2:][chances < 0.1 if scattered else np.logical_or.accumulate(chances < 0.04, 1)] = (
        np.nan
    )
    ids = np.arange(subjects)
    wide = pd.DataFrame(scores[:, 1:]).assign(id=ids, arm=ids % 2, base=scores[:, 0])
    return wide.melt(["id", "arm", "base"], var_name="visit", value_name="y").dropna()


def ours(data: pd.DataFrame) -> float:
    options = {"within": "visit", "covariates": "base", "missing": "mmrm", "progress": False}
    return seconds(lambda: str(RM(FORMULA, data, "id", seed=1, **options)))


def theirs(rscript: str, data: pd.DataFrame) -> float:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "time.R").write_text(R_SCRIPT)
        run = subprocess.run([rscript, "time.R"], cwd=folder, capture_output=True, check=True)
    return float(run.stdout.split()[-1])


def has_mmrm(rscript: str) -> bool:
    check = [rscript, "-e", "library(mmrm)"]
    return bool(shutil.which(rscript)) and not subprocess.run(check, capture_output=True).returncode


def compare(name: str, one: Callable[[], float], other: Callable[[], float], repeats: int) -> None:
    times, others = zip(*((one(), other()) for _ in range(repeats)))
    medians = (f"{figure(statistics.median(column))} s" for column in (times, others))
    print_row(name, *medians, ratios(times, others))


def largest() -> str:
    return f"{figure(ours(trial(10_000, scattered=True)))} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript", default="Rscript", help="of an R that has the package mmrm")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    quiet()
    ours(trial(100))  # imports what the fits need
    print_machine()
    if not (with_r := has_mmrm(options.rscript)):
        print(f"{options.rscript} cannot load mmrm, so R's rows are left out.")
    print_header("Comparison", "First", "Second", "Ratio")
    for gaps, scattered in (("dropout", False), ("scattered gaps", True)):
        small, large = (trial(n, scattered) for n in (1_000, 10_000))
        if with_r:
            name, r = (
                f"R's mmrm, and ours: 1,000 subjects, {gaps}",
                partial(theirs, options.rscript),
            )
            compare(name, partial(r, small), partial(ours, small), options.repeats)
        name = f"10,000 subjects, and 1,000: {gaps}"
        compare(name, partial(ours, large), partial(ours, small), options.repeats)
    print_header("Fit", "Time", "Peak memory")
    print_with_peak("10,000 subjects, scattered gaps", largest)


if __name__ == "__main__":
    main()
