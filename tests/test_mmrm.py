"""The mixed model: against R's mmrm, a dense textbook twin, invariances and refusals."""

import re
from functools import cache

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from manova_rm import MANOVA, RM, DataError, FormulaError, ManovaWarning, datasets
from manova_rm._engine.estimation import mmrm as engine
from validation import mmrm as study

from .references import figures, peer_path

pytestmark = pytest.mark.filterwarnings("ignore::manova_rm.ManovaWarning")

QUICK = {"n_resamples": 99, "seed": 1, "missing": "mmrm"}
REFERENCE = figures("mmrm.json")
STRUCTURES = {"us": "unstructured", "ar1h": "ar1", "csh": "exchangeable"}
VISITS = ["bdi_2m", "bdi_3m", "bdi_5m", "bdi_8m"]


def said(result):
    return " ".join(repr(result).split())


def blues():
    wide = datasets.load("beat_the_blues")
    return wide.melt(wide.columns.difference(VISITS), VISITS, "visit", "bdi")


@cache
def reference_fit(name):
    pattern = r"(.* ~ (\w+) \* .*) \+ (\w+)\((\w+) \| (\w+)\)"
    formula, group, structure, visit, subject = re.match(
        pattern, REFERENCE[name]["formula"]
    ).groups()
    data = blues() if name.startswith("blues") else pd.read_csv(peer_path(f"{name}.csv"))
    covariates = sorted(set(re.findall(r"\w+", formula)[1:]) - {group, visit})
    options = {"within": visit, "covariates": covariates, "covariance": STRUCTURES[structure]}
    return RM(formula, data, subject, **options, **QUICK), group, visit


def assert_close_in_errors(estimates, errors, expected, column):
    assert_allclose((estimates - expected[column]) / expected["SE"], 0, atol=1e-3)
    assert_allclose(errors, expected["SE"], rtol=1e-3)


@pytest.mark.parametrize("name", REFERENCE)
def test_differences_and_their_jackknife_errors_equal_r(name):
    fit, group, visit = reference_fit(name)
    ours, theirs = fit.posthoc(group, by=visit).table, REFERENCE[name]["jackknife_differences"]
    theirs = pd.DataFrame(theirs)
    assert ours["contrast"].tolist() == theirs["contrast"].tolist()
    assert_close_in_errors(ours["estimate"], ours["se"], theirs, "estimate")


@pytest.mark.parametrize("name", REFERENCE)
def test_the_model_based_tables_equal_r(name):
    (fit, group, visit), expected = reference_fit(name), REFERENCE[name]
    result = fit.classical()
    assert result.n_subjects == expected["subjects"]
    means = pd.DataFrame(expected["means"]).sort_values([group, visit], ignore_index=True)
    assert_close_in_errors(result.means["mean"], result.means["se"], means, "emmean")
    assert_allclose(result.means["df"], means["df"], atol=0.1)
    ours, theirs = result.differences, pd.DataFrame(expected["differences"])
    assert ours["contrast"].tolist() == theirs["contrast"].tolist()
    assert_close_in_errors(ours["estimate"], ours["se"], theirs, "estimate")
    assert_allclose(ours["df"], theirs["df"], atol=0.1)
    tests = pd.DataFrame(expected["tests"]).set_index("term")
    assert list(result.univariate.index) == list(tests.index)
    assert_allclose(result.univariate[["F", "df1"]], tests[["F", "Df"]], rtol=1e-3)
    assert_allclose(result.univariate["df2"], tests["Res.Df"], atol=0.1)
    assert_allclose(result.univariate["p"], tests["Pr(>F)"], atol=1e-3)


def test_the_f_tests_of_a_covariate_with_four_levels_equal_r():
    expected = {  # F, df1 and df2 from mmrm 0.3.18, for each term's sum-coded coefficients
        "treatment": [0.53172, 1, 75.774],
        "visit": [6.78094, 3, 56.927],
        "site": [1.36965, 3, 78.938],
        "bdi_pre": [67.39883, 1, 89.551],
        "treatment:visit": [0.60421, 3, 56.883],
        "treatment:site": [1.11461, 3, 83.865],
        "visit:site": [1.31015, 9, 56.845],
    }
    data = blues().assign(site=lambda d: d["drug"].astype(str) + d["length"].astype(str))
    formula = "bdi ~ treatment * visit + treatment * site + site * visit + bdi_pre"
    fit = RM(formula, data, "id", within="visit", covariates=["site", "bdi_pre"], **QUICK)
    ours, theirs = fit.classical().univariate.loc[list(expected)], np.array([*expected.values()])
    assert_allclose(ours[["F", "df1"]], theirs[:, :2], rtol=1e-3)
    assert_allclose(ours["df2"], theirs[:, 2], atol=0.1)


