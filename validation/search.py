"""Looks for the ordinary study that breaks the default tests. python -m validation.search

The studies are drawn at random, and factor A has no effect in any. A study with a suspect rate is
run again on more data sets, and then only those count.
"""

import argparse
import warnings
import zlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from manova_rm import DataError, Design, ManovaWarning
from manova_rm._data.account import Account
from manova_rm._data.read import Sample
from manova_rm._design.contrasts.families import contrast_family
from manova_rm._design.covariates import Covariate
from manova_rm._formula.model import SlopeTerm
from manova_rm._inference.choice import choose_tests
from manova_rm._inference.estimation.analyse import analyse
from manova_rm._inference.followups.family import FamilyTest
from manova_rm._inference.followups.outcomes import step_down
from manova_rm._inference.followups.resampled import family_tests
from manova_rm._inference.problems import lacks_variance, refuse_constant_outcome, term_problems
from manova_rm._inference.request import read_request
from manova_rm._inference.table import Job, run_jobs

from .store import DATA, resume
from .summary import markdown

STORED = DATA / "search_study.csv"
SEED = 4  # the rule was developed on seeds 1 to 3
STUDIES, DATASETS, AGAIN, RESAMPLES, SUSPECT = 300, 150, 600, 99, 8.5
ERRORS = ("normal", "lognormal", "rated", "yes/no", "counts", "zeros")


