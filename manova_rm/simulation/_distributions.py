"""Distributions of the errors, each with mean 0 and variance 1."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .. import _options
from .._arrays import Floats
from ..errors import DataError, warn

Errors = Callable[[Generator, tuple[int, int]], Floats]

_NAMED: dict[str, Errors] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "chi2_3": lambda rng, shape: (rng.chisquare(3, shape) - 3) / np.sqrt(6),
    "lognormal": lambda rng, shape: (
        (rng.lognormal(size=shape) / np.exp(0.5) - 1) / np.sqrt(math.e - 1)
    ),
    "t_3": lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3),
    "laplace": lambda rng, shape: rng.laplace(size=shape) / np.sqrt(2),
}
_TRIAL_VALUES = 50_000


def read_errors(errors: str | Errors, width: int) -> str | Errors:
    if not callable(errors):
        return _options.choice("errors", errors, _NAMED)
    try:
        trial = draw(errors, np.random.default_rng(0), (_TRIAL_VALUES // width + 2, width))
    except TypeError as error:
        raise DataError(f"errors must be a function of (rng, shape), but: {error}") from error
    # Rows are independent even where a function makes the values inside a row dependent.
    gaps = np.array([trial.mean(axis=1), (trial**2).mean(axis=1) - 1])
    if (np.abs(gaps.mean(axis=1)) > 0.02 + 6 * gaps.std(axis=1) / np.sqrt(len(trial))).any():
        warn(
            f"The function in errors= gives mean {trial.mean():.2f} and variance "
            f"{trial.var():.2f}. Standardise it to 0 and 1, or the simulated data will not have "
            "the scenario's means and covariances."
        )
    return errors


def draw(errors: str | Errors, rng: Generator, shape: tuple[int, int]) -> Floats:
    if isinstance(errors, str):
        return _NAMED[errors](rng, shape)
    values = np.asarray(errors(rng, shape))
    if values.shape != shape or values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise DataError(
            "The function in errors= must return finite numbers in the shape it is given, as "
            "lambda rng, shape: rng.standard_normal(shape) does."
        )
    return values.astype(float)
