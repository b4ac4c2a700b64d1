"""The columns that a fit uses, parsed."""

from dataclasses import replace

import numpy as np

from .._arrays import Ints, Mask, group_rows
from .._design.layout import describe
from .._formula.parse import Formula
from ..errors import DataError
from .covariates import read_covariate_columns
from .factors import in_given_order, read_factor
from .numbers import computed, ordered_categories, read_scores
from .roles import Roles
from .table import DataTable
from .wide import Across


class Columns:
    """`scores` are the left side's columns and `values` the outcomes computed from them.

    `factors` include the id and `outcome=`, but not those that run `across` wide data. `gaps` says
    where a column is missing, and `filled` which rows are not empty.
    """

    def __init__(
        self, table: DataTable, formula: Formula, roles: Roles, across: Across | None
    ) -> None:
        if across:  # outcome= has given the outcome its name, and is no column
            roles = replace(roles, outcome=())
        self.table, self.formula, self.roles, self.across = table, formula, roles, across
        named = dict.fromkeys((*formula.model.factors, *roles.within))
        factors = tuple(name for name in named if not across or name not in across.names)
        self.between = tuple(name for name in factors if name not in roles.within)
        self.within = tuple(name for name in factors if name in roles.within)
        self.categories = _ordinal_scores(table, formula, roles) if roles.ranks else {}
        self.scores, self.gaps = read_scores(table, formula, self.categories)
        self.factors = {
            name: in_given_order(read_factor(name, table[name]), roles.order_of(name))
            for name in factors + roles.outcome
        }
        self.compute_outcomes()
        self.covariates = read_covariate_columns(table, formula, roles)
        for name in (*roles.reserved[: roles.subject is not None], *formula.units.columns):
            self.factors[name] = self.factors.get(name) or read_factor(
                name, table[name], limited=False
            )
        self.gaps |= {n: f.codes < 0 for n, f in self.factors.items() if (f.codes < 0).any()}
        for name, column in self.covariates.items():
            if (gap := np.isnan(column.values)).any():
                self.gaps[name] = gap
        self.filled: Mask = np.ones(len(table), dtype=bool)
        if self.gaps.keys() >= {*self.factors, *formula.measured}:
            self.filled = ~table.empty_rows(np.all(list(self.gaps.values()), axis=0))
        if not self.filled.any():
            raise DataError("The data have no rows. Check the filters that were applied to them.")

    def compute_outcomes(self) -> None:
        self.values = [
            computed(self.table, outcome, self.scores, "outcome")
            for outcome in self.formula.outcomes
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
        cells, first = group_rows(
            (codes + 1 for codes in self.codes(self.between, rows)), len(rows)
        )
        known = ~self.lacking(*self.between) & bool(self.between)
        names = [self.describe(self.between, row) if known[row] else None for row in rows[first]]
        return [names[cell] for cell in cells.tolist()]

    def codes(self, names: tuple[str, ...], rows: Ints) -> list[Ints]:
        return [self.factors[name].codes[rows] for name in names]

    def level(self, name: str, row: int) -> object:
        return self.factors[name].levels[self.factors[name].codes[row]]

    def describe(self, names: tuple[str, ...], row: int) -> str:
        return describe((name, self.level(name, row)) for name in names)

    def subject_of(self, row: int) -> object:
        name = self.roles.subject
        return None if name is None or self.factors[name].codes[row] < 0 else self.level(name, row)


def _ordinal_scores(
    table: DataTable, formula: Formula, roles: Roles
) -> dict[str, tuple[object, ...]]:
    """The categories of the ordered Categoricals on the left side."""
    found = {
        name: categories
        for name in formula.measured
        if (categories := ordered_categories(table[name]))
    }
    for outcome in formula.outcomes:
        arithmetic = {
            outcome.name: len(outcome.steps) > 1,
            "change=True": roles.change,
            "aggregate=": roles.aggregate,
        }
        name = next((name for name in outcome.columns if name in found), None)
        if name and (asked := next((text for text, used in arithmetic.items() if used), None)):
            raise DataError(
                f"{name!r} holds ordered categories, and {asked} needs numbers. Leave that out, or "
                "replace each category with the number that it stands for."
            )
    return found
