"""R's four fitting functions. Dots in its names become underscores."""

from __future__ import annotations

from typing import Any

from ._core import Names, choice
from ._faults import report
from ._reading import read_study
from ._results import MANOVAResult, RMResult
from ._settings import flag, read_settings
from ._study import Study
from ._tables import cautions, manova_tables, right_call, rm_tables


def MANOVA(
    formula: str,
    data: Any,
    subject: str,
    iter: int = 10_000,
    alpha: float = 0.05,
    resampling: str = "paramBS",
    para: bool = False,
    CPU: int | None = None,
    seed: int | None = None,
    nested_levels_unique: bool = False,
    dec: int = 3,
) -> MANOVAResult:
    """R's `MANOVA`, for long data: a subject's rows, in their order, are its outcomes.

    Parameters
    ----------
    formula : str
        Such as "value ~ A * B", with the one column of values on the left.
    data : pandas.DataFrame
        It is not modified. Categoricals stand for R's factors and keep their level order.
        Missing values are refused.
    subject : str
        The column that identifies the subjects.
    iter, alpha, resampling, para, CPU, seed, nested_levels_unique, dec
        As in `MANOVA_wide`.

    Returns
    -------
    MANOVAResult

    Examples
    --------
    >>> from manova_rm import compat, datasets
    >>> result = compat.MANOVA("distance ~ Sex", datasets.load("orthodont"), "Subject", seed=1)
    >>> print(result.WTS.loc["Sex", "df"])
    4
    """
    settings = read_settings(resampling, iter, alpha, seed, dec, para, CPU, univariate=False)
    unique = flag("nested_levels_unique", nested_levels_unique)
    return _manova(read_study("MANOVA", formula, data, settings, subject, unique_labels=unique))


def MANOVA_wide(
    formula: str,
    data: Any,
    iter: int = 10_000,
    alpha: float = 0.05,
    resampling: str = "paramBS",
    para: bool = False,
    CPU: int | None = None,
    seed: int | None = None,
    nested_levels_unique: bool = False,
    dec: int = 3,
) -> MANOVAResult:
    """R's `MANOVA.wide`, for one row per subject. Incomplete rows are dropped.

    If one of R's faults changes a number, one `ManovaWarning` names the fault and the main-API
    call that gives the right number.

    Parameters
    ----------
    formula : str
        Text such as "cbind(y1, y2) ~ A * B", "... ~ A + B", or for nesting "... ~ A + A:B".
    data : pandas.DataFrame
        It is not modified. Categoricals stand for R's factors and keep their level order.
    iter : int, default 10000
        The number of resamples.
    alpha : float, default 0.05
        The significance level, for quantiles and intervals.
    resampling : {"paramBS", "WildBS"}, default "paramBS"
        The parametric or the wild bootstrap.
        "WildBS" gives R's p-values for the same `seed`. "paramBS" agrees with R within Monte
        Carlo error.
    para, CPU : bool and int, optional
        They change nothing here. R uses another generator with `para=TRUE`, so that warns.
    seed : int, optional
        As for R's `set.seed`. Without one, a seed is drawn and kept as `result.seed`.
    nested_levels_unique : bool, default False
        Whether a nested factor has labels of its own in each level of its parent.
    dec : int, default 3
        The decimals that the results are rounded to.

    Returns
    -------
    MANOVAResult
        R's components, such as ``WTS``, ``MATS`` and ``resampling``.

    References
    ----------
    Friedrich, S., Konietschke, F. and Pauly, M. (2019). Resampling-based analysis of
    multivariate data and repeated measures designs with the R package MANOVA.RM. The R Journal,
    11(2), 380-400.

    Examples
    --------
    >>> from manova_rm import compat, datasets
    >>> water = datasets.load("water")
    >>> result = compat.MANOVA_wide("cbind(mortality, hardness) ~ location", water, seed=1)
    >>> print(result.MATS.loc["location", "Test statistic"])
    69.882
    """
    settings = read_settings(resampling, iter, alpha, seed, dec, para, CPU, univariate=False)
    unique = flag("nested_levels_unique", nested_levels_unique)
    return _manova(read_study("MANOVA_wide", formula, data, settings, unique_labels=unique))


