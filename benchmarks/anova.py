"""What `ANOVA` and the floor cost: python -m benchmarks.anova [--data FOLDER]

Our time is the whole call, to `anova_table`. R's is lmerTest's fit and table, after a warm call.
The folder holds `pupils.csv`. Needs Linux or macOS.
"""

import argparse
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from manova_rm import ANOVA, MANOVA, datasets

from .mmrm import compare
from .timing import figure, print_header, print_machine, print_with_peak, quiet, seconds

CLUSTERED, LATTICE = "y ~ A * B + (1 | unit)", "y ~ variety + (1 | block)"


def clusters(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    unit = rng.integers(rows // 20, size=rows)
    y = rng.normal(size=rows // 20)[unit] + rng.normal(size=rows)
    return pd.DataFrame({"unit": unit, "A": unit % 3, "B": rng.integers(2, size=rows), "y": y})


def lattice(varieties: int, size: int) -> pd.DataFrame:
    """Three replicates, in blocks of that size."""
    rng, block = np.random.default_rng(1), np.arange(3 * varieties) // size
    variety = np.concatenate([rng.permutation(varieties) for _ in range(3)])
    y = rng.normal(size=block[-1] + 1)[block] + rng.normal(size=len(block))
    return pd.DataFrame({"block": block, "variety": variety, "y": y})


def ours(formula: str, data: pd.DataFrame, covariates: tuple[str, ...] = ()) -> float:
    return seconds(lambda: ANOVA(formula, data, covariates=list(covariates)).anova_table)


def in_r(
    formula: str, data: pd.DataFrame, covariates: tuple[str, ...] = (), timed: str = ""
) -> float:
    numbers = ", ".join(map(repr, [formula.split()[0], *covariates]))
    script = f"""
        suppressMessages({{library(lmerTest); library(emmeans)}})
        data <- read.csv("data.csv")
        for (name in setdiff(names(data), c({numbers}))) data[[name]] <- factor(data[[name]])
        fit <- lmer({formula}, data)
        run <- function() {timed or f"anova(lmer({formula}, data))"}
        warm <- run()
        cat(system.time(run())[["elapsed"]])
    """
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "time.R").write_text(script)
        run = subprocess.run(["Rscript", "time.R"], cwd=folder, capture_output=True, check=True)
    return float(run.stdout.split()[-1])


def largest() -> str:
    return f"{figure(ours(CLUSTERED, clusters(1_000_000)))} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    quiet()
    cases: dict[str, tuple] = {
        "oats": ("yield ~ variety * nitrogen + (1 | block / variety)", datasets.load("oats")),
        "100,000 rows in 5,000 clusters": (CLUSTERED, clusters(100_000)),
        "300 varieties in 90 blocks": (LATTICE, lattice(300, 10)),
    }
    if options.data:
        pupils = pd.read_csv(options.data / "pupils.csv")
        cases["pupils"] = "MathAch ~ Sex * Minority + SES + (1 | School)", pupils, ("SES",)
    fit, measure = (
        ANOVA(LATTICE, trial := lattice(24, 4)),
        partial(compare, repeats=options.repeats),
    )
    fit.posthoc("variety")  # imports what the fits need
    print_machine()
    print_header("Comparison", "First", "Second", "Ratio")
    if shutil.which("Rscript"):
        for name, case in cases.items():
            measure(f"lmerTest, and ours: {name}", partial(in_r, *case), partial(ours, *case))
        tukey = 'summary(pairs(emmeans(fit, "variety", lmer.df = "satterthwaite")), infer = TRUE)'
        pairs = partial(seconds, lambda: fit.posthoc("variety").table)
        measure("emmeans, and ours: 276 pairs", partial(in_r, LATTICE, trial, (), tukey), pairs)
    large, small = (partial(ours, CLUSTERED, clusters(rows)) for rows in (1_000_000, 100_000))
    measure("1,000,000 rows, and 100,000", large, small)
    for shape in (2, 4, 3, 1), (3, 8, 3, 5):
        thin = pd.DataFrame(np.indices(shape[:3]).reshape(3, -1).T, columns=["A", "B", "replicate"])
        names = [f"y{i}" for i in range(shape[3])]
        thin[names] = np.random.default_rng(1).normal(size=(len(thin), len(names)))
        call = partial(MANOVA, f"cbind({', '.join(names)}) ~ A * B", thin, seed=1)
        call()
        floored, plain = partial(seconds, call), partial(seconds, partial(call, statistic="MATS"))
        measure(
            f"The floor, and the MATS: {shape[0]} × {shape[1]} cells of 3, d = {shape[3]}",
            floored,
            plain,
        )
    print_header("Fit", "Time", "Peak memory")
    print_with_peak("1,000,000 rows in 50,000 clusters", largest)


if __name__ == "__main__":
    main()
