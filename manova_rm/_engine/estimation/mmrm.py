"""The mixed model for repeated measures: generalised least squares with a REML covariance.

Subject `k` has `p` regressors `z_k`, and scores at `t` visits with mean `B' z_k` and covariance
`Σ`. The `(p, t)` matrix `B` is `basis @ β`, so that visits can share a slope, and the subject's
design is `X_k = z_k' basis`. `W_k` is the inverse of `Σ` on the visits that they have, and 0
elsewhere. With `C = (Σ X_k' W_k X_k)⁻¹` and residuals `r_k`, REML minimises the deviance

    Σ log |Σ_k| - log |C| + Σ r_k' W_k r_k

Subjects with the same gaps share `W`, so the iteration needs only the sums of products of each of
the `g` patterns of gaps.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Mask, cell_starts, group_rows
from .linear import LinearFit
from .mmrm_covariances import Structure

# Newton's step is negligible once its squared length, in standard errors, is below this.
_TOLERANCE = 1e-10
# These first steps leave out the Hessian's costly term. Large samples need no more.
_CHEAP_STEPS = 5
_MOST_STEPS = 100
_MOST_HALVINGS = 30
# A rise of the deviance that may be only rounding, for each subject and uncorrelated visits.
_ROUNDING = 1e-10
# A direction of the design with this share of its information left has none.
_SINGULAR = 1e-9
# A visit with this share of its variance left, given the earlier ones, follows from them.
_DETERMINED = 1e-7
# The least curvature that a step is divided by. One subject gives about 1.
_FLAT = 1e-3
# The share by which the starting correlations are shrunk, which makes them regular.
_SHRINKAGE = 0.05
_CHUNK_FLOATS = 2**21
# With so few complete subjects, the fit starts again from each of these correlations.
_FEW_FOR_EACH_VISIT, _FEW_VISITS, _OTHER_STARTS = 3, 12, (0.0, 0.5, 0.9, 0.98)
_SAME_MAXIMUM = 1e-4  # of the deviance


class Regressors(NamedTuple):
    regressors: Floats  # (p, N): an indicator for each group, then the covariates' columns
    basis: Floats  # (p, t, P), orthonormal: first the cell means one by one, then the slopes
    groups: int


class Jackknife(NamedTuple):
    of_subjects: Floats  # (P, N)
    lone: Ints  # (s,): a subject for each direction in which they are fitted exactly
    stand_ins: Floats  # (P, s): how far an error of one standard deviation there moves `β`


class Unidentified(Exception):
    """The observed scores say nothing about the `(p, t)` `direction` of `B`."""

    def __init__(self, direction: Floats) -> None:
        super().__init__(direction)
        self.direction = direction


class NoCovariance(Exception):
    """`reason` is one of
    - "unpaired": the structure needs a pair of visits that no subject has;
    - "singular": the likelihood rises as `visit` loses its variance, given the earlier ones;
    - "convergence": no maximum was reached.
    """

    def __init__(self, reason: str, visit: int | None = None) -> None:
        super().__init__(reason, visit)
        self.reason, self.visit = reason, visit


class Patterns:
    """One outcome's `(t, N)` scores, less their least-squares fit, summed by pattern of gaps."""

    def __init__(self, scores: Floats, design: Regressors) -> None:
        (p, t, _), n = design.basis.shape, scores.shape[1]
        self.design, self.seen = design, ~np.isnan(scores)
        self.basis = design.basis.reshape(p * t, -1)
        self.of_subject, first = group_rows(self.seen.astype(np.intp), n)
        self.counts = np.bincount(self.of_subject)
        shown = self.seen[:, first].T
        self.paired: Mask = shown[:, :, None] & shown[:, None, :]  # (g, t, t)
        self.gaps = np.eye(t) * ~self.paired
        order = np.argsort(self.of_subject, kind="stable")
        members = np.split(order, cell_starts(self.counts)[1:])
        z = [design.regressors[:, subjects] for subjects in members]
        self.zz = np.array([rows @ rows.T for rows in z])
        self.spread: Floats = np.nanvar(scores, axis=1)
        self.start = self._least_squares(np.where(self.seen, scores, 0.0))
        self.scores = np.where(self.seen, scores - self.fitted(self.start), 0.0)
        y = [self.scores[:, subjects] for subjects in members]
        self.zy = np.array([left @ right.T for left, right in zip(z, y)])
        self.yy = np.array([rows @ rows.T for rows in y])

    def fitted(self, coefficients: Floats) -> Floats:
        """`(t, N)`: `X_k β`."""
        return (self.design.basis @ coefficients).T @ self.design.regressors

    def information(self, weights: Floats) -> Floats:
        """`(P, P)`: `Σ X_k' W_k X_k` for `(g, t, t)` weights."""
        (p, t, _), g = self.design.basis.shape, len(weights)
        full = (self.zz.reshape(g, -1).T @ weights.reshape(g, -1)).reshape(p, p, t, t)
        return self.basis.T @ full.transpose(0, 2, 1, 3).reshape(p * t, -1) @ self.basis

    def on_regressors(self, covariance: Floats) -> Floats:
        """`(p², t²)`: the matrix that takes `z_k z_k'` to `X_k C X_k'`."""
        p, t, _ = self.design.basis.shape
        full = (self.basis @ covariance @ self.basis.T).reshape(p, t, p, t)
        return full.transpose(0, 2, 1, 3).reshape(p * p, -1)

    def _least_squares(self, scores: Floats) -> Floats:
        """Weighted by each visit's spread, or a shared slope would swamp a visit of little."""
        sizes, axes = np.linalg.eigh(self.information(np.eye(len(scores)) * self.paired))
        if sizes[0] < _SINGULAR * sizes[-1]:
            raise Unidentified(self.design.basis @ axes[:, 0])
        totals = (self.design.regressors @ scores.T / self.spread).ravel() @ self.basis
        information = self.information(np.diag(1 / self.spread) * self.paired)
        return np.asarray(np.linalg.solve(information, totals), dtype=float)


