"""Draw data sets, test them, and count the rejections."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._design.hypothesis import Hypothesis
from .._design.terms import term_hypotheses
from .._engine.cells import Cells
from .._engine.moments import observe
from .._engine.pvalues import chi_square_tail, f_tail
from .._engine.runner import Resampling
from .._engine.statistics import ATS, Statistic
from .._formula.model import Term, term_label
from .._inference.analysis import Analysis
from .._inference.table import refuse_untestable, resampled_p_values, statistics_of
from ._population import Population

ASYMPTOTIC = "asymptotic"


class _Entry(NamedTuple):
    term: str
    name: str
    hypothesis: Hypothesis
    statistic: Statistic


@dataclass(frozen=True, eq=False)
class Trials:
    """Data set `k` depends on the seed and `k` alone, so any worker may take any of them."""

    population: Population
    terms: tuple[Term, ...]
    schemes: tuple[str, ...]
    resampling: Resampling
    alpha: float

    def tests(self) -> list[tuple[str, str, str, bool]]:
        """The term, statistic and scheme of each count, and whether the null hypothesis holds."""
        population, entries = self.population, self._entries()
        cells, block = population.cells, observe(population.cells)
        analysis = Analysis(
            population.layout, cells, self.resampling, self.alpha, population.univariate
        )
        null = {}
        for entry in entries:
            if entry.name != "WTS":
                refuse_untestable(analysis, entry.term, entry.hypothesis, block)
                noise = 1e-20 + (cells.rounding**2).max() / (cells.standard_errors**2).mean()
                null[entry.term] = bool(entry.statistic(block)[0] <= noise)
        return [
            (entry.term, entry.name, scheme, null[entry.term])
            for scheme in (ASYMPTOTIC, *self.schemes)
            for entry in entries
            if _served(entry.name, scheme)
        ]

    def rejections(self, start: int, stop: int) -> tuple[Ints, int]:
        """Among these data sets: each test's rejections, and how many had no variance in a cell."""
        population, entries = self.population, self._entries()
        served = [_served(e.name, s) for s in (ASYMPTOTIC, *self.schemes) for e in entries]
        counts, degenerate = np.zeros(len(served), dtype=np.intp), 0
        varying = population.cells.standard_errors > 0
        for index in range(start, stop):
            stream = np.random.SeedSequence(self.resampling.seed, spawn_key=(index,))
            data_seed, resampling_seed = stream.generate_state(2, np.uint64).tolist()
            cells = Cells.of_values(population.values(data_seed), population.counts)
            degenerate += not cells.standard_errors[varying].all()
            counts += self._p_values(entries, cells, resampling_seed) <= self.alpha
        return counts[served], degenerate

    def _entries(self) -> list[_Entry]:
        population = self.population
        return [
            _Entry(term_label(term), name, hypothesis, statistic)
            for term, hypothesis in zip(self.terms, term_hypotheses(population.layout, self.terms))
            for name, statistic in statistics_of(
                hypothesis, population.cells, univariate=population.univariate
            ).items()
        ]

    def _p_values(self, entries: list[_Entry], cells: Cells, seed: int) -> Floats:
        block, statistics = observe(cells), [entry.statistic for entry in entries]
        observed = [statistic(block) for statistic in statistics]
        asymptotic = np.full(len(entries), np.nan)
        for i, (_, name, hypothesis, statistic) in enumerate(entries):
            if name == "WTS":
                df = np.array(hypothesis.rank * cells.means.shape[2], dtype=float)
                asymptotic[i] = chi_square_tail(observed[i][0], df)
            elif isinstance(statistic, ATS) and observed[i][0] > 0:
                df1, df2 = np.array(statistic.degrees_of_freedom(block))
                asymptotic[i] = f_tail(observed[i][0], df1, df2)
        resampled = [
            resampled_p_values(
                replace(self.resampling, scheme=scheme, seed=seed), cells, statistics, observed
            )
            for scheme in self.schemes
        ]
        return np.concatenate([asymptotic, *resampled])


def _served(statistic: str, scheme: str) -> bool:
    if scheme == "permutation":
        return statistic == "WTS"
    return scheme != ASYMPTOTIC or statistic != "MATS"
