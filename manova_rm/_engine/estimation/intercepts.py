"""`y = X β + Σ Z_j u_j + e` by REML, on cross-products (Bates, Mächler, Bolker and Walker 2015).

The scores have the covariance `σ² V`, with `V = I + Σ γ_j Z_j Z_j'`. Without any unit this is least
squares. The unit with the most levels has a diagonal `Z'Z`, and is eliminated in closed form. The
others' columns join those of `X` in `W`, so only matrices of that width are factorised.

With `P = V⁻¹ - V⁻¹ X (X'V⁻¹X)⁻¹ X'V⁻¹`, `r = y'Py` and `ν = N - rank X`, the deviance without `σ²`
is `log |V| + log |X'V⁻¹X| + ν log r`. Its derivatives need only `Z_j'P Z_k` and `Z_j'P y`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from .linear import LinearFit, independent_columns

_TOLERANCE = 1e-13  # of the squared length of Newton's step, in standard errors
_MOST_STEPS, _MOST_HALVINGS = 200, 30
_ROUNDING = 1e-11  # of the deviance, for each row
_DENSE_FLOATS = 2**20


class NoMaximum(Exception):
    """The likelihood has no maximum that could be found."""


def indicator_columns(codes: Ints, count: int) -> Any:
    from scipy.sparse import csr_array

    n = len(codes)
    return csr_array((np.ones(n), codes, np.arange(n + 1)), shape=(n, count))


class CrossProducts:
    """Of a sparse `X` of full rank, the scores, and the units' codes, the most levels first."""

    def __init__(self, x: Any, y: Floats, units: Sequence[Ints]) -> None:
        from scipy.sparse import csr_array, hstack

        self.units, self.freedom = units, len(y) - x.shape[1]
        sizes = [int(codes.max()) + 1 for codes in units]
        others = map(indicator_columns, units[1:], sizes[1:])
        self.columns = hstack([*others, x, csr_array(y[:, None])], format="csr")
        self.owners = np.repeat(np.arange(1, len(sizes)), sizes[1:])  # of the first columns
        self.total: Floats = (self.columns.T @ self.columns).toarray()
        self.counts = np.bincount(units[0]).astype(float) if units else np.empty(0)
        self.sums: Any = np.empty((0, len(self.total)))  # Z'[W y] of the first unit
        if units:
            self.sums = (indicator_columns(units[0], sizes[0]).T @ self.columns).tocsr()
            if sizes[0] * len(self.total) <= _DENSE_FLOATS:
                self.sums = self.sums.toarray()
        self.within = self.total - self.between(1 / self.counts)

    def between(self, weights: Floats) -> Floats:
        """The products of the first unit's sums, with a weight for each level."""
        if isinstance(self.sums, np.ndarray):
            return self.sums.T @ (weights[:, None] * self.sums)
        return (self.sums.T @ self.sums.multiply(weights[:, None]).tocsr()).toarray()

    @cached_property
    def residual(self) -> tuple[int, float]:
        """The df and the share of `y'y` that are left when every unit is a fixed effect."""
        kept = independent_columns(self.within[:-1, :-1], self.total.diagonal()[:-1])
        pulls = self.within[kept, -1]
        explained = pulls @ np.linalg.solve(self.within[np.ix_(kept, kept)], pulls)
        df = self.columns.shape[0] - len(self.counts) - len(kept)
        return df, float((self.within[-1, -1] - explained) / (self.total[-1, -1] or 1.0))


class Traces(NamedTuple):
    """For units `j` and `k`, with `u_j = Z_j'P y`."""

    own: Floats  # tr(Z_j'P Z_j)
    crossed: Floats  # |Z_j'P Z_k|²
    squares: Floats  # u_j'u_j
    products: Floats  # u_j'Z_j'P Z_k u_k