class Gls:
    """Generalised least squares at one `covariance`, with the deviance and its derivatives."""

    def __init__(self, patterns: Patterns, covariance: Floats) -> None:
        self.patterns, self.covariance = patterns, covariance
        # Each visit's variance given the earlier ones. This raises unless Σ is positive definite.
        self.innovations = np.linalg.cholesky(covariance).diagonal() ** 2
        padded = covariance * patterns.paired + patterns.gaps
        self.weights = np.linalg.inv(padded) * patterns.paired
        information = patterns.information(self.weights)
        self.model_covariance = np.asarray(np.linalg.inv(information), dtype=float)
        totals = (patterns.zy @ self.weights).sum(axis=0).ravel() @ patterns.basis
        self.shift: Floats = self.model_covariance @ totals  # from the least-squares coefficients
        self.deviance = float(
            patterns.counts @ np.linalg.slogdet(padded)[1]
            + np.linalg.slogdet(information)[1]
            + np.vdot(self.weights, patterns.yy)
            - totals @ self.shift
        )

    def derivatives(self, structure: Structure) -> tuple[Floats, Floats, Floats]:
        """`∂Σ/∂θ`, the deviance's gradient, and its Hessian but for `-tr(C Q_i C Q_j)`.

        With `A = Σ X_k C X_k'` and `R = Σ r_k r_k'` in a pattern of `n` subjects, and `D_i` for
        `∂Σ/∂θ_i`, the gradient is `tr(Γ D_i)` with `Γ = Σ n W - W (A + R) W`. The Hessian is
        `Σ tr((2 W (A + R) W - n W) D_i W D_j) - 2 u_i' C u_j + tr(Γ ∂²Σ/∂θ_i ∂θ_j)`, where
        `u_i = Σ X_k' W D_i W r_k` and `Q_i = Σ X_k' W D_i W X_k`. The term left out is costly,
        and small unless there are few subjects for each regressor.
        """
        patterns, weights, (g, p, t) = self.patterns, self.weights, self.patterns.zy.shape
        shift = patterns.design.basis @ self.shift
        zr = patterns.zy - patterns.zz @ shift
        squares = patterns.yy - shift.T @ zr - patterns.zy.transpose(0, 2, 1) @ shift
        fitted = patterns.zz.reshape(g, -1) @ patterns.on_regressors(self.model_covariance)
        observed = weights @ (squares + fitted.reshape(g, t, t)) @ weights
        surplus = observed - patterns.counts[:, None, None] * weights
        gradient = -surplus.sum(axis=0)
        directions, curvature = structure.derivatives(self.covariance, gradient)
        flat, by_pattern = directions.reshape(len(directions), -1), weights.reshape(g, -1)
        kernel = ((observed + surplus).reshape(g, -1).T @ by_pattern).reshape(t, t, t, t)
        kernel = kernel.transpose(0, 2, 1, 3).reshape(t * t, -1)
        pulls = ((zr @ weights).reshape(g, -1).T @ by_pattern).reshape(p, t, t, t)
        pulls = patterns.basis.T @ (pulls.transpose(0, 2, 1, 3).reshape(p * t, -1) @ flat.T)
        hessian = flat @ kernel @ flat.T - 2 * pulls.T @ self.model_covariance @ pulls + curvature
        return directions, flat @ gradient.ravel(), hessian

    def sensitivities(self, directions: Floats) -> Floats:
        """`(m, P, P)`: `C Q_i`, so that `∂C/∂θ_i = C Q_i C`."""
        changes = (self.patterns.information(self.weights @ d @ self.weights) for d in directions)
        return np.array([self.model_covariance @ change for change in changes])


