"""Balanced designs of random numbers, of any size."""

from typing import Any

import numpy as np
import pandas as pd

from manova_rm import MANOVA, Fit


def frame(rows: int, outcomes: int, **levels: int) -> pd.DataFrame:
    """Outcomes `y0, y1, ...` and the factors, whose cells share the rows equally."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.standard_normal((outcomes, rows)).T).add_prefix("y")
    cells = np.unravel_index(
        rng.permutation(rows) % np.prod([*levels.values()]), [*levels.values()]
    )
    return pd.concat([data, pd.DataFrame(dict(zip(levels, cells)))], axis=1)


def fit(data: pd.DataFrame, right: str | None = None, **options: Any) -> Fit:
    """By default, with all factors crossed."""
    outcomes = [name for name in data if name.startswith("y")]
    right = right or " * ".join(data.columns.difference(outcomes))
    return MANOVA(
        f"cbind({', '.join(outcomes)}) ~ {right}", data, seed=1, progress=False, **options
    )
