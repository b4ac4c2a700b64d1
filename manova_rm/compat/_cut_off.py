"""The WTS and the MATS with R's pseudo-inverse, which drops small directions of raw variances.

R's hypothesis matrices are multiples of projectors, so orthonormal contrasts give the same
eigenvalues, up to one factor, in smaller matrices.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._core import Floats, Ints, Mask, check_memory, ratio
from ._core.computing import Block, Cells, Hypothesis, Projection, Sandwich, inverse_form, observe

CUT_OFF = float(np.sqrt(np.finfo(float).eps))
_BATCH_FLOATS = 2**20
_WIDE_GAP = 1e4


class Cut(NamedTuple):
    values: Floats
    dropped: Mask  # the replicates in which a direction was dropped


_Solver = Callable[[Floats, Floats], Cut]


class CutStatistic:
    """The MATS if `diagonal`, else the WTS. Only `exact` values follow R in every digit."""

    def __init__(self, hypothesis: Hypothesis, cells: Cells, *, diagonal: bool, exact: bool):
        a, t, d = cells.means.shape
        q = len(hypothesis.within)
        check_memory(
            8 * d * hypothesis.rank**2 * (1 if diagonal else d),
            "R's inverse for this term",
            "Use the main API, or fewer levels or outcomes.",
        )
        self._hypothesis, self._diagonal, self._d = hypothesis, diagonal, d
        self._between = Sandwich(hypothesis.space.contrasts[..., None])
        self._within = Sandwich(hypothesis.within[..., None]) if diagonal else None
        self.projection = (
            Projection(np.eye(t), full=False)
            if diagonal
            else Projection(hypothesis.within, full=True)
        )
        self.footprint = self.projection.footprint(cells) + 2 * a * q * q * d * (
            1 if diagonal else d
        )

        means, covariances = self._moments(observe(cells))
        everything = np.arange(d)
        self.observed = self._form(means, covariances, everything, _by_singular_values)
        self._visible = everything if exact else self._visible_outcomes(means, covariances)

    def __call__(self, block: Block) -> Cut:
        means, covariances = self._moments(block)
        everything = np.arange(self._d)
        if len(self._visible) == self._d:
            solve = _by_eigenvalues if self.observed.dropped[0] else _by_elimination
            return self._form(means, covariances, everything, solve)
        values, _ = self._form(means, covariances, self._visible, _by_elimination)
        traces, floor = self._sizes(covariances)
        back = np.delete(traces, self._visible, axis=0).sum(axis=0) >= floor
        if back.any():
            moments = means[..., back], covariances[..., back]
            values[back] = self._form(*moments, everything, _by_eigenvalues).values
        return Cut(values, np.ones(len(values), dtype=bool))

    def _moments(self, block: Block) -> tuple[Floats, Floats]:
        """`(g, q, d, B)` means; `(g, q, q, d, B)` or, for the WTS, `(g, q, d, q, d, B)` spreads."""
        means, variances, covariances = block[self.projection]
        within, d = self._hypothesis.within, self._d
        a, (q, t) = len(means), within.shape
        if self._within is not None:
            means = within @ means.reshape(a, t, -1)
            spread = self._within(variances.reshape(a, t, -1)).reshape(a, q, q, d, -1)
        else:
            assert covariances is not None
            spread = covariances.reshape(a, q, d, q, d, -1)
        pool = self._hypothesis.pool
        return pool(means.reshape(a, q, d, -1)), pool(spread, power=2)

    def _system(self, means: Floats, spread: Floats, outcomes: Ints) -> tuple[Floats, Floats]:
        """`(n, n, k, B)` diagonal blocks of `H S H'` or `H D H'`, and `(n, k, B)` of `H m`."""
        g, q, _, size = means.shape
        if len(outcomes) < self._d:
            means, spread = means[:, :, outcomes], spread[..., outcomes, :]
            spread = spread if self._diagonal else spread[:, :, outcomes]
        blocks = len(outcomes) if self._diagonal else 1
        effects = self._hypothesis.space.contrasts @ means.reshape(g, -1)
        width = q * len(outcomes) // blocks
        matrices = self._between.matrices(spread.reshape(g, width, width, -1))
        n = len(matrices)
        return matrices.reshape(n, n, blocks, size), effects.reshape(n, blocks, size)

    def _form(self, means: Floats, spread: Floats, outcomes: Ints, solve: _Solver) -> Cut:
        floats = self._hypothesis.rank**2 * len(outcomes) ** (1 if self._diagonal else 2)
        step = max(1, _BATCH_FLOATS // floats)
        parts = []
        for start in range(0, means.shape[-1], step):
            batch = slice(start, start + step)
            system = self._system(means[..., batch], spread[..., batch], outcomes)
            parts.append(solve(*system))
        return Cut(*(np.concatenate(arrays) for arrays in zip(*parts)))

    def _sizes(self, spread: Floats) -> tuple[Floats, Floats]:
        """Each outcome's trace, `(d, B)`, and a lower bound of the eigenvalue that R cuts at."""
        variances = np.einsum("gqqdb->gqdb" if self._diagonal else "gqdqdb->gqdb", spread)
        shares = variances * self._hypothesis.space.leverage[:, None, None, None]
        return shares.sum(axis=(0, 1)), CUT_OFF * shares.max(axis=(0, 1, 2))

    def _visible_outcomes(self, means: Floats, spread: Floats) -> Ints:
        """Outcomes far below the cut-off move the statistic by 1 in 10,000 at most.

        Leaving them out spares an eigendecomposition of the whole matrix in each replicate.
        """
        traces, floor = (sizes[..., 0] for sizes in self._sizes(spread))
        order = np.argsort(traces)
        lost = order[np.cumsum(traces[order]) < floor]
        visible = np.delete(np.arange(self._d), lost)
        if len(lost):
            matrices, _ = self._system(means, spread, visible)
            if np.linalg.eigvalsh(matrices.T).min() > max(floor, _WIDE_GAP * traces[lost].sum()):
                return visible
        return np.arange(self._d)


