"""Simultaneous intervals and adjusted p-values for a family of contrasts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Floats, Mask, ratio
from ..._design.contrasts.families import Family
from ..._engine.moments import observe
from ..._engine.resampling.pvalues import critical_value, from_counts, p_values
from ..._engine.statistics.contrasts import Contrasts, FamilyStatistic
from ..._wording import listing
from ...errors import DataError, warn
from ..analysis import Analysis
from .means import tidy
from .standardised import normalised, standardised


@dataclass(frozen=True, eq=False)
class Comparisons:
    family: Family
    method: str
    variance: str
    table: pd.DataFrame
    multivariate: pd.DataFrame
    critical_value: float

    @property
    def pairs(self) -> list[tuple[str, str]] | None:
        return self.family.pairs

    @property
    def shown_table(self) -> pd.DataFrame:
        """With the contrasts under the names that output shows."""
        outcomes = len(self.table) // len(self.family.shown)
        return self.table.assign(contrast=[x for x in self.family.shown for _ in range(outcomes)])

    @property
    def shown_multivariate(self) -> pd.DataFrame:
        return self.multivariate.assign(contrast=self.family.shown)


class Tested(NamedTuple):
    """A family's tests: `(contrasts, outcomes)` each, in the outcomes' units."""

    estimates: Floats
    errors: Floats
    squared: Floats  # (estimates / errors)²
    p: Floats
    p_adjusted: Floats
    p_whole: Floats  # (contrasts,): adjusted, for all outcomes together
    critical_value: float


def compare(
    analysis: Analysis,
    family: Family,
    method: str,
    variance: str,
    outcomes: list[int] | None = None,
) -> Comparisons:
    layout = analysis.layout
    outcomes = list(range(len(layout.outcomes))) if outcomes is None else outcomes
    found = family_tests(analysis, family, method, variance, outcomes)
    sizes = standardised(analysis, family.matrix)[..., outcomes]
    estimates, errors = found.estimates.ravel(), found.errors.ravel()
    table = tidy(
        layout,
        family.cells.repeat(len(outcomes)),
        family.by,
        contrast=[label for label in family.labels for _ in outcomes],
        outcome=[layout.outcomes[index] for index in outcomes] * len(family.labels),
        estimate=estimates,
        se=errors,
        lower=estimates - np.sqrt(found.critical_value) * errors,
        upper=estimates + np.sqrt(found.critical_value) * errors,
        p_adjusted=found.p_adjusted.ravel(),
        p=found.p.ravel(),
        **dict(zip(("d", "d_lower", "d_upper"), sizes.reshape(3, -1))),
    )
    multivariate = tidy(
        layout,
        family.cells,
        family.by,
        contrast=family.labels,
        MATS=found.squared.sum(axis=1),
        p_adjusted=found.p_whole,
    )
    return Comparisons(family, method, variance, table, multivariate, found.critical_value)


def family_tests(
    analysis: Analysis, family: Family, method: str, variance: str, outcomes: list[int]
) -> Tested:
    """Single-step adjustment by the maximum or the sum: Friedrich and Pauly (2018)."""
    cells, resampling = analysis.cells, analysis.bootstrap
    matrix, lengths, sums = normalised(family.matrix)
    contrasts = Contrasts(matrix, cells, full=variance == "full")
    values, variances = (part[..., 0] for part in contrasts.estimates(observe(cells)))
    values, variances = values + np.outer(sums, cells.centre / cells.scale), variances[:, outcomes]
    values = _checked(analysis, family, outcomes, values[:, outcomes], variances)
    observed, units = ratio(values**2, variances), cells.scale[outcomes] * lengths
    statistic = FamilyStatistic(contrasts, cells, method, outcomes, observed)
    single, whole = resampling.replicates(cells, statistic, rows=2)
    return Tested(
        values * units,
        np.sqrt(variances) * units,
        observed,
        from_counts(statistic.exceedances, resampling.n_resamples),
        p_values(observed, single),
        p_values(observed.sum(axis=1), whole),
        critical_value(single, analysis.alpha),
    )


def _checked(
    analysis: Analysis, family: Family, outcomes: list[int], estimates: Floats, variances: Floats
) -> Floats:
    """A contrast without variance is refused, unless it is 0 as well."""
    layout, constant = analysis.layout, variances <= 0
    if not constant.any():
        return estimates

    def named(flags: Mask) -> str:
        found = np.argwhere(flags)
        names = (
            f"{family.labels[row]!r} in {layout.outcomes[outcomes[outcome]]!r}"
            + (f" at {layout.describe(family.cells[row], family.by)}" if family.by else "")
            for row, outcome in found
        )
        return listing(names, total=len(found), most=3)

    noise = 1e-9 + 100 * analysis.cells.rounding.max(axis=(0, 1))
    sure = constant & (np.abs(estimates) > noise[outcomes])
    if sure.any():
        raise DataError(
            f"{named(sure)} is constant over subjects, so it cannot be tested. Name the other "
            "outcomes in outcomes=, or write out the contrasts without that one."
        )
    warn(f"{named(constant)} is constant at 0. Its interval has no width and its p-value is 1.")
    return np.where(constant, 0.0, estimates)
