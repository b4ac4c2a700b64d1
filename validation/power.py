"""Does the reported test find what is there? python -m validation.power

It saves and resumes as `validation.level` does. Without --output it reports on the stored run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from manova_rm._design.terms import term_hypotheses
from manova_rm._engine.statistics.combined import Combined
from manova_rm._engine.statistics.quadratic import MATS
from manova_rm._inference.analysis import Resampled
from manova_rm._inference.choice import Method, choose_tests
from manova_rm._inference.problems import Problem, refuse_constant_outcome
from manova_rm._inference.table import Job, run_jobs

from . import measures, summary
from .classical import classical_p_values
from .settings import Setting
from .store import DATA, command

STORED = DATA / "power_study.csv"
DATASETS, RESAMPLES = 1_000, 199


@dataclass(frozen=True)
class Effect(Setting):
    """The first group is `shift` standard deviations off; for "A:T" and "T", at the last time.

    `moves` says in which outcomes: "one", "few" (a third), "all", or two that move "apart".
    With `stable`, the first outcome's retest correlation is 0.95, and its shift is as much smaller.
    Settings of one `pair` differ by one subject a group or by one outcome.
    """

    moves: str = "all"
    stable: bool = False
    pair: str = ""

    @cached_property
    def null_terms(self) -> list[str]:
        return [self.effect]

    @cached_property
    def hypothesis(self):
        return term_hypotheses(self.layout, [tuple(self.effect.split(":"))])[0]

    @cached_property
    def pattern(self) -> np.ndarray:
        """`(a, t, d)`, for a shift of 1."""
        a, t, d = self.layout.shape
        moved = {"one": [1], "few": [1] * -(-d // 3), "all": [1] * d, "apart": [1, -1]}[self.moves]
        groups = np.ones(a) if self.effect == "T" else self.layout.between.column("A") == 0
        times = np.arange(t) == t - 1 if "T" in self.effect else np.ones(t)
        return np.einsum("a,t,d->atd", groups, times, np.pad(moved, (0, d - len(moved))))

    def scores(self, rng: np.random.Generator) -> np.ndarray:
        shifts = self.shift * np.moveaxis(self.pattern, 0, -1).repeat(self.counts, axis=-1)
        values = self.draw_errors(rng, shifts)
        if self.stable:
            values[:, 0] += 3 * rng.standard_normal(self.counts.sum())
        return values

    def sized(self, strength: float = 1.0) -> "Effect":
        """With the shift at which a test of the summed outcomes has middling power."""
        hypothesis, (over_times, over_outcomes) = (
            self.hypothesis,
            (r @ r for r in self._correlation_roots),
        )
        K, W = hypothesis.cell_rows()[..., 0], hypothesis.within
        shares = self.group_variances / self.counts
        effects = np.einsum("ra,qt,atd->rqd", K, W, self.pattern).reshape(len(K), -1)
        unit = np.trace(effects.T @ np.linalg.solve(K * shares @ K.T, effects))
        spread = np.sqrt(
            2 * len(K) * ((W @ over_times @ W.T) ** 2).sum() * (over_outcomes**2).sum()
        )
        df = shares.sum() ** 2 / (shares**2 / (self.counts - 1)).sum()
        shift = strength * np.sqrt(3.3 * spread * (1 + 5 / df) / unit)
        # The seed comes from the repr, which for NumPy's floats depends on its version.
        return replace(self, shift=float(round(shift, 2)))


def effect(n, outcomes, moves="all", term="A", **options) -> Effect:
    sizes = tuple(n) if len(set(n)) > 1 else (n[0], n[0])
    options = {"between": (len(n),), "correlation": "CS 0.5"} | options
    return Effect(n=sizes, outcomes=outcomes, moves=moves, effect=term, **options)


def obvious() -> list[Effect]:
    """10 standard deviations in one outcome of one group."""
    from_five = [(5, 5), (6, 6), (10, 10), (5, 30), (5, 100), (5, 5, 5), (5, 30, 30, 30, 30)]
    from_three = [(3, 3), (3, 30), (4, 4), (3, 3, 3), (3,) * 5, (3, 30, 30, 30, 30), (4,) * 8]
    found = [effect(n, d, "one", shift=10) for n, d in product(from_five, (2, 10, 50))]
    found += [effect(n, 50, "one", shift=10, correlation="none") for n in from_five]
    found += [effect(n, d, "one", shift=10) for n, d in product(from_three, (1, 4))]
    found += [effect((n, n), d, "one", "A:T", within=(3,), shift=10) for n, d in ((3, 4), (5, 50))]
    return found + [effect((n, 20), 4, "one", between=(2, 2), shift=10) for n in (3, 5)]


def switches() -> list[Effect]:
    """Pairs on the two sides of each threshold of the rule."""
    times = {"within": (4,), "term": "A:T"}
    more_subjects = [
        ((4, 4), 20, {}),
        ((4, 20), 10, {}),
        ((4, 20), 10, {"variances": "paired"}),
        ((4, 8), 4, {"errors": "rating"}),
        ((2, 30, 30, 30, 30), 2, {}),
        ((4, 30, 30, 30, 30), 2, {}),
        ((4,) * 5, 2, {}),
        ((9, 9), 4, {"errors": "rating"}),
        ((9, 20), 4, {"errors": "rating", "variances": "reversed"}),
        ((24,) * 5, 2, {}),
        ((20,) * 30, 1, {}),
        ((60, 60), 12, {}),
        ((4, 4), 1, times),
    ]
    more_outcomes = [
        ((6, 6), 1, {"errors": "rating"}),
        ((5, 20), 8, {}),
        ((5, 20), 8, {"variances": "paired"}),
        ((6, 6, 6), 4, {}),
        ((10, 10), 8, {}),
        ((10, 30), 8, {"variances": "paired"}),
        ((15, 15, 15), 4, {}),
        ((60, 60), 11, {}),
        ((15, 15), 2, times),
    ]
    found = []
    for (n, d, options), moves in product(more_subjects + more_outcomes, ("one", "all")):
        if d > 1 or moves == "one" or (n, d, options) in more_outcomes:
            first = effect(n, d, moves, **options).sized()
            subject = (n, d, options) in more_subjects
            step = {"n": tuple(size + 1 for size in n)} if subject else {"outcomes": d + 1}
            first = replace(first, pair=f"{'subject' if subject else 'outcome'} {first.seed}")
            found += [first, replace(first, **step)]
    return found


def kinds() -> list[Effect]:
    """Each kind of effect, with groups from 12 and up to 6 outcomes."""
    designs = [
        ((30, 30), 4, {"correlation": "CS 0.8"}),
        ((30, 30), 6, {"correlation": "none"}),
        ((12, 12), 6, {}),
        ((12, 12), 2, {"correlation": "CS 0.8"}),
        ((12, 30, 30), 4, {"correlation": "AR 0.6"}),
        ((15, 30), 4, {"variances": "reversed"}),
        ((15, 30), 4, {"variances": "paired"}),
        ((20, 20), 3, {"errors": "t3"}),
        ((20, 20), 4, {"errors": "rating"}),
        ((30, 30), 2, {"within": (2,), "term": "A:T", "stable": True}),
        ((20, 20), 3, {"within": (4,), "term": "A:T"}),
        ((12, 12), 3, {"within": (4,), "term": "T"}),
        ((12, 12), 6, {"within": (3,), "term": "A:T"}),
        ((12, 24), 4, {"within": (3,), "term": "A:T", "variances": "reversed"}),
    ]
    found = [
        effect(n, d, moves, **options).sized(0.85)
        for (n, d, options), moves in product(designs, ("one", "few", "all", "apart"))
        if moves != "few" or d > 3
    ]
    one = [effect((15, 15), 1, "one", t, within=(6,), correlation="AR 0.9") for t in ("T", "A:T")]
    return found + [setting.sized(0.85) for setting in one]


def nulls() -> list[Effect]:
    """The designs of `kinds` without their effect, to see which tests hold their level there."""
    return list(dict.fromkeys(replace(s, shift=0.0, moves="all") for s in kinds()))


def tests(setting: Effect, sample, analysis: Resampled, *others) -> Iterator[measures.Record]:
    problem = Problem.about_means(setting.effect, analysis, setting.hypothesis)
    refuse_constant_outcome(analysis, problem)
    methods = {"printed": choose_tests(analysis, problem).reported}
    methods |= {kind.name: Method(kind, "parametric") for kind in others}
    jobs = {method: Job.of(problem, method) for method in methods.values()}
    results = dict(zip(jobs, run_jobs(analysis, list(jobs.values()))))
    for name, method in methods.items():
        yield name, setting.effect, method.statistic.name, results[method][1] <= measures.ALPHA
    for name, p in classical_p_values(sample.values, sample.counts, setting.hypothesis).items():
        yield name, setting.effect, "", p <= measures.ALPHA


def all_tests(setting: Effect, sample, analysis: Resampled) -> Iterator[measures.Record]:
    return tests(setting, sample, analysis, MATS, Combined)


def parts() -> dict[str, tuple[list, list]]:
    return {
        "obvious": (obvious(), [tests]),
        "switches": (switches(), [tests]),
        "kinds": (kinds(), [all_tests]),
        "nulls": (nulls(), [all_tests]),
    }


if __name__ == "__main__":
    # Imported by name, because a class of __main__ with cached properties cannot go to a worker.
    from validation import power

    command(__doc__, power.parts(), STORED, DATASETS, RESAMPLES, [summary.power_table])
