"""Maximum likelihood by iteration, for gaps in any pattern: of all subjects, then without each.

Shapes: `b` fits, `g` patterns of gaps, `q` incomplete variables after `r` regressors, `d = r + q`.
The `m` parameters are the free entries of the equations (see `ml`). In them the log-likelihood is
concave under dropout, and nearly so with other gaps, which suits Newton's method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Mask, group_rows

# The error that Newton's method may leave in a pseudo-value, in standard deviations.
_TOLERANCE = 1e-5
# The same for BFGS, whose error is only predicted, and so needs a margin.
_QUASI_TOLERANCE = 1e-6
# In a large group that grows with the square of its size, to leave most fits two steps. It is the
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


class _LeftOut(NamedTuple):
    """For each of `b` fits, the subject who is left out."""

    variables: Floats  # (b, d)
    pattern: Ints  # (b,)
    size: int  # 1, or 0 if nobody is left out

    def take(self, which: Ints | Mask | slice) -> "_LeftOut":
        return _LeftOut(self.variables[which], self.pattern[which], self.size)


class _Expectation(NamedTuple):
    """What `b` fits imply for the gaps: the E step."""

    log_likelihood: Floats  # (b,)
    gradient: Floats  # (b, m)
    products: Floats  # (b, d, d): the expected sums of products of all variables
    spread: Floats  # (g, b, q, q): the covariance of a pattern's gaps, given the rest
    fill: Floats  # (g, b, q, d): from a subject's variables to the expected values of the gaps


class _Patterns:
    """A group reduced to the sums of products within each pattern of gaps."""

    def __init__(self, variables: Floats, seen: Mask) -> None:
        (d, self.n), q = variables.shape, len(seen)
        self.r, self.q = d - q, q
        # Patterns with the most gaps come first, so that those with a k-th gap are a slice.
        self.of_subject, first = group_rows([seen.sum(axis=0), *seen.astype(np.intp)], self.n)
        self.counts = np.bincount(self.of_subject)
        ordered = variables.T[np.argsort(self.of_subject, kind="stable")]
        ends = np.cumsum(self.counts).tolist()
        members = (ordered[start:end] for start, end in zip([0, *ends], ends))
        self.products = np.array([rows.T @ rows for rows in members])
        self.total = self.products.sum(axis=0)
        shown = seen[:, first].T
        gaps, sizes = np.argsort(shown, axis=1, kind="stable"), q - shown.sum(axis=1)
        self.gaps = [gaps[sizes > k, k] for k in range(sizes[0])]
        self.rows, self.columns = np.nonzero(np.tri(q, d, self.r, dtype=bool))
        self.diagonal = np.flatnonzero(self.columns == self.rows + self.r)

    def equations(self, parameters: Floats) -> Floats:
        """`(b, q, d)` from `(b, m)`."""
        equations = np.zeros((len(parameters), self.q, self.r + self.q))
        equations[:, self.rows, self.columns] = parameters
        return equations

    def maximise(self, products: Floats, count: int) -> Floats:
        """The parameters that fit complete data with these sums of products: the M step."""
        inverse = np.linalg.inv(np.linalg.cholesky(products / count))
        return inverse[:, self.rows + self.r, self.columns]

    def expect(self, parameters: Floats, left_out: _LeftOut) -> _Expectation:
        """The log-likelihoods at `(b, m)` parameters, with what their derivatives need."""
        r, (g, d, _), b = self.r, self.products.shape, len(parameters)
        equations = self.equations(parameters)
        precision = equations[:, :, r:].transpose(0, 2, 1) @ equations
        spread, log_determinants = self._invert_gaps(precision[:, :, r:])
        fill = spread @ -precision
        crossed = (fill.reshape(g, -1, d) @ self.products).reshape(fill.shape)
        theirs = left_out.pattern, np.arange(b)
        filled = self._filled(fill, left_out)
        squares = (crossed @ np.ascontiguousarray(fill.transpose(0, 1, 3, 2))).sum(axis=0)
        cross = crossed.sum(axis=0)
        products = self.total - filled[:, :, None] * filled[:, None, :]
        products[:, r:] += cross
        products[:, :, r:] += cross.transpose(0, 2, 1)
        uncertain = (self.counts @ spread.reshape(g, -1)).reshape(squares.shape)
        products[:, r:, r:] += squares + uncertain - left_out.size * spread[theirs]

        n, scales = self.n - left_out.size, parameters[:, self.diagonal]
        gradient = -(equations @ products)[:, self.rows, self.columns]
        # Each gap adds 1 to the expected sum of squared errors, whatever the parameters.
        log_likelihood = n * np.log(np.abs(scales)).sum(axis=1) + 0.5 * (
            np.einsum("bm,bm->b", gradient, parameters)
            - self.counts @ log_determinants
            + left_out.size * log_determinants[theirs]
        )
        gradient[:, self.diagonal] += n / scales
        return _Expectation(log_likelihood, gradient, products, spread, fill)

    def scores(self, parameters: Floats, expected: _Expectation, left_out: _LeftOut) -> Floats:
        """`(b, m)`: what each subject adds to the gradient of one fit of the whole group."""
        r, equations = self.r, self.equations(parameters)[0]
        filled = left_out.variables.copy()
        filled[:, r:] += np.einsum("bqd,bd->bq", expected.fill[left_out.pattern, 0], filled)
        scores = -(filled @ equations.T)[:, :, None] * filled[:, None, :]
        scores[:, :, r:] -= (equations[:, r:] @ expected.spread[:, 0])[left_out.pattern]
        scores = scores[:, self.rows, self.columns]
        scores[:, self.diagonal] += 1 / parameters[:, self.diagonal]
        return scores

    def information(
        self, parameters: Floats, left_out: _LeftOut, expected: _Expectation
    ) -> tuple[Floats, Floats]:
        """`(b, m, m)`: the information of complete data, and what the gaps lose (Louis 1982)."""
        r, q, (g, d, _), (b, m) = self.r, self.q, self.products.shape, parameters.shape
        rows, columns, diagonal = self.rows, self.columns, self.diagonal
        complete = expected.products[:, columns[:, None], columns] * (rows[:, None] == rows)
        complete[:, diagonal, diagonal] += (self.n - left_out.size) / parameters[:, diagonal] ** 2

        # A score is a quadratic form z'Az / 2, with variance tr(A C A (zz' + C / 2)) given z's
        # expectation and covariance C.
        completion = np.tile(np.eye(d), (g, b, 1, 1))
        completion[:, :, r:] += expected.fill
        moments = (completion.reshape(g, -1, d) @ self.products).reshape(completion.shape)
        moments = completion @ np.ascontiguousarray(moments.transpose(0, 1, 3, 2))
        moments[:, :, r:, r:] += expected.spread * (self.counts / 2)[:, None, None, None]
        theirs, filled = (left_out.pattern, np.arange(b)), self._filled(expected.fill, left_out)
        removed = filled[:, :, None] * filled[:, None, :]
        removed[:, r:, r:] += left_out.size / 2 * expected.spread[theirs]
        moments[theirs] -= removed
        spreads = expected.spread.reshape(g, b, -1).transpose(1, 2, 0)
        paired = spreads @ moments.reshape(g, b, -1).transpose(1, 0, 2)
        paired = paired.reshape(b, q, q, d, d).transpose(0, 1, 3, 2, 4).reshape(b, q * d, q * d)
        of_parameter = self.equations(parameters)[:, rows]
        forms = np.zeros((b, m, q, d))
        forms[:, np.arange(m), :, columns] = of_parameter[:, :, r:].transpose(1, 0, 2)
        inner = np.flatnonzero(columns >= r)
        forms[:, inner, columns[inner] - r] += of_parameter[:, inner]
        flat = forms.reshape(b, m, -1)
        return complete, flat @ paired @ flat.transpose(0, 2, 1)

    def _filled(self, fill: Floats, left_out: _LeftOut) -> Floats:
        """`(b, d)`: the variables of the subjects left out, with their gaps filled."""
        filled = left_out.variables.copy()
        theirs = fill[left_out.pattern, np.arange(len(filled))]
        filled[:, self.r :] += np.einsum("bqd,bd->bq", theirs, left_out.variables)
        return filled

    def _invert_gaps(self, precision: Floats) -> tuple[Floats, Floats]:
        """Inverse and log-determinant of each pattern's block of gaps, bordered one gap a time."""
        g, b = len(self.counts), len(precision)
        inverse, log_determinants = np.zeros((g, b, self.q, self.q)), np.zeros((g, b))
        by_row = precision.transpose(1, 0, 2)
        for gap in self.gaps:
            known, column = inverse[: len(gap)], by_row[gap]
            border = -np.einsum("gbij,gbj->gbi", known, column)
            border[np.arange(len(gap)), :, gap] = 1.0
            pivot = np.einsum("gbi,gbi->gb", border, column)
            known += np.einsum("gbi,gbj->gbij", border / pivot[..., None], border)
            log_determinants[: len(gap)] += np.log(pivot)
        return inverse, log_determinants


