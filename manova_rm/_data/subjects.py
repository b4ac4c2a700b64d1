"""The subjects that a fit keeps, and the record of those that it leaves out."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Floats, Ints
from .._design.layout import level_text
from .._wording import counted, listing
from ..errors import DataError
from .account import Baseline, Entry
from .columns import Columns
from .factors import Factor, in_given_order


class RowsOfUnits(DataError):
    """The rows do not make subjects, but could be those of blocks or clusters."""


class NoSubjectLeft(RowsOfUnits):
    """Every subject is incomplete."""


@dataclass
class Dropped:
    """One entry for each subject, or for each row that is left out on its own."""

    entries: list[Entry] = field(default_factory=list)

    def add_rows(self, columns: Columns, positions: Ints) -> None:
        if not len(positions):
            return
        labels, groups = columns.table.row_labels(positions), columns.groups(positions)
        lacking = columns.lacking_columns(positions)
        for row, label, group, names in zip(positions.tolist(), labels, groups, lacking):
            reason = f"missing {listing(names)}"
            self.entries.append(
                Entry(columns.subject_of(row), label, reason, group, ", ".join(names))
            )

    def named(self) -> str:
        rows = sum(entry.row is not None for entry in self.entries)
        counts = {"subject": len(self.entries) - rows, "row": rows}
        amount = " and ".join(counted(n, f"incomplete {noun}") for noun, n in counts.items() if n)
        names = (
            (f"subject {level_text(subject)}" if row is None else f"row {row}") + f" ({reason})"
            for subject, row, reason, *_ in self.entries
        )
        return f"{amount}: {listing(names, total=len(self.entries), most=5)}"

    def refuse_if_all(self, kept: Ints) -> None:
        if not len(kept):
            raise NoSubjectLeft(
                f"No subject is complete. The data have {self.named()}. Fill the gaps, correct "
                "mistyped levels, or leave out the columns or levels that most subjects lack."
            )


@dataclass(frozen=True, eq=False)
class Placement:
    """Whose measurement each row of long data is, and which.

    A measurement is one within-subject cell and one label of `outcome=`. The subjects that are
    left out are numbered too.
    """

    rows: Ints  # those of the table that belong to a subject
    subjects: Ints  # for each of `rows`
    measurements: Ints  # for each of `rows`; -1 where a label is missing
    first_rows: Ints  # of each subject
    count: int  # of measurements
    examples: Ints  # one row of each measurement, if columns tell them apart
    within_rows: Ints  # one row of each within-subject cell
    outcomes: tuple[str, ...]
    by_order: bool = False  # only the order of a subject's rows tells the outcomes apart

    @property
    def keys(self) -> Ints:
        """For each of `rows`, its position in a subjects by measurements table."""
        return self.subjects * self.count + self.measurements


@dataclass(frozen=True, eq=False)
class Subjects:
    """The subjects that stay, in the order of their ids, or of their rows in wide data."""

    rows: Ints  # one row of each subject, for its between-subject levels
    within: list[Factor]  # with a code for each within-subject cell
    outcomes: tuple[str, ...]
    variables: list[Floats]  # by within-subject cell and, fastest, by outcome
    dropped: Dropped
    placement: Placement | None = None
    rows_per_cell: tuple[int, int] = (1, 1)  # the fewest and the most
    baseline: Baseline | None = None
    baseline_scores: Floats | None = None  # if they are a covariate
    endpoint: tuple[str, object] | None = None
    sources: Ints | None = None  # as `variables`: the first row of each value, unless it is `rows`


def one_row_each(columns: Columns) -> Subjects:
    kept, variables, dropped = np.arange(len(columns.table)), columns.values, Dropped()
    if columns.gaps:
        usable = columns.measured() & ~columns.lacking(*columns.between, *columns.covariates)
        staying = usable if columns.roles.keeps_incomplete else ~columns.lacking(*columns.gaps)
        dropped.add_rows(columns, np.flatnonzero(~staying & columns.filled))
        kept = np.flatnonzero(staying)
        variables = [values[kept] for values in variables]
    dropped.refuse_if_all(kept)
    outcomes = tuple(outcome.name for outcome in columns.formula.outcomes)
    return Subjects(kept, [], outcomes, variables, dropped)


def with_wide_factors(columns: Columns, subjects: Subjects) -> Subjects:
    """Each of a subject's rows holds all the cells that run across the columns."""
    if columns.across is None:
        return subjects
    across = [in_given_order(f, columns.roles.order_of(f.name)) for f in columns.across.factors]
    row_cells = len(subjects.within[0].codes) if subjects.within else 1
    slow = [replace(f, codes=f.codes.repeat(len(across[0].codes))) for f in subjects.within]
    fast = [replace(f, codes=np.tile(f.codes, row_cells)) for f in across]
    return replace(subjects, within=slow + fast, outcomes=columns.across.outcomes)
