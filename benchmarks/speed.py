"""Time whole calls at 10,000 resamples, beside the baseline and R: python -m benchmarks.speed

The baseline and R run two smaller numbers of resamples, and the line through their times is
extended, so their set-up is not scaled. Each figure is the median of the repeats, with its range.
"""

import argparse
from pathlib import Path

import pandas as pd

from . import baseline, r_package
from .cases import CASES, PEER, Case
from .timing import (
    median_seconds,
    print_header,
    print_machine,
    print_row,
    quiet,
    ratios,
    scaled_seconds,
    seconds,
    with_range,
)

_SECONDS_PER_REPEAT = 0.5  # our call is repeated for about this long, and its median taken


def measure(case: Case, data: pd.DataFrame, repeats: int, with_r: bool) -> None:
    design = case.fit(data).design
    baseline.p_values(case, data, design, 2)
    calls = max(3, round(_SECONDS_PER_REPEAT / seconds(lambda: case.fit(data).table)))
    ours, alone, slow, r = [], [], [], []
    for _ in range(repeats):
        ours.append(median_seconds(lambda: case.fit(data).table, calls))
        if with_r:
            r.append(r_package.scaled_seconds(case, data))
        alone.append(median_seconds(lambda: case.fit(data, n_jobs=1).table, calls))
        slow.append(
            scaled_seconds(lambda n: baseline.p_values(case, data, design, n), case.slow_resamples)
        )
    cells = [with_range([1e3 * time for time in times], " ms") for times in (ours, alone)]
    cells.append(ratios(slow, ours))
    if with_r:
        cells += [with_range(r, " s"), ratios(r, ours)]
    print_row(case.name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=PEER, help="folder of eeg.csv and the others")
    parser.add_argument("--case", action="append", choices=[case.name for case in CASES])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    quiet()
    with_r = r_package.installed()
    r_columns = ["R", "Faster than R"] if with_r else []
    print_machine()
    print_header("Case", "`manova_rm`", "One thread", "Faster than the baseline", *r_columns)
    for case in CASES:
        if options.case and case.name not in options.case:
            continue
        if (data := case.load(options.data)) is None:
            print_row(case.name, f"skipped: no {case.source}.csv in {options.data}")
        else:
            measure(case, data, options.repeats, with_r)


if __name__ == "__main__":
    main()
