"""What is left of a term's cells beside its margins, in a form that stays cheap for many levels.

A margin is given as a level for each cell. The null space is spanned by the indicators of all
margins' levels, each cell's entry times its weight.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Floats, Ints, gram_schmidt
from .hypothesis import Subspace, span

# With fewer cells, one dense matrix costs less than the bookkeeping of its structure.
_STRUCTURE_FROM_CELLS = 24
# Each kind of block has its own NumPy calls, which beyond this many cost more than they save.
_MOST_KINDS = 16


def beside_margins(margins: Sequence[Ints], weights: Floats, parents: Ints) -> Subspace:
    """`parents` numbers the combinations of the factors that all margins share."""
    if len(weights) < _STRUCTURE_FROM_CELLS or not parents.any():
        return _crossed(margins, weights)
    kinds: dict[tuple[bytes, bytes], list[Ints]] = {}
    levels, order = np.array(margins), np.argsort(parents, kind="stable")
    for cells in np.split(order, np.cumsum(np.bincount(parents))[:-1]):
        pattern, shares = (
            levels[:, cells] - levels[:, cells[:1]],
            weights[cells] / weights[cells[0]],
        )
        # Weights are ratios of small counts, so those that agree to 12 decimals are the same.
        kinds.setdefault((pattern.tobytes(), shares.round(12).tobytes()), []).append(cells)
    if len(kinds) > _MOST_KINDS and len(margins) == 1:
        return _crossed(margins, weights)
    pieces = []
    for blocks in kinds.values():
        codes = [np.unique(margin[blocks[0]], return_inverse=True)[1] for margin in margins]
        pieces.append(Piece(np.column_stack(blocks), _crossed(codes, weights[blocks[0]])))
    return Blocks(pieces, lambda: _crossed(margins, weights))


def _crossed(margins: Sequence[Ints], weights: Floats) -> Subspace:
    by_length = sorted(margins, key=np.max)
    if len(weights) < _STRUCTURE_FROM_CELLS or not margins or not by_length[-1].any():
        return _dense(margins, weights)
    long = LongMargin(by_length[-1], weights, np.empty((0, len(weights))))
    others = _unit_rows(by_length[:-1], weights)
    _, independent = gram_schmidt(long.project(others.T).T, np.ones(len(others)))
    return LongMargin(by_length[-1], weights, others[independent])


def _dense(margins: Sequence[Ints], weights: Floats) -> Subspace:
    null = _unit_rows(margins, weights)
    # The rows of one margin are orthogonal already.
    return Subspace(span(null) if len(margins) > 1 else null, tested=False)


def level_indicators(margins: Sequence[Ints], cells: int) -> Floats:
    """One row for each level of each margin."""
    sizes = [int(margin.max()) + 1 for margin in margins]
    _limits.check_memory(8 * sum(sizes) * cells, "This term", "Use fewer levels or factors.")
    blocks = [margin == np.arange(size)[:, None] for margin, size in zip(margins, sizes)]
    return np.vstack([np.empty((0, cells)), *blocks])


def _unit_rows(margins: Sequence[Ints], weights: Floats) -> Floats:
    rows = level_indicators(margins, len(weights)) * weights
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


class LongMargin(Subspace):
    """The margin with the most levels, whose rows do not overlap, and the few `others`.

    Together the rows are independent. `others` stay as sparse as they were given.
    """

    def __init__(self, levels: Ints, weights: Floats, others: Floats) -> None:
        self.levels, self.others, self.n_levels = levels, others, int(levels.max()) + 1
        self.weights = weights / np.sqrt(np.bincount(levels, weights**2))[levels]
        self.size, self._tested = len(levels), False
        self.rank = self.size - self.n_levels - len(others)

    @cached_property
    def sums(self) -> Any:
        """`(levels, size)`: the long margin's orthonormal rows."""
        from scipy.sparse import csr_array

        return csr_array((self.weights, (self.levels, np.arange(self.size))))

    def _centred(self, vectors: Floats) -> Floats:
        fitted = (self.sums @ vectors)[self.levels]
        return np.asarray(vectors - (fitted.T * self.weights).T)

    @cached_property
    def further(self) -> Floats:
        """Orthonormal rows for what `others` add to the long margin."""
        return np.linalg.qr(self._centred(self.others.T))[0].T if len(self.others) else self.others

    @cached_property
    def _basis(self) -> Floats:  # type: ignore[override]
        return np.vstack([_unit_rows([self.levels], self.weights), self.further])

    def _squared_basis(self) -> Floats:
        return self.weights**2 + (self.further**2).sum(axis=0)

    def project(self, vectors: Floats) -> Floats:
        centred = self._centred(vectors)
        return centred - self.further.T @ (self.further @ centred) if len(self.others) else centred

    def rescaled(self, scales: Floats) -> "LongMargin":
        return LongMargin(self.levels, self.weights / scales, self.others / scales)


class Piece(NamedTuple):
    """The blocks that hold the same hypothesis."""

    cells: Ints  # (size of a block, blocks)
    space: Subspace


class Blocks(Subspace):
    """A nested hypothesis: a separate one within each of its parents' levels."""

    def __init__(self, pieces: list[Piece], whole: Callable[[], Subspace]) -> None:
        self.pieces, self._build_whole, self._tested = pieces, whole, False
        self.size = sum(cells.size for cells, _ in pieces)
        self.rank = sum(cells.shape[1] * space.rank for cells, space in pieces)

    @cached_property
    def whole(self) -> Subspace:
        """The same space, for work that links the blocks."""
        return self._build_whole()

    @cached_property
    def _basis(self) -> Floats:  # type: ignore[override]
        return self.whole.null

    def _squared_basis(self) -> Floats:
        squares = np.empty(self.size)
        for cells, space in self.pieces:
            squares[cells] = 1 - space.leverage[:, None]
        return squares

    def project(self, vectors: Floats) -> Floats:
        projected = np.empty(vectors.shape)
        for cells, space in self.pieces:
            block = vectors[cells]
            projected[cells] = space.project(block.reshape(len(cells), -1)).reshape(block.shape)
        return projected

    def rescaled(self, scales: Floats) -> Subspace:
        return self.whole.rescaled(scales)
