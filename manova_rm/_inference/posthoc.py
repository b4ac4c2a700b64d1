"""Simultaneous intervals and adjusted p-values for a family of contrasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._arrays import Floats, Mask, ratio
from .._design.families import Family
from .._engine.contrasts import Contrasts, FamilyStatistic
from .._engine.moments import observe
from .._engine.pvalues import critical_value, p_values
from .._wording import listing
from ..errors import DataError, warn
from .analysis import Analysis
from .custom import row_sums
from .means import tidy


@dataclass(frozen=True, eq=False)
class Comparisons:
    table: pd.DataFrame
    multivariate: pd.DataFrame
    critical_value: float
    notes: tuple[str, ...]


def compare(analysis: Analysis, family: Family, method: str, variance: str) -> Comparisons:
    layout, cells = analysis.layout, analysis.cells
    a, t, d = layout.shape
    lengths = np.abs(family.matrix).max(axis=1, keepdims=True)
    matrix = family.matrix / lengths
    contrasts = Contrasts(matrix.reshape(-1, a, t), cells, full=variance == "full")
    estimates, variances = (part[..., 0] for part in contrasts.estimates(observe(cells)))
    estimates = estimates + np.outer(row_sums(matrix), cells.centre / cells.scale)
    estimates = _checked(analysis, family, estimates, variances)
    observed = ratio(estimates**2, variances)
    statistic = FamilyStatistic(contrasts, cells, method)
    single, whole = analysis.bootstrap.replicates(cells, statistic, rows=2)
    critical = critical_value(single, analysis.alpha)

    estimates = (estimates * cells.scale * lengths).ravel()
    errors = (np.sqrt(variances) * cells.scale * lengths).ravel()
    table = tidy(
        layout,
        family.cells.repeat(d),
        family.by,
        contrast=[label for label in family.labels for _ in range(d)],
        outcome=list(layout.outcomes) * len(family.labels),
        estimate=estimates,
        se=errors,
        lower=estimates - np.sqrt(critical) * errors,
        upper=estimates + np.sqrt(critical) * errors,
        p_adjusted=p_values(observed.ravel(), single),
    )
    multivariate = tidy(
        layout,
        family.cells,
        family.by,
        contrast=family.labels,
        MATS=observed.sum(axis=1),
        p_adjusted=p_values(observed.sum(axis=1), whole),
    )
    return Comparisons(table, multivariate, critical, family.notes)


def _checked(analysis: Analysis, family: Family, estimates: Floats, variances: Floats) -> Floats:
    """A contrast without variance is refused, unless it is 0 as well."""
    layout, constant = analysis.layout, variances <= 0
    if not constant.any():
        return estimates

    def named(flags: Mask) -> str:
        found = np.argwhere(flags)
        names = (
            f"{family.labels[row]!r} in {layout.outcomes[outcome]!r}"
            + (f" at {layout.describe(family.cells[row], family.by)}" if family.by else "")
            for row, outcome in found
        )
        return listing(names, total=len(found), most=3)

    sure = constant & (np.abs(estimates) > 1e-9 + 100 * analysis.cells.rounding.max(axis=(0, 1)))
    if sure.any():
        raise DataError(
            f"{named(sure)} is constant over subjects, so it cannot be tested. Leave out that "
            "outcome, or pass a contrast matrix without that comparison."
        )
    warn(f"{named(constant)} is constant at 0. Its interval has no width and its p-value is 1.")
    return np.where(constant, 0.0, estimates)
