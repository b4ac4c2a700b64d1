"""The result of a fit, and the questions that can be put to it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _options
from .._design.families import contrast_family
from .._design.matrices import first_level_differences
from .._design.user_matrix import Constraints, read_constraints
from .._formula.model import term_label
from .._inference.analysis import Analysis
from .._inference.cautions import cautions
from .._inference.custom import constraint_problem
from .._inference.effects import anova_frame
from .._inference.means import descriptive
from .._inference.outcomes import outcome_table
from .._inference.posthoc import compare
from .._inference.problems import term_problems
from .._inference.regions import ellipsoid
from .._inference.slopes import slope_table
from .._inference.table import Tests
from .._options import Names
from .._report import fit as report
from .._report.document import Block
from .._report.plots.inference import plot_null
from .._report.plots.means import plot_means
from .._report.printable import Printable, Summary
from .._sample.account import Account
from .._wording import listing
from ..errors import DataError, warn
from ._design import Design
from ._posthoc import PostHoc
from ._region import ConfidenceRegion


class Fit(Printable):
    """What `MANOVA`, `RM` and `from_summary` return.

    A fit cannot be changed: its frames are copies. Follow-ups regenerate the replicates from its
    seed, so they always give the same answer. A pickled fit is for the same version only.
    """

    _analysis: Analysis
    _account: Account
    _tests: Tests
    _cautions: tuple[str, ...]

    def __init__(self, analysis: Analysis, account: Account) -> None:
        tests = Tests(analysis, term_problems(analysis))
        found = tuple(cautions(tests))
        for caution in found:
            warn(caution)
        self._set(_analysis=analysis, _account=account, _tests=tests, _cautions=found)

    @property
    def anova_table(self) -> pd.DataFrame:
        """The one test to report for each term: `statistic, value, df, p, eta2_G, omega2_G`."""
        return anova_frame(self._tests)

    @property
    def table(self) -> pd.DataFrame:
        """Every test, unrounded, indexed by term."""
        return self._tests.table.copy()

    @property
    def slopes(self) -> pd.DataFrame:
        """`covariate`, the factors, then `outcome, slope, se, lower, upper`."""
        if not self._analysis.slopes:
            raise DataError("This fit has no slopes. Name what to adjust for in covariates=.")
        return slope_table(self._analysis)

    @property
    def descriptive(self) -> pd.DataFrame:
        """The factors, then `outcome, n, mean, sd, lower, upper`, with t intervals."""
        return descriptive(self._analysis)

    @property
    def dropped(self) -> pd.DataFrame:
        """What was left out: `subject`, `row` (if only that row), and `reason`."""
        return self._account.dropped.copy()

    @property
    def design(self) -> Design:
        return Design(self._analysis.layout)

    @property
    def formula(self) -> str:
        return self._account.formula

    @property
    def seed(self) -> int:
        """Pass it as `seed=` to get the same p-values again."""
        return self._analysis.resampling.seed

    @property
    def resampling(self) -> str:
        return self._analysis.resampling.scheme

    @property
    def n_resamples(self) -> int:
        return self._analysis.resampling.n_resamples

    @property
    def alpha(self) -> float:
        return self._analysis.alpha

    def summary(self) -> Summary:
        """The design, the subjects, the cell means and the tests, ready for a report."""
        return Summary(report.summary(self._tests, self._account, self._cautions))

    def by_outcome(self, term: str) -> pd.DataFrame:
        """Each outcome's share of a term's MATS, with `p` and the step-down `p_adjusted`.

        A permutation fit uses the parametric bootstrap here; `attrs["resampling"]` says which.
        """
        table = outcome_table(self._analysis, self._tests.problem(term))
        table.attrs["resampling"] = self._analysis.bootstrap.scheme
        return table

    def posthoc(
        self,
        factors: Names,
        contrast: str | ArrayLike | pd.DataFrame | dict[str, ArrayLike] = "tukey",
        *,
        by: Names = None,
        control: object = None,
        method: str = "max",
        variance: str = "full",
    ) -> PostHoc:
        """Compare the unweighted marginal means of a factor, or the cells of several.

        Parameters
        ----------
        contrast
            "tukey", "dunnett", "sequential", "grand_mean", "polynomial", a matrix with a column
            for each level, or a dict from labels to such rows.
        by
            Compare inside each level of these factors, all in one family. A nested factor is
            always compared inside its parents, unless `factors` names them too.
        control
            The reference level of "dunnett"; the first by default.
        method
            "max" or "sum": the statistic that adjusts for the family. "sum" is conservative.
        variance
            "full" uses the covariances of repeated measures; "diagonal" ignores them.
        """
        layout = self._analysis.layout
        method = _options.choice("method", method, ("max", "sum"))
        variance = _options.choice("variance", variance, ("full", "diagonal"))
        family = contrast_family(layout, factors, contrast, by, control)
        kind = contrast.replace("_", "-").capitalize() if isinstance(contrast, str) else "Custom"
        title = f"{kind} contrasts of {term_label(layout.named_factors('factors', factors))}"
        title += f" by {listing(family.by)}" if family.by else ""
        comparisons = compare(self._analysis, family, method, variance)
        return PostHoc(self._analysis, comparisons, f"{title}, {method} statistic")

    def test(
        self,
        hypothesis: str | ArrayLike | pd.DataFrame,
        *,
        factors: Names = None,
        rhs: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Test `H mu = rhs`, and return one row like those of `table`.

        `hypothesis` is text such as "AD = (MCI + SCC) / 2", or a matrix. Its columns are the
        marginal means of `factors`, by default the cells of the design. It applies to every
        outcome, unless it has a column for each mean and outcome, the outcomes running fastest.
        `rhs` is one number, a value for each row, a list for each row with a value for each
        outcome, or a dict by outcome. A Series, DataFrame or dict is matched by its labels.
        """
        constraints = read_constraints(self._analysis.layout, hypothesis, factors, rhs)
        label = hypothesis if isinstance(hypothesis, str) else "hypothesis"
        problem = constraint_problem(self._analysis, constraints, label)
        return Tests(self._analysis, [problem]).table

    def confidence_region(
        self,
        term_or_matrix: str | ArrayLike | pd.DataFrame,
        *,
        outcomes: Names = None,
        factors: Names = None,
    ) -> ConfidenceRegion:
        """The region for a term's differences from the first level, or for `H mu`.

        A matrix is read as in `test`. `outcomes` restricts the region to some outcomes.
        """
        layout = self._analysis.layout
        if isinstance(term_or_matrix, str):
            if factors is not None:
                raise DataError("factors= says what a matrix's columns are. A term needs none.")
            matrix, labels = first_level_differences(layout, layout.model.find(term_or_matrix))
            constraints = Constraints(matrix, np.zeros((len(matrix), 1)), labels)
        else:
            constraints = read_constraints(layout, term_or_matrix, factors, None)
        return ConfidenceRegion(self._analysis, ellipsoid(self._analysis, constraints, outcomes))

    def plot(
        self,
        factors: Names = None,
        *,
        hue: str | None = None,
        outcomes: Names = None,
        raw: bool = False,
        ax: Any = None,
    ) -> Any:
        """Means with pointwise intervals, a panel for each outcome. Returns the axes.

        The means are averaged over whatever `factors` leaves out. `hue` is the factor drawn in
        colour, and `raw` adds the subjects' values.
        """
        return plot_means(self._analysis, factors, hue, outcomes, raw, ax)

    def plot_null(self, term: str, *, statistic: str | None = None, ax: Any = None) -> Any:
        """The resampling distribution of a term's statistic, by default the one to report."""
        return plot_null(self._tests, self._tests.problem(term).label, statistic, ax)

    def _blocks(self) -> list[Block]:
        return [
            report.title(self._analysis, self._account.formula),
            report.subjects(self._analysis, self._account.dropped),
            *report.reported_tests(self._tests, self._account, self._cautions),
        ]
