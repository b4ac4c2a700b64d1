"""Maximum likelihood by iteration, for gaps in any pattern: the whole cell, then without each."""

import numpy as np

from .._arrays import Floats, Mask
from .likelihood_patterns import Patterns, Samples

# The error allowed in a pseudo-value, in standard deviations.
_TOLERANCE = 1e-6
# EM is slow near the maximum, but cheaply brings Newton's method within reach of it.
_EM_STEPS = 4
_MOST_STEPS = 200
# Damping runs from 0 for Newton's step, through 1 for a step like EM's, to shorter ones.
_LEAST_DAMPING = 1e-3
_DAMPING_FACTOR = 4.0
# A loss of log-likelihood for each subject that may be only rounding.
_ROUNDING = 1e-9
# Numbers in the largest array of a batch of fits; larger batches fall out of the cache.
_BATCH = 200_000
# Numbers in the largest array of one fit, which keeps memory to a few hundred MB.
_LARGEST = 8_000_000


def is_too_large(regressors: Floats, seen: Mask) -> bool:
    """Whether one fit would need too much memory."""
    (q, n), d = seen.shape, len(regressors) + len(seen)
    if _size(n, q, d) <= _LARGEST:
        return False
    return _size(np.unique(seen, axis=1).shape[1], q, d) > _LARGEST


def _size(patterns: int, q: int, d: int) -> int:
    return max(patterns, q * q) * d * d


def fit_gaps(
    regressors: Floats, scores: Floats, seen: Mask, alone: Mask
) -> tuple[Floats, Floats] | None:
    """The fit's equations and the `(q, n)` means without each subject, if all fits converge."""
    (r, n), q = regressors.shape, len(scores)
    variables = np.vstack([regressors, scores])
    patterns = Patterns(variables, seen)
    # A subject who is alone is fitted exactly. Keeping their products and not their count
    # leaves them out, yet holds the slope that would have no data.
    samples = Samples(variables.T * ~alone[:, None], patterns.of_subject, 1)
    others = (regressors.sum(axis=1) - regressors.T) / (n - 1)
    means = np.empty((n, q))
    batch = max(1, _BATCH // _size(len(patterns.counts), q, r + q))
    try:
        # A step that overshoots may overflow; it is then rejected like any other bad step.
        with np.errstate(all="ignore"):
            estimate = _fit_cell(patterns)
            for start in range(0, n, batch):
                part = slice(start, start + batch)
                own = samples.take(part)
                fits = _newton(patterns, np.repeat(estimate, len(own.pattern), axis=0), own)
                equations = patterns.equations(fits)
                known = equations[:, :, :r] @ others[part, :, None]
                means[part] = -np.linalg.solve(equations[:, :, r:], known)[..., 0]
    except np.linalg.LinAlgError:
        return None
    return patterns.equations(estimate)[0], means.T


def _fit_cell(patterns: Patterns) -> Floats:
    """`(1, m)`: the estimate from all subjects."""
    everyone = Samples(np.zeros((1, patterns.r + patterns.q)), np.zeros(1, dtype=np.intp), 0)
    parameters = patterns.maximise(np.diag(np.diag(patterns.total))[None], patterns.n)
    for _ in range(_EM_STEPS):
        parameters = patterns.maximise(patterns.expect(parameters, everyone).products, patterns.n)
    return _newton(patterns, parameters, everyone)


def _newton(patterns: Patterns, start: Floats, samples: Samples) -> Floats:
    """Climb from each start to a maximum, damping the steps that would not go up.

    A fit is done only when its information is positive definite and Newton's step is negligible.
    """
    found, active = np.empty_like(start), np.arange(len(start))
    trial, best, height = start, start, np.full(len(start), -np.inf)
    damping = np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        expected = patterns.expect(trial, samples)
        fell = ~(expected.log_likelihood >= height - _ROUNDING * patterns.n)
        if fell.any():
            trial = np.where(fell[:, None], best, trial)
            expected = patterns.expect(trial, samples)
        eased = np.where(damping > _LEAST_DAMPING, damping / _DAMPING_FACTOR**2, 0.0)
        damping = np.where(fell, _raised(damping) * _DAMPING_FACTOR, eased)
        complete, lost = patterns.information(trial, samples, expected)
        curvature = _positive_definite(complete, lost, damping)
        step = np.linalg.solve(curvature, expected.gradient[..., None])[..., 0]
        # The squared length of the step in standard errors, which is about the error after it.
        decrement = np.einsum("bm,bm->b", step, expected.gradient)
        done = (damping == 0) & (decrement * np.sqrt(patterns.n) < _TOLERANCE)
        found[active[done]] = (trial + step)[done]
        if done.all():
            return found
        rest = ~done
        active, samples, damping = active[rest], samples.take(rest), damping[rest]
        best, height, trial = trial[rest], expected.log_likelihood[rest], (trial + step)[rest]
    raise np.linalg.LinAlgError("no maximum was reached")


def _raised(damping: Floats) -> Floats:
    return np.maximum(damping * _DAMPING_FACTOR, _LEAST_DAMPING)


def _positive_definite(complete: Floats, lost: Floats, damping: Floats) -> Floats:
    """The damped information, after raising `damping` in place wherever that is needed."""
    while True:
        curvature = complete * (1 + damping)[:, None, None] - lost
        try:
            np.linalg.cholesky(curvature)
        except np.linalg.LinAlgError:
            failed = np.array([not _has_root(one) for one in curvature])
            damping[failed] = _raised(damping[failed]) * _DAMPING_FACTOR
            if not np.isfinite(damping).all():
                raise
        else:
            return curvature


def _has_root(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
