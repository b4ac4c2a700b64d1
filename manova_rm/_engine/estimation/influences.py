"""Estimates whose sampling error is known through each subject's influence on them."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._design.hypothesis import Hypothesis, Subspace
from .means import Estimator, dense_weights


class Linearised(NamedTuple):
    """Estimates `θ` with the covariance `S = Σ ψ_k ψ_k'`, over the subjects' influences `ψ_k`."""

    estimates: Floats  # (r, d)
    influences: Floats  # (r, d, M)
    # (M,): the group of each influence. The `N` subjects come first, in the sample's order. Any
    # others stand in for the variance of a subject whom the model fits exactly.
    groups: Ints


class Influences(Estimator):
    """`θ` as the sum of a component for each group, with the covariance `Σ ψ_k ψ_k'` there.

    A subject's influence reaches every cell, so a component is as long as all of `θ`.
    """

    def __init__(self, counts: Ints, cells: int) -> None:
        super().__init__(counts)
        self._cells = cells

    def weights_on_components(self, matrix: Any) -> Floats:
        weights = dense_weights(matrix, self._cells, len(self.counts) * self._cells)
        return weights.reshape(len(weights), 1, -1).repeat(len(self.counts), axis=1)

    def hypothesis_on_components(self, hypothesis: Hypothesis) -> Hypothesis:
        rows = hypothesis.written_out()
        return self.on_sum(rows.reshape(len(rows), -1), between_only=hypothesis.between_only)

    def on_sum(self, rows: Floats, *, between_only: bool, rotatable: bool = False) -> Hypothesis:
        """The hypothesis that these orthonormal rows times `θ` are 0."""
        a, everything = len(self.counts), Subspace(np.ones((1, 1)), tested=True)
        pooling = np.zeros(a, dtype=np.intp), np.ones(a)
        return Hypothesis(*pooling, rows, everything, False, between_only, rotatable)

    def means_of(self, components: Floats) -> Floats:
        return components.sum(axis=0).reshape(self._cells, -1, *components.shape[2:])

    def components_of(self, means: Floats) -> Floats:
        a = len(self.counts)
        return (means.reshape(1, -1, *means.shape[2:]) / a).repeat(a, axis=0)
