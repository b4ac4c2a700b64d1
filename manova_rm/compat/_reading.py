"""Reads a formula and a table as R does, and refuses what R refuses."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import DataError, FormulaError
from ._core import Ints, Mask, counted, group_rows, quoted, whole_number
from ._core.reading import (
    DataTable,
    Factor,
    Formula,
    Layout,
    Roles,
    checked_formula,
    checked_sample,
    read_factor,
)
from ._formulas import as_r_reads, is_nested, refuse_unless_r_reads
from ._main_call import MainCall
from ._row_order import misordered_labels
from ._settings import Settings
from ._study import Study


def read_study(
    function: str,
    formula: str,
    data: object,
    settings: Settings,
    subject: object = None,
    within: object = None,
    no_subf: object = None,
    unique_labels: bool = False,
) -> Study:
    """`function` is the name of the compat function that was called."""
    table, roles = DataTable(data), Roles.of(subject, within)
    if function != "MANOVA_wide" and roles.subject is None:
        raise DataError(f"{function} needs subject=. For one row per subject, use MANOVA_wide.")
    parsed = checked_formula(as_r_reads(formula), table, roles)
    inner = _within_factors(function, parsed, roles, no_subf)
    main_function = "RM" if function == "RM" else "MANOVA"
    call = MainCall(main_function, parsed.text, settings, roles.subject, inner)
    _refuse_several_outcomes(function, parsed, call)
    roles = Roles.of(roles.subject, inner, missing="raise" if call.subject is not None else "drop")
    roles.check(table, parsed)
    refuse_unless_r_reads(parsed.model, call)
    if not len(table):
        raise DataError("The data have no rows. Check the filters that were applied to them.")

    labels = {
        name: read_factor(name, table[name], limited=name != call.subject)
        for name in (*parsed.model.factors, *roles.reserved)
    }
    complete = _complete_rows(table, parsed, labels, call)
    _refuse_unused_levels(table, parsed.model.factors, complete, call)
    if call.subject is not None:
        _refuse_irregular_subjects(labels, parsed.model.factors, call, by_count=not roles.within)
    if function == "MANOVA":
        subjects = labels[roles.reserved[0]].codes
        call = call.but(outcome=misordered_labels(table, subjects, {*labels, *parsed.measured}))
    kept = _copy(table, [*labels, *parsed.measured, *call.outcome])
    in_r_order = kept.drop(columns=list(call.outcome))
    for name, factor in labels.items():
        if _is_text(factor):
            in_r_order[name] = _in_text_order(factor)
    try:
        sample = checked_sample(parsed.text, in_r_order[complete], roles)
    except DataError as error:
        raise call.refusal(DataError, str(error)) from None
    nested = is_nested(parsed.model)
    if nested:
        _refuse_irregular_nesting(sample.layout, unique_labels, call)
    if nested and unique_labels and function == "MANOVA_wide":
        _refuse_unequal_cells(sample.layout, sample.counts, call)
    return Study(
        function,
        sample,
        call,
        kept,
        first_rows=_first_rows(in_r_order[complete], sample.layout),
        dropped_rows=int((~complete).sum()),
        unique_labels=nested and unique_labels,
        categorical=frozenset(name for name, factor in labels.items() if factor.categorical),
        locale_dependent=tuple(name for name, f in labels.items() if _locale_dependent(f)),
    )


def _within_factors(
    function: str, parsed: Formula, roles: Roles, no_subf: object
) -> tuple[str, ...]:
    factors = parsed.model.factors
    if roles.within or function not in ("RM", "multRM"):
        return roles.within
    if no_subf is None:
        other = " (or no_subf=, their number)" if function == "RM" else ""
        raise DataError(f"{function} needs within=, the within-subject factors{other}.")
    return factors[-whole_number("no_subf", no_subf, 1, len(factors)) :]


def _refuse_several_outcomes(function: str, parsed: Formula, call: MainCall) -> None:
    if len(parsed.outcomes) > 1 and function in ("MANOVA", "RM"):
        raise call.but(function="MANOVA").refusal(
            FormulaError,
            f"MANOVA.RM's {function} takes one column of values. For several, use MANOVA_wide, "
            "or multRM with within-subject factors.",
        )


def _complete_rows(
    table: DataTable, parsed: Formula, labels: Mapping[str, Factor], call: MainCall
) -> Mask:
    gaps = {name: factor.codes < 0 for name, factor in labels.items()}
    gaps |= {name: table[name].isna().to_numpy(dtype=bool) for name in parsed.measured}
    incomplete = np.any(list(gaps.values()), axis=0)
    if incomplete.all() or (incomplete.any() and call.subject is not None):
        columns = quoted(name for name, gap in gaps.items() if gap.any())
        rows = table.name_rows(np.flatnonzero(incomplete))
        advice = (
            "No row is complete."
            if incomplete.all()
            else "MANOVA.RM refuses that in long format; the main API drops those subjects."
        )
        raise call.refusal(DataError, f"Values of {columns} are missing in {rows}. {advice}")
    return ~incomplete


def _refuse_unused_levels(
    table: DataTable, factors: Sequence[str], complete: Mask, call: MainCall
) -> None:
    for name in factors:
        column = table[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            unused = column.cat.categories.delete(np.unique(column.cat.codes[complete]))
            if len(unused):
                raise call.refusal(
                    DataError,
                    f"No complete row has the level {quoted(unused.tolist())} of {name!r}, and "
                    "MANOVA.RM refuses unused levels. Use .cat.remove_unused_categories().",
                )


def _refuse_irregular_subjects(
    labels: Mapping[str, Factor], factors: Sequence[str], call: MainCall, *, by_count: bool
) -> None:
    ids = labels[str(call.subject)]

    def combinations(*names: str) -> int:
        return len(group_rows((labels[name].codes for name in names), len(ids.codes))[1])

    varying = [name for name in factors if combinations(ids.name, name) > len(ids.levels)]
    if constant := [name for name in call.within if name not in varying]:
        function = call.function if varying else "MANOVA"
        raise call.but(function=function, within=tuple(varying)).refusal(
            DataError,
            f"{quoted(constant)} is taken as within-subject, but does not vary within the "
            f"subjects of {ids.name!r}. MANOVA.RM then fails or mixes up the subjects, which is "
            "not reproduced. Put the within-subject factors last in the formula.",
        )
    if spread := [name for name in varying if name not in call.within]:
        raise call.refusal(
            DataError,
            f"The ids in {ids.name!r} occur in several groups of {quoted(spread)}, which "
            "MANOVA.RM refuses. If the ids restart in each group, make them unique; if not, the "
            "factor belongs in within= of RM or multRM.",
        )
    counts = np.bincount(ids.codes)
    expected = np.bincount(counts).argmax() if by_count else combinations(*call.within)
    if (counts != expected).any():
        odd = int((counts != expected).argmax())
        raise call.refusal(
            DataError,
            f"Subject {ids.levels[odd]} has {counted(counts[odd], 'row')}, not {expected}. "
            "MANOVA.RM needs one row for each subject and measurement; the main API drops "
            "incomplete subjects, and has aggregate= for repeated rows.",
        )


def _refuse_irregular_nesting(layout: Layout, unique_labels: bool, call: MainCall) -> None:
    grid = layout.between
    for depth, child in enumerate(grid.factors[1:], start=1):
        children = _children(layout, depth)
        if children.min() < 2 or children.min() != children.max():
            raise call.refusal(
                DataError,
                f"MANOVA.RM needs the same number of levels of {child!r}, at least two, in each "
                f"level of {grid.factors[depth - 1]!r}.",
            )
        if len(layout.levels[child]) != (children.sum() if unique_labels else children[0]):
            wanted = "a label of its own" if unique_labels else "the same labels"
            raise call.refusal(
                DataError,
                f"With nested_levels_unique={unique_labels}, MANOVA.RM needs {wanted} for "
                f"{child!r} in each level of {grid.factors[depth - 1]!r}. Change the option or "
                "the labels.",
            )


def _children(layout: Layout, depth: int) -> Ints:
    """How many levels of the factor at this depth each parent has."""
    grid = layout.between
    parents, _ = grid.group_by(grid.factors[:depth])
    _, first = grid.group_by(grid.factors[: depth + 1])
    return np.bincount(parents[first])


def _refuse_unequal_cells(layout: Layout, counts: Ints, call: MainCall) -> None:
    if len(layout.model.factors) == 3 and np.ptp(counts):
        raise call.refusal(
            DataError,
            "MANOVA.wide fails on three nested factors with unique labels and unequal cell sizes.",
        )


def _copy(table: DataTable, names: Sequence[str]) -> pd.DataFrame:
    """Later changes to the caller's data must not reach a result."""
    index = pd.Index(table.row_labels(np.arange(len(table))), tupleize_cols=False)
    return pd.DataFrame({name: table[name].array for name in names}, index=index, copy=True)


def _is_text(factor: Factor) -> bool:
    return not factor.categorical and all(isinstance(level, str) for level in factor.levels)


def _in_text_order(factor: Factor) -> pd.Categorical:
    """R sorts "10" before "9"; the main API does not."""
    column = pd.Categorical.from_codes(factor.codes, factor.levels)
    return column.reorder_categories(sorted(factor.levels))


def _locale_dependent(factor: Factor) -> bool:
    return _is_text(factor) and sorted(factor.levels) != sorted(factor.levels, key=str.casefold)


def _first_rows(frame: pd.DataFrame, layout: Layout) -> Ints:
    codes = (read_factor(name, frame[name]).codes for name in layout.between.factors)
    return group_rows(codes, len(frame))[1]
