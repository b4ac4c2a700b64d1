"""From a formula and a table to the values of each cell."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats, Ints
from .._design.covariates import Covariate
from .._design.layout import Layout, level_text
from .._design.order import order_doubt
from .._wording import counted, listing
from ..errors import DataError, FormulaError, ManovaError
from .account import Account
from .cells import build_grid, check_cells, refuse_continuous, refuse_expansion
from .covariates import covariates_of
from .dropped import Dropped
from .factors import CellsError, Factor
from .hints import label_hints, refuse_merged_ids
from .long import long_subjects
from .ordering import doubt_of, in_given_order
from .outliers import warn_of_outliers
from .plan import read_formula, read_plan
from .remedies import Remedies
from .roles import Roles
from .rows import Rows, Subjects
from .table import Table
from .totals import warn_of_summary_rows
from .unnamed_subject import warn_of_unnamed_subject
from .wide import wide_subjects

__all__ = ["Sample", "read_formula", "read_sample"]


@dataclass(frozen=True, eq=False)
class Sample:
    layout: Layout
    values: Floats  # (t, d, N), by cell, then by id or row; NaN only with missing="ml"
    counts: Ints
    account: Account
    covariates: tuple[Covariate, ...] = ()  # their subjects run as those of `values`


def read_sample(formula: object, data: object, roles: Roles) -> Sample:
    table = Table(data)
    remedies = Remedies(str(formula), table, roles, _read)
    try:
        sample, rows, subjects = _read(formula, table, roles)
    except ManovaError as error:
        kind = FormulaError if isinstance(error, FormulaError) else DataError
        raise kind(remedies.message(error) if isinstance(formula, str) else str(error)) from None
    warn_of_doubtful_data(rows, subjects, remedies)
    return sample


def warn_of_doubtful_data(rows: Rows, subjects: Subjects, remedies: Remedies) -> None:
    """These change nothing, and only speak up."""
    summaries = warn_of_summary_rows(rows, subjects)
    warn_of_outliers(rows, subjects, summaries)
    if rows.roles.subject is None:
        warn_of_unnamed_subject(rows, remedies)


def _read(formula: object, table: Table, roles: Roles) -> tuple[Sample, Rows, Subjects]:
    parsed, across = read_plan(formula, table, roles)
    rows, dropped = Rows(table, parsed, roles, across), Dropped()
    if roles.subject is not None:
        refuse_merged_ids(rows)
    try:
        refuse_expansion(parsed.model, [rows.labels[name] for name in rows.between + rows.within])
        subjects = (wide_subjects if roles.subject is None else long_subjects)(rows, dropped)
        dropped.report(rows, subjects.rows)
        layout, cells, within_cells = _layout(rows, subjects)
        counts = np.bincount(cells)
        if counts.min() < 2:
            raise _lone_subjects_error(rows, subjects, layout, cells)
    except DataError as error:
        error.args = (f"{error}{label_hints(rows)}",)
        raise
    order = np.argsort(cells.astype(np.uint16), kind="stable")  # 16-bit keys get a radix sort
    _, t, d = layout.shape
    values = np.empty((t, d, len(order)))
    for index, variable in enumerate(subjects.variables):
        variable.take(order, out=values[within_cells[index // d], index % d], mode="clip")
    covariates: tuple[Covariate, ...] = ()
    if parsed.covariates:
        covariates = covariates_of(table, parsed, rows.covariates, subjects.rows[order])
    names = [*table.names, *(covariate.name for covariate in covariates)]
    levels = {name: f.levels for name, f in rows.labels.items() if name != roles.subject}
    levels |= {own.name: own.levels for own in covariates if own.levels}
    layout = layout.labelled(roles.labels, names, levels)
    columns = across.cells_of_columns() if across else ()
    account = Account(parsed.text, dropped.entries, subjects.notes, columns, roles.subject is None)
    return Sample(layout, values, counts, account, covariates), rows, subjects


def _layout(rows: Rows, subjects: Subjects) -> tuple[Layout, Ints, Ints]:
    """Also each subject's between cell, and the within cell of each set of its outcomes."""
    model, outcomes = rows.formula.model, subjects.outcomes
    between = [rows.labels[name].take(subjects.rows) for name in rows.between]
    within = [rows.labels[name].take(subjects.within_rows) for name in rows.within]
    doubts = {factor.name: doubt_of(factor) for factor in between}
    doubts |= {factor.name: doubt_of(factor, subjects.first_rows) for factor in within}
    count = len(subjects.within_rows)
    if rows.across is not None:
        given = rows.roles.levels
        across = [in_given_order(f, given.get(f.name)) for f in rows.across.factors]
        doubts |= {f.name: order_doubt(f.name, f.levels) for f in across if not f.categorical}
        within, outcomes = _crossed(within, across, count), rows.across.outcomes
        within.sort(key=lambda factor: model.factors.index(factor.name))
        count = len(within[0].codes)
    refuse_continuous(model, between)
    between_grid, cells = build_grid(model, between, len(subjects.rows))
    within_grid, within_cells = build_grid(model, within, count)
    check_cells(len(between_grid) * len(within_grid), model.factors)
    levels = {factor.name: factor.levels for factor in between + within}
    found = {name: doubt for name, doubt in doubts.items() if doubt}
    return Layout(model, levels, between_grid, within_grid, outcomes, found), cells, within_cells


def _crossed(in_rows: list[Factor], across: list[Factor], row_cells: int) -> list[Factor]:
    """Each of a subject's rows holds all the cells that run across the columns."""
    slow = [replace(f, codes=f.codes.repeat(len(across[0].codes))) for f in in_rows]
    return slow + [replace(f, codes=np.tile(f.codes, row_cells)) for f in across]


def _lone_subjects_error(rows: Rows, subjects: Subjects, layout: Layout, cells: Ints) -> DataError:
    lone = np.flatnonzero(np.bincount(cells) == 1).tolist()

    def described(cell: int) -> str:
        row = subjects.rows[cells == cell]
        subject = rows.subject_of(row[0])
        who = rows.table.name_rows(row) if subject is None else f"subject {level_text(subject)}"
        return f"{layout.describe_group(cell)} ({who})"

    return CellsError(
        f"A variance needs two subjects, but there is only one subject in "
        f"{counted(len(lone), 'cell')}: "
        f"{listing(map(described, lone), total=len(lone), most=4, separator='; ')}. "
        "Merge or filter out those levels, or remove a factor."
    )