def _by_elimination(matrices: Floats, effects: Floats) -> Cut:
    """The plain inverse, where the matrix stays positive definite when lowered by the cut-off."""
    n, blocks, size = effects.shape
    if n == 1:
        return _by_eigenvalues(matrices, effects)
    lowered = matrices.copy()
    lowered[np.arange(n), np.arange(n)] -= CUT_OFF * np.trace(matrices).max(axis=0)
    flat = effects.reshape(n, -1)
    form = inverse_form(matrices.reshape(n, n, -1), flat)
    unsure = form.unsure | inverse_form(lowered.reshape(n, n, -1), np.ones_like(flat)).unsure
    doubtful = unsure.reshape(blocks, size).any(axis=0)
    values, dropped = form.values.reshape(blocks, size).sum(axis=0), np.zeros(size, dtype=bool)
    if doubtful.any():
        system = matrices[..., doubtful], effects[..., doubtful]
        values[doubtful], dropped[doubtful] = _by_eigenvalues(*system)
    return Cut(values, dropped)


def _by_eigenvalues(matrices: Floats, effects: Floats) -> Cut:
    if len(effects) == 1:
        return _cut(matrices[0].T, effects.T)
    eigenvalues, vectors = np.linalg.eigh(matrices.T)
    return _cut(eigenvalues, np.einsum("bkij,ikb->bkj", vectors, effects))


def _by_singular_values(matrices: Floats, effects: Floats) -> Cut:
    """Slower, but an eigenvalue near the cut-off keeps 12 digits in a root, and 8 in the matrix."""
    scale = np.sqrt(np.maximum(np.einsum("iikb->bki", matrices), 0))[..., None]
    spectrum, basis = np.linalg.eigh(ratio(matrices.T, scale * scale.swapaxes(2, 3)))
    root = scale * basis * np.sqrt(np.maximum(spectrum, 0))[:, :, None]
    vectors, singular_values, _ = np.linalg.svd(root)
    return _cut(singular_values**2, np.einsum("bkij,ikb->bkj", vectors, effects))


def _cut(eigenvalues: Floats, along: Floats) -> Cut:
    kept = eigenvalues > CUT_OFF * eigenvalues.max(axis=(1, 2), keepdims=True)
    return Cut(ratio(along**2, eigenvalues * kept).sum(axis=(1, 2)), ~kept.all(axis=(1, 2)))
