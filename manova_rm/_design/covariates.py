"""Covariates, and the columns that a formula makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Floats, Ints, gram_schmidt
from .._formula.outcomes import power_of
from .._formula.parse import Formula
from .._formula.tokens import spelled
from .._wording import listing
from ..errors import FormulaError, warn
from .layout import Layout
from .terms import indicators


class Power(NamedTuple):
    """`coefficient (x - origin)^degree` of another covariate x, whose mean is `origin`."""

    base: str
    degree: int
    coefficient: float
    origin: float

    def of(self, x: Floats | float) -> Floats:
        return self.coefficient * np.subtract(x, self.origin) ** self.degree


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str  # as the formula writes it: "age", "log(age)"
    values: Floats  # (N,), none missing; for a categorical covariate, positions in `levels`
    levels: tuple[object, ...] | None = None  # None for a numeric covariate
    power: Power | None = None  # what `values` hold, in place of a polynomial as it was written

    def take(self, subjects: Ints) -> "Covariate":
        return replace(self, values=self.values[subjects])

    @property
    def rarest(self) -> int:
        """The subjects of its smallest level; for a number, those off its commonest value."""
        tally = np.unique(self.values, return_counts=True)[1]
        return int(len(self.values) - tally.max() if self.levels is None else tally.min())

    @property
    def columns(self) -> Floats:
        """`(c, N)`, centred: the values, or orthonormal contrasts of the levels' indicators."""
        columns = self.values[None]
        if self.levels is not None:
            columns = self.coding[:, self.values.astype(np.intp)]
        centred = columns - columns[:, :1]  # exact, however large the origin is
        return centred - centred.mean(axis=1, keepdims=True)

    @property
    def coding(self) -> Floats:
        """`(c, levels)`: Helmert's contrasts, which favour no level in any statistic."""
        k = len(self.levels or ())
        rows = np.diag(np.arange(1.0, k), 1)[:-1] - np.tri(k - 1, k)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Slopes:
    """The slopes of one covariate, or one product of covariates, in every between-subject cell."""

    covariates: tuple[Covariate, ...]
    factors: tuple[str, ...]  # the between-subject factors along which the slopes may differ
    columns: Floats  # (c, N), centred, with a mean square of 1
    unit: float  # what the raw columns were divided by
    patterns: Floats  # (s, a): orthonormal rows that span the ways in which slopes may differ

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(covariate.name for covariate in self.covariates)

    def regressors(self, counts: Ints) -> Floats:
        """`(c s, N)`: each column times each pattern."""
        patterns = self.patterns.repeat(counts, axis=1)
        return (self.columns[:, None] * patterns).reshape(-1, patterns.shape[1])


def centred_powers(formula: Formula, covariates: Sequence[Covariate]) -> tuple[Covariate, ...]:
    """Beside `age`, `I(age^2)` becomes (age - mean)², so that `age` is the slope at the mean.

    That is the same model as long as each lower power is in it, with the same factors.
    """
    found = {covariate.name: covariate for covariate in covariates}
    for base in formula.covariates:
        x = found[base.name]
        powers = {
            covariate.name: p
            for covariate in formula.covariates
            if (p := power_of(covariate, base))
        }
        if x.power or not powers:
            continue
        by_degree = {1: base.name} | {degree: name for name, (degree, _) in powers.items()}
        for name, (degree, coefficient) in powers.items():
            lower = [by_degree.get(k, f"I({base.name}^{k})") for k in range(1, degree)]
            if absent := _absent_terms(formula, name, lower):
                warn(
                    f"The formula has {name} without {listing(absent)}, so the row of {base.name} "
                    f"tests its slope at {base.name} = 0. Add that, and it is tested at the mean."
                )
            else:
                power = Power(base.name, degree, coefficient, float(x.values.mean()))
                found[name] = replace(found[name], values=power.of(x.values), power=power)
    return tuple(found.values())


def _absent_terms(formula: Formula, name: str, lower: Sequence[str]) -> list[str]:
    """The terms that hold `name`, with each `lower` one in its place, that the model lacks."""
    terms, absent = formula.model.slopes, []
    for term, other in product((term for term in terms if name in term.covariates), lower):
        names = [other if covariate == name else covariate for covariate in term.covariates]
        if not any({*t.covariates} == {*names} and {*term.factors} <= {*t.factors} for t in terms):
            absent.append(":".join([*map(spelled, term.factors), *names]))
    return absent


def model_slopes(layout: Layout, covariates: Sequence[Covariate]) -> list[Slopes]:
    """One entry for each distinct set of covariates among the terms of the formula."""
    by_name, between = {covariate.name: covariate for covariate in covariates}, layout.between
    margins: dict[tuple[str, ...], set[frozenset[str]]] = {}
    for term in layout.model.slopes:
        outer = frozenset(term.factors).intersection(between.factors)
        margins.setdefault(term.covariates, set()).add(outer)
    found = []
    for names, factor_sets in margins.items():
        require_lower_terms(layout, names, margins)
        chosen, unit = tuple(by_name[name] for name in names), 1.0
        n, width = len(chosen[0].values), prod(len(c.levels) - 1 for c in chosen if c.levels)
        _limits.check_memory(
            6 * width * n,
            f"Adjusting for {':'.join(names)!r}, whose categories make {width:,} columns,",
            "If it is a measurement, make numbers of it with pandas.to_numeric; if not, merge "
            "its categories.",
        )
        columns = np.ones((1, n))
        for covariate in chosen:
            more = covariate.columns
            largest = float(np.abs(more).max()) or 1.0  # keeps the squares of any unit in range
            columns = (columns[:, None] * (more / largest)).reshape(-1, more.shape[1])
            unit *= largest
        columns -= columns.mean(axis=1, keepdims=True)
        spread = float(np.sqrt((columns**2).mean())) or 1.0
        marks = indicators(between, factor_sets, np.arange(len(between)))
        patterns = gram_schmidt(marks)[0]
        factors = layout.model.ordered(frozenset().union(*factor_sets))
        found.append(Slopes(chosen, factors, columns / spread, unit * spread, patterns))
    return found


def require_lower_terms(
    layout: Layout, names: tuple[str, ...], margins: dict[tuple[str, ...], set[frozenset[str]]]
) -> None:
    """A product of centred columns is the formula's model only beside its lower terms."""
    lower = {frozenset(key): factors for key, factors in margins.items()}
    for name, factors in product(names if len(names) > 1 else (), margins[names]):
        rest = tuple(other for other in names if other != name)
        if not any(factors <= lower_factors for lower_factors in lower.get(frozenset(rest), ())):
            outer = [spelled(factor) for factor in layout.model.ordered(factors)]
            raise FormulaError(
                f"The formula has the product {':'.join([*outer, *names])} without "
                f"{':'.join([*outer, *rest])}, so its result would depend on where the covariates "
                f"have their zero. Write {' * '.join([*outer, *names])}."
            )
