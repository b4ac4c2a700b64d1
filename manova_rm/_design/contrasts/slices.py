"""A term's hypothesis inside each level of other factors: its simple effects."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _limits
from ..._arrays import Ints, Mask
from ..._formula.model import Model, Term
from ..grid import Grid
from ..hypothesis import Hypothesis
from ..layout import Layout
from ..terms import term_hypotheses
from .families import caller_order


class Slice(NamedTuple):
    cell: int  # any cell of the slice
    groups: Mask  # (a,)
    times: Mask  # (t,)
    hypothesis: Hypothesis  # about all cells


def slices(layout: Layout, term: Term, by: tuple[str, ...]) -> Iterator[Slice]:
    """The term's hypothesis in the design of the cells at each level of `by`.

    Levels at which the term has nothing to compare are left out.
    """
    (a, t, _), model = layout.shape, _without(layout.model, by)
    first = layout.grid.group_by(by)[1]
    _limits.check_memory(
        8 * len(first) * a, f"{len(first):,} simple effects", "Name fewer factors in by=."
    )
    outer, inner = layout.between.group_by(by)[0], layout.within.group_by(by)[0]
    for cell in first[caller_order(layout, by, first)].tolist():
        groups, times = outer == outer[cell // t], inner == inner[cell % t]
        between, within = _part(model, layout.between, groups), _part(model, layout.within, times)
        sliced = replace(layout, model=model, between=between, within=within)
        if len(sliced.grid.group_by(term)[1]) > 1:
            [hypothesis] = term_hypotheses(sliced, [term])
            if hypothesis.rank:
                yield Slice(cell, groups, times, _embedded(hypothesis, groups, times))


def _without(model: Model, by: tuple[str, ...]) -> Model:
    terms = dict.fromkeys(tuple(f for f in term if f not in by) for term in model.terms)
    factors = tuple(f for f in model.factors if f not in by)
    return Model(factors, tuple(sorted(filter(None, terms), key=len)))


def _part(model: Model, grid: Grid, cells: Mask) -> Grid:
    kept = [index for index, factor in enumerate(grid.factors) if factor in model.factors]
    codes: Ints = grid.codes[cells][:, kept]
    for column in codes.T:  # a slice may lack some levels of a nested factor
        column[:] = np.unique(column, return_inverse=True)[1]
    return Grid.of(model, [grid.factors[index] for index in kept], codes)


def _embedded(hypothesis: Hypothesis, groups: Mask, times: Mask) -> Hypothesis:
    """With weights of 0 on the cells outside the slice."""
    pooling, weights = np.zeros(len(groups), dtype=np.intp), np.zeros(len(groups))
    within = np.zeros((len(hypothesis.within), len(times)))
    pooling[groups], weights[groups] = hypothesis.groups, hypothesis.weights
    within[:, times] = hypothesis.within
    return replace(hypothesis, groups=pooling, weights=weights, within=within)
