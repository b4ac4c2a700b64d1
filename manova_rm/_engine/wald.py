"""The form `(H m)' (H S H')⁺ (H m)` for a block-diagonal `S`, by the cheaper of two routes."""

from functools import cached_property

import numpy as np

from .._arrays import Floats
from .._design.hypothesis import Hypothesis
from . import generalised
from .elimination import Form, inverse_form, invert
from .generalised import Solution

_STORED_PAIRS = 2**22
_CAREFUL_BATCH = 2**20


class Sandwich:
    """Computes `Σ_g K_g S_g K_g'` as one matrix product, for `K` of shape `(r, g, u)`."""

    def __init__(self, rows: Floats) -> None:
        self._rows = rows
        r, g, u = rows.shape
        self._pairs = self._paired(rows) if r * r * g * u * u <= _STORED_PAIRS else None

    def _paired(self, left: Floats) -> Floats:
        pairs = np.einsum("rgu,sgv->rsguv", left, self._rows)
        return pairs.reshape(len(left) * len(self._rows), -1)

    def __call__(self, blocks: Floats) -> Floats:
        """`(..., g u u, x)` to `(..., r r, x)`."""
        if self._pairs is not None:
            return self._pairs @ blocks
        return np.concatenate([self._paired(row[None]) @ blocks for row in self._rows], axis=-2)

    def matrices(self, covariances: Floats) -> Floats:
        """`(g, u e, u e, B)` to `(r e, r e, B)`."""
        (r, g, u), size = self._rows.shape, covariances.shape[-1]
        e = covariances.shape[1] // u
        blocks = covariances.reshape(g, u, e, u, e, size).transpose(0, 1, 3, 2, 4, 5)
        summed = self(blocks.reshape(g * u * u, -1)).reshape(r, r, e, e, size)
        return summed.transpose(0, 2, 1, 3, 4).reshape(r * e, r * e, size)


class WaldForm:
    """For `(a, w, B)` means and `(a, w, w, B)` covariances.

    A hypothesis of nearly full rank is cheaper as a weighted fit of its null space: a one-way
    layout then costs `a w³`, not `(a w)³`. That route is slow where single groups are singular.
    """

    def __init__(self, hypothesis: Hypothesis, width: int, *, often_singular: bool) -> None:
        self._hypothesis = hypothesis
        g, r = hypothesis.n_groups, hypothesis.space.rank
        self._inner = len(hypothesis.within) if hypothesis.joint else 1
        direct, null = r * width // self._inner, (g - r) * width
        direct_cost = direct**3 / 6 + direct**2 * (3 + g / 6)
        null_cost = g * width**2 * (width + 12) + null**3 / 6 + null**2 * (3 + g / 6)
        self._on_null_space = not hypothesis.joint and (
            null_cost * (30 if often_singular else 1) < direct_cost
        )
        size = null + 1 if self._on_null_space else direct
        self.footprint = 3 * size**2 + (4 if self._on_null_space else 1) * g * width**2
        self.careful_footprint = 4 * g * width * (size + width)

    @cached_property
    def _rows(self) -> Floats:
        space = self._hypothesis.space
        rows = space.null if self._on_null_space else space.contrasts
        return rows.reshape(len(rows), self._hypothesis.n_groups, self._inner)

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._rows)

    def __call__(self, means: Floats, covariances: Floats) -> Floats:
        means, covariances = self._pooled(means, covariances)
        route = self._null_space_form if self._on_null_space else self._direct_form
        values, unsure = route(means, covariances)
        if unsure.any():
            values[unsure] = self._careful(means[..., unsure], covariances[..., unsure]).values
        return values

    def careful(self, means: Floats, covariances: Floats) -> Solution:
        return self._careful(*self._pooled(means, covariances))

    def _pooled(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        return self._hypothesis.pool(means), self._hypothesis.pool(covariances, power=2)

    def _contrasted(self, vectors: Floats) -> Floats:
        r, g, u = self._rows.shape
        product = self._rows.reshape(r, g * u) @ vectors.reshape(g * u, -1)
        return product.reshape(-1, vectors.shape[-1])

    def _direct_form(self, means: Floats, covariances: Floats) -> Form:
        if self._rows.size == 1:
            return inverse_form(covariances[0], means[0])
        return inverse_form(self._sandwich.matrices(covariances), self._contrasted(means))

    def _null_space_form(self, means: Floats, covariances: Floats) -> Form:
        precisions, unsure = invert(covariances)
        weighted = np.einsum("gijb,gjb->gib", precisions, means)
        total = np.einsum("gib,gib->b", weighted, means)
        if not len(self._rows):
            return Form(total, unsure)
        fitted = inverse_form(self._sandwich.matrices(precisions), self._contrasted(weighted))
        values = total - fitted.values
        return Form(values, unsure | fitted.unsure | (values < 1e-6 * total))

    def _careful(self, means: Floats, covariances: Floats) -> Solution:
        means, covariances = means.transpose(2, 0, 1), covariances.transpose(3, 0, 1, 2)
        solve = generalised.on_null_space if self._on_null_space else generalised.on_contrasts
        rows = self._rows[..., 0] if self._on_null_space else self._rows
        step = max(1, _CAREFUL_BATCH // self.careful_footprint)
        parts = [
            solve(rows, means[start : start + step], covariances[start : start + step])
            for start in range(0, len(means), step)
        ]
        return Solution(*(np.concatenate(arrays) for arrays in zip(*parts)))
