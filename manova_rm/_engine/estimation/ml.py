"""Missing values in one group: maximum likelihood, and its jackknife.

The normal likelihood factors into that of the variables that everyone has, whose estimates are
their sample moments, and that of the others given them (Anderson 1957). The former enter only as
`regressors`, an orthogonal basis of their span, so they may be constant or collinear.

A fit of the `q` incomplete variables on `r` regressors is held as `equations`, `(q, r + q)` and
lower triangular in its last `q` columns, which turn a subject's variables into independent
standard normal errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Mask, gram_schmidt
from ..rounding import DOUBLE
from .ml_gaps import fit_gaps, is_too_large

# A regressor with less than this share of its length left is a combination of the others.
_DEPENDENT = 1e-9
# The same for an incomplete variable. Its square must stand clear of rounding in cross-products.
_DETERMINED = 1e-6
# A subject whose leverage is this close to 1 is the only one to carry some direction.
_ALONE = 1e-10


class Completed(NamedTuple):
    """What stands in for a group's incomplete data."""

    pseudo_values: Floats  # (p, n)
    covariance: Floats  # (p, p), with divisor n, and not conditional on the covariates


class NotEstimable(Exception):
    """The group, or the group without one of its subjects, gives no estimate.

    `reason` is one of
    - "few": too few subjects have no gap;
    - "singular": among them a variable is constant or determined by others, or a covariate does
      not vary among those who have some variable;
    - "convergence": no maximum was reached;
    - "size": too many variables have gaps that are not dropout.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class _Variables(NamedTuple):
    """A group as the fits take it."""

    partial: Ints  # (q,): the variables with gaps, the fullest first
    seen: Mask  # (q, n)
    regressors: Floats  # (r, n)
    scores: Floats  # (q, n): a raw value is `origin + unit * score`
    origin: Floats
    unit: Floats
    alone: Mask  # (n,): the subjects who alone carry a slope

    @property
    def is_dropout(self) -> bool:
        return bool((self.seen[:-1] >= self.seen[1:]).all())


def estimable(values: Floats, covariates: Floats) -> _Variables:
    """Raises `NotEstimable` for whatever can be told without iterating. The values have gaps."""
    present, n = ~np.isnan(values), values.shape[1]
    counts = present.sum(axis=1)
    whole = counts == n
    # The fullest variable first: dropout then has its gaps at the end, whatever the given order.
    partial = np.argsort(-counts, kind="stable")[whole.sum() :]
    seen = present[partial]
    complete = int(seen.all(axis=0).sum())
    if complete < len(partial) + 2:
        raise NotEstimable("few")
    regressors = _regressors(np.vstack([covariates, values[whole]]))
    scores, origin, unit = _standardised(values[partial], seen)
    alone = _is_alone(regressors / np.sqrt(n))
    if not _has_maximum(regressors, scores, seen, alone):
        few = complete < complete_subjects_needed(len(values), len(covariates))
        raise NotEstimable("few" if few else "singular")
    found = _Variables(partial, seen, regressors, scores, origin, unit, alone)
    if not found.is_dropout and is_too_large(regressors, seen):
        raise NotEstimable("size")
    return found


def complete_subjects_needed(variables: int, covariates: int) -> int:
    """So many still have a regular covariance matrix after losing one of them."""
    return variables + covariates + 2


def jackknifed_likelihood(
    values: Floats, covariates: Floats, advance: Callable[[int], None] = lambda done: None
) -> Completed:
    """Pseudo-values of the estimated means of `(p, n)` values with NaN, given `(c, n)` covariates.

    Their mean is the maximum likelihood estimate, and their covariance is the jackknife's.
    Variables without gaps come back as they are. `advance` is told of the subjects done.
    """
    n, whole = values.shape[1], ~np.isnan(values).any(axis=1)
    if whole.all():
        advance(n)
        centred = values - values.mean(axis=1, keepdims=True)
        return Completed(values.copy(), centred @ centred.T / n)
    partial, seen, regressors, scores, origin, unit, alone = group = estimable(values, covariates)
    r, q = len(regressors), len(partial)
    if group.is_dropout:
        equations, left_out = _fit_dropout(regressors, scores, seen, alone)
        advance(n)
    elif fitted := fit_gaps(regressors, scores, seen, alone, advance):
        equations, left_out = fitted
    else:
        raise NotEstimable("convergence")

    errors = np.linalg.inv(equations[:, r:])
    slopes = -errors @ equations[:, :r]
    pseudo = slopes[:, :1] + (n - 1) * (left_out.mean(axis=1, keepdims=True) - left_out)
    pseudo_values = values.copy()
    pseudo_values[partial] = origin + unit * pseudo
    root = np.zeros((len(values), r - 1 + q))
    root[whole, : r - 1] = (values[whole] - values[whole, :1]) @ regressors[1:].T / n
    root[partial] = unit * np.hstack([slopes[:, 1:], errors])
    return Completed(pseudo_values, root @ root.T)


def _fit_dropout(
    regressors: Floats, scores: Floats, seen: Mask, alone: Mask
) -> tuple[Floats, Floats]:
    """The fit's equations, and the `(q, n)` means without each subject, in closed form.

    Whoever misses a variable misses all later ones. So each variable is regressed on all before
    it, among those who have it, and its mean is the prediction at their means (Anderson 1957).
    Leaving a subject out is a rank-one update.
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