@dataclass(frozen=True)
class Study:
    """`spread` is "same" if all groups have one distribution, and only the times may differ.

    Otherwise B or the time raises the mean and with it the spread ("grows"), the first level of B
    has four times the SD ("row"), or that of A twice the SD ("first"). `shift` moves the first
    level of A, in SDs, for power; a negative one spreads all levels over that range.
    """

    between: tuple[int, ...]
    n: tuple[int, int]  # of the first level of A, and of the others
    times: int = 1
    outcomes: int = 1
    errors: str = "normal"
    analysis: str = "means"  # or "ranks", or a covariate: "number", "site" or "rare"
    spread: str = "same"
    correlation: float = 0.4
    shift: float = 0.0

    @property
    def seed(self) -> int:
        return zlib.crc32(repr(self).encode())

    @cached_property
    def layout(self):
        levels = dict(zip("AB", self.between)) | ({"T": self.times} if self.times > 1 else {})
        within = ["T"] * (self.times > 1)
        layout = Design.from_levels("*".join(levels), levels, self.outcomes, within=within)._layout
        if self.analysis in ("means", "ranks"):
            return layout
        slopes, order = (SlopeTerm("x", ("x",), ()),), (*layout.model.labels, "x")
        return replace(layout, model=replace(layout.model, slopes=slopes, order=order))

    @cached_property
    def counts(self) -> np.ndarray:
        return np.where(self.layout.between.column("A") == 0, *self.n)

    @cached_property
    def family(self):
        """All pairs of A, at each level of the other factors."""
        others = [factor for factor in self.layout.grid.factors if factor != "A"]
        return contrast_family(self.layout, "A", "tukey", others or None, None)

    def sample(self, rng: np.random.Generator) -> Sample:
        (_, t, d), grid, n = self.layout.shape, self.layout.between, self.counts.sum()
        a, b = (grid.codes[:, i].repeat(self.counts) for i in (0, -1))
        r = self.correlation
        z = np.sqrt(1 - r) * rng.normal(size=(t, d, n))
        z += np.sqrt(r / 2) * (rng.normal(size=n) + rng.normal(size=(d, n)))
        effect = np.linspace(0, 0.5, t)[:, None, None] + np.zeros(n)
        if self.spread == "grows" and len(self.between) > 1:
            effect += b / b.max()
        normal = z + effect
        if self.spread == "grows":  # means from 10 to 100 or more, with a CV of 25%
            normal = 10 ** (1 + effect) * (1 + z / 4)
        elif self.spread != "same":
            normal = z * np.where(
                (b if self.spread == "row" else a) == 0, 2 + 2 * (self.spread == "row"), 1
            )
        moved = self.shift * (a == 0) if self.shift > 0 else self.shift * a / a.max()
        values = {
            "normal": lambda: normal + moved,
            "lognormal": lambda: np.exp(z + effect),
            "rated": lambda: np.searchsorted([-1.5, -0.5, 0.5, 1.5], z + effect),
            "yes/no": lambda: z + effect > 0.5,
            "counts": lambda: np.searchsorted(_POISSON, ndtr(z + effect)),
            "zeros": lambda: np.ceil(3 * np.maximum(z + effect / 2 - 0.8416, 0)),
        }[self.errors]()
        return Sample(self.layout, values.astype(float), self.counts, _ACCOUNT, self._x(rng, n))

    def _x(self, rng: np.random.Generator, n: int) -> tuple[Covariate, ...]:
        if self.analysis == "site":
            sites = min(8, max(2, n // 2 - len(self.counts) + 2))
            return (Covariate("x", rng.permutation(n) % sites * 1.0, tuple(range(sites))),)
        if self.analysis == "rare":
            return (Covariate("x", 1.0 * (rng.permutation(n) < max(1, n // 12))),)
        return (Covariate("x", rng.normal(size=n)),) if self.analysis == "number" else ()


_ACCOUNT, _POISSON = Account("simulated"), stats.poisson.cdf(np.arange(30), 2)

# Where an earlier default rejected 15% to 43% of true nulls.
KNOWN_FAULTS = [
    Study((5, 2), (3, 3), spread="grows"),
    Study((5, 2), (3, 3), outcomes=3, spread="grows"),
    Study((6, 2), (4, 4), spread="row"),
    Study((3,), (20, 80), 6, 10, "zeros"),
    Study((3,), (12, 48), 4, 4, "zeros", "ranks"),
    Study((6,), (30, 30), 1, 2, "zeros"),
    Study((2, 2), (3, 12), 3, 1, "zeros"),
    *(Study((2,), (8, 8), 1, 1, errors, "site") for errors in ("rated", "yes/no")),
    *(Study((2,), (n, n), 1, 1, e, "rare") for e in ("rated", "yes/no") for n in (12, 24)),
]
# For power, beside F and Tukey's test.
POWER = [
    *(Study((a,), (n, n), shift=3.0) for a in (3, 4, 6, 8) for n in (2, 3, 4)),
    *(Study((a,), (n, n), shift=-12.0 / n) for a in (4, 8) for n in (2, 3, 4)),
    Study((4, 2), (3, 3), shift=3.0),
]
# What the floor costs: the smallest group varies most.
PRICE = [Study((a,), n, spread="first") for a in (3, 6) for n in ((2, 8), (3, 3), (3, 12), (4, 16))]


def drawn(seed: int, count: int = STUDIES) -> list[Study]:
    rng, found = np.random.default_rng(seed), {}

    def one(*values):
        return values[rng.integers(len(values))]

    while len(found) < count:
        between = one((2,), (2,), (3,), (3,), (4,), (6,), (2, 2), (3, 2), (2, 3), (4, 2))
        n, errors = one(2, 3, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50, 100), one(*ERRORS)
        spread = one("same", "grows") if len(between) > 1 else "same"
        analysis = one("means", "means", "means", "ranks", "ranks", "number", "site", "rare")
        if errors == "normal" and analysis != "ranks":
            spread = one(spread, "first")
        sizes = n, min(n * one(1, 1, 2, 4), 100)
        times, outcomes = one(1, 1, 1, 2, 3, 4, 6), one(1, 1, 1, 2, 3, 5, 10)
        found[
            Study(between, sizes, times, outcomes, errors, analysis, spread, one(0, 0.4, 0.7))
        ] = 0
    return list(found)


def _p_values(study: Study, rng: np.random.Generator) -> dict[str, float]:
    """The smallest of each table, through the same steps as a fit."""
    sample, rows, found = study.sample(rng), study.layout.model.rows, {}
    function = "RM" if study.times > 1 and study.outcomes == 1 else "MANOVA"
    request = read_request(function, None, "rademacher", RESAMPLES, 0.05, rng, 1, False)
    analysis = analyse(sample, request.on_ranks() if study.analysis == "ranks" else request)
    last = study.layout.model.labels[-1]
    problems = term_problems(analysis, [row for row in rows if row in ("A", last, "x")])
    for problem in problems:
        refuse_constant_outcome(analysis, problem)
    problems = [problem for problem in problems if not lacks_variance(problem)]
    jobs = [Job.of(problem, choose_tests(analysis, problem).reported) for problem in problems]
    found |= {job.problem.label: p for job, (_, p) in zip(jobs, run_jobs(analysis, jobs))}
    with suppress(DataError):
        every = list(range(study.outcomes))
        found["posthoc"] = family_tests(
            analysis, study.family, FamilyTest("max"), every
        ).p_adjusted.min()
    if study.outcomes > 1 and problems:
        found["by_outcome"] = step_down(analysis, problems[0])[2].min()
    if study.shift or study in PRICE:
        found |= _textbook(study, sample)
    found["floor"] = 1 - analysis.estimation.has_floor
    return found


def _textbook(study: Study, sample: Sample) -> dict[str, float]:
    """0 where F or Tukey's test rejects, and 1 where not."""
    groups = np.split(sample.values[0, 0], np.cumsum(study.counts)[:-1])
    means, df = np.array([group.mean() for group in groups]), (study.counts - 1).sum()
    error = sum(group.var() * len(group) for group in groups) / df
    a = study.between[0]
    means, n = means.reshape(a, -1), study.counts.reshape(a, -1)
    weights = n.sum(axis=1)
    f = weights @ (means.mean(axis=1) - np.average(means, weights=n)) ** 2 / (a - 1) / error
    q = np.abs(means - means[:, None]) / np.sqrt(error / 2 * (1 / n + 1 / n[:, None]))
    return {"F": f < _critical(a, df, 1)[0], "Tukey": q.max() < _critical(a, df, n.shape[1])[1]}


@cache
def _critical(a: int, df: int, families: int) -> tuple[float, float]:
    return stats.f.ppf(0.95, a - 1, df), stats.studentized_range.ppf(0.95 ** (1 / families), a, df)


def rates(study: Study, start: int, datasets: int) -> pd.DataFrame:
    rejected = defaultdict(list)
    for index in range(start, start + datasets):
        with suppress(DataError), warnings.catch_warnings(action="ignore", category=ManovaWarning):
            for name, p in _p_values(study, np.random.default_rng([study.seed, index])).items():
                rejected[name].append(p <= 0.05)
    floor = round(100 * np.mean(rejected.pop("floor", [False])))
    rows = [(name, len(x), round(100 * np.mean(x), 2)) for name, x in rejected.items()]
    table = pd.DataFrame(
        rows or [("all refused", 0, np.nan)], columns=["measure", "analysed", "rate"]
    )
    return table.assign(floor=floor, datasets=datasets)


def simulate(part: str, study: Study, datasets: int) -> pd.DataFrame:
    more = datasets * AGAIN // DATASETS
    table = rates(study, 0, datasets) if part == "random" else None
    if table is None or table["rate"].max() > SUSPECT:
        table = rates(study, datasets, more)
    described = {name: str(value) for name, value in asdict(study).items()}
    columns = {"part": part, "setting": study.seed, **described, "resamples": RESAMPLES}
    return pd.DataFrame(columns, index=table.index).join(table)


def parts(seed: int = SEED) -> dict[str, list[Study]]:
    return {"known faults": KNOWN_FAULTS, "power": POWER, "price": PRICE, "random": drawn(seed)}


def table(study: pd.DataFrame) -> str:
    """Each study counts with its highest rate."""
    random, rows = study.query("part == 'random' and analysed >= 100"), []
    kinds = {
        "One distribution, not lognormal": "spread == 'same' and errors != 'lognormal'",
        "One lognormal distribution": "spread == 'same' and errors == 'lognormal'",
        "Unequal spread": "spread != 'same'",
    }
    follow_up = random["measure"].isin(["posthoc", "by_outcome"])
    for name, which in kinds.items():
        row = [name, random.query(which)["setting"].nunique()]
        for part in (random[~follow_up], random[follow_up]):
            highest = part.query(which).groupby("setting")["rate"].max()
            row += [f"{highest.max():.0f}", int((highest > 10).sum())]
        rows.append(row)
    header = ["Groups", "Studies", "Terms: highest, %", "Over 10%", "Follow-ups: highest, %"]
    return markdown([*header, "Over 10%"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=STORED)
    parser.add_argument("--part", action="append", choices=list(parts()))
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--datasets", type=int, default=DATASETS)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    tasks = {
        (name, study.seed): partial(simulate, name, study, options.datasets)
        for name, studies in parts(options.seed).items()
        for study in studies
        if name in (options.part or [name])
    }
    key, size = ["part", "setting"], (options.datasets, RESAMPLES)
    print(table(resume(options.output, key, tasks, *size, options.jobs)))


if __name__ == "__main__":
    from .search import main as imported  # workers can unpickle only what they can import

    imported()
