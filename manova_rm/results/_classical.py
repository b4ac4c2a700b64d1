"""The result of `Fit.classical`."""

from __future__ import annotations

import pandas as pd

from .._inference.classical.tables import ClassicalTables
from .._inference.table import Tests
from .._report.classical import classical_blocks
from .._report.render.document import Block
from .._report.render.printable import Printable


class Classical(Printable):
    """The normal-theory tests of SPSS's GLM and R's car, beside the fit's own p-values.

    Sums of squares are of type III, with numeric covariates centred at their means and equal
    weight on the levels of categorical ones. The error term is
    the residual of the between-subject terms in the formula, so an interaction that the formula
    leaves out is part of it. Only subjects with no missing value are used. A test that is not
    defined is NaN, and `notes` says why.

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

    _tests: Tests
    _tables: ClassicalTables

    def __init__(self, tests: Tests) -> None:
        self._set(_tests=tests, _tables=ClassicalTables(tests))

    @property
    def multivariate(self) -> pd.DataFrame:
        """`value, F, df1, df2, p`, indexed by term and test.

        The tests are "Pillai", "Wilks", "Hotelling-Lawley" and "Roy". Roy's F is an upper bound,
        so its p is too small, unless all four agree.
        """
        return self._tables.multivariate.copy()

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
        return self._tables.univariate.copy()

    @property
    def sphericity(self) -> pd.DataFrame:
        """Mauchly's test, `W, chi2, df, p`, for the terms that compare three or more measurements.

        It is indexed as `univariate` is. `p` is as R computes it. `p_textbook` follows Box's
        series to the letter, and is slightly smaller with four or more measurements.
        """
        return self._tables.sphericity.copy()

    @property
    def box_m(self) -> pd.Series:
        """Box's test that the groups have one covariance matrix of the unadjusted scores.

        `M`, its chi-square approximation `chi2, df, p`, and the F approximation that SPSS prints,
        `F, df1, df2, p_F`.
        """
        return self._tables.box_m.copy()

    @property
    def levene(self) -> pd.DataFrame:
        """Levene's test that the groups' unadjusted scores have one variance, for each measurement.

        `F, df1, df2, p` use the distances from each group's median, as car does. `F_mean, p_mean`
        use those from its mean, as SPSS and afex do.
        """
        return self._tables.levene.copy()

    @property
    def n_subjects(self) -> int:
        """The number of subjects used: those with no missing value."""
        return self._tables.subjects

    @property
    def notes(self) -> list[str]:
        """Why a test is NaN or absent."""
        return self._tables.gaps

    def _blocks(self) -> list[Block]:
        return classical_blocks(self._tests, self._tables)
