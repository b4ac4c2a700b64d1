"""The columns that a fit uses, parsed, and the record of what it leaves out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, Mask
from .._design.layout import describe, level_text
from .._formula.parse import Formula
from .._wording import counted, listing, quoted
from ..errors import DataError, warn
from .factors import Factor, read_factor, warn_of_doubtful_levels
from .numbers import read_outcomes
from .roles import Roles
from .table import Table


class Rows:
    def __init__(self, table: Table, formula: Formula, roles: Roles) -> None:
        self.table, self.formula, self.roles = table, formula, roles
        factors = formula.model.factors
        self.between = tuple(name for name in factors if name not in roles.within)
        self.within = tuple(name for name in factors if name in roles.within)
        self.labels = {name: read_factor(name, table[name]) for name in factors + roles.outcome}
        self.values, self.gaps = read_outcomes(table, formula)
        warn_of_doubtful_levels(self.labels.values())
        if roles.subject is not None:
            name = roles.subject
            self.labels[name] = read_factor(name, table[name], limited=False)
        self.gaps |= {n: f.codes < 0 for n, f in self.labels.items() if (f.codes < 0).any()}
        blank = self.lacking(*self.gaps)
        for name in (*self.labels, *formula.measured):
            blank &= self.gaps.get(name, False)
        self.filled: Mask = ~table.empty_rows(blank)
        if not self.filled.any():
            raise DataError("The data have no rows. Check the filters that were applied to them.")

    def lacking(self, *names: str) -> Mask:
        """The rows with a missing value in any of these columns."""
        found = np.zeros(len(self.table), dtype=bool)
        for name in self.gaps.keys() & names:
            found |= self.gaps[name]
        return found

    def gap_reason(self, rows: Ints | int) -> str:
        return "missing " + listing(name for name, gap in self.gaps.items() if gap[rows].any())

    def codes(self, names: tuple[str, ...], rows: Ints) -> list[Ints]:
        return [self.labels[name].codes[rows] for name in names]

    def level(self, name: str, row: int) -> object:
        return self.labels[name].levels[self.labels[name].codes[row]]

    def describe(self, names: tuple[str, ...], row: int) -> str:
        return describe((name, self.level(name, row)) for name in names)

    def subject_of(self, row: int) -> object:
        name = self.roles.subject
        return None if name is None or self.labels[name].codes[row] < 0 else self.level(name, row)

    def other_columns(self, rows: Ints) -> list[Factor]:
        """Unused columns that could be labels, to look for one that explains a fault."""
        used, found = {*self.labels, *self.formula.measured}, []
        names = self.table.unnamed_levels + self.table.names
        for name in [name for name in names if name not in used][:200]:
            try:
                factor = read_factor(name, self.table[name])
            except DataError:
                continue  # too many values, or none that could be labels
            if 1 < len(factor.levels) <= len(rows) / 2:
                found.append(Factor(name, factor.codes[rows], factor.levels, factor.categorical))
        return found


@dataclass
class Dropped:
    """One entry for each subject, or for each row that is left out on its own."""

    entries: list[tuple[object, object, str]] = field(default_factory=list)

    def add_rows(self, rows: Rows, positions: Ints) -> None:
        for row, label in zip(positions.tolist(), rows.table.row_labels(positions)):
            self.entries.append((rows.subject_of(row), label, rows.gap_reason(row)))

    def add_subject(self, subject: object, reason: str) -> None:
        self.entries.append((subject, None, reason))

    def frame(self) -> pd.DataFrame:
        columns = ["subject", "row", "reason"]
        return pd.DataFrame(self.entries or None, columns=columns, dtype=object)

    def named(self) -> str:
        rows = sum(row is not None for _, row, _ in self.entries)
        counts = {"subject": len(self.entries) - rows, "row": rows}
        amount = " and ".join(counted(n, f"incomplete {noun}") for noun, n in counts.items() if n)
        names = (
            (f"subject {level_text(subject)}" if row is None else f"row {row}") + f" ({reason})"
            for subject, row, reason in self.entries
        )
        return f"{amount}: {listing(names, total=len(self.entries), most=5)}"

    def report(self, rows: Rows, kept: Ints) -> None:
        """Refuse or warn. `kept` holds one row of each subject that stays."""
        if not self.entries:
            return
        if not len(kept):
            raise DataError(
                f"No subject is complete. The data have {self.named()}. Fill the gaps, correct "
                "mistyped levels, or leave out the columns or levels that most subjects lack."
            )
        if rows.roles.missing == "raise":
            raise DataError(
                f'The data have {self.named()}. Fill the gaps, or pass missing="drop" to leave '
                "them out."
            )
        message = f"Dropped {self.named()}. The fit's `dropped` lists them."
        for name in rows.between:
            factor = rows.labels[name]
            lost = set(factor.levels).difference(factor.take(kept).levels)
            if lost:
                message += (
                    f" Nobody is left in {quoted(sorted(map(level_text, lost)))} of {name!r}."
                )
        warn(message)


@dataclass(frozen=True, eq=False)
class Subjects:
    """Complete subjects, in the order of their ids, or of their rows in wide data."""

    rows: Ints  # one row of each subject, for its between-subject levels
    within_rows: Ints  # one row of each within-subject cell, in the cells' order
    variables: list[Floats]  # t d arrays of one value per subject
    outcomes: tuple[str, ...]
    notes: tuple[str, ...] = ()
