"""The columns that a fit uses, parsed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Mask, group_rows
from .._design.layout import describe
from .._formula.parse import Formula
from ..errors import DataError
from .across import Across
from .covariates import read_covariate_columns
from .factors import Factor, read_factor, warn_of_doubtful_levels
from .numbers import computed, read_columns
from .ordering import in_given_order
from .roles import Roles
from .table import Table


class Rows:
    """`within` leaves out the factors that run `across` the columns of wide data."""

    def __init__(self, table: Table, formula: Formula, roles: Roles, across: Across | None) -> None:
        self.table, self.formula, self.roles, self.across = table, formula, roles, across
        factors = tuple(f for f in formula.model.factors if not across or f not in across.names)
        self.between = tuple(name for name in factors if name not in roles.within)
        self.within = tuple(name for name in factors if name in roles.within)
        orders = {**roles.within_levels, **roles.levels}
        self.columns, self.gaps = read_columns(table, formula)
        self.labels = {
            name: in_given_order(read_factor(name, table[name]), orders.get(name))
            for name in factors + roles.outcome
        }
        self.compute_outcomes()
        self.covariates = read_covariate_columns(table, formula, orders)
        warn_of_doubtful_levels(self.labels.values())
        if roles.subject is not None:
            name = roles.subject
            self.labels[name] = read_factor(name, table[name], limited=False)
        self.gaps |= {n: f.codes < 0 for n, f in self.labels.items() if (f.codes < 0).any()}
        for name, column in self.covariates.items():
            if (gap := np.isnan(column.values)).any():
                self.gaps[name] = gap
        self.filled: Mask = np.ones(len(table), dtype=bool)
        if self.gaps.keys() >= {*self.labels, *formula.measured}:
            self.filled = ~table.empty_rows(np.all(list(self.gaps.values()), axis=0))
        if not self.filled.any():
            raise DataError("The data have no rows. Check the filters that were applied to them.")

    def compute_outcomes(self) -> None:
        self.values = [
            computed(self.table, own, self.columns, "outcome") for own in self.formula.outcomes
        ]

    def lacking(self, *names: str) -> Mask:
        """The rows with a missing value in any of these columns."""
        found = np.zeros(len(self.table), dtype=bool)
        for name in self.gaps.keys() & names:
            found |= self.gaps[name]
        return found

    def measured(self) -> Mask:
        """The rows with at least one outcome."""
        return ~np.all([np.isnan(values) for values in self.values], axis=0)

    def lacking_columns(self, rows: Ints) -> list[tuple[str, ...]]:
        """For each of these rows, the columns in which it has no value."""
        gaps = (gap[rows].astype(np.intp) for gap in self.gaps.values())
        patterns, first = group_rows(gaps, len(rows))
        names = [tuple(name for name, gap in self.gaps.items() if gap[row]) for row in rows[first]]
        return [names[pattern] for pattern in patterns.tolist()]

    def groups(self, rows: Ints) -> list[str | None]:
        """For each of these rows, its between-subject cell in words, if it has one."""
        cells, first = group_rows((own + 1 for own in self.codes(self.between, rows)), len(rows))
        known = ~self.lacking(*self.between) & bool(self.between)
        names = [self.describe(self.between, row) if known[row] else None for row in rows[first]]
        return [names[cell] for cell in cells.tolist()]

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
        used, found = {*self.labels, *self.formula.measured, *self.covariates}, []
        names = self.table.unnamed_levels + self.table.names
        for name in [name for name in names if name not in used][:200]:
            try:
                factor = read_factor(name, self.table[name])
            except DataError:
                continue  # too many values, or none that could be labels
            if 1 < len(factor.levels) <= len(rows) / 2:
                found.append(Factor(name, factor.codes[rows], factor.levels, factor.categorical))
        return found


# Among more subjects a row of means changes nothing, and one of sums is a gross outlier.
SCORES_UP_TO = 20_000


class Scores(NamedTuple):
    """The columns as they were given, of all subjects: those that are left out too."""

    values: Floats  # (variables, subjects)
    rows: Ints  # each subject's first row


@dataclass(frozen=True, eq=False)
class Subjects:
    """The subjects that stay, in the order of their ids, or of their rows in wide data."""

    rows: Ints  # one row of each subject, for its between-subject levels
    within_rows: Ints  # one row of each within-subject cell, in the cells' order
    variables: list[Floats]  # t d arrays of one value per subject
    outcomes: tuple[str, ...]
    notes: tuple[str, ...] = ()
    scores: Scores | None = None
    first_rows: Ints | None = None  # (some complete subjects, within cells)
    rows_by_outcome: list[Ints] | None = None  # where one column holds several outcomes
