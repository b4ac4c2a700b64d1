"""A sample reduced to what the statistics need, free of units and origin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints, Mask
from .roots import roots_of_covariances, roots_of_data

# A spread this small beside the values themselves is their rounding error.
_ROUNDING = 2e-14


@dataclass(frozen=True, eq=False)
class Cells:
    """A raw value is `centre + scale * value`, with one centre and scale for each outcome."""

    counts: Ints  # (a,)
    means: Floats  # (a, t, d)
    roots: Floats  # (a, t, d, k), of the covariances of the means, V_i / n_i
    singular: Mask  # (a,)
    centre: Floats  # (d,)
    scale: Floats  # (d,)
    residuals: Floats | None  # (t, d, N), cell by cell; None for a published summary

    @classmethod
    def of_values(cls, values: Floats, counts: Ints) -> "Cells":
        """From `(t, d, N)` raw values whose subjects are sorted by cell."""
        t, d, _ = values.shape
        starts = np.cumsum(counts) - counts
        # A power of two is exact, and keeps the squares of extreme units in range.
        largest = np.maximum(values.max(axis=(0, 2)), -values.min(axis=(0, 2)))
        unit = np.ldexp(1.0, np.clip(np.frexp(largest)[1], -1000, 1000))
        residuals = values / unit[:, None]
        # Differences from a cell's first subject are exact, however large the origin is.
        first = residuals[..., starts]
        residuals -= first.repeat(counts, axis=-1)
        offsets = np.add.reduceat(residuals, starts, axis=-1) / counts
        residuals -= offsets.repeat(counts, axis=-1)
        variances = np.add.reduceat(residuals**2, starts, axis=-1) / (counts - 1)
        constant = variances <= (_ROUNDING * first) ** 2
        if constant.any():
            residuals[constant.repeat(counts, axis=-1)] = variances[constant] = 0.0
        scale = _scale(variances.mean(axis=(0, 2)))
        residuals /= scale[:, None]
        centre = first.mean(axis=(0, 2))
        means = ((first - centre[:, None] + offsets) / scale[:, None]).transpose(2, 0, 1)
        roots, singular = roots_of_data(np.split(residuals.reshape(t * d, -1), starts[1:], axis=1))
        roots = (roots / np.sqrt(counts)[:, None, None]).reshape(len(counts), t, d, -1)
        return cls(counts, means.copy(), roots, singular, centre * unit, scale * unit, residuals)

    @classmethod
    def of_summary(cls, means: Floats, covariances: Floats, counts: Ints) -> "Cells":
        """From `(a, t, d)` means and `(a, p, p)` covariances of the observations."""
        roots, singular = roots_of_covariances(covariances)
        roots = roots.reshape(*means.shape, -1)
        scale, centre = _scale((roots**2).sum(axis=-1).mean(axis=(0, 1))), means.mean(axis=(0, 1))
        roots = roots / scale[:, None] / np.sqrt(counts)[:, None, None, None]
        singular = singular | (counts <= covariances.shape[1])
        return cls(counts, (means - centre) / scale, roots, singular, centre, scale, None)

    @cached_property
    def standard_errors(self) -> Floats:
        """(a, t, d)."""
        return np.sqrt(np.einsum("atdk,atdk->atd", self.roots, self.roots))

    @cached_property
    def rounding(self) -> Floats:
        """(a, t, d): the standard error that rounding of the raw values alone could cause."""
        size = np.abs(self.means + self.centre / self.scale) / np.sqrt(self.counts)[:, None, None]
        return _ROUNDING * (size + 10 * self.standard_errors)

    @property
    def raw_means(self) -> Floats:
        return self.centre + self.scale * self.means

    def split_residuals(self) -> list[Floats]:
        """`(t, d, n_i)` for each cell."""
        assert self.residuals is not None
        return np.split(self.residuals, np.cumsum(self.counts)[:-1], axis=-1)

    def as_one_outcome(self) -> "Cells":
        """The same numbers and random draws with `t d` within-cells, for mixing outcomes."""
        a, t, d = self.means.shape
        residuals = self.residuals
        return replace(
            self,
            means=self.means.reshape(a, t * d, 1),
            roots=self.roots.reshape(a, t * d, 1, -1),
            centre=np.zeros(1),
            scale=np.ones(1),
            residuals=None if residuals is None else residuals.reshape(t * d, 1, -1),
        )


def _scale(variances: Floats) -> Floats:
    return np.where(variances > 0, np.sqrt(variances), 1.0)
