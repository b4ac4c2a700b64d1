"""The scores as they were observed: before covariates, and never pseudo-values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints, Mask, cell_of, split_cells
from ..._engine.cells import Cells

# From the simulations in docs/validation.md.
_THIN_UP_TO = 4  # scores, each discounted by the square of the share off the commonest value
_RATED_UP_TO = 9  # subjects, on a rating scale
_RATING_VALUES = 10  # at most, with a third of the scores repeating another


@dataclass(frozen=True, eq=False)
class Observed:
    values: Floats | None  # (t, d, N) raw, cell by cell, NaN where missing; None for a summary
    n: Ints  # (a, t, d): the values that are there
    means: Floats  # (a, t, d), raw, of those values
    sds: Floats  # (a, t, d), raw, of those values
    # (a, t, d, k), in units of `Cells.scale`: roots of the covariance matrices of the scores, with
    # divisor n - 1. Where values are missing, of the maximum-likelihood ones times n / (n - 1).
    roots: Floats
    incomplete: bool = False  # some values are missing

    @classmethod
    def of_complete(cls, cells: Cells, values: Floats | None) -> "Observed":
        """`cells` are not adjusted."""
        n = np.broadcast_to(cells.counts[:, None, None], cells.means.shape)
        sds = cells.standard_errors * cells.scale * np.sqrt(n)
        return cls(values, n, cells.raw_means, sds, cells.roots * np.sqrt(n)[..., None])

    @classmethod
    def of_incomplete(cls, values: Floats, cells: Cells, roots: Floats) -> "Observed":
        standardised = (values - cells.centre[:, None]) / cells.scale[:, None]
        groups = split_cells(standardised, cells.counts)
        n = np.stack([np.isfinite(group).sum(axis=-1) for group in groups])
        means = np.stack([np.nanmean(group, axis=-1) for group in groups])
        sds = np.stack([np.nanstd(group, axis=-1, ddof=1) for group in groups])
        return cls(values, n, cells.centre + cells.scale * means, cells.scale * sds, roots, True)

    @classmethod
    def of_scores(cls, values: Floats, counts: Ints) -> "Observed":
        """For a model, whose cells may be empty. It has its own covariance, and needs no roots."""
        (t, d, _), cells, found = values.shape, cell_of(counts), []
        for scores in values.reshape(t * d, -1):
            seen = ~np.isnan(scores)
            owners, unit = cells[seen], np.abs(scores[seen]).max() or 1.0
            scores, n = scores[seen] / unit, np.bincount(owners, minlength=len(counts))
            means = np.bincount(owners, scores, len(counts)) / np.where(n > 0, n, np.nan)
            squares = np.bincount(owners, (scores - means[owners]) ** 2, len(counts))
            found.append(
                [n, means * unit, np.sqrt(squares / np.where(n > 1, n - 1, np.nan)) * unit]
            )
        sizes, means, sds = np.transpose(found, (1, 2, 0)).reshape(3, len(counts), t, d)
        roots = np.empty((*means.shape, 0))
        return cls(values, sizes.astype(np.intp), means, sds, roots, bool(np.isnan(values).any()))

    @property
    def variances(self) -> Floats:
        """(a, t, d), of `roots`: what effect sizes are standardised by."""
        return np.einsum("atdk,atdk->atd", self.roots, self.roots)

    def thin(self, counts: Ints) -> Mask:
        """`(groups, d)`: where so many subjects leave a variance resting on few distinct scores.

        It looks at the ties among all scores, and not at which group has which score.
        """
        share, rated = self._ties if counts.min() <= _THIN_UP_TO * 4 else (self._majority, False)
        n = counts[:, None]
        return (n * (1 - share) ** 2 <= _THIN_UP_TO) | (rated & (n <= _RATED_UP_TO))

    @property
    def tied(self) -> Mask:
        """`(d,)`: the outcomes that take few values, or mostly one."""
        share, rated = self._ties
        return rated | (share > 0.5)

    @cached_property
    def _ties(self) -> tuple[Floats, Mask]:
        """`(d,)` each: the share of the commonest value, if it repeats, and the rating scales."""
        found = np.zeros((2, self.n.shape[2]))
        for outcome, scores in enumerate(self._scores()):
            tally = np.unique(scores, return_counts=True)[1]
            rated = len(tally) <= min(_RATING_VALUES, len(scores) * 2 / 3)
            found[:, outcome] = tally.max() / len(scores) * (tally.max() > 1), rated
        return found[0], found[1] > 0

    @cached_property
    def _majority(self) -> Floats:
        """The same share wherever it passes a half, without sorting a large sample."""
        shares = [np.mean(x == np.partition(x, len(x) // 2)[len(x) // 2]) for x in self._scores()]
        return np.array(shares) if shares else np.zeros(self.n.shape[2])

    def _scores(self) -> Iterator[Floats]:
        for scores in () if self.values is None else self.values.swapaxes(0, 1):
            yield scores[np.isfinite(scores)] if self.incomplete else scores.ravel()
