"""What every linear model gives: coefficients, their covariance, and degrees of freedom."""

from abc import ABC, abstractmethod

import numpy as np

from ..._arrays import Floats, Ints

# A column with less than this share of its squared length left follows from the others.
_DEPENDENT = 1e-10


class LinearFit(ABC):
    @property
    @abstractmethod
    def coefficients(self) -> Floats:
        """`(P,)`: `β`."""

    @property
    @abstractmethod
    def model_covariance(self) -> Floats:
        """`(P, P)`: `C`, the covariance of `β` if the model holds."""

    @abstractmethod
    def satterthwaite(self, rows: Floats) -> Floats:
        """The degrees of freedom of each `l' C l`: twice its square over its variance."""

    def f_test(self, rows: Floats, null: Floats | float = 0.0) -> tuple[float, float]:
        """Wald's F for independent `rows`, and its denominator df (Fai and Cornelius 1996)."""
        variances, axes = np.linalg.eigh(rows @ self.model_covariance @ rows.T)
        f = ((axes.T @ (rows @ self.coefficients - null)) ** 2 / variances).mean()
        dfs = self.satterthwaite(axes.T @ rows)
        if dfs.min() <= 2:  # a squared t has no mean to match
            return float(f), float(dfs.min())
        return float(f), float(2 + 1 / (1 / (dfs - 2)).mean())


def independent_columns(products: Floats, squares: Floats | None = None) -> Ints:
    """From `X'X`: columns that span the others. What is left of each is judged beside `squares`."""
    from scipy.linalg.lapack import dpstrf

    squares = products.diagonal() if squares is None else squares
    lengths = np.sqrt(np.where(squares > 0, squares, 1.0))
    scaled = products / np.outer(lengths, lengths)
    if scaled.diagonal().max(initial=0.0) <= _DEPENDENT:
        return np.empty(0, dtype=np.intp)
    _, order, rank, _ = dpstrf(scaled, tol=_DEPENDENT)
    return np.sort(order[:rank] - 1).astype(np.intp)
