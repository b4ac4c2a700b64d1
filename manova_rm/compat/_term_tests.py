"""R's statistics for each term, with their replicates, unrounded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import DataError
from ._core import Floats, Mask, check_memory
from ._core.computing import ATS, MATS, WTS, Block, Hypothesis, Replicates, observe, one_blas_thread
from ._cut_off import CutStatistic
from ._hypotheses import r_hypotheses
from ._replicates import has_ties, replicates_of, residuals, share_above, wild
from ._rounding import r_round
from ._study import Study

_NOISE = 1e-6
_STATISTICS: dict[str, type[WTS | MATS | ATS]] = {"WTS": WTS, "MATS": MATS, "ATS": ATS}


@dataclass(frozen=True, eq=False)
class Figures:
    """Of one statistic for one term. NaN where it is not resampled."""

    value: float
    p: float
    quantile: float


@dataclass(frozen=True, eq=False)
class TermTest:
    label: str
    hypothesis: Hypothesis
    figures: dict[str, Figures]  # "WTS", then "MATS" or "ATS"
    cut: frozenset[str]  # the quantities that the cut-off changes
    wrongly_resampled: frozenset[str]  # the p-values that RM's wild bootstrap changes
    tied: bool


def term_tests(study: Study) -> list[TermTest]:
    hypotheses, settings = r_hypotheses(study.layout), study.settings
    if study.constant_outcomes.all():
        raise DataError("Every outcome is constant within every cell, so nothing can be tested.")
    check_memory(8 * len(hypotheses) * settings.iter, "Keeping the replicates", "Lower iter.")
    names = ("WTS", "ATS" if study.univariate else "MATS")
    terms = {
        label: [_Tracked(study, label, name, hypothesis) for name in names]
        for label, hypothesis in hypotheses.items()
    }
    resampled = [s for pair in terms.values() for s in pair[: 1 + (settings.scheme != "Perm")]]
    floats = sum(statistic.footprint for statistic in resampled)
    # BLAS threads gain little on these sizes, and cost tenfold on a busy machine.
    with one_blas_thread():
        for block in replicates_of(study, study.cells).blocks(floats):
            for statistic in resampled:
                statistic.add(block)
    wrong = []
    if study.univariate and settings.scheme == "WildBS":
        proper = wild(study.cells, residuals(study, study.means), settings)
        wrong = _with_other_p(resampled, proper, floats, settings.dec)
    return [
        TermTest(
            label,
            hypotheses[label],
            {statistic.name: statistic.figures() for statistic in pair},
            frozenset(name for statistic in pair for name in statistic.changed_by_cut_off()),
            frozenset(f"p_{statistic.name}" for statistic in pair if statistic in wrong),
            any(statistic.tied() for statistic in pair),
        )
        for label, pair in terms.items()
    ]


def differ(ours: object, right: object, decimals: int | None = None) -> Mask:
    """By more than noise, and in the digits that are returned."""
    first, second = np.asarray(ours, dtype=float), np.asarray(right, dtype=float)
    apart = ~np.isclose(first, second, rtol=_NOISE, atol=1e-12, equal_nan=True)
    if decimals is None:
        return apart
    return apart & (r_round(first, decimals) != r_round(second, decimals))


class _Tracked:
    """R's statistic, beside what it would be without the cut-off."""

    def __init__(self, study: Study, label: str, name: str, hypothesis: Hypothesis) -> None:
        cells, self._study, self.name = study.cells, study, name
        self._uncut = _STATISTICS[name](hypothesis, cells)
        self.footprint = self._uncut.footprint + self._uncut.projections[0].footprint(cells)
        data = observe(cells)
        self._cut = None
        if isinstance(self._uncut, ATS):
            if self._uncut.trace(data)[0] <= 0:
                raise DataError(f"What {label!r} compares is constant, so it cannot be tested.")
            self.value = self._uncut_value = self._uncut(data)[0]
        else:
            exact = study.settings.scheme != "paramBS"
            self._cut = CutStatistic(hypothesis, cells, diagonal=name == "MATS", exact=exact)
            self.footprint = self._cut.footprint
            values, dropped = self._cut.observed
            self.value = values[0]
            self._uncut_value = self._uncut(data)[0] if dropped[0] else self.value
        self._value_is_cut = bool(differ(self.value, self._uncut_value, study.settings.dec))
        self._replicates: list[Floats] = []
        self._uncut_replicates: list[Floats] = []

    def __call__(self, block: Block) -> Floats:
        return self._uncut(block) if self._cut is None else self._cut(block).values

    def add(self, block: Block) -> None:
        if self._cut is None:
            values = uncut = self._uncut(block)
        else:
            values, dropped = self._cut(block)
            needed = dropped.any() and not self._value_is_cut
            uncut = np.where(dropped, self._uncut(block), values) if needed else values
        self._replicates.append(values)
        self._uncut_replicates.append(uncut)

    def figures(self) -> Figures:
        return self._figures(self.value, self._replicates)

    def tied(self) -> bool:
        return any(has_ties(values, self.value) for values in self._replicates)

    def changed_by_cut_off(self) -> list[str]:
        name, dec = self.name, self._study.settings.dec
        if self._value_is_cut:
            columns = [name, f"p_{name}", f"quantile_{name}"]
            return [*columns, "p_WTS_chi2"] if name == "WTS" else columns
        ours, uncut = self.figures(), self._figures(self._uncut_value, self._uncut_replicates)
        changed = {
            f"p_{name}": differ(ours.p, uncut.p, dec),
            f"quantile_{name}": not self._study.univariate
            and differ(ours.quantile, uncut.quantile),
        }
        return [quantity for quantity, differs in changed.items() if differs]

    def _figures(self, value: Floats, parts: list[Floats]) -> Figures:
        if not parts:
            return Figures(float(value), np.nan, np.nan)
        replicates = np.concatenate(parts)
        quantile = np.quantile(replicates, 1 - self._study.settings.alpha)
        return Figures(float(value), float(share_above(replicates, value)), float(quantile))


def _with_other_p(
    statistics: Sequence[_Tracked], replicates: Replicates, floats: int, decimals: int
) -> list[_Tracked]:
    """The statistics whose p-value these replicates would change."""
    observed = np.array([statistic.value for statistic in statistics])
    blocks = [[statistic(block) for statistic in statistics] for block in replicates.blocks(floats)]
    other = share_above(np.hstack(blocks), observed)
    return [s for s, p in zip(statistics, other) if differ(s.figures().p, p, decimals)]
