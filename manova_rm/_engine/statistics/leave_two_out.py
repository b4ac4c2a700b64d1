"""The leave-two-out U statistic, for many outcomes.

It follows Chen and Qin (2010), Park and Ayyala (2013) and Feng, Zou, Wang and Zhu (2015). Its
factorial form is this package's own.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..._arrays import Floats, Ints, Mask, cell_of, cell_starts, ratio
from ..._design.hypothesis import Hypothesis, Subspace
from ..._progress import progress_bar
from ..cells import Cells
from ..moments import Block, Projection
from ..resampling.signs import deviations
from .quadratic import TermStatistic

# A divisor that falls to this share of itself without two subjects was theirs.
_VANISHING = 1e-9
_NOISE = 1e-12  # an A_kl this small is the rounding error of a residual that is 0
_PAIRS_AT_ONCE = 2**16  # the products of so many pairs of subjects stay in the cache
# If no subject holds more than this share of an outcome's divisor, a ratio's poles are eight times
# as far out as the scores, and so many nodes give it to the last digit. That pays in a large cell.
_SMALL_SHARE, _NODES, _LARGE_CELL = 1 / 64, 14, 100
_OUTCOMES_AT_ONCE, _STRIP = 32, 256
_SAME = 1e-8  # entries of projectors that differ by less are equal


class U(TermStatistic):
    """`Σ c_kl A_kl` over the standard deviation of its sign-flipped replicates.

    For a term `K ⊗ W`, subject `k` of cell `i` and another subject `l` of cell `j`:

        T    = K' (K diag(1/n) K')⁻¹ K
        P_kl = [i = j] / n_i - T_ij / (n_i n_j)     the null model's hat matrix, of rank ρ
        c_kl = T_ij / (n_i (n_j - [i = j]))
        A_kl = Σ over outcomes of r_k · r_l / (W_kl + q δ² / 4)

    `r` are the errors with which the null model, fitted without both subjects, predicts their
    `q` contrasts, and `W_kl` is the others' sum of squares within the cells. `δ`, the median step
    between an outcome's distinct scores, keeps that positive on yes/no data. Neither grows with
    the effect. The part of `A` along `P` is removed.
    """

    name, full_name = "U", "leave-two-out U statistic"
    columns, quadratic = ("U", "p_U"), False

    def __init__(
        self, hypothesis: Hypothesis, cells: Cells, components: Floats, progress: bool | None = None
    ) -> None:
        # Groups that the hypothesis leaves out must not enter its variances either.
        self._subjects = np.flatnonzero((hypothesis.weights != 0).repeat(cells.counts))
        n = len(self._subjects)
        self.projections, self.footprint = (), 3 * n
        total, self._kernel = 0.0, np.zeros((n, n))
        pieces = kronecker_pieces(hypothesis) or []
        products = len(pieces) * n * (n + 1) // 2 * components.shape[-1]
        with progress_bar(products, " products", progress) as advance:
            for piece in pieces:
                terms, inflation = _pair_terms(piece, cells, components, advance)
                total += terms.sum()
                self._kernel += inflation * terms
        spread = float(np.sqrt(2 * (self._kernel**2).sum())) or 1.0
        self._kernel = np.triu(self._kernel) * (2 / spread)  # symmetric, and 0 on the diagonal
        self._value = total / spread

    @classmethod
    def of(
        cls, hypothesis: Hypothesis, cells: Cells, components: Floats, progress: bool | None = None
    ) -> "U":
        # Even if a bar is asked for, this step shows one only when it is long.
        return cls(hypothesis, cells, components, progress and None)

    def __call__(self, block: Block) -> Floats:
        if block.observed:
            return np.array([self._value])
        signs = block.draw[self._subjects]
        values = np.zeros(signs.shape[1])
        for top in range(0, len(signs), _STRIP):
            rows = slice(top, top + _STRIP)
            values += np.einsum("kb,kb->b", signs[rows], self._kernel[rows, top:] @ signs[top:])
        return values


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
    for eigenspace in np.split(axes.T, np.flatnonzero(np.diff(values) > _SAME) + 1):
        between = np.einsum("rgu,vu->rvg", rows, eigenspace).reshape(-1, g)
        _, lengths, basis = np.linalg.svd(between, full_matrices=False)
        if (space := Subspace(basis[lengths > _SAME], tested=True)).rank:
            within = eigenspace @ hypothesis.within
            pieces.append(Hypothesis(hypothesis.groups, hypothesis.weights, within, space))
    return pieces if sum(piece.rank for piece in pieces) == hypothesis.rank else None


def _pair_terms(
    hypothesis: Hypothesis, cells: Cells, components: Floats, advance: Callable[[int], None]
) -> tuple[Floats, float]:
    """The `(N, N)` terms `c_kl A_kl`, and the factor `N / (N - ρ)` of their replicates."""
    used, projection = hypothesis.weights != 0, Projection(hypothesis.within, full=False)
    counts = cells.counts[used]
    a, n, owner = len(counts), int(counts.sum()), cell_of(counts)
    pooling = np.zeros((hypothesis.n_groups, a))
    pooling[hypothesis.groups[used], np.arange(a)] = hypothesis.weights[used]
    errors = np.sqrt(pooling**2 @ (1.0 / counts))
    pooling /= errors[:, None]
    tested = pooling.T @ hypothesis.space.rescaled(errors).project(pooling)  # T
    hat = np.diag(1.0 / counts) - tested / np.outer(counts, counts)  # P, by pair of cells
    shares = tested @ projection.apply(components[used, ..., None])[..., 0] / counts[:, None]
    shares *= np.abs(shares) > projection.rounding(cells)[used].max(axis=0)
    q, inside = len(projection.within), deviations(cells, projection)[:, used.repeat(cells.counts)]
    inside, shares = (x.reshape(q, -1, x.shape[1]).swapaxes(0, 1) for x in (inside, shares.T))
    floors = q * _median_steps(cells, components, used) ** 2 / 4
    products = _summed_over_outcomes(inside, shares, floors, hat, counts, advance)
    off_diagonal = hat[owner][:, owner]
    np.fill_diagonal(off_diagonal, 0.0)
    np.fill_diagonal(products, 0.0)
    null_rank = a - hypothesis.space.rank
    if null_rank:
        products -= off_diagonal * (products * off_diagonal).sum() / (off_diagonal**2).sum()
    weights = tested / (counts[:, None] * (counts - np.eye(a)))  # c
    return products * weights[owner][:, owner], n / (n - null_rank)


def _median_steps(cells: Cells, components: Floats, used: Mask) -> Floats:
    """`(d,)`: the median difference between neighbours among the distinct scores of these cells."""
    assert cells.residuals is not None
    scores = cells.residuals + np.moveaxis(components, 0, -1).repeat(cells.counts, axis=-1)
    scores = scores[..., used.repeat(cells.counts)].swapaxes(0, 1)
    steps = np.sort(np.diff(np.sort(scores.reshape(len(scores), -1))))
    ties = (steps <= _VANISHING).sum(axis=1)
    middle = np.minimum((steps.shape[1] + ties) // 2, steps.shape[1] - 1)
    return steps[np.arange(len(steps)), middle]


def _summed_over_outcomes(
    inside: Floats,
    shares: Floats,
    floors: Floats,
    hat: Floats,
    counts: Ints,
    advance: Callable[[int], None],
) -> Floats:
    """`A`, from `(d, q, N)` deviations `e` within the cells and the cells' `(d, q, a)` shares.

    Both sides of the ratio are linear in `(e_k, e_k · e_k, 1)`, so each is one matrix product.
    """
    n, lengths = inside.shape[2], np.sqrt((inside**2).sum(axis=(1, 2)) + floors)
    # With each outcome's whole divisor scaled to 1, its unit is gone.
    inside, shares = (ratio(x, lengths[:, None, None]) for x in (inside, shares))
    squares = (inside**2).sum(axis=1, keepdims=True)
    evenly_spread = (squares.max(axis=(1, 2)) <= _SMALL_SHARE) & (inside.shape[1] == 1)
    summed, height = np.zeros((n, n)), max(16, _PAIRS_AT_ONCE // n // 4)
    for cell, start in enumerate(cell_starts(counts).tolist()):
        numerators, divisors = _coefficients(inside, squares, shares, hat, counts, cell)
        members, smooth = (
            slice(start, start + counts[cell]),
            evenly_spread & (counts[cell] >= _LARGE_CELL),
        )
        for first in range(0, smooth.sum(), _OUTCOMES_AT_ONCE):
            j = np.flatnonzero(smooth)[first : first + _OUTCOMES_AT_ONCE]
            summed[members, start:] += _interpolated(
                inside[j, 0, members], numerators[j], divisors[j]
            )
            advance(len(j) * _pairs_in(summed[members, start:]))
        numerators, divisors = numerators[~smooth], divisors[~smooth]
        left = _powers(inside[~smooth, :, members])
        for top in range(0, counts[cell], height):
            rows = slice(top, top + height)
            band = summed[members][rows, start + top :]
            step = max(1, _PAIRS_AT_ONCE // band.size)
            for first in range(0, len(left), step):
                some = slice(first, first + step)
                ratios = left[some, rows] @ numerators[some, :, top:]
                divisor = left[some, rows] @ divisors[some, :, top:]
                if divisor.min() <= _VANISHING:
                    divisor[divisor <= _VANISHING] = np.inf
                ratios /= divisor
                band += ratios[0] if step == 1 else ratios.sum(axis=0)
            advance(len(left) * _pairs_in(band))
    upper = np.triu(summed, 1) * (np.abs(summed) > _NOISE)
    return upper + upper.T


def _pairs_in(band: Floats) -> int:
    """On and above the diagonal."""
    return band.size - len(band) * (len(band) - 1) // 2


def _powers(deviations: Floats) -> Floats:
    """`(d, k, q + 2)`: `(e_k, e_k · e_k, 1)` from `(d, q, k)` deviations."""
    squares = (deviations**2).sum(axis=1, keepdims=True)
    return np.hstack([deviations, squares, np.ones_like(squares)]).swapaxes(1, 2).copy()


def _interpolated(e: Floats, numerators: Floats, divisors: Floats) -> Floats:
    """The summed ratios for `(d, k)` deviations, through their values at Chebyshev nodes.

    That replaces a division for each pair and outcome by one matrix product.
    """
    reach, nodes = np.abs(e).max(axis=1, keepdims=True), chebpts1(_NODES)
    left = _powers((reach * nodes)[:, None])
    lagrange = chebvander(ratio(e, reach), _NODES - 1) @ np.linalg.inv(
        chebvander(nodes, _NODES - 1)
    )
    return np.tensordot(lagrange, (left @ numerators) / (left @ divisors), ([0, 2], [0, 1]))


def _coefficients(
    inside: Floats, squares: Floats, shares: Floats, hat: Floats, counts: Ints, cell: int
) -> tuple[Floats, Floats]:
    """`r_k · r_l` and the divisor for any `k` of `cell`, and each `l` from that cell on.

    They are `(d, q + 2, l)` weights on `(e_k, e_k · e_k, 1)`, through the closed form of the
    2 × 2 inverse of `I - P`. The null model's residual is `u = e + share`.
    """
    start = cell_starts(counts)[cell]
    others, free = cell_of(counts)[start:], 1 - np.diagonal(hat)
    determinant = free[cell] * free[others] - hat[cell, others] ** 2
    inverse = (determinant > _VANISHING) / np.maximum(determinant, _VANISHING)
    mutual, of_k, of_l = hat[cell, others] * inverse, free[others] * inverse, free[cell] * inverse
    share, e, squares = shares[..., cell, None], inside[..., start:], squares[..., start:]
    u, ones = e + shares[..., others], np.ones_like(squares)
    # r_k · r_l = on_kk u_k · u_k + on_ll u_l · u_l + on_kl u_k · u_l
    on_kk, on_ll, on_kl = mutual * of_k, mutual * of_l, of_k * of_l + mutual**2
    constant = (on_kk * share**2 + on_ll * u**2 + on_kl * share * u).sum(axis=1, keepdims=True)
    numerators = np.hstack([2 * on_kk * share + on_kl * u, on_kk * ones, constant])
    same = others == cell
    rest_k, rest_l = counts[cell] - 1.0 - same, counts[others] - 1.0 - same
    divisors = [-2 * same / rest_k * e, -(1 + 1 / rest_k) * ones, 1 - (1 + 1 / rest_l) * squares]
    return numerators, np.hstack(divisors)
