"""R's four fitting functions. Dots in its names become underscores."""

from typing import Any

from .. import _options
from .._options import Names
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

    Missing values are refused. The other arguments are those of `MANOVA_wide`.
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
    formula
        Text such as "cbind(y1, y2) ~ A * B", "... ~ A + B", or for nesting "... ~ A + A:B".
    data
        It is not modified. Categoricals stand for R's factors and keep their level order.
    resampling
        "WildBS" gives R's p-values for the same `seed`. "paramBS" agrees with R within Monte
        Carlo error.
    para, CPU
        They change nothing here. R uses another generator with `para=TRUE`, so that warns.
    seed
        As for R's `set.seed`. Without one, a seed is drawn and kept as `result.seed`.
    nested_levels_unique
        Whether a nested factor has labels of its own in each level of its parent.
    dec
        The decimals that the results are rounded to.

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

    Missing values are refused. The other arguments are those of `MANOVA_wide`.

    Parameters
    ----------
    within, no_subf
        The within-subject factors, or else their number. They come last in the formula.
    resampling
        "Perm" and "WildBS" give R's p-values for the same `seed`; "paramBS" comes close.
    CI_method
        "t-quantile" or "resampling": R's multiplier for the limits in `Descriptive`.
    """
    settings = read_settings(resampling, iter, alpha, seed, dec, para, CPU, univariate=True)
    method = _options.choice("CI_method", CI_method, ("t-quantile", "resampling"))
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

    The `within` factors come last in the formula, and missing values are refused. The other
    arguments are those of `MANOVA_wide`.
    """
    settings = read_settings(resampling, iter, alpha, seed, dec, para, CPU, univariate=False)
    return _manova(read_study("multRM", formula, data, settings, subject, within))


def _manova(study: Study) -> MANOVAResult:
    tables = manova_tables(study)
    report(tables.faults, right_call(study), cautions(study))
    return MANOVAResult(study, tables)
