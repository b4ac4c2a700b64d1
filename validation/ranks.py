"""Level, coverage and power of ranks=True. python -m validation.ranks

It saves and resumes as `validation.level` does. Without --output it reports on the stored run.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri
from scipy.stats import rankdata

from manova_rm._arrays import cell_sums
from manova_rm._design.contrasts.families import contrast_family
from manova_rm._design.terms import term_hypotheses
from manova_rm._inference.analysis import Resampled
from manova_rm._inference.estimation.analyse import analyse
from manova_rm._inference.followups.family import FamilyTest
from manova_rm._inference.followups.resampled import family_tests

from . import measures, plans, summary
from .settings import CUTS, Setting, standard_lognormal
from .store import DATA, command

STORED = DATA / "ranks_study.csv"
DATASETS, RESAMPLES = 1_000, 199
_GRID = ndtri((np.arange(20_000) + 0.5) / 20_000)  # normal quantiles, to integrate over
_NONE = 5e-4  # a true effect below this is the error of that integral


@dataclass(frozen=True)
class Ranked(Setting):
    """Correlated normal errors are given their shape one by one, so its relative effects are known.

    Equal means are not equal relative effects under skew with unequal spread. So the groups are
    moved until theirs are equal, before any `effect` is added, and only the terms without a true
    effect on that scale count as null.
    """

    @property
    def estimation(self) -> str:
        return "ranks"

    def _shaped(self, normal: np.ndarray, shifts: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """`(t, d, N)` scores from standard normal errors and `(a, t)` shifts."""
        errors = standard_lognormal(normal) if self.errors == "lognormal" else normal
        spread = np.sqrt(self.group_variances).repeat(counts)
        latent = errors * spread + shifts.T.repeat(counts, axis=1)[:, None]
        return np.searchsorted(CUTS[self.errors], latent) * 1.0 if self.errors in CUTS else latent

    def _effects(self, shifts: np.ndarray) -> np.ndarray:
        (a, t), counts = shifts.shape, np.full(len(shifts), len(_GRID))
        scores = self._shaped(np.tile(_GRID, (t, 1, a)), shifts, counts)
        return (
            cell_sums(rankdata(scores, axis=None).reshape(t, -1), counts) / counts
        ).T / scores.size

    @cached_property
    def _shifts(self) -> np.ndarray:
        shifts = np.zeros(self.layout.shape[:2])
        for _ in range(30 if self.variances != "equal" and not self.shift else 0):
            shifts -= 1.5 * (self._effects(shifts) - 0.5)
        return shifts + self.means

    @cached_property
    def truth(self) -> np.ndarray:
        """`(a, t)` relative effects."""
        return self._effects(self._shifts)

    @cached_property
    def null_terms(self) -> list[str]:
        effects = (
            np.tensordot(h.written_out(), self.truth, 2) for h in term_hypotheses(self.layout)
        )
        terms = zip(self.layout.model.labels, effects)
        return [term for term, effect in terms if np.abs(effect).max() < _NONE][:3]

    @cached_property
    def pairs(self):
        """Of groups, or of times if there is one group."""
        return contrast_family(self.layout, "A" if self.between else "T", "tukey", None, None)

    def scores(self, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal((*self.layout.shape[1:], self.counts.sum()))
        return self._shaped(self.correlated(normal), self._shifts, self.counts)


def levels() -> list[Ranked]:
    drawn = plans.drawn(
        600,
        96,
        lambda setting: (
            setting.outcomes * np.prod(setting.within) <= 24
            and setting.counts.sum() > 9
            and bool(setting.between or setting.within)
        ),
        between=[(), (2,), (2,), (2,), (3,), (4,), (2, 2)],
        n=[
            (5, 5),
            (5, 10),
            (7, 14),
            (10, 10),
            (10, 10),
            (10, 20),
            (10, 40),
            (15, 30),
            (30, 30),
            (50, 100),
            (100, 100),
        ],
        within=[(), (), (2,), (3,), (4,), (8,), (2, 3)],
        outcomes=[1, 1, 1, 2, 4, 10],
        errors=["lognormal", "lognormal", "skewed rating", "skewed rating", "rating", "binary"],
        correlation=["none", "AR 0.6", "CS 0.5", "AR 0.9"],
        variances=["equal", "paired", "reversed"],
        effect=["", "", "A", "T"],
    )
    worst_for_means = [replace(plans.HARD_FOLLOW_UPS[1], outcomes=d) for d in (4, 10)]
    return [Ranked(**asdict(setting)) for setting in drawn + worst_for_means]


def large_effects() -> list[Ranked]:
    return [
        Ranked((2,), (n, n), effect="A", shift=shift) for n in (10, 20, 50) for shift in (1.5, 2.3)
    ]


def powers() -> list[Ranked]:
    designs = [((15, 15), (), 1, 0.7), ((15, 15), (), 4, 0.55), ((50, 50), (4,), 1, 0.3)]
    return [
        Ranked((2,), n, within, d, errors, effect="A", shift=shift)
        for errors, (n, within, d, shift) in product(
            ("normal", "lognormal", "skewed rating"), designs
        )
    ]


def intervals(setting: Ranked, sample, analysis: Resampled) -> Iterator[measures.Record]:
    """Pointwise, of each group's relative effect at the last time and in the first outcome."""
    a, t, _ = setting.layout.shape
    weights = csr_array(np.eye(a * t)[t - 1 :: t])
    found, truth = analysis.estimates(weights), setting.truth[:, -1:]
    lower, upper = analysis.estimation.limits(found.values, found.margins(measures.ALPHA), weights)
    yield "relative_effects", "", "", ((truth < lower) | (truth > upper))[:, 0].mean()


def pairs(setting: Ranked, sample, analysis: Resampled) -> Iterator[measures.Record]:
    """Whether any of the simultaneous intervals of all pairs misses its true value."""
    matrix = setting.pairs.matrix
    found = family_tests(analysis, setting.pairs, FamilyTest("max"), list(range(setting.outcomes)))
    margins = np.sqrt(found.critical_value) * found.errors + _NONE
    lower, upper = analysis.estimation.contrast_limits(found.estimates, margins, matrix)
    truth = (matrix @ setting.truth.ravel())[:, None]
    yield "posthoc", "", "", ((truth < lower) | (truth > upper)).any()


def of_means(setting: Ranked, sample, analysis: Resampled) -> Iterator[measures.Record]:
    request = replace(analysis.request, estimation="drop")
    for _, *rest in measures.reported(setting, sample, analyse(sample, request)):
        yield "means", *rest


def parts() -> dict[str, tuple[list, list]]:
    return {
        "level": (levels(), [measures.reported, intervals, pairs]),
        "large effects": (large_effects(), [intervals, pairs]),
        "power": (powers(), [measures.reported, of_means]),
    }


if __name__ == "__main__":
    # Imported by name, because a class of __main__ with cached properties cannot go to a worker.
    from validation import ranks

    tables = [summary.ranks_table, summary.ranks_power_table]
    command(__doc__, ranks.parts(), STORED, DATASETS, RESAMPLES, tables)
