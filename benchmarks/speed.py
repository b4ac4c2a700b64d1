"""Time whole calls at 10,000 resamples, beside the baseline and R: python -m benchmarks.speed

The baseline and R run fewer resamples. Only the part of their time that grows with the
resamples is scaled up.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from manova_rm import Fit, ManovaWarning

from . import baseline, r_package
from .cases import CASES, PEER, Case
from .timing import median_seconds, print_header, print_row

RESAMPLES = 10_000


def scaled(fixed: float, total: float, n_resamples: int) -> float:
    return fixed + (total - fixed) * (RESAMPLES - 2) / (n_resamples - 2)


def baseline_seconds(case: Case, data: pd.DataFrame, fit: Fit) -> float:
    def timed(n_resamples: int) -> float:
        return median_seconds(lambda: baseline.p_values(case, data, fit.design, n_resamples), 1)

    timed(2)
    return scaled(timed(2), timed(case.slow_resamples), case.slow_resamples)


def measure(case: Case, data: pd.DataFrame, with_r: bool) -> None:
    fit = case.fit(data)
    ours = median_seconds(lambda: case.fit(data).table, 15)
    alone = median_seconds(lambda: case.fit(data, n_jobs=1).table, 15)
    slow = baseline_seconds(case, data, fit)
    cells = [
        f"{ours * 1e3:.0f} ms",
        f"{alone * 1e3:.0f} ms",
        f"{slow:.1f} s",
        f"{slow / ours:,.0f}×",
    ]
    if with_r:
        r = scaled(*r_package.seconds(case, data, case.slow_resamples), case.slow_resamples)
        cells += [f"{r:,.1f} s", f"{r / ours:,.0f}×", f"{case.target:,}×"]
    print_row(case.name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=PEER, help="folder of eeg.csv and the others")
    parser.add_argument("--case", action="append", choices=[case.name for case in CASES])
    options = parser.parse_args()
    warnings.simplefilter("ignore", ManovaWarning)
    with_r = r_package.installed()
    r_columns = ["R", "Ratio", "Aim"] if with_r else []
    print_header("Case", "manova_rm", "One thread", "Baseline", "Ratio", *r_columns)
    for case in CASES:
        if options.case and case.name not in options.case:
            continue
        if (data := case.load(options.data)) is None:
            print_row(case.name, f"skipped: no {case.source}.csv in {options.data}")
        else:
            measure(case, data, with_r)


if __name__ == "__main__":
    main()
