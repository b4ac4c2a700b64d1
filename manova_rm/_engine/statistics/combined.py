"""Statistics that are joined through their p-values on one set of replicates."""

import numpy as np

from ..._arrays import Floats
from ..._design.hypothesis import Hypothesis
from ..cells import Cells
from ..moments import Block, Projection
from ..resampling.pvalues import f_tail, own_p_values
from ..wald.form import WaldForm
from .quadratic import WTS, OutcomeCMATS, OutcomeMATS, Statistic, TermStatistic

_SUBJECTS_PER_VALUE = 2  # in each group; with fewer, the WTS rejects too often
_TIE_BREAK = 0.01  # of the step between two p-values


class Combined(TermStatistic):
    """The smallest of up to three p-values: Tippett's method, as in Westfall and Young (1993).

    They are those of the MATS (the cMATS for repeated measures), of its largest outcome, and of
    the WTS. A call gives these statistics, and `calibrated` the test's value.
    """

    name, full_name = "combined", "smallest p-value of several tests, as its negative logarithm"
    columns, quadratic = ("combined", "p_combined"), False

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        _, t, d = cells.components.shape
        repeated = t > 1 and not hypothesis.rotatable
        self._shares = (OutcomeCMATS if repeated else OutcomeMATS)(hypothesis, cells)
        used = cells.estimator.involved(hypothesis)
        self._df, self._freedom = hypothesis.rank, cells.estimator.freedom[used].sum()
        most, q = cells.counts[used].min() / _SUBJECTS_PER_VALUE, len(hypothesis.within)
        self._wald: list[Statistic] = []
        self._values = d * q if d * q <= most else d  # the size of the matrices that it inverts
        if d * q <= most and WTS.exists(hypothesis, cells):
            self._wald.append(WTS(hypothesis, cells))
        elif 1 < d <= most and not (hypothesis.joint or hypothesis.rotatable):
            self._wald.append(_PooledWTS(hypothesis, cells))
        self._parts = ["the cMATS" if repeated else "the MATS"]
        self._parts += ["its largest share of one outcome"] * (d > 1)
        self._parts += ["the Wald-type statistic"] * (len(self._wald) if d * q > 1 else 0)
        self.projections = tuple(
            projection
            for statistic in (self._shares, *self._wald)
            for projection in statistic.projections
        )
        self.footprint = max(statistic.footprint for statistic in (self._shares, *self._wald))

    @property
    def description(self) -> str:
        *first, last = self._parts
        which = f"smallest p-value of {', '.join(first)} and" if first else "p-value of"
        return f"{which} {last}, as its negative logarithm"

    def __call__(self, block: Block) -> Floats:
        shares = self._shares(block)
        return np.stack([shares.sum(axis=0), shares.max(axis=0), *(w(block) for w in self._wald)])

    def rough_p(self, observed: Block) -> list[float]:
        """Low guesses from F distributions at the p-values of the largest outcome and any WTS."""
        d, (_, largest, *wald) = observed.cells.components.shape[2], self(observed)[:, 0]
        # Correlated outcomes count as fewer, so a quarter of Bonferroni's factor is used.
        guesses = [max(1, d / 4) * f_tail(*np.array([largest / self._df, self._df, self._freedom]))]
        df1, df2 = self._df * d, max(1, self._freedom - self._values + 1)  # Hotelling's
        guesses += [f_tail(*np.array([w / df1 * df2 / self._freedom, df1, df2])) for w in wald]
        return list(map(float, guesses))


class _PooledWTS(Statistic):
    """The sum of the WTS of each within-subject contrast, with their mean covariance matrix."""

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        self._q, (g, _, d) = len(hypothesis.within), cells.components.shape
        self.projections = (Projection(hypothesis.within, full=True),)
        self._form = WaldForm(hypothesis, d, often_singular=False)
        self.footprint = self._q * (self._form.footprint + g * d * d)

    def __call__(self, block: Block) -> Floats:
        (means, _, covariances), q = block[self.projections[0]], self._q
        assert covariances is not None
        g, d, size = len(means), means.shape[1] // q, means.shape[2]
        pooled = np.einsum("gudueb->gdeb", covariances.reshape(g, q, d, q, d, size)) / q
        moments = means.reshape(g, q, d, size).swapaxes(1, 2).reshape(g, d, -1), np.tile(pooled, q)
        values = self._form.careful(*moments).values if block.observed else self._form(*moments)
        return values.reshape(q, size).sum(axis=0)


def calibrated(statistics: Floats) -> Floats:
    """`-log10` of each column's smallest p-value, with ties broken by the mean p-value.

    The `(k, 1 + B)` statistics are those of the data and then of the replicates.
    """
    p = own_p_values(statistics)
    return -np.log10(p.min(axis=0) - _TIE_BREAK * (1 - p.mean(axis=0)) / p.shape[1])
