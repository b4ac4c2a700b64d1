"""From a formula and a table to the values of each cell, in steps that can be checked between."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from .._arrays import Floats, Ints, group_rows
from .._design.covariates import Covariate
from .._design.layout import Layout, level_text
from .._design.units import Unit
from .._formula.outcomes import Transform
from .._formula.parse import Formula, named_columns, parse_formula
from .._wording import counted, listing, quoted
from ..errors import DataError
from .account import Account
from .baseline import split_baseline
from .cells import build_grid, check_cells, refuse_continuous, refuse_expansion
from .columns import Columns
from .covariates import CovariateColumn, covariates_of
from .factors import CellsError
from .long import several_rows_each
from .pattern import Pattern
from .roles import BASELINE, Roles
from .subjects import Subjects, one_row_each, with_wide_factors
from .table import DataTable
from .wide import Across, by_position


@dataclass(frozen=True, eq=False)
class Sample:
    layout: Layout
    values: Floats  # (t, d, N), by cell, then by id or row; NaN only with "mmrm" and "ml"
    counts: Ints
    account: Account
    covariates: tuple[Covariate, ...] = ()  # their subjects run as those of `values`
    units: tuple[Unit, ...] = ()  # and so do theirs
    strata: bool = False  # the units were written in Error()
    sources: Ints | None = None  # (t, d, N): the first row of the table behind each value, or -1


def read_sample(formula: object, data: object, roles: Roles) -> Sample:
    """The steps alone, for data that are known to be sound. Only the account tells of gaps."""
    table = DataTable(data)
    parsed, across = read_plan(formula, table, roles)
    columns = Columns(table, parsed, roles, across)
    return sample_of(columns, subjects_of(columns))


def read_formula(
    formula: object,
    table: DataTable,
    roles: Roles,
    imagined: Sequence[str] = (),
    taken: Collection[str] = (),
) -> Formula:
    """`imagined` names count as columns, and `.` leaves out the `taken` ones."""
    reserved = (*roles.reserved, *taken)
    covariates, imagined = roles.covariates + roles.derived, (*imagined, *roles.derived)
    return parse_formula(formula, table.names, reserved, covariates, imagined, roles.anova)


def read_plan(formula: object, table: DataTable, roles: Roles) -> tuple[Formula, Across | None]:
    """Which columns to read. In wide data the formula's outcomes become those of all cells."""
    new = [name for name in roles.within if not table.has(name)]
    if roles.pattern is not None:
        parsed, across = _by_pattern(formula, table, roles)
    elif new and len((parsed := read_formula(formula, table, roles, new)).outcomes) > 1:
        across = by_position(parsed, roles, new)
    else:
        parsed = read_formula(formula, table, roles)
        roles.check(table, parsed)
        return parsed, None
    if roles.outcome:
        name, *more = roles.outcome
        labelling = table.has(name) and table[name].dtype.kind not in "fiu"
        if more or labelling or len(across.outcomes) > 1 or name in parsed.model.factors:
            raise DataError(
                "In wide data outcome= gives one outcome a name of your choice, such as "
                'outcome="BDI". For several outcomes, name them in columns=.'
            )
        across = across.named(name)
    parsed = replace(parsed, outcomes=across.variables)
    replace(roles, outcome=()).check(table, parsed, across.names, len(across.outcomes))
    return parsed, across


def _by_pattern(formula: object, table: DataTable, roles: Roles) -> tuple[Formula, Across]:
    if clashing := [name for name in roles.fields if table.has(name)]:
        raise DataError(
            f"columns= makes a factor {quoted(clashing)}, but the data have a column of that name. "
            "Give the factor another name. If the data are long already, leave out columns=."
        )
    if stray := [name for name in roles.within if name not in roles.fields and not table.has(name)]:
        raise DataError(
            f"within names {quoted(stray)}, but columns={roles.pattern!r} has the factors "
            f"{quoted(roles.fields)}. Use the same names in both."
        )
    left, right = named_columns(formula)
    others = {*right, *roles.reserved, *roles.covariates}
    pattern = Pattern(roles, left, [name for name in table.names if name not in others])
    parsed = read_formula(formula, table, roles, [*left, *roles.fields], pattern.columns.values())
    return parsed, pattern.across(parsed.outcomes)


def subjects_of(columns: Columns) -> Subjects:
    factors = [columns.factors[name] for name in columns.between + columns.within]
    refuse_expansion(columns.formula.model, factors, columns.roles.anova)
    arrange = one_row_each if columns.roles.subject is None else several_rows_each
    subjects = with_wide_factors(columns, arrange(columns))
    return subjects if columns.roles.baseline is None else split_baseline(columns, subjects)


