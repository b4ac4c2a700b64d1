"""The distribution of the largest absolute value of correlated standard normals."""

import numpy as np

from ._core import Floats

_BINS = 1_000
_DIRECTIONS = 200 * _BINS
_BATCH = 2 * _BINS


class NormalMaximum:
    """A normal vector is a direction times a chi-distributed length. Only directions are drawn.

    So small tails keep their relative precision, and a single contrast is exact.
    """

    def __init__(self, factors: Floats) -> None:
        """The covariances are `factors @ factors.T`."""
        unit = factors / np.linalg.norm(factors, axis=1, keepdims=True)
        vectors, lengths, _ = np.linalg.svd(unit, full_matrices=False)
        root = (vectors * lengths)[:, lengths > 1e-8]
        self._rank = root.shape[1]
        rng, reaches = np.random.default_rng(0), []
        for _ in range(_DIRECTIONS // _BATCH):
            normals = rng.standard_normal((self._rank, _BATCH))
            reaches.append(np.abs(root @ normals).max(axis=0) / np.linalg.norm(normals, axis=0))
        self._reaches = np.sort(np.concatenate(reaches)).reshape(_BINS, -1).mean(axis=1)

    def tail(self, limit: float) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self._rank, (limit / self._reaches) ** 2).mean())

    def critical_value(self, alpha: float) -> float:
        from scipy.optimize import brentq

        return float(brentq(lambda limit: self.tail(limit) - alpha, 0, 50 + self._rank))