class _WholeFit(NamedTuple):
    """The fit of all subjects."""

    parameters: Floats  # (1, m)
    expected: _Expectation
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
    regressors: Floats, scores: Floats, seen: Mask, alone: Mask, advance: Callable[[int], None]
) -> tuple[Floats, Floats] | None:
    """The fit's equations and the `(q, n)` means without each subject, if all fits converge."""
    (r, n), q = regressors.shape, len(scores)
    variables = np.vstack([regressors, scores])
    patterns = _Patterns(variables, seen)
    # A subject who is alone is fitted exactly. Keeping their products and not their count
    # leaves them out, yet holds the slope that would have no data.
    left_out = _LeftOut(variables.T * ~alone[:, None], patterns.of_subject, 1)
    others = (regressors.sum(axis=1) - regressors.T) / (n - 1)
    means = np.empty((n, q))
    try:
        # A step that overshoots may overflow; it is then rejected like any other bad step.
        with np.errstate(all="ignore"):
            whole = _fit_whole(patterns)
            for part in _batches(n, len(patterns.counts) * q * (r + q)):
                equations = patterns.equations(_fit_without(patterns, whole, left_out.take(part)))
                known = equations[:, :, :r] @ others[part, :, None]
                means[part] = -np.linalg.solve(equations[:, :, r:], known)[..., 0]
                advance(len(equations))
    except np.linalg.LinAlgError:
        return None
    return patterns.equations(whole.parameters)[0], means.T