def trial(seed=0, n=(14, 16), t=3, lost=0.15, sites="uvw"):
    """Long, with unequal ages and variances, and scattered gaps after the first visit."""
    rng, arm = np.random.default_rng(seed), np.repeat(range(len(n)), n)
    age, site = rng.normal(40 + 3 * arm, 8), np.resize(list(sites), len(arm))
    y = rng.normal(size=(len(arm), t)) @ np.triu(np.ones((t, t))) * (2 + arm[:, None])
    y += np.outer(age / 10, np.arange(t)) + 2 * (site == "u")[:, None]
    y[:, 1:][rng.random((len(arm), t - 1)) < lost] = np.nan
    wide = pd.DataFrame(y).assign(arm=np.array(list("abc"))[arm], age=age, site=site)
    return (
        wide.rename_axis("id")
        .reset_index()
        .melt(["id", "arm", "age", "site"], var_name="visit", value_name="y")
        .astype({"visit": int})
    )


def fit_trial(data, right="arm * visit + age * visit + site", **options):
    covariates = [name for name in ("age", "site", "start") if name in right]
    options = QUICK | {"within": "visit", "covariates": covariates} | options
    return RM(f"y ~ {right}", data, "id", **options)


class Textbook:
    """The model written out with one row for each score, and patsy's design matrix."""

    def __init__(self, data, right):
        self.right, self.subjects = right.replace("visit", "C(visit)"), data.drop_duplicates("id")
        self.rows = data.dropna().sort_values(["id", "visit"])
        self.X = patsy.dmatrix(self.right, self.rows)

    def gls(self, covariance, without=None):
        kept = (self.rows["id"] != without).to_numpy()
        rows, X = self.rows[kept], np.asarray(self.X)[kept]
        visits = (own.to_numpy() for _, own in rows.groupby("id")["visit"])
        V = linalg.block_diag(*(covariance[np.ix_(own, own)] for own in visits))
        W, y = np.linalg.inv(V), rows["y"].to_numpy()
        beta = np.linalg.pinv(X.T @ W @ X, 1e-14) @ X.T @ W @ y
        residuals = y - X @ beta
        logs = np.linalg.slogdet(V)[1] + np.linalg.slogdet(X.T @ W @ X)[1]
        return beta, logs + residuals @ W @ residuals

    def mean_weights(self, arm, visit):
        """Of the prediction for all subjects, were they in that arm."""
        grid = self.subjects.assign(arm=arm, visit=visit)
        return np.mean(patsy.build_design_matrices([self.X.design_info], grid)[0], axis=0)


def covariance_of(fit):
    models = fit._analysis.estimation.models
    return models.fits[0].covariance * models.scale[0] ** 2


@pytest.mark.parametrize(
    "right",
    [
        "arm * visit",
        "arm * visit + age * visit + site",
        "arm * visit + arm * age + site * visit",
        "arm * visit + arm * age + age * visit",
    ],
)
def test_estimates_and_errors_are_those_of_dense_gls_at_the_reml_optimum(right):
    data = trial()
    fit, twin = fit_trial(data, right), Textbook(data, right)
    covariance, rng = covariance_of(fit), np.random.default_rng(0)
    beta, deviance = twin.gls(covariance)
    for change in 1e-3 * rng.normal(size=(4, 3, 3)):
        up, down = (twin.gls(covariance + s * (change + change.T))[1] - deviance for s in (1, -1))
        assert up > 0 and up == pytest.approx(down, rel=0.05)
    moves = np.array([beta - twin.gls(covariance, without=k)[0] for k in range(30)])
    weights = np.array([twin.mean_weights(arm, visit) for arm in "ab" for visit in range(3)])
    assert_allclose(fit.means()["mean"], weights @ beta)
    assert_allclose(fit.means()["se"], np.linalg.norm(moves @ weights.T, axis=0))


def test_a_site_of_one_subject_gives_the_jackknife_of_differences_and_no_false_precision():
    data, right = trial(), "arm * visit + age * visit + site"
    data.loc[data["id"] == 3, "site"] = "x"
    fit, twin = fit_trial(data), Textbook(data, right)
    covariance = covariance_of(fit)
    moves = [twin.gls(covariance)[0] - twin.gls(covariance, without=k)[0] for k in range(30)]
    weights = np.array([twin.mean_weights("b", v) - twin.mean_weights("a", v) for v in range(3)])
    found = fit.posthoc("arm", by="visit").table
    assert_allclose(found["se"], np.linalg.norm(moves @ weights.T, axis=0))
    seen = data.query("id == 3").dropna()["visit"].to_numpy()
    own_error = np.linalg.inv(covariance[np.ix_(seen, seen)]).sum() ** -0.5
    lone = fit.slopes.query("covariate == 'site (x - u)'").iloc[0]
    assert own_error < lone["se"] < 1.5 * own_error


