"""The leave-two-out U statistic, for many outcomes.

It follows Chen and Qin (2010), Park and Ayyala (2013) and Feng, Zou, Wang and Zhu (2015). Its
factorial form is this package's own; docs/methods.md has the formulas, whose letters are used here.
"""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats, Ints
from ..._design.hypothesis import Hypothesis, Subspace
from ..cells import Cells
from ..moments import Block, View
from ..resampling.signs import deviations
from .quadratic import TermStatistic

# A residual sum of squares that falls to this share of itself without two subjects was theirs.
_VANISHING = 1e-9
_NOISE = 1e-12  # an A_kl this small is the rounding error of a residual that is 0
_PAIRS_AT_ONCE = 2**16  # the products of so many pairs of subjects stay in the cache
_SAME = 1e-8  # entries of projectors that differ by less are equal


class U(TermStatistic):
    """`Σ c_kl A_kl` over the standard deviation of its sign-flipped replicates."""

    name, full_name = "U", "leave-two-out U statistic"
    columns = ("U", "p_U")

    def __init__(self, hypothesis: Hypothesis, cells: Cells, parts: Floats) -> None:
        # Groups that the hypothesis leaves out must not enter its variances either.
        self._subjects = np.flatnonzero((hypothesis.weights != 0).repeat(cells.counts))
        n = len(self._subjects)
        self.views, self.footprint = (), 3 * n
        total, self._kernel = 0.0, np.zeros((n, n))
        for piece in kronecker_pieces(hypothesis) or ():
            terms, inflation = _pair_terms(piece, cells, parts)
            total += terms.sum()
            self._kernel += inflation * terms
        spread = float(np.sqrt(2 * (self._kernel**2).sum())) or 1.0
        self._kernel /= spread
        self._value = total / spread

    @classmethod
    def of(cls, hypothesis: Hypothesis, cells: Cells, parts: Floats) -> "U":
        return cls(hypothesis, cells, parts)

    def __call__(self, block: Block) -> Floats:
        if block.observed:
            return np.array([self._value])
        signs = block.draw[self._subjects]
        return np.einsum("kb,kb->b", signs, self._kernel @ signs)


def kronecker_pieces(hypothesis: Hypothesis) -> list[Hypothesis] | None:
    """Hypotheses `K ⊗ W` with orthogonal `W` that add up to this one, or None if there are none.

    Every term of a formula has them, since its projector's blocks share their eigenvectors.
    """
    if not hypothesis.joint:
        return [hypothesis]
    g, q = hypothesis.n_groups, len(hypothesis.within)
    rows = hypothesis.space.contrasts.reshape(-1, g, q)
    mixed = np.einsum("rgu,g->ru", rows, np.random.default_rng(0).standard_normal(g))
    values, axes = np.linalg.eigh(mixed.T @ mixed)
    pieces = []
    for own in np.split(axes.T, np.flatnonzero(np.diff(values) > _SAME) + 1):
        between = np.einsum("rgu,vu->rvg", rows, own).reshape(-1, g)
        _, lengths, basis = np.linalg.svd(between, full_matrices=False)
        if (space := Subspace(basis[lengths > _SAME], tested=True)).rank:
            within = own @ hypothesis.within
            pieces.append(Hypothesis(hypothesis.groups, hypothesis.weights, within, space))
    return pieces if sum(piece.rank for piece in pieces) == hypothesis.rank else None


def _pair_terms(hypothesis: Hypothesis, cells: Cells, parts: Floats) -> tuple[Floats, float]:
    """The `(N, N)` terms `c_kl A_kl`, and the factor `N / (N - ρ)` of their replicates."""
    used, view = hypothesis.weights != 0, View(hypothesis.within, full=False)
    counts = cells.counts[used]
    a, n, owner = len(counts), int(counts.sum()), np.arange(len(counts)).repeat(counts)
    pooling = np.zeros((hypothesis.n_groups, a))
    pooling[hypothesis.groups[used], np.arange(a)] = hypothesis.weights[used]
    errors = np.sqrt(pooling**2 @ (1.0 / counts))
    pooling /= errors[:, None]
    tested = pooling.T @ hypothesis.space.rescaled(errors).project(pooling)  # T
    hat = np.diag(1.0 / counts) - tested / np.outer(counts, counts)  # P, by pair of cells
    shares = tested @ view.apply(parts[used, ..., None])[..., 0] / counts[:, None]
    shares *= np.abs(shares) > view.rounding(cells)[used].max(axis=0)
    # u = y - P y
    residuals = deviations(cells, view)[:, used.repeat(cells.counts)] + shares.T[:, owner]
    products = _summed_over_outcomes(residuals.reshape(len(view.within), -1, n), hat, owner)
    off_diagonal = hat[owner][:, owner]
    np.fill_diagonal(off_diagonal, 0.0)
    np.fill_diagonal(products, 0.0)
    null_rank = a - hypothesis.space.rank
    if null_rank:
        products -= off_diagonal * (products * off_diagonal).sum() / (off_diagonal**2).sum()
    weights = tested / (counts[:, None] * (counts - np.eye(a)))  # c
    return products * weights[owner][:, owner], n / (n - null_rank)


def _summed_over_outcomes(residuals: Floats, hat: Floats, owner: Ints) -> Floats:
    """`A` from `(q, d, N)` residuals, through the closed form of each 2 × 2 inverse."""
    n, free = len(owner), 1 - np.diagonal(hat)
    determinant = np.outer(free, free) - hat**2
    inverse = (determinant > _VANISHING) / np.maximum(determinant, _VANISHING)
    lengths = (residuals**2).sum(axis=0)  # (d, N)
    totals = lengths.sum(axis=1)
    # With each outcome's residual sum of squares scaled to 1, its unit is gone.
    by_outcome = (
        residuals.transpose(1, 2, 0)[totals > 0] / np.sqrt(totals[totals > 0])[:, None, None]
    )
    lengths = lengths[totals > 0] / totals[totals > 0, None]
    summed = np.zeros((n, n))
    for rows, step in _tiles(n):
        left, right = owner[rows, None], owner[rows.start :]
        mutual, scale = hat[left, right], inverse[left, right]
        of_left, of_right = free[right] * scale, free[left] * scale
        mutual_scaled = mutual * scale
        direct, twice = of_left * of_right + mutual_scaled**2, 2 * mutual_scaled
        for start in range(0, len(lengths), step):
            values, squares = by_outcome[start : start + step], lengths[start : start + step]
            inner = values[:, rows] @ values[:, rows.start :].swapaxes(1, 2)  # u_k · u_l
            own = squares[:, rows, None] * of_left + squares[:, None, rows.start :] * of_right
            divisor = 1 - own - twice * inner
            divisor[divisor <= _VANISHING] = np.inf
            summed[rows, rows.start :] += ((mutual_scaled * own + direct * inner) / divisor).sum(0)
    upper = np.triu(summed, 1) * (np.abs(summed) > _NOISE)
    return upper + upper.T


def _tiles(n: int) -> Iterator[tuple[slice, int]]:
    """Bands of rows of the upper triangle, and how many outcomes to take at once in each."""
    height = min(32, n)
    for start in range(0, n, height):
        yield slice(start, start + height), max(1, _PAIRS_AT_ONCE // (height * (n - start)))
