"""The questions that a simulation answers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from .. import _options
from .._inference.request import read_request, read_scheme
from .._sample.numbers import finite_array
from .._wording import quoted
from ..errors import DataError
from ._population import Population
from ._results import Rates, SampleSize
from ._scenario import Scenario
from ._trials import ASYMPTOTIC, Trials
from ._workers import count_rejections

_MOST_DATASETS = 10_000_000
_MOST_SUBJECTS = 1_000_000


class Options(TypedDict, total=False):
    """What every study takes. `type1_error` describes them."""

    resampling: str | Sequence[str] | None
    weights: str
    n_datasets: int
    n_resamples: int
    alpha: float
    seed: _options.Seed
    n_jobs: int | None
    progress: bool | None


def type1_error(
    scenario: Scenario, *, terms: _options.Names = None, **options: Unpack[Options]
) -> Rates:
    """How often each term, statistic and scheme rejects when all cells have the same mean.

    Parameters
    ----------
    terms
        The terms to test; all by default.
    resampling
        One scheme or several, which then see the same data sets. By default that of `MANOVA` or
        `RM`. The asymptotic tests are always included.
    n_datasets, n_resamples
        1,000 and 499 by default.
    weights, alpha, seed, progress
        As in `MANOVA`.
    n_jobs
        joblib workers. None follows `joblib.parallel_config`, or else uses every core on long
        runs. It never changes the result.

    Examples
    --------
    >>> from manova_rm import Design
    >>> scenario = Scenario(Design.from_levels("g", {"g": 2}, outcomes=2), n=10)
    >>> list(type1_error(scenario, n_datasets=20, seed=1).table.columns)
    ['term', 'statistic', 'resampling', 'null', 'rate', 'se', 'reported']
    """
    study = _Study.of(scenario, terms, options)
    [table] = study.tables([study.trials.population.with_effect(0)])
    return study.rates("Type-I error", table)


def power(scenario: Scenario, *, terms: _options.Names = None, **options: Unpack[Options]) -> Rates:
    """How often each test rejects at the scenario's means. The options are `type1_error`'s.

    For a term whose null hypothesis holds, `null` is True and the rate is its type-I error.
    """
    study = _Study.of(scenario, terms, options)
    return study.rates("Power", *study.tables([study.trials.population]))


def power_curve(
    scenario: Scenario,
    *,
    n: Iterable[int] | None = None,
    effect: Iterable[float] | None = None,
    terms: _options.Names = None,
    **options: Unpack[Options],
) -> Rates:
    """The power along either `n` or `effect`. The options are `type1_error`'s.

    `n` lists sizes of the smallest group; the others keep their proportion to it, rounded up.
    `effect` lists multiples of the differences between the scenario's means.
    """
    study = _Study.of(scenario, terms, options)
    if (n is None) == (effect is None):
        raise DataError("Give one of n= and effect=, such as n=[10, 20, 40] or effect=[0, 0.5, 1].")
    along, given = ("effect", effect) if n is None else ("n", n)
    points = (
        finite_array(along, list(given) if isinstance(given, Iterable) else [given])
        .ravel()
        .tolist()
    )
    if not points:
        raise DataError(f"{along} is empty. List the points of the curve.")
    base = study.trials.population
    if along == "n":
        points = [_options.whole_number("Each n", x, 2, _MOST_SUBJECTS) for x in points]
    populations = [
        base.with_smallest(int(x)) if along == "n" else base.with_effect(x) for x in points
    ]
    return study.rates(
        "Power", _curve(along, points, populations, study.tables(populations)), along
    )


def sample_size(
    scenario: Scenario,
    term: str,
    power: float = 0.8,
    *,
    statistic: str | None = None,
    max_n: int = 5_000,
    **options: Unpack[Options],
) -> SampleSize:
    """The smallest groups, in the scenario's proportions, whose simulated power reaches `power`.

    The search doubles and then bisects the size of the smallest group, from 3 to `max_n`.
    At each size it counts the test that a fit would report, unless `statistic` names another.
    The options are `type1_error`'s, with one scheme.
    """
    study, target = _Study.of(scenario, [term], options), _options.probability("power", power)
    largest = _options.whole_number("max_n", max_n, 3, _MOST_SUBJECTS)
    trials, base = study.trials, study.trials.population
    if len(trials.requests) > 1:
        schemes = quoted(request.resampling.scheme for request in trials.requests)
        raise DataError(f"sample_size takes one scheme, not {schemes}. Choose one.")
    large = replace(trials, population=replace(base, counts=base.counts + base.means.size))
    if statistic is not None:
        resampled = (t.method for t in large.trials + trials.trials if t.method.scheme)
        _options.choice("statistic", statistic, {method.statistic.name: 0 for method in resampled})
    if large.tests()[0][3]:
        raise DataError(
            f"The scenario's means have no effect of {term!r}, so no sample size gives it power. "
            "Change the means."
        )
    tables: dict[int, pd.DataFrame] = {}

    def reaches(n: int) -> bool:
        [table] = study.tables([base.with_smallest(n)])
        named = (table["statistic"] == statistic) & (table["resampling"] != ASYMPTOTIC)
        tables[n] = table[named if statistic else table["reported"]]
        return bool((tables[n]["rate"] >= target).any())

    low, high = 2, min(largest, 16)
    while not reaches(high):
        if high == largest:
            raise DataError(
                f"The power at max_n={largest:,} is {tables[high]['rate'].sum():.0%}, short of "
                f"{target:.0%}. Raise max_n, or assume a larger effect."
            )
        low, high = high, min(largest, 2 * high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    sizes = sorted(tables)
    curve = _curve("n", sizes, [base.with_smallest(n) for n in sizes], [tables[n] for n in sizes])
    return SampleSize(study.rates("Power", curve, "n"), base.with_smallest(high).counts, target)


def _curve(
    along: str, points: list[Any], populations: list[Population], tables: list[pd.DataFrame]
) -> pd.DataFrame:
    parts = [
        table.assign(**{along: point}, subjects=int(population.counts.sum()))
        for point, population, table in zip(points, populations, tables)
    ]
    return pd.concat(parts, ignore_index=True)[[along, "subjects", *tables[0].columns]]


@dataclass(frozen=True, eq=False)
class _Study:
    trials: Trials
    n_datasets: int
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def of(cls, scenario: Scenario, terms: _options.Names, options: Options) -> "_Study":
        if not isinstance(scenario, Scenario):
            raise DataError("A simulation takes a Scenario. Scenario.from_fit makes one of a fit.")
        for option in options:
            _options.choice("option", option, Options.__annotations__)
        population, model = scenario._population, scenario._population.layout.model
        names = _options.names("resampling", options.get("resampling"))
        schemes = list(dict.fromkeys(read_scheme(population.procedure, name) for name in names))
        request = read_request(
            population.procedure.name,
            schemes[0] if schemes else None,
            options.get("weights", "rademacher"),
            options.get("n_resamples", 499),
            options.get("alpha", 0.05),
            options.get("seed"),
            options.get("n_jobs"),
            options.get("progress"),
        )
        chosen = dict.fromkeys(map(model.find, _options.names("terms", terms))) or model.terms
        resampling = request.resampling
        requests = tuple(
            replace(request, resampling=replace(resampling, scheme=name, n_jobs=1, progress=False))
            for name in schemes or [resampling.scheme]
        )
        count = options.get("n_datasets", 1_000)
        return cls(
            Trials(population, tuple(chosen), requests),
            _options.whole_number("n_datasets", count, 1, _MOST_DATASETS),
            resampling.n_jobs,
            resampling.progress,
        )

    def tables(self, populations: Sequence[Population]) -> list[pd.DataFrame]:
        studies = [replace(self.trials, population=population) for population in populations]
        columns = ["term", "statistic", "resampling", "null", "reported"]
        tables = [pd.DataFrame(study.tests(), columns=columns) for study in studies]
        counts = count_rejections(studies, self.n_datasets, self.n_jobs, self.progress)
        for table, rejections in zip(tables, counts):
            table["rate"] = rate = rejections / self.n_datasets
            table["se"] = np.sqrt(rate * (1 - rate) / self.n_datasets)
            table["reported"] = table.pop("reported")
        return tables

    def rates(self, title: str, table: pd.DataFrame, along: str | None = None) -> Rates:
        request = self.trials.requests[0]
        return Rates(title, table, along, self.n_datasets, request.resampling, request.alpha)