@given(st.integers(0, 999), st.sampled_from(list(STRUCTURES.values())))
@settings(max_examples=6)
def test_with_nothing_missing_and_a_slope_for_each_visit_the_means_are_those_of_drop(seed, kind):
    data, right = trial(seed, lost=0), "arm * visit + age * visit + site * visit"
    ours, plain = fit_trial(data, right, covariance=kind), fit_trial(data, right, missing="drop")
    assert_allclose(ours.means()["mean"], plain.means()["mean"])
    assert_allclose(ours.slopes["slope"], plain.slopes["slope"])


@given(st.floats(-100, 100), st.floats(-1e5, 1e5), st.sampled_from(list(STRUCTURES.values())))
@settings(max_examples=6)
def test_units_origins_and_row_order_change_nothing(power, origin, kind):
    data = trial()
    data.loc[data["id"] == 3, "site"] = "x"
    moved = data.assign(y=-(data["y"] + origin) * 10**power, age=(data["age"] - origin) / 10**power)
    one, other = (fit_trial(x, covariance=kind) for x in (data, moved.iloc[::-1]))
    columns = ["value", "eta2_G", "omega2_G"]
    assert_allclose(one.anova_table[columns], other.anova_table[columns], rtol=1e-5, atol=1e-9)
    assert_allclose(one.classical().univariate, other.classical().univariate, rtol=1e-5)


def test_visits_of_very_different_spread_can_share_a_slope():
    data, right = trial(), "arm * visit + site"
    data["y"] *= 300.0 ** data["visit"]
    fit, twin = fit_trial(data, right), Textbook(data, right)
    expected = twin.mean_weights("b", 0) @ twin.gls(covariance_of(fit))[0]
    assert fit.means()["mean"][3] == pytest.approx(expected, rel=1e-4)


def test_each_of_several_outcomes_is_fitted_alone_whatever_its_gaps():
    data = trial().assign(z=1e4 * trial(1)["y"])
    options = QUICK | {"subject": "id", "within": "visit", "covariates": "age"}
    both = MANOVA("cbind(y, z) ~ arm * visit + age", data, **options)
    alone = fit_trial(data.assign(y=data["z"]), "arm * visit + age")
    columns = ["mean", "se", "lower"]
    assert_allclose(both.means().query("outcome == 'z'")[columns], alone.means()[columns])
    ours, theirs = both.classical(), alone.classical()
    assert_allclose(ours.univariate.xs("z", level="outcome"), theirs.univariate)
    assert_allclose(ours.means.query("outcome == 'z'")[columns], theirs.means[columns])


