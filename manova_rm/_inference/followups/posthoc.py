"""Intervals and p-values for a family of contrasts, simultaneous or each on its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._design.contrasts.families import Family
from ..._wording import quoted
from ...errors import DataError
from ..estimation.ranks import Ranks
from .family import FamilyTest
from .means import combined_means, subjects_observed, tidy
from .resampled import family_tests
from .standardised import standardised
from .targets import Target


@dataclass(frozen=True, eq=False)
class Comparisons:
    target: Target
    family: Family
    procedure: FamilyTest
    outcomes: list[int]
    table: pd.DataFrame
    multivariate: pd.DataFrame
    critical_value: float | Floats  # one for each row, if several are not adjusted

    @property
    def pairs(self) -> list[tuple[str, str]] | None:
        return self.family.pairs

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
    target: Target, family: Family, procedure: FamilyTest, outcomes: list[int]
) -> Comparisons:
    analysis, layout = target.analysis, target.analysis.layout
    if target.slope is not None:
        _require_own_slopes(target, family)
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
        **_effect_sizes(target, family, outcomes),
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
        target.rescaled(table, "estimate"),
        critical if len(critical) > 1 else critical.item(),
    )
    return Comparisons(target, family, procedure, outcomes, table, multivariate, bound)


def _effect_sizes(target: Target, family: Family, outcomes: list[int]) -> dict[str, Floats]:
    estimation = target.analysis.estimation
    if isinstance(estimation, Ranks):
        return {"superiority": estimation.superiority(family.matrix)[:, outcomes].ravel()}
    sizes = np.full((3, len(family.labels) * len(outcomes)), np.nan)
    if target.slope is None:
        sizes = standardised(target.analysis, family.matrix)[..., outcomes].reshape(3, -1)
    return dict(zip(("d", "d_lower", "d_upper"), sizes))


def with_sides(found: Comparisons) -> pd.DataFrame:
    """A table of pairs with `n, mean, se` of the first level (`_1`) and of the second (`_2`)."""
    analysis, table = found.target.analysis, found.table.drop(columns=found.effect_sizes)
    outcomes = [analysis.layout.outcomes[i] for i in found.outcomes] * len(found.family.labels)
    position = len(found.family.by) + 2
    for suffix, sign in (("2", -1), ("1", 1)):
        weights = (sign * found.family.matrix).maximum(0).tocsr()
        weights.eliminate_zeros()  # older SciPy keeps those of the other side
        means = combined_means(analysis.cells, weights)
        columns = {
            "n": subjects_observed(analysis, weights),
            found.target.column: means.values,
            "se": means.errors,
        }
        side = pd.DataFrame(
            {name: column[:, found.outcomes].ravel() for name, column in columns.items()}
        )
        side = found.target.rescaled(side.assign(outcome=outcomes), found.target.column)
        for name in reversed(columns):
            table.insert(position, f"{name}_{suffix}", side[name])
    return table


def _require_own_slopes(target: Target, family: Family) -> None:
    """Slopes that the model makes equal differ by rounding errors, which must not be tested."""
    cells = target.analysis.cells
    errors, bounds = (combined_means(cells, m).errors for m in (family.matrix, abs(family.matrix)))
    if (errors <= 1e-6 * bounds).all(axis=1).any():
        term = " * ".join([*family.factors, *family.by, str(target.slope)])
        raise DataError(
            f"The formula gives the levels of {quoted(family.factors)} the same slope on "
            f"{target.slope!r}, so there is nothing to compare. Fit again with {term} in it."
        )
