"""Simultaneous intervals and adjusted p-values for a family of contrasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._arrays import Floats, Mask, ratio
from .._design.families import Family
from .._design.level_contrasts import Sparse
from .._engine.contrasts import Contrasts, FamilyStatistic
from .._engine.moments import observe
from .._engine.pvalues import critical_value, from_counts, p_values
from .._wording import listing
from ..errors import DataError, warn
from .analysis import Analysis
from .custom import row_sums
from .means import Estimates, tidy
from .standardised import standardised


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


def compare(
    analysis: Analysis, family: Family, method: str, variance: str, outcomes: list[int]
) -> Comparisons:
    layout, cells, resampling = analysis.layout, analysis.cells, analysis.bootstrap
    matrix, lengths, sums = _normalised(family.matrix)
    contrasts = Contrasts(matrix, cells, full=variance == "full")
    values, variances = (part[..., 0] for part in contrasts.estimates(observe(cells)))
    values = values + np.outer(sums, cells.centre / cells.scale)
    values[:, outcomes] = _checked(analysis, family, outcomes, values, variances)
    observed = ratio(values**2, variances)[:, outcomes]
    statistic = FamilyStatistic(contrasts, cells, method, outcomes, observed)
    single, whole = resampling.replicates(cells, statistic, rows=2)
    critical = critical_value(single, analysis.alpha)

    full = contrasts if variance == "full" else Contrasts(matrix, cells, full=True)
    spreads, df = full.satterthwaite()
    sizes = standardised(analysis, matrix, Estimates(values, np.sqrt(spreads), df)) * lengths
    sizes[:, sums != 0] = np.nan  # it would change with the outcome's origin
    estimates = (values * cells.scale * lengths)[:, outcomes].ravel()
    errors = (np.sqrt(variances) * cells.scale * lengths)[:, outcomes].ravel()
    table = tidy(
        layout,
        family.cells.repeat(len(outcomes)),
        family.by,
        contrast=[label for label in family.labels for _ in outcomes],
        outcome=[layout.outcomes[index] for index in outcomes] * len(family.labels),
        estimate=estimates,
        se=errors,
        lower=estimates - np.sqrt(critical) * errors,
        upper=estimates + np.sqrt(critical) * errors,
        p_adjusted=p_values(observed.ravel(), single),
        p=from_counts(statistic.exceedances.ravel(), resampling.n_resamples),
        **dict(zip(("d", "d_lower", "d_upper"), sizes[..., outcomes].reshape(3, -1))),
    )
    multivariate = tidy(
        layout,
        family.cells,
        family.by,
        contrast=family.labels,
        MATS=observed.sum(axis=1),
        p_adjusted=p_values(observed.sum(axis=1), whole),
    )
    return Comparisons(family, method, variance, table, multivariate, critical)


def _normalised(matrix: Sparse) -> tuple[Sparse, Floats, Floats]:
    """Rows whose largest weight is 1, the `(c, 1)` divisors, and the sums of the new rows."""
    matrix, starts = matrix.copy(), matrix.indptr[:-1]
    lengths = np.maximum.reduceat(np.abs(matrix.data), starts)
    matrix.data /= lengths.repeat(np.diff(matrix.indptr))
    signed = (np.add.reduceat(clip(matrix.data, 0), starts) for clip in (np.maximum, np.minimum))
    return matrix, lengths[:, None], row_sums(np.column_stack(list(signed)))


def _checked(
    analysis: Analysis, family: Family, outcomes: list[int], estimates: Floats, variances: Floats
) -> Floats:
    """A contrast without variance is refused, unless it is 0 as well."""
    layout, estimates, constant = (
        analysis.layout,
        estimates[:, outcomes],
        variances[:, outcomes] <= 0,
    )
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
