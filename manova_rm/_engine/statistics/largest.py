"""The distribution of the largest of a family's t statistics, without random numbers.

With known variances, the largest has a tail `Q`, which is tabulated once. An estimated variance on
`ν` degrees of freedom turns that into the mean of `Q(t s)` over `s = sqrt(χ²_ν / ν)`.
"""

from functools import lru_cache

import numpy as np

from ..._arrays import Floats
from ..roots import roots_of_covariances

_DIRECTIONS, _BINS = 15, 256  # the first as a power of 2
_BONFERRONI_BELOW = 1e-4  # too few directions reach so far, and the bound is nearly exact there
_MOST_FREEDOMS = 48  # between more, critical values are interpolated
_CHUNK_FLOATS = 2**21


def t_tail(t: Floats, df: Floats, sides: int) -> Floats:
    from scipy.special import stdtr

    return np.clip(sides * stdtr(df, -t), np.finfo(float).tiny, 1.0)


class Largest:
    def __init__(self, grid: Floats, tail: Floats, count: int, sides: int) -> None:
        self._grid, self._logs, self._count, self._sides = grid, np.log(tail), count, sides

    @staticmethod
    @lru_cache(maxsize=8)
    def of_range(k: int) -> "Largest":
        """All pairs of `k` equally precise means: the studentised range, over the root of 2."""
        from scipy.special import ndtr

        grid, z = np.arange(0, 12, 0.01), np.arange(-7, 15, 0.125)
        below, beyond = ndtr(z), ndtr(z - np.sqrt(2) * grid[:, None])
        with np.errstate(divide="ignore"):
            apart = -np.expm1((k - 1) * np.log1p(-beyond / below))
        density = np.exp(-(z**2) / 2) * below ** (k - 1)  # of the largest mean
        return Largest(grid, apart @ density / density.sum(), k * (k - 1) // 2, 2)

    @staticmethod
    def of_covariance(covariance: Floats, sides: int) -> "Largest":
        """The multivariate t. Sobol's points give directions, and the length is integrated out."""
        from scipy.special import chdtrc, ndtr, ndtri
        from scipy.stats.qmc import Sobol

        [root] = roots_of_covariances(covariance[None])[0]
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        (count, rank), reach = root.shape, []
        points = ndtri(
            Sobol(rank, scramble=False).random_base2(_DIRECTIONS) + 0.5 ** (_DIRECTIONS + 1)
        )
        for part in np.array_split(points, 1 + len(points) * count // _CHUNK_FLOATS):
            values = part @ root.T / np.linalg.norm(part, axis=1, keepdims=True)
            ends = np.array([values.max(axis=1), -values.min(axis=1)])
            reach.append(ends.max(axis=0) if sides == 2 else ends.ravel())
        reaches = np.sort(np.concatenate(reach)).reshape(_BINS, -1).mean(axis=1)
        grid = np.arange(0 if sides == 2 else -6, 12, 0.04)[:, None]
        far = chdtrc(rank, (grid / reaches) ** 2)
        tail = np.where(grid >= 0, far * (reaches > 0), 1 - far * (reaches < 0)).mean(axis=1)
        single = sides * ndtr(-grid[:, 0])
        least = np.maximum(single, np.minimum(count * single, _BONFERRONI_BELOW))
        return Largest(grid[:, 0], np.maximum(tail, least), count, sides)

    def tail(self, t: Floats, df: Floats) -> Floats:
        """Of `|t|` for two sides. The trapezoid rule in `log s` converges very fast."""
        steps, found = np.linspace(0, 1, 120 + int(400 / df.min())), []
        for rows in np.array_split(np.arange(len(t)), 1 + len(t) * len(steps) // _CHUNK_FLOATS):
            nu = df[rows, None]
            low, high = -9 / np.sqrt(2 * nu) - 30 / nu, np.minimum(9 / np.sqrt(2 * nu), 2.5)
            logs = low + (high - low) * steps
            weights = np.exp(nu * (logs - np.expm1(2 * logs) / 2))
            known = np.exp(np.interp(t[rows, None] * np.exp(logs), self._grid, self._logs))
            found.append((known * weights).sum(axis=1) / weights.sum(axis=1))
        single = t_tail(t, df, self._sides)
        return np.clip(np.concatenate(found), single, np.minimum(self._count * single, 1.0))

    def critical(self, alpha: float, df: Floats) -> Floats:
        from scipy.special import stdtrit

        nodes = np.unique(df)
        if len(nodes) > _MOST_FREEDOMS:
            nodes = np.geomspace(nodes[0], nodes[-1], 4 * _MOST_FREEDOMS)
        low, high = (-stdtrit(nodes, alpha / self._sides / m) for m in (1, self._count))
        for _ in range(36):
            middle = (low + high) / 2
            short = self.tail(middle, nodes) > alpha
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.interp(np.log(df), np.log(nodes), high)
