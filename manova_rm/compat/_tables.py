"""The tests of all terms, under the main API's column names, and the faults that touch them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from . import _descriptive
from ._core import counted, quoted
from ._core.computing import ATS, chi_square_tail, f_tail, observe
from ._core.reading import term_label
from ._faults import Fault, touching
from ._formulas import without_outcomes
from ._hypotheses import misstated_term
from ._main_call import MainCall
from ._replicates import is_miscentred
from ._study import Study
from ._term_tests import TermTest, differ, term_tests


@dataclass(frozen=True, eq=False)
class Tables:
    tests: pd.DataFrame  # unrounded
    descriptive: pd.DataFrame  # rounded
    faults: list[Fault]
    tied: bool


def manova_tables(study: Study) -> Tables:
    terms = term_tests(study)
    tests = _tests(study, terms)
    faults = [*_cut_off(terms), *resampling_faults(study, tests)]
    if term := misstated_term(study.layout):
        faults += touching("nested hypothesis", product([term_label(term)], tests.columns))
    constant = np.array(study.layout.outcomes)[study.constant_outcomes].tolist()
    if constant:
        touched = product(tests.index, ["df", "p_WTS_chi2"])
        faults += touching("constant outcome", touched, f"Leave out {quoted(constant)}.")
    if not _descriptive.shown_labels(study).equals(_descriptive.true_labels(study)):
        three_wide = study.function == "MANOVA_wide" and len(terms) == 3
        detail = "The labels of its third column may not be R's." if three_wide else ""
        faults.append(Fault("nested labels", detail=detail))
    return Tables(tests, _descriptive.manova_table(study), faults, any(t.tied for t in terms))


def rm_tables(study: Study, *, resampled_limits: bool) -> Tables:
    terms, dec, layout = term_tests(study), study.settings.dec, study.layout
    tests, data = _tests(study, terms), observe(study.cells)
    freedom = [ATS(term.hypothesis, study.cells).degrees_of_freedom(data) for term in terms]
    df1, right_df2 = np.transpose(freedom)
    given = np.arange(len(terms)) < 2 ** len(layout.between.factors) - 1
    df2 = np.where(given, _whole_matrix_df2(study), np.inf)
    p, right_p = (f_tail(tests["ATS"].to_numpy(), df1, df) for df in (df2, right_df2))
    after = tests.columns.get_loc("ATS") + 1
    for name, column in {"p_ATS_F": p, "df2": df2, "df1": df1}.items():
        tests.insert(after, name, column)
    quantile = tests["quantile_WTS"].iloc[-1] if resampled_limits else None
    descriptive = _descriptive.rm_table(study, quantile)

    resampled = [(term.label, name) for term in terms for name in term.wrongly_resampled]
    limits = differ(descriptive.iloc[:, -2:], _descriptive.t_limits(study), dec)
    wrong_limits = [(layout.describe(i), ("lower", "upper")[j]) for i, j in np.argwhere(limits)]
    wrong_df2 = [(label, "df2") for label in tests.index[differ(df2, right_df2, dec)]]
    wrong_df2 += [(label, "p_ATS_F") for label in tests.index[differ(p, right_p, dec)]]
    faults = [
        *_cut_off(terms),
        *touching("wild centring", resampled if is_miscentred(study) else []),
        *touching("wild covariance", resampled),
        *touching("interval width", wrong_limits),
        *touching("ATS df2", wrong_df2),
    ]
    return Tables(tests, descriptive, faults, any(term.tied for term in terms))


def resampling_faults(study: Study, tests: pd.DataFrame | None = None) -> list[Fault]:
    """The faults of a MANOVA's data and replicates, which its follow-ups inherit."""
    terms, columns = ([], []) if tests is None else (tests.index, tests.columns.drop("df"))
    faults = []
    if is_miscentred(study):
        resampled = ["p_WTS", "quantile_WTS", "p_MATS", "quantile_MATS"]
        faults.append(Fault("wild centring", frozenset(product(terms, resampled))))
    if study.call.outcome:
        detail = f"See the column {quoted(study.call.outcome)}."
        faults.append(Fault("row order", frozenset(product(terms, columns)), detail))
    return faults


def right_call(study: Study) -> MainCall:
    """The main API refuses constant outcomes, so those that the formula names are left out."""
    constant = np.flatnonzero(study.constant_outcomes).tolist()
    if constant and study.function != "MANOVA":
        return study.call.but(formula=without_outcomes(study.call.formula, constant))
    return study.call


def cautions(study: Study) -> list[str]:
    """What the caller should know that is no wrong number."""
    found = list(study.settings.remarks)
    if study.dropped_rows:
        found.append(f"Dropped {counted(study.dropped_rows, 'incomplete row')}, as R does.")
    if study.cells.singular.any():
        silent = " R's RM does not say so." if study.univariate else ""
        found.append(f"The covariance matrix is singular, so the WTS is not valid.{silent}")
    elif not study.univariate and _ill_conditioned(study):
        found.append("R calls the covariance matrix singular here, but only the units differ.")
    return found


def _tests(study: Study, terms: Sequence[TermTest]) -> pd.DataFrame:
    columns = {"df": np.array([term.hypothesis.rank * study.layout.shape[2] for term in terms])}
    for name in terms[0].figures:
        figures = [term.figures[name] for term in terms]
        columns[name] = np.array([one.value for one in figures])
        if name == "WTS":
            columns["p_WTS_chi2"] = chi_square_tail(columns[name], columns["df"])
        columns[f"p_{name}"] = np.array([one.p for one in figures])
        columns[f"quantile_{name}"] = np.array([one.quantile for one in figures])
    return pd.DataFrame(columns, index=[term.label for term in terms])


def _cut_off(terms: Sequence[TermTest]) -> list[Fault]:
    return touching("cut-off", ((term.label, name) for term in terms for name in term.cut))


def _whole_matrix_df2(study: Study) -> float:
    """The same for every term, because a crossed term's projector has a constant diagonal."""
    squares = (study.covariances**2).sum(axis=(1, 2))
    return float(study.variances.sum() ** 2 / (squares / (study.counts - 1)).sum())


def _ill_conditioned(study: Study) -> bool:
    """R's test of singularity: the 1-norm condition number of the whole raw matrix."""
    covariances = study.covariances
    sd = study.cells.standard_errors.reshape(len(covariances), -1)
    products = sd[:, :, None] * sd[:, None]
    inverses = np.linalg.inv(covariances / products) / products
    norms = [np.abs(matrices).sum(axis=1).max() for matrices in (covariances, inverses)]
    return bool(norms[0] * np.finfo(float).eps > 1 / norms[1])
