"""Which outcomes carry a term's effect."""

import numpy as np
import pandas as pd

from ... import _options
from ..._arrays import Floats, Ints
from ..._design.layout import Layout
from ..._engine.moments import Block, observe
from ..._engine.resampling.pvalues import from_counts
from ..._engine.statistics.quadratic import OutcomeMATS, Statistic
from ..._wording import suggestion
from ...errors import DataError
from ..analysis import Analysis
from ..effects import COLUMNS, term_effect
from ..problems import Problem
from .coarse import warn_of_coarse_scores


class _StepDown(Statistic):
    """`(2, d, B)`, weakest outcome first: each one's MATS, and the maximum up to it."""

    def __init__(self, shares: OutcomeMATS, order: Ints) -> None:
        self._shares, self._order = shares, order
        self.views, self.footprint = shares.views, shares.footprint + 3 * len(order)

    def __call__(self, block: Block) -> Floats:
        values = self._shares(block)[self._order]
        return np.stack([values, np.maximum.accumulate(values, axis=0)])


def outcome_table(analysis: Analysis, problem: Problem) -> pd.DataFrame:
    layout = analysis.layout
    factors = dict(zip(layout.model.labels, layout.model.terms)).get(problem.label, ())
    warn_of_coarse_scores(analysis, factors, problem.hypothesis.rank, range(len(layout.outcomes)))
    values = [*step_down(analysis, problem), *term_effect(analysis, problem).by_outcome()]
    return pd.DataFrame(
        dict(zip(("MATS", "p", "p_adjusted", *COLUMNS), values)),
        index=pd.Index(analysis.layout.outcomes, name="outcome"),
    )


def step_down(analysis: Analysis, problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Each outcome's MATS, p-value and adjusted p-value: Westfall and Young (1993)."""
    cells, resampling = problem.cells, analysis.bootstrap
    shares = OutcomeMATS(problem.hypothesis, cells)
    observed = shares(observe(cells))
    order = np.argsort(observed[:, 0], kind="stable")
    [counts] = resampling.exceedances(
        cells, [_StepDown(shares, order)], [np.stack([observed[order]] * 2)]
    )
    single, stepwise = from_counts(counts, resampling.n_resamples)
    # A weaker outcome is rejected only after all stronger ones, so its p is never the smaller.
    adjusted, back = np.maximum.accumulate(stepwise[::-1])[::-1], np.argsort(order)
    return observed[:, 0], single[back], adjusted[back]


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
