"""Covariance roots `R R' = V` that do not depend on the signs of eigenvectors."""

import numpy as np

from .._arrays import Floats, Mask, ratio

# A correlation matrix with an eigenvalue this small counts as singular. Rounding leaves about
# 1e-16 times the number of variables, which this clears widely.
SINGULAR = 1e-11
# Above this eigenvalue a Cholesky factor of the correlations keeps ten digits.
_WELL_CONDITIONED = 1e-6
# A singular value of the unit-length residuals below this is rounding, and is not drawn from.
_DATA_RANK = 1e-9


def roots_of_data(
    cells: list[Floats], freedom: Floats, *, centred: bool = True
) -> tuple[Floats, Mask]:
    """Zero-padded roots `(a, p, k)` of `(p, n_i)` residuals, and which cells are singular."""
    p = len(cells[0])
    roots: dict[int, Floats] = {}
    tall = [i for i, cell in enumerate(cells) if cell.shape[1] > p]
    if tall:
        covariances = np.stack([cells[i] @ cells[i].T / freedom[i] for i in tall])
        sd, correlations = correlate(covariances)
        good = np.linalg.eigvalsh(correlations)[:, 0] > _WELL_CONDITIONED
        factors = sd[good, :, None] * np.linalg.cholesky(correlations[good])
        roots.update(zip(np.array(tall)[good].tolist(), factors))
    singular = np.zeros(len(cells), dtype=bool)
    for i, cell in enumerate(cells):
        if i not in roots:
            lengths = np.linalg.norm(cell, axis=1, keepdims=True)
            vectors, values, _ = np.linalg.svd(ratio(cell, lengths), full_matrices=False)
            kept = np.count_nonzero(values[: cell.shape[1] - centred] > _DATA_RANK)
            root = _canonical(vectors[:, :kept] * values[:kept])
            roots[i] = lengths / np.sqrt(freedom[i]) * root
            singular[i] = np.count_nonzero(values**2 > SINGULAR) < p or kept < p
    return _padded([roots[i] for i in range(len(cells))]), singular


def roots_of_covariances(covariances: Floats) -> tuple[Floats, Mask]:
    """As `roots_of_data`. Negative eigenvalues are dropped and the variances kept."""
    sd, correlations = correlate(covariances)
    roots = []
    for scale, values, vectors in zip(sd, *np.linalg.eigh(correlations)):
        kept = values > SINGULAR
        root = _canonical(vectors[:, kept] * np.sqrt(values[kept]))
        roots.append(scale[:, None] * ratio(root, np.linalg.norm(root, axis=1, keepdims=True)))
    return _padded(roots), np.array([root.shape[1] < len(root) for root in roots])


def correlate(covariances: Floats) -> tuple[Floats, Floats]:
    """Standard deviations and correlations of a stack; a constant has a row of zeros."""
    sd = np.sqrt(np.maximum(np.diagonal(covariances, axis1=-2, axis2=-1), 0.0))
    inverse = ratio(np.ones_like(sd), sd)
    return sd, covariances * inverse[..., :, None] * inverse[..., None, :]


def _canonical(root: Floats) -> Floats:
    """The one rotation of `root` that is triangular against a fixed, generic set of axes."""
    p, k = root.shape
    if k == 0:
        return root
    axes = np.eye(p) if k == p else np.random.default_rng(0).standard_normal((p, k))
    rotation, triangle = np.linalg.qr(root.T @ axes)
    return root @ (rotation * np.where(np.diagonal(triangle) < 0, -1.0, 1.0))


def _padded(roots: list[Floats]) -> Floats:
    stack = np.zeros((len(roots), len(roots[0]), max(1, *(root.shape[1] for root in roots))))
    for target, root in zip(stack, roots):
        target[:, : root.shape[1]] = root
    return stack
