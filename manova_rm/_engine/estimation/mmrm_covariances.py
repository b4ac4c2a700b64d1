"""The covariance structures of the mixed model. Each visit has its own variance in all of them.

A structure has `m` parameters, measured from the current covariance matrix `Σ`, so that a step
in them is free of units.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._arrays import Floats, Mask


class Structure(ABC):
    def __init__(self, t: int) -> None:
        self.t, self.m = t, t + 1

    @abstractmethod
    def is_identified(self, paired: Mask) -> bool:
        """Whether the `(t, t)` marked pairs of visits, which some subject has, are enough."""

    @abstractmethod
    def near(self, covariance: Floats) -> Floats:
        """A matrix of this structure that resembles any positive definite one."""

    @abstractmethod
    def moved(self, covariance: Floats, step: Floats) -> Floats:
        """`Σ(step)`, where `Σ(0)` is `covariance`."""

    @abstractmethod
    def derivatives(self, covariance: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """`(m, t, t)` `∂Σ/∂θ_i`, and `(m, m)` `tr(Γ ∂²Σ/∂θ_i ∂θ_j)` for the gradient `Γ`."""


class Unstructured(Structure):
    """`Σ(E) = L (I + E)⁻¹ (I + E)⁻ᵀ L'`, with `Σ = L L'` and `E` lower triangular.

    `E` moves each visit's regression on the earlier ones, in which the likelihood of dropout is
    concave.
    """

    def __init__(self, t: int) -> None:
        super().__init__(t)
        self.rows, self.columns = np.nonzero(np.tri(t, dtype=bool))
        self.m = len(self.rows)

    def is_identified(self, paired: Mask) -> bool:
        return bool(paired.all())

    def near(self, covariance: Floats) -> Floats:
        return covariance

    def moved(self, covariance: Floats, step: Floats) -> Floats:
        change = np.eye(self.t)
        change[self.rows, self.columns] += step
        root = np.linalg.cholesky(covariance) @ np.linalg.inv(change)
        return root @ root.T

    def derivatives(self, covariance: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        rows, columns, root = self.rows, self.columns, np.linalg.cholesky(covariance)
        half = root.T[rows, :, None] * root.T[columns, None]
        # The second-order term of Σ(E) is L (EE + EE' + E'E') L'.
        whitened = root.T @ gradient @ root
        chained = whitened[rows[:, None], columns] * (columns[:, None] == rows)
        crossed = whitened[rows[:, None], rows] * (columns[:, None] == columns)
        return -half - half.transpose(0, 2, 1), 2 * (chained + chained.T + crossed)


class PowerOfCorrelation(Structure):
    """`Σ_uv = s_u s_v ρ^lag_uv`, with the parameters `log s` and `ρ`."""

    lags: Floats  # (t, t), with 1 for the first two visits

    def is_identified(self, paired: Mask) -> bool:
        return bool(paired[self.lags % 2 == 1].any())  # even powers hide the sign of ρ

    def near(self, covariance: Floats) -> Floats:
        scales = _scales(covariance)
        return scales * (covariance / scales)[self.lags == 1].mean() ** self.lags

    def moved(self, covariance: Floats, step: Floats) -> Floats:
        scales, factors = _scales(covariance), np.exp(step[:-1])
        correlation = covariance[0, 1] / scales[0, 1] + step[-1]
        return scales * np.outer(factors, factors) * correlation**self.lags

    def derivatives(self, covariance: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        scales, lags, unit = _scales(covariance), self.lags, np.eye(self.t)
        correlation = covariance[0, 1] / scales[0, 1]
        first = scales * lags * correlation ** np.maximum(lags - 1, 0)
        second = scales * lags * (lags - 1) * correlation ** np.maximum(lags - 2, 0)
        by_scale = covariance * (unit[:, :, None] + unit[:, None, :])
        weighted, curvature = gradient * covariance, np.empty((self.t + 1, self.t + 1))
        curvature[:-1, :-1] = 2 * (weighted + np.diag(weighted.sum(axis=1)))
        curvature[-1, :-1] = curvature[:-1, -1] = 2 * (gradient * first).sum(axis=1)
        curvature[-1, -1] = (gradient * second).sum()
        return np.concatenate([by_scale, first[None]]), curvature


class Autoregressive(PowerOfCorrelation):
    def __init__(self, t: int) -> None:
        super().__init__(t)
        self.lags = np.abs(np.subtract.outer(np.arange(t), np.arange(t))).astype(float)


class Exchangeable(PowerOfCorrelation):
    def __init__(self, t: int) -> None:
        super().__init__(t)
        self.lags = 1 - np.eye(t)


def _scales(covariance: Floats) -> Floats:
    """`(t, t)`: `s_u s_v`."""
    deviations = np.sqrt(covariance.diagonal())
    return np.outer(deviations, deviations)


# In the order in which to try them.
STRUCTURES: dict[str, type[Structure]] = {
    "unstructured": Unstructured,
    "ar1": Autoregressive,
    "exchangeable": Exchangeable,
}
