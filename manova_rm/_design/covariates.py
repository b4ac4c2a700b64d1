"""Covariates, and the columns that a formula makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._arrays import Floats, Ints, gram_schmidt
from .._formula.tokens import spelled
from ..errors import FormulaError
from .layout import Layout
from .terms import indicators


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str  # as the formula writes it: "age", "log(age)"
    values: Floats  # (N,), none missing; for a categorical covariate, positions in `levels`
    levels: tuple[object, ...] | None = None  # None for a numeric covariate

    def take(self, subjects: Ints) -> "Covariate":
        return replace(self, values=self.values[subjects])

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


def model_slopes(layout: Layout, covariates: Sequence[Covariate]) -> list[Slopes]:
    """One entry for each distinct set of covariates among the terms of the formula."""
    by_name, between = {covariate.name: covariate for covariate in covariates}, layout.between
    margins: dict[tuple[str, ...], set[frozenset[str]]] = {}
    for term in layout.model.slopes:
        outer = frozenset(term.factors).intersection(between.factors)
        margins.setdefault(term.covariates, set()).add(outer)
    found = []
    for names, own in margins.items():
        require_lower_terms(layout, names, margins)
        chosen, unit = tuple(by_name[name] for name in names), 1.0
        columns = np.ones((1, len(chosen[0].values)))
        for covariate in chosen:
            more = covariate.columns
            largest = float(np.abs(more).max()) or 1.0  # keeps the squares of any unit in range
            columns = (columns[:, None] * (more / largest)).reshape(-1, more.shape[1])
            unit *= largest
        columns -= columns.mean(axis=1, keepdims=True)
        spread = float(np.sqrt((columns**2).mean())) or 1.0
        marks = indicators(between, own, np.arange(len(between)))
        patterns = gram_schmidt(marks)[0]
        factors = layout.model.ordered(frozenset().union(*own))
        found.append(Slopes(chosen, factors, columns / spread, unit * spread, patterns))
    return found


def require_lower_terms(
    layout: Layout, names: tuple[str, ...], margins: dict[tuple[str, ...], set[frozenset[str]]]
) -> None:
    """A product of centred columns is the formula's model only beside its lower terms."""
    lower = {frozenset(key): factors for key, factors in margins.items()}
    for name, factors in product(names if len(names) > 1 else (), margins[names]):
        rest = tuple(other for other in names if other != name)
        if not any(factors <= own for own in lower.get(frozenset(rest), ())):
            outer = [spelled(factor) for factor in layout.model.ordered(factors)]
            raise FormulaError(
                f"The formula has the product {':'.join([*outer, *names])} without "
                f"{':'.join([*outer, *rest])}, so its result would depend on where the covariates "
                f"have their zero. Write {' * '.join([*outer, *names])}."
            )
