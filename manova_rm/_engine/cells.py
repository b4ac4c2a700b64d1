"""A sample reduced to what the statistics need, free of units and origin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import (
    Floats,
    Ints,
    Mask,
    cell_of,
    cell_starts,
    cell_sums,
    centred_in_cells,
    split_cells,
)
from .._limits import check_memory
from .estimation.influences import Influences, Linearised
from .estimation.means import Estimator, Regression
from .roots import roots_of_covariances, roots_of_data
from .rounding import DOUBLE, resolution

# Covariates that leave less than this share of a standard deviation explain all of it.
_EXPLAINED = 1e-9


@dataclass(frozen=True, eq=False)
class Cells:
    """A raw value is `centre + scale * value`, with one centre and scale for each outcome."""

    estimator: Estimator
    components: Floats  # (g, t, d), independent; without covariates, the cell means
    roots: Floats  # (a, t, d, k), of the covariance of each of a cell's components, V_i / n_i
    singular: Mask  # (a,)
    centre: Floats  # (d,)
    scale: Floats  # (d,)
    residuals: Floats | None  # (t, d, N), cell by cell; None for a published summary
    resolution: Floats | float = 0.0  # (d,): a value's rounding error, beyond float64's
    thin: Mask | None = None  # (a, d): the variances that never count as less than the pooled one

    @classmethod
    def of_values(cls, values: Floats, counts: Ints) -> "Cells":
        """From `(t, d, N)` raw values whose subjects are sorted by cell."""
        # A power of two is exact, and keeps the squares of extreme units in range.
        largest = np.maximum(values.max(axis=(0, 2)), -values.min(axis=(0, 2)))
        unit = np.ldexp(1.0, np.clip(np.frexp(largest)[1], -1000, 1000))
        residuals = values / unit[:, None]
        # Differences from a cell's first subject are exact, however large the origin is.
        first = residuals[..., cell_starts(counts)]
        residuals -= first.repeat(counts, axis=-1)
        offsets = cell_sums(residuals, counts) / counts
        residuals -= offsets.repeat(counts, axis=-1)
        variances = cell_sums(residuals**2, counts) / (counts - 1)
        constant = variances <= (DOUBLE * first) ** 2
        if constant.any():
            residuals[constant.repeat(counts, axis=-1)] = variances[constant] = 0.0
        scale = _scale(variances.mean(axis=(0, 2)))
        residuals /= scale[:, None]
        centre = first.mean(axis=(0, 2))
        means = ((first - centre[:, None] + offsets) / scale[:, None]).transpose(2, 0, 1).copy()
        estimator, scale = Estimator(counts), scale * unit
        roots, singular = _roots(residuals, estimator)
        step = resolution(values) / scale
        return cls(estimator, means, roots, singular, centre * unit, scale, residuals, step)

    @classmethod
    def of_summary(cls, means: Floats, covariances: Floats, counts: Ints) -> "Cells":
        """From `(a, t, d)` means and `(a, p, p)` covariances of the observations."""
        roots, singular = roots_of_covariances(covariances)
        roots = roots.reshape(*means.shape, -1)
        scale, centre = _scale((roots**2).sum(axis=-1).mean(axis=(0, 1))), means.mean(axis=(0, 1))
        roots = roots / scale[:, None] / np.sqrt(counts)[:, None, None, None]
        singular = singular | (counts <= covariances.shape[1])
        return cls(
            Estimator(counts), (means - centre) / scale, roots, singular, centre, scale, None
        )

    @classmethod
    def of_influences(
        cls, found: Linearised, counts: Ints, cells: int, centre: Floats, scale: Floats
    ) -> "Cells":
        """`found` is in units of `scale`, and its rows run over `cells` groups and then times."""
        (r, d), a, n = found.estimates.shape, len(counts), counts.repeat(counts)
        columns = min(r * d, int(counts.max()))
        check_memory(4 * a * r * d * columns, "These estimates", "Use fewer levels or outcomes.")
        flat, estimator = found.influences.reshape(r * d, -1), Influences(counts, cells)
        # A group that has no part in an estimate still moves it by rounding errors.
        noise = 10 * DOUBLE * np.linalg.norm(flat, axis=1, keepdims=True)
        groups = [flat[:, found.groups == group] for group in range(a)]
        groups = [
            group * (np.linalg.norm(group, axis=1, keepdims=True) > noise) for group in groups
        ]
        roots = roots_of_data(groups, np.ones(a), centred=False)[0].reshape(a, r, d, -1)
        # As scores whose cell means have these errors, for the schemes that resample subjects.
        residuals = centred_in_cells(found.influences[..., : len(n)], counts) * np.sqrt(n * (n - 1))
        components = estimator.components_of(found.estimates[None])
        return cls(estimator, components, roots, np.zeros(a, dtype=bool), centre, scale, residuals)

    def adjusted(self, regression: Regression) -> "Cells":
        """These plain cells after covariates, on the same scale."""
        assert self.residuals is not None
        a, t, d = self.means.shape
        components, residuals = regression.fit(self.residuals.reshape(t * d, -1))
        components[:a] = self.means.reshape(a, -1)
        left = np.sqrt(cell_sums(residuals**2, self.counts)) / self.counts
        floor = (_EXPLAINED * self.standard_errors.max(axis=0) + self.rounding).reshape(a, -1).T
        residuals[(left <= floor).repeat(self.counts, axis=1)] = 0.0
        residuals = residuals.reshape(t, d, -1)
        roots, singular = _roots(residuals, regression)
        return replace(
            self,
            estimator=regression,
            components=components.reshape(-1, t, d),
            roots=roots,
            singular=singular | (regression.freedom <= t * d - 1),
            residuals=residuals,
        )

    @property
    def counts(self) -> Ints:
        """(a,)."""
        return self.estimator.counts

    @cached_property
    def means(self) -> Floats:
        """(a, t, d): the estimated cell means, adjusted if there are covariates."""
        return self.estimator.means_of(self.components)

    @cached_property
    def standard_errors(self) -> Floats:
        """(a, t, d), of one component. An adjusted mean has several, and a larger error."""
        return np.sqrt(np.einsum("atdk,atdk->atd", self.roots, self.roots))

    @cached_property
    def rounding(self) -> Floats:
        """(a, t, d): the standard error that rounding of the raw values alone could cause."""
        root_n = np.sqrt(self.counts)[:, None, None]
        size = np.abs(self.components[: len(root_n)] + self.centre / self.scale) / root_n
        return DOUBLE * (size + 10 * self.standard_errors) + self.resolution / root_n

    @property
    def raw_means(self) -> Floats:
        return self.centre + self.scale * self.means

    def with_floor(self, thin: Mask | None, mended: Mask) -> "Cells":
        """Scores can tie within every thin group by chance, though the groups differ. So a `(t, d)`
        `mended` measurement gets at least half the variance of one score across that gap."""
        if thin is None:
            return self
        a, t, d, _ = self.roots.shape
        pooled = self.pooled(self.standard_errors[..., None] ** 2)[0, ..., 0] * self.counts[0]
        least = np.ptp(self.means, axis=0) ** 2 / (2 * self.counts.sum())
        lacking = (np.maximum(least - pooled, 0) * mended * thin.any(axis=0)).ravel()
        columns = np.eye(t * d)[:, lacking > 1e-18] * np.sqrt(lacking)[:, None]
        errors = columns.reshape(t, d, -1) / np.sqrt(self.counts).reshape(a, 1, 1, 1)
        return replace(self, thin=thin, roots=np.concatenate([self.roots, errors], axis=-1))

    def pooled(self, variances: Floats) -> Floats:
        """`(a, x, d, B)` variances of the groups' means, as they would be with one for all."""
        weights = self.counts * self.estimator.freedom / self.estimator.freedom.sum()
        return np.tensordot(weights, variances, 1) / self.counts[:, None, None, None]

    def floored(self, variances: Floats) -> Floats:
        """`(g, x, d, B)` variances of the components, with those of thin groups raised."""
        if self.thin is None:
            return variances
        own = variances[: len(self.counts)]
        floors = self.pooled(own) * self.thin[:, None, :, None]
        return self.estimator.for_each_component(np.maximum(own, floors))

    def split_residuals(self) -> list[Floats]:
        """`(t, d, n_i)` for each cell."""
        assert self.residuals is not None
        return split_cells(self.residuals, self.counts)

    @cached_property
    def value_order(self) -> Ints:
        """Subjects by cell and then by value, an order that no row order or id can change."""
        assert self.residuals is not None
        cells = cell_of(self.counts)
        keys = self.residuals.reshape(-1, len(cells))
        order = np.lexsort([keys[0], cells])
        return order if np.diff(keys[0, order]).all() else np.lexsort([*keys[::-1], cells])

    def as_one_outcome(self) -> "Cells":
        """The same numbers and random draws with `t d` within-cells, for mixing outcomes."""
        a, t, d, _ = self.roots.shape
        residuals = self.residuals
        return replace(
            self,
            components=self.components.reshape(-1, t * d, 1),
            roots=self.roots.reshape(a, t * d, 1, -1),
            centre=np.zeros(1),
            scale=np.ones(1),
            residuals=None if residuals is None else residuals.reshape(t * d, 1, -1),
            resolution=np.tile(self.resolution * np.ones(d), t)[:, None],
            thin=None if self.thin is None else self.thin.max(axis=1)[:, None],
        )


def _roots(residuals: Floats, estimator: Estimator) -> tuple[Floats, Mask]:
    (t, d, _), counts = residuals.shape, estimator.counts
    cells = split_cells(residuals.reshape(t * d, -1), counts)
    roots, singular = roots_of_data(cells, estimator.freedom)
    return (roots / np.sqrt(counts)[:, None, None]).reshape(len(counts), t, d, -1), singular


def _scale(variances: Floats) -> Floats:
    return np.where(variances > 0, np.sqrt(variances), 1.0)
