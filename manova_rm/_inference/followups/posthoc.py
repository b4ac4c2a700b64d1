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
from ..reference import reference
from .family import CORRECTIONS, FamilyTest, Tested, corrected
from .means import subjects_observed, tidy
from .standardised import paired, standardised


@dataclass(frozen=True, eq=False)
class Comparisons:
    estimand: Estimand
    family: Family
    procedure: FamilyTest
    outcomes: list[int]
    table: pd.DataFrame
    multivariate: pd.DataFrame
    critical_value: float | Floats  # one for each row, if several are not adjusted
    adjustment: str  # see `Tested`
    scheme: str | None
    t: Floats | None  # of each row, where it has degrees of freedom

    @property
    def pairs(self) -> list[tuple[str, str]] | None:
        return self.family.pairs

    @property
    def null(self) -> float:
        """Each estimate under the null hypothesis."""
        return self.estimand.no_difference if self.procedure.null is None else self.procedure.null

    @property
    def shifted(self) -> bool:
        """Whether it is tested against another value than no difference."""
        return self.null != self.estimand.no_difference

    @property
    def simultaneous(self) -> bool:
        """Whether the intervals hold together."""
        return self.adjusted and self.procedure.method != "fdr"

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
    alternative, found = procedure.alternative, _tested(estimand, family, procedure, outcomes)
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
        **({} if found.df is None else {"df": found.df}),
        lower=-np.inf if alternative == "less" else lower.ravel(),
        upper=np.inf if alternative == "greater" else upper.ravel(),
        p_adjusted=found.p_adjusted.ravel(),
        p=found.p.ravel(),
        **_effect_sizes(estimand, family, outcomes, found.estimates),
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
    t = np.copysign(found.squared**0.5, found.estimates - _null(estimand, procedure.null, outcomes))
    return Comparisons(
        estimand,
        family,
        procedure,
        outcomes,
        table,
        multivariate,
        bound,
        found.adjustment,
        found.scheme,
        None if found.df is None else t.ravel(),
    )


def _tested(estimand: Estimand, family: Family, test: FamilyTest, outcomes: list[int]) -> Tested:
    """The corrections of p-values have Bonferroni's intervals, but for the false discovery rate."""
    analysis, method, null = estimand.analysis, test.method, _null(estimand, test.null, outcomes)
    judge, alpha = reference(analysis).family, analysis.alpha
    if method not in CORRECTIONS:
        return judge(analysis, family, test, outcomes, alpha, null)
    alpha /= 1 if method == "fdr" else len(family.labels) * len(outcomes)
    found = judge(analysis, family, test._replace(method="none"), outcomes, alpha, null)
    adjusted, whole = corrected(found.p, method), corrected(found.p_whole, method)
    return found._replace(p_adjusted=adjusted, p_whole=whole, adjustment=method)


def _null(estimand: Estimand, null: float | None, outcomes: list[int]) -> Floats:
    """On the scale of the formula."""
    if null is None or null == estimand.no_difference:
        return np.zeros(len(outcomes))
    if not estimand.kind.in_units:
        raise DataError("null= is a margin in the outcome's units. Fit again without ranks=True.")
    if estimand.response and null <= 0:
        raise DataError('With scale="response", null= is a ratio, such as 0.8. It must be above 0.')
    if estimand.response:
        return np.log(null) / np.array([estimand.log_unit(outcome) for outcome in outcomes])
    if len(outcomes) > 1:
        raise DataError("null= is in the units of one outcome. Name it in outcomes=.")
    return np.array([null])


def _effect_sizes(
    estimand: Estimand, family: Family, outcomes: list[int], estimates: Floats
) -> dict[str, Floats]:
    analysis = estimand.analysis
    if isinstance(analysis.estimation, Ranks):
        return {"superiority": analysis.estimation.superiority(family.matrix)[:, outcomes].ravel()}
    sizes = np.full((3, *estimates.shape), np.nan)
    if estimand.slope is None:
        sizes = standardised(analysis, family.matrix, estimates, outcomes) / family.spans[:, None]
    found = dict(zip(("d", "d_lower", "d_upper"), sizes.reshape(3, -1)))
    if estimand.slope is None and set(family.factors) <= set(analysis.layout.within.factors):
        found["dz"] = paired(analysis, family.matrix, estimates, outcomes).ravel()
    return found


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
