"""The WTS, MATS and ATS of one hypothesis, for a block of replicates or for the data."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._arrays import Floats, ratio
from .._design.hypothesis import Hypothesis
from .._limits import check_memory
from .cells import Cells
from .generalised import Solution
from .moments import Block, View
from .wald import Sandwich, WaldForm

_TOO_LARGE = "Use fewer outcomes, levels or interactions."


class Statistic(ABC):
    views: tuple[View, ...]
    footprint: int  # floats per replicate, beside those of the views

    @abstractmethod
    def __call__(self, block: Block) -> Floats:
        """An array whose last axis runs over the block's replicates."""


def wts_exists(hypothesis: Hypothesis, cells: Cells) -> bool:
    """Past `N - a` degrees of freedom, `H S H'` cannot have full rank."""
    return hypothesis.rank * cells.means.shape[2] <= cells.counts.sum() - len(cells.counts)


class WTS(Statistic):
    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        self.views = (View(hypothesis.within, full=True),)
        width = len(hypothesis.within) * cells.means.shape[2]
        few = np.bincount(hypothesis.groups, cells.counts - 1).min() < 2 * width
        self._form = WaldForm(hypothesis, width, often_singular=bool(few or cells.singular.all()))
        self.footprint = self._form.footprint
        needed = self._form.careful_footprint + self.views[0].footprint(cells)
        check_memory(needed, "The WTS of this hypothesis", _TOO_LARGE)

    def __call__(self, block: Block) -> Floats:
        means, _, covariances = block[self.views[0]]
        assert covariances is not None
        if block.observed:
            return self._form.careful(means, covariances).values
        return self._form(means, covariances)


class OutcomeMATS(Statistic):
    """`(d, B)`: `H D H'` has one block for each outcome, so the MATS is the sum of these."""

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        (q, t), (a, _, self._d) = hypothesis.within.shape, cells.means.shape
        self._within = hypothesis.within
        self._form = WaldForm(hypothesis, q, often_singular=False)
        self.footprint = self._d * (self._form.footprint + a * q * q)
        needed = self._form.careful_footprint + self.footprint + t * t
        check_memory(needed, "The MATS of this hypothesis", _TOO_LARGE)
        self.views = (View(np.eye(t), full=False),)

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._within[..., None])

    def _moments(self, block: Block) -> tuple[Floats, Floats]:
        means, variances, _ = block[self.views[0]]
        a, (q, t) = len(means), self._within.shape
        means, variances = means.reshape(a, t, -1), variances.reshape(a, t, -1)
        if t > 1:
            means, variances = self._within @ means, self._sandwich(variances)
        return means, variances.reshape(a, q, q, -1)

    def solve(self, block: Block) -> Solution:
        return self._form.careful(*self._moments(block))

    def __call__(self, block: Block) -> Floats:
        values = self.solve(block).values if block.observed else self._form(*self._moments(block))
        return values.reshape(self._d, -1)


class MATS(OutcomeMATS):
    def __call__(self, block: Block) -> Floats:
        return super().__call__(block).sum(axis=0)


class ATS(Statistic):
    """For one outcome."""

    def __init__(self, hypothesis: Hypothesis, cells: Cells) -> None:
        self._hypothesis, self._counts = hypothesis, cells.counts
        self.views = (View(hypothesis.within, full=hypothesis.joint),)
        g, q = hypothesis.n_groups, len(hypothesis.within)
        self.footprint = 3 * g * q
        check_memory(3 * hypothesis.space.size**2 + g * q * q, "The ATS of this term", _TOO_LARGE)
        if hypothesis.joint:
            contrasts = hypothesis.space.contrasts.reshape(-1, g, q)
            self._leverage = np.einsum("rgu,rgv->guv", contrasts, contrasts)[hypothesis.groups]
        else:
            self._leverage = hypothesis.space.leverage[hypothesis.groups, None].repeat(q, axis=1)
        self._leverage = (self._leverage.T * hypothesis.weights**2).T

    def trace(self, block: Block) -> Floats:
        """`tr(T S)`."""
        _, variances, covariances = block[self.views[0]]
        spread = covariances if self._hypothesis.joint and covariances is not None else variances
        return self._leverage.ravel() @ spread.reshape(-1, spread.shape[-1])

    def __call__(self, block: Block) -> Floats:
        space, means = self._hypothesis.space, self._hypothesis.pool(block[self.views[0]].means)
        effect = space.project(means.reshape(space.size, -1)).reshape(-1, means.shape[-1])
        return ratio(np.einsum("ib,ib->b", effect, effect), self.trace(block))

    def degrees_of_freedom(self, block: Block) -> tuple[float, float]:
        """Of the F approximation, from the observed block."""
        hypothesis = self._hypothesis
        _, variances, covariances = block[View(hypothesis.within, full=True)]
        assert covariances is not None
        pooled = hypothesis.pool(covariances, power=2)
        g, q, _, _ = pooled.shape
        if hypothesis.joint:
            contrasts = hypothesis.space.contrasts.reshape(-1, g, q)
            squares = (Sandwich(contrasts).matrices(pooled) ** 2).sum()
        else:
            flat = pooled.reshape(g, -1)
            squares = (hypothesis.space.project(np.eye(g)) ** 2 * (flat @ flat.T)).sum()
        trace = float(self.trace(block)[0])
        if not hypothesis.between_only:
            return trace**2 / squares, np.inf
        shares = self._leverage[:, 0] * variances[:, 0, 0]
        return trace**2 / squares, trace**2 / (shares**2 / (self._counts - 1)).sum()