@dataclass(frozen=True, eq=False)
class RemlFit(LinearFit):
    """The REML fit of one outcome."""

    gls: Gls
    structure: Structure

    @property
    def covariance(self) -> Floats:
        """`(t, t)`: `Σ`."""
        return self.gls.covariance

    @property
    def coefficients(self) -> Floats:
        """`(P,)`: `β`."""
        return self.gls.patterns.start + self.gls.shift

    @property
    def model_covariance(self) -> Floats:
        """`(P, P)`: `C`, the covariance of `β` if `Σ` holds for every subject."""
        return self.gls.model_covariance

    @property
    def residuals(self) -> Floats:
        """`(t, N)`, with 0 in the gaps."""
        patterns = self.gls.patterns
        return (patterns.scores - patterns.fitted(self.gls.shift)) * patterns.seen

    def completed(self) -> tuple[Floats, Floats]:
        """The `(t, N)` scores with each gap's expected value, and each group's `(a, t, t)` sum of
        the covariances that those values have, given the rest."""
        patterns, covariance, weights = self.gls.patterns, self.covariance, self.gls.weights
        pulls = np.einsum("nuv,vn->un", weights[patterns.of_subject], self.residuals)
        sizes = np.einsum("gii->ig", patterns.zz)[: patterns.design.groups]
        unknown = np.tensordot(sizes, covariance - covariance @ weights @ covariance, 1)
        return patterns.fitted(self.coefficients) + covariance @ pulls, unknown

    def influences(self) -> Jackknife:
        """How far `β` moves without each subject, while `Σ` stays (CR3).

        That is `C X_k' W_k (I - X_k C X_k' W_k)⁻¹ r_k`, computed on whitened scores. Where the
        matrix is singular, the subject has no residual, and errors of the model's size stand in.
        """
        patterns, residuals = self.gls.patterns, self.residuals.T
        z, (_, p, t) = patterns.design.regressors.T, patterns.zy.shape
        spread = patterns.on_regressors(self.model_covariance).reshape(p, -1)
        padded = self.covariance * patterns.paired + patterns.gaps
        whitening = np.linalg.inv(np.linalg.cholesky(padded)) * patterns.paired

        def moves(subjects: Ints, errors: Floats) -> Floats:
            """`C X_k' W_k r` for whitened `(n, t)` errors `r`."""
            pulls = z[subjects, :, None] * (
                errors[:, None] @ whitening[patterns.of_subject[subjects]]
            )
            return self.model_covariance @ (pulls.reshape(-1, p * t) @ patterns.basis).T

        found, lone, unseen = [], [], []
        for part in np.array_split(np.arange(len(z)), 1 + len(z) * p * t * t // _CHUNK_FLOATS):
            rows, white = z[part], whitening[patterns.of_subject[part]]
            fitted = (rows[:, None] @ (rows @ spread).reshape(-1, p, t * t)).reshape(-1, t, t)
            left = np.eye(t) - white @ fitted @ white.transpose(0, 2, 1)
            who, directions = _null_directions(left)
            np.add.at(left, who, directions[:, :, None] * directions[:, None])
            errors = np.linalg.solve(left, white @ residuals[part, :, None])[..., 0]
            found.append(moves(part, errors))
            lone.append(part[who])
            unseen.append(moves(part[who], directions))
        return Jackknife(np.hstack(found), np.concatenate(lone), np.hstack(unseen))

    def satterthwaite(self, rows: Floats) -> Floats:
        sensitivities, hessian = self._information
        spread = rows @ self.model_covariance
        gradients = np.einsum("mrq,rq->mr", rows @ sensitivities, spread)
        variances = np.einsum("mr,mr->r", gradients, np.linalg.solve(hessian / 2, gradients))
        return 2 * np.einsum("rq,rq->r", spread, rows) ** 2 / variances

    @cached_property
    def _information(self) -> tuple[Floats, Floats]:
        """`C Q_i`, and the whole Hessian of the deviance."""
        directions, _, hessian = self.gls.derivatives(self.structure)
        sensitivities = self.gls.sensitivities(directions)
        return sensitivities, hessian - _traces(sensitivities)


def fit_reml(
    patterns: Patterns, structure: Structure, stepped: Callable[[], None] = lambda: None
) -> RemlFit:
    """Newton's method from the least-squares residuals.

    With gaps and few subjects there can be two maxima, so it also starts from other correlations.
    """
    if not structure.is_identified(patterns.paired.sum(axis=0) > 0):
        raise NoCovariance("unpaired")
    seen, products = patterns.seen.sum(axis=1), patterns.yy.sum(axis=0)
    products = products / np.sqrt(np.outer(seen, seen))
    variances = products.diagonal()
    if (left := variances / patterns.spread).min() < _SINGULAR**2:
        raise NoCovariance("singular", int(left.argmin()))
    start = products + _SHRINKAGE * (np.diag(variances) - products)
    best = _maximum(Gls(patterns, structure.near(start)), structure, variances, stepped)
    complete, t = patterns.seen.all(axis=0), len(variances)
    if not complete.all() and complete.sum() < _FEW_FOR_EACH_VISIT * t and t <= _FEW_VISITS:
        for correlation in _OTHER_STARTS:
            start = np.sqrt(np.outer(variances, variances)) * correlation ** (1 - np.eye(t))
            with suppress(NoCovariance):
                other = _maximum(Gls(patterns, start), structure, variances, stepped)
                best = other if other.deviance < best.deviance - _SAME_MAXIMUM else best
    return RemlFit(best, structure)


def _maximum(gls: Gls, structure: Structure, variances: Floats, stepped: Callable[[], None]) -> Gls:
    for count in range(_MOST_STEPS):
        stepped()
        directions, gradient, hessian = gls.derivatives(structure)
        if count >= _CHEAP_STEPS:
            hessian -= _traces(gls.sensitivities(directions))
        step = _newton_step(gradient, hessian)
        if -gradient @ step < _TOLERANCE:
            return gls
        gls = _descend(gls, structure, step)
        if (left := gls.innovations / variances).min() < _DETERMINED:
            raise NoCovariance("singular", int(left.argmin()))
    raise NoCovariance("convergence")


def _newton_step(gradient: Floats, hessian: Floats) -> Floats:
    """Where the deviance bends down, the step goes on downhill and not to the saddle."""
    try:
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        sizes, axes = np.linalg.eigh(hessian)
        return -axes @ (gradient @ axes / np.maximum(np.abs(sizes), _FLAT))
    return -np.asarray(np.linalg.solve(hessian, gradient), dtype=float)


def _descend(gls: Gls, structure: Structure, step: Floats) -> Gls:
    """Halve the step until `Σ` is positive definite and the deviance falls."""
    condition = (gls.covariance.diagonal() / gls.innovations).max()
    highest = gls.deviance + _ROUNDING * len(gls.patterns.of_subject) * condition
    step = step / max(1.0, float(np.abs(step).max()))
    for halvings in range(_MOST_HALVINGS):
        try:
            trial = Gls(gls.patterns, structure.moved(gls.covariance, step / 2**halvings))
        except np.linalg.LinAlgError:
            continue
        if trial.deviance <= highest:
            return trial
    raise NoCovariance("convergence")


def _traces(matrices: Floats) -> Floats:
    """`(m, m)`: `tr(M_i M_j)`."""
    m = len(matrices)
    return matrices.reshape(m, -1) @ matrices.transpose(0, 2, 1).reshape(m, -1).T


def _null_directions(matrices: Floats) -> tuple[Ints, Floats]:
    """Each unit vector that a matrix takes to 0, after that matrix's position.

    The matrices are symmetric with eigenvalues from 0 to 1, whose product bounds the smallest.
    """
    suspects = np.flatnonzero(np.linalg.det(matrices) < _SINGULAR)
    sizes, axes = np.linalg.eigh(matrices[suspects])
    which, axis = np.nonzero(sizes < _SINGULAR)
    return suspects[which], axes[which, :, axis]
