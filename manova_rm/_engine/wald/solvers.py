"""What the solvers to a Wald form share, and the direct one. `wald` chooses among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._design.hypothesis import Subspace
from ..buffers import reusing
from . import generalised
from .elimination import Form, inverse_form
from .generalised import Solution
from .sandwich import Sandwich

_CAREFUL_BATCH = 2**20  # floats for the doubtful replicates that are solved again at once

_Solve = Callable[[Floats, Floats], Solution]


def solving_cost(size: int, groups: int) -> float:
    """Multiplications to build and eliminate a matrix. BLAS builds it about 6 times as fast."""
    return size**3 / 6 + size**2 * (3 + groups / 6)


class Solver(ABC):
    """A way to `(H m)' (H S H')⁺ (H m)` from `(g, w, B)` means and `(g, w, w, B)` covariances."""

    footprint: int  # floats per replicate
    careful_footprint: int

    @abstractmethod
    def __call__(self, means: Floats, covariances: Floats) -> Floats: ...

    @abstractmethod
    def careful(self, means: Floats, covariances: Floats) -> Solution:
        """For the data: with the Moore-Penrose inverse, whatever is singular."""


class FastSolver(Solver):
    """A fast elimination, whose doubtful replicates are solved again."""

    cost: float  # multiplications per replicate
    second: "Direct | None" = None  # tried before the careful solver: it inverts no single group

    @abstractmethod
    def fast(self, means: Floats, covariances: Floats) -> Form: ...

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        values, unsure = self.fast(means, covariances)
        if self.second is not None and unsure.any():
            for some in _batches(np.flatnonzero(unsure), self.second.footprint):
                values[some], unsure[some] = self.second.fast(
                    means[..., some], covariances[..., some]
                )
        if unsure.any():
            values[unsure] = self.careful(means[..., unsure], covariances[..., unsure]).values
        return values

    def _in_batches(self, solve: _Solve, means: Floats, covariances: Floats) -> Solution:
        """For the functions of `generalised`, which take the replicate axis first."""
        means, covariances = means.transpose(2, 0, 1), covariances.transpose(3, 0, 1, 2)
        batches = _batches(np.arange(len(means)), self.careful_footprint)
        return Solution(*np.concatenate([solve(means[b], covariances[b]) for b in batches], axis=1))


def _batches(replicates: Ints, footprint: int) -> list[Ints]:
    step = max(1, _CAREFUL_BATCH // footprint)
    return [replicates[start : start + step] for start in range(0, len(replicates), step)]


class Direct(FastSolver):
    """`z' M⁻¹ z` with `z = H m` and `M = H S H'`, as Konietschke et al. (2015) write it.

    The contrasts act on `inner` rows of each group's values.
    """

    def __init__(self, space: Subspace, width: int, inner: int = 1) -> None:
        self._space, self._inner = space, inner
        g, size = space.size // inner, space.rank * width // inner
        self.cost = solving_cost(size, g)
        self.footprint = 3 * size**2 + g * width**2
        self.careful_footprint = 4 * g * width * (size + width)

    @cached_property
    def _rows(self) -> Floats:
        return self._space.contrasts.reshape(self._space.rank, -1, self._inner)

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._rows)

    @reusing()
    def fast(self, means: Floats, covariances: Floats) -> Form:
        if self._space.size == 1:
            return inverse_form(covariances[0], means[0])
        effects = applied(self._space.contrasts, means)
        return inverse_form(self._sandwich.matrices(covariances), effects)

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        return self._in_batches(partial(generalised.on_contrasts, self._rows), means, covariances)


def applied(rows: Floats, vectors: Floats) -> Floats:
    """`(r, g u)` rows on `(g, u e, B)` vectors, as `(r e, B)`."""
    return (rows @ vectors.reshape(rows.shape[1], -1)).reshape(-1, vectors.shape[-1])
