"""The functions that fit a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._inference.estimate import analyse, analyse_summary
from ._inference.request import DEFAULT_RESAMPLES, Request, read_request
from ._options import Names, Seed
from ._sample import matching, summary
from ._sample.account import Account
from ._sample.read import read_sample
from ._sample.roles import Roles
from .errors import DataError
from .results import Design, Fit

Levels = Mapping[str, Sequence[Any]] | None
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
    levels: Levels = None,
    resampling: str | None = None,
    weights: str = "rademacher",
    n_resamples: int = DEFAULT_RESAMPLES,
    alpha: float = 0.05,
    seed: Seed = None,
    missing: str = "drop",
    aggregate: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    iter: int | None = None,
) -> Fit:
    """Test each term of a factorial design on one or more outcomes, with the MATS and the WTS.

    Neither normality nor equal or invertible covariances are assumed. The statistics are tested
    against a textbook implementation and the R package MANOVA.RM.

    Parameters
    ----------
    formula
        Such as "cbind(y1, y2) ~ A * B". It is never evaluated as Python.
    data
        A pandas or Polars DataFrame, an Arrow table or a dict of columns. It is not modified.
    subject
        The column of subject ids, where a subject has several rows.
    within
        The factors of the formula that vary within subjects.
    outcome
        The column or columns that say which outcome a row of long data holds. Without it, the
        order of each subject's rows decides.
    resampling
        "parametric", "wild" or "nonparametric". R's "paramBS" and "WildBS" work too.
    weights
        Of the wild bootstrap: "rademacher", "normal" or "mammen".
    n_resamples, iter
        The number of replicates; `iter` is R's name for it.
    alpha
        One minus the level of intervals and regions.
    seed
        An integer or a NumPy Generator. Without one, a seed is drawn and kept as `fit.seed`.
    missing
        "drop" leaves out incomplete subjects, warns, and lists them in `fit.dropped`. "raise"
        refuses them.
    aggregate
        "mean" or "median", to combine several rows for one subject and cell.
    n_jobs
        Threads. None uses the available cores where that pays. It never changes the result.
    progress
        Whether to show a progress bar. None shows one on long runs only.

    Examples
    --------
    >>> from manova_rm import MANOVA, datasets
    >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    >>> print(fit.table.loc["location", "MATS"].round(3))
    69.882
    """
    request = read_request(
        "MANOVA", resampling, weights, n_resamples, alpha, seed, n_jobs, progress, iter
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
    )
    return _fit(formula, data, roles, request)


def RM(
    formula: str,
    data: Any,
    subject: str | int | None = None,
    *,
    within: Within = None,
    columns: str | None = None,
    covariates: Names = None,
    levels: Levels = None,
    resampling: str | None = None,
    weights: str = "rademacher",
    n_resamples: int = DEFAULT_RESAMPLES,
    alpha: float = 0.05,
    seed: Seed = None,
    missing: str = "drop",
    aggregate: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    iter: int | None = None,
) -> Fit:
    """Test each term of a repeated-measures design on one outcome, with the WTS and the ATS.

    The arguments and the rule for missing data are those of `MANOVA`. `resampling` may also be
    "permutation" (R's "Perm"), which resamples the WTS only.

    Examples
    --------
    >>> from manova_rm import RM, datasets
    >>> children = datasets.load("orthodont")
    >>> fit = RM("distance ~ Sex * age", children, "Subject", within="age", seed=1)
    >>> print(fit.table.loc["Sex:age", "WTS"].round(3))
    10.319
    """
    request = read_request(
        "RM", resampling, weights, n_resamples, alpha, seed, n_jobs, progress, iter
    )
    roles = Roles.of(
        subject,
        within,
        None,
        missing,
        aggregate,
        one_outcome=True,
        covariates=covariates,
        columns=columns,
        levels=levels,
    )
    return _fit(formula, data, roles, request)


def from_summary(
    means: Any,
    covariances: Any,
    n: Any,
    *,
    formula: str | None = None,
    design: Design | None = None,
    n_resamples: int = DEFAULT_RESAMPLES,
    alpha: float = 0.05,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a published table, with the parametric bootstrap.

    Parameters
    ----------
    means
        A row for each between-subject cell and a column for each outcome: an array, a dict of
        rows, or a DataFrame whose index names the factors and their levels.
    covariances
        Each cell's covariance matrix of the observations (divisor n - 1), not of the means.
    n
        Each cell's number of subjects. Like `covariances`, it is matched to the rows of `means`
        by label if it has labels, and by position otherwise. Labels that don't match are refused.
    formula
        The terms, in the names of the index. By default all factors are crossed.
    design
        In place of `formula` and labels, as for repeated measures. A row of `means` then runs
        over the design's within-subject cells and, fastest, its outcomes.

    Examples
    --------
    >>> fit = from_summary([[1, 2], [2, 4]], [[[1, 0.5], [0.5, 4]]] * 2, n=[20, 20], seed=1)
    >>> print(fit.table.loc["group", "MATS"].round(3))
    20.0
    """
    request = read_request("MANOVA", None, "rademacher", n_resamples, alpha, seed, n_jobs, progress)
    if design is None:
        means, invented = summary.means_frame(means)
        layout, order = summary.layout_of_means(means, formula)
        n, covariances = matching.in_order_of_means(means, n, covariances, invented=invented)
    elif formula is not None or not isinstance(design, Design):
        raise DataError("Pass either formula=, or design= made by Design.from_levels.")
    else:
        layout, order = design._layout, np.arange(len(design._layout.between))
        n, means, covariances = matching.in_design_order(layout, n, means, covariances)
    stack = summary.read_covariances(covariances, layout, order)
    counts = summary.read_counts(n, layout)[order]
    analysis = analyse_summary(
        layout, summary.read_means(means, layout)[order], stack, counts, request
    )
    notes = []
    if stack.shape[1] > 1 and not np.triu(stack, 1).any():
        notes.append("The covariance matrices are diagonal, so the p-values assume no correlation.")
    text = f"summary of {', '.join(layout.outcomes)} ~ {' + '.join(layout.model.labels)}"
    return Fit(analysis, Account(text, notes=tuple(notes)))


def _fit(formula: str, data: Any, roles: Roles, request: Request) -> Fit:
    sample = read_sample(formula, data, roles)
    return Fit(analyse(sample, request), sample.account)
