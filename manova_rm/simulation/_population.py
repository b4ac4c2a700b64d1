"""What data sets are drawn from, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints
from .._design.layout import Layout
from .._engine.cells import Cells
from .._engine.resampling.runner import block_generator
from .._engine.roots import roots_of_covariances
from .._inference.request import Procedure
from .._limits import check_memory
from ._distributions import Errors, draw


@dataclass(frozen=True, eq=False)
class Population:
    """A subject of cell `i` is `means[i] + covariances[i]^(1/2) e`, with independent errors."""

    layout: Layout
    counts: Ints  # (a,)
    means: Floats  # (a, t, d)
    covariances: Floats  # (a, p, p)
    errors: str | Errors
    procedure: Procedure
    estimation: str = "drop"  # as in `Request`: that of the fit that the figures came from
    covariance: str | None = None
    statistic: str | None = None

    def __post_init__(self) -> None:
        size = 6.0 * self.counts.sum(dtype=float) * self.means[0].size
        check_memory(size, "One simulated data set", "Use fewer subjects.")

    @cached_property
    def cells(self) -> Cells:
        return Cells.of_summary(self.means, self.covariances, self.counts)

    @cached_property
    def _symmetric_roots(self) -> Floats:
        # Rotating a root of the correlations keeps outcomes with small units exact.
        roots, _ = roots_of_covariances(self.covariances)
        left, _, right = np.linalg.svd(roots, full_matrices=False)
        return roots @ (left @ right).swapaxes(1, 2)

    def values(self, seed: int) -> Floats:
        """`(t, d, N)`. A larger sample extends a smaller one, which keeps power curves smooth."""
        parts = [
            root @ draw(self.errors, block_generator(seed, cell), (n, len(root))).T
            + self.means[cell].reshape(-1, 1)
            for cell, (root, n) in enumerate(zip(self._symmetric_roots, self.counts.tolist()))
        ]
        return np.hstack(parts).reshape(*self.means.shape[1:], -1)

    def with_effect(self, factor: float) -> "Population":
        """Every difference between cells multiplied by `factor`."""
        centre = self.means.mean(axis=(0, 1))
        return replace(self, means=centre + factor * (self.means - centre))

    def with_smallest(self, n: int) -> "Population":
        """The groups in the same proportions, rounded up, with `n` subjects in the smallest."""
        return replace(self, counts=-(-n * self.counts // self.counts.min()))
