"""Maximum likelihood by iteration, for gaps in any pattern: the whole cell, then without each."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Mask
from .ml_patterns import Expectation, Patterns, Samples

# The error that Newton's method may leave in a pseudo-value, in standard deviations.
_TOLERANCE = 1e-5
# The same for BFGS, whose error is only predicted, and so needs a margin.
_QUASI_TOLERANCE = 1e-6
# In a large cell that grows with the square of its size, to leave most fits two steps. It is the
# error of all parameters together, so at its cap standard errors are off by far less than 0.1%.
_LARGE = 200
_LARGEST_TOLERANCE = 1e-3
# EM is slow near the maximum, but cheaply brings Newton's method within reach of it.
_EM_STEPS = 4
# Keeps a start regular where a covariate is constant among the complete subjects.
_RIDGE = 1e-6
# A fit that needs more steps without second derivatives is cheaper with them.
_QUASI_STEPS = 8
# With so few subjects, some fit nearly always does.
_SMALL = 40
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


class _Cell(NamedTuple):
    """The fit of all subjects."""

    parameters: Floats  # (1, m)
    expected: Expectation
    covariance: Floats  # (m, m): the inverse of the information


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
    try:
        # A step that overshoots may overflow; it is then rejected like any other bad step.
        with np.errstate(all="ignore"):
            cell = _fit_cell(patterns)
            for part in _batches(n, len(patterns.counts) * q * (r + q)):
                equations = patterns.equations(_fit_without(patterns, cell, samples.take(part)))
                known = equations[:, :, :r] @ others[part, :, None]
                means[part] = -np.linalg.solve(equations[:, :, r:], known)[..., 0]
    except np.linalg.LinAlgError:
        return None
    return patterns.equations(cell.parameters)[0], means.T


def _batches(fits: int, size: int) -> list[slice]:
    step = max(1, _BATCH // size)
    return [slice(start, start + step) for start in range(0, fits, step)]


def _fit_cell(patterns: Patterns) -> _Cell:
    d, complete_subjects = patterns.r + patterns.q, patterns.counts[-1]
    starts = [np.diag(np.diag(patterns.total))]
    if complete_subjects < 2 * d:
        # So few may fit each other well enough to make a second maximum, near their own estimate.
        starts.append(patterns.products[-1] * patterns.n / complete_subjects + _RIDGE * starts[0])
    everyone = Samples(np.zeros((len(starts), d)), np.zeros(len(starts), dtype=np.intp), 0)
    parameters = patterns.maximise(np.array(starts), patterns.n)
    for _ in range(_EM_STEPS):
        parameters = patterns.maximise(patterns.expect(parameters, everyone).products, patterns.n)
    parameters = _newton(patterns, parameters, everyone)
    if len(starts) > 1:
        best = patterns.expect(parameters, everyone).log_likelihood.argmax(0, keepdims=True)
        parameters, everyone = parameters[best], everyone.take(best)
    expected = patterns.expect(parameters, everyone)
    complete, lost = patterns.information(parameters, everyone, expected)
    covariance = np.linalg.inv(complete - lost)[0]
    # One more step, as the means that are reported rest on this fit alone.
    parameters = parameters + expected.gradient @ covariance
    return _Cell(parameters, patterns.expect(parameters, everyone), covariance)


def _fit_without(patterns: Patterns, cell: _Cell, samples: Samples) -> Floats:
    """`(b, m)`: the estimates without each of these subjects."""
    fits, pending = _quasi_newton(patterns, cell, samples)
    size = _size(len(patterns.counts), patterns.q, patterns.r + patterns.q)
    for part in _batches(len(pending), size):
        fits[pending[part]] = _newton(patterns, fits[pending[part]], samples.take(pending[part]))
    return fits


def _quasi_newton(patterns: Patterns, cell: _Cell, samples: Samples) -> tuple[Floats, Ints]:
    """BFGS from the whole cell's estimate and information, which most subjects hardly change.

    Returns the best points, and which of them are not yet maxima.
    """
    b = len(samples.pattern)
    fits, pending, active = np.repeat(cell.parameters, b, axis=0), np.ones(b, bool), np.arange(b)
    gradient = cell.expected.gradient - patterns.scores(cell.parameters, cell.expected, samples)
    step, height = gradient @ cell.covariance, np.full(b, -np.inf)
    history: list[tuple[Floats, Floats]] = []
    tolerance = min(_QUASI_TOLERANCE * max(1, patterns.n / _LARGE) ** 2, _LARGEST_TOLERANCE)
    for _ in range(_QUASI_STEPS if patterns.n > _SMALL else 2):
        trial = fits[active] + step
        expected = patterns.expect(trial, samples.take(active))
        change = gradient - expected.gradient
        bend = _dot(step, change)
        rose = (expected.log_likelihood >= height - _ROUNDING * patterns.n) & (bend[:, 0] > 0)
        # By the trapezoid rule, for the first step, whose starting height is not known.
        rose &= _dot(step, gradient + expected.gradient)[:, 0] > 0
        history.append((step / np.sqrt(bend), change / np.sqrt(bend)))
        before = _dot(step, gradient)
        step = _bfgs_step(expected.gradient, history, cell.covariance)
        # Squared lengths in standard errors. The step after this one shrinks by as much again.
        length = _dot(step, expected.gradient)
        done = rose & (length**2 * patterns.n < before * tolerance**2)[:, 0]
        fits[active[rose]] = (trial + step * done[:, None])[rose]
        pending[active[done]] = False
        rest = rose & ~done
        if not rest.any():
            break
        active, step = active[rest], step[rest]
        gradient, height = expected.gradient[rest], expected.log_likelihood[rest]
        history = [(moved[rest], changed[rest]) for moved, changed in history]
    return fits, np.flatnonzero(pending)


def _bfgs_step(gradient: Floats, history: list[tuple[Floats, Floats]], start: Floats) -> Floats:
    """The two-loop recursion (Nocedal 1980), for pairs scaled to an inner product of 1."""
    shares = []
    for moved, changed in reversed(history):
        shares.append(_dot(moved, gradient))
        gradient = gradient - shares[-1] * changed
    step = gradient @ start
    for (moved, changed), share in zip(history, reversed(shares)):
        step += (share - _dot(changed, step)) * moved
    return step


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("bm,bm->b", left, right)[:, None]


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
