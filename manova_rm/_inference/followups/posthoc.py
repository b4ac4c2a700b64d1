"""Intervals and p-values for a family of contrasts, simultaneous or each on its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._design.contrasts.families import Family
from ..._wording import quoted
from ...errors import DataError
from ..estimand import Estimand
from ..estimation.ranks import Ranks
from .family import FamilyTest
from .means import subjects_observed, tidy
from .resampled import family_tests
from .standardised import standardised


@dataclass(frozen=True, eq=False)
class Comparisons:
    estimand: Estimand
    family: Family
    procedure: FamilyTest
    outcomes: list[int]
    table: pd.DataFrame
    multivariate: pd.DataFrame
    critical_value: float | Floats  # one for each row, if several are not adjusted
    scheme: str

    @property
    def pairs(self) -> list[tuple[str, str]] | None:
        return self.family.pairs

    @property
    def null(self) -> float:
        """Each estimate under the null hypothesis."""
        return self.estimand.no_difference

    @property
    def effect_sizes(self) -> list[str]:
        """Their columns."""
        return list(self.table.loc[:, "p":].columns[1:])

    @property
    def adjusted(self) -> bool:
        return self.procedure.method != "none" and len(self.table) > 1

    @property
    def shown_table(self) -> pd.DataFrame:
        """With the contrasts under the names that output shows."""
        return self.table.assign(contrast=[x for x in self.family.shown for _ in self.outcomes])

    @property
    def shown_multivariate(self) -> pd.DataFrame:
        return self.multivariate.assign(contrast=self.family.shown)


def compare(
    estimand: Estimand, family: Family, procedure: FamilyTest, outcomes: list[int]
) -> Comparisons:
    analysis, layout = estimand.analysis, estimand.analysis.layout
    if estimand.slope is not None:
        _require_own_slopes(estimand, family)
    method, variance, alternative = procedure
    found = family_tests(analysis, family, method, variance, outcomes, alternative)
    estimates, errors, critical = (
        found.estimates.ravel(),
        found.errors.ravel(),
        found.critical_value,
    )
    margins = np.sign(critical) * np.sqrt(np.abs(critical)) * errors
    lower, upper = analysis.estimation.contrast_limits(
        found.estimates, margins.reshape(found.estimates.shape), family.matrix
    )
    table = tidy(
        layout,
        family.cells.repeat(len(outcomes)),
        family.by,
        contrast=[label for label in family.labels for _ in outcomes],
        outcome=[layout.outcomes[index] for index in outcomes] * len(family.labels),
        estimate=estimates,
        se=errors,
        lower=-np.inf if alternative == "less" else lower.ravel(),
        upper=np.inf if alternative == "greater" else upper.ravel(),
        p_adjusted=found.p_adjusted.ravel(),
        p=found.p.ravel(),
        **_effect_sizes(estimand, family, outcomes),
    )
    multivariate = tidy(
        layout,
        family.cells,
        family.by,
        contrast=family.labels,
        MATS=found.squared.sum(axis=1),
        p_adjusted=found.p_whole,
    )
    table, bound = (
        estimand.rescaled(table, "estimate"),
        critical if len(critical) > 1 else critical.item(),
    )
    return Comparisons(
        estimand, family, procedure, outcomes, table, multivariate, bound, found.scheme
    )


def _effect_sizes(estimand: Estimand, family: Family, outcomes: list[int]) -> dict[str, Floats]:
    estimation = estimand.analysis.estimation
    if isinstance(estimation, Ranks):
        return {"superiority": estimation.superiority(family.matrix)[:, outcomes].ravel()}
    sizes = np.full((3, len(family.labels) * len(outcomes)), np.nan)
    if estimand.slope is None:
        sizes = standardised(estimand.analysis, family.matrix) / family.spans[:, None]
        sizes = sizes[..., outcomes].reshape(3, -1)
    return dict(zip(("d", "d_lower", "d_upper"), sizes))


def with_sides(found: Comparisons) -> pd.DataFrame:
    """A table of pairs with `n, mean, se` of the first level (`_1`) and of the second (`_2`)."""
    analysis, table = found.estimand.analysis, found.table.drop(columns=found.effect_sizes)
    outcomes = [analysis.layout.outcomes[i] for i in found.outcomes] * len(found.family.labels)
    position = len(found.family.by) + 2
    for suffix, sign in (("2", -1), ("1", 1)):
        weights = (sign * found.family.matrix).maximum(0).tocsr()
        weights.eliminate_zeros()  # older SciPy keeps those of the other side
        means = analysis.estimates(weights)
        columns = {
            "n": subjects_observed(analysis, weights),
            found.estimand.kind.column: means.values,
            "se": means.errors,
        }
        side = pd.DataFrame(
            {name: column[:, found.outcomes].ravel() for name, column in columns.items()}
        )
        side = found.estimand.rescaled(side.assign(outcome=outcomes), found.estimand.kind.column)
        for name in reversed(columns):
            table.insert(position, f"{name}_{suffix}", side[name])
    return table


def _require_own_slopes(estimand: Estimand, family: Family) -> None:
    """Slopes that the model makes equal differ by rounding errors, which must not be tested."""
    matrices = family.matrix, abs(family.matrix)
    errors, bounds = (estimand.analysis.estimates(matrix).errors for matrix in matrices)
    if (errors <= 1e-6 * bounds).all(axis=1).any():
        term = " * ".join([*family.factors, *family.by, str(estimand.slope)])
        raise DataError(
            f"The formula gives the levels of {quoted(family.factors)} the same slope on "
            f"{estimand.slope!r}, so there is nothing to compare. Fit again with {term} in it."
        )
