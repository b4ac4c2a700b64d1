"""From a formula and a table to the values of each cell."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._design.covariates import Covariate
from .._design.layout import Layout, level_text
from .._formula.parse import Formula, parse_formula
from .._wording import counted, listing
from ..errors import DataError, FormulaError, ManovaError
from .account import Account
from .cells import build_grid, check_cells, refuse_continuous, refuse_expansion
from .covariates import covariates_of
from .dropped import Dropped, dropped_frame
from .factors import CellsError
from .long import long_subjects
from .remedies import Remedies
from .roles import Roles
from .rows import Rows, Subjects
from .table import Table
from .wide import wide_subjects


@dataclass(frozen=True, eq=False)
class Sample:
    layout: Layout
    values: Floats  # (t, d, N), by cell, then by id or row; NaN only with missing="ml"
    counts: Ints
    account: Account
    covariates: tuple[Covariate, ...] = ()  # their subjects run as those of `values`


def read_formula(formula: object, table: Table, roles: Roles) -> Formula:
    try:
        return parse_formula(formula, table.names, roles.reserved, roles.covariates)
    except FormulaError:
        if isinstance(formula, str):
            table.refuse_misread_file(formula)
        raise


def read_sample(formula: object, data: object, roles: Roles) -> Sample:
    table = Table(data)
    try:
        return _read(formula, table, roles)
    except ManovaError as error:
        advice = isinstance(formula, str) and Remedies(formula, table, roles, _read).advice(error)
        kind = FormulaError if isinstance(error, FormulaError) else DataError
        raise kind(f"{error} {advice}" if advice else str(error)) from None


def _read(formula: object, table: Table, roles: Roles) -> Sample:
    parsed = read_formula(formula, table, roles)
    roles.check(table, parsed)
    rows, dropped = Rows(table, parsed, roles), Dropped()
    refuse_expansion(parsed.model, [rows.labels[name] for name in parsed.model.factors])
    subjects = (wide_subjects if roles.subject is None else long_subjects)(rows, dropped)
    dropped.report(rows, subjects.rows)
    layout, cells = _layout(rows, subjects)
    counts = np.bincount(cells)
    _refuse_lone_subjects(rows, subjects, layout, cells)
    order = np.argsort(cells.astype(np.uint16), kind="stable")  # 16-bit keys get a radix sort
    values = np.empty((len(subjects.variables), len(order)))
    for target, variable in zip(values, subjects.variables):
        variable.take(order, out=target, mode="clip")
    shaped = values.reshape(*layout.shape[1:], -1)
    covariates = covariates_of(table, parsed, rows.covariates, subjects.rows[order])
    account = Account(parsed.text, dropped_frame(tuple(dropped.entries)), subjects.notes)
    return Sample(layout, shaped, counts, account, covariates)


def _layout(rows: Rows, subjects: Subjects) -> tuple[Layout, Ints]:
    model = rows.formula.model
    between = [rows.labels[name].take(subjects.rows) for name in rows.between]
    within = [rows.labels[name].take(subjects.within_rows) for name in rows.within]
    refuse_continuous(model, between)
    between_grid, cells = build_grid(model, between, len(subjects.rows))
    within_grid, _ = build_grid(model, within, len(subjects.within_rows))
    check_cells(len(between_grid) * len(within_grid), model.factors)
    levels = {factor.name: factor.levels for factor in between + within}
    return Layout(model, levels, between_grid, within_grid, subjects.outcomes), cells


def _refuse_lone_subjects(rows: Rows, subjects: Subjects, layout: Layout, cells: Ints) -> None:
    lone = np.flatnonzero(np.bincount(cells) == 1).tolist()

    def described(cell: int) -> str:
        row = subjects.rows[cells == cell]
        subject = rows.subject_of(row[0])
        who = rows.table.name_rows(row) if subject is None else f"subject {level_text(subject)}"
        return f"{layout.describe_group(cell)} ({who})"

    if lone:
        raise CellsError(
            f"A variance needs two subjects, but there is only one subject in "
            f"{counted(len(lone), 'cell')}: "
            f"{listing(map(described, lone), total=len(lone), separator='; ')}. "
            "Merge or filter out those levels, or remove a factor."
        )
