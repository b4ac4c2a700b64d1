"""How the cell means are estimated: as plain means, or adjusted for covariates.

The engine needs independent estimates, and adjusted means are not: they share their slopes. So an
estimator splits a sample into `g` independent *components*, each with the covariance `V_i / n_i` of
the cell that owns it. The first `a` are the plain cell means. Every estimate is a fixed combination
of the components, so a hypothesis about estimates is one about components.
"""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints, Mask, cell_sums, centred_in_cells, gram_schmidt, split_cells
from ..._design.hypothesis import Hypothesis
from ..._limits import check_memory


class Estimator:
    """Plain cell means, which are their own components."""

    def __init__(self, counts: Ints) -> None:
        self.counts = counts
        self.owners: Ints = np.arange(len(counts))  # (g,): the cell of each component
        self.freedom: Floats = counts.astype(float) - 1  # (a,): the degrees of freedom of each V_i

    def weights_on_components(self, matrix: Any) -> Any:
        """`(r, a, x)` or sparse `(r, a x)` weights on the estimates, moved to the components."""
        return matrix

    def hypothesis_on_components(self, hypothesis: Hypothesis) -> Hypothesis:
        return hypothesis

    def involved(self, hypothesis: Hypothesis) -> Mask:
        """`(a,)`: the groups on whose components a hypothesis has a weight."""
        return self.by_cell(np.abs(hypothesis.weights)) > 0

    def means_of(self, components: Floats) -> Floats:
        """`(g, ...)` to `(a, ...)`."""
        return components

    def components_of(self, means: Floats) -> Floats:
        """Parts whose estimated means are `(a, ...)` `means`, and whose slopes are 0."""
        return means

    def for_each_component(self, values: Floats) -> Floats:
        """`(a, ...)` to `(g, ...)`: what belongs to a cell, repeated for its components."""
        return values

    def by_cell(self, values: Floats) -> Floats:
        """`(g, ...)` to `(a, ...)`: summed over each cell's components."""
        return values


class Regression(Estimator):
    """Least squares on cell indicators and `(c, N)` covariate columns, centred over all subjects.

    A cell's further components are the coordinates of its values on an orthonormal basis of its own
    centred covariates, over `sqrt(n_i)`. With `L = (X'X)⁻¹ X'`, the covariance of the estimates is
    then `Σ (L_i L_i') ⊗ V_i`, as in docs/methods.md. The columns must be independent of each
    other and of the cells.
    """

    def __init__(self, counts: Ints, columns: Floats) -> None:
        super().__init__(counts)
        self.centred = centred_in_cells(columns, counts)
        self.centres = cell_sums(columns, counts).T / counts[:, None]
        lengths, cells = np.linalg.norm(self.centred, axis=1), self.split(self.centred)
        self.bases = [
            gram_schmidt(cell, lengths)[0] / np.sqrt(n) for cell, n in zip(cells, counts.tolist())
        ]
        basis, triangle = np.linalg.qr(self.centred.T)
        self.influence: Floats = np.linalg.solve(triangle, basis.T)  # (c, N): slopes from values
        self.leverage: Floats = (basis**2).sum(axis=1) + 1 / counts.repeat(counts)
        self.freedom = counts.astype(float) - cell_sums(self.leverage, counts)
        self.owners = np.append(self.owners, self.owners.repeat([len(b) for b in self.bases]))
        blocks = [
            len(loadings.T) * loadings @ basis.T
            for loadings, basis in zip(self.split(self.influence), self.bases)
        ]
        self.slopes: Floats = np.hstack([np.zeros((len(columns), len(counts))), *blocks])  # (c, g)

    def split(self, values: Floats) -> list[Floats]:
        """Along the last axis, cell by cell."""
        return split_cells(values, self.counts)

    def weights_on_components(self, matrix: Any) -> Floats:
        """Adjusted means share their slopes, so a contrast of two has a weight on every group."""
        matrix = dense_weights(matrix, len(self.counts), len(self.owners))
        on_slopes = np.einsum("rax,ac->rcx", matrix, self.centres)
        weights = -np.einsum("rcx,cg->rgx", on_slopes, self.slopes)
        weights[:, : len(self.counts)] = matrix
        return weights

    def hypothesis_on_components(self, hypothesis: Hypothesis) -> Hypothesis:
        return hypothesis.adjusted(self.centres, self.slopes)

    def means_of(self, components: Floats) -> Floats:
        slopes = np.tensordot(self.slopes, components, 1)
        return components[: len(self.counts)] - np.tensordot(self.centres, slopes, 1)

    def components_of(self, means: Floats) -> Floats:
        return np.concatenate([means, np.zeros((len(self.owners) - len(means), *means.shape[1:]))])

    def for_each_component(self, values: Floats) -> Floats:
        return values[self.owners]

    def by_cell(self, values: Floats) -> Floats:
        totals = np.zeros((len(self.counts), *values.shape[1:]))
        np.add.at(totals, self.owners, values)
        return totals

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """The `(g, x)` components and `(x, N)` residuals of `(x, N)` values."""
        means = cell_sums(values, self.counts) / self.counts
        residuals = values - means.repeat(self.counts, axis=1)
        further = (basis @ group.T for basis, group in zip(self.bases, self.split(residuals)))
        components = np.vstack([means.T, *further])
        residuals -= (self.slopes @ components).T @ self.centred
        return components, residuals


def dense_weights(matrix: Any, cells: int, spread_over: int) -> Floats:
    """As `(r, cells, x)`, if there is memory for `(r, spread_over, x)`."""
    count = matrix.shape[0]
    check_memory(
        8 * np.prod(matrix.shape, dtype=float) * spread_over / cells,
        f"A family of {count:,} contrasts",
        "Write out the contrasts that you need, or compare fewer levels.",
    )
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return dense.reshape(count, cells, -1)
