"""The simulation settings of Friedrich and Pauly (2018)."""

import numpy as np

from manova_rm import Design
from manova_rm.simulation import Scenario


def half(matrix: np.ndarray) -> np.ndarray:
    """The covariance when the last variable is half of the one before it."""
    mapping = np.eye(len(matrix))
    mapping[-1] = mapping[-2] / 2
    return mapping @ matrix @ mapping.T


def covariances(setting: str, d: int) -> list[np.ndarray]:
    eye, index = np.eye(d), np.arange(d)
    symmetric, autoregressive = (eye + 1) / 2, 0.6 ** np.abs(index[:, None] - index)
    printed = np.array([[1, 0.5, 1, 1], [0.5, 1, 0.5, 0.5], [1, 0.5, 1, 1], [1, 0.5, 1, 1]])
    singular = {"S5": printed, "S6": half(autoregressive), "S7": half(np.diag(2 ** (index / 2)))}
    if setting in singular:
        return [singular[setting], singular[setting] + 0.5]
    return {
        "S1": [symmetric] * 2,
        "S2": [autoregressive] * 2,
        "S3": [symmetric, symmetric + 2 * eye],
        "S4": [autoregressive, autoregressive + 2 * eye],
        "S8": [symmetric] * 4,
        "S9": [autoregressive] * 4,
        "S10": [symmetric + cell * eye for cell in range(4)],
        "S11": [autoregressive + (cell + 1) * eye for cell in range(4)],
    }[setting]


def scenario(setting: str, d: int, n: list[int], errors: str, shift: float = 0.0) -> Scenario:
    """`shift` is added to every outcome of the last cell."""
    levels = {"A": 2} if len(n) == 2 else {"A": 2, "B": 2}
    means = np.zeros((len(n), d))
    means[-1] = shift
    design = Design.from_levels(" * ".join(levels), levels, outcomes=d)
    return Scenario(design, n, means, covariances(setting, d), errors)
