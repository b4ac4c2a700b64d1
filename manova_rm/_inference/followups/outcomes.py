"""Which outcomes carry a term's effect."""

import numpy as np
import pandas as pd

from ... import _options
from ..._arrays import Floats, Ints
from ..._design.layout import Layout
from ..._engine.cells import Cells
from ..._engine.moments import Block, observe
from ..._engine.resampling.pvalues import from_counts, own_p_values
from ..._engine.resampling.registry import SIGNS
from ..._engine.resampling.runner import Resampling
from ..._engine.resampling.signs import FlippedOutcomes
from ..._engine.statistics.quadratic import (
    ATS,
    MATS,
    OutcomeATS,
    OutcomeMATS,
    OutcomeSMATS,
    Statistic,
)
from ..._wording import suggestion
from ...errors import DataError
from ..analysis import Resampled
from ..cautions import warn_of_coarse_scores
from ..choice import choose_tests
from ..effects import term_effect
from ..problems import Problem
from .family import corrected


class _StepDown(Statistic):
    """`(2, d, B)`, weakest outcome first: each one's MATS, and the maximum up to it."""

    def __init__(self, shares: Statistic, order: Ints) -> None:
        self._shares, self._order = shares, order
        self.projections, self.footprint = shares.projections, shares.footprint + 3 * len(order)

    def __call__(self, block: Block) -> Floats:
        values = self._shares(block)[self._order]
        return np.stack([values, np.maximum.accumulate(values, axis=0)])


def outcome_table(analysis: Resampled, problem: Problem, method: str) -> pd.DataFrame:
    """`attrs["resampling"]` names the scheme of its p-values."""
    name = (analysis.estimation.statistic or MATS).name
    values = [*step_down(analysis, problem), *term_effect(analysis, problem).by_outcome()]
    table = pd.DataFrame(
        dict(zip((name, "p", "p_adjusted", *analysis.estimation.effect_sizes), values)),
        index=pd.Index(analysis.layout.outcomes, name="outcome"),
    )
    if method != "max":
        table["p_adjusted"] = corrected(table["p"].to_numpy(), method)
    table.attrs["resampling"] = scheme = outcome_resampling(analysis, problem).scheme
    if scheme != SIGNS:
        warn_of_coarse_scores(analysis, *_comparisons(analysis, problem))
    return table


def _comparisons(analysis: Resampled, problem: Problem) -> tuple[tuple[str, ...], int, range]:
    layout = analysis.layout
    factors = dict(zip(layout.model.labels, layout.model.terms)).get(problem.label, ())
    return factors, problem.hypothesis.rank, range(len(layout.outcomes))


def outcome_resampling(analysis: Resampled, problem: Problem) -> Resampling:
    if analysis.estimation.statistic is ATS:
        return analysis.using(str(choose_tests(analysis, problem).reported.scheme))
    return analysis.bootstrap_of(problem.cells)


def step_down(analysis: Resampled, problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Each outcome's statistic, p-value and adjusted p-value: Westfall and Young (1993)."""
    cells, resampling = problem.cells, outcome_resampling(analysis, problem)
    kind = OutcomeATS if analysis.estimation.statistic is ATS else OutcomeMATS
    shares: Statistic = (kind if cells.thin is None else OutcomeSMATS)(problem.hypothesis, cells)
    observed = shares(observe(cells))
    if resampling.scheme == SIGNS:
        shares = FlippedOutcomes(problem.hypothesis, cells, problem.components)
    # The shares of repeated measures differ in scale, and the largest would drown out the others.
    on_p = analysis.layout.within.factors and len(observed) > 1
    order, single, stepwise = (_by_smallest_p if on_p else _by_largest_value)(
        resampling, cells, shares, observed
    )
    # A weaker outcome is rejected only after all stronger ones, so its p is never the smaller.
    adjusted, back = np.maximum.accumulate(stepwise[::-1])[::-1], np.argsort(order)
    return observed[:, 0], single[back], adjusted[back]


def _by_largest_value(
    resampling: Resampling, cells: Cells, shares: Statistic, observed: Floats
) -> tuple[Ints, Floats, Floats]:
    """The outcomes, weakest first; their p-values; and those beside the maximum up to each."""
    order = np.argsort(observed[:, 0], kind="stable")
    [counts] = resampling.exceedances(
        cells, [_StepDown(shares, order)], [np.stack([observed[order]] * 2)]
    )
    single, stepwise = from_counts(counts, resampling.n_resamples)
    return order, single, stepwise


def _by_smallest_p(
    resampling: Resampling, cells: Cells, shares: Statistic, observed: Floats
) -> tuple[Ints, Floats, Floats]:
    """The same beside the smallest p-value up to each, which never passes Bonferroni's bound."""
    p = own_p_values(np.hstack([observed, resampling.replicates(cells, shares, len(observed))]))
    order = np.argsort(-p[:, 0], kind="stable")
    single = p[order, :1]
    return order, single[:, 0], (np.minimum.accumulate(p[order]) <= single).mean(axis=1)


def chosen_outcomes(layout: Layout, outcomes: object) -> list[int]:
    names = layout.outcomes if outcomes is None else _options.names("outcomes", outcomes)
    positions = {name: position for position, name in enumerate(layout.outcomes)}
    for name in names or ("",):
        if name not in positions:
            raise DataError(
                f"{name!r} is not an outcome of the fit. "
                f"{suggestion(name, layout.outcomes, 'outcomes')}"
            )
    return [positions[name] for name in names]