def _standardised(rows: Floats, seen: Mask) -> tuple[Floats, Floats, Floats]:
    """Rows with mean 0 and range 1, and 0 in their gaps; then their origins and units.

    A row that varies only by rounding becomes 0.
    """
    low, high = np.fmin.reduce(rows, axis=1)[:, None], np.fmax.reduce(rows, axis=1)[:, None]
    varies = high - low > DOUBLE * np.maximum(high, -low)
    unit = np.where(varies, high - low, 1.0)
    scores = np.where(seen & varies, (rows - low) / unit, 0.0)
    centre = scores.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    return (scores - centre) * seen, low + unit * centre, unit


def _regressors(rows: Floats) -> Floats:
    """`(r, n)`: ones, then uncorrelated rows of mean 0 and variance 1 that span the given rows."""
    n = rows.shape[1]
    scores, origin, unit = _standardised(rows, np.ones(rows.shape, dtype=bool))
    # Far from its origin, what a row adds to the others may be nothing but its rounding.
    lengths = np.sqrt(n) * np.maximum(1.0, DOUBLE / _DEPENDENT * np.abs(origin / unit))
    basis, _ = gram_schmidt(
        np.vstack([np.ones(n), scores]), np.append(1.0, lengths), tolerance=_DEPENDENT
    )
    return basis * np.sqrt(n)


def _is_alone(basis: Floats) -> Mask:
    """The subjects without whom these orthonormal rows would be dependent."""
    return np.einsum("in,in->n", basis, basis) > 1 - _ALONE


def _has_maximum(regressors: Floats, scores: Floats, seen: Mask, alone: Mask) -> bool:
    """Whether the likelihood is bounded and identifies the means, also without any one subject.

    It is bounded if the complete subjects' residuals have full rank. A subject who is `alone` in
    the whole group does no harm: a slope is lost with them, but so is the need for it.
    """
    r, q = len(regressors), len(scores)
    complete = seen.all(axis=0)
    rows = np.vstack([regressors, scores])[:, complete]
    lengths = np.sqrt(rows.shape[1]) * np.repeat([1.0, _DETERMINED / _DEPENDENT], [r, q])
    basis, kept = gram_schmidt(rows, lengths, tolerance=_DEPENDENT)
    rank = sum(index < r for index in kept)
    fitted_exactly = _is_alone(basis[:rank])
    if len(kept) < rank + q or (_is_alone(basis) & ~fitted_exactly).any():
        return False
    if rank == r and not (fitted_exactly & ~alone[complete]).any():
        return True
    for observers in seen:
        lengths = np.full(r, np.sqrt(observers.sum()))
        basis, kept = gram_schmidt(regressors[:, observers], lengths, tolerance=_DEPENDENT)
        if len(kept) < r or (_is_alone(basis) & ~alone[observers]).any():
            return False
    return True
