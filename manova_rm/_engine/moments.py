"""Means and their covariances, for the data or for a block of replicates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Mask
from .buffers import empty
from .cells import Cells

# Above this many variables, a BLAS call for each replicate beats one loop over all replicates.
_BLAS_ABOVE_WIDTH = 24


class Projection:
    """`q` linear combinations of the within-subject cells, applied to each outcome.

    They are applied to the data before anything is squared: that is more exact, and terms that
    share a projection share its moments. A `full` one has covariances and not only variances.
    """

    def __init__(self, within: Floats, *, full: bool, averaged: bool = False) -> None:
        self.within, self.full = within, full
        self.averaged = averaged  # only the mean of the combinations' variances is used
        self.key = within.tobytes()

    def footprint(self, cells: Cells) -> int:
        """Floats per replicate while the moments are computed."""
        a, _, d, k = cells.roots.shape
        width = len(self.within) * d
        return a * width * (k + 1) + len(cells.components) * width * (
            1 + (width if self.full else 1)
        )

    def apply(self, array: Floats) -> Floats:
        """`(c, t, d, x)` to `(c, q d, x)`."""
        c, t, _, x = array.shape
        return (self.within @ array.reshape(c, t, -1)).reshape(c, -1, x)

    def constant(self, cells: Cells) -> Mask:
        """`(a, q d)`: where a combination varies by rounding errors only."""
        return np.linalg.norm(self.apply(cells.roots), axis=-1) <= self.rounding(cells)

    def rounding(self, cells: Cells) -> Floats:
        """`(a, q d)`: the standard error that rounding alone could give a combination."""
        return (np.abs(self.within) @ cells.rounding).reshape(len(cells.counts), -1)

    def roots(self, cells: Cells) -> Floats:
        return self.apply(cells.roots) * ~self.constant(cells)[..., None]


class Moments(NamedTuple):
    """Of the `g` components. A source may give the `a` cells' variances; `Block` repeats them."""

    means: Floats  # (g, q d, B)
    variances: Floats  # (g, q d, B), of those means
    covariances: Floats | None  # (g, q d, q d, B), for a full projection

    @classmethod
    def of_covariances(cls, means: Floats, covariances: Floats) -> "Moments":
        return cls(means, np.einsum("aiib->aib", covariances), covariances)

    @classmethod
    def of_factors(cls, means: Floats, factors: Floats, *, full: bool) -> "Moments":
        """The covariances are `F F'` for `(a, q d, k, B)` factors."""
        if not full:
            return cls(means, np.einsum("aikb,aikb->aib", factors, factors), None)
        if factors.shape[1] <= _BLAS_ABOVE_WIDTH:
            a, width, _, size = factors.shape
            out = empty(a, width, width, size)
            return cls.of_covariances(
                means, np.einsum("aikb,ajkb->aijb", factors, factors, out=out)
            )
        stack = np.ascontiguousarray(factors.transpose(0, 3, 1, 2))
        products = stack @ stack.transpose(0, 1, 3, 2)
        return cls.of_covariances(means, np.ascontiguousarray(products.transpose(0, 2, 3, 1)))

    def without_noise(self, floor: Floats | float) -> "Moments":
        """Set to exactly zero the variances that only cancellation left above it."""
        noise = self.variances <= floor
        if not noise.any():
            return self
        if self.covariances is None:
            return self._replace(variances=np.where(noise, 0.0, self.variances))
        dropped = noise[:, :, None] | noise[:, None]
        return self.of_covariances(self.means, np.where(dropped, 0.0, self.covariances))


class Source(ABC):
    """Turns a draw, whose last axis runs over replicates, into the moments of any projection."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._readers: dict[tuple[bytes, bool], Callable[[Any], Moments]] = {}

    def reader(self, projection: Projection) -> Callable[[Any], Moments]:
        key = projection.key, projection.full
        if key not in self._readers:
            self._readers[key] = self._prepare(projection)
        return self._readers[key]

    @abstractmethod
    def _prepare(self, projection: Projection) -> Callable[[Any], Moments]:
        """Do once whatever does not depend on the draw."""


class Block:
    """The moments of one draw, each projection computed once."""

    def __init__(self, source: Source, draw: Any, *, observed: bool = False) -> None:
        self.observed, self.draw, self._source = observed, draw, source
        self.cells = source.cells
        self._known: dict[bytes, Moments] = {}

    def __getitem__(self, projection: Projection) -> Moments:
        known = self._known.get(projection.key)
        if known is None or (projection.full and known.covariances is None):
            means, variances, covariances = self._source.reader(projection)(self.draw)
            repeated = self.cells.estimator.for_each_component
            known = self._known[projection.key] = Moments(
                means, repeated(variances), None if covariances is None else repeated(covariances)
            )
        return known


class _Observed(Source):
    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        factors = projection.roots(self.cells)[..., None]
        return lambda means: Moments.of_factors(
            projection.apply(means), factors, full=projection.full
        )


def observe(cells: Cells, components: Floats | None = None) -> Block:
    """The data as a block of one. `components` replaces theirs, to test a non-zero right side."""
    components = cells.components if components is None else components
    return Block(_Observed(cells), components[..., None], observed=True)
