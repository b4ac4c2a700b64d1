"""The result of `Fit.posthoc`."""

from typing import Any

import pandas as pd

from .. import _options
from .._inference.analysis import Analysis
from .._inference.outcomes import chosen_outcomes
from .._inference.posthoc import Comparisons
from .._report.document import Block, Heading, Paragraph
from .._report.fit import follow_up_scheme
from .._report.numbers import frame_table, percent
from .._report.plots.inference import plot_forest
from .._report.printable import Printable


class PostHoc(Printable):
    """Comparisons whose error rate is controlled over all contrasts and outcomes together."""

    _analysis: Analysis
    _comparisons: Comparisons
    _title: str

    def __init__(self, analysis: Analysis, comparisons: Comparisons, title: str) -> None:
        self._set(_analysis=analysis, _comparisons=comparisons, _title=title)

    @property
    def table(self) -> pd.DataFrame:
        """Any `by` factors, then `contrast, outcome, estimate, se, lower, upper, p_adjusted`."""
        return self._comparisons.table.copy()

    @property
    def multivariate(self) -> pd.DataFrame:
        """One test of all outcomes for each comparison: `contrast, MATS, p_adjusted`."""
        return self._comparisons.multivariate.copy()

    @property
    def critical_value(self) -> float:
        """An interval is `estimate ± sqrt(critical_value) * se`."""
        return self._comparisons.critical_value

    def plot(self, *, outcomes: _options.Names = None, ax: Any = None) -> Any:
        """A forest plot with a panel for each outcome. Returns the axes."""
        layout = self._analysis.layout
        names = [layout.outcomes[index] for index in chosen_outcomes(layout, outcomes)]
        return plot_forest(self._comparisons.table, names, self._analysis.alpha, ax)

    def _blocks(self) -> list[Block]:
        table, whole = self._comparisons.table, self._comparisons.multivariate
        units = ("estimate", "se", "lower", "upper")
        blocks: list[Block] = [
            Heading(self._title),
            frame_table(table, table.shape[1] - 5, units=units, precision="se"),
        ]
        if len(table) > len(whole):
            blocks += [Heading("All outcomes together"), frame_table(whole, whole.shape[1] - 2)]
        level = percent(1 - self._analysis.alpha)
        return [
            *blocks,
            *map(Paragraph, self._comparisons.notes),
            Paragraph(f"The intervals hold together with {level} confidence."),
            follow_up_scheme(self._analysis),
        ]
