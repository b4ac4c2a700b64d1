"""Read a user's table step by step, and say between the steps what looks wrong."""

from collections.abc import Callable
from dataclasses import replace

from .._data.columns import Columns
from .._data.long import RepeatedRows
from .._data.numbers import TextError
from .._data.read import Sample, read_formula, read_plan, sample_of, subjects_of
from .._data.roles import Roles
from .._data.subjects import NoSubjectLeft, Subjects
from .._data.table import DataTable
from .._formula.parse import Formula
from ..errors import DataError, FormulaError, ManovaError
from .blocks import advice_on_blocks, warn_of_blocks
from .dropped import report_dropped, way_to_keep
from .files import refuse_description_rows, refuse_misread_file, refuse_misread_pattern
from .levels import (
    level_hints,
    refuse_merged_ids,
    refuse_unshared_levels,
    warn_of_doubtful_levels,
    warn_of_labels_as_numbers,
    warn_of_lone_rows,
)
from .order import order_doubts, ordered_factors, warn_of_doubtful_categories
from .outliers import warn_of_outliers
from .remedies import Remedies
from .repeats import explain_repeats, refuse_mixed_order, warn_of_unnamed_subject
from .totals import warn_of_summary_rows
from .wide import refuse_contradicting_names, refuse_mistyped_column, warn_of_stray_columns

_QUICK_FIT = 2_000_000  # rows times cells, beyond which a remedy is read but not fitted
Fitter = Callable[[Sample, Roles], object]  # raises if an ANOVA refuses the sample


def checked_sample(
    formula: object, data: object, roles: Roles, fit: Fitter | None = None
) -> Sample:
    """Without `fit`, no remedy is an ANOVA, and rows may be outcomes by their order, as in R."""
    table = DataTable(data)
    remedies = _remedies(formula, table, roles, fit)
    try:
        sample, columns, subjects = _read(formula, table, roles)
    except ManovaError as error:
        kind = FormulaError if isinstance(error, FormulaError) else DataError
        raise kind(remedies.message(error) if isinstance(formula, str) else str(error)) from None
    warn_of_doubtful_data(columns, subjects, remedies)
    if fit is not None:
        warn_of_blocks(columns, subjects, remedies)
    layout = replace(
        sample.layout,
        order_doubts=order_doubts(columns, subjects),
        ordered=ordered_factors(columns, sample.layout),
    )
    account = replace(sample.account, advice=advice_on_blocks(sample, roles, remedies))
    return replace(sample, layout=layout, account=account)


def explained(error: DataError, formula: str, data: object, roles: Roles, fit: Fitter) -> DataError:
    """A model's refusal, with a call that works if one is found."""
    return DataError(_remedies(formula, DataTable(data), roles, fit).message(error))


def _remedies(formula: object, table: DataTable, roles: Roles, fit: Fitter | None) -> Remedies:
    def read(formula: str, table: DataTable, roles: Roles) -> None:
        if roles.anova and fit is None:
            raise DataError
        sample = _read(formula, table, roles)[0]
        size = sample.values.size * len(sample.layout.grid)
        if roles.anova and fit is not None and size <= _QUICK_FIT:
            fit(sample, roles)

    return Remedies(str(formula), table, roles, read)


def checked_formula(formula: str, table: DataTable, roles: Roles) -> Formula:
    try:
        return read_formula(formula, table, roles)
    except FormulaError:
        refuse_misread_file(table, str(formula))
        raise


def warn_of_doubtful_data(columns: Columns, subjects: Subjects, remedies: Remedies) -> None:
    summaries = warn_of_summary_rows(columns, subjects)
    warn_of_outliers(columns, subjects, summaries)
    warn_of_doubtful_categories(columns)
    warn_of_labels_as_numbers(columns)
    if columns.roles.subject is None:
        warn_of_unnamed_subject(columns, subjects.rows, remedies)


def _read(formula: object, table: DataTable, roles: Roles) -> tuple[Sample, Columns, Subjects]:
    columns = _columns(formula, table, roles)
    warn_of_doubtful_levels(columns)
    if roles.anova:
        warn_of_lone_rows(columns)
    if roles.subject is not None:
        refuse_merged_ids(columns)
        refuse_unshared_levels(columns)
    subjects = None
    try:
        subjects = subjects_of(columns)
        if subjects.placement and subjects.placement.by_order:
            if roles.anova:
                raise RepeatedRows.of(columns, subjects.placement.rows, subjects.placement.subjects)
            refuse_mixed_order(columns, subjects.placement)
        if subjects.dropped.entries:
            report_dropped(columns, subjects)
        return sample_of(columns, subjects), columns, subjects
    except DataError as error:
        message = explain_repeats(columns, error) if isinstance(error, RepeatedRows) else str(error)
        message += level_hints(columns)
        if isinstance(error, NoSubjectLeft) or (subjects and subjects.dropped.entries):
            message += way_to_keep(columns, len(subjects.rows) if subjects else 0)
        error.args = (message,)
        raise


def _columns(formula: object, table: DataTable, roles: Roles) -> Columns:
    refuse_mistyped_column(table, formula, roles)
    try:
        parsed, across = read_plan(formula, table, roles)
    except ManovaError as error:
        if isinstance(formula, str) and isinstance(error, FormulaError):
            refuse_misread_file(table, formula)
        elif isinstance(formula, str) and roles.pattern is not None:
            refuse_misread_pattern(table, formula, roles)
        raise
    if across and roles.pattern is not None:
        warn_of_stray_columns(table, across, roles)
    elif across and roles.within_levels:
        refuse_contradicting_names(across)
    try:
        return Columns(table, parsed, roles, across)
    except TextError:
        refuse_description_rows(table)
        raise