def _batches(fits: int, size: int) -> list[slice]:
    step = max(1, _BATCH // size)
    return [slice(start, start + step) for start in range(0, fits, step)]


def _fit_whole(patterns: _Patterns) -> _WholeFit:
    d, complete_subjects = patterns.r + patterns.q, patterns.counts[-1]
    starts = [np.diag(np.diag(patterns.total))]
    if complete_subjects < 2 * d:
        # So few may fit each other well enough to make a second maximum, near their own estimate.
        starts.append(patterns.products[-1] * patterns.n / complete_subjects + _RIDGE * starts[0])
    nobody = _LeftOut(np.zeros((len(starts), d)), np.zeros(len(starts), dtype=np.intp), 0)
    parameters = patterns.maximise(np.array(starts), patterns.n)
    for _ in range(_EM_STEPS):
        parameters = patterns.maximise(patterns.expect(parameters, nobody).products, patterns.n)
    parameters = _newton(patterns, parameters, nobody)
    if len(starts) > 1:
        best = patterns.expect(parameters, nobody).log_likelihood.argmax(0, keepdims=True)
        parameters, nobody = parameters[best], nobody.take(best)
    expected = patterns.expect(parameters, nobody)
    complete, lost = patterns.information(parameters, nobody, expected)
    covariance = np.linalg.inv(complete - lost)[0]
    # One more step, as the means that are reported rest on this fit alone.
    parameters = parameters + expected.gradient @ covariance
    return _WholeFit(parameters, patterns.expect(parameters, nobody), covariance)


def _fit_without(patterns: _Patterns, whole: _WholeFit, left_out: _LeftOut) -> Floats:
    """`(b, m)`: the estimates without each of these subjects."""
    fits, pending = _quasi_newton(patterns, whole, left_out)
    size = _size(len(patterns.counts), patterns.q, patterns.r + patterns.q)
    for part in _batches(len(pending), size):
        fits[pending[part]] = _newton(patterns, fits[pending[part]], left_out.take(pending[part]))
    return fits


def _quasi_newton(patterns: _Patterns, whole: _WholeFit, left_out: _LeftOut) -> tuple[Floats, Ints]:
    """BFGS from the whole group's estimate and information, which most subjects hardly change.

    Returns the best points, and which of them are not yet maxima.
    """
    b = len(left_out.pattern)
    fits, pending, active = np.repeat(whole.parameters, b, axis=0), np.ones(b, bool), np.arange(b)
    gradient = whole.expected.gradient - patterns.scores(whole.parameters, whole.expected, left_out)
    step, height = gradient @ whole.covariance, np.full(b, -np.inf)
    history: list[tuple[Floats, Floats]] = []
    tolerance = min(_QUASI_TOLERANCE * max(1, patterns.n / _LARGE) ** 2, _LARGEST_TOLERANCE)
    for _ in range(_QUASI_STEPS if patterns.n > _SMALL else 2):
        trial = fits[active] + step
        expected = patterns.expect(trial, left_out.take(active))
        change = gradient - expected.gradient
        bend = _dot(step, change)
        rose = (expected.log_likelihood >= height - _ROUNDING * patterns.n) & (bend[:, 0] > 0)
        # By the trapezoid rule, for the first step, whose starting height is not known.
        rose &= _dot(step, gradient + expected.gradient)[:, 0] > 0
        history.append((step / np.sqrt(bend), change / np.sqrt(bend)))
        before = _dot(step, gradient)
        step = _bfgs_step(expected.gradient, history, whole.covariance)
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


def _newton(patterns: _Patterns, start: Floats, left_out: _LeftOut) -> Floats:
    """Climb from each start to a maximum, damping the steps that would not go up.

    A fit is done only when its information is positive definite and Newton's step is negligible.
    """
    found, active = np.empty_like(start), np.arange(len(start))
    trial, best, height = start, start, np.full(len(start), -np.inf)
    damping = np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        expected = patterns.expect(trial, left_out)
        fell = ~(expected.log_likelihood >= height - _ROUNDING * patterns.n)
        if fell.any():
            trial = np.where(fell[:, None], best, trial)
            expected = patterns.expect(trial, left_out)
        eased = np.where(damping > _LEAST_DAMPING, damping / _DAMPING_FACTOR**2, 0.0)
        damping = np.where(fell, _raised(damping) * _DAMPING_FACTOR, eased)
        complete, lost = patterns.information(trial, left_out, expected)
        curvature = _positive_definite(complete, lost, damping)
        step = np.linalg.solve(curvature, expected.gradient[..., None])[..., 0]
        # The squared length of the step in standard errors, which is about the error after it.
        decrement = np.einsum("bm,bm->b", step, expected.gradient)
        done = (damping == 0) & (decrement * np.sqrt(patterns.n) < _TOLERANCE)
        found[active[done]] = (trial + step)[done]
        if done.all():
            return found
        rest = ~done
        active, left_out, damping = active[rest], left_out.take(rest), damping[rest]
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