class Intercepts(LinearFit):
    """The fit at given ratios `γ` of the units' variances to the residual one."""

    def __init__(self, sums: CrossProducts, ratios: Floats, free: Ints | None = None) -> None:
        """Only the `free` ratios were estimated. The others stand at their bound."""
        self.sums, self.ratios = sums, ratios
        self.free = np.flatnonzero(ratios) if free is None else free
        q = len(sums.owners)
        self._shrink = 1 / (1 + ratios[:1].sum() * sums.counts)
        weighted = sums.within + sums.between(self._shrink / sums.counts)
        self._a, self._pulls = weighted[:-1, :-1], weighted[:-1, -1]
        # The mixed model's equations, with the units' rows times γ, which may then be 0 or less.
        factors = np.append(ratios[sums.owners], np.ones(len(self._a) - q))
        equations = factors[:, None] * self._a
        equations[np.arange(q), np.arange(q)] += 1
        self._inverse = np.linalg.inv(equations) * factors
        self._solution = self._inverse @ self._pulls
        self.left = float(weighted[-1, -1] - self._pulls @ self._solution)
        with np.errstate(invalid="ignore", divide="ignore"):
            self.deviance = float(
                np.linalg.slogdet(equations)[1]
                - np.log(self._shrink).sum()
                + sums.freedom * np.log(self.left)
            )

    @property
    def variance(self) -> float:
        """`σ²`."""
        return self.left / self.sums.freedom

    @property
    def coefficients(self) -> Floats:
        return self._solution[len(self.sums.owners) :]

    @cached_property
    def model_covariance(self) -> Floats:
        q = len(self.sums.owners)
        return self.variance * self._inverse[q:, q:]

    @cached_property
    def _first_effects(self) -> Floats:
        """`Z'P y` of the first unit."""
        return self._shrink * (self.sums.sums @ np.append(-self._solution, 1.0))

    @property
    def residuals(self) -> Floats:
        """`(N,)`: beside the predicted effects of the units too."""
        left = self.sums.columns @ np.append(-self._solution, 1.0)
        for codes in self.sums.units[:1]:
            left -= self.ratios[0] * self._first_effects[codes]
        return np.asarray(left)

    @cached_property
    def _shrunk(self) -> Floats:
        return self.sums.between(self._shrink**2)[:-1, :-1]

    @cached_property
    def traces(self) -> Traces:
        sums, inverse, a, q = self.sums, self._inverse, self._a, len(self.sums.owners)
        k, first, sizes = len(self.ratios), self._first_effects, sums.counts * self._shrink
        marks = np.eye(k)[sums.owners]
        rest = np.eye(len(a), q) - inverse @ a[:, :q]
        projected, effects = a[:q] @ rest, (self._pulls - a @ self._solution)[:q]
        pulled, spread = (sums.sums.T @ (self._shrink * first))[:-1], inverse @ self._shrunk
        by_unit = marks * effects[:, None]
        own, squares = projected.diagonal() @ marks, effects**2 @ marks
        crossed, products = marks.T @ projected**2 @ marks, by_unit.T @ projected @ by_unit
        crossed[0] = crossed[:, 0] = (rest * (self._shrunk @ rest)).sum(axis=0) @ marks
        products[0] = products[:, 0] = pulled @ rest @ by_unit
        own[0], squares[0] = sizes.sum() - spread.trace(), first @ first
        third = sums.between(sizes * self._shrink**2)[:-1, :-1]
        crossed[0, 0] = sizes @ sizes - 2 * (inverse * third).sum() + (spread * spread.T).sum()
        products[0, 0] = sizes @ first**2 - pulled @ inverse @ pulled
        return Traces(own, crossed, squares, products)

    @property
    def gradient(self) -> Floats:
        return self.traces.own - self.traces.squares / self.variance

    @property
    def hessian(self) -> Floats:
        _, crossed, squares, products = self.traces
        return (2 * products - np.outer(squares, squares) / self.left) / self.variance - crossed

    @property
    def information(self) -> Floats:
        """The Hessian's expectation."""
        own, crossed, *_ = self.traces
        return crossed - np.outer(own, own) / self.sums.freedom

    def scored(self) -> Floats:
        """The ratios after a step of Fisher's scoring. In an orthogonal design that is all."""
        step = -np.linalg.solve(self.information, self.gradient)
        return self.ratios + step / max(1 - self.traces.own @ step / self.sums.freedom, 1e-12)

    @cached_property
    def sensitivities(self) -> Floats:
        """`(k, P, P)`: `∂C/∂γ_j` at a fixed `σ²`."""
        q = len(self.sums.owners)
        loadings = self._inverse[:, q:]
        others = self._a[:q] @ loadings
        parts = (others[self.sums.owners == j] for j in range(1, len(self.ratios)))
        found = [loadings.T @ self._shrunk @ loadings, *(part.T @ part for part in parts)]
        return self.variance * np.array(found)

    def satterthwaite(self, rows: Floats) -> Floats:
        if not len(self.free):
            return np.full(len(rows), float(self.sums.freedom))
        changes = np.array([(rows @ self.sensitivities[j] * rows).sum(axis=1) for j in self.free])
        return self.freedom_of(changes / (rows @ self.model_covariance * rows).sum(axis=1))

    def freedom_of(self, changes: Floats) -> Floats:
        """Of variances `σ² c(γ)`, from the `(free, r)` derivatives of `log c`."""
        if not len(self.free):
            return np.full(changes.shape[1], float(self.sums.freedom))
        slopes = changes - (self.traces.squares[self.free] / self.left)[:, None]
        spread = np.linalg.solve(self.hessian[np.ix_(self.free, self.free)], slopes)
        return 1 / (1 / self.sums.freedom + (slopes * spread).sum(axis=0))


def maximise(start: Intercepts) -> Intercepts:
    """Newton's method, with ratios of at least 0."""
    fit = Intercepts(start.sums, np.clip(start.scored(), 0, 1e8))
    slack = _ROUNDING * start.sums.columns.shape[0]
    for _ in range(_MOST_STEPS):
        step = _step(fit)
        if -fit.gradient @ step < _TOLERANCE * (1 + slack / _ROUNDING * 1e-3):
            return fit
        for halvings in range(_MOST_HALVINGS):
            trial = Intercepts(fit.sums, np.maximum(fit.ratios + step / 2**halvings, 0))
            if trial.deviance <= fit.deviance + slack:
                break
        if not trial.deviance < fit.deviance:  # what is left is rounding, or nothing works
            if -fit.gradient @ step < 1e-6:
                return trial if trial.deviance <= fit.deviance + slack else fit
            break
        fit = trial
    raise NoMaximum


def _step(fit: Intercepts) -> Floats:
    """A ratio at 0 stays there while the step would take it lower."""
    moving, step = (fit.ratios > 0) | (fit.gradient < 0), np.zeros(len(fit.ratios))
    while moving.any():
        curvature = fit.hessian[np.ix_(moving, moving)]
        if np.linalg.eigvalsh(curvature)[0] <= 0:
            curvature = fit.information[np.ix_(moving, moving)]
        step[:] = 0.0
        step[moving] = -np.linalg.solve(curvature, fit.gradient[moving])
        if not (stuck := (fit.ratios == 0) & (step < 0)).any():
            return step
        moving &= ~stuck
    return np.zeros(len(fit.ratios))
