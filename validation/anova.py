"""The level of `ANOVA` in blocks, split plots and clusters: python -m validation.anova

No treatment has an effect. Every data set goes through the public functions.
"""

import argparse
import warnings
import zlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from manova_rm import ANOVA, MANOVA, DataError, ManovaWarning

from .store import DATA, resume
from .summary import markdown

STORED = DATA / "anova_study.csv"
DATASETS, RESAMPLES = 600, 199
FORMULAS = {
    "blocks": "y ~ A + (1 | unit)",
    "incomplete blocks": "y ~ A + (1 | unit)",
    "split plots": "y ~ A * B + (1 | unit / A)",
    "clusters": "y ~ A + (1 | unit)",
    "crossed units": "y ~ A + (1 | unit) + (1 | item)",
    "groups": "y ~ A",
}


@dataclass(frozen=True)
class Experiment:
    """`n` counts the blocks, or the units of each level of A. Units have `sd` times the rows' SD.

    In "groups" the first has `first` rows, and `sd` times the others' SD.
    """

    design: str
    levels: int
    n: int
    sd: float
    lost: float = 0.0  # the share of rows
    first: int = 0

    @property
    def seed(self) -> int:
        return zlib.crc32(repr(self).encode())

    def sample(self, rng: np.random.Generator) -> pd.DataFrame:
        a, n = self.levels, self.n
        if self.design == "groups":
            group = np.arange(a).repeat([self.first, *[n] * (a - 1)])
            return pd.DataFrame({"A": group, "y": rng.normal(0, np.where(group, 1, self.sd))})
        if self.design == "clusters":
            unit = np.arange(a * n).repeat(rng.integers(2, 16, a * n))
            data = pd.DataFrame({"unit": unit, "A": unit % a})
        elif self.design == "incomplete blocks":  # each of n replicates is cut into blocks of 3
            order = np.concatenate([rng.permutation(a) for _ in range(n)])
            data = pd.DataFrame({"unit": np.arange(a * n) // 3, "A": order})
        elif self.design == "crossed units":
            unit, item = np.indices((a * n, 6)).reshape(2, -1)
            data = pd.DataFrame({"unit": unit, "item": item, "A": unit % a})
        else:
            shape = n, a, 3 if self.design == "split plots" else 1
            data = pd.DataFrame(np.indices(shape).reshape(3, -1).T, columns=["unit", "A", "B"])
        units = [data[name] for name in ("unit", "item") if name in data]
        units += [data["unit"] * a + data["A"]] * (self.design == "split plots")
        effects = sum(rng.normal(0, self.sd, unit.max() + 1)[unit] for unit in units)
        data["y"] = effects + rng.normal(size=len(data))
        return data.drop(index=rng.choice(len(data), round(self.lost * len(data)), replace=False))


def _each(design: str, *shapes: tuple) -> list[Experiment]:
    return [Experiment(design, a, n, sd, *lost) for a, n, *lost in shapes for sd in (0.3, 1.5)]


UNDER_THE_MODEL = [
    *_each("blocks", (3, 3), (8, 3), (4, 6), (5, 4, 0.1), (8, 3, 0.1)),
    *_each("incomplete blocks", (9, 2), (12, 3)),
    *_each("split plots", (2, 3), (3, 4), (2, 4, 0.1), (3, 6, 0.1)),
    *_each("clusters", (2, 3), (4, 3), (2, 5), (3, 8), (2, 15), (2, 30)),
    *_each("crossed units", (2, 4), (3, 6), (2, 10, 0.2)),
]
UNEQUAL_SPREAD = [
    Experiment("groups", 4, n, 3.0, first=first)
    for first, n in ((3, 3), (10, 10), (4, 12), (10, 30), (30, 10))
]


def simulate(experiment: Experiment, datasets: int) -> pd.DataFrame:
    rejected, formula = defaultdict(list), FORMULAS[experiment.design]
    for index in range(datasets):
        data = experiment.sample(rng := np.random.default_rng([experiment.seed, index]))
        with suppress(DataError), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ManovaWarning)
            fit = ANOVA(formula, data)
            found = {"warned": not any("F assumes" in str(one.message) for one in caught)}
            found |= fit.anova_table["p"].to_dict()
            found["Tukey"] = fit.posthoc("A").table["p_adjusted"].min()
            if experiment.design == "groups":
                fit = MANOVA(formula, data, n_resamples=RESAMPLES, seed=rng)
                found["MANOVA"] = fit.anova_table["p"].item()
            for name, p in found.items():
                rejected[name].append(p <= 0.05)
    rows = [(name, len(x), round(100 * np.mean(x), 2)) for name, x in rejected.items()]
    table = pd.DataFrame(rows, columns=["measure", "analysed", "rate"])
    columns = {"setting": experiment.seed, **asdict(experiment), "datasets": datasets}
    return pd.DataFrame(columns | {"resamples": RESAMPLES}, index=table.index).join(table)


def level_table(study: pd.DataFrame) -> str:
    def span(rates: pd.Series) -> str:
        return f"{rates.min():.0f} to {rates.max():.0f}"

    rows = []
    for design, part in study.query("design != 'groups'").groupby("design", sort=False):
        rates = part.set_index("measure")["rate"]
        terms = rates.drop(["warned", "Tukey"])
        rows.append(
            [str(design).capitalize(), part["setting"].nunique(), span(terms), span(rates["Tukey"])]
        )
    return markdown(["Design", "Settings", "Terms, %", "Tukey's test, %"], rows)


def spread_table(study: pd.DataFrame) -> str:
    rows = []
    for (first, n), part in study.query("design == 'groups'").groupby(["first", "n"], sort=False):
        rates = part.set_index("measure")["rate"][["A", "MANOVA", "warned"]]
        rows.append([f"{first}, {n}, {n}, {n}", *(f"{rate:.0f}" for rate in rates)])
    return markdown(["Group sizes", "`ANOVA`, %", "`MANOVA`, %", "`ANOVA` warns, %"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=STORED)
    parser.add_argument("--datasets", type=int, default=DATASETS)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    experiments = UNDER_THE_MODEL + UNEQUAL_SPREAD
    tasks = {(one.seed,): partial(simulate, one, options.datasets) for one in experiments}
    study = resume(options.output, ["setting"], tasks, options.datasets, RESAMPLES, options.jobs)
    print(level_table(study), spread_table(study), sep="\n\n")


if __name__ == "__main__":
    from .anova import main as imported  # workers can unpickle only what they can import

    imported()
