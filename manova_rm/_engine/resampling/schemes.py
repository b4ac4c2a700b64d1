"""The resampling schemes. A replicate is a set of moments, never a data set."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._arrays import Floats, Ints, ratio
from ..buffers import empty, reusing
from ..cells import Cells
from ..moments import Moments, Projection, Source
from ..roots import roots_of_data

WEIGHTS = ("rademacher", "normal", "mammen")

# A variance below this share of the second moment is what the subtraction of the mean left over.
CANCELLATION = 1e-12
# Some ulps: enough to push a zero eigenvalue of a subtracted covariance to the negative side.
_NUDGE = 4e-15
_STORED_PRODUCTS = 2**24  # floats; more products of variables are recomputed for each block
_BAND = 20  # columns of Bartlett's factor at once: narrower products would waste the BLAS
# Beyond this length, a 32-bit key keeps under 22 random bits, and over 1 row in 8 has a tie.
_SORTED_UP_TO = 1024


class Scheme(Source):
    """One way to draw replicates. `registry.SCHEMES` says what each can serve."""

    draw_size: int  # floats per replicate

    @abstractmethod
    def draw(self, rng: Generator, size: int) -> Floats: ...

    def footprint(self, projection: Projection) -> int:
        """Floats per replicate while the moments of a projection are computed."""
        return projection.footprint(self.cells)


class Parametric(Scheme):
    """The parametric bootstrap of Konietschke et al. (2015) and Friedrich and Pauly (2018).

    With a cell's root `R`, a component is `R z` for standard normal `z`. The covariance is
    `R A A' R' / ν`, a Wishart matrix. `A` is Bartlett's triangular factor, with normals below
    roots of chi-squares on `ν, ν - 1, ...` degrees of freedom. So `n` costs nothing.
    """

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        a, (k, m) = len(cells.counts), self._factor_shape()
        freedom, owners = cells.estimator.freedom[:, None], cells.estimator.owners
        # A draw has a column for a cell's mean, m of Bartlett's, and one for each other component.
        further = np.arange(len(owners) - a) - np.searchsorted(owners[a:], owners[a:])
        self._component_columns = np.append(np.zeros(a, dtype=np.intp), m + 1 + further)
        self._rows, self._width = k, max(m, int(self._component_columns.max())) + 1
        self.draw_size = a * k * self._width
        left = freedom - np.arange(m)
        self._shapes = np.where(left > 0, left, 1.0)[..., None] / 2
        # A cell has no more Bartlett columns than degrees of freedom. A fraction of one counts as
        # that fraction, so that the replicates' mean stays the covariance.
        columns = np.hstack([np.ones((a, 1)), np.sqrt(np.clip(left, 0, 1)) / np.sqrt(freedom)])
        self._normal_scale = columns[..., None]
        self._chi_scale = 2 * ((left > 0) / np.sqrt(freedom))[..., None] ** 2

    def _factor_shape(self) -> tuple[int, int]:
        """The rows and columns of Bartlett's factor."""
        return self.cells.roots.shape[-1], self.cells.roots.shape[-1]

    def _roots(self, projection: Projection) -> Floats:
        return projection.roots(self.cells)

    def draw(self, rng: Generator, size: int) -> Floats:
        (a, m, _), k = self._shapes.shape, self._rows
        draw = empty(a, k, self._width, size)
        with reusing():
            normals = rng.standard_normal(out=empty(a, m * (m + 1) // 2, size))
            for row in range(m):
                start, end = row * (row + 1) // 2, row + 1
                scale = self._normal_scale[:, :end]
                np.multiply(normals[:, start : start + end], scale, out=draw[:, row, :end])
                draw[:, row, end + 1 :] = 0.0
            normals = rng.standard_normal(out=empty(a, k - m, m + 1, size))
            np.multiply(normals, self._normal_scale[:, None], out=draw[:, m:, : m + 1])
        squares = rng.standard_gamma(self._shapes, (a, m, size))
        squares *= self._chi_scale
        np.sqrt(squares, out=draw.reshape(a, -1, size)[:, 1 :: self._width + 1][:, :m])
        draw[:, :, m + 1 :] = rng.standard_normal((a, k, self._width - m - 1, size))
        return draw

    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        roots, owners = self._roots(projection), self.cells.estimator.owners
        (a, width, k), m = roots.shape, self._shapes.shape[1]
        if not projection.full and m == k >= 2 * _BAND:
            return self._by_bands(roots)

        def read(draw: Floats) -> Moments:
            factors = empty(a, width, *draw.shape[2:])
            np.matmul(roots, draw.reshape(a, k, -1), out=factors.reshape(a, width, -1))
            means = factors[owners, :, self._component_columns]
            return Moments.of_factors(means, factors[:, :, 1 : m + 1], full=projection.full)

        return read

    def _by_bands(self, roots: Floats) -> Callable[[Floats], Moments]:
        """Variances of many outcomes, skipping the zeros of Bartlett's factor and of the roots."""
        (a, width, k), owners = roots.shape, self.cells.estimator.owners
        starts = range(0, k, _BAND)
        tops = [int(roots[..., start:].any(axis=(0, 2)).argmax()) for start in starts]

        def read(draw: Floats) -> Moments:
            size = draw.shape[-1]
            variances = np.zeros((a, width, size))
            for start, top in zip(starts, tops):
                band = draw[:, start:, start + 1 : min(start + _BAND, k) + 1]
                factors = roots[:, top:, start:] @ band.reshape(a, k - start, -1)
                factors = factors.reshape(a, width - top, -1, size)
                variances[:, top:] += np.einsum("aikb,aikb->aib", factors, factors)
            return Moments(
                roots[owners] @ draw[owners, :, self._component_columns], variances, None
            )

        return read


class Floored(Parametric):
    """For thin groups, which say little about their variances and less about their correlations.

    Each group is drawn with the pooled correlations and its own variances, of which a thin one is
    at least half the pooled one. A smaller group weighs more in every comparison, so its least
    variance is nearer the pooled one: `1 - n / (2 n_max)` of it.
    """

    def __init__(self, cells: Cells) -> None:
        _, t, d, _ = cells.roots.shape
        weights = cells.counts * cells.estimator.freedom / cells.estimator.freedom.sum()
        together = np.concatenate(cells.roots * np.sqrt(weights)[:, None, None, None], axis=-1)
        root = roots_of_data([together.reshape(t * d, -1)], np.ones(1), centred=False)[0]
        self._pooled = root.reshape(1, t, d, -1)
        super().__init__(cells)

    def _factor_shape(self) -> tuple[int, int]:
        k = self._pooled.shape[-1]
        return k, min(k, int(np.ceil(self.cells.estimator.freedom.max())))

    def footprint(self, projection: Projection) -> int:
        width = len(projection.within) * self._pooled.shape[2]
        return (len(self.cells.counts) * self._width + 3 * len(self.cells.components)) * width

    def _roots(self, projection: Projection) -> Floats:
        cells, (a, _, d) = self.cells, self.cells.standard_errors.shape
        own = (projection.roots(cells) ** 2).sum(axis=-1).reshape(a, -1, d, 1)
        if projection.averaged:
            own = np.broadcast_to(own.mean(axis=1, keepdims=True), own.shape)
        pooled = cells.pooled(own)
        share = (1 - cells.counts / cells.counts.max() / 2)[:, None, None, None]
        least = 0.0 if cells.thin is None else pooled * share * cells.thin[:, None, :, None]
        shares = ratio(np.maximum(own, least), pooled).reshape(a, -1, 1)
        return projection.apply(self._pooled) * np.sqrt(shares / cells.counts[:, None, None])


class _Bucket(NamedTuple):
    """Cells of one size, which one batched product serves."""

    cells: Ints
    n: int
    rows: slice  # of a draw

    def of(self, draw: Floats) -> Floats:
        return draw[self.rows].reshape(len(self.cells), self.n, *draw.shape[1:])


class _OnSubjects(Scheme):
    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        self.draw_size = self.n_subjects = int(cells.counts.sum())
        self.buckets, start = [], 0
        for n in np.unique(cells.counts).tolist():
            members = np.flatnonzero(cells.counts == n)
            self.buckets.append(_Bucket(members, n, slice(start, start + n * len(members))))
            start += n * len(members)


class _Weighted(_OnSubjects):
    """A block's means and second moments are products of subjects' weights with the data.

    `m = Σ w_k x_k / n` and `S = (Σ v_k x_k x_k' / n - m m') / (n - 1)`, where `v` is `w²` for
    random factors and `w` for counts.
    """

    @abstractmethod
    def _squares(self, draw: Floats) -> Floats | None:
        """The weights of the second moments, or None if they are all 1."""

    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        residuals, varying = self.cells.split_residuals(), ~projection.constant(self.cells)
        a, width = varying.shape
        data = [
            projection.apply(np.stack([residuals[i] for i in b.cells]))
            * (varying[b.cells, :, None] / b.n)
            for b in self.buckets
        ]
        left, right = np.tril_indices(width) if projection.full else np.diag_indices(width)
        diagonal = np.flatnonzero(left == right)
        square = np.zeros((width, width) if projection.full else (0, 0), dtype=np.intp)
        if projection.full:
            square[left, right] = square[right, left] = np.arange(len(left))
        step = max(1, _STORED_PRODUCTS // self.n_subjects)

        def products() -> Iterator[tuple[_Bucket, slice, Floats]]:
            for bucket, values in zip(self.buckets, data):
                for start in range(0, len(left), step):
                    part = slice(start, start + step)
                    yield bucket, part, values[:, left[part]] * values[:, right[part]] * bucket.n

        stored = list(products()) if len(left) <= step else None
        totals = np.empty((a, len(left), 1))
        for bucket, part, values in stored or products():
            totals[bucket.cells, part] = values.sum(axis=-1, keepdims=True)
        shrink = 1 / (self.cells.counts - 1.0)[:, None, None]

        def read(draw: Floats) -> Moments:
            means = np.empty((a, width, draw.shape[-1]))
            for bucket, values in zip(self.buckets, data):
                means[bucket.cells] = values @ bucket.of(draw)
            second, squares = totals, self._squares(draw)
            if squares is not None:
                second = np.empty((a, len(left), draw.shape[-1]))
                for bucket, part, values in stored or products():
                    second[bucket.cells, part] = values @ bucket.of(squares)
            floor = CANCELLATION * (second[:, diagonal] + CANCELLATION * totals[:, diagonal])
            if projection.full:
                covariances = empty(a, width, *means.shape[1:])
                np.multiply(means[:, :, None], means[:, None], out=covariances)
                # Cancellation must leave a zero eigenvalue below 0, where it is seen as one.
                covariances.reshape(a, width**2, -1)[:, :: width + 1] *= 1 + _NUDGE
                np.subtract(second[:, square], covariances, out=covariances)
                covariances *= shrink[..., None]
                moments = Moments.of_covariances(means, covariances)
            else:
                moments = Moments(means, (second - means**2) * shrink, None)
            return moments.without_noise(floor * shrink)

        return read


def wild_weights(rng: Generator, kind: str, shape: tuple[int, int]) -> Floats:
    """Independent weights of mean 0 and variance 1."""
    if kind == "normal":
        return rng.standard_normal(shape)
    if kind == "mammen":
        root = np.sqrt(5)
        return (rng.random(shape) < (root - 1) / (2 * root)) * root + (1 - root) / 2
    count = shape[0] * shape[1]
    words = rng.bit_generator.random_raw(-(-count // 64)).astype("<u8", copy=False)
    bits = np.unpackbits(words.view(np.uint8), count=count).view(np.int8)
    return np.subtract(2 * bits.reshape(shape), 1, out=empty(*shape))


class Wild(_Weighted):
    """Each subject's centred vector times one random weight (Friedrich and Pauly 2018)."""

    def __init__(self, cells: Cells, weights: str) -> None:
        super().__init__(cells)
        self._weights = weights

    def draw(self, rng: Generator, size: int) -> Floats:
        return wild_weights(rng, self._weights, (self.n_subjects, size))

    def _squares(self, draw: Floats) -> Floats | None:
        return None if self._weights == "rademacher" else draw * draw


class Nonparametric(_Weighted):
    """Centred vectors drawn with replacement inside each cell (Friedrich and Pauly 2018)."""

    def draw(self, rng: Generator, size: int) -> Floats:
        """How often each subject is drawn."""
        counts = np.empty((self.n_subjects, size))
        for bucket in self.buckets:
            shape = len(bucket.cells), bucket.n, size
            # Drawn as int64 on every platform, so a seed's stream is the same; counted as intp.
            picks = rng.integers(bucket.n, size=shape).astype(np.intp, copy=False)
            picks += bucket.n * np.arange(len(bucket.cells))[:, None, None]
            picks *= size
            picks += np.arange(size)
            counts[bucket.rows] = np.bincount(picks.ravel(), minlength=picks.size).reshape(-1, size)
        return counts

    def _squares(self, draw: Floats) -> Floats:
        return draw


class Permutation(_OnSubjects):
    """Shuffles all values of one outcome over subjects and within-subject cells.

    This is the permutation test of Friedrich, Brunner and Pauly (2017), for the WTS only.
    """

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        assert cells.residuals is not None
        values = cells.residuals[:, 0] + cells.means[:, :, 0].T.repeat(cells.counts, axis=1)
        self._pooled = np.sort(values, axis=None) - values.mean()
        self.draw_size = values.size

    def draw(self, rng: Generator, size: int) -> Floats:
        order = permutations(rng, size, len(self._pooled))
        draw = self._pooled.take(order.T, out=empty(self.draw_size, size), mode="clip")
        return draw.reshape(self.n_subjects, -1, size)

    def _prepare(self, projection: Projection) -> Callable[[Floats], Moments]:
        a, width = len(self.cells.counts), len(projection.within)
        floor = CANCELLATION**2 * float(np.mean(self._pooled**2))

        def read(draw: Floats) -> Moments:
            size = draw.shape[-1]
            values = np.matmul(projection.within, draw, out=empty(len(draw), width, size))
            means = np.empty((a, width, size))
            spread = np.empty((a, width, width, size) if projection.full else means.shape)
            for bucket in self.buckets:
                part = bucket.of(values)
                means[bucket.cells] = mean = part.sum(axis=1) / bucket.n
                part -= mean[:, None]
                summed = Moments.of_factors(mean, part.transpose(0, 2, 1, 3), full=projection.full)
                total = summed.variances if summed.covariances is None else summed.covariances
                spread[bucket.cells] = total / (bucket.n * (bucket.n - 1))
            if projection.full:
                return Moments.of_covariances(means, spread).without_noise(floor)
            return Moments(means, spread, None).without_noise(floor)

        return read


def permutations(rng: Generator, size: int, length: int) -> Ints:
    """`(size, length)` uniform permutations.

    Sorting random 32-bit keys that carry their index in the low bits is several times faster
    than shuffling. A row with tied keys would favour the original order, so it is shuffled.
    """
    if length > _SORTED_UP_TO:
        rows = np.tile(np.arange(length), (size, 1))  # contiguous, to be shuffled in the cache
        return rng.permuted(rows, axis=1, out=rows)
    mask = np.uint32(2 ** (length - 1).bit_length() - 1)
    words = rng.bit_generator.random_raw(-(-size * length // 2)).astype("<u8", copy=False)
    keys = words.view("<u4")[: size * length].reshape(size, length)
    keys &= ~mask
    keys |= np.arange(length, dtype=np.uint32)
    keys.sort(axis=1)
    tied = (keys[:, 1:] ^ keys[:, :-1]).min(axis=1) <= mask
    keys &= mask
    keys[tied] = rng.permuted(keys[tied], axis=1)
    return keys
