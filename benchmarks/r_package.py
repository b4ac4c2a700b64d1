"""Times the R package MANOVA.RM, where R has it installed."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from .cases import Case
from .timing import scaled


def installed() -> bool:
    if shutil.which("Rscript") is None:
        return False
    check = ["Rscript", "-e", "library(MANOVA.RM)"]
    return subprocess.run(check, capture_output=True).returncode == 0


def scaled_seconds(case: Case, data: pd.DataFrame) -> float:
    """For 10,000 resamples, from warm calls with the case's two smaller numbers."""
    few, many = case.slow_resamples
    function = "RM" if case.within else "MANOVA" if case.subject else "MANOVA.wide"
    arguments = f", subject = '{case.subject}'" if case.subject else ""
    arguments += f", no.subf = {len(case.within)}" if case.within else ""
    script = f"""
        library(MANOVA.RM)
        data <- read.csv("data.csv")
        timed <- function(n) system.time({function}({case.formula}, data{arguments},
            resampling = "{case.scheme}", iter = n, seed = 1))[["elapsed"]]
        warm <- c(timed(2), timed(2))  # R compiles a function on its second call
        cat(timed({few}), timed({many}))
    """
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "time.R").write_text(script)
        run = subprocess.run(["Rscript", "time.R"], cwd=folder, capture_output=True, check=True)
    return scaled((few, many), [float(time) for time in run.stdout.split()[-2:]])
