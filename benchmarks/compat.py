"""Time manova_rm.compat beside R at 10,000 resamples: python -m benchmarks.compat

R runs fewer resamples, and so does compat for the county data's wild bootstrap. Only the part of
a time that grows with the resamples is scaled up.
"""

import argparse
from pathlib import Path

import pandas as pd

from manova_rm import compat

from . import r_package
from .cases import PEER, Case
from .timing import RESAMPLES, median_seconds, print_header, print_machine, print_row, quiet, scaled

_O2 = "O2 ~ Group * Staphylococci * Time"
_EEG_RM = "resp ~ sex * diagnosis * feature * region"
_COUNTY = "cbind(PST045214, SEX255214, RHI125214, RHI225214, RHI325214, RHI425214, RHI525214)"
_BOOTSTRAPS = ("WildBS", "paramBS")

CASES = [
    *(
        Case("o2cons RM", "o2cons", _O2, scheme, (200, 2_000), "Subject", ["Staphylococci", "Time"])
        for scheme in ("Perm", *_BOOTSTRAPS)
    ),
    *(
        Case("EEG RM", "eeg", _EEG_RM, scheme, (40, 400), "id", ["feature", "region"])
        for scheme in ("Perm", *_BOOTSTRAPS)
    ),
    *(
        Case("EEG MANOVA", "eeg", "resp ~ sex * diagnosis", scheme, (100, 1_000), "id")
        for scheme in _BOOTSTRAPS
    ),
    *(
        Case("county", "county_facts", f"{_COUNTY} ~ state", scheme, (10, 50))
        for scheme in _BOOTSTRAPS
    ),
]


def compat_seconds(case: Case, data: pd.DataFrame) -> float:
    def fit(n_resamples: int) -> object:
        options = {"resampling": case.scheme, "iter": n_resamples, "seed": 1}
        if case.within:
            return compat.RM(case.formula, data, case.subject, case.within, **options)
        if case.subject:
            return compat.MANOVA(case.formula, data, case.subject, **options)
        return compat.MANOVA_wide(case.formula, data, **options)

    def timed(n_resamples: int) -> float:
        return median_seconds(lambda: fit(n_resamples), 3)

    fit(2)
    if (case.name, case.scheme) == ("county", "WildBS"):
        return scaled((2, 150), [timed(2), timed(150)])
    return timed(RESAMPLES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=PEER, help="folder of eeg.csv and the others")
    parser.add_argument("--case", action="append", choices=sorted({case.name for case in CASES}))
    options = parser.parse_args()
    quiet()
    with_r = r_package.installed()
    if not with_r:
        print("R with MANOVA.RM was not found, so there are no ratios.")
    print_machine()
    print_header("Case", "Scheme", "compat", *(["R", "Ratio"] if with_r else []))
    for case in CASES:
        if options.case and case.name not in options.case:
            continue
        if (data := case.load(options.data)) is None:
            print_row(case.name, f"skipped: no {case.source}.csv in {options.data}")
            continue
        ours = compat_seconds(case, data)
        cells = [f"{ours:.2f} s"]
        if with_r:
            r = r_package.scaled_seconds(case, data)
            cells += [f"{r:,.0f} s", f"{r / ours:,.0f}×"]
        print_row(case.name, case.scheme, *cells)


if __name__ == "__main__":
    main()
