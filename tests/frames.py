"""Small clean frames for tests to spoil."""

import warnings

import numpy as np
import pandas as pd

from manova_rm import MANOVA, RM

OPTIONS = {"n_resamples": 99, "seed": 1}


def long_frame():
    """12 subjects in 2 groups, at 3 times. The values are exact in float32."""
    rng, subject = np.random.default_rng(0), np.arange(1, 13).repeat(3)
    return pd.DataFrame(
        {
            "id": subject,
            "group": np.where(subject <= 6, "control", "treated").tolist(),
            "time": [6, 12, 18] * 12,
            "y": rng.integers(1, 400, 36) / 16,
            "z": rng.integers(1, 400, 36) / 16,
        }
    )


def wide_frame():
    return long_frame().drop(columns="id")


def fit_wide(data, formula="cbind(y, z) ~ group * time", **options):
    """Each row is a subject, even if the frame has its id column."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The .* rows were taken for as many subjects")
        return MANOVA(formula, data, **OPTIONS | options)


def fit_rm(data, formula="y ~ group * time", **options):
    return RM(formula, data, "id", **{"within": "time"} | OPTIONS | options)


def fit_long(data, formula="y ~ group", **options):
    return MANOVA(formula, data, "id", **OPTIONS | options)


FACTOR, OUTCOME = "_a & b% $x$ | <b>", r"$\bad{ µg_1^2 #~ *é* 体"
LEVELS = ["_<script>x</script> [l](u)", r"$1 \(y\) `c` ~~s~~ &amp; $"]


def hostile_fit():
    """Names that every output format would like to read as markup."""
    data = long_frame().replace({"group": dict(zip(["control", "treated"], LEVELS))})
    data = data.rename(columns={"group": FACTOR, "y": OUTCOME})
    return fit_wide(data, f"cbind(`{OUTCOME}`, z) ~ `{FACTOR}` * time")
