"""The columns named in `covariates=`, and the formula's covariates for the subjects that stay."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints
from .._design.covariates import Covariate, centred_powers
from .._design.layout import level_number, level_text
from .._formula.parse import Formula
from .._formula.tokens import spelled
from ..errors import DataError, warn
from .factors import Factor, in_given_order, read_factor
from .numbers import computed, quantity, read_numbers
from .roles import Roles
from .table import DataTable

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
# Text with fewer different numbers is more likely a set of codes than a measurement.
_MEASURED_FROM = 6
# Whole numbers as text are codes, unless there are many and few subjects share each.
_MOST_CODES = 10
_SUBJECTS_PER_CODE = 4
_CLOCK = re.compile(r"\d+(:[0-5]\d){1,2}([.,]\d+)?")
_COUNT = re.compile(r"([<>≤≥]=?\s*)?\d+(\s*(\+|or \w+|(-|–|to)\s*\d+))?")  # also 3+ and 4-5


@dataclass(frozen=True, eq=False)
class CovariateColumn:
    values: Floats  # NaN where missing; for categories, positions in `levels`
    levels: tuple[object, ...] | None = None

    def text(self, row: int) -> str:
        value = self.values[row]
        return level_text(value if self.levels is None else self.levels[int(value)])


def read_covariate_columns(
    table: DataTable, formula: Formula, roles: Roles
) -> dict[str, CovariateColumn]:
    in_arithmetic = {
        n for covariate in formula.covariates if len(covariate.steps) > 1 for n in covariate.columns
    }
    found = {}
    for name in (name for name in formula.adjusting if name not in roles.derived):
        declared = name in formula.model.declared or name in roles.levels
        if not declared and not _holds_labels(table[name]):
            found[name] = CovariateColumn(read_numbers(table, name, "covariate")[0])
            continue
        factor = read_factor(name, table[name], limited=False)
        if not declared and not factor.categorical:
            subjects = len(table) if roles.subject is None else _count(table, roles.subject)
            _refuse_clock_times(factor)
            unit = _unit_of_measurement(factor, subjects)
            if unit is not None:
                found[name] = _converted(table, name, unit)
                continue
        if name in in_arithmetic:
            raise DataError(
                f"The covariate {name!r} is categorical, so nothing can be computed from it. "
                "Write it bare in the formula, or make a column of numbers with pandas.to_numeric."
            )
        factor = in_given_order(factor, roles.order_of(name))
        if not declared and (not factor.categorical or _has_labelled_values(factor)):
            _warn_of_numbers_as_text(factor)
        codes = np.where(factor.codes < 0, np.nan, factor.codes)
        found[name] = CovariateColumn(codes, factor.levels)
    return found


def _count(table: DataTable, name: str) -> int:
    return len(read_factor(name, table[name], limited=False).levels)


def _refuse_clock_times(factor: Factor) -> None:
    times = [text for text in map(level_text, factor.levels) if _CLOCK.fullmatch(text)]
    if len(times) >= _MEASURED_FROM and 2 * len(times) > len(factor.levels):
        raise DataError(
            f"The covariate {factor.name!r} holds times such as {times[0]!r}. Make numbers of "
            "them, such as minutes * 60 + seconds, or if they are categories write "
            f"factor({spelled(factor.name)})."
        )


def _unit_of_measurement(factor: Factor, subjects: int) -> str | None:
    """The commonest unit of text that is mostly numbers, or "" for none. None for categories."""
    found = [amount for level in factor.levels if (amount := quantity(level_text(level)))]
    if len(factor.levels) < 3 or 2 * len(found) <= len(factor.levels):
        return None
    units = Counter(amount.unit for amount in found)
    padded = any(re.fullmatch(r"0\d+", amount.number) for amount in found)
    lettered = sum(units[unit] for unit in units if len(unit) == 1 and unit.isalpha())
    subdivided = len(units) > 1 or not next(iter(units)).islower()  # 1a, 1b or 1A, but not 29y
    if padded or (2 * lettered > len(found) and subdivided) or 2 * len(units) > len(found) + 1:
        return None  # codes, or labels such as "1st" and "2 Paris"
    whole = all(_COUNT.fullmatch(level_text(level)) for level in factor.levels)
    shared = len(found) <= _MOST_CODES or subjects >= _SUBJECTS_PER_CODE * len(found)
    return None if whole and shared else units.most_common(1)[0][0]


def _converted(table: DataTable, name: str, unit: str) -> CovariateColumn:
    values, how = read_numbers(table, name, "covariate", unit)
    warn(
        f"The text in the covariate {name!r} was read as numbers"
        + (f", without {unit!r}" if unit else "")
        + (", with a decimal comma" if how == "comma" else "")
        + f". If they are categories, write factor({spelled(name)}); if not, convert the column "
        "yourself to avoid this warning."
    )
    return CovariateColumn(values)


def _holds_labels(column: pd.Series) -> bool:
    if column.dtype.kind in "fiuMmc":
        return False
    return pd.api.types.infer_dtype(column) not in _NUMBERS


def _has_labelled_values(factor: Factor) -> bool:
    """As pandas.read_spss gives a scale with labels at its ends."""
    return len({isinstance(level, str) for level in factor.levels}) > 1


def _warn_of_numbers_as_text(factor: Factor) -> None:
    numbers = sum(level_number(level) is not None for level in factor.levels)
    if numbers >= _MEASURED_FROM and 2 * numbers > len(factor.levels):
        remedy = f"convert it with pandas.to_numeric(data[{factor.name!r}])"
        if factor.categorical:
            remedy = "read the SPSS or Stata file with convert_categoricals=False"
        warn(
            f"The covariate {factor.name!r} holds numbers as text or among labels, so each of its "
            f"{len(factor.levels):,} values is adjusted for as a category. For one slope, "
            f"{remedy}. If they are categories, write factor({spelled(factor.name)})."
        )


def covariates_of(
    table: DataTable, formula: Formula, columns: Mapping[str, CovariateColumn], rows: Ints
) -> tuple[Covariate, ...]:
    """`columns` have a value for each subject, and `rows` holds one row of each."""
    values = {name: column.values for name, column in columns.items()}
    found = []
    for expression in formula.covariates:
        evaluated = computed(table, expression, values, "covariate", rows)
        levels = columns[expression.columns[0]].levels
        if evaluated.min() == evaluated.max():
            value = level_text(evaluated[0] if levels is None else levels[int(evaluated[0])])
            raise DataError(
                f"The covariate {expression.name!r} is constant: it is {value} for all "
                f"{len(rows):,} subjects used, so there is nothing to adjust for. Take it out of "
                "the formula and of covariates=."
            )
        if levels is not None:
            factor = Factor(expression.name, evaluated.astype(np.intp), levels, True).take(
                slice(None)
            )
            evaluated, levels = factor.codes.astype(float), factor.levels
            if len(levels) > max(_MOST_CODES, len(rows) - 2):
                raise DataError(
                    f"The covariate {expression.name!r} has {len(levels):,} categories for "
                    f"{len(rows):,} subjects, which leaves nothing to compare. If it is a "
                    "measurement, make numbers of it; if not, merge its categories or take it out."
                )
        found.append(Covariate(expression.name, evaluated, levels))
    return centred_powers(formula, found)
