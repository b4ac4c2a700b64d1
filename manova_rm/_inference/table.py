"""The tests of a list of hypotheses: the one to report for each, and the table of all."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._engine.moments import Block, observe
from .._engine.resampling.pvalues import critical_value, from_counts, p_values
from .._engine.resampling.registry import SIGNS
from .._engine.resampling.runner import Resampling
from .._engine.resampling.signs import FlippedATS
from .._engine.statistics.combined import Combined, calibrated
from .._engine.statistics.leave_two_out import U
from .._engine.statistics.quadratic import ATS, CMATS, MATS, SMATS, WTS, Statistic, TermStatistic
from ..errors import DataError
from .analysis import Resampled
from .choice import Method, choose_alike, choose_tests
from .problems import Problem, lacks_variance, no_variance_message, refuse_constant_outcome
from .tests import Tests, Used

# A test that is not printed waits until `table` is read, if a replicate of it takes more floats
# than this. A smaller one costs less than drawing the replicates a second time would.
_DEFERRED_FROM_FLOATS = 2**15
_COLUMN_ORDER = (WTS, MATS, ATS, U, CMATS, SMATS, Combined)
# A term that is not significant gets a note if the combined test is, at this share of alpha.
_CLEARLY = 1 / 50


class Job(NamedTuple):
    """One test of one problem, ready to run."""

    problem: Problem
    method: Method
    statistic: TermStatistic
    replicated: Statistic  # what is computed on each replicate

    @classmethod
    def of(cls, problem: Problem, method: Method, progress: bool | None = None) -> "Job":
        hypothesis, cells = problem.hypothesis, problem.cells
        statistic = method.statistic.of(hypothesis, cells, problem.components, progress)
        # Under random signs the residuals depend on the term, so the ATS has no shared moments.
        flipped = method == (ATS, SIGNS)
        replicated = FlippedATS(hypothesis, cells, problem.components) if flipped else statistic
        return cls(problem, method, statistic, replicated)

    @property
    def run(self) -> tuple[int, str | None]:
        """Jobs with the same one share their replicates."""
        return id(self.problem.cells), self.method.scheme


class Observations:
    """The observed block of each problem, shared by those with the same cells and components."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[int, int], Block] = {}

    def __getitem__(self, problem: Problem) -> Block:
        if (key := (id(problem.cells), id(problem.components))) not in self._blocks:
            self._blocks[key] = observe(problem.cells, problem.components)
        return self._blocks[key]


def run_jobs(analysis: Resampled, jobs: Sequence[Job]) -> list[tuple[float, float]]:
    """Each job's statistic and resampling p-value."""
    blocks, found = Observations(), np.full((len(jobs), 2), np.nan)
    # Several schemes may resample one statistic, whose observed value is computed once.
    keys = [
        (id(job.problem.hypothesis), id(job.problem.components), job.method.statistic)
        for job in jobs
    ]
    distinct = {
        key: job.statistic(blocks[job.problem]) for key, job in dict(zip(keys, jobs)).items()
    }
    values = [distinct[key] for key in keys]
    found[:, 0] = [value.flat[0] for value in values]
    for scheme, members in _runs(jobs):
        resampling, cells = analysis.using(scheme), jobs[members[0]].problem.cells
        counted = [i for i in members if not isinstance(jobs[i].statistic, Combined)]
        statistics = [jobs[i].replicated for i in counted]
        counts = resampling.exceedances(cells, statistics, [values[i] for i in counted])
        found[counted, 1] = from_counts(np.array(counts, dtype=np.intp), resampling.n_resamples)
        for i in set(members).difference(counted):  # these need all their replicates at once
            replicates, found[i, 0] = null_distribution(analysis, jobs[i])
            found[i, 1] = p_values(found[i, 0], replicates)
    return [(value, p) for value, p in found.tolist()]


def null_distribution(analysis: Resampled, job: Job) -> tuple[Floats, float]:
    """A resampled test's replicates, and its observed value."""
    (problem, method, statistic, replicated) = job
    assert method.scheme is not None
    observed = statistic(observe(problem.cells, problem.components))
    replicates = analysis.using(method.scheme).replicates(problem.cells, replicated, len(observed))
    if not isinstance(statistic, Combined):
        return replicates, float(observed[0])
    values = calibrated(np.hstack([observed, replicates]))
    return values[1:], float(values[0])


