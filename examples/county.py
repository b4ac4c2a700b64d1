"""The county example of Friedrich and Pauly (2018): its printed MATS, and the right one.

    python examples/county.py path/to/county_facts.csv

The file is not shipped. The paper takes it from the US Census county facts at
https://www.kaggle.com/joelwilson/2012-2016-presidential-elections
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from manova_rm import MANOVA, ManovaWarning, compat

POPULATION = "PST045214"
PERCENTAGES = ["SEX255214", "RHI125214", "RHI225214", "RHI325214", "RHI425214", "RHI525214"]
FORMULA = f"cbind({POPULATION}, {', '.join(PERCENTAGES)}) ~ state"
FEWEST_COUNTIES = 15
RESAMPLES = 1_000


def read_counties(path: Path) -> pd.DataFrame:
    """The counties of the paper's 43 states."""
    facts = pd.read_csv(path, encoding_errors="replace")
    facts = facts.rename(columns={"state_abbreviation": "state"})
    columns = ["state", POPULATION, *PERCENTAGES]
    if absent := [name for name in columns if name not in facts]:
        raise ValueError(f"it has no column {', '.join(absent)}")
    counties = facts.loc[facts["state"].notna(), columns]  # totals have no state
    return counties.groupby("state").filter(lambda state: len(state) >= FEWEST_COUNTIES)


def r_mats(formula: str, counties: pd.DataFrame) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ManovaWarning)  # the output below explains the fault
        result = compat.MANOVA_wide(formula, counties, iter=1, seed=1)
    return result.MATS.loc["state", "Test statistic"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="county_facts.csv")
    path = parser.parse_args().path
    try:
        counties = read_counties(path)
    except (OSError, ValueError) as error:
        parser.error(f"cannot use {path}: {error}")

    # Population is very skewed, which the nonparametric bootstrap bears best.
    fit = MANOVA(FORMULA, counties, resampling="nonparametric", n_resamples=RESAMPLES, seed=1)
    rescaled = counties.assign(**{POPULATION: counties[POPULATION] / 1e5})
    statistics = {
        "MANOVA.RM, as printed in the paper": r_mats(FORMULA, counties),
        "MANOVA.RM, on population alone": r_mats(f"{POPULATION} ~ state", counties),
        "MANOVA.RM, with population in units of 100,000": r_mats(FORMULA, rescaled),
        "manova_rm, in any units": fit.table.loc["state", "MATS"],
    }
    print(f"MATS of {len(counties):,} counties in {counties['state'].nunique()} states\n")
    for label, value in statistics.items():
        print(f"{label:<48}{value:>9.3f}")
    print(
        "\nPopulation varies so much more than the six percentages that R's pseudo-inverse drops\n"
        "them. The states differ either way, but the paper's figure tests population alone.\n"
    )
    print(fit)


if __name__ == "__main__":
    main()
