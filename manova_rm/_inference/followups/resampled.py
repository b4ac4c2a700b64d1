"""A family of contrasts, judged by the replicates of a bootstrap."""

import threading
from typing import Any

import numpy as np

from ..._arrays import Floats, Mask, ratio
from ..._design.contrasts.families import Family
from ..._engine.cells import Cells
from ..._engine.moments import Block, observe
from ..._engine.resampling.pvalues import (
    critical_value,
    from_counts,
    p_values,
    rejecting_counts,
    tie_threshold,
)
from ..._engine.statistics.contrasts import Contrasts
from ..._engine.statistics.quadratic import Statistic
from ..._limits import check_memory
from ..._wording import listing
from ...errors import DataError, warn
from ..analysis import Resampled
from ..problems import rounding_noise
from .family import SIDES, FamilyTest, Tested
from .standardised import normalised


class _FamilyStatistic(Statistic):
    """The replicates of `t²`, or for one side of `±t|t|`, then of each contrast's `Σ t²`.

    To adjust, each of the two is reduced to its maximum or sum over the family. On the way it
    counts the replicates that reach each of the `(c, outcomes)` observed values, since keeping
    them all would take too much memory, and drawing them again twice the time.
    """

    def __init__(
        self,
        contrasts: Contrasts,
        cells: Cells,
        procedure: FamilyTest,
        outcomes: list[int],
        t: Floats,
    ) -> None:
        d, values = len(cells.scale), cells.components[0].size
        # With more values than df, chance correlations would shrink the family. Its rows then
        # count as independent: each is read at another replicate.
        self._apart = cells.thin is not None and values > cells.estimator.freedom.sum()
        self._contrasts, self._sign = contrasts, SIDES[procedure.alternative]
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
        if self._apart and self._combine is np.max:
            size, shifts = (
                single.shape[-1],
                np.arange(self.observed.size).reshape(*self.observed.shape, 1),
            )
            single = np.take_along_axis(single, (shifts + np.arange(size)) % size, axis=-1)
        return np.stack([self._combine(single, (0, 1)), self._combine(whole, 0)])


def family_tests(
    analysis: Resampled,
    family: Family,
    procedure: FamilyTest,
    outcomes: list[int],
    alpha: float = 0.05,
    null: Floats | float = 0.0,
) -> Tested:
    """Bootstrap-t, with the single-step adjustment of Friedrich and Pauly (2018) or with none."""
    method, variance = procedure.method, procedure.variance
    matrix, lengths, sums = normalised(family.matrix)
    cells = analysis.estimation.compared(analysis.cells, matrix)
    resampling = analysis.bootstrap_of(cells)
    if rejecting_counts(alpha, resampling.n_resamples) < 1:
        raise DataError(
            f"With {resampling.n_resamples:,} resamples, none of so many comparisons can pass this "
            f'correction. Fit again with n_resamples={10 * round(1 / alpha)}, or use method="max".'
        )
    contrasts = Contrasts(matrix, cells, full=variance == "full")
    values, variances = (part[..., 0] for part in contrasts.estimates(observe(cells)))
    values, variances = values + np.outer(sums, cells.centre / cells.scale), variances[:, outcomes]
    values = _checked(analysis, family, outcomes, values[:, outcomes], variances)
    errors, units = np.sqrt(variances), cells.scale[outcomes] * lengths
    t = ratio(values - null / units, errors)
    statistic = _FamilyStatistic(contrasts, cells, procedure, outcomes, t)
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
    return Tested(
        values * units,
        errors * units,
        squared,
        p,
        adjusted,
        p_whole,
        critical,
        method,
        resampling.scheme,
    )


def _checked(
    analysis: Resampled, family: Family, outcomes: list[int], estimates: Floats, variances: Floats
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

    noise = rounding_noise(analysis.cells)
    sure = constant & (np.abs(estimates) > noise[outcomes])
    if sure.any():
        raise DataError(
            f"{named(sure)} is constant over subjects, so it cannot be tested. Name the other "
            "outcomes in outcomes=, or write out the contrasts without that one."
        )
    warn(f"{named(constant)} is constant at 0. Its interval has no width and its p-value is 1.")
    return np.where(constant, 0.0, estimates)
