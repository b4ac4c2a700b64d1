"""What a fit can tell about how its data were read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd


class Entry(NamedTuple):
    """A subject that was left out, or a row that was left out on its own."""

    subject: object
    row: object  # None for a subject that has an id
    reason: str
    group: str | None
    missing: str


class Baseline(NamedTuple):
    factor: str
    level: object


@dataclass(frozen=True, eq=False)
class Account:
    """Its tables are made when they are read, since a DataFrame costs a tenth of a small fit."""

    formula: str
    entries: Sequence[Entry] = ()
    notes: tuple[str, ...] = ()  # facts that a reader of the results needs
    cells_of_columns: Sequence[tuple[str, Sequence[object]]] = ()
    rows_are_subjects: bool = False  # so a dropped row is a dropped subject
    pattern: str | None = None  # columns=
    pattern_factors: tuple[str, ...] = ()  # whose levels it found
    aggregate: str | None = None  # "mean" or "median"
    rows_per_cell: tuple[int, int] = (1, 1)  # the fewest and most that make one of the values
    baseline: Baseline | None = None
    change: bool = False  # the outcomes are changes from the baseline
    keeps_incomplete: bool = False
    index: pd.Index | None = None  # of the data
    advice: tuple[str, ...] = ()  # for the analyst

    @property
    def dropped_subjects(self) -> list[Entry]:
        return [entry for entry in self.entries if self.rows_are_subjects or entry.row is None]

    @property
    def dropped_rows(self) -> list[Entry]:
        """Those left out on their own, such as trials without a score."""
        return [] if self.rows_are_subjects else [e for e in self.entries if e.row is not None]

    @cached_property
    def dropped(self) -> pd.DataFrame:
        cells = np.empty((len(self.entries), len(Entry._fields)), dtype=object)
        for position, column in enumerate(zip(*self.entries)):
            cells[:, position] = np.fromiter(column, dtype=object, count=len(cells))
        return pd.DataFrame(cells, columns=list(Entry._fields), dtype=object)

    @cached_property
    def columns(self) -> pd.DataFrame | None:
        """Wide data: `column`, then the cell that it became."""
        if not self.cells_of_columns:
            return None
        names, values = zip(*self.cells_of_columns)
        return pd.DataFrame(list(zip(*values)), columns=list(names))
