"""Intervals and p-values for a family of contrasts, simultaneous or each on its own."""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import _options
from ..._arrays import Floats, Mask, ratio
from ..._design.contrasts.families import Family
from ..._engine.moments import Block, observe
from ..._engine.resampling.pvalues import critical_value, from_counts, p_values, tie_threshold
from ..._engine.statistics.contrasts import Contrasts
from ..._engine.statistics.quadratic import Statistic
from ..._limits import check_memory
from ..._wording import listing, quoted
from ...errors import DataError, warn
from ..analysis import Analysis
from ..estimation.ranks import Ranks
from .means import combined_means, subjects_observed, tidy
from .standardised import normalised, standardised
from .targets import Target

_SIGNS = {"two-sided": 0, "less": -1, "greater": 1}


class Procedure(NamedTuple):
    """How a family is tested: the arguments of `Fit.posthoc`."""

    method: str = "max"
    variance: str = "full"
    alternative: str = "two-sided"

    @classmethod
    def of(cls, method: object, variance: object, alternative: object) -> "Procedure":
        found = cls(
            _options.choice("method", method, ("max", "sum", "none")),
            _options.choice("variance", variance, ("full", "diagonal")),
            _options.choice("alternative", alternative, _SIGNS),
        )
        if found.method == "sum" and found.alternative != "two-sided":
            raise DataError('method="sum" has no one-sided form. Use method="max" or "none".')
        return found


@dataclass(frozen=True, eq=False)
class Comparisons:
    target: Target
    family: Family
    procedure: Procedure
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


class Tested(NamedTuple):
    """A family's tests: `(contrasts, outcomes)` each, in the outcomes' units."""

    estimates: Floats
    errors: Floats
    squared: Floats  # (estimates / errors)²
    p: Floats
    p_adjusted: Floats
    p_whole: Floats  # (contrasts,): adjusted, for all outcomes together, and always two-sided
    critical_value: Floats  # one for all rows, or one for each


def compare(
    target: Target, family: Family, procedure: Procedure, outcomes: list[int]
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


class _FamilyStatistic(Statistic):
    """The replicates of `t²`, or for one side of `±t|t|`, then of each contrast's `Σ t²`.

    To adjust, each of the two is reduced to its maximum or sum over the family. On the way it
    counts the replicates that reach each of the `(c, outcomes)` observed values, since keeping
    them all would take too much memory, and drawing them again twice the time.
    """

    def __init__(
        self, contrasts: Contrasts, d: int, procedure: Procedure, outcomes: list[int], t: Floats
    ) -> None:
        self._contrasts, self._sign = contrasts, _SIGNS[procedure.alternative]
        self._combine: Any = {"max": np.max, "sum": np.sum}.get(procedure.method)
        self._outcomes = slice(None) if outcomes == list(range(d)) else outcomes
        self.observed = self._directed(t, t**2)
        self._thresholds, self._lock = tie_threshold(self.observed)[..., None], threading.Lock()
        self.projections, self.footprint = (contrasts.projection,), 3 * contrasts.count * d
        self.exceedances = np.zeros(t.shape, dtype=np.intp)
        self.rows = 2 if self._combine else t.size + len(t)

    def _directed(self, estimates: Floats, squared: Floats) -> Floats:
        return np.copysign(squared, self._sign * estimates) if self._sign else squared

    def __call__(self, block: Block) -> Floats:
        estimates, variances = (x[:, self._outcomes] for x in self._contrasts.estimates(block))
        squared = ratio(estimates**2, variances)
        single, whole = self._directed(estimates, squared), squared.sum(axis=1)
        reached = np.count_nonzero(single >= self._thresholds, axis=-1)
        with self._lock:
            self.exceedances += reached
        if self._combine is None:
            return np.vstack([*single, whole])
        return np.stack([self._combine(single, (0, 1)), self._combine(whole, 0)])


def family_tests(
    analysis: Analysis,
    family: Family,
    method: str,
    variance: str,
    outcomes: list[int],
    alternative: str = "two-sided",
) -> Tested:
    """Bootstrap-t, with the single-step adjustment of Friedrich and Pauly (2018) or with none."""
    resampling, alpha = analysis.bootstrap, analysis.alpha
    matrix, lengths, sums = normalised(family.matrix)
    cells = analysis.estimation.compared(analysis.cells, matrix)
    contrasts = Contrasts(matrix, cells, full=variance == "full")
    values, variances = (part[..., 0] for part in contrasts.estimates(observe(cells)))
    values, variances = values + np.outer(sums, cells.centre / cells.scale), variances[:, outcomes]
    values = _checked(analysis, family, outcomes, values[:, outcomes], variances)
    errors, units = np.sqrt(variances), cells.scale[outcomes] * lengths
    t, procedure = ratio(values, errors), Procedure(method, variance, alternative)
    statistic = _FamilyStatistic(contrasts, len(cells.scale), procedure, outcomes, t)
    if method == "none":
        what = f'method="none" for {t.size:,} comparisons'
        remedy = "Make fewer comparisons in one call, or read the column p of an adjusted table."
        check_memory(2 * statistic.rows * resampling.n_resamples, what, remedy)
    replicates, squared = resampling.replicates(cells, statistic, statistic.rows), t**2
    p, whole = from_counts(statistic.exceedances, resampling.n_resamples), squared.sum(axis=1)
    if method == "none":
        single, adjusted = replicates[: t.size], p
        p_whole = np.array(list(map(p_values, whole, replicates[t.size :])))
    else:
        single, adjusted = replicates[:1], p_values(statistic.observed, replicates[0])
        p_whole = p_values(whole, replicates[1])
    critical = np.array([critical_value(replicates, alpha) for replicates in single])
    return Tested(values * units, errors * units, squared, p, adjusted, p_whole, critical)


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
