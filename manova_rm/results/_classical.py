"""The result of `Fit.classical`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._inference.classical.mixed import MixedTables
from .._inference.classical.tables import ClassicalTables
from .._inference.estimand import MEAN
from .._inference.estimation.mmrm import MixedModel
from .._inference.table import ResampledTests
from .._report.classical import classical_blocks, one_table
from .._report.manuscript import classical as journal
from .._report.manuscript.paper import WriteUp
from .._report.render.document import Block
from .._report.render.frames import Describe, result_frame, result_series
from .._report.render.printable import Tabular
from ..errors import DataError


class Classical(Tabular):
    """The normal-theory tests of SPSS's GLM and R's car, beside the fit's own p-values.

    Sums of squares are of type III, with numeric covariates centred at their means and equal
    weight on the levels of categorical ones. The error term is
    the residual of the between-subject terms in the formula, so an interaction that the formula
    leaves out is part of it. Only subjects with no missing value are used. A test that is not
    defined is NaN, and `notes` says why.

    With `missing="mmrm"` it holds the model-based results that SAS's PROC MIXED and R's mmrm print,
    for all subjects and with Satterthwaite's degrees of freedom: `univariate` has `F, df1, df2, p`,
    and `means` and `differences` take the place of the other tables.

    References
    ----------
    Box, G. E. P. (1949). A general distribution theory for a class of likelihood criteria.
    Biometrika 36, 317-346.

    Huynh, H. and Feldt, L. S. (1976). Estimation of the Box correction for degrees of freedom
    from sample data in randomized block and split-plot designs. Journal of Educational
    Statistics 1, 69-82.

    Lecoutre, B. (1991). A correction for the epsilon approximate test in repeated measures
    designs with two or more independent groups. Journal of Educational Statistics 16, 371-372.

    Steiger, J. H. (2004). Beyond the F test: Effect size confidence intervals and tests of close
    fit in the analysis of variance and contrast analysis. Psychological Methods 9, 164-182.

    Examples
    --------
    >>> from manova_rm import MANOVA, datasets
    >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    >>> pillai = fit.classical().multivariate.loc[("location", "Pillai")]
    >>> print(f"F({pillai.df1:.0f}, {pillai.df2:.0f}) = {pillai.F:.2f}")
    F(2, 58) = 26.11
    """

    _tests: ResampledTests
    _tables: ClassicalTables | MixedTables

    def __init__(self, tests: ResampledTests) -> None:
        estimation = tests.analysis.estimation
        if estimation.kind is not MEAN:
            raise DataError(
                "The classical tests compare means, and this fit compares "
                f"{estimation.kind.noun}s. To test means, fit again without "
                f"{tests.analysis.request.estimation_option}."
            )
        tables = (
            MixedTables(tests, estimation.covariance)
            if isinstance(estimation, MixedModel)
            else ClassicalTables(tests)
        )
        self._set(_tests=tests, _tables=tables)

    @property
    def multivariate(self) -> pd.DataFrame:
        """`value, F, df1, df2, p`, indexed by term and test.

        The tests are "Pillai", "Wilks", "Hotelling-Lawley" and "Roy". Roy's F is an upper bound,
        so its p is too small, unless all four agree.
        """
        return self._frame("multivariate")

    @property
    def univariate(self) -> pd.DataFrame:
        """F tests, indexed by term, and also by outcome if there are several.

        `F, df1, df2, p` assume sphericity. `eps_GG, p_GG` are the Greenhouse-Geisser correction,
        and `eps_HF, p_HF` the Huynh-Feldt one as Lecoutre corrected it, which car and afex use.
        `eta2_p` is partial eta squared. `eps_HF_SPSS, p_HF_SPSS` follow the original Huynh-Feldt
        formula, as SPSS does. No epsilon is above 1, and it is 1 where sphericity is not at issue.

        `SS, SS_error, MS, MS_error` are the sums of squares and mean squares, and `df1_GG, df2_GG,
        df1_HF, df2_HF` the corrected degrees of freedom. `ges` is generalised eta squared as afex
        gives it by default. `eta2_p_lower, eta2_p_upper` are the `1 - alpha` interval of Steiger
        (2004), which assumes what the uncorrected F does.
        """
        return self._frame("univariate")

    @property
    def sphericity(self) -> pd.DataFrame:
        """Mauchly's test, `W, chi2, df, p`, for the terms that compare three or more measurements.

        It is indexed as `univariate` is. `p` is as R computes it. `p_textbook` follows Box's
        series to the letter, and is slightly smaller with four or more measurements.
        """
        return self._frame("sphericity")

    @property
    def box_m(self) -> pd.Series:
        """Box's test that the groups have one covariance matrix of the unadjusted scores.

        `M`, its chi-square approximation `chi2, df, p`, and the F approximation that SPSS prints,
        `F, df1, df2, p_F`.
        """
        return result_series(self._table("box_m"), *self._views("box_m"))

    @property
    def levene(self) -> pd.DataFrame:
        """Levene's test that the groups' unadjusted scores have one variance, for each measurement.

        `F, df1, df2, p` use the distances from each group's median, as car does. `F_mean, p_mean`
        use those from its mean, as SPSS and afex do.
        """
        return self._frame("levene")

    @property
    def means(self) -> pd.DataFrame:
        """With `missing="mmrm"`: the factors, and `outcome, mean, se, df, lower, upper`.

        These are the LS-means of SAS and emmeans: the levels of a categorical covariate count
        equally, whereas `Fit.means` weighs them by their numbers of subjects.
        """
        return self._frame("means")

    @property
    def differences(self) -> pd.DataFrame:
        """With `missing="mmrm"`: all pairs of groups at each visit, not adjusted for their number.

        The within factors, and `contrast, outcome, estimate, se, df, lower, upper, p`. With one
        group, the pairs are those of the visits.
        """
        return self._frame("differences")

    @property
    def n_subjects(self) -> int:
        """The number of subjects used: those with no missing value, or all in a mixed model."""
        return self._tables.subjects

    @property
    def notes(self) -> list[str]:
        """Why a test is NaN or absent."""
        return [] if isinstance(self._tables, MixedTables) else self._tables.notes

    def _table(self, name: str) -> Any:
        if hasattr(self._tables, name):
            return getattr(self._tables, name)
        if isinstance(self._tables, MixedTables):
            raise DataError(
                f"The mixed model has no {name}. Its tables are univariate, means and differences; "
                f'missing="drop" gives {name} for the complete subjects.'
            )
        raise DataError(
            f'Only a fit with missing="mmrm" has classical {name}. Use Fit.means and Fit.posthoc.'
        )

    def _frame(self, name: str) -> pd.DataFrame:
        return result_frame(self._table(name), *self._views(name))

    def _views(self, name: str) -> tuple[Describe, Describe]:
        where = self._tests.analysis, self._tables, name
        return lambda: [one_table(*where)], lambda: [journal.one_table(*where)]

    @property
    def _csv(self) -> pd.DataFrame:
        return self.univariate

    @property
    def _write_up(self) -> WriteUp:
        return WriteUp(
            self._tests.analysis, lambda paper: journal.add_classical(paper, self._tables)
        )

    def _blocks(self) -> list[Block]:
        return classical_blocks(self._tests, self._tables)

    def _apa_blocks(self) -> list[Block]:
        return journal.all_tables(self._tests.analysis, self._tables)
