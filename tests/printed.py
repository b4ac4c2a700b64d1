"""Fits whose printouts have something unusual to say."""

import numpy as np
import pandas as pd

from .designs import quietly
from .frames import fit_rm, long_frame


def gappy_frame():
    """20 + 20 subjects. Treated lacks 2 values at time 2 and 4 at time 3, control 1 at time 3."""
    subject = np.arange(40).repeat(3)
    data = pd.DataFrame(
        {
            "id": subject,
            "group": np.where(subject < 20, "control", "treated").tolist(),
            "time": [1, 2, 3] * 40,
            "age": 20.0 + subject * 7 % 40,
            "y": np.random.default_rng(0).normal(size=120),
        }
    )
    data.loc[[2, 61, 62, 64, 65, 68, 71], "y"] = np.nan
    return data


def gappy_fit():
    formula = "y ~ group * time + age"
    return quietly(fit_rm, gappy_frame(), formula, covariates="age", missing="ml")


def shares_fit():
    """Each subject's values add up to 1, so the groups cannot be compared."""
    data = long_frame()
    return quietly(fit_rm, data.assign(y=data["y"] / data.groupby("id")["y"].transform("sum")))
