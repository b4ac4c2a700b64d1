"""What covariates and missing="ml" cost: python -m benchmarks.adjusted

Each fit has 10,000 resamples and, unless its row says otherwise, includes reading `table`. Each
ratio is the median of the repeats, with its range. Needs Linux or macOS.
"""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from manova_rm import RM, datasets

from .synthetic import fit, frame
from .timing import (
    figure,
    median_seconds,
    print_header,
    print_machine,
    print_row,
    print_with_peak,
    quiet,
    ratios,
    seconds,
)

Timer = Callable[[], float]


def timer(call: Callable[..., Any], *args: Any, calls: int = 1, **options: Any) -> Timer:
    return lambda: median_seconds(lambda: call(*args, **options).table, calls)


def compare(name: str, one: Timer, other: Timer, repeats: int = 5) -> None:
    pairs = [(one(), other()) for _ in range(repeats)]
    times, others = zip(*pairs)
    medians = (f"{figure(1e3 * statistics.median(column))} ms" for column in (times, others))
    print_row(name, *medians, ratios(times, others))


def adjusted(data: pd.DataFrame, right: str, calls: int = 1, **options: Any) -> Timer:
    """With two covariates."""
    age, score = np.random.default_rng(2).standard_normal((2, len(data)))
    data, options["covariates"] = data.assign(age=age, score=score), ["age", "score"]
    return timer(fit, data, f"{right} + age + score", calls=calls, **options)


def resampling(rows: int) -> Timer:
    """Of 10,000 resamples alone, as a tenth of what 100,000 more add to a fit."""
    data = frame(rows, 4, A=2, B=3)
    few, many = (adjusted(data, "A * B", n_resamples=n) for n in (19, 100_019))
    return lambda: (many() - few()) / 10


def trial(subjects: int, scattered: bool = False) -> pd.DataFrame:
    """Two arms by six correlated visits. Each visit loses 7%, for good unless `scattered`."""
    rng = np.random.default_rng(3)
    values = rng.standard_normal((subjects, 6)) + rng.standard_normal((subjects, 1))
    lost = rng.random((subjects, 5)) < 0.07
    values[:, 1:][lost if scattered else np.logical_or.accumulate(lost, axis=1)] = np.nan
    return pd.DataFrame(values).add_prefix("y").assign(arm=np.arange(subjects) % 2)


def visits(data: pd.DataFrame) -> Any:
    formula = "cbind(y0, y1, y2, y3, y4, y5) ~ arm * visit"
    return RM(formula, data, within="visit", missing="ml", seed=1, progress=False)


def printout(data: pd.DataFrame) -> Timer:
    return lambda: seconds(lambda: str(visits(data)))


def largest_trial() -> str:
    data = trial(10_000, scattered=True)
    return f"{figure(seconds(lambda: visits(data).table))} s"


def covariates() -> None:
    for name, right, data, calls in (
        ("3 groups of 50, 4 outcomes", "A", frame(150, 4, A=3), 7),
        ("2 × 3 cells of 20, 6 outcomes", "A * B", frame(120, 6, A=2, B=3), 3),
        ("200 groups of 10, 3 outcomes", "A", frame(2_000, 3, A=200), 1),
    ):
        plain = timer(fit, data, right, calls=calls)
        compare(f"Two covariates, and none: {name}", adjusted(data, right, calls), plain)
    name = "Resampling with two covariates: 100,000 subjects, and 1,000"
    compare(name, resampling(100_000), resampling(1_000))


def missing_values() -> None:
    formula = "cbind(bdi_2m, bdi_3m, bdi_5m, bdi_8m) ~ treatment * visit + bdi_pre"
    options: dict[str, Any] = {"within": "visit", "covariates": "bdi_pre", "seed": 1, "calls": 5}
    blues = partial(timer, RM, formula, datasets.load("beat_the_blues"), **options)
    name = '`"ml"`, and `"drop"`: `beat_the_blues`'
    compare(name, blues(missing="ml"), blues(missing="drop"))
    growth = '`"ml"`, 6 visits, 10,000 subjects and 1,000: '
    for name, scattered in (("dropout, to the printout", False), ("gaps, to the printout", True)):
        large, small = (printout(trial(n, scattered)) for n in (10_000, 1_000))
        compare(growth + name, large, small, repeats=3)
    large, small = (timer(visits, trial(n, scattered=True)) for n in (10_000, 1_000))
    compare(growth + "gaps, to `table`", large, small, repeats=3)


def main() -> None:
    quiet()
    adjusted(frame(400, 1, A=40), "A", n_resamples=19)()  # imports what the fits need
    print_machine()
    print_header("Comparison", "First", "Second", "Ratio")
    covariates()
    missing_values()
    print_header("Fit", "Time", "Peak memory")
    name = '`"ml"`, 10,000 subjects by 6 visits, gaps, to `table`'
    print_with_peak(name, largest_trial)


if __name__ == "__main__":
    main()
