"""The level, coverage and power of missing="mmrm": python -m validation.mmrm

Each setting is a two-arm trial with a baseline, whose arms do not differ unless it is for power.
The run is saved setting by setting, and the command prints its summary when all are there.
"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, fdtrc, logit

from manova_rm import DataError, Design
from manova_rm._data.account import Account
from manova_rm._data.read import Sample
from manova_rm._design.covariates import Covariate
from manova_rm._design.terms import term_hypotheses
from manova_rm._formula.model import SlopeTerm
from manova_rm._inference.analysis import Resampled
from manova_rm._inference.choice import choose_tests
from manova_rm._inference.estimation.analyse import analyse
from manova_rm._inference.problems import Problem, term_problems
from manova_rm._inference.request import read_request
from manova_rm._inference.table import Job, run_jobs
from manova_rm.errors import quietly

from .store import DATA, resume

OUTPUT = DATA / "mmrm_study.csv"
ALPHA, DATASETS, RESAMPLES = 0.05, 1_000, 199
CHECKED = 10  # the first data sets, whose mean result is stored so that a test can repeat it
_ACCOUNT = Account("simulated", pd.DataFrame(columns=["subject", "row", "reason"]))
_ERRORS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t3": lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3),
    "chi2_3": lambda rng, shape: (rng.chisquare(3, shape) - 3) / np.sqrt(6),
}


@dataclass(frozen=True)
class Trial:
    """The model is `A * T + baseline * T`, and `+ site` if there are several.

    The errors' SD grows from 1 to 1.5 over the visits, and is `sd` times that in the first arm.
    `truth`: the correlations are "ar1" (0.7), "exchangeable" (0.5), "mixed" (0.3 + 0.7 · 0.5^lag),
    or "by arm" (exchangeable, with 0.8 in the first arm and 0.2 in the second).
    `gaps`: "dropout" after high scores, of about 40% of the first arm and 20% of the second; or
    "scattered", where each score after the first is missing with the chance `chance`.
    `sites`: the k-th has a share of the subjects that is proportional to 1 / k.
    `slope` of the baseline: 0.6 at each visit, or falling from 1 to 0.2 but fitted as "shared".
    `shift`: the arms' difference grows evenly from 0 at the first visit to this.
    """

    part: str
    first: int
    second: int
    visits: int = 4
    gaps: str = "dropout"
    chance: float = 0.0
    sites: int = 1
    sd: float = 1.0
    errors: str = "normal"
    truth: str = "mixed"
    fitted: str = "unstructured"  # a covariance, or "ml" for missing="ml"
    slope: str = "each"
    shift: float = 0.0
    outcomes: int = 1

    @property
    def seed(self) -> int:
        return zlib.crc32(repr(self).encode())

    @cached_property
    def layout(self):
        levels = {"A": 2, "T": self.visits}
        layout = Design.from_levels("A * T", levels, self.outcomes, within=["T"])._layout
        slopes = [SlopeTerm("baseline", ("baseline",), ())]
        if self.slope == "each":
            slopes.append(SlopeTerm("T:baseline", ("baseline",), ("T",)))
        if self.sites > 1:
            slopes.append(SlopeTerm("site", ("site",), ()))
        order = layout.model.labels + tuple(term.label for term in slopes)
        return replace(layout, model=replace(layout.model, slopes=tuple(slopes), order=order))

    @cached_property
    def hypotheses(self) -> dict:
        found = dict(zip(self.layout.model.labels, term_hypotheses(self.layout)))
        return {label: found[label] for label in ("A", "A:T")}

    @cached_property
    def _roots(self) -> list[np.ndarray]:
        lags = np.abs(np.subtract.outer(*[np.arange(self.visits)] * 2))
        correlations = {
            "ar1": [0.7**lags] * 2,
            "exchangeable": [0.5 ** (lags > 0)] * 2,
            "mixed": [0.3 + 0.7 * 0.5**lags] * 2,
            "by arm": [0.8 ** (lags > 0), 0.2 ** (lags > 0)],
        }[self.truth]
        spread = np.linspace(1, 1.5, self.visits)[:, None]
        return [sd * spread * np.linalg.cholesky(r) for sd, r in zip((self.sd, 1), correlations)]

    def sample(self, rng: np.random.Generator) -> Sample:
        counts, t = np.array([self.first, self.second]), self.visits
        draws = (_ERRORS[self.errors](rng, (self.outcomes, t, n)) for n in counts)
        values = np.dstack([root @ own for root, own in zip(self._roots, draws)]).swapaxes(0, 1)
        baseline = rng.standard_normal(counts.sum())
        baseline -= baseline.mean()  # the means are adjusted to the sample's own
        slopes = np.linspace(1, 0.2, t) if self.slope == "shared" else np.full(t, 0.6)
        values += np.outer(slopes, baseline)[:, None]
        first_arm = np.arange(counts.sum()) < self.first
        lost = np.zeros((t - 1, counts.sum()), dtype=bool)
        if self.gaps == "scattered":
            lost = rng.random(lost.shape) < self.chance
        elif self.gaps == "dropout":
            hazard = 1 - np.where(first_arm, 0.67, 0.85) ** (1 / (t - 1))
            earlier = values[:-1, 0] / np.where(first_arm, 1.4 * self.sd, 1.4)
            lost = np.logical_or.accumulate(rng.random(lost.shape) < expit(logit(hazard) + earlier))
        values[1:] = np.where(lost[:, None], np.nan, values[1:])
        values += np.outer(np.linspace(0, self.shift, t), first_arm)[:, None]
        covariates = [Covariate("baseline", baseline)]
        if self.sites > 1:
            shares = 1 / np.arange(1, self.sites + 1)
            drawn = rng.choice(self.sites, counts.sum(), p=shares / shares.sum())
            levels, codes = np.unique(drawn, return_inverse=True)
            covariates.append(Covariate("site", codes.astype(float), tuple(levels.tolist())))
        return Sample(self.layout, values, counts, _ACCOUNT, tuple(covariates))


def settings() -> list[Trial]:
    scattered = {"gaps": "scattered", "chance": 0.1}
    small, equal = partial(Trial, "Groups of 6 to 12"), partial(Trial, "Groups of 15 to 200")
    found = [small(n, n, t) for n, t in ((6, 3), (8, 4), (10, 3), (12, 6))]
    found += [small(n, n, t, **scattered) for n, t in ((6, 3), (10, 4))]
    found += [small(6, 12, 3, sd=2), small(10, 10, 4, gaps="none", errors="t3")]
    found += [equal(n, n, t) for n, t in ((15, 3), (15, 4), (15, 6), (30, 4), (50, 6), (200, 4))]
    found += [equal(n, n, t, **scattered) for n, t in ((15, 4), (15, 6), (40, 5))]
    found += [equal(15, 15, errors="t3"), equal(50, 50, errors="t3")]
    found += [equal(n, n, outcomes=d) for n, d in ((20, 2), (50, 3))]
    long = partial(Trial, "8 to 12 visits")
    found += [long(25, 25, 8), long(30, 30, 8, **scattered), long(50, 50, 12)]
    heavy = partial(Trial, "20% of scores missing", gaps="scattered", chance=0.2)
    found += [heavy(15, 15, 4), heavy(15, 15, 6), heavy(30, 30, 6)]
    sites = partial(Trial, "5 to 20 uneven sites")
    found += [sites(n, n, sites=k) for n, k in ((15, 5), (30, 10), (40, 20), (100, 20))]
    found += [
        sites(30, 60, 3, sites=10, sd=2),
        sites(50, 50, 3, sites=10, errors="t3", **scattered),
    ]
    unequal = partial(Trial, "Unequal variances")
    found += [unequal(n, m, sd=2) for n, m in ((15, 30), (15, 60), (40, 80), (100, 200))]
    found += [unequal(15, 30, sd=0.5), unequal(20, 20, sd=3), unequal(20, 40, 3, sd=2, errors="t3")]
    found += [unequal(20, 40, 5, sd=2, **scattered), unequal(15, 30, 3, gaps="none", sd=2)]
    skewed = partial(Trial, "Skewed errors", errors="chi2_3")
    found += [skewed(15, 15), skewed(50, 50), skewed(20, 40, sd=2)]
    for fitted, other in (("ar1", "exchangeable"), ("exchangeable", "ar1")):
        right = partial(Trial, "Simpler covariance, right", truth=fitted, fitted=fitted)
        found += [right(6, 6, 6), right(15, 15, 12), right(30, 60, sd=2)]
        wrong = partial(Trial, "Simpler covariance, wrong", truth=other, fitted=fitted)
        found += [wrong(15, 15, 6, **scattered), wrong(20, 20, 6), wrong(200, 200, 6)]
    by_arm = partial(Trial, "Correlations differ by arm", truth="by arm")
    found += [by_arm(30, 30), by_arm(200, 200), by_arm(100, 100, **scattered)]
    found += [Trial('The same by "ml"', 200, 200, truth="by arm", fitted="ml")]
    found += [Trial("Shared slope, wrong", 200, 200, slope="shared")]
    power = partial(Trial, "Power")
    return [*found, power(15, 15, shift=1.6), power(50, 50, sites=10, shift=0.8)]


def _printed(trial: Trial, analysis: Resampled) -> Iterator[tuple[str, str, float]]:
    """The p-values of the printed table: of the arm, its change, and a covariate without effect."""
    problems = [Problem.about_means(k, analysis, h) for k, h in trial.hypotheses.items()]
    if trial.slope == "each" and not trial.shift:
        problems += term_problems(analysis, ["site" if trial.sites > 1 else "T:baseline"])
    jobs = [Job.of(problem, choose_tests(analysis, problem).reported) for problem in problems]
    for job, (_, p) in zip(jobs, run_jobs(analysis, jobs)):
        yield "test", job.problem.label, p


def _measured(trial: Trial, analysis: Resampled) -> Iterator[tuple[str, str, float]]:
    """An interval misses the truth exactly when the p-value for that truth is under `ALPHA`."""
    yield from _printed(trial, analysis)
    t = trial.visits
    last = np.kron([[1, 0], [1, -1]], np.eye(t)[-1])
    values, errors, df = (x[:, 0] for x in analysis.estimates(last.reshape(2, 2, t)))
    for term, error, *rest in zip(("mean", "difference"), values - trial.shift, errors, df):
        yield "interval", term, fdtrc(1, rest[1], (error / rest[0]) ** 2)
        yield "bias", term, error / 1.5
    if trial.shift:
        yield "test", "difference", fdtrc(1, df[1], (values[1] / errors[1]) ** 2)
    if trial.fitted != "ml":
        fit = analysis.estimation.models.fits[0]
        changes = np.kron([[1, -1]], (np.eye(t) - 1 / t)[:-1])
        averaged = np.kron([[1, -1]], np.ones(t))
        for term, rows in (("A", averaged), ("A:T", changes), ("difference", last[1:])):
            f, df2 = fit.f_test(np.pad(rows, [(0, 0), (0, len(fit.coefficients) - 2 * t)]))
            yield "model-based test", term, fdtrc(len(rows), df2, f)


def simulate(trial: Trial, datasets: int = DATASETS) -> pd.DataFrame:
    """Rejections and misses in percent of the `analysed` data sets; bias in SDs of the errors."""
    records, first = defaultdict(list), {}
    function = "RM" if trial.outcomes == 1 else "MANOVA"
    options = {"estimation": "mmrm", "covariance": trial.fitted}
    for index in range(datasets):
        rng = np.random.default_rng([trial.seed, index])
        sample = trial.sample(rng)
        request = read_request(function, None, "rademacher", RESAMPLES, ALPHA, rng, 1, False)
        request = replace(request, **({"estimation": "ml"} if trial.fitted == "ml" else options))
        with suppress(DataError), quietly():
            for measure, term, value in list(_measured(trial, analyse(sample, request))):
                records[measure, term].append(value)
        if index + 1 == min(CHECKED, datasets):
            first = {name: np.mean(values) for name, values in records.items()}
    rows = [
        (*name, len(x), np.mean(x) if name[0] == "bias" else 100 * np.mean(np.less_equal(x, ALPHA)))
        for name, x in records.items()
    ]
    table = pd.DataFrame(rows, columns=["measure", "term", "analysed", "value"]).round(3)
    table["check"] = np.round([first[name] for name in records], 6)
    described = {"setting": trial.seed, **asdict(trial), "datasets": datasets}
    return pd.DataFrame(described | {"resamples": RESAMPLES}, index=table.index).join(table)


def summary(study: pd.DataFrame) -> str:
    """A Markdown table: each part's range over its settings and terms, and its largest bias."""

    def span(values: pd.Series, decimals: int = 1) -> str:
        ends = dict.fromkeys(f"{x:z.{decimals}f}" for x in (values.min(), values.max()))
        return "–".join(ends) if len(values) else ""

    lines = [
        "| Trials | Settings | Refused | Arm | Arm, model-based | Covariate | Coverage | Bias |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for part, own in study.groupby("part", sort=False):
        value = own.set_index(["measure", "term"])["value"].sort_index()
        tests = own[own["term"].isin(["A", "A:T"])]
        cells = [
            part,
            str(own["setting"].nunique()),
            span(100 - 100 * own["analysed"] / own["datasets"]),
            span(tests.loc[tests["measure"] == "test", "value"]),
            span(tests.loc[tests["measure"] == "model-based test", "value"]),
            span(own.loc[own["term"].isin(["site", "T:baseline"]), "value"]),
            span(100 - value["interval"]),
            f"{value['bias'].abs().max():.2f}",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=OUTPUT)
    parser.add_argument("--datasets", type=int, default=DATASETS)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    tasks = {(trial.seed,): partial(simulate, trial, options.datasets) for trial in settings()}
    study = resume(options.output, ["setting"], tasks, options.datasets, RESAMPLES, options.jobs)
    print(summary(study))


if __name__ == "__main__":
    # Imported by name, because a class of __main__ with cached properties cannot go to a worker.
    from validation import mmrm

    mmrm.main()
