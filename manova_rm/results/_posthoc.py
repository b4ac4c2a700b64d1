"""The results of `Fit.posthoc` and `Fit.comparison_table`."""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import Any

import pandas as pd

from .._arrays import Floats
from .._inference.followups.letters import letters_table
from .._inference.followups.posthoc import Comparisons, with_sides
from .._inference.tests import Tests
from .._options import Names
from .._report.followups import letters_blocks, multivariate_blocks, posthoc_blocks, repeat_lines
from .._report.manuscript import tables as apa
from .._report.manuscript.followups import add_comparisons, add_letters
from .._report.manuscript.paper import WriteUp
from .._report.plots.posthoc import plot_posthoc
from .._report.render.document import Block
from .._report.render.frames import result_frame
from .._report.render.printable import Tabular

# Release 0.1.0 lacks these columns, so there a `by` factor of such a name keeps that name.
_LATER_COLUMNS = ("p", "d", "d_lower", "d_upper", "dz")


class PostHoc(Tabular):
    """Comparisons of means, from `Fit.posthoc`.

    Unless `method="none"`, the chance of any false finding is controlled over all rows together.
    Print it, read `table`, or export it with `to_docx()`, `to_latex()` and the like.
    """

    _comparisons: Comparisons
    _tests: Tests

    def __init__(self, comparisons: Comparisons, tests: Tests) -> None:
        self._set(_comparisons=comparisons, _tests=tests)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each contrast and outcome, after any `by` factors.

        - `contrast, outcome`: what is compared.
        - `estimate, se`: the difference and its standard error, in the outcome's units.
          With `scale="response"` it is a ratio, and with `slope=` a difference of slopes.
        - `lower, upper, p_adjusted`: its confidence interval and p-value, adjusted for all rows
          unless `method="none"`. A one-sided interval has one infinite limit (0 for a ratio).
        - `p`: the p-value without that adjustment, for a comparison planned on its own.
        - `d`: the estimate over the root of the mean variance of the cells compared. Within
          subjects too this is the spread of scores, not of differences, and covariates do not
          reduce it. Weights of your own must sum to 0, and count as if the positive ones summed
          to 1.
        - `d_lower, d_upper`: the interval of `d`. It is pointwise (not adjusted for the other
          rows), and assumes normal scores but not equal variances.
        - `dz`, last, for comparisons within subjects: the estimate over the standard deviation of
          the subjects' own differences.
        - `df`, after `se`, in an `ANOVA`. There `d` is over the model's SD, units included.
        - `superiority`, in place of `d` under `ranks=True`: the chance that a score from the
          first side of the contrast exceeds one from the second, with ties counting half.
        """
        table, names = self._comparisons.table, dict[str, str]()
        for factor, column in zip(self._comparisons.family.by, table.columns):
            if factor in _LATER_COLUMNS:
                names |= {factor: column, column: factor}
        return result_frame(
            table.rename(columns=names), self._blocks, self._apa_blocks, self._write_up
        )

    @property
    def letters(self) -> pd.DataFrame:
        """The `by` factors and the compared ones, then `outcome, mean, se, letters`.

        Two levels share a letter exactly if their adjusted comparison is not significant. The
        highest mean has "a", and each level of `by` has its own letters. It needs all pairs.

        References
        ----------
        Piepho, H.-P. (2004). An algorithm for a letter-based representation of all-pairwise
        comparisons. Journal of Computational and Graphical Statistics, 13, 456-466.
        """
        found, table = self._comparisons, letters_table(self._comparisons)

        journal = partial(apa.letters, found, table)

        text = WriteUp(
            found.estimand.analysis, lambda paper: add_letters(paper, found, journal()), found
        )
        return result_frame(table, lambda: letters_blocks(found, table), lambda: [journal()], text)

    @property
    def multivariate(self) -> pd.DataFrame:
        """One test of all outcomes for each comparison: `contrast, MATS, p_adjusted`.

        This `MATS` is `(estimate / se) ** 2` summed over the outcomes. Within subjects `se` uses
        the correlations between the measurements, so it differs from the MATS of `Fit.test`.
        """
        found = self._comparisons
        return result_frame(
            found.multivariate,
            lambda: multivariate_blocks(found),
            lambda: [apa.multivariate(found)],
        )

    @property
    def critical_value(self) -> float | Floats:
        """An interval is `estimate` plus or minus `sqrt(critical_value) * se`.

        With `method="none"` there is one for each row. A ratio's is that of its logarithm.
        The intervals of relative effects are then kept inside their range.
        """
        return copy(self._comparisons.critical_value)

    def plot(
        self, *, outcomes: Names = None, kind: str = "auto", caption: bool = True, ax: Any = None
    ) -> Any:
        """Draw the comparisons, in a panel for each outcome.

        Ratios stand on a logarithmic axis, and a one-sided interval ends in an arrow.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The outcomes to draw. By default all that were compared.
        kind : {"auto", "forest", "matrix", "ranked"}, default "auto"
            "forest" has a row for each estimate and its interval. "matrix", for all pairs, has
            a coloured square for each difference. "ranked" sorts the rows by their estimates,
            and names as many as fit. "auto" draws a forest unless it would be too long to read.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes or list of them, optional
            Where to draw, one for each outcome. By default a new figure is made.

        Returns
        -------
        matplotlib Axes, or an array of them for several outcomes

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> ax = fit.posthoc("Sex", by="age").plot()
        """
        return plot_posthoc(self._comparisons, outcomes, kind, ax, caption)

    @property
    def _write_up(self) -> WriteUp:
        found = self._comparisons
        return WriteUp(found.estimand.analysis, lambda paper: add_comparisons(paper, found), found)

    def _apa_blocks(self) -> list[Block]:
        return [apa.posthoc(self._comparisons)]

    def _blocks(self) -> list[Block]:
        return posthoc_blocks(self._comparisons, self._tests)


class ComparisonTable(PostHoc):
    """Groups' means side by side with their differences, from `Fit.comparison_table`.

    It prints as a journal's table. Write it to Word with `to_docx()`.
    """

    @property
    def table(self) -> pd.DataFrame:
        """A row for each level of `by`, comparison and outcome.

        - `n_1, mean_1, se_1`: of the first level in `contrast`. `n_1` counts the subjects with a
          value there; under `missing="ml"` or `"mmrm"` the others add to the mean too.
        - `n_2, mean_2, se_2`: the same for the second level. Under `ranks=True` the means are
          relative effects, `effect_1` and `effect_2`.
        - `estimate, se, lower, upper, p_adjusted, p`: as in `PostHoc.table`.
        """
        return result_frame(with_sides(self._comparisons), self._blocks, None, self._write_up)

    @property
    def _write_up(self) -> WriteUp:
        found = self._comparisons
        return WriteUp(
            found.estimand.analysis,
            lambda paper: add_comparisons(paper, found, apa.comparison_table),
            found,
        )

    def _apa_blocks(self) -> list[Block]:
        return [apa.comparison_table(self._comparisons)]

    def _blocks(self) -> list[Block]:
        return [*self._apa_blocks(), *repeat_lines(self._comparisons, self._tests)]
