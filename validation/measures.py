"""What is recorded of each simulated data set. It goes through the same steps as a fit."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from manova_rm import DataError, ManovaWarning
from manova_rm._data.read import Sample
from manova_rm._design.contrasts.families import contrast_family
from manova_rm._design.terms import term_hypotheses
from manova_rm._engine.resampling.registry import PARAMETRIC, SIGNS
from manova_rm._engine.statistics.leave_two_out import U
from manova_rm._engine.statistics.quadratic import MATS
from manova_rm._inference.analysis import Resampled
from manova_rm._inference.choice import Method, choose_tests
from manova_rm._inference.estimation.analyse import analyse
from manova_rm._inference.followups.family import FamilyTest
from manova_rm._inference.followups.outcomes import step_down
from manova_rm._inference.followups.resampled import family_tests
from manova_rm._inference.followups.slopes import cell_slopes
from manova_rm._inference.problems import (
    Problem,
    lacks_variance,
    refuse_constant_outcome,
    term_problems,
)
from manova_rm._inference.request import read_request
from manova_rm._inference.skew import strong_skew
from manova_rm._inference.table import Job, run_jobs

from .settings import Setting

ALPHA = 0.05
# The measure, the term, the method, and whether it rejected or missed (or a share of intervals).
Record = tuple[str, str, str, float]
Measure = Callable[[Setting, Sample, Resampled], Iterator[Record]]


def _problems(setting: Setting, analysis: Resampled) -> list[Problem]:
    """As `term_problems`, without building the same hypotheses for each data set."""
    terms, hypotheses = _terms(setting)
    slopes = [term for term in terms if term not in hypotheses]
    return [
        *(Problem.about_means(term, analysis, h) for term, h in hypotheses.items()),
        *(term_problems(analysis, slopes) if slopes else ()),
    ]


@cache
def _terms(setting: Setting) -> tuple[list[str], dict]:
    terms, model = [setting.effect] if setting.shift else setting.null_terms, setting.layout.model
    hypotheses = zip(model.labels, term_hypotheses(setting.layout))
    return terms, {label: hypothesis for label, hypothesis in hypotheses if label in terms}


def _rejections(
    measure: str, setting: Setting, analysis: Resampled, methods: Sequence[Method] = ()
) -> Iterator[Record]:
    jobs = []
    for problem in _problems(setting, analysis):
        refuse_constant_outcome(analysis, problem)
        if not lacks_variance(problem):
            choice = choose_tests(analysis, problem)
            jobs += [Job.of(problem, method) for method in methods or [choice.reported]]
    for job, (_, p) in zip(jobs, run_jobs(analysis, jobs)):
        method = f"{job.method.statistic.name} {job.method.scheme}"
        yield measure, job.problem.label, method, p <= ALPHA


def reported(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    """The test that a default fit prints."""
    yield from _rejections("test", setting, analysis)


def skew_warning(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    yield "skew warning", "", "", strong_skew(analysis) is not None


def both_statistics(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    yield from _rejections("test", setting, analysis, [Method(MATS, PARAMETRIC), Method(U, SIGNS)])


def mats(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    yield from _rejections("MATS", setting, analysis, [Method(MATS, PARAMETRIC)])


def complete_subjects(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    """The reported test with missing="drop"."""
    if (setting.gaps == "dropout" and not setting.covariates) or setting.shift:
        kept = np.flatnonzero(np.isfinite(sample.values).all(axis=(0, 1)))
        counts = np.bincount(np.arange(len(sample.counts)).repeat(sample.counts)[kept])
        rest = replace(sample, values=sample.values[..., kept], counts=counts)
        completers = analyse(rest, analysis.request)
        yield from _rejections("test, drop", setting, completers)


@cache
def _families(setting: Setting) -> list:
    """All pairs of groups at each time, and all pairs of times, where they do not differ."""
    layout, found = setting.layout, []
    if setting.between and setting.effect != "A":
        by = "T" if setting.within else None
        found.append(("A by T" if by else "A", contrast_family(layout, "A", "tukey", by, None)))
    if setting.within and setting.effect != "T" and not (setting.gaps or setting.covariates):
        found.append(("T", contrast_family(layout, "T", "tukey", None, None)))
    return found


def pairs(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    """A family's intervals miss a true 0 exactly when one of its p-values rejects."""
    for label, family in _families(setting):
        p = family_tests(
            analysis, family, FamilyTest("max"), list(range(setting.outcomes))
        ).p_adjusted
        yield "posthoc", label, "", p.min() <= ALPHA


def outcomes(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    if setting.outcomes > 1:
        problem = _problems(setting, analysis)[-1]
        refuse_constant_outcome(analysis, problem)
        _, _, p = step_down(analysis, problem)
        yield "by_outcome", problem.label, "", p.min() <= ALPHA


def intervals(setting: Setting, sample: Sample, analysis: Resampled) -> Iterator[Record]:
    """Pointwise: of each group's mean at the last visit, and of its slope on x1 there."""
    a, t, _ = setting.layout.shape
    means = analysis.estimates(np.eye(a)[..., None] * np.eye(t)[-1])
    missed = np.abs(means.values - setting.means[:, -1:]) > means.margins(ALPHA)
    yield "means", "", "", missed.mean()
    if setting.covariates and setting.slopes != "ignored":
        groups, slopes = cell_slopes(analysis, analysis.slopes[0])
        truth = setting.true_slopes[groups].repeat(t)[:, None]
        yield (
            "slopes",
            "x1",
            "",
            (np.abs(slopes.values - truth) > slopes.margins(ALPHA))[t - 1 :: t].mean(),
        )


def simulate(
    part: str, setting: Setting, measures: Sequence[Measure], datasets: int, resamples: int
) -> pd.DataFrame:
    """Rates in percent, among the data sets that were `analysed` and not refused."""
    records: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for index in range(datasets):
        rng = np.random.default_rng([setting.seed, index])
        sample = setting.sample(rng)
        request = read_request(
            setting.function, None, "rademacher", resamples, ALPHA, rng, 1, False
        )
        ranks = setting.estimation == "ranks"
        request = request.on_ranks() if ranks else replace(request, estimation=setting.estimation)
        with suppress(DataError), warnings.catch_warnings(action="ignore", category=ManovaWarning):
            analysis = analyse(sample, request)
            for measure in measures:
                with suppress(DataError):
                    for *name, value in list(measure(setting, sample, analysis)):
                        records[tuple(name)].append(value)
    rows = [
        (*name, len(values), round(100 * np.mean(values), 3)) for name, values in records.items()
    ] or [("all refused", "", "", 0, np.nan)]  # or a resumed study would try the setting again
    table = pd.DataFrame(rows, columns=["measure", "term", "method", "analysed", "rate"])
    described = {"part": part, **setting.described(), "datasets": datasets, "resamples": resamples}
    return pd.DataFrame(described, index=table.index).join(table)
