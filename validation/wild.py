"""The setting where the rerun is furthest from the paper: python -m validation.wild

The paper's wild bootstrap is written out here in plain NumPy, apart from the package.
"""

import numpy as np

from manova_rm import simulation

from .paper_settings import covariances, scenario

DATASETS, RESAMPLES, N, D = 20_000, 499, 10, 8


def mats(groups: np.ndarray) -> np.ndarray:
    """For `(2, ..., N, D)` values."""
    first, second = groups.mean(axis=-2)
    return ((first - second) ** 2 / (groups.var(axis=-2, ddof=1) / N).sum(axis=0)).sum(axis=-1)


def plain_rate() -> float:
    rng, rejections = np.random.default_rng(1), 0
    values, vectors = np.linalg.eigh(covariances("S2", D)[0])
    root = vectors * np.sqrt(values) @ vectors.T
    for _ in range(DATASETS):
        groups = (rng.chisquare(3, (2, 1, N, D)) - 3) / np.sqrt(6) @ root
        centred = groups - groups.mean(axis=-2, keepdims=True)
        replicates = mats(rng.standard_normal((2, RESAMPLES, N, 1)) * centred)
        rejections += (1 + (replicates >= mats(groups)).sum()) / (1 + RESAMPLES) <= 0.05
    return rejections / DATASETS


if __name__ == "__main__":
    setting = scenario("S2", D, [N, N], "chi2_3")
    options = {"n_datasets": DATASETS, "n_resamples": RESAMPLES, "seed": 1}
    print(simulation.type1_error(setting, resampling="wild", weights="normal", **options))
    print(f"Plain NumPy, wild MATS: {plain_rate():.4f}. The paper: 0.081.")
