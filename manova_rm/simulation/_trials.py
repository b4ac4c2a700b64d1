"""Draw data sets, test them, and count the rejections."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._data.account import Account
from .._data.read import Sample
from .._design.hypothesis import Hypothesis
from .._design.terms import term_hypotheses
from .._engine.moments import observe
from .._engine.statistics.quadratic import ATS
from .._formula.model import Term, term_label
from .._inference.analysis import Resampled
from .._inference.choice import Method, choose_tests
from .._inference.estimation.analyse import analyse, analyse_summary
from .._inference.problems import (
    Problem,
    lacks_variance,
    no_variance_message,
    refuse_constant_outcome,
)
from .._inference.request import Request
from .._inference.table import Job, Observations, run_jobs
from ..errors import DataError
from ._population import Population

ASYMPTOTIC = "asymptotic"
_HUGE_SAMPLE = 2**22  # influences, over all subjects and cells
_CHANCE_ATS = 15  # for each outcome; a true null hypothesis passes it once in 10,000 times


class Trial(NamedTuple):
    """One test of one term, whose rejections are counted."""

    term: str
    hypothesis: Hypothesis
    method: Method
    reported: bool  # a fit with the same `resampling=` would print this test


@dataclass(frozen=True, eq=False)
class Trials:
    """Data set `k` depends on the seed and `k` alone, so any worker may take any of them."""

    population: Population
    terms: tuple[Term, ...]
    requests: tuple[Request, ...]  # one for each scheme; they differ in nothing else

    @cached_property
    def trials(self) -> list[Trial]:
        """Term by term: the large-sample tests, then what a fit would run under each request."""
        layout, found = self.population.layout, []
        analyses = [self._analysis(0, request) for request in self.requests]
        for term, hypothesis in zip(self.terms, term_hypotheses(layout, self.terms)):
            problem = Problem.about_means(term_label(term), analyses[0], hypothesis)
            choices = [choose_tests(analysis, problem) for analysis in analyses]
            methods = [m for choice in choices for m in (*choice.others, choice.reported)]
            approximate = [
                Method(m.statistic, None)
                for m in methods
                if m.statistic.approximate_p and not (m.statistic is ATS and layout.shape[2] > 1)
            ]
            approximate.sort(key=lambda method: method.statistic.name, reverse=True)
            reported = {choice.reported for choice in choices}
            found += [
                Trial(term_label(term), hypothesis, method, method in reported)
                for method in dict.fromkeys(approximate + methods)
                if method.statistic.exists(problem.hypothesis, problem.cells)
            ]
        return found

    def tests(self) -> list[tuple[str, str, str, bool, bool]]:
        """Each count's term, statistic and scheme, if its null holds, and if it is reported."""
        population, request, null = self.population, self.requests[0], {}
        layout, counts = population.layout, population.counts
        exact = analyse_summary(layout, population.means, population.covariances, counts, request)
        if request.ranks:  # relative effects have no closed form, so a huge sample stands in
            size = np.clip(_HUGE_SAMPLE // (len(counts) * population.means.size), 100, 20_000)
            huge = replace(self, population=replace(population, counts=np.full_like(counts, size)))
            exact = huge._analysis(0, request)
        for term, hypothesis in {trial.term: trial.hypothesis for trial in self.trials}.items():
            problem = Problem.about_means(term, exact, hypothesis)
            refuse_constant_outcome(exact, problem)
            if lacks_variance(problem):
                raise DataError(no_variance_message([term]) + " Leave it out of terms=.")
            cells, noise = problem.cells, _CHANCE_ATS * layout.shape[2]
            if not request.ranks:
                noise = 1e-20 + (cells.rounding**2).max() / (cells.standard_errors**2).mean()
            kind = ATS if request.ranks else population.procedure.statistic
            null[term] = bool(
                kind.of(problem.hypothesis, cells, cells.components)(observe(cells))[0] <= noise
            )
        return [
            (term, method.statistic.name, method.scheme or ASYMPTOTIC, null[term], reported)
            for term, _, method, reported in self.trials
        ]

    def rejections(self, start: int, stop: int) -> tuple[Ints, int]:
        """Among these data sets: each test's rejections, and how many had no variance in a cell."""
        counts, degenerate = np.zeros(len(self.trials), dtype=np.intp), 0
        varying, request = self.population.cells.standard_errors > 0, self.requests[0]
        for index in range(start, stop):
            analysis = self._analysis(index, request)
            degenerate += not analysis.observed.sds[varying].all()
            counts += self._p_values(analysis) <= request.alpha
        return counts, degenerate

    def _analysis(self, index: int, request: Request) -> Resampled:
        """Of data set `index`, made as a fit makes it."""
        population = self.population
        stream = np.random.SeedSequence(request.resampling.seed, spawn_key=(index,))
        data_seed, seed = stream.generate_state(2, np.uint64).tolist()
        sample = Sample(
            population.layout, population.values(data_seed), population.counts, Account("")
        )
        seeded = replace(request, resampling=replace(request.resampling, seed=seed))
        return analyse(sample, seeded, simulated=True)

    def _p_values(self, analysis: Resampled) -> Floats:
        jobs = [
            Job.of(Problem.about_means(trial.term, analysis, trial.hypothesis), trial.method)
            for trial in self.trials
        ]
        blocks, p_values = Observations(), []
        for (problem, (kind, scheme), _, _), (value, p) in zip(jobs, run_jobs(analysis, jobs)):
            if scheme is None:
                p = kind.approximation(problem.hypothesis, blocks[problem], value)[
                    str(kind.approximate_p)
                ]
            p_values.append(p)
        return np.array(p_values)
