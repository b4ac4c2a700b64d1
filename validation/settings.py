"""One simulated situation: a design, its sizes and the distribution of its data."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from manova_rm import Design
from manova_rm._data.account import Account
from manova_rm._data.read import Sample
from manova_rm._design.covariates import Covariate
from manova_rm._formula.model import SlopeTerm

SYMMETRIC = ("normal", "t3", "laplace", "rating", "binary")
SKEWED = ("chi2_3", "lognormal", "skewed rating", "rare binary")
CUTS = {
    "rating": [-1.5, -0.5, 0.5, 1.5],
    "skewed rating": ndtri([0.45, 0.7, 0.85, 0.95]),
    "binary": [0.0],
    "rare binary": [ndtri(0.8)],
}
_ERRORS = {
    "t3": lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3),
    "laplace": lambda rng, shape: rng.laplace(size=shape) / np.sqrt(2),
    "chi2_3": lambda rng, shape: (rng.chisquare(3, shape) - 3) / np.sqrt(6),
    "lognormal": lambda rng, shape: standard_lognormal(rng.standard_normal(shape)),
}


def standard_lognormal(normal: np.ndarray) -> np.ndarray:
    return (np.exp(normal) / np.exp(0.5) - 1) / 1.31083


@dataclass(frozen=True)
class Setting:
    """The between factors are A and B, the within factors T and S, and the covariates x1, x2, ...

    `variances`: "equal"; or 1 to 4 over the groups, "paired" with their sizes or "reversed".
    `correlation` between the variables: "none", "AR 0.6", "CS 0.9" (all equal) and so on.
    `growing`: the standard deviation doubles from the first measurement to the last.
    `effect`: a main effect that is there; its own test is then not counted. "A" with a `shift`
    is for power: that many standard deviations between the first group and the others.
    `slopes` of x1 between the levels of A: "equal"; "tested", the same with A:x1 in the formula;
    "unequal", with that term; or "ignored", unequal without it.
    `gaps`: "dropout" after high values, more so in the first group; or "scattered".
    `spread`: the standard deviation is "proportional" to a skewed x1; or x1 is a site, and a
    "small site" has twice the standard deviation, or there are up to 12 "uneven sites".
    """

    between: tuple[int, ...]
    n: tuple[int, ...]
    within: tuple[int, ...] = ()
    outcomes: int = 1
    errors: str = "normal"
    correlation: str = "AR 0.6"
    variances: str = "equal"
    growing: bool = False
    effect: str = ""
    covariates: int = 0
    slopes: str = "equal"
    unbalanced: bool = False  # the groups' covariate means lie one standard deviation apart
    gaps: str = ""
    shift: float = 0.0
    spread: str = field(default="", repr=False)

    @property
    def seed(self) -> int:
        return zlib.crc32((repr(self) + self.spread).encode())

    @property
    def function(self) -> str:
        return "RM" if self.within and self.outcomes == 1 else "MANOVA"

    @property
    def estimation(self) -> str:
        return "ml" if self.gaps else "drop"

    @cached_property
    def counts(self) -> np.ndarray:
        """`n` holds each group's size, or the first and the last, with the others between them."""
        a = int(np.prod(self.between))
        sizes = self.n if len(self.n) == a else np.linspace(self.n[0], self.n[-1], a).round()
        return np.array(sizes, dtype=int)

    @cached_property
    def layout(self):
        levels = dict(zip("AB", self.between)) | dict(zip("TS", self.within))
        within = list("TS"[: len(self.within)])
        layout = Design.from_levels("*".join(levels), levels, self.outcomes, within=within)._layout
        terms = [(f"x{i + 1}", ()) for i in range(self.covariates)]
        if terms:
            terms += [("x1", ("A",))] * (self.slopes in ("tested", "unequal")) + [
                ("x1", ("T",))
            ] * bool(within)
        slopes = tuple(SlopeTerm(":".join((*f, x)), (x,), f) for x, f in terms)
        order = layout.model.labels + tuple(term.label for term in slopes)
        return replace(layout, model=replace(layout.model, slopes=slopes, order=order))

    @cached_property
    def null_terms(self) -> list[str]:
        """Up to three terms whose hypothesis holds, drawn at random, and one about slopes."""
        if self.spread:  # x1 has no slope there
            return list(self.layout.model.rows)
        effects = (self.effect, "x1", "A:x1" if self.slopes == "unequal" else "")
        rng, model, chosen = np.random.default_rng(self.seed), self.layout.model, set()
        for labels, most in ((model.labels, 3), ([term.label for term in model.slopes], 1)):
            chosen.update(rng.permutation([term for term in labels if term not in effects])[:most])
        return [term for term in model.rows if term in chosen]

    @cached_property
    def means(self) -> np.ndarray:
        """`(a, t)`, the same for each outcome, at covariates of 0."""
        grid, means = self.layout.grid, np.zeros(len(self.layout.grid))
        if self.shift:
            means = self.shift * (grid.column(self.effect) == 0)
        elif self.effect:
            means = grid.column(self.effect) / grid.column(self.effect).max()
        return means.reshape(self.layout.shape[:2]).astype(float)

    @cached_property
    def true_slopes(self) -> np.ndarray:
        """Of x1, in each group. The other covariates have none."""
        if self.slopes in ("equal", "tested"):
            return np.full(len(self.counts), 0.0 if self.spread else 0.6)
        levels = self.layout.between.column("A")
        return 0.2 + 0.8 * levels / levels.max()

    @cached_property
    def _correlation_roots(self) -> list[np.ndarray]:
        """Of the correlations over the within cells, and over the outcomes."""
        kind, _, value = self.correlation.partition(" ")
        roots = []
        for size in self.layout.shape[1:]:
            lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
            values, axes = np.linalg.eigh(float(value or 0) ** (lags if kind == "AR" else lags > 0))
            roots.append(axes * np.sqrt(values) @ axes.T)
        return roots

    @property
    def group_variances(self) -> np.ndarray:
        ends = {"equal": (1, 1), "paired": (1, 4), "reversed": (4, 1)}[self.variances]
        return np.linspace(*ends, len(self.counts))

    def correlated(self, independent: np.ndarray) -> np.ndarray:
        over_times, over_outcomes = self._correlation_roots
        return (over_times @ (over_outcomes @ independent).reshape(len(independent), -1)).reshape(
            independent.shape
        )

    def draw_errors(self, rng: np.random.Generator, shifts: np.ndarray | float = 0.0) -> np.ndarray:
        """`(t, d, N)`. Ratings and yes/no answers are shifted before they are cut."""
        (_, t, d), counts = self.layout.shape, self.counts
        shape = (t, d, counts.sum())
        draw = _ERRORS.get(self.errors, lambda rng, shape: rng.standard_normal(shape))(rng, shape)
        errors = self.correlated(draw)
        growth = np.linspace(1, 1 + self.growing, t)[:, None, None]
        spread = np.sqrt(self.group_variances).repeat(counts) * growth
        if self.errors not in CUTS:
            return errors * spread + shifts
        # Categories are centred before they are spread, so that all means stay equal.
        cuts = np.array(CUTS[self.errors])
        if self.errors == "rating":
            return np.searchsorted(cuts, errors * spread + shifts) - 2.0
        return (np.searchsorted(cuts, errors + shifts) - ndtr(-cuts).sum()) * spread

    def scores(self, rng: np.random.Generator) -> np.ndarray:
        """`(t, d, N)`, before covariates and gaps."""
        return self.draw_errors(rng) + self.means.T.repeat(self.counts, axis=1)[:, None]

    def sample(self, rng: np.random.Generator) -> Sample:
        if self.spread:
            return self._spread_by_covariate(rng)
        counts, values = self.counts, self.scores(rng)
        columns = rng.standard_normal((self.covariates, counts.sum()))
        if self.covariates:
            columns += self.unbalanced * np.linspace(0, 1, len(counts)).repeat(counts)
            # Means are adjusted to the sample's covariate mean, so the hypotheses hold there.
            columns -= columns.mean(axis=1, keepdims=True)
            values += self.true_slopes.repeat(counts) * columns[0]
        if self.gaps:
            values[self._missing(rng, values)] = np.nan
        kept = np.isfinite(values).any(axis=(0, 1))
        covariates = tuple(Covariate(f"x{i + 1}", x[kept]) for i, x in enumerate(columns))
        counts = np.bincount(np.arange(len(counts)).repeat(counts)[kept])
        return Sample(self.layout, values[..., kept], counts, _ACCOUNT, covariates)

    def _spread_by_covariate(self, rng: np.random.Generator) -> Sample:
        n = self.counts.sum()
        if self.spread == "proportional":
            spread = rng.lognormal(0, 0.6, n)
            covariate = Covariate("x1", spread)
        else:
            shares = [0.15, 0.4, 0.45] if self.spread == "small site" else 0.7 ** np.arange(12)
            ends = np.cumsum(shares) / np.sum(shares)
            # Dealt out evenly inside each group, as randomisation by site does.
            places = np.concatenate(
                [(np.arange(size) + rng.random()) / size for size in self.counts]
            )
            levels, sites = np.unique(np.searchsorted(ends, places), return_inverse=True)
            spread = 1.0 + (sites == 0) * (self.spread == "small site")
            covariate = Covariate("x1", sites.astype(float), tuple(levels))
        return Sample(self.layout, self.scores(rng) * spread, self.counts, _ACCOUNT, (covariate,))

    def _missing(self, rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
        """About 30% of the subjects are incomplete. The first value of each is always there."""
        t, d, n = values.shape
        if self.gaps == "scattered":
            missing = rng.random(values.shape) < 1 - 0.7 ** (1 / (t * d - 1))
            missing[0, 0] = False
            return missing
        flat = values.reshape(t * d, n)
        steps = t if t > 1 else d
        earlier = flat[:: t * d // steps][:-1]
        hazard = 1 - np.linspace(0.65, 0.8, len(self.counts)).repeat(self.counts) ** (
            1 / (steps - 1)
        )
        pull = np.linspace(1.0, 0.3, len(self.counts)).repeat(self.counts) / flat[0].std()
        leaves = rng.random(earlier.shape) < expit(np.log(hazard / (1 - hazard)) + pull * earlier)
        gone = np.vstack([np.zeros(n, dtype=bool), leaves.cumsum(axis=0) > 0])
        return gone.repeat(t * d // steps, axis=0).reshape(values.shape)

    def described(self) -> dict[str, object]:
        """The columns that name this setting in a stored study."""
        return {
            "setting": self.seed,
            "function": self.function,
            "between": "x".join(map(str, self.between)) or "1",
            "smallest": self.counts.min(),
            "largest": self.counts.max(),
            "subjects": self.counts.sum(),
            "sizes": " ".join(map(str, self.n)),
            "within": "x".join(map(str, self.within)) or "1",
            **{name: getattr(self, name) for name in list(self.__dataclass_fields__)[3:]},
        }


_ACCOUNT = Account("simulated", pd.DataFrame(columns=["subject", "row", "reason"]))
