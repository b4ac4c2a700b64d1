"""The stored level study as the tables and the picture of docs/validation.md."""

import numpy as np
import pandas as pd

from .settings import SYMMETRIC

LOW, HIGH, FAMILY_WISE = 3.0, 7.0, 7.5
# Among hundreds of figures, some lie this many standard errors from their truth by chance.
CHANCE = 3


def margin(rows: pd.DataFrame, rate: float) -> pd.Series:
    """The Monte Carlo error, in percent, that is allowed around a true `rate`."""
    return CHANCE * np.sqrt(rate * (100 - rate) / rows["analysed"])


def select(study: pd.DataFrame, part: str, measure: str) -> pd.DataFrame:
    rows = study[(study["part"] == part) & (study["measure"] == measure)]
    symmetric = rows["errors"].isin(SYMMETRIC)
    equal = (rows["variances"] == "equal") & ~rows["growing"]
    kind = np.where(equal, "skewed, equal variances", "skewed, unequal variances")
    return rows.assign(
        symmetric=symmetric,
        data=np.where(symmetric, "symmetric", kind),
        tiny=(rows["smallest"] < 5) | (rows["subjects"] < 10),
    )
