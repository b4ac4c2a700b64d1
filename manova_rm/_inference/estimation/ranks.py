"""Relative effects, which `ranks=True` compares in place of means."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ... import _limits
from ..._arrays import Floats, cell_of, ratio
from ..._data.read import Sample
from ..._design.contrasts.level_contrasts import Sparse
from ..._design.hypothesis import Hypothesis
from ..._design.layout import Layout
from ..._engine.cells import Cells
from ..._engine.estimation.ranks import RankInfluences, dense_ranks, relative_effects
from ..._engine.moments import Projection, observe
from ..._engine.statistics.contrasts import Contrasts
from ..._engine.statistics.quadratic import ATS
from ...errors import DataError
from ..estimand import RELATIVE_EFFECT
from ..request import Request
from .base import Groupwise
from .observed import Observed

_INFLUENCES_FROM_GROUP = 10  # in smaller groups their variance is too often too small
_ORDERINGS_FROM_GROUP = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Ranks(Groupwise):
    kind, statistic = RELATIVE_EFFECT, ATS  # which sums over outcomes, since these have no unit
    effect_sizes = ("eta2_R", "omega2_R")  # those of means, computed on the scores G(x)

    scores: Cells  # of G(x), whose cell means are the relative effects too
    exceeds: Floats  # (d, m, m): the chance that a score of one cell exceeds one of another

    @classmethod
    def of(cls, sample: Sample, request: Request) -> Groupwise:
        (a, t, d), counts = sample.layout.shape, sample.counts
        _refuse(sample)
        ranks = dense_ranks(sample.values)
        # In the order of their ranks, so that no row order or transform changes a digit.
        order = np.lexsort([*ranks.reshape(t * d, -1), cell_of(counts)])
        found, values, exceeds = relative_effects(ranks[..., order], counts)
        scores = replace(Cells.of_values(values, counts), resolution=0.0)
        centre, scale = scores.centre, scores.scale
        found.influences[:] /= scale[:, None]
        found = found._replace(estimates=(found.estimates - centre) / scale)
        cells = Cells.of_influences(found, counts, a, centre, scale)
        observed = Observed.of_complete(Cells.of_values(sample.values, counts), sample.values)
        observed = replace(observed, roots=Observed.of_complete(scores, None).roots)
        cells = replace(cells, estimator=RankInfluences(counts, a))
        return cls(cells, observed, scores=scores, exceeds=exceeds)

    def floored(self) -> Groupwise:
        if not self.scores.standard_errors.any():  # only the influences allow for such gaps
            return self
        return replace(self, scores=self.scores.with_floor(self._thin(), np.array(True)))

    @property
    def has_floor(self) -> bool:
        return self.scores.thin is not None

    def tested(self, hypothesis: Hypothesis) -> Cells:
        """One group, or a small one, is better served by the variance of the scores themselves."""
        used = hypothesis.weights != 0
        # That `G` is estimated matters little to a contrast, but much to a single effect.
        contrast = np.abs(hypothesis.written_out().sum(axis=(1, 2))).max() < 1e-9
        large = used.sum() > 1 and self.cells.counts[used].min() >= _INFLUENCES_FROM_GROUP
        if not contrast or (large and not self.has_floor):
            return self.cells
        constant = Projection(hypothesis.within, full=False).constant(self.scores)
        if self.has_floor and not constant.all():
            return self.scores
        constant = constant[used]
        varies = ~constant.reshape(-1, len(self.exceeds)).all(axis=0)
        return self.scores if varies.all() else self.cells

    def compared(self, cells: Cells, contrasts: Sparse) -> Cells:
        """In small groups the scores, as for tests, if every contrast of them varies.

        Ranks are bounded, so their variance falls as a difference grows by chance. Far in the tail,
        where a family's critical value lies, half the degrees of freedom allow for that.
        """
        small = self.has_floor or cells.counts.min() < _INFLUENCES_FROM_GROUP
        if small and abs(contrasts.sum(axis=1)).max() < 1e-9:
            block = observe(self.scores)
            values, variances = Contrasts(contrasts, self.scores, full=True).estimates(block)
            if self.has_floor and ((variances > 0) | (np.abs(values) < 1e-9)).all():
                return self.scores
            cells = self.scores if variances.all() else cells
        estimator = copy(cells.estimator)
        estimator.freedom = np.maximum(estimator.freedom / 2, 1.0)
        return replace(cells, estimator=estimator, thin=None)

    def cautions(self, layout: Layout) -> list[str]:
        if (smallest := self.cells.counts.min()) >= _ORDERINGS_FROM_GROUP:
            return []
        return [
            f"With a group of {smallest}, ranks have few orderings, and p-values can be far too "
            "small: two groups of three fail to overlap in 1 of 10 studies by chance alone. Merge "
            "or filter out such groups, or leave out ranks=True."
        ]

    @property
    def note(self) -> str:
        return (
            "Ranks are compared, and not means. A cell's relative effect is the chance that a "
            "score from it exceeds one from an average cell, with ties counting half; 0.5 is "
            "average. So the tests ask whether scores tend to be higher, and not by how much."
        )

    @property
    def methods(self) -> str:
        summed = ", summed over the outcomes," if len(self.exceeds) > 1 else ""
        return (
            f"The tests{summed} compared unweighted relative effects, which are based on ranks: "
            "the probability that a score from a cell exceeds one from an average cell, with ties "
            "counting half ({BRUNNER_2017})."
        )

    @property
    def comparison_note(self) -> str:
        text = (
            "Since ranks are bounded, comparisons were resampled with half of each group's degrees "
            "of freedom, which makes them more cautious."
        )
        return "" if self.has_floor else text

    def limits(self, values: Floats, margins: Floats, weights: Sparse) -> tuple[Floats, Floats]:
        """On the logit scale, over the range that each average of relative effects can have."""
        return _logit_limits(values, margins, *_range(weights))

    def contrast_limits(
        self, values: Floats, margins: Floats, weights: Sparse
    ) -> tuple[Floats, Floats]:
        """Inside their range, and as far towards 0 as the logit interval, which covers better.

        That may halve a limit at most, so that the intervals still agree with the p-values.
        """
        least, most = _range(weights)
        lower, upper = values - margins, values + margins
        logit_lower, logit_upper = _logit_limits(values, margins, least, most)
        lower = np.minimum(lower, np.maximum(logit_lower, lower / 2))
        upper = np.maximum(upper, np.minimum(logit_upper, upper / 2))
        return np.maximum(lower, least), np.minimum(upper, most)

    def superiority(self, contrasts: Sparse) -> Floats:
        """`(c, d)`: the chance that a score from a contrast's plus side exceeds one from its minus
        side, with ties counting half (Vargha and Delaney 2000). NaN if it lacks a side."""
        plus, minus = (np.maximum(sign * contrasts.toarray(), 0) for sign in (1, -1))
        total = (plus.sum(axis=1) * minus.sum(axis=1))[:, None]
        chances = np.einsum("dcv,cv->cd", plus @ self.exceeds, minus)
        return np.where(total > 0, ratio(chances, total), np.nan)


def _range(weights: Sparse) -> tuple[Floats, Floats]:
    """`(r, 1)` each. The ends are reached where no cells overlap."""
    rising, m = np.sort(weights.toarray()), weights.shape[1]
    effects = (np.arange(m)[:, None] + 0.5) / m
    return rising[:, ::-1] @ effects, rising @ effects


def _logit_limits(
    values: Floats, margins: Floats, least: Floats, most: Floats
) -> tuple[Floats, Floats]:
    from scipy.special import expit, logit

    width = most - least
    share, margins = ratio(values - least, width), ratio(margins, width)
    # An effect at the end of its range has no logit. Its error is that of the rule of three.
    inside = (share > 1e-12) & (share < 1 - 1e-12)
    safe = np.where(inside, share, 0.5)
    lower, upper = (
        np.where(inside, expit(logit(safe) + step / (safe * (1 - safe))), share + step)
        for step in (-margins, margins)
    )
    return least + width * lower.clip(0, 1), least + width * upper.clip(0, 1)


def _refuse(sample: Sample) -> None:
    layout, m = sample.layout, len(sample.layout.grid)
    if sample.covariates:
        raise DataError(
            "Ranks cannot be adjusted for covariates. Take them out of the formula, make groups of "
            "one and use it as a factor, or leave out ranks=True to compare adjusted means."
        )
    if m > _limits.RANKED_CELLS:
        raise DataError(
            f"ranks=True compares every cell with every other, and takes at most "
            f"{_limits.RANKED_CELLS} cells, but this design has {m:,}. Merge or filter out levels."
        )
    _limits.check_memory(
        4 * m * sample.values[0].size,
        "Ranks for this many cells and subjects",
        "Use fewer cells or outcomes.",
    )
    for name, scores in zip(layout.outcomes, sample.values.swapaxes(0, 1)):
        if scores.min() == scores.max():
            raise DataError(f"The outcome {name!r} is the same for all subjects. Leave it out.")
