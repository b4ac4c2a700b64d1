"""The result of a fit, and the questions that can be put to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _options
from .._data.account import Account
from .._design.contrasts.families import contrast_family
from .._design.contrasts.user_matrix import Constraints, read_constraints
from .._design.display import Display
from .._design.matrices import first_level_differences
from .._inference.analysis import Analysis, Resampled
from .._inference.cautions import nesting_cautions, warn_of_coarse_scores
from .._inference.effects import anova_frame
from .._inference.estimand import MEAN, Estimand
from .._inference.followups.family import CORRECTIONS, FamilyTest
from .._inference.followups.means import descriptive, means_table, named_or_all, residual_table
from .._inference.followups.outcomes import chosen_outcomes, outcome_table
from .._inference.followups.posthoc import Comparisons, compare
from .._inference.followups.regions import ellipsoid
from .._inference.followups.simple import simple_effects
from .._inference.followups.slopes import slope_table
from .._inference.followups.targets import chosen_estimand
from .._inference.models.analysis import ModelEstimation, Modelled, variance_table
from .._inference.reference import reference
from .._inference.table import ResampledTests
from .._inference.tests import Tests
from .._options import Names
from .._report import fit as printed
from .._report import followups as described
from .._report.manuscript import followups as written
from .._report.manuscript import tables as apa
from .._report.manuscript.paper import WriteUp
from .._report.plots.means import Look, plot_means
from .._report.plots.null import plot_null
from .._report.plots.residuals import plot_residuals
from .._report.render.document import Block
from .._report.render.frames import result_frame
from .._report.render.printable import Tabular
from .._report.summary import summary as summary_lines
from ..errors import DataError, warn
from ._classical import Classical
from ._design import Design
from ._posthoc import ComparisonTable, PostHoc
from ._region import ConfidenceRegion
from ._report import Report
from ._simple import SimpleEffects
from ._summary import Summary

Contrast: TypeAlias = str | ArrayLike | pd.DataFrame | Mapping[Any, Any]
At: TypeAlias = Mapping[str, object] | None
By: TypeAlias = Names | Mapping[str, object]
Contrasts: TypeAlias = str | bool | Sequence[Contrast] | Mapping[str, Contrast] | None


class Fit(Tabular):
    """A fitted design: what `MANOVA`, `RM`, `ANOVA` and `from_summary` return.

    Print it for one test and one effect size for each term. Follow up with `means`, `posthoc`,
    `simple_effects`, `by_outcome` and `plot`.

    Notes
    -----
    A fit cannot be changed: its tables are copies. Follow-ups draw their resamples from its seed,
    so they always give the same answer. A pickled fit is for the same version only.

    Examples
    --------
    >>> from manova_rm import RM, datasets
    >>> children = datasets.load("orthodont")
    >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
    >>> fit.anova_table[["statistic", "df", "eta2_G"]].round(2)  # doctest: +NORMALIZE_WHITESPACE
            statistic  df  eta2_G
    term
    Sex           ATS   1    0.22
    age           ATS   3    0.29
    Sex:age       ATS   3    0.03
    """

    _analysis: Analysis
    _account: Account
    _tests: Tests
    _cautions: tuple[str, ...]

    def __init__(self, tests: Tests, account: Account, cautions: Sequence[str] = ()) -> None:
        found = (*cautions, *nesting_cautions(tests, account.formula))
        for caution in found:
            warn(caution)
        self._set(_analysis=tests.analysis, _account=account, _tests=tests, _cautions=found)

    def _resampled(self, what: str) -> ResampledTests:
        if not isinstance(self._tests, ResampledTests):
            raise DataError(
                f"{what} belongs to the resampled tests of MANOVA and RM. An ANOVA has one outcome "
                "and draws no random numbers; its tests are in anova_table and summary()."
            )
        return self._tests

    @property
    def _csv(self) -> pd.DataFrame:
        return self.anova_table

    @property
    def anova_table(self) -> pd.DataFrame:
        """The one test to report for each term, with its effect size.

        - `statistic, value`: the name of the test statistic, and its value.
        - `df`: how many independent differences the term tests, over all outcomes.
        - `p`: the p-value, from resampling. `attrs["resampling"]` names each term's scheme.
        - `eta2_G`: generalised eta squared (Olejnik and Algina 2003), which is afex's `ges` in a
          balanced design. Within subjects it is smaller than SPSS's partial eta squared, since
          it counts the differences between subjects as variance too.
        - `omega2_G`: the same without its upward bias in small samples, and never below 0.

        Under `ranks=True` they are `eta2_R, omega2_R`: the same, computed on the ranks.

        An `ANOVA` has `F, df1, df2, p`, then partial eta squared `eta2_p`, and `omega2_p` or for
        repeated measures `eta2_G`.

        Covariates adjust a factor's effect, but not the variance that it is set against. For a
        covariate's own row, the effect size is the share of the variance within the cells that
        it explains beyond the other terms.
        """
        tests, account, found = self._tests, self._account, self._cautions
        table = anova_frame(tests)
        table.attrs["resampling"] = {
            label: used.scheme for used, labels in tests.methods.items() for label in labels
        }
        return result_frame(
            table,
            lambda: printed.reported_tests(tests, account, found),
            lambda: [apa.anova(tests, anova_frame(tests))],
        )

    @property
    def table(self) -> pd.DataFrame:
        """Every test of each term, unrounded. Print it to see what each column holds.

        Report the one in `anova_table`: picking the smallest p-value here gives false findings.
        """
        tests = self._resampled("table")
        return result_frame(
            tests.table, lambda: printed.all_tests(tests), lambda: [apa.every_statistic(tests)]
        )

    @property
    def slopes(self) -> pd.DataFrame:
        """How much each outcome changes with one unit of each covariate.

        The columns are `covariate`, the factors along which a slope may differ, then `outcome,
        slope, se, lower, upper`. Each interval holds on its own.
        """
        if not self._analysis.slopes:
            raise DataError("This fit has no slopes. Name what to adjust for in covariates=.")
        table = slope_table(self._analysis)
        return result_frame(
            table,
            lambda: printed.slope_lines(self._analysis, table),
            lambda: [apa.slopes(self._analysis, table)],
        )

    @property
    def descriptive(self) -> pd.DataFrame:
        """The observed scores of each cell: the factors, then `outcome, n, mean, sd, lower, upper`.

        The intervals are t intervals. Nothing here is adjusted or estimated; for that see `means`.
        Under `ranks=True` it also has `median, q1, q3`, and prints those.
        """
        analysis, table = self._analysis, descriptive(self._analysis)
        return result_frame(
            table,
            lambda: printed.descriptive_lines(analysis, table),
            lambda: [apa.descriptive(analysis, table)],
        )

    @property
    def variances(self) -> pd.DataFrame:
        """The variance components of an `ANOVA`: `variance, sd, share` by unit, "Residual" last."""
        analysis = self._analysis
        table = variance_table(analysis) if isinstance(analysis, Modelled) else None
        if table is None:
            raise DataError(
                "This fit has no variance components. They belong to an ANOVA without within=, "
                'such as ANOVA("y ~ time + (1 | id)", data).'
            )
        shown = partial(
            printed.squares_table, analysis, table.reset_index(), "Variance components", ""
        )
        return result_frame(table, partial(shown, False), partial(shown, True))

    @property
    def residuals(self) -> pd.DataFrame:
        """`fitted, residual` of each score analysed, with the index of its row in the data.

        Where a row holds several scores, the within factors and `outcome` say which. A mean of rows
        has the index of the first. In an `ANOVA` the fitted values include the units' effects.
        """
        return residual_table(self._analysis, self._account.index)

    @property
    def dropped(self) -> pd.DataFrame:
        """What was left out: `subject`, `row` (if only that row), `reason`, `group`, `missing`."""
        return self._account.dropped.copy()

    @property
    def design(self) -> Design:
        """The factors, cells and terms, with the hypothesis that each term tests."""
        layout, model = self._analysis.layout, self._analysis.estimation
        errors = (
            map(model.error_term, layout.model.rows) if isinstance(model, ModelEstimation) else ()
        )
        return Design(layout, model.kind, list(errors))

    @property
    def formula(self) -> str:
        """The formula that was fitted."""
        return self._account.formula

    @property
    def seed(self) -> int:
        """Pass it as `seed=` to get the same p-values again."""
        return self._resampled("seed").resampling.seed

    @property
    def resampling(self) -> str:
        """The scheme that you named, or else that of the WTS in `table`.

        It need not be that of the reported tests, so passing it back can change their p-values.
        Theirs are in `anova_table.attrs["resampling"]`, by term.
        """
        return self._resampled("resampling").resampling.scheme

    @property
    def n_resamples(self) -> int:
        """The number of resamples behind each p-value."""
        return self._resampled("n_resamples").resampling.n_resamples

    @property
    def alpha(self) -> float:
        """The significance level. Intervals have the confidence `1 - alpha`."""
        return self._analysis.alpha

    def summary(self) -> Summary:
        """Show the design, the subjects, the cell means and all tests together.

        Returns
        -------
        Summary
            Print it, or export it with `to_docx()`, `to_latex()` and the like.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> markdown = fit.summary().to_markdown()
        """
        return Summary(
            summary_lines(self._tests, self._account, self._cautions), apa.summary(self._tests)
        )

    def means(self, factors: Names = None, *, at: At = None, scale: str = "link") -> pd.DataFrame:
        """Give the estimated marginal means, with their standard errors and intervals.

        Each level of the other factors counts equally, whatever its number of subjects. The means
        allow for dropout as `missing=` says, and are adjusted to the mean of any covariates. The
        levels of a categorical covariate count by their shares of the sample, whereas SPSS and
        emmeans by default count them equally.

        Parameters
        ----------
        factors : str or list of str, optional
            The factors whose levels get a mean; by default all, and `[]` for the grand mean.
            A nested factor brings its parents with it.
        at : dict, optional
            Values of covariates, such as `{"age": 60}`, in place of their means. The errors then
            are of type HC3, so even at the mean they differ a little from those without `at`.
            The `baseline` of `log(y)` is a logarithm, and so must its value be.
        scale : {"link", "response"}, default "link"
            After `log(y)` in the formula, "response" gives the geometric means of `y`.

        Returns
        -------
        DataFrame
            The factors, then `outcome, mean, se, lower, upper`. Each group keeps its own variance,
            so `se` differs from a pooled one. Each interval is a Welch t interval on its own. An
            `ANOVA` has the model's `se`, and `df` after it.

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> fit.means("Sex").round(2)
              Sex   outcome   mean    se  lower  upper
        0  Female  distance  22.65  0.63  21.23  24.06
        1    Male  distance  24.97  0.46  23.99  25.94
        """
        if self._analysis.estimation.kind is not MEAN:
            raise DataError(
                "A fit with ranks=True compares no means. Use relative_effects(), or descriptive "
                "for the medians."
            )
        return self._estimates(chosen_estimand(self._analysis, at=at, scale=scale), factors)

    def relative_effects(self, factors: Names = None) -> pd.DataFrame:
        """Give what `ranks=True` compares in place of means.

        A cell's relative effect is the chance that a score from it exceeds one from an average
        cell, with ties counting half. So 0.5 is average, and more stands for higher scores.

        Parameters
        ----------
        factors : str or list of str, optional
            The factors whose levels get an effect, averaged over the others. By default all.

        Returns
        -------
        DataFrame
            The factors, then `outcome, effect, se, lower, upper`. Each interval holds on its own,
            and stays inside 0 to 1.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("hardness ~ location", datasets.load("water"), ranks=True, seed=1)
        >>> fit.relative_effects()["effect"].round(2).tolist()
        [0.36, 0.64]
        """
        if self._analysis.estimation.kind is MEAN:
            raise DataError("This fit compares means: use means(), or fit again with ranks=True.")
        return self._estimates(Estimand(self._analysis), factors)

    def _estimates(self, what: Estimand, factors: Names) -> pd.DataFrame:
        chosen = named_or_all(self._analysis.layout, factors)
        table = what.rescaled(means_table(what.analysis, chosen), what.kind.column)
        return result_frame(
            table,
            lambda: described.means_blocks(what, chosen, table),
            lambda: [apa.means(what, chosen, table)],
            WriteUp(self._analysis, lambda paper: written.add_means(paper, what, chosen, table)),
        )

    def posthoc(
        self,
        factors: Names,
        contrast: Contrast = "tukey",
        *,
        by: By = None,
        control: object = None,
        interaction: Contrasts = None,
        outcomes: Names = None,
        method: str = "max",
        variance: str = "full",
        alternative: str = "two-sided",
        at: At = None,
        slope: str | None = None,
        scale: str = "link",
        null: float | None = None,
        spacing: str = "values",
    ) -> PostHoc:
        """Compare the levels of a factor, with intervals, adjusted p-values and effect sizes.

        The means compared are those of `means`. One call is one family: the chance of any false
        finding is controlled over all of its contrasts, `by` levels and outcomes together.

        Parameters
        ----------
        factors : str or list of str
            The factor whose levels to compare. With several, their combinations are compared.
        contrast : str, list, dict or DataFrame, default "tukey"
            - "tukey": every pair of levels.
            - "dunnett": each level minus `control` (SPSS's "simple").
            - "sequential": each level minus the one before it (SPSS's "repeated").
            - "grand_mean": each level minus the mean of all (SPSS's "deviation").
            - "polynomial": linear, quadratic and higher trends, whose squared weights sum to 1.
              Levels that are numbers or dates keep their spacing.
            - Your own, written as "(low + high) / 2 - placebo", or as a weight for each level.
              Give several in a list, or in a dict by label. In a longer expression, put levels
              that are numbers in backticks.
        by : str, list or dict, optional
            Compare inside each level of these factors, or only at some: `{"week": 6}` or
            `{"week": [4, 6]}`. A nested factor is always compared inside its parents, unless
            `factors` names them too.
        control : level or dict, optional
            The reference level of "dunnett"; by default the first. With `interaction`, a dict can
            give one for each factor.
        interaction : str, list or dict, optional
            Compare differences instead of means: one contrast for all `factors`, or one for each,
            of any kind that `contrast` takes. For groups and times, "dunnett" gives the difference
            between the groups in change from the first time, and `["tukey", "polynomial"]` their
            difference in trend. True stands for `contrast`.
        outcomes : str or list of str, optional
            The outcomes to compare; by default all. Choose them before you see the results.
        method : {"max", "holm", "bonferroni", "fdr", "sum", "none"}, default "max"
            How to adjust for the family. "max" is Tukey's and Dunnett's way, with intervals that
            agree with the p-values. "holm" and "bonferroni" have Bonferroni's intervals. "fdr" is
            Benjamini and Hochberg's, with intervals that are not adjusted. "sum" gives wider
            intervals. With "none", each row holds on its own, as for planned comparisons.
        variance : {"full", "diagonal"}, default "full"
            Whether standard errors use the correlations between repeated measures.
        alternative : {"two-sided", "less", "greater"}, default "two-sided"
            "less" tests whether each contrast is below 0, and gives only an upper limit.
        at : dict, optional
            Compare the means at these values of covariates, as in `means`.
        slope : str, optional
            Compare the slopes on this covariate instead of means, after `group * age`.
        scale : {"link", "response"}, default "link"
            After `log(y)` in the formula, "response" gives ratios of geometric means.
        null : float, optional
            The difference, or the ratio, under the null hypothesis. `null=-3` with
            `alternative="greater"` tests non-inferiority at the margin 3.
        spacing : {"values", "equal", "log"}, default "values"
            Where the levels of "polynomial" stand. Doses such as 1, 10 and 100 call for "log".

        Returns
        -------
        PostHoc
            Print it, plot it, or read its `table`.

        References
        ----------
        Friedrich, S. and Pauly, M. (2018). MATS: Inference for potentially singular and
        heteroscedastic MANOVA. Journal of Multivariate Analysis, 165, 166-179.

        Bonett, D. G. (2008). Confidence intervals for standardized linear contrasts of means.
        Psychological Methods, 13, 99-109.

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> fit.posthoc("age", "sequential").table[["contrast", "estimate", "d"]].round(2)
          contrast  estimate     d
        0   10 - 8      0.99  0.46
        1  12 - 10      1.38  0.61
        2  14 - 12      1.37  0.57

        Did boys grow more than girls since the age of 8?

        >>> change = fit.posthoc(["Sex", "age"], interaction="dunnett")
        >>> change.table[["contrast", "estimate", "se"]].round(2)
                             contrast  estimate    se
        0  (Male - Female) x (10 - 8)     -0.11  0.71
        1  (Male - Female) x (12 - 8)      0.93  0.70
        2  (Male - Female) x (14 - 8)      1.68  0.78
        """
        procedure = FamilyTest.of(method, variance, alternative, null)
        chosen = chosen_outcomes(self._analysis.layout, outcomes)
        what = chosen_estimand(self._analysis, at=at, slope=slope, scale=scale, outcomes=chosen)
        return PostHoc(
            _compared(
                what, procedure, chosen, factors, contrast, by, control, interaction, spacing
            ),
            self._tests,
        )

    def comparison_table(
        self,
        factor: Names,
        by: By = None,
        *,
        control: object = None,
        method: str = "none",
        scale: str = "link",
    ) -> ComparisonTable:
        """Give the table of a trial report: each group's n and mean, their difference, and p.

        The means are those of `means`, and the differences those of `posthoc`.

        Parameters
        ----------
        factor : str
            The factor whose levels to compare, such as the arm.
        by : str, list or dict, optional
            The factors whose levels make the rows, such as the visit. As in `posthoc`.
        control : level, optional
            Compare each other level with this one. By default all pairs are compared, the later
            level minus the earlier.
        method : str, default "none"
            By default each interval and p-value holds on its own. The others are as in `posthoc`.
        scale : {"link", "response"}, default "link"
            After `log(y)` in the formula, "response" gives geometric means and their ratios.

        Returns
        -------
        ComparisonTable
            Print it, read its `table`, or write it to Word with `to_docx`.

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> table = fit.comparison_table("Sex", by={"age": 14}).table
        >>> table[["contrast", "n_1", "mean_1", "n_2", "mean_2", "estimate"]].round(2)
                contrast  n_1  mean_1  n_2  mean_2  estimate
        0  Male - Female   16   27.47   11   24.09      3.38
        """
        procedure = FamilyTest.of(method, "full", "two-sided")
        chosen = chosen_outcomes(self._analysis.layout, None)
        what, contrast = (
            chosen_estimand(self._analysis, scale=scale),
            "tukey" if control is None else "dunnett",
        )
        return ComparisonTable(
            _compared(what, procedure, chosen, factor, contrast, by, control), self._tests
        )

    def simple_effects(self, term: Names, by: By = None, *, method: str = "holm") -> SimpleEffects:
        """Test a factor, or an interaction, at each level of other factors.

        This is the usual next step after an interaction. Each test is of the kind that the fit
        reports, and uses the variances of its own cells, or in an `ANOVA` the model's error.

        Parameters
        ----------
        term : str or list of str
            The factor to test, or an interaction such as "drug:time".
        by : str, list or dict
            The factors to hold at each of their levels, or at some, as in `posthoc`. A nested
            factor is always tested inside its parents, and needs no `by`.
        method : {"holm", "bonferroni", "fdr", "none"}, default "holm"
            How to adjust for the number of rows.

        Returns
        -------
        SimpleEffects
            Its `table` has the `by` factors, the columns of `anova_table`, and `p_adjusted`, which
            is corrected for all rows.

        References
        ----------
        Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian
        Journal of Statistics, 6, 65-70.

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> fit.simple_effects("age", by="Sex").table[["Sex", "value", "eta2_G"]].round(2)
              Sex  value  eta2_G
        0  Female  26.10    0.20
        1    Male  23.37    0.38
        """
        return SimpleEffects(simple_effects(self._analysis, term, by, method))

    def by_outcome(self, term: str | None = None, *, method: str = "max") -> pd.DataFrame:
        """Test a term for each outcome, to see which ones carry its effect.

        Parameters
        ----------
        term : str, optional
            A row of `anova_table`, such as "group:time". By default all terms, each adjusted for
            the outcomes on its own; the index is then term and outcome.
        method : {"max", "holm", "bonferroni", "fdr"}, default "max"
            How to adjust for the outcomes. "max" is step-down resampling, which allows for their
            correlations. The others are as in `posthoc`.

        Returns
        -------
        DataFrame
            By outcome: `MATS` (its share of that in `table`), `p`, `p_adjusted` (for testing all
            outcomes), `eta2_G` and `omega2_G`. `attrs["resampling"]`
            names the scheme. Where that is "floored", the statistic is a share of the sMATS.

        References
        ----------
        Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> fit.by_outcome("location")["eta2_G"].round(2).to_dict()
        {'mortality': 0.47, 'hardness': 0.26}
        """
        tests, how = (
            self._resampled("by_outcome()"),
            _options.choice("method", method, ("max", *CORRECTIONS)),
        )
        label, named = (
            None if term is None else tests.problem(term).label,
            "step-down" if how == "max" else how,
        )
        labels = (
            [row for row in tests.labels if row not in tests.untested] if label is None else [label]
        )
        tables = {row: outcome_table(tests.analysis, tests.problem(row), how) for row in labels}
        table = pd.concat(tables, names=["term"]) if label is None else tables[label]
        schemes = dict.fromkeys(found.attrs["resampling"] for found in tables.values())
        table.attrs["resampling"] = ", ".join(schemes)
        return result_frame(
            table,
            lambda: described.outcome_blocks(tests, label, table, named),
            lambda: [apa.outcomes(self._analysis, label, table, named)],
            WriteUp(
                self._analysis,
                lambda paper: written.add_outcomes(paper, label, table, named),
            ),
        )

    def test(
        self, hypothesis: Contrast, *, factors: Names = None, rhs: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Test your own hypothesis about the means, as SPSS's LMATRIX and MMATRIX do.

        All of its equations get one p-value together. For estimates and intervals of single
        contrasts, use `posthoc`.

        Parameters
        ----------
        hypothesis : str, list, dict or DataFrame
            Equations such as "AD = (MCI + SCC) / 2", or rows of weights with a column for each
            mean. They apply to every outcome, unless there is a column for each mean and outcome:
            all outcomes of the first mean, then those of the second, and so on.
        factors : str or list of str, optional
            The factors whose marginal means the hypothesis is about. By default the cells of the
            design, or the one factor whose levels the text names.
        rhs : number, list or dict, optional
            What the weighted sums equal under the hypothesis; by default 0. One number, a value
            for each row, a list for each row with a value for each outcome, or a dict by outcome.
            Here and in `hypothesis`, a Series, DataFrame or dict is matched by its labels.

        Returns
        -------
        DataFrame
            One row with the columns of `table`, then `p`, the p-value to report. That is the test
            it prints, and `attrs["statistic"]` names it. In an `ANOVA` it has the columns of
            `anova_table`.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> birds = datasets.load("penguins").dropna()
        >>> fit = MANOVA("cbind(bill_depth_mm, body_mass_g) ~ species * sex", birds, seed=1)
        >>> result = fit.test("Adelie = Chinstrap")
        >>> result.attrs["statistic"], bool(result["p"].iloc[0] < 0.05)
        ('MATS', False)
        """
        constraints = read_constraints(self._analysis.layout, hypothesis, factors, rhs)
        label = hypothesis if isinstance(hypothesis, str) else "hypothesis"
        tests = reference(self._analysis).constraints(self._analysis, constraints, label)
        table = tests.with_p if isinstance(tests, ResampledTests) else tests.reported
        table.attrs["statistic"] = tests.reported.get("statistic", pd.Series(["F"])).iloc[0]
        return result_frame(
            table,
            lambda: described.hypothesis_blocks(tests),
            lambda: [apa.hypothesis(tests)],
            WriteUp(self._analysis, lambda paper: written.add_hypothesis(paper, tests)),
        )

    def confidence_region(
        self, term_or_matrix: Contrast, *, outcomes: Names = None, factors: Names = None
    ) -> ConfidenceRegion:
        """Give the ellipse, or ellipsoid, that holds several differences together.

        Parameters
        ----------
        term_or_matrix : str, list, dict or DataFrame
            A term, for its differences from the first level, or rows of weights as in `test`.
        outcomes : str or list of str, optional
            The outcomes to include; by default all.
        factors : str or list of str, optional
            With weights: the factors whose marginal means they apply to.

        Returns
        -------
        ConfidenceRegion

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> fit.confidence_region("location").contains(0)
        False
        """
        analysis = self._resampled("confidence_region()").analysis
        layout, shown = analysis.layout, {}
        if isinstance(term_or_matrix, str):
            if factors is not None:
                raise DataError("factors= says what a matrix's columns are. A term needs none.")
            term, renamed = layout.model.find(term_or_matrix), Display(layout).renamed()
            matrix, labels = first_level_differences(layout, term)
            term = renamed.model.terms[layout.model.terms.index(term)]
            shown = dict(zip(labels, first_level_differences(renamed, term)[1]))
            constraints = Constraints(matrix, np.zeros((len(matrix), 1)), labels)
        else:
            constraints = read_constraints(layout, term_or_matrix, factors, None)
        region = ellipsoid(analysis, constraints, outcomes)
        names = {
            f"{outcome}: {label}": f"{Display(layout).name(outcome)}: {shown.get(label, label)}"
            for label in constraints.labels
            for outcome in layout.outcomes
        }
        return ConfidenceRegion(analysis, region, [names.get(x, x) for x in region.labels])

    def classical(self) -> Classical:
        """Show the classical tests that SPSS prints, beside ours.

        They assume normal scores and equal covariance matrices, and use the complete subjects
        only. Sums of squares are of type III, with any covariates centred. With `missing="mmrm"`
        it has the model-based `univariate`, `means` and `differences` of SAS and R, for all
        subjects.

        Returns
        -------
        Classical
            Print it, or read its tables: `multivariate` (Pillai, Wilks, Hotelling-Lawley and Roy),
            `univariate` (F, with Greenhouse-Geisser and Huynh-Feldt), `sphericity` (Mauchly),
            `levene` and `box_m`. Where a test is undefined, its `notes` say why.

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> fit.classical().univariate["F"].round(2).to_dict()
        {'Sex': 9.29, 'age': 35.35, 'Sex:age': 2.36}
        """
        return Classical(self._resampled("classical()"))

    def report(self, *followups: PostHoc | SimpleEffects | Classical | pd.DataFrame) -> Report:
        """Write the Methods and Results text for a paper, with its references and tables.

        Each term gets its test, then its means and differences, or a pointer to their table.

        Parameters
        ----------
        *followups
            Results of this fit's `posthoc`, `comparison_table`, `simple_effects`, `by_outcome`,
            `means`, `relative_effects`, `test` or `classical`, or `PostHoc.letters`, to be written
            up too.

        Returns
        -------
        Report
            Print it, or export it with `to_docx()`, `to_latex()` and the like. Its `methods`,
            `results` and `references` are plain text.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> fit.report().references[0][:34]
        'Friedrich, S., & Pauly, M. (2018).'
        """
        return Report(self._tests, self._account, followups)

    def plot(
        self,
        factors: Names = None,
        *,
        hue: str | None = None,
        outcomes: Names = None,
        raw: bool = False,
        error: str = "mean",
        spacing: str = "values",
        scale: str = "link",
        kind: str | None = None,
        marks: PostHoc | None = None,
        mark_style: str | None = None,
        caption: bool = True,
        ax: Any = None,
    ) -> Any:
        """Draw the means with error bars, in a panel for each outcome.

        The means are those of `means`: unweighted, and adjusted for any covariates.

        Parameters
        ----------
        factors : str or list of str, optional
            The factors to show; the means are averaged over the others. By default all. Name a
            covariate, alone or beside factors, for the groups' lines over its observed range.
        hue : str, optional
            The factor to draw in colours. By default one is chosen if several are shown.
        outcomes : str or list of str, optional
            The outcomes to draw. By default all.
        raw : bool, default False
            Add the observed scores, and join those of one subject. They are never adjusted.
            With subsamples, each unit's mean stands out, and "sd" and boxes are of those means.
        error : {"mean", "sd", "se", "within", "none"}, default "mean"
            "mean" draws each mean's confidence interval, "sd" the SD of the observed scores, and
            "se" the standard error in `means`. "within" draws within-subject
            intervals, which leave out the subjects' overall differences: they are for comparing
            repeated measurements, and not groups.
        spacing : {"values", "equal", "log"}, default "values"
            Whether levels that are numbers or dates stand at their values, or equally far apart.
            Bars, boxes, and a few levels that would coincide, are always equally far apart.
        scale : {"link", "response"}, default "link"
            After `log(y)`, "response" draws geometric means, in the units of `y` on a log axis.
        kind : {"line", "point", "bar", "box"}, optional
            By default lines join times and ordered or numeric levels, and others are points. Bars
            start at 0. Boxes are of the observed scores, so they serve `ranks=True` too.
        marks : PostHoc, optional
            Comparisons of the means drawn, from `posthoc`, to mark with their adjusted results.
        mark_style : {"stars", "p", "letters"}, optional
            By default letters for all pairs of four or more levels, and otherwise stars: on
            brackets, or for "dunnett" over each level.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes or list of them, optional
            Where to draw, one for each outcome. By default a new figure is made.

        Returns
        -------
        matplotlib Axes, or an array of them for several outcomes
            Levels whose names do not fit side by side run down the y axis.

        References
        ----------
        Morey, R. D. (2008). Confidence intervals from normalized data: a correction to
        Cousineau (2005). Tutorials in Quantitative Methods for Psychology, 4, 61-64.

        Examples
        --------
        >>> from manova_rm import RM, datasets
        >>> children = datasets.load("orthodont")
        >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
        >>> ax = fit.plot(raw=True, error="within")
        >>> ax.get_xlabel()
        'age'
        """
        if marks is not None and not isinstance(marks, PostHoc):
            raise DataError(
                "marks= takes the result of posthoc() itself, and not one of its tables."
            )
        found = None if marks is None else marks._comparisons
        look = Look(kind, raw, error, spacing, found, mark_style)
        return plot_means(
            self._analysis, factors, hue, outcomes, look, ax, scale=scale, caption=caption
        )

    def plot_residuals(
        self, *, outcomes: Names = None, caption: bool = True, ax: Any = None
    ) -> Any:
        """Draw the residuals by cell and in a Q-Q plot, to look for skew and outliers.

        A residual is an observed score less what its cell and any covariates predict. Unequal
        spreads do the tests no harm, so the Q-Q plot divides each by the SD of its cell.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The outcomes to draw. By default all.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : list of matplotlib Axes, optional
            Where to draw, two for each outcome. By default a new figure is made.

        Returns
        -------
        array of matplotlib Axes
            Two for each outcome.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("hardness ~ location", datasets.load("water"), seed=1)
        >>> fit.plot_residuals()[0].get_ylabel()
        'residual of hardness'
        """
        return plot_residuals(self._analysis, outcomes, ax, caption)

    def plot_null(
        self, term: str, *, statistic: str | None = None, caption: bool = True, ax: Any = None
    ) -> Any:
        """Draw where a term's p-value comes from.

        The histogram shows the values that the statistic takes in resamples without an effect.
        The p-value is the share of them that reach the observed value.

        Parameters
        ----------
        term : str
            A row of `anova_table`, such as "group:time".
        statistic : {"MATS", "ATS", "U", "WTS"}, optional
            One that has a resampling p-value in `table`. By default the one to report.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> fit.plot_null("location").get_xlabel()
        'MATS of location'
        """
        tests = self._resampled("plot_null()")
        return plot_null(tests, tests.problem(term).label, statistic, ax, caption=caption)

    def _apa_blocks(self) -> list[Block]:
        return [apa.anova(self._tests)]

    def _blocks(self) -> list[Block]:
        return printed.fit_lines(self._tests, self._account, self._cautions)


def _compared(
    what: Estimand,
    procedure: FamilyTest,
    outcomes: list[int],
    factors: Names,
    contrast: Contrast,
    by: By,
    control: object,
    interaction: Contrasts = None,
    spacing: str = "values",
) -> Comparisons:
    found = contrast_family(
        what.analysis.layout, factors, contrast, by, control, interaction, what.minus, spacing
    )
    if procedure.method != "none" and isinstance(what.analysis, Resampled):
        warn_of_coarse_scores(what.analysis, found.factors, len(found.labels), outcomes)
    return compare(what, found, procedure, outcomes)