def RM(
    formula: str,
    data: Any,
    subject: str,
    within: Names = None,
    no_subf: int | None = None,
    iter: int = 10_000,
    alpha: float = 0.05,
    resampling: str = "Perm",
    para: bool = False,
    CPU: int | None = None,
    seed: int | None = None,
    CI_method: str = "t-quantile",
    dec: int = 3,
) -> RMResult:
    """R's `RM`, for repeated measures of one outcome in long format.

    Parameters
    ----------
    formula : str
        Such as "y ~ group * time", with the within-subject factors last.
    data : pandas.DataFrame
        It is not modified. Categoricals stand for R's factors and keep their level order.
        Missing values are refused.
    subject : str
        The column that identifies the subjects.
    within : str or list of str, optional
        The within-subject factors.
    no_subf : int, optional
        Their number, in place of `within`.
    iter, alpha, para, CPU, seed, dec
        As in `MANOVA_wide`.
    resampling : {"Perm", "paramBS", "WildBS"}, default "Perm"
        Permutation, or the parametric or the wild bootstrap. "Perm" and "WildBS" give R's
        p-values for the same `seed`; "paramBS" comes close.
    CI_method : {"t-quantile", "resampling"}, default "t-quantile"
        R's multiplier for the limits in ``Descriptive``.

    Returns
    -------
    RMResult
        R's components, such as ``WTS``, ``ATS`` and ``resampling``.

    Examples
    --------
    >>> import warnings
    >>> from manova_rm import compat, datasets
    >>> children = datasets.load("orthodont")
    >>> with warnings.catch_warnings(action="ignore"):  # of R's faults
    ...     result = compat.RM("distance ~ Sex * age", children, "Subject", "age",
    ...                        iter=1000, seed=1234)
    >>> result.resampling["Perm (WTS)"].tolist()
    [0.003, 0.0, 0.048]
    """
    settings = read_settings(resampling, iter, alpha, seed, dec, para, CPU, univariate=True)
    method = choice("CI_method", CI_method, ("t-quantile", "resampling"))
    study = read_study("RM", formula, data, settings, subject, within, no_subf)
    tables = rm_tables(study, resampled_limits=method == "resampling")
    report(tables.faults, study.call, cautions(study))
    return RMResult(study, tables)


def multRM(
    formula: str,
    data: Any,
    subject: str,
    within: Names,
    iter: int = 10_000,
    alpha: float = 0.05,
    resampling: str = "paramBS",
    para: bool = False,
    CPU: int | None = None,
    seed: int | None = None,
    dec: int = 3,
) -> MANOVAResult:
    """R's `multRM`, for repeated measures of the outcomes in `cbind(...)`.

    Parameters
    ----------
    formula : str
        Such as "cbind(y1, y2) ~ group * time", with the within-subject factors last.
    data : pandas.DataFrame
        It is not modified. Categoricals stand for R's factors and keep their level order.
        Missing values are refused.
    subject : str
        The column that identifies the subjects.
    within : str or list of str
        The within-subject factors.
    iter, alpha, resampling, para, CPU, seed, dec
        As in `MANOVA_wide`.

    Returns
    -------
    MANOVAResult

    Examples
    --------
    >>> from manova_rm import compat, datasets
    >>> children = datasets.load("orthodont")
    >>> children["jaw"] = children["distance"].to_numpy()[::-1]  # a made-up second outcome
    >>> result = compat.multRM("cbind(distance, jaw) ~ Sex * age", children, "Subject", "age")
    >>> result.WTS["df"].tolist()
    [2, 6, 6]
    """
    settings = read_settings(resampling, iter, alpha, seed, dec, para, CPU, univariate=False)
    return _manova(read_study("multRM", formula, data, settings, subject, within))


def _manova(study: Study) -> MANOVAResult:
    tables = manova_tables(study)
    report(tables.faults, right_call(study), cautions(study))
    return MANOVAResult(study, tables)
