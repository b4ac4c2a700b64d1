"""Maximum likelihood in closed form, where whoever misses a variable misses all later ones."""

import numpy as np

from ..._arrays import Floats, Mask


def fit_dropout(
    regressors: Floats, scores: Floats, seen: Mask, alone: Mask
) -> tuple[Floats, Floats]:
    """The fit's equations, and the `(q, n)` means without each subject.

    Each variable is regressed on all before it, among those who have it, and its mean is the
    prediction at their means (Anderson 1957). Leaving a subject out is a rank-one update.
    """
    (r, n), q = regressors.shape, len(scores)
    variables = np.vstack([regressors, scores])
    means = np.empty((r + q, n))
    means[:r] = (regressors.sum(axis=1, keepdims=True) - regressors) / (n - 1)
    equations = np.zeros((q, r + q))
    for j, observers in enumerate(seen, start=r):
        basis, triangle = np.linalg.qr(variables[: j + 1, observers].T)
        inverse = np.linalg.inv(triangle)
        equations[j - r, : j + 1] = inverse[:, j] * np.sqrt(len(basis))
        earlier, residuals = basis[:, :j], basis[:, j] * triangle[j, j]
        # A subject who is alone has no residual, and moves no slope that the others need.
        freedom = np.where(alone[observers], np.inf, 1 - np.einsum("ni,ni->n", earlier, earlier))
        at = inverse[:j, :j].T @ means[:j]
        means[j] = triangle[:j, j] @ at
        influence = np.einsum("ni,in->n", earlier, at[:, observers])
        means[j, observers] -= influence * residuals / freedom
    return equations, means[r:]
