"""Estimates, variances and joint statistics of a family of single contrasts."""

import numpy as np

from .._arrays import Floats, ratio
from .cells import Cells
from .moments import Block, View
from .statistics import Statistic


class Contrasts:
    """`(c, a, t)` contrasts of the cell means, applied to each outcome.

    With `full` variances, a contrast is one combination of the within-subject cells in each
    between-subject cell. A family has few distinct ones, and only their variances are needed.
    """

    def __init__(self, matrix: Floats, cells: Cells, *, full: bool) -> None:
        from scipy.sparse import csr_array

        matrix = cells.estimator.weights_on_parts(matrix)
        c, a, t = matrix.shape
        self._d = cells.means.shape[2]
        within, weights = np.eye(t), csr_array(matrix.reshape(c, -1))
        if full and t > 1:
            row, cell = np.nonzero(np.abs(matrix).max(axis=2))
            vectors = matrix[row, cell]
            sizes = vectors[np.arange(len(row)), (vectors != 0).argmax(axis=1)]
            vectors = vectors / sizes[:, None]
            _, first, which = np.unique(
                vectors.round(13) + 0.0, axis=0, return_index=True, return_inverse=True
            )
            within = vectors[first]
            columns = cell * len(within) + which.ravel()
            weights = csr_array((sizes, (row, columns)), shape=(c, a * len(within)))
        self.view = View(within, full=False)
        self.count = c
        self._weights, self._squares = weights, weights.power(2)

    def estimates(self, block: Block) -> tuple[Floats, Floats]:
        """The estimates and their variances, `(c, d, B)` each."""
        means, variances, _ = block[self.view]
        rows, shape = self._weights.shape[1], (self.count, self._d, -1)
        return (
            (self._weights @ means.reshape(rows, -1)).reshape(shape),
            (self._squares @ variances.reshape(rows, -1)).reshape(shape),
        )

    def squared(self, block: Block) -> Floats:
        estimates, variances = self.estimates(block)
        return ratio(estimates**2, variances)


class FamilyStatistic(Statistic):
    """`(2, B)`: the maximum or sum over contrasts and outcomes, then over whole contrasts."""

    def __init__(self, contrasts: Contrasts, cells: Cells, method: str) -> None:
        self._contrasts = contrasts
        self._combine = np.max if method == "max" else np.sum
        self.views = (contrasts.view,)
        self.footprint = 3 * contrasts.count * cells.means.shape[2]

    def __call__(self, block: Block) -> Floats:
        squared = self._contrasts.squared(block)
        return np.stack([self._combine(squared, (0, 1)), self._combine(squared.sum(axis=1), 0)])
