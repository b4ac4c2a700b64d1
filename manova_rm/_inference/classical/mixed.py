"""The model-based tables of the mixed model, as SAS and R's mmrm print them."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..._design.contrasts.families import Family, contrast_family
from ..._design.terms import row_hypotheses
from ..followups.means import means_table, tidy
from ..models.analysis import Modelled
from ..models.repeated import MixedRepeatedModel
from ..table import ResampledTests
from .statistics import f_tail
from .tables import term_index


class MixedTables:
    """All rest on the covariance being the model's in every group, with Satterthwaite's df."""

    def __init__(self, tests: ResampledTests, covariance: str) -> None:
        analysis, layout = tests.analysis, tests.analysis.layout
        assert analysis.observed.values is not None
        self._layout, self.subjects = layout, int(analysis.counts.sum())
        self.estimation = MixedRepeatedModel.of(
            layout, analysis.observed.values, analysis.counts, analysis.slopes, covariance
        )
        self._model, hypotheses = (
            Modelled.of(self.estimation, analysis.alpha, None),
            dict(row_hypotheses(layout)),
        )
        found = [f for label in tests.labels for f in self.estimation.f_test(*hypotheses[label])]
        table = pd.DataFrame(found, term_index(layout, tests.labels), dtype=float)
        self.univariate = table.assign(p=f_tail(*table.to_numpy().T))

    @cached_property
    def means(self) -> pd.DataFrame:
        return means_table(self._model, self._layout.grid.factors)

    @cached_property
    def _family(self) -> Family:
        """All pairs of groups at each visit; with one group, all pairs of visits."""
        between, within = self._layout.between.factors, self._layout.within.factors
        compared, by = (between, within) if between else (within, None)
        return contrast_family(self._layout, compared, "tukey", by, None)

    @property
    def shown_contrasts(self) -> list[str]:
        """The column of `differences` under the names that output shows."""
        return np.repeat(self._family.shown, len(self._layout.outcomes)).tolist()

    @cached_property
    def differences(self) -> pd.DataFrame:
        layout, family, d = self._layout, self._family, len(self._layout.outcomes)
        found = self._model.estimates(family.matrix)
        values, errors, df, margins = (
            x.ravel() for x in (*found, found.margins(self._model.alpha))
        )
        return tidy(
            layout,
            family.cells.repeat(d),
            family.by,
            contrast=np.repeat(family.labels, d).tolist(),
            outcome=list(layout.outcomes) * len(family.labels),
            estimate=values,
            se=errors,
            df=df,
            lower=values - margins,
            upper=values + margins,
            p=f_tail((values / errors) ** 2, 1, df),
        )
