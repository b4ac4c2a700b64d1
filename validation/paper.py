"""Rerun the type-I error tables of Friedrich and Pauly (2018): python -m validation.paper

Each finished setting is saved at once. The same command goes on after an interruption, and
then compares the result with the paper.
"""

import argparse
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from manova_rm import simulation

from .paper_settings import scenario
from .store import DATA, resume

PAPER_DATASETS = 5_000
SETTING = ["layout", "distribution", "d", "setting", "n"]
TESTS = {
    "wts_chi2": ("WTS", "asymptotic"),
    "wts_parametric": ("WTS", "parametric"),
    "mats_wild": ("MATS", "wild"),
    "mats_parametric": ("MATS", "parametric"),
    "mats_nonparametric": ("MATS", "nonparametric"),
}


def published() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "paper_type1_error.csv")
    return rows[(rows["setting"] != "S5") | (rows["d"] == 4)]  # S5 is defined for d = 4 only


def simulate(rows: pd.DataFrame, datasets: int, resamples: int, n_jobs: int | None) -> pd.DataFrame:
    """The rows of one setting, whose terms share their data sets. Rates are in percent."""
    first = rows.iloc[0]
    n = [int(size) for size in first["n"].split()]
    rates = simulation.type1_error(
        scenario(first["setting"], int(first["d"]), n, first["distribution"]),
        resampling=["parametric", "wild", "nonparametric"],
        weights="normal",
        n_datasets=datasets,
        n_resamples=resamples,
        seed=zlib.crc32(" ".join(map(str, first[SETTING])).encode()),
        n_jobs=n_jobs,
        progress=False,
    ).table.set_index(["term", "statistic", "resampling"])["rate"]
    found = {
        column: [round(100 * rates[term, *test], 4) for term in rows["term"]]
        for column, test in TESTS.items()
    }
    return rows.assign(**found, datasets=datasets, resamples=resamples)


def run(
    rows: pd.DataFrame, output: Path, datasets: int, resamples: int, n_jobs: int | None = None
) -> pd.DataFrame:
    tasks = {
        key: partial(simulate, part, datasets, resamples, n_jobs)
        for key, part in rows.groupby(SETTING, sort=False)
    }
    return resume(output, SETTING, tasks, datasets, resamples)


def compare(ours: pd.DataFrame) -> pd.DataFrame:
    """One row for each published figure, with its distance in standard errors of both studies."""
    keys = [*SETTING, "term"]
    figures = published().melt(keys, list(TESTS), "test", "paper").dropna()
    figures = figures.merge(ours.melt([*keys, "datasets"], list(TESTS), "test", "ours"))
    n = figures["datasets"]
    p = (figures["paper"] * PAPER_DATASETS + figures["ours"] * n) / (PAPER_DATASETS + n)
    error = np.sqrt(p * (100 - p) * (1 / PAPER_DATASETS + 1 / n))
    return figures.assign(z=((figures["ours"] - figures["paper"]) / error).fillna(0.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=DATA / "our_type1_error.csv")
    parser.add_argument("--datasets", type=int, default=2_000)
    parser.add_argument("--resamples", type=int, default=499)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    ours = run(published(), options.output, options.datasets, options.resamples, options.jobs)
    figures = compare(ours)
    distance = figures["z"].abs()
    print(f"{len(ours)} rows, {len(figures):,} published figures")
    print(f"Within 3 standard errors: {(distance <= 3).mean():.1%}")
    print(f"Beyond 4.5: {(distance > 4.5).sum()}")
    print(figures[distance > 3].round(2).to_string(index=False))


if __name__ == "__main__":
    main()
