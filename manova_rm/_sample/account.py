"""What a fit can tell about how its data were read."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Account:
    formula: str
    dropped: pd.DataFrame
    notes: tuple[str, ...] = ()  # facts that a reader of the results needs
    columns: pd.DataFrame | None = None  # wide data: `column`, then the cell that it became