def _runs(jobs: Sequence[Job]) -> list[tuple[str, list[int]]]:
    runs: dict[tuple[int, str | None], list[int]] = {}
    for index, job in enumerate(jobs):
        runs.setdefault(job.run, []).append(index)
    return [(scheme, members) for (_, scheme), members in runs.items() if scheme is not None]


class ResampledTests(Tests):
    """Runs the tests to report at once, and raises now whatever the others would raise."""

    analysis: Resampled

    def __init__(
        self, analysis: Resampled, problems: Sequence[Problem], *, alike: bool = False
    ) -> None:
        """With `alike`, all rows report the same statistic."""
        self.analysis, self.problems = analysis, tuple(problems)
        self.labels = [problem.label for problem in problems]
        for problem in problems:
            refuse_constant_outcome(analysis, problem)
        testable = [not lacks_variance(problem) for problem in problems]
        self.untested = [label for label, tested in zip(self.labels, testable) if not tested]
        if not any(testable):
            raise DataError(no_variance_message(self.untested) + " Analyse the measured values.")
        self.choices = (
            choose_alike(analysis, problems)
            if alike
            else [choose_tests(analysis, problem) for problem in problems]
        )
        wanted = [
            (row, method)
            for row, (problem, choice) in enumerate(zip(problems, self.choices))
            for method in (choice.reported, *choice.others)
            if testable[row] and method.statistic.exists(problem.hypothesis, problem.cells)
        ]
        shown = {key for key in wanted if key[1] == self.choices[key[0]].reported}
        jobs = {
            (row, method): Job.of(problems[row], method, analysis.resampling.progress)
            for row, method in wanted
            if (row, method) in shown or method.statistic is not U  # to make one is to compute it
        }
        self._descriptions = {key[0]: jobs[key].statistic.description for key in shown}
        runs = {jobs[key].run for key in shown}
        now = {
            key: job
            for key, job in jobs.items()
            if key in shown or (job.run in runs and job.statistic.footprint < _DEFERRED_FROM_FLOATS)
        }
        self._waiting = [key for key in wanted if key not in now]
        later = [job for key, job in jobs.items() if key not in now]
        for scheme, members in _runs(later):
            cells = later[members[0]].problem.cells
            analysis.using(scheme).check(cells, [later[i].replicated for i in members])
        self._results = dict(zip(now, run_jobs(analysis, list(now.values()))))

    @cached_property
    def remarks(self) -> list[str]:
        """Advice on the reported tests. It is worked out when it is printed."""
        found = [choice.remark for choice in self.choices]
        found += map(self._overlooked, range(len(self.problems)))
        return list(dict.fromkeys(filter(None, found)))

    def _overlooked(self, row: int) -> str | None:
        """Why a term is not significant, if the combined test clearly would be."""
        analysis, problem, method = self.analysis, self.problems[row], self.choices[row].reported
        _, p = self._results.get((row, method), (np.nan, np.nan))
        alone = problem.components[0].size == 1 or analysis.estimation.statistic  # none to combine
        if not p > analysis.alpha or method.statistic in (Combined, SMATS) or alone:
            return None
        with suppress(DataError):  # too large to compute
            job = Job.of(problem, Method(Combined, analysis.bootstrap.scheme))
            assert isinstance(job.statistic, Combined)
            if job.statistic.footprint >= _DEFERRED_FROM_FLOATS:
                return None
            guesses = job.statistic.rough_p(observe(problem.cells, problem.components))
            if min(guesses) > (level := analysis.alpha * _CLEARLY) or analysis.rough_outcomes.any():
                return None
            if run_jobs(analysis, [job])[0][1] > level:
                return None
            why = "runs against the correlations between the measurements"
            if guesses[0] <= level and problem.components.shape[2] > 1:
                why = "lies in one outcome, which by_outcome() shows"
            return (
                f"{problem.label} is not significant by the {method.statistic.name}, which is best "
                f"at effects that all measurements share. Here the difference {why}, and "
                f'statistic="combined" would give p <= {level:.2g}. Choose a test before you see '
                "the data; if you add this one now, report both."
            )
        return None

    @property
    def methods(self) -> dict[Used, list[str]]:
        found: dict[Used, list[str]] = {}
        for row, (label, choice) in enumerate(zip(self.labels, self.choices)):
            if label not in self.untested:
                kind, scheme = choice.reported
                used = Used(kind, str(scheme), self._descriptions.get(row, kind.full_name))
                found.setdefault(used, []).append(label)
        return found

    @property
    def resampling(self) -> Resampling:
        return self.analysis.resampling

    @property
    def sign_limits(self) -> dict[str, int]:
        sizes = {
            problem.label: sum(problem.counts)
            for problem, choice in zip(self.problems, self.choices)
            if choice.reported.scheme == SIGNS and problem.label not in self.untested
        }
        most = np.log2(2 * (self.analysis.resampling.n_resamples + 1))
        return {label: n for label, n in sizes.items() if n < most}

    def margin(self, label: str, estimate: float, error: float) -> float:
        method = self.choices[self.labels.index(label)].reported
        if not method.statistic.quadratic:
            return np.nan
        replicates, value = self.null_distribution(label, method)
        own_error = abs(estimate) / np.sqrt(value) if value > 1e-12 else error
        return float(np.sqrt(critical_value(replicates, self.analysis.alpha)) * own_error)

    @cached_property
    def reported(self) -> pd.DataFrame:
        """`statistic, value, df, p`, by term."""
        methods = [choice.reported for choice in self.choices]
        values, p = zip(*(self._results.get(key, (np.nan, np.nan)) for key in enumerate(methods)))
        names = [method.statistic.name for method in methods]
        return self._frame({"statistic": names, "value": values, "df": self._df, "p": p})

    @cached_property
    def table(self) -> pd.DataFrame:
        """`df`, then the columns of each statistic, by term."""
        waiting = [
            Job.of(self.problems[row], method, self.analysis.resampling.progress)
            for row, method in self._waiting
        ]
        results = self._results | dict(zip(self._waiting, run_jobs(self.analysis, waiting)))
        used = {m.statistic for choice in self.choices for m in (choice.reported, *choice.others)}
        names = [name for kind in _COLUMN_ORDER if kind in used for name in kind.columns]
        columns, blocks = (
            {name: np.full(len(self.labels), np.nan) for name in names},
            Observations(),
        )
        for (row, (kind, _)), (value, p) in results.items():
            problem = self.problems[row]
            approximate = kind.approximation(problem.hypothesis, blocks[problem], value)
            for name, number in {kind.name: value, f"p_{kind.name}": p, **approximate}.items():
                columns[name][row] = number
        return self._frame({"df": self._df, **columns})

    @property
    def with_p(self) -> pd.DataFrame:
        """`table` with the reported p-value. Statistics that were added later stand after it."""
        later = [name for kind in (CMATS, SMATS, Combined) for name in kind.columns]
        table = self.table.copy()
        table.insert(len(table.columns.difference(later)), "p", self.reported["p"])
        return table

    def problem(self, term: object) -> Problem:
        """The problem of the term that a user names, for a follow-up."""
        label = self.analysis.layout.model.find_row(term)
        if label in self.untested:
            raise DataError(no_variance_message([label]) + " Choose another term.")
        return self.problems[self.labels.index(label)]

    def resampled(self, label: str) -> dict[str, Method]:
        """A row's resampled tests by the names of their statistics, the reported one first."""
        row = self.labels.index(label)
        choice = self.choices[row]
        return {
            method.statistic.name: method
            for method in (choice.reported, *choice.others)
            if method.scheme and ((row, method) in self._results or (row, method) in self._waiting)
        }

    def null_distribution(self, label: str, method: Method) -> tuple[Floats, float]:
        """A resampled test's replicates, and its observed value."""
        job = Job.of(
            self.problems[self.labels.index(label)], method, self.analysis.resampling.progress
        )
        return null_distribution(self.analysis, job)

    @property
    def _df(self) -> list[int]:
        return [problem.df for problem in self.problems]

    def _frame(self, columns: dict[str, object]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index(self.labels, name="term"))