def test_two_within_factors_are_one_set_of_visits_that_has_no_order():
    data = trial(n=(20, 20), t=4)
    data = data.assign(day=data["visit"] // 2, hour=data["visit"] % 2)
    right, options = "arm * day * hour + age", {"within": ["day", "hour"]}
    crossed, flat = fit_trial(data, right, **options), fit_trial(data, "arm * visit + age")
    assert_allclose(crossed.means()[["mean", "se"]], flat.means()[["mean", "se"]])
    with pytest.raises(DataError, match='several within factors.*covariance="exchangeable"'):
        fit_trial(data, right, covariance="ar1", **options)


def test_with_nothing_missing_one_group_has_the_paired_t_tests():
    data = trial(n=(9,), lost=0)
    row = fit_trial(data, "visit").classical().differences.iloc[0]
    expected = stats.ttest_rel(*(data.loc[data["visit"] == v, "y"] for v in (1, 0)))
    assert row["contrast"] == "1 - 0"
    assert [row.estimate / row.se, row.df, row.p] == pytest.approx([expected[0], 8, expected[1]])


def test_the_output_says_which_slopes_are_shared():
    fit = fit_trial(trial())
    for text in (said(fit), said(fit.report()), said(fit.classical())):
        assert "age has its own slope at each level of visit" in text.replace("had", "has")
        assert "site has one effect for all levels of visit" in text.replace("had", "has")
    assert fit.slopes.query("covariate == 'site (v - u)'")["slope"].nunique() == 1


def test_factors_without_their_interaction_keep_a_mean_for_each_cell_and_say_so():
    additive, full = (fit_trial(trial(), f"arm {sign} visit") for sign in "+*")
    assert_allclose(additive.means()["mean"], full.means()["mean"])
    assert "its own mean" in said(additive) and "its own mean" not in said(full)


def test_the_classical_tables_that_do_not_apply_name_those_that_do():
    with pytest.raises(DataError, match="univariate, means and differences"):
        _ = fit_trial(trial()).classical().sphericity
    with pytest.raises(DataError, match=r"Fit\.means"):
        _ = fit_trial(trial(), missing="drop").classical().means


def test_a_covariance_that_cannot_be_estimated_names_one_that_can():
    data = trial(n=(5, 5), t=10, lost=0.04)
    with pytest.raises(DataError, match=r'unstructured covariance.*Pass covariance="ar1"'):
        fit_trial(data, "arm * visit")
    assert "first-order autoregressive" in said(fit_trial(data, "arm * visit", covariance="ar1"))


@pytest.mark.parametrize("t", [80, 120])
def test_too_many_visits_are_refused_before_memory_is_taken(t):
    with pytest.raises(DataError, match=f"{t} visits.*would need about"):
        fit_trial(trial(t=t, lost=0))


def test_visits_that_nobody_has_both_of_are_named():
    data = trial(lost=0)
    data = data[data["visit"] != 2 * (data["id"] % 2)]
    with pytest.raises(DataError, match='both visit=0 and visit=2. Pass covariance="ar1"'):
        fit_trial(data)
    assert np.isfinite(fit_trial(data, covariance="ar1").means()["se"]).all()


def test_an_unfinished_iteration_is_refused(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_STEPS", 1)
    with pytest.raises(DataError, match="did not converge.*No other covariance"):
        fit_trial(trial())


def gone(where):
    return lambda data: data.assign(y=data["y"].mask(data.eval(where)))


@pytest.mark.parametrize(
    ("spoil", "right", "message"),
    [
        (gone("visit == 2 and 0 < id < 14"), "", "needs 2 scores.*has [01] for arm=a at visit=2"),
        (gone("visit == 2 and 1 < id < 14"), "+ arm * visit * age", "needs 3 scores"),
        (
            gone("visit == 1 and site == 'v'"),
            "+ site * visit",
            "at visit=1: nobody with site=v has a score. Take its interactions with 'visit' out",
        ),
        (lambda d: d.assign(y=d["y"] * (d["visit"] > 0)), "", "constant.* at visit=0"),
        (
            lambda d: d.assign(start=d.groupby("id")["y"].transform("first")),
            "+ start * visit",
            "scores at visit=0 follow exactly.*Leave out any visit whose scores are a covariate",
        ),
        (lambda d: d.assign(start=3 * d["age"]), "+ age + start", "'start' is collinear with"),
    ],
)
def test_what_the_data_cannot_tell_is_named(spoil, right, message):
    with pytest.raises(DataError, match=message):
        fit_trial(spoil(trial()), f"arm * visit {right}")


def test_a_site_that_misses_a_visit_is_fitted_with_a_shared_effect():
    data, right = gone("visit == 1 and site == 'v'")(trial()), "arm * visit + site"
    fit, twin = fit_trial(data, right), Textbook(data, right)
    expected = twin.mean_weights("a", 1) @ twin.gls(covariance_of(fit))[0]
    assert fit.means()["mean"][1] == pytest.approx(expected)


def test_a_product_of_covariates_needs_its_lower_terms_at_each_visit():
    with pytest.raises(FormulaError, match=r"Write visit \* "):
        fit_trial(trial(), "arm * visit + age * site + age:site:visit")


def test_a_fit_without_visits_is_sent_to_ml():
    with pytest.raises(DataError, match='no within-subject factor.*missing="ml"'):
        MANOVA("cbind(bdi_2m, bdi_3m) ~ treatment", datasets.load("beat_the_blues"), **QUICK)


def test_a_slope_has_the_degrees_of_freedom_of_the_scores_at_its_visit():
    data = trial(n=(20,))
    slopes = fit_trial(data, "visit + age * visit").slopes
    df = data.groupby("visit")["y"].count() - 1
    assert_allclose((slopes["upper"] - slopes["slope"]) / slopes["se"], stats.t.ppf(0.975, df))


def test_a_cell_whose_scores_are_all_the_same_is_warned_of():
    data = trial(lost=0)
    data.loc[data.eval("arm == 'b' and visit == 1"), "y"] = 0
    with pytest.warns(ManovaWarning, match="same for 'y' at arm=b, visit=1"):
        fit_trial(data)


def test_the_model_based_tables_print_and_export_their_numbers():
    result = fit_trial(trial(), labels={"a": "Placebo"}).classical()
    row = result.differences.iloc[-1]
    assert f"2 b - Placebo y {row.estimate:.2f} {row.se:.2f} {row.df:.2f}" in said(result)
    assert result.means.to_markdown(style="apa").count("|\n") == 6 + 2
    apa = result.to_html(style="apa")
    assert apa.count("<table") == 3 and "Least-Squares Means for y" in apa


@pytest.mark.parametrize("position", [0, 15, 31, 36, 45, 52])
def test_the_stored_level_study_is_what_the_code_gives(position):
    setting, stored = study.settings()[position], pd.read_csv(study.OUTPUT)
    found = study.simulate(setting, study.CHECKED)
    assert_allclose(found["check"], stored.query("setting == @setting.seed")["check"], atol=1e-5)