def sample_of(columns: Columns, subjects: Subjects) -> Sample:
    table, formula, roles = columns.table, columns.formula, columns.roles
    layout, cells, within_cells = _layout(columns, subjects)
    counts = np.bincount(cells, minlength=len(layout.between))
    if counts.min() < 2 and not (roles.anova and len(layout.within) == 1):
        raise _lone_subjects_error(columns, subjects, layout, cells)
    order = np.argsort(cells.astype(np.min_scalar_type(len(counts))), kind="stable")  # by radix
    _, t, d = layout.shape
    values = np.empty((t, d, len(order)))
    for index, variable in enumerate(subjects.variables):
        variable.take(order, out=values[within_cells[index // d], index % d], mode="clip")
    rows = subjects.rows[order]
    adjusting = {
        n: replace(column, values=column.values[rows]) for n, column in columns.covariates.items()
    }
    if subjects.baseline_scores is not None:
        adjusting[BASELINE] = CovariateColumn(subjects.baseline_scores[order])
    covariates = covariates_of(table, formula, adjusting, rows)
    names = [*table.names, *adjusting, *(covariate.name for covariate in covariates)]
    names += [transform.argument for transform in layout.transforms.values()]
    names += map(level_text, chain(*layout.categories.values()))
    names += map(level_text, chain(subjects.baseline or (), subjects.endpoint or ()))
    levels = {name: f.levels for name, f in columns.factors.items() if name != roles.subject}
    levels |= {covariate.name: covariate.levels for covariate in covariates if covariate.levels}
    layout = layout.labelled(roles.labels, names, levels)
    units = tuple(
        Unit(term, group_rows(columns.codes(term, rows), len(rows))[0])
        for term in formula.units.terms
    )
    sources = np.broadcast_to(rows, values.shape)
    if subjects.sources is not None:
        sources = subjects.sources.reshape(t, d, -1)[np.argsort(within_cells)][..., order]
    account = _account(columns, subjects)
    return Sample(layout, values, counts, account, covariates, units, formula.units.strata, sources)


def _layout(columns: Columns, subjects: Subjects) -> tuple[Layout, Ints, Ints]:
    """Also each subject's between cell, and the within cell of each set of its outcomes."""
    model = columns.formula.model
    between = [columns.factors[name].take(subjects.rows) for name in columns.between]
    within = sorted(subjects.within, key=lambda factor: model.factors.index(factor.name))
    refuse_continuous(model, between)
    sparse = columns.roles.anova and not within
    between_grid, cells = build_grid(model, between, len(subjects.rows), sparse=sparse)
    within_grid, within_cells = build_grid(model, within, len(within[0].codes) if within else 1)
    check_cells(len(between_grid) * len(within_grid), model.factors, sparse)
    levels = {factor.name: factor.levels for factor in between + within}
    layout = Layout(
        model,
        levels,
        between_grid,
        within_grid,
        subjects.outcomes,
        transforms=_transforms(columns, subjects.outcomes),
        categories=_categories(columns, subjects.outcomes),
        baseline=columns.roles.baseline is not None,
        change=columns.roles.change,
        endpoint=subjects.endpoint,
        of_subjects=not sparse or bool(columns.roles.subject or columns.roles.within),
    )
    return layout, cells, within_cells


def _transforms(columns: Columns, outcomes: Sequence[str]) -> dict[str, Transform]:
    across, written = columns.across, columns.formula.outcomes
    found = across.transforms if across else tuple(outcome.transform for outcome in written)
    if len(found) < len(outcomes):  # one column holds them all
        found = found * len(outcomes)
    return {name: transform for name, transform in zip(outcomes, found) if transform}


def _categories(columns: Columns, outcomes: Sequence[str]) -> dict[str, tuple[object, ...]]:
    found, written = {}, columns.formula.outcomes
    for index, outcome in enumerate(outcomes if columns.categories else ()):
        first, *others = (v.columns[0] for v in written[index % len(written) :: len(outcomes)])
        categories = columns.categories.get(first)
        if unlike := [name for name in others if columns.categories.get(name) != categories]:
            raise DataError(
                f"The columns {first!r} and {quoted(unlike)} hold one outcome, but not the same "
                "ordered categories. Give them all one pandas.CategoricalDtype, with .astype()."
            )
        if categories:
            found[outcome] = categories
    return found


def _account(columns: Columns, subjects: Subjects) -> Account:
    roles, notes = columns.roles, []
    if subjects.placement and subjects.placement.by_order:
        notes.append("Outcomes are told apart by their order among each subject's rows.")
    return Account(
        columns.formula.text,
        subjects.dropped.entries,
        tuple(notes),
        columns.across.cells_of_columns() if columns.across else (),
        roles.subject is None,
        pattern=roles.pattern,
        pattern_factors=roles.fields,
        aggregate=roles.aggregate,
        rows_per_cell=subjects.rows_per_cell,
        baseline=subjects.baseline,
        change=roles.change,
        keeps_incomplete=roles.keeps_incomplete,
        index=columns.table.index,
    )


def _lone_subjects_error(
    columns: Columns, subjects: Subjects, layout: Layout, cells: Ints
) -> DataError:
    lone = np.flatnonzero(np.bincount(cells) == 1).tolist()

    def described(cell: int) -> str:
        row = subjects.rows[cells == cell]
        subject = columns.subject_of(row[0])
        who = columns.table.name_rows(row) if subject is None else f"subject {level_text(subject)}"
        return f"{layout.describe_group(cell)} ({who})"

    return CellsError(
        "A variance needs two subjects, but there is only one subject in "
        f"{counted(len(lone), 'cell')}: "
        f"{listing(map(described, lone), total=len(lone), most=4, separator='; ')}. Merge or "
        "filter out those levels, or remove a factor."
    )
