"""The questions that a simulation answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from .. import _options
from .._data.numbers import finite_array
from .._engine.resampling.schemes import WEIGHTS
from .._inference.request import read_request, read_scheme
from .._wording import quoted
from ..errors import DataError
from ._population import Population
from ._results import Rates, SampleSize
from ._scenario import Scenario
from ._trials import ASYMPTOTIC, Trials
from ._workers import count_rejections

_MOST_DATASETS = 10_000_000
_MOST_SUBJECTS = 1_000_000


class _Common(TypedDict, total=False):
    """What every study takes. `type1_error` describes them."""

    resampling: str | Sequence[str] | None
    ranks: bool
    weights: str
    n_datasets: int
    n_resamples: int
    alpha: float
    seed: _options.Seed
    n_jobs: int | None
    progress: bool | None


class Options(_Common, total=False):
    statistic: str | None


def type1_error(
    scenario: Scenario, *, terms: _options.Names = None, **options: Unpack[Options]
) -> Rates:
    """Simulate how often each test finds an effect when all cells have the same mean.

    Parameters
    ----------
    scenario : Scenario
        The design, its group sizes and the population.
    terms : str or list of str, optional
        The terms to test; all by default.
    **options
        `n_datasets` and `n_resamples` are 1,000 and 499 by default. `resampling` is one scheme or
        a list, which then see the same data sets; without it, the tests of a default fit are run.
        The large-sample tests are always included. `statistic`, `ranks`, `weights`, `alpha`,
        `seed` and `progress` are as in `MANOVA`. `n_jobs` is the number of joblib workers, and
        never changes the result; by default it follows `joblib.parallel_config`, or uses every
        core on long runs.

    Returns
    -------
    Rates
        The share of data sets in which each test rejected.

    Examples
    --------
    >>> from manova_rm import Design
    >>> scenario = Scenario(Design.from_levels("g", {"g": 2}), n=10, means=[[0], [1.5]])
    >>> list(type1_error(scenario, n_datasets=20, seed=1).table.columns)
    ['term', 'statistic', 'resampling', 'null', 'rate', 'se', 'reported']
    """
    study = _Study.of(scenario, terms, options)
    [table] = study.tables([study.trials.population.with_effect(0)])
    return study.rates("Type-I error", table)


def power(scenario: Scenario, *, terms: _options.Names = None, **options: Unpack[Options]) -> Rates:
    """Simulate how often each test finds the effects in the scenario's means.

    Parameters
    ----------
    scenario : Scenario
        The design, its group sizes and the population.
    terms : str or list of str, optional
        The terms to test; all by default.
    **options
        As in `type1_error`.

    Returns
    -------
    Rates
        For a term without an effect, `null` is True and the rate is its type-I error.

    Examples
    --------
    >>> from manova_rm import Design
    >>> scenario = Scenario(Design.from_levels("g", {"g": 2}), n=10, means=[[0], [1.5]])
    >>> table = power(scenario, n_datasets=50, seed=1).table
    >>> table.loc[table["reported"], "statistic"].item()
    'MATS'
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
    """Simulate the power along sample sizes, or along sizes of the effect.

    Parameters
    ----------
    scenario : Scenario
        The design, its group sizes and the population.
    n : list of int, optional
        Sizes of the smallest group. The others keep their proportion to it, rounded up.
    effect : list of float, optional
        In place of `n`: multiples of the differences between the scenario's means.
    terms : str or list of str, optional
        The terms to test; all by default.
    **options
        As in `type1_error`.

    Returns
    -------
    Rates
        Its `plot()` draws the curves.

    Examples
    --------
    >>> from manova_rm import Design
    >>> scenario = Scenario(Design.from_levels("g", {"g": 2}), n=10, means=[[0], [1.5]])
    >>> power_curve(scenario, n=[5, 10], n_datasets=20, seed=1).table["subjects"].unique().tolist()
    [10, 20]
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
    **options: Unpack[_Common],
) -> SampleSize:
    """Find the smallest groups, in the scenario's proportions, that reach a simulated power.

    Parameters
    ----------
    scenario : Scenario
        The design, its group sizes and the population.
    term : str
        The effect that the study is to find.
    power : float, default 0.8
        The power to reach.
    statistic : str, optional
        As in `MANOVA`. By default, at each size, the test that a fit of that size would report.
    max_n : int, default 5000
        The search doubles and then bisects the size of the smallest group, from 3 up to this.
    **options
        As in `type1_error`, with at most one scheme.

    Returns
    -------
    SampleSize
        Its `n` holds the size of each group.

    Examples
    --------
    >>> from manova_rm import Design
    >>> scenario = Scenario(Design.from_levels("g", {"g": 2}), n=10, means=[[0], [1.5]])
    >>> answer = sample_size(scenario, "g", n_datasets=50, n_resamples=99, seed=1)
    >>> answer.power >= 0.8
    True
    """
    study, target = _Study.of(scenario, [term], {**options}), _options.probability("power", power)
    largest = _options.whole_number("max_n", max_n, 3, _MOST_SUBJECTS)
    trials, base = study.trials, study.trials.population
    if len(trials.requests) > 1:
        schemes = quoted(request.resampling.scheme for request in trials.requests)
        raise DataError(f"sample_size takes one scheme, not {schemes}. Choose one.")
    large = replace(trials, population=replace(base, counts=base.counts + base.means.size))
    resampled = (t.method.statistic.name for t in large.trials + trials.trials if t.method.scheme)
    if statistic is not None and statistic not in resampled:  # a default fit does not run it
        study = _Study.of(scenario, [term], {**options, "statistic": statistic})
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
    def of(cls, scenario: Scenario, terms: _options.Names, options: Options) -> _Study:
        if not isinstance(scenario, Scenario):
            raise DataError("A simulation takes a Scenario. Scenario.from_fit makes one of a fit.")
        for option in options:
            _options.choice("option", option, Options.__annotations__)
        population, model = scenario._population, scenario._population.layout.model
        names = _options.names("resampling", options.get("resampling"))
        schemes = list(dict.fromkeys(read_scheme(population.procedure, name) for name in names))
        weights = _options.choice("weights", options.get("weights", "rademacher"), WEIGHTS)
        request = read_request(
            population.procedure.name,
            schemes[0] if schemes else None,
            "rademacher" if "wild" in schemes else weights,  # which only that scheme takes
            options.get("n_resamples", 499),
            options.get("alpha", 0.05),
            options.get("seed"),
            options.get("n_jobs"),
            options.get("progress"),
            statistic=options.get(
                "statistic", None if options.get("ranks") else population.statistic
            ),
        )
        request = replace(request, resampling=replace(request.resampling, weights=weights))
        ranks = _options.switch("ranks", options.get("ranks"))
        if ranks or (ranks is None and population.estimation == "ranks"):
            request = request.on_ranks()
        elif population.estimation != "ranks":
            request = replace(
                request, estimation=population.estimation, covariance=population.covariance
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
        title += " of the tests of relative effects" if request.ranks else ""
        return Rates(title, table, along, self.n_datasets, request.resampling, request.alpha)
