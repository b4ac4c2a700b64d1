"""The hypothesis of each model term.

One rule covers every formula: average over the factors outside the term, then remove the grand
mean and what the model's terms inside this one explain.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._formula.model import SlopeTerm, Term
from .grid import Grid
from .hypothesis import Hypothesis, Subspace
from .layout import Layout
from .margins import beside_margins, level_indicators

_Margins = frozenset[frozenset[str]]


class _Part(NamedTuple):
    groups: Ints
    weights: Floats
    space: Subspace

    def dense(self) -> Floats:
        return self.space.contrasts[:, self.groups] * self.weights


def term_hypotheses(layout: Layout, terms: Iterable[Term] | None = None) -> list[Hypothesis]:
    model = layout.model
    return _hypotheses(
        layout, [(t, model.margins(t)) for t in (model.terms if terms is None else terms)]
    )


def slope_hypothesis(layout: Layout, term: SlopeTerm) -> Hypothesis:
    """The same rule for the cells' slopes, among the terms that hold the same covariates."""
    others = (frozenset(s.factors) for s in layout.model.slopes if s.covariates == term.covariates)
    inside = [other for other in others if other < frozenset(term.factors)]
    margins = [margin for margin in inside if not any(margin < other for other in inside)]
    return _hypotheses(layout, [(term.factors, margins)])[0]


def _hypotheses(layout: Layout, terms: list[tuple[Term, list[frozenset[str]]]]) -> list[Hypothesis]:
    between, within = layout.between, layout.within
    part = cache(_part)  # the terms of a design share few distinct parts
    hypotheses = []
    for term, margins in terms:
        outer = frozenset(term).intersection(between.factors)
        inner = frozenset(term) - outer
        joint = not all(outer <= margin or inner <= margin for margin in margins)
        outer_margins = frozenset(m & outer for m in margins if inner <= m and not joint)
        inner_margins = frozenset(m & inner for m in margins if outer <= m and not joint)
        groups, weights, space = part(between, outer, outer_margins)
        contrasts = part(within, inner, inner_margins).dense()
        if joint:
            space = part(layout.grid, frozenset(term), frozenset(margins), fold=False).space
        hypotheses.append(Hypothesis(groups, weights, contrasts, space, joint, not inner))
    return hypotheses


def indicators(grid: Grid, margins: Iterable[Collection[str]], cells: Ints) -> Floats:
    """One row for each marginal cell of each margin, marking which of `cells` lie in it."""
    return level_indicators(_levels(grid, margins, cells), len(cells))


def _levels(grid: Grid, margins: Iterable[Collection[str]], cells: Ints) -> list[Ints]:
    return [grid.group_by(margin)[0][cells] for margin in sorted(margins, key=sorted)]


def _part(grid: Grid, factors: frozenset[str], margins: _Margins, *, fold: bool = True) -> _Part:
    if len(grid) == 1 and not margins:  # the within part of a design without within factors
        return _Part(np.zeros(1, dtype=np.intp), np.ones(1), Subspace(np.ones((1, 1)), tested=True))
    _, _, weights = grid.averaging(factors)
    # The one contrast of a two-level factor is a signed sum of cells, which halves the problem.
    for factor in sorted(factors & grid.crossed) if fold else ():
        rest = factors - {factor}
        if rest in margins and grid.column(factor).max() == 1:
            weights = weights * (1 - 2 * grid.column(factor))
            margins = frozenset(margin - {factor} for margin in margins if margin != rest)
            factors = rest
    groups, first = grid.group_by(factors)
    lengths = np.sqrt(np.bincount(groups, weights**2))
    levels = _levels(grid, margins, first)
    shared = frozenset.intersection(*margins) if margins else ()
    space = beside_margins(levels, 1 / lengths, grid.group_by(shared)[0][first])
    return _Part(groups, weights / lengths[groups], space)


def row_hypotheses(layout: Layout) -> Iterator[tuple[str, tuple[Hypothesis, tuple[str, ...]]]]:
    """Each row's label, its hypothesis about the cells, and the covariates that it concerns."""
    for label, hypothesis in zip(layout.model.labels, term_hypotheses(layout)):
        yield label, (hypothesis, ())
    for term in layout.model.slopes:
        yield term.label, (slope_hypothesis(layout, term), term.covariates)
