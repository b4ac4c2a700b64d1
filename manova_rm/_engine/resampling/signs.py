"""Resampling under the null hypothesis: random signs, and the flipped ATS.

The idea of resampling residuals from the null model is from Davidson and Flachaire (2008).
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..._arrays import Floats, Ints, cell_sums, ratio, split_cells
from ..._design.hypothesis import Hypothesis
from ..cells import Cells
from ..estimation.influences import Influences
from ..moments import Block, Moments, Projection
from ..statistics.quadratic import Statistic
from .schemes import CANCELLATION, Scheme, wild_weights

# A group without variance is weighted as if it had this share of the largest one's.
_LEAST_VARIANCE = 1e-12


class Signs(Scheme):
    """A sign for each subject, in `Cells.value_order`. One block of signs serves all terms.

    The null model differs by term, so a statistic applies the signs to its own residuals.
    """

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        self.draw_size = int(cells.counts.sum())

    def draw(self, rng: Generator, size: int) -> Floats:
        return wild_weights(rng, "rademacher", (self.draw_size, size))

    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        raise TypeError("Signs have no moments that are the same for all terms.")


def deviations(cells: Cells, projection: Projection) -> Floats:
    """`(q d, N)`: the subjects' deviations from their cell means, in the order of the signs."""
    assert cells.residuals is not None
    varying = ~projection.constant(cells).T.repeat(cells.counts, axis=1)
    return projection.apply(cells.residuals[None])[0][:, cells.value_order] * varying


def effect_shares(
    hypothesis: Hypothesis, means: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """What the null model leaves of `(a, q)` cell means, fitted with weights `1 / variances`.

    That is `e = G m` with `G = diag(s) K' (K diag(s) K')⁻¹ K`. Also returns the diagonal of `G`.
    """
    groups, weights = hypothesis.groups, hypothesis.weights
    variances = np.maximum(variances, _LEAST_VARIANCE * variances.max(initial=0.0) or 1.0)
    pooled = hypothesis.pool(variances[:, None], power=2)
    errors, inner = np.sqrt(pooled), means.shape[1] if hypothesis.joint else 1
    space = hypothesis.space.rescaled(errors.repeat(inner))
    standardised = (hypothesis.pool(means) / errors).reshape(space.size, -1)
    pulls = space.project(standardised).reshape(len(pooled), -1) / errors
    leverage = space.leverage.reshape(len(pooled), -1).mean(axis=1) / pooled[:, 0]
    shares = (variances * weights)[:, None] * pulls[groups]
    return shares, variances * weights**2 * leverage[groups]


class FlippedOutcomes(Statistic):
    """`(d, B)`: each outcome's ATS under the same random signs."""

    projections = ()

    def __init__(self, hypothesis: Hypothesis, cells: Cells, components: Floats) -> None:
        hypothesis = hypothesis.narrowed()  # variance that it ignores must not weigh the groups
        projection, d = Projection(hypothesis.within, full=False), components.shape[2]
        spread, means = (
            deviations(cells, projection),
            projection.apply(components[..., None])[..., 0],
        )
        if isinstance(cells.estimator, Influences):
            roots = projection.roots(cells)
            self._outcomes = [
                _flipped_influences(
                    hypothesis, cells.counts, spread[e::d], means[:, e::d], roots[:, e::d]
                )
                for e in range(d)
            ]
        else:
            self._outcomes = [
                _flipped_means(hypothesis, cells.counts, spread[e::d], means[:, e::d])
                for e in range(d)
            ]
        self.footprint = 4 * means.size

    def __call__(self, block: Block) -> Floats:
        return np.stack([outcome(block.draw) for outcome in self._outcomes])


class FlippedATS(FlippedOutcomes):
    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)


def _flipped_means(
    hypothesis: Hypothesis, counts: Ints, spread: Floats, means: Floats
) -> "_Flipped":
    variances = cell_sums((spread**2).sum(axis=0), counts) / (counts * (counts - 1))
    return _Flipped(hypothesis, counts, spread, *effect_shares(hypothesis, means, variances))


def _flipped_influences(
    hypothesis: Hypothesis, counts: Ints, spread: Floats, components: Floats, roots: Floats
) -> "_Flipped":
    """A group's share of the estimate `θ` is `V_i (Σ V)⁻¹ θ`, as `G m` is that of means.

    `V_i = s_i R_i R_i'` for the columns `R_i` of the hypothesis on the group's own cells, and
    `s_i` gives it the trace of the group's influences.
    """
    rows = hypothesis.within.reshape(len(hypothesis.within), len(counts), -1).swapaxes(0, 1)
    traces, lengths = (roots**2).sum(axis=(1, 2)), np.linalg.svd(rows, compute_uv=False)
    ranks = (lengths > 1e-9).sum(axis=1)
    traces = np.maximum(traces, _LEAST_VARIANCE * traces.max() or 1.0)
    scales = ratio(traces, (lengths**2).sum(axis=1) * (ranks > 0))
    solved = np.linalg.pinv(np.einsum("a,art,ast->rs", scales, rows, rows), hermitian=True) @ rows
    shares = scales[:, None] * np.einsum("art,at->ar", rows, components.sum(axis=0) @ solved)
    leverage = ratio(scales * (rows * solved).sum(axis=(1, 2)), ranks.astype(float))
    # Variance that no subject carries, as where groups do not overlap, is that of each replicate.
    rest = (roots**2).sum() - (
        (spread**2).sum(axis=0) / (counts * (counts - 1)).repeat(counts)
    ).sum()
    return _Flipped(hypothesis, counts, spread, shares, leverage, max(rest, 0.0))


class _Flipped:
    """One outcome's ATS of the null model's residuals, each subject's times a random sign."""

    def __init__(
        self,
        hypothesis: Hypothesis,
        counts: Ints,
        spread: Floats,
        shares: Floats,
        leverage: Floats,
        rest: float = 0.0,
    ) -> None:
        self._hypothesis, self._counts = hypothesis, counts
        # The divisor restores the variance that fitting the null model took from a residual.
        divisor = counts * np.sqrt(1 - (1 - leverage) / counts)
        residuals = (spread + shares.T.repeat(counts, axis=1)) / divisor.repeat(counts)
        self._cells = split_cells(residuals, counts)
        # tr(T S*) is a weighted sum of second moments, which no sign changes, less squared means.
        blocks = hypothesis.trace_weights() / (counts - 1)[:, None, None]
        self._blocks = blocks if hypothesis.joint else blocks[:, 0, 0]
        self._total = rest + sum(
            n
            * (
                np.sum(block @ group * group)
                if hypothesis.joint
                else block[0, 0] * np.sum(group**2)
            )
            for n, block, group in zip(counts.tolist(), blocks, self._cells)
        )

    def __call__(self, draw: Floats) -> Floats:
        hypothesis, size = self._hypothesis, draw.shape[-1]
        signs = split_cells(draw, self._counts, axis=0)
        means = np.stack([group @ drawn for group, drawn in zip(self._cells, signs)])
        if hypothesis.joint:
            squares = np.einsum("aub,aub->b", self._blocks @ means, means)
        else:
            squares = self._blocks @ np.einsum("aub,aub->ab", means, means)
        pooled = hypothesis.pool(means).reshape(hypothesis.space.size, -1)
        effect = hypothesis.space.squared_length(pooled).reshape(-1, size).sum(axis=0)
        # Signs that make tied residuals all equal leave no variance: the largest value of all.
        return ratio(effect, np.maximum(self._total - squares, CANCELLATION * self._total))
