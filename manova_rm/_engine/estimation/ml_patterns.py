"""The log-likelihood of incomplete normal data and its derivatives, for many fits at once.

Shapes: `b` fits, `g` patterns of gaps, `q` incomplete variables after `r` regressors, `d = r + q`.
The `m` parameters are the free entries of the equations (see `likelihood`). In them the
log-likelihood is concave under dropout, and nearly so with other gaps, which suits Newton's method.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Mask, group_rows


class Samples(NamedTuple):
    """For each of `b` fits, what is taken away from the cell."""

    variables: Floats  # (b, d): those of the subject left out
    pattern: Ints  # (b,): that subject's
    size: int  # 1, or 0 for the whole cell

    def take(self, which: Ints | Mask | slice) -> "Samples":
        return Samples(self.variables[which], self.pattern[which], self.size)


class Expectation(NamedTuple):
    """What `b` fits imply for the gaps: the E step."""

    log_likelihood: Floats  # (b,)
    gradient: Floats  # (b, m)
    products: Floats  # (b, d, d): the expected sums of products of all variables
    spread: Floats  # (g, b, q, q): the covariance of a pattern's gaps, given the rest
    fill: Floats  # (g, b, q, d): from a subject's variables to the expected values of the gaps


class Patterns:
    """A cell reduced to the sums of products within each pattern of gaps."""

    def __init__(self, variables: Floats, seen: Mask) -> None:
        (d, self.n), q = variables.shape, len(seen)
        self.r, self.q = d - q, q
        # Patterns with the most gaps come first, so that those with a k-th gap are a slice.
        self.of_subject, first = group_rows([seen.sum(axis=0), *seen.astype(np.intp)], self.n)
        self.counts = np.bincount(self.of_subject)
        ordered = variables.T[np.argsort(self.of_subject, kind="stable")]
        ends = np.cumsum(self.counts).tolist()
        members = (ordered[start:end] for start, end in zip([0, *ends], ends))
        self.products = np.array([own.T @ own for own in members])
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

    def expect(self, parameters: Floats, samples: Samples) -> Expectation:
        """The log-likelihoods at `(b, m)` parameters, with what their derivatives need."""
        r, (g, d, _), b = self.r, self.products.shape, len(parameters)
        equations = self.equations(parameters)
        precision = equations[:, :, r:].transpose(0, 2, 1) @ equations
        spread, log_determinants = self._invert_gaps(precision[:, :, r:])
        fill = spread @ -precision
        crossed = (fill.reshape(g, -1, d) @ self.products).reshape(fill.shape)
        own = samples.pattern, np.arange(b)
        filled = self._filled(fill, samples)
        squares = (crossed @ np.ascontiguousarray(fill.transpose(0, 1, 3, 2))).sum(axis=0)
        cross = crossed.sum(axis=0)
        products = self.total - filled[:, :, None] * filled[:, None, :]
        products[:, r:] += cross
        products[:, :, r:] += cross.transpose(0, 2, 1)
        uncertain = (self.counts @ spread.reshape(g, -1)).reshape(squares.shape)
        products[:, r:, r:] += squares + uncertain - samples.size * spread[own]

        n, scales = self.n - samples.size, parameters[:, self.diagonal]
        gradient = -(equations @ products)[:, self.rows, self.columns]
        # Each gap adds 1 to the expected sum of squared errors, whatever the parameters.
        log_likelihood = n * np.log(np.abs(scales)).sum(axis=1) + 0.5 * (
            np.einsum("bm,bm->b", gradient, parameters)
            - self.counts @ log_determinants
            + samples.size * log_determinants[own]
        )
        gradient[:, self.diagonal] += n / scales
        return Expectation(log_likelihood, gradient, products, spread, fill)

    def scores(self, parameters: Floats, expected: Expectation, samples: Samples) -> Floats:
        """`(b, m)`: what each subject adds to the gradient of one fit of the whole cell."""
        r, equations = self.r, self.equations(parameters)[0]
        filled = samples.variables.copy()
        filled[:, r:] += np.einsum("bqd,bd->bq", expected.fill[samples.pattern, 0], filled)
        scores = -(filled @ equations.T)[:, :, None] * filled[:, None, :]
        scores[:, :, r:] -= (equations[:, r:] @ expected.spread[:, 0])[samples.pattern]
        scores = scores[:, self.rows, self.columns]
        scores[:, self.diagonal] += 1 / parameters[:, self.diagonal]
        return scores

    def information(
        self, parameters: Floats, samples: Samples, expected: Expectation
    ) -> tuple[Floats, Floats]:
        """`(b, m, m)`: the information of complete data, and what the gaps lose (Louis 1982)."""
        r, q, (g, d, _), (b, m) = self.r, self.q, self.products.shape, parameters.shape
        rows, columns, diagonal = self.rows, self.columns, self.diagonal
        complete = expected.products[:, columns[:, None], columns] * (rows[:, None] == rows)
        complete[:, diagonal, diagonal] += (self.n - samples.size) / parameters[:, diagonal] ** 2

        # A score is a quadratic form z'Az / 2, with variance tr(A C A (zz' + C / 2)) given z's
        # expectation and covariance C.
        completion = np.tile(np.eye(d), (g, b, 1, 1))
        completion[:, :, r:] += expected.fill
        moments = (completion.reshape(g, -1, d) @ self.products).reshape(completion.shape)
        moments = completion @ np.ascontiguousarray(moments.transpose(0, 1, 3, 2))
        moments[:, :, r:, r:] += expected.spread * (self.counts / 2)[:, None, None, None]
        own, filled = (samples.pattern, np.arange(b)), self._filled(expected.fill, samples)
        removed = filled[:, :, None] * filled[:, None, :]
        removed[:, r:, r:] += samples.size / 2 * expected.spread[own]
        moments[own] -= removed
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

    def _filled(self, fill: Floats, samples: Samples) -> Floats:
        """`(b, d)`: the variables of the subjects left out, with their gaps filled."""
        filled = samples.variables.copy()
        own = fill[samples.pattern, np.arange(len(filled))]
        filled[:, self.r :] += np.einsum("bqd,bd->bq", own, samples.variables)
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
