"""Estimates, variances and joint statistics of a family of single contrasts."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, group_rows, ratio
from ..._limits import check_memory
from ..cells import Cells
from ..moments import Block, Projection, observe

_FEWER = "Write out the contrasts that you need, or compare fewer levels."
# Scaled to start with 1, combinations that agree to this many decimals differ by rounding.
_SAME_DECIMALS = 13


class Contrasts:
    """Contrasts of the cell means, `(c, a, t)` or sparse `(c, a t)`, applied to each outcome.

    With `full` variances, a contrast is one combination of the within-subject cells in each
    between-subject cell. A family has few distinct ones, and only their variances are needed.
    """

    def __init__(self, matrix: Any, cells: Cells, *, full: bool) -> None:
        from scipy.sparse import csr_array

        g, t, self._d = cells.components.shape
        self.count, self._cells = matrix.shape[0], cells
        matrix = cells.estimator.weights_on_components(matrix)
        within, weights = np.eye(t), csr_array(matrix.reshape(self.count, -1))
        if full and t > 1:
            row, component, vectors = within_vectors(weights, t)
            sizes = vectors[np.arange(len(row)), (vectors != 0).argmax(axis=1)]
            vectors /= sizes[:, None]
            _, first, which = np.unique(
                vectors.round(_SAME_DECIMALS) + 0.0, axis=0, return_index=True, return_inverse=True
            )
            within = vectors[first]
            columns = component * len(within) + which.ravel()
            weights = csr_array((sizes, (row, columns)), shape=(self.count, g * len(within)))
        self.projection = Projection(within, full=False)
        check_memory(
            self.projection.footprint(cells), f"A family of {self.count:,} contrasts", _FEWER
        )
        self._weights, self._squares = weights, weights.power(2)

    def estimates(self, block: Block) -> tuple[Floats, Floats]:
        """The estimates and their variances, `(c, d, B)` each."""
        means, variances, _ = block[self.projection]
        variances = self._cells.floored(variances.reshape(len(means), -1, self._d, means.shape[-1]))
        rows, shape = self._weights.shape[1], (self.count, self._d, -1)
        return (
            (self._weights @ means.reshape(rows, -1)).reshape(shape),
            (self._squares @ variances.reshape(rows, -1)).reshape(shape),
        )

    def squared(self, block: Block) -> Floats:
        estimates, variances = self.estimates(block)
        return ratio(estimates**2, variances)

    def satterthwaite(self) -> tuple[Floats, Floats]:
        """The observed `full` variances and their degrees of freedom, `(c, d)` each.

        `(Σ s_i)² / Σ (s_i² / ν_i)` over the groups' shares `s_i`: Satterthwaite (1946). The floors
        of thin groups are one more share, which has the degrees of freedom of all groups.
        """
        cells, estimator, entries = self._cells, self._cells.estimator, self._squares.tocoo()
        own = observe(cells)[self.projection].variances.reshape(len(cells.components), -1, self._d)
        floors = np.zeros_like(own)
        if cells.thin is not None:
            pooled = cells.pooled(own[: len(cells.counts), ..., None])[..., 0]
            floors = estimator.for_each_component(pooled * cells.thin[:, None])
        beyond = np.maximum(own - floors, 0.0).reshape(-1, self._d)
        rows = entries.row.astype(np.intp)
        owners = estimator.owners[entries.col // len(self.projection.within)]
        which, first = group_rows([rows, owners], len(rows))
        shares = summed_by(which, entries.data[:, None] * beyond[entries.col], len(first))
        common = self._squares @ floors.reshape(-1, self._d)
        totals = summed_by(rows[first], shares, self.count) + common
        squares = shares**2 / estimator.freedom[owners[first], None]
        squares = summed_by(rows[first], squares, self.count) + common**2 / estimator.freedom.sum()
        return totals, np.maximum(ratio(totals**2, squares), 1.0)


def within_vectors(matrix: Any, t: int) -> tuple[Ints, Ints, Floats]:
    """For each contrast and each group that it involves: the two, and its `t` weights there."""
    entries = matrix.tocoo()
    rows, (groups, times) = entries.row.astype(np.intp), np.divmod(entries.col.astype(np.intp), t)
    which, first = group_rows([rows, groups], len(rows))
    check_memory(4 * len(first) * t, f"A family of {matrix.shape[0]:,} contrasts", _FEWER)
    vectors = np.zeros((len(first), t))
    vectors[which, times] = entries.data
    return rows[first], groups[first], vectors


def summed_by(rows: Ints, values: Floats, count: int) -> Floats:
    """`(count, d)`: the totals of the `(x, d)` values that belong to each row."""
    totals = np.zeros((count, values.shape[1]))
    np.add.at(totals, rows, values)
    return totals
