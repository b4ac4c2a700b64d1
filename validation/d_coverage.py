"""Coverage of the 95% intervals for d: python -m validation.d_coverage

Scores are normal, with unequal variances between the groups and, at three times, over time. Each
row is one design at one true size of effect, and gives the lowest and highest coverage among its
contrasts: groups at each time, times in each group, times over all groups, and differences in
change. Dropout depends on the score before it, and takes about 30% by the last time.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import vstack
from scipy.special import expit

from manova_rm._data.read import Sample, read_sample
from manova_rm._data.roles import Roles
from manova_rm._design.contrasts.families import contrast_family
from manova_rm._design.covariates import Covariate
from manova_rm._inference.estimation.analyse import analyse
from manova_rm._inference.followups.standardised import standardised
from manova_rm._inference.request import read_request

REQUEST = replace(
    read_request("MANOVA", "parametric", "rademacher", 99, 0.05, 0, 1, False), estimation="ml"
)
SLOPE = 0.8
# Each outcome gets its own interval, so without covariates or gaps one sample holds many data sets.
AT_ONCE = 250


@dataclass(frozen=True)
class Setting:
    sizes: tuple[int, ...]
    sds: tuple[float, ...]
    effect: float  # about the largest true d
    correlation: float | None = None  # of neighbouring times; None for a single measurement
    covariate: bool = False
    dropout: bool = False

    @property
    def times(self) -> int:
        return 1 if self.correlation is None else 3

    @cached_property
    def template(self) -> Sample:
        n, t = sum(self.sizes), self.times
        rng = np.random.default_rng(0)
        frame = {
            "id": np.arange(n).repeat(t),
            "group": np.arange(len(self.sizes)).repeat(self.sizes).repeat(t),
            "time": np.tile(np.arange(t), n),
            "x": rng.normal(size=n).repeat(t),
            "y": rng.normal(size=n * t),
        }
        factors = ["group"] * (len(self.sizes) > 1) + ["time"] * (t > 1)
        roles = Roles.of("id", ["time"] * (t > 1), covariates=["x"] * self.covariate)
        return read_sample(f"y ~ {' * '.join(factors)}{' + x' * self.covariate}", frame, roles)

    @cached_property
    def matrix(self):
        factors = self.template.layout.model.factors
        calls = [(factor, None, None) for factor in factors]
        if len(factors) > 1:
            calls += [("group", "time", None), ("time", "group", None), (factors, None, "dunnett")]
        layout = self.template.layout
        families = (contrast_family(layout, f, "tukey", by, None, kind) for f, by, kind in calls)
        return vstack([family.matrix for family in families], format="csr")

    @cached_property
    def spreads(self) -> np.ndarray:
        """(a, t): the standard deviations of the errors."""
        return np.outer(self.sds, [1.0, 1.2, 1.5][: self.times])

    @cached_property
    def means(self) -> np.ndarray:
        a, t = self.spreads.shape
        pattern = np.outer(np.arange(a) + (t > 1), np.arange(t) + 1.0)
        return self.effect * np.sqrt((self.spreads**2).mean()) * pattern / np.ptp(pattern)

    @cached_property
    def truth(self) -> np.ndarray:
        weights = self.matrix.toarray()
        variances = self.spreads.ravel() ** 2 + self.covariate * SLOPE**2
        involved = weights != 0
        return weights @ self.means.ravel() / np.sqrt(involved @ variances / involved.sum(axis=1))

    def sample(self, rng: np.random.Generator, outcomes: int) -> Sample:
        t, n = self.times, sum(self.sizes)
        lags = np.abs(np.arange(t)[:, None] - np.arange(t))
        root = np.linalg.cholesky((self.correlation or 0.0) ** lags)
        errors = np.tensordot(root, rng.standard_normal((t, outcomes, n)), 1)
        means, spreads = (x.repeat(self.sizes, 0).T[:, None] for x in (self.means, self.spreads))
        x = rng.standard_normal(n)
        values = means + spreads * errors + self.covariate * SLOPE * x
        if self.dropout:
            leaves = rng.random((t - 1, outcomes, n)) < expit(errors[:-1] - 1.9)
            values[1:][np.logical_or.accumulate(leaves)] = np.nan
        layout = replace(self.template.layout, outcomes=tuple(map(str, range(outcomes))))
        covariates = (Covariate("x", x),) * self.covariate
        return replace(self.template, layout=layout, values=values, covariates=covariates)

    def coverage(self, datasets: int, seed: int) -> np.ndarray:
        """In percent, for each contrast."""
        rng = np.random.default_rng(seed)
        outcomes = 1 if self.covariate or self.dropout else AT_ONCE
        covered = []
        for _ in range(-(-datasets // outcomes)):
            analysis = analyse(self.sample(rng, outcomes), REQUEST)
            estimates = self.matrix @ analysis.cells.raw_means.reshape(-1, outcomes)
            _, lower, upper = standardised(analysis, self.matrix, estimates, [*range(outcomes)])
            covered.append((lower <= self.truth[:, None]) & (self.truth[:, None] <= upper))
        return 100 * np.hstack(covered).mean(axis=1)


GROUPS = [
    ((5, 5), (1, 2)),
    ((10, 10), (1, 3)),
    ((6, 30), (2, 1)),
    ((10, 40), (3, 1)),
    ((10, 40), (1, 3)),
    ((15, 30, 22), (2, 1, 1.5)),
    ((100, 50), (1, 2)),
]
REPEATED = [((8,), (1,)), ((25,), (1,)), ((10, 20), (2, 1)), ((10, 20), (1, 2)), ((40, 40), (1, 2))]
PLAIN = [Setting(*groups, effect) for groups in GROUPS for effect in (0, 0.8, 2)] + [
    Setting(*groups, effect, correlation)
    for groups in REPEATED
    for correlation in (0.2, 0.8)
    for effect in (0, 0.8, 2)
]
ADJUSTED = [
    Setting((10, 20), (2, 1), 0.8, covariate=True),
    Setting((10, 20), (1, 2), 2, covariate=True),
    Setting((10, 20), (2, 1), 0.8, 0.6, covariate=True),
    Setting((30, 30), (1, 2), 2, 0.6, covariate=True),
]
INCOMPLETE = [
    Setting((30, 30), (1, 2), 0.8, 0.6, dropout=True),
    Setting((25, 50), (2, 1), 2, 0.6, dropout=True),
    Setting((40, 40), (1, 2), 0.8, 0.6, covariate=True, dropout=True),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the data sets")
    scale, rows = parser.parse_args().scale, []
    for settings, count in ((PLAIN, 10_000), (ADJUSTED, 3_000), (INCOMPLETE, 2_000)):
        for setting in settings:
            datasets = round(scale * count)
            found = setting.coverage(datasets, seed=len(rows))
            described = {name: getattr(setting, name) for name in setting.__dataclass_fields__}
            figures = {"contrasts": len(found), "lowest": found.min(), "highest": found.max()}
            error = np.sqrt(95 * 5 / datasets)
            rows.append(described | {"datasets": datasets} | figures | {"error": error})
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
