"""The functions that fit a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import _options
from ._data import matching, summary
from ._data.account import Account
from ._data.factors import CellsError
from ._data.roles import Roles
from ._diagnostics.checked import checked_sample, explained
from ._inference.analysis import Resampled
from ._inference.cautions import cautions
from ._inference.estimation.analyse import analyse, analyse_summary
from ._inference.models.checks import model_cautions
from ._inference.models.fitting import f_tests
from ._inference.problems import term_problems
from ._inference.request import DEFAULT_RESAMPLES, Request, read_request
from ._inference.table import ResampledTests
from ._options import Names, Seed
from .errors import DataError
from .results import Design, Fit

Levels = Mapping[str, Sequence[Any]] | None
Labels = Mapping[Any, str] | None
Within = Names | Mapping[str, int | Sequence[Any]]


def MANOVA(
    formula: str,
    data: Any,
    subject: str | int | None = None,
    *,
    within: Within = None,
    columns: str | None = None,
    outcome: Names = None,
    covariates: Names = None,
    baseline: Any = None,
    change: bool = False,
    levels: Levels = None,
    labels: Labels = None,
    ranks: bool = False,
    statistic: str | None = None,
    resampling: str | None = None,
    weights: str = "rademacher",
    n_resamples: int = DEFAULT_RESAMPLES,
    alpha: float = 0.05,
    seed: Seed = None,
    missing: str = "drop",
    covariance: str | None = None,
    aggregate: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    iter: int | None = None,
) -> Fit:
    """Compare groups, and optionally conditions, on one or more outcomes.

    This is a factorial MANOVA, or MANCOVA with `covariates`, that assumes neither normal scores
    nor equal covariance matrices, and allows more outcomes than subjects. Its p-values come from
    resampling. Groups of unequal size count equally, as with SPSS's type III sums of squares.
    For one outcome that is measured repeatedly, use `RM`.

    Parameters
    ----------
    formula : str
        The outcomes, "~", and the factors, such as "cbind(y1, y2) ~ A * B". `A * B` gives both
        main effects and their interaction, `A + B` the main effects alone, and `A / B` nests B
        in A. Outcomes and covariates may be transformed, as in `log(y)` or `I(age^2)`. Put names
        with spaces in backticks. A formula is never run as Python.
    data : DataFrame
        A pandas or Polars DataFrame, an Arrow table or a dict of columns, with a row for each
        subject (wide) or several (long). It is not changed.
    subject : str, optional
        The column of subject ids. Long data need it; in wide data it names subjects in messages.
    within : str, list of str or dict, optional
        The factors that vary within subjects. In long data they are columns. A name that is no
        column means wide data with one outcome: the columns in `cbind()` are then its levels.
        See `RM` for the dict.
    columns : str, optional
        For wide data, the pattern of the column names, such as "{outcome}_{time}" for
        `mood_pre, mood_post, sleep_pre, sleep_post`. The formula is then
        "cbind(mood, sleep) ~ group * time". Each name in braces but `outcome` is a within
        factor, whose levels come in the order of the columns.
    outcome : str or list of str, optional
        For long data with all outcomes in one column, the column or columns that say which
        outcome a row holds. Without it, the order of each subject's rows decides. For wide data
        with one outcome, a name for it.
    covariates : str or list of str, optional
        The columns on the right side to adjust for, each with one value for a subject. `+ age`
        fits one slope for all groups; `group * age` fits one for each, and tests whether they
        differ. Text, True/False and categorical columns, and those in `factor()`, are adjusted
        for as categories, and make no groups. Means are adjusted to the covariates' means.
    baseline : level, optional
        The level of a within factor that holds the baseline, as in `RM`. With several outcomes
        it needs `change=True`, and cannot be a covariate.
    change : bool, default False
        Whether to analyse each outcome's change from its own `baseline`.
    levels : dict, optional
        The order of a factor's levels, such as `{"dose": ["low", "medium", "high"]}`. It matters
        for trends, the default control group and plots. Otherwise a categorical keeps its order,
        numbers are sorted by value, and text by character.
    labels : dict, optional
        The text to show for columns, factors, outcomes and levels in printouts, plots and
        exports, such as `{"bdi": "Depression", "pbo": "Placebo"}`. Calls and DataFrames keep the
        data's names.
    ranks : bool, default False
        Compare relative effects in place of means: the chance that a score from a cell exceeds
        one from an average cell. This suits ratings and skewed scores, and outcomes may be
        ordered Categoricals. It takes no covariates, and complete subjects only.
    statistic : {"MATS", "cMATS", "WTS", "ATS", "U", "combined"}, optional
        The test to report, chosen before you see the data. Leave it out for the recommended one,
        which suits the design's sizes: the MATS, the cMATS for repeated measures, or for small
        groups and many outcomes a U statistic. These are best at effects that the outcomes share.
        "combined" also finds an effect in one outcome, or one that runs against the correlations;
        it needs about 12 subjects a group. "MATS" is always the paper's and R's.
    resampling : {"parametric", "wild", "nonparametric"}, optional
        Leave it out for the recommended test. If you name a bootstrap, the reported test is the
        MATS, or your `statistic`, with that one. R's "paramBS" and "WildBS" work too.
    weights : {"rademacher", "normal", "mammen"}, default "rademacher"
        The random weights of the wild bootstrap.
    n_resamples : int, default 10000
        The number of resamples. No p-value is smaller than 1 / (n_resamples + 1).
    alpha : float, default 0.05
        One minus the confidence level of intervals and regions.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same p-values. Without one, a seed is drawn and kept as `fit.seed`.
    missing : {"drop", "mmrm", "ml", "raise"}, default "drop"
        "drop" leaves out each subject with a missing value, warns, and lists them in
        `fit.dropped`. "mmrm" and "ml" keep every subject with at least one score, and assume that
        values are missing at random: whether one is missing may depend on the subject's observed
        scores, but not on the missing score itself. "mmrm" needs a within factor; see `RM`. "ml"
        estimates each group by maximum likelihood. A subject that lacks a group or a covariate
        is left out even then. "raise" refuses any gap.
    covariance : {"unstructured", "ar1", "exchangeable"}, optional
        For `missing="mmrm"`, as in `RM`.
    aggregate : {"mean", "median"}, optional
        How to combine several rows of one subject in one cell, such as trials.
    n_jobs : int, optional
        The number of threads. By default all cores are used where that pays. It never changes
        the result.
    progress : bool, optional
        Whether to show a progress bar. By default only long runs show one.
    iter : int, optional
        R's name for `n_resamples`.

    Returns
    -------
    Fit
        Printing it shows `anova_table`, with one test to report for each term. Its methods give
        means, post-hoc comparisons, plots and a written report.

    Raises
    ------
    FormulaError, DataError
        If the formula or the data cannot be used. The message names the cause and a way out.

    Warns
    -----
    ManovaWarning
        If subjects are left out, or if the data look misread: codes such as 999, gross outliers,
        rows of means, or repeated ids without `subject`. No value is changed.

    See Also
    --------
    RM : Repeated measures of one outcome.
    from_summary : The same test from published means and covariances.

    References
    ----------
    Friedrich, S. and Pauly, M. (2018). MATS: Inference for potentially singular and
    heteroscedastic MANOVA. Journal of Multivariate Analysis, 165, 166-179.

    Examples
    --------
    >>> from manova_rm import MANOVA, datasets
    >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    >>> print(fit.anova_table.loc["location", "value"].round(3))
    69.882

    Adjusted for a covariate:

    >>> birds = datasets.load("penguins").dropna()
    >>> formula = "cbind(bill_length_mm, bill_depth_mm) ~ species + body_mass_g"
    >>> list(MANOVA(formula, birds, covariates="body_mass_g", seed=1).anova_table.index)
    ['species', 'body_mass_g']
    """
    request = read_request(
        "MANOVA", resampling, weights, n_resamples, alpha, seed, n_jobs, progress, iter, statistic
    )
    roles = Roles.of(
        subject,
        within,
        outcome,
        missing,
        aggregate,
        covariates=covariates,
        columns=columns,
        levels=levels,
        labels=labels,
        baseline=baseline,
        change=change,
        ranks=ranks,
        covariance=covariance,
    )
    return _fit(formula, data, roles, request)


def RM(
    formula: str,
    data: Any,
    subject: str | int | None = None,
    *,
    within: Within = None,
    columns: str | None = None,
    outcome: str | None = None,
    covariates: Names = None,
    baseline: Any = None,
    change: bool = False,
    levels: Levels = None,
    labels: Labels = None,
    ranks: bool = False,
    statistic: str | None = None,
    resampling: str | None = None,
    weights: str = "rademacher",
    n_resamples: int = DEFAULT_RESAMPLES,
    alpha: float = 0.05,
    seed: Seed = None,
    missing: str = "drop",
    covariance: str | None = None,
    aggregate: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    iter: int | None = None,
) -> Fit:
    """Compare times or conditions within subjects, and optionally groups, on one outcome.

    This is a repeated-measures or mixed ANOVA, or ANCOVA with `covariates`, that assumes neither
    normal scores, nor sphericity, nor equal covariance matrices. Its p-values come from
    resampling. Groups of unequal size count equally, as with SPSS's type III sums of squares.
    For several outcomes, use `MANOVA`.

    Parameters
    ----------
    formula : str
        For long data, with a row for each subject and time: "score ~ group * time". For wide
        data, with a column for each time as in SPSS: "cbind(pre, post, followup) ~ group * time".
        The rest is as in `MANOVA`.
    data : DataFrame
        A pandas or Polars DataFrame, an Arrow table or a dict of columns. It is not changed.
    subject : str, optional
        The column of subject ids. Long data need it; in wide data it names subjects in messages.
    within : str, list of str or dict
        The factors that vary within subjects. In long data they are columns. In wide data you
        choose the name, and the columns in `cbind()` are its levels, in that order. For several
        factors, or to name the levels, give each its levels or their number:
        `{"phase": ["pre", "post"], "hour": 5}`. The last factor runs fastest along the columns,
        as in SPSS. `fit.summary()` shows which column became which cell.
    columns : str, optional
        For wide data, the pattern of the column names, in place of `cbind()` and `within`:
        "{outcome}_{time}" reads `bdi_pre, bdi_post` for the formula "bdi ~ group * time". Each
        name in braces but `outcome` is a within factor, whose levels come in the order of the
        columns. Columns that the right side names are left out, and a dict in `within` picks
        some of the levels.
    outcome : str, optional
        For wide data, a name for the outcome, such as "BDI". By default it is what the columns'
        names share.
    covariates : str or list of str, optional
        The columns on the right side to adjust for, such as a baseline score. Each has one value
        for a subject, and its own slope at each time. `+ age` fits the same slopes for all
        groups; `group * age` tests whether they differ between groups, and `time * age` between
        times. Text, True/False and categorical columns are adjusted for as categories.
    baseline : level, optional
        The level of a within factor that holds the baseline, such as `0` or "pre". It leaves the
        outcomes and becomes the covariate `baseline`, which the formula names:
        "score ~ arm * week + baseline * week". Subjects without a baseline or without any later
        score are left out. If only one other level exists, leave the factor out of the formula.
    change : bool, default False
        Whether to analyse the change from `baseline`, with or without that covariate. After
        `log(y)` it is the change of the logarithm. With several within factors, each level of
        the others has its own baseline, which cannot then be a covariate.
    levels : dict, optional
        The order of a factor's levels, such as `{"time": ["pre", "post", "followup"]}`. It
        matters for trends, the default control level and plots. Otherwise, in long data, a
        categorical keeps its order, numbers are sorted by value, and text by character.
    labels : dict, optional
        The text to show for columns, factors and levels in printouts, plots and exports, such as
        `{"score": "HAMD-17", "pbo": "Placebo"}`. Calls and DataFrames keep the data's names.
    ranks : bool, default False
        Compare relative effects in place of means, as in `MANOVA`: for ratings and skewed scores.
    statistic : {"ATS", "WTS", "MATS", "U", "combined"}, optional
        The test to report, chosen before you see the data; by default the ATS. "combined" also
        finds a small but consistent change between measurements that are highly correlated.
    resampling : {"parametric", "wild", "nonparametric", "permutation"}, optional
        Leave it out for the recommended test: the ANOVA-type statistic (ATS) with random signs,
        or with the parametric bootstrap for very small groups and with covariates. If you name
        a bootstrap, the reported test is the ATS with that one. "permutation" reports the
        Wald-type statistic where it can serve, and the output says when it cannot. R's
        "paramBS", "WildBS" and "Perm" work too.
    weights : {"rademacher", "normal", "mammen"}, default "rademacher"
        The random weights of the wild bootstrap.
    n_resamples : int, default 10000
        The number of resamples. No p-value is smaller than 1 / (n_resamples + 1).
    alpha : float, default 0.05
        One minus the confidence level of intervals.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same p-values. Without one, a seed is drawn and kept as `fit.seed`.
    missing : {"drop", "mmrm", "ml", "raise"}, default "drop"
        "drop" leaves out each subject who missed a measurement, warns, and lists them in
        `fit.dropped`. "mmrm" fits the mixed model for repeated measures, as trials do, with one
        covariance matrix for all groups. Covariates then enter as the formula says: `+ site` is
        one effect for all times, and `baseline * time` a slope for each. "ml" estimates each
        group's own covariance matrix, and needs more subjects. Both keep every subject with at
        least one score, and assume that values are missing at random: dropout may depend on
        earlier scores, but not on the score that was missed. "raise" refuses any gap.
    covariance : {"unstructured", "ar1", "exchangeable"}, optional
        For `missing="mmrm"`, the correlations between times: any (the default), falling with
        their distance, or all equal. Each time has its own variance in all three.
    aggregate : {"mean", "median"}, optional
        How to combine several rows of one subject in one cell, such as trials.
    n_jobs : int, optional
        The number of threads. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default only long runs show one.
    iter : int, optional
        R's name for `n_resamples`.

    Returns
    -------
    Fit
        Printing it shows `anova_table`, with one test to report for each term. Its methods give
        means, post-hoc comparisons, plots and a written report. Errors and warnings are those of
        `MANOVA`.

    See Also
    --------
    MANOVA : Several outcomes, with or without repeated measures.

    References
    ----------
    Brunner, E., Dette, H. and Munk, A. (1997). Box-type approximations in nonparametric factorial
    designs. Journal of the American Statistical Association, 92, 1494-1502.

    Friedrich, S., Brunner, E. and Pauly, M. (2017). Permuting longitudinal data in spite of the
    dependencies. Journal of Multivariate Analysis, 153, 255-265.

    Examples
    --------
    Long data:

    >>> from manova_rm import RM, datasets
    >>> children = datasets.load("orthodont")
    >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
    >>> list(fit.anova_table.index)
    ['Sex', 'age', 'Sex:age']

    Wide data, adjusted for the baseline, with the patients who missed a visit:

    >>> trial = datasets.load("beat_the_blues").dropna(subset="bdi_2m")
    >>> formula = "cbind(bdi_2m, bdi_3m, bdi_5m, bdi_8m) ~ treatment * visit + bdi_pre"
    >>> fit = RM(formula, trial, within="visit", covariates="bdi_pre", missing="ml", seed=1)
    >>> fit.means(["treatment", "visit"])["mean"].round(1).tolist()
    [15.1, 13.9, 13.8, 11.2, 19.0, 17.4, 15.6, 13.4]

    Two within factors, from the column names `pre.1` to `fup.5`:

    >>> scores = datasets.load("obrien_kaiser")
    >>> fit = RM("score ~ phase * hour", scores, columns="{phase}.{hour}", seed=1)
    >>> fit.means("phase")["phase"].tolist()
    ['pre', 'post', 'fup']
    """
    request = read_request(
        "RM", resampling, weights, n_resamples, alpha, seed, n_jobs, progress, iter, statistic
    )
    roles = Roles.of(
        subject,
        within,
        outcome,
        missing,
        aggregate,
        one_outcome=True,
        covariates=covariates,
        columns=columns,
        levels=levels,
        labels=labels,
        baseline=baseline,
        change=change,
        ranks=ranks,
        covariance=covariance,
    )
    return _fit(formula, data, roles, request)


def ANOVA(
    formula: str,
    data: Any,
    subject: str | int | None = None,
    *,
    within: Within = None,
    columns: str | None = None,
    outcome: str | None = None,
    covariates: Names = None,
    baseline: Any = None,
    change: bool = False,
    levels: Levels = None,
    labels: Labels = None,
    alpha: float = 0.05,
    missing: str = "drop",
    covariance: str | None = None,
    aggregate: str | None = None,
) -> Fit:
    """Give the textbook F tests of one outcome: with blocks, split plots, subsamples or none.

    The model is the formula as written, so a term that is left out is part of the error, and a
    combination that no term needs may be empty. It assumes normal errors with one variance for each
    kind of unit. Tests are of type III. It draws no random numbers.

    Parameters
    ----------
    formula : str
        One outcome, "~", and the terms. A name on the right is a factor unless `covariates` lists
        it. Add random units in either of R's ways:

        - `+ (1 | block / plot)`, `+ (1 | row) + (1 | col)` or `+ (1 | judge:wine)`: random
          intercepts by REML, with Satterthwaite's degrees of freedom, as in lmerTest.
        - `+ Error(block / plot)`: the same units. In an orthogonal design it gives the exact F of
          each stratum, as `aov` does, even where a variance is estimated as negative.

        Ids that restart in each block or group need their parent: `(1 | group:mouse)`.
    data : DataFrame
        With a row for each plot or subsample. It is not changed.
    subject, within, columns, outcome : optional
        For repeated measures, as in `RM`, in place of units in the formula. The table then has the
        Greenhouse-Geisser degrees of freedom, and each follow-up its own error, as in afex.
    covariates : str or list of str, optional
        The columns on the right side to adjust for. With units they may differ from row to row.
        Means stand at their means, with equal weights on the levels of a categorical one.
    baseline, change, levels, labels, aggregate : optional
        As in `RM`.
    alpha : float, default 0.05
        One minus the confidence level of intervals.
    missing : {"drop", "mmrm", "raise"}, default "drop"
        "drop" leaves out a row with a missing value, or with `subject` its whole subject. "mmrm"
        gives the model-based tests of the mixed model for repeated measures; see `RM`.
    covariance : {"unstructured", "ar1", "exchangeable"}, optional
        For `missing="mmrm"`, as in `RM`.

    Returns
    -------
    Fit
        `anova_table` has F with its two degrees of freedom, `summary()` the sums of squares by
        stratum, and `variances` the variance components. Follow-ups use t, with Tukey's or
        Dunnett's adjustment.

    Warns
    -----
    ManovaWarning
        As `MANOVA` does, and if the spread is clearly unequal or a unit seems to be missing.

    See Also
    --------
    MANOVA, RM : Tests that do not assume one spread.

    Examples
    --------
    >>> from manova_rm import ANOVA, datasets
    >>> oats = datasets.load("oats")
    >>> fit = ANOVA("yield ~ variety * nitrogen + (1 | block / variety)", oats)
    >>> fit.anova_table.loc["nitrogen", ["F", "df1", "df2"]].round(2).tolist()
    [37.69, 3.0, 45.0]
    >>> fit.posthoc("nitrogen").letters["letters"].tolist()
    ['c', 'b', 'a', 'a']
    """
    if missing == "ml":
        raise DataError(
            'missing="ml" is for MANOVA and RM. Pass missing="mmrm" to keep subjects with gaps.'
        )
    roles = Roles.of(
        subject,
        within,
        outcome,
        missing,
        aggregate,
        one_outcome=True,
        covariates=covariates,
        columns=columns,
        levels=levels,
        labels=labels,
        baseline=baseline,
        change=change,
        covariance=covariance,
    )
    roles, level = replace(roles, anova=True), _options.probability("alpha", alpha)
    sample = checked_sample(formula, data, roles, f_tests)
    try:
        tests = f_tests(sample, roles, level)
    except CellsError as error:
        raise explained(error, formula, data, roles, f_tests) from None
    return Fit(tests, sample.account, model_cautions(tests.analysis, formula, roles))


def from_summary(
    means: Any,
    covariances: Any,
    n: Any,
    *,
    formula: str | None = None,
    design: Design | None = None,
    statistic: str | None = None,
    labels: Labels = None,
    n_resamples: int = DEFAULT_RESAMPLES,
    alpha: float = 0.05,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Test a design from its published means, covariances and group sizes.

    Its tests use the parametric bootstrap, which needs no raw scores.

    Parameters
    ----------
    means : list of lists, dict or DataFrame
        A row for each group and a column for each outcome. The index of a DataFrame names the
        factors and their levels, as `groupby().mean()` gives it. Rows without labels become the
        groups 1, 2, ...
    covariances : list of matrices, dict or DataFrame
        Each group's covariance matrix of the scores (divisor n - 1), not of the means, as
        `groupby().cov()` gives them. For one outcome, the variances.
    n : int, list of int, dict or Series
        Each group's number of subjects. Like `covariances`, it is matched to the rows of `means`
        by label if it has labels, and by position otherwise. Labels that do not match are
        refused, and so are reordered ones beside `means` that have none.
    formula : str, optional
        The terms, in the names of the index, such as "A + B". By default all factors are crossed.
    design : Design, optional
        From `Design.from_levels`, in place of `formula` and labels, as for repeated measures. A
        row of `means` then runs over the within-subject cells and, fastest, the outcomes.
    labels : dict, optional
        The text to show for factors, outcomes and levels, as in `MANOVA`.
    statistic : {"MATS", "cMATS", "WTS", "ATS", "combined"}, optional
        The test to report, as in `MANOVA`.
    n_resamples : int, default 10000
        The number of resamples.
    alpha : float, default 0.05
        One minus the confidence level of intervals and regions.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same p-values.
    n_jobs : int, optional
        The number of threads. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default only long runs show one.

    Returns
    -------
    Fit
        As from `MANOVA`, but for what needs the subjects' own scores.

    See Also
    --------
    MANOVA : The same from raw data, with references.

    Examples
    --------
    >>> from manova_rm import from_summary
    >>> fit = from_summary([[1, 2], [2, 4]], [[[1, 0.5], [0.5, 4]]] * 2, n=[20, 20], seed=1)
    >>> print(fit.anova_table.loc["group", "value"].round(3))
    20.0
    """
    request = read_request(
        "MANOVA",
        None,
        "rademacher",
        n_resamples,
        alpha,
        seed,
        n_jobs,
        progress,
        statistic=statistic,
    )
    if design is None:
        means, invented = summary.means_frame(means)
        layout, order = summary.layout_of_means(means, formula)
        n, covariances = matching.in_order_of_means(means, n, covariances, invented=invented)
    elif formula is not None or not isinstance(design, Design):
        raise DataError("Pass either formula=, or design= made by Design.from_levels.")
    elif design._layout.model.slopes:
        raise DataError(
            "That design has covariates, which a summary cannot be adjusted for. Pass the design "
            "of a fit without them, or one from Design.from_levels."
        )
    else:
        layout, order = design._layout, np.arange(len(design._layout.between))
        n, means, covariances = matching.in_design_order(layout, n, means, covariances)
    layout = layout.labelled(labels)
    stack = summary.read_covariances(covariances, layout, order)
    counts = summary.read_counts(n, layout)[order]
    analysis = analyse_summary(
        layout, summary.read_means(means, layout)[order], stack, counts, request
    )
    notes = []
    if stack.shape[1] > 1 and not np.triu(stack, 1).any():
        notes.append("The covariance matrices are diagonal, so the p-values assume no correlation.")
    text = f"summary of {', '.join(layout.outcomes)} ~ {' + '.join(layout.model.labels)}"
    return _resampled_fit(analysis, Account(text, notes=tuple(notes)))


def _fit(formula: str, data: Any, roles: Roles, request: Request) -> Fit:
    request = replace(request, estimation=roles.missing, covariance=roles.covariance)
    if roles.ranks:
        request = request.on_ranks()
    sample = checked_sample(formula, data, roles, f_tests)
    return _resampled_fit(analyse(sample, request), sample.account)


def _resampled_fit(analysis: Resampled, account: Account) -> Fit:
    tests = ResampledTests(analysis, term_problems(analysis))
    return Fit(tests, account, cautions(tests))
