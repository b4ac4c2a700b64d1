"""The columns named in `covariates=`, and the formula's covariates for the subjects that stay."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints
from .._design.covariates import Covariate
from .._design.layout import level_number, level_text
from .._formula.parse import Formula
from .._formula.tokens import spelled
from ..errors import DataError, warn
from .factors import Factor, in_given_order, read_factor
from .numbers import computed, read_numbers
from .roles import Roles
from .table import Table

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
# Text with fewer different numbers is more likely a set of codes than a measurement.
_MEASURED_FROM = 6


@dataclass(frozen=True, eq=False)
class CovariateColumn:
    values: Floats  # NaN where missing; for categories, positions in `levels`
    levels: tuple[object, ...] | None = None

    def text(self, row: int) -> str:
        value = self.values[row]
        return level_text(value if self.levels is None else self.levels[int(value)])


def read_covariate_columns(
    table: Table, formula: Formula, roles: Roles
) -> dict[str, CovariateColumn]:
    in_arithmetic = {n for own in formula.covariates if len(own.steps) > 1 for n in own.columns}
    found = {}
    for name in formula.adjusting:
        if name in roles.derived:
            continue
        declared = name in formula.model.declared or name in roles.levels
        if not declared and not _holds_labels(table[name]):
            found[name] = CovariateColumn(read_numbers(table, name, "covariate")[0])
            continue
        if name in in_arithmetic:
            raise DataError(
                f"The covariate {name!r} is categorical, so nothing can be computed from it. "
                "Write it bare in the formula, or make a column of numbers with pandas.to_numeric."
            )
        factor = in_given_order(read_factor(name, table[name]), roles.order_of(name))
        if not declared and (not factor.categorical or _has_labelled_values(factor)):
            _warn_of_numbers_as_text(factor)
        codes = np.where(factor.codes < 0, np.nan, factor.codes)
        found[name] = CovariateColumn(codes, factor.levels)
    return found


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
        remedy = f'convert it with pandas.to_numeric(data[{factor.name!r}], errors="coerce")'
        if factor.categorical:
            remedy = "read the SPSS or Stata file with convert_categoricals=False"
        warn(
            f"The covariate {factor.name!r} holds numbers as text or among labels, so each of its "
            f"{len(factor.levels):,} values is adjusted for as a category. For one slope, "
            f"{remedy}. If they are categories, write factor({spelled(factor.name)})."
        )


def covariates_of(
    table: Table, formula: Formula, columns: Mapping[str, CovariateColumn], rows: Ints
) -> tuple[Covariate, ...]:
    """`columns` have a value for each subject, and `rows` holds one row of each."""
    values = {name: column.values for name, column in columns.items()}
    found = []
    for expression in formula.covariates:
        own = computed(table, expression, values, "covariate", rows)
        levels = columns[expression.columns[0]].levels
        if own.min() == own.max():
            value = level_text(own[0] if levels is None else levels[int(own[0])])
            raise DataError(
                f"The covariate {expression.name!r} is constant: it is {value} for all "
                f"{len(rows):,} subjects used, so there is nothing to adjust for. Take it out of "
                "the formula and of covariates=."
            )
        if levels is not None:
            factor = Factor(expression.name, own.astype(np.intp), levels, True).take(slice(None))
            own, levels = factor.codes.astype(float), factor.levels
        found.append(Covariate(expression.name, own, levels))
    return tuple(found)
