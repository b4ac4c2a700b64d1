"""Times the R package MANOVA.RM, where R has it installed."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from .cases import Case


def installed() -> bool:
    if shutil.which("Rscript") is None:
        return False
    check = ["Rscript", "-e", "library(MANOVA.RM)"]
    return subprocess.run(check, capture_output=True).returncode == 0


def seconds(case: Case, data: pd.DataFrame, n_resamples: int) -> tuple[float, float]:
    """Of one warm call with 2 resamples, and of one with `n_resamples`."""
    function = "RM" if case.within else "MANOVA" if case.subject else "MANOVA.wide"
    arguments = f", subject = '{case.subject}'" if case.subject else ""
    arguments += f", no.subf = {len(case.within)}" if case.within else ""
    script = f"""
        library(MANOVA.RM)
        data <- read.csv("data.csv")
        timed <- function(n) system.time({function}({case.formula}, data{arguments},
            resampling = "{case.scheme}", iter = n, seed = 1))[["elapsed"]]
        warm <- timed(2)
        cat(timed(2), timed({n_resamples}))
    """
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "time.R").write_text(script)
        run = subprocess.run(["Rscript", "time.R"], cwd=folder, capture_output=True, check=True)
    fixed, total = map(float, run.stdout.split()[-2:])
    return fixed, total
