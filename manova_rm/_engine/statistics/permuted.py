"""The MATS with steadied variances, for permuting the subjects where a group is tiny."""

from collections import Counter
from math import lgamma, log

import numpy as np

from ..._arrays import Floats, cell_sums, ratio
from ..._design.hypothesis import Hypothesis
from ..cells import Cells
from ..moments import Block
from ..resampling.signs import deviations, effect_shares
from .quadratic import OutcomeCMATS, TermStatistic

_FEWEST_ARRANGEMENTS = 30  # with fewer, hardly any p-value is under 0.05


def permutable(hypothesis: Hypothesis, cells: Cells) -> bool:
    """Whether it compares groups, and their subjects can be dealt out in enough different ways."""
    if hypothesis.joint:
        return False
    constant = hypothesis.pool(np.ones((len(cells.counts), 1)))
    if hypothesis.space.squared_length(constant)[0] > 1e-16 * (constant**2).sum():
        return False
    counts = cells.counts[hypothesis.weights != 0].tolist()
    # Groups of one size can change places without changing the statistic.
    alike = sum(lgamma(n + 1) for n in (*counts, *Counter(counts).values()))
    return lgamma(sum(counts) + 1) - alike >= log(_FEWEST_ARRANGEMENTS)


class OutcomeSMATS(OutcomeCMATS):
    """`(d, B)`: each outcome's cMATS, with `s² + s²_all / N` as the variance in each group.

    `s²_all` is the variance of the null model's residuals, which are what is permuted (Freedman
    and Lane 1983). It keeps a group whose few scores tie from counting as known exactly. For the
    same reason, a group's variance over the pooled one is at least its mean over the outcomes.
    """

    def __init__(self, hypothesis: Hypothesis, cells: Cells, components: Floats) -> None:
        super().__init__(hypothesis, cells)
        [projection], self.projections = self.projections, ()
        self._used = hypothesis.weights != 0
        self._subjects = np.flatnonzero(self._used.repeat(cells.counts))
        self._counts, n = cells.counts[self._used], len(self._subjects)
        shares, _ = effect_shares(
            hypothesis, projection.apply(components[..., None])[..., 0], 1 / cells.counts
        )
        shares *= np.abs(shares) > projection.rounding(cells)[self._used].max(axis=0)
        residuals = deviations(cells, projection).T + shares.repeat(cells.counts, axis=0)
        self._residuals = residuals[self._subjects]
        self._steadying = (self._residuals**2).sum(axis=0) / (n - 1) / n
        self.footprint += 3 * self._residuals.size

    def _contrasts(self, block: Block) -> tuple[Floats, Floats]:
        if block.observed:
            order = np.arange(len(self._subjects))[:, None]
        else:
            order = block.draw if self._used.all() else block.draw[self._subjects].argsort(axis=0)
        dealt, n = self._residuals[order], self._counts[:, None, None]
        means = cell_sums(dealt, self._counts, axis=0) / n
        dealt -= means.repeat(self._counts, axis=0)
        variances = cell_sums(dealt**2, self._counts, axis=0) / (n - 1) + self._steadying
        variances = variances.reshape(*variances.shape[:2], self._q, -1).mean(axis=2)
        pooled = np.average(variances, axis=0, weights=self._counts)
        typical = pooled * ratio(variances, pooled).mean(axis=2, keepdims=True)
        variances = np.tile(np.maximum(variances, typical) / n, self._q)
        found = np.zeros((2, len(self._used), *means.shape[:0:-1]))
        found[0, self._used], found[1, self._used] = means.swapaxes(1, 2), variances.swapaxes(1, 2)
        return found[0], found[1]


class SMATS(OutcomeSMATS, TermStatistic):
    name, full_name = "sMATS", "modified ANOVA-type statistic with stabilised variances"
    columns = ("sMATS", "p_sMATS")

    @classmethod
    def of(
        cls, hypothesis: Hypothesis, cells: Cells, components: Floats, progress: bool | None = None
    ) -> "SMATS":
        return cls(hypothesis, cells, components)

    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)
