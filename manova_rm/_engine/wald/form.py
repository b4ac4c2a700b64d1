"""The Wald form `(H m)' (H S H')⁺ (H m)` for a block-diagonal `S`, by the cheapest solver.

It is the WTS of Konietschke, Bathke, Harrar and Pauly (2015) and, for a diagonal `S`, the MATS of
Friedrich and Pauly (2018).

All solvers give the same number. They take `(g, w, B)` means and `(g, w, w, B)` covariances.

| Solver | For | Operations for a replicate |
|---|---|---|
| `Direct` | few contrasts | `(rank w)³` |
| `NullFit` | a small null model, as in a one-way layout | `g w³ + (null rank w)³` |
| `LongMarginFit` | an interaction with a long factor | as `NullFit` without the long factor |
| `ByBlock` | a nested term | the sum over its blocks |
| `CovariateFit` | many groups and few covariates | as `NullFit` with a row for each covariate |
"""

import numpy as np

from ..._arrays import Floats
from ..._design.hypothesis import AdjustedMeans, Hypothesis, Subspace
from ..._design.margins import Blocks
from .generalised import Solution
from .null_fits import CovariateFit, null_fit
from .solvers import Direct, FastSolver, Solver

# A fit of the null model inverts each group, and a singular one sends its replicate to the
# careful solver, which is about this many times slower.
_CAREFUL_SLOWDOWN = 30


class WaldForm:
    """Of one hypothesis, for the means and covariances of the components before they are pooled."""

    def __init__(self, hypothesis: Hypothesis, width: int, *, often_singular: bool) -> None:
        self._hypothesis, space = hypothesis, hypothesis.space
        self._solver = (
            Direct(space, width, len(hypothesis.within))
            if hypothesis.joint
            else _cheapest_solver(space, width, often_singular)
        )
        self.footprint = self._solver.footprint
        self.careful_footprint = self._solver.careful_footprint

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        return self._solver(*self._pooled(means, covariances))

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        return self._solver.careful(*self._pooled(means, covariances))

    def _pooled(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        return self._hypothesis.pool(means), self._hypothesis.pool(covariances, power=2)


def _cheapest_solver(space: Subspace, width: int, often_singular: bool) -> "Solver":
    if isinstance(space, Blocks):
        return ByBlock(space, width, often_singular)
    direct = Direct(space, width)
    fit: FastSolver
    if isinstance(space, AdjustedMeans):
        fit = CovariateFit(space, direct, width)
    else:
        fit = null_fit(space, width)
    if direct.cost < _CAREFUL_SLOWDOWN * fit.cost:
        if often_singular or direct.cost <= fit.cost:
            return direct
        fit.second = direct
    return fit


class ByBlock(Solver):
    """The form of a block-diagonal hypothesis is the sum of its blocks' forms.

    Blocks of one kind are solved together, as if they were further replicates.
    """

    def __init__(self, space: Blocks, width: int, often_singular: bool) -> None:
        self._pieces = [
            (cells, _cheapest_solver(block, width, often_singular))
            for cells, block in space.pieces
            if block.rank
        ]
        largest = max(cells.shape[1] * solver.footprint for cells, solver in self._pieces)
        self.footprint = largest + space.size * width * (width + 1)
        self.careful_footprint = self.footprint + max(r.careful_footprint for _, r in self._pieces)

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        values = [
            solver(_side_by_side(means[cells]), _side_by_side(covariances[cells]))
            for cells, solver in self._pieces
        ]
        return np.concatenate(values).reshape(-1, means.shape[-1]).sum(axis=0)

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        solutions = [
            solver.careful(_side_by_side(means[cells]), _side_by_side(covariances[cells]))
            for cells, solver in self._pieces
        ]
        joined = np.concatenate(solutions, axis=1).reshape(2, -1, means.shape[-1])
        return Solution(*joined.sum(axis=1))


def _side_by_side(values: Floats) -> Floats:
    """`(g, blocks, ..., B)` to `(g, ..., blocks B)`."""
    moved = np.moveaxis(values, 1, -2)
    return moved.reshape(*moved.shape[:-2], -1)
