"""Generalised eta and omega squared, and d."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import optimize, sparse, stats

from manova_rm import MANOVA, RM, datasets, from_summary
from manova_rm._inference.followups import standardised
from validation.d_coverage import Setting

from . import textbook
from .designs import cases, quietly
from .references import figures

AFEX = figures("r_followups.json")["ges"]
QUICK = {"n_resamples": 19, "seed": 1}
SIZES = ["eta2_G", "omega2_G"]


def visits(trial):
    columns = ["bdi_2m", "bdi_3m", "bdi_5m", "bdi_8m"]
    return trial.melt(["id", "treatment", "bdi_pre"], columns, "visit", "bdi")


def fit_trial(long, right="treatment * visit + z", **options):
    options = {"within": "visit", "covariates": "z"} | QUICK | options
    return quietly(RM, f"bdi ~ {right}", long.rename(columns={"bdi_pre": "z"}), "id", **options)


def assert_ges(fit, name):
    ours = {frozenset(term.split(":")): x for term, x in fit.anova_table["eta2_G"].items()}
    assert ours == pytest.approx({frozenset(t.split(":")): x for t, x in AFEX[name].items()})


def test_eta_squared_is_afexs_ges_for_the_first_11_children_of_each_sex():
    children = datasets.load("orthodont")
    children = children[children["Subject"].str[1:].astype(int) <= 11]
    assert_ges(RM("distance ~ Sex * age", children, "Subject", within="age", **QUICK), "orthodont")


def test_that_holds_with_two_within_factors():
    wide = datasets.load("obrien_kaiser").groupby("treatment").head(4).drop(columns="gender")
    long = wide.melt(["id", "treatment"], value_name="y")
    long[["phase", "hour"]] = long["variable"].str.split(".", expand=True)
    fit = quietly(RM, "y ~ treatment * phase * hour", long, "id", within=["phase", "hour"], **QUICK)
    assert_ges(fit, "obrien_kaiser")


def test_that_holds_for_a_covariate_that_afex_is_told_is_observed():
    trial = datasets.load("beat_the_blues").dropna().groupby("treatment").head(25)
    fit = fit_trial(visits(trial), "treatment * visit + z * visit")
    assert_ges(fit, "beat_the_blues")


def residual_squares(y, *columns):
    X = np.column_stack([np.ones(len(y)), *columns])
    return ((y - X @ np.linalg.lstsq(X, y, rcond=None)[0]) ** 2).sum()


def confounded(n=(20, 20)):
    rng, g = np.random.default_rng(3), np.repeat([0, 1], n)
    return pd.DataFrame({"g": g, "x": rng.normal(14 + 26 * g, 5), "y": rng.normal(size=len(g))})


@pytest.mark.parametrize("right", ["g + x", "g * x"])
def test_groups_that_differ_in_a_covariate_have_their_type_3_sum_of_squares(right):
    data = confounded()
    fit = quietly(MANOVA, f"y ~ {right}", data, covariates="x", **QUICK)
    y, g, x = data["y"], data["g"] - 0.5, data["x"] - data["x"].mean()
    others = [x, g * x] if "*" in right else [x]
    squares = residual_squares(y, *others) - residual_squares(y, g, *others)
    expected = squares / (squares + residual_squares(y, g))
    assert fit.anova_table.loc["g", "eta2_G"] == pytest.approx(expected)
    assert expected < fit.classical().univariate.loc["g", "eta2_p"]


def test_unequal_groups_count_alike_with_a_covariate_as_without():
    small = confounded()
    # Each group's own slope is 0, so copies of a group change no adjusted mean.
    for _, own in small.groupby("g"):
        small.loc[own.index, "y"] -= np.polyfit(own["x"], own["y"], 1)[0] * own["x"]
    large = pd.concat([small, *[small[small["g"] == 0]] * 3], ignore_index=True)
    fits = (quietly(MANOVA, "y ~ g + x", data, covariates="x", **QUICK) for data in (small, large))
    one, other = (fit.anova_table.loc["g", "eta2_G"] for fit in fits)
    assert one == pytest.approx(other)


def test_a_term_that_is_no_product_has_its_type_3_sum_of_squares():
    trial = datasets.load("beat_the_blues").dropna().groupby("treatment").head(25)
    long = visits(trial)
    eta = fit_trial(long, "treatment:visit + z").anova_table.loc["treatment:visit", "eta2_G"]
    cells = pd.get_dummies(long["treatment"].astype(str) + long["visit"]).to_numpy(float)
    z = (long["bdi_pre"] - long["bdi_pre"].mean()).to_numpy()[:, None]
    slopes, y = pd.get_dummies(long["visit"]).to_numpy(float) * z, long["bdi"]
    squares = residual_squares(y, slopes) - residual_squares(y, cells, slopes)
    assert eta == pytest.approx(squares / (squares + residual_squares(y, cells)))


def test_the_mixed_model_of_complete_data_has_the_effect_sizes_of_drop():
    long, right = visits(datasets.load("beat_the_blues").dropna()), "treatment * visit * z"
    fits = [fit_trial(long, right, missing=missing) for missing in ("mmrm", "drop")]
    np.testing.assert_allclose(*(fit.anova_table["eta2_G"] for fit in fits))
    # A slope's omega squared takes off its own squared standard error, which here is of type HC3.
    eta, omega = fits[0].anova_table.loc["z", SIZES]
    assert omega / eta == pytest.approx(
        (1 - 1 / fits[0].table.loc["z", "WTS"]) * 50 / 52, rel=0.002
    )
    np.testing.assert_allclose(*(fit.posthoc("treatment", by="visit").table["d"] for fit in fits))


def test_a_slope_that_visits_share_takes_nothing_from_the_changes():
    long = visits(datasets.load("beat_the_blues").dropna())
    shared = fit_trial(long, missing="mmrm").anova_table["eta2_G"]
    plain = fit_trial(long, "treatment * visit", covariates=None).anova_table["eta2_G"]
    changes = ["visit", "treatment:visit"]
    np.testing.assert_allclose(shared[changes], plain[changes])


def test_the_mixed_model_standardises_by_the_spread_of_all_and_not_of_those_who_stay():
    rng, n = np.random.default_rng(0), 4000
    scores = rng.multivariate_normal([0, 1], [[1, 0.7], [0.7, 1]], n)
    scores[scores[:, 0] > 0, 1] = np.nan
    data = {"id": np.arange(n).repeat(2), "time": [0, 1] * n, "y": scores.ravel()}
    fit = quietly(RM, "y ~ time", data, "id", within="time", missing="mmrm", **QUICK)
    assert np.nanstd(scores[:, 1]) < 0.88
    assert fit.posthoc("time").table.loc[0, "d"] == pytest.approx(1, abs=0.06)
    analysis = fit._analysis
    variances = analysis.observed.variances.ravel() * analysis.cells.scale**2
    assert variances == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("missing", ["ml", "mmrm"])
def test_the_degrees_of_freedom_of_d_count_only_the_scores_that_are_there(missing):
    trial = datasets.load("beat_the_blues")
    analysis = fit_trial(visits(trial), missing=missing)._analysis
    last = sparse.csr_array([[0.0, 0, 0, 1, 0, 0, 0, -1]])
    variances, n = (
        analysis.observed.variances[:, -1, 0],
        trial.groupby("treatment")["bdi_8m"].count(),
    )
    welch = variances.sum() ** 2 / (variances**2 / (n - 1)).sum()
    assert standardised._standardiser(analysis, last)[1].item() == pytest.approx(welch)


@pytest.mark.parametrize("term", AFEX["tear"])
def test_several_outcomes_have_their_own_ges_and_average_their_ratios(term):
    fit = MANOVA("cbind(tear, gloss) ~ rate * additive", datasets.load("plastic_film"), **QUICK)
    ges = np.array([AFEX["tear"][term], AFEX["gloss"][term]])
    np.testing.assert_allclose(fit.by_outcome(term)["eta2_G"], ges)
    f = np.mean(ges / (1 - ges))
    assert fit.anova_table.loc[term, "eta2_G"] == pytest.approx(f / (1 + f))


@given(cases() | cases(smallest=3))
def test_every_design_follows_the_formula(case):
    table, (means, S) = case.fit().anova_table, textbook.moments(case.groups)
    assert list(table) == ["statistic", "value", "df", "p", *SIZES]
    totals = [
        sum(g.var(axis=0, ddof=ddof).reshape(-1, case.d).sum(axis=0) for g in case.groups)
        for ddof in (0, 1)
    ]
    for term, (_, row) in zip(case.terms, table.iterrows()):
        H = textbook.hypothesis(case.cells, term, case.terms, case.parents)
        T, own = np.linalg.pinv(H, 1e-10) @ H, [slice(e, None, case.d) for e in range(case.d)]
        squares = np.array([means[e] @ T @ means[e] for e in own])
        noise = np.array([np.trace(T @ S[e, e]) for e in own])
        f = np.array([np.mean(squares / totals[0]), np.mean((squares - noise) / totals[1])]).clip(0)
        assert row[SIZES].tolist() == pytest.approx(f / (1 + f), abs=1e-12)


def test_a_summary_gives_the_effect_sizes_of_its_data():
    water = datasets.load("water")
    groups = water.groupby("location")["hardness"]
    summary = from_summary(groups.mean(), groups.var(), groups.size(), **QUICK)
    fit = MANOVA("hardness ~ location", water, **QUICK)
    np.testing.assert_allclose(summary.anova_table[SIZES], fit.anova_table[SIZES])
    [factor], d = summary.design.between, ["d", "d_lower", "d_upper"]
    np.testing.assert_allclose(summary.posthoc(factor).table[d], fit.posthoc("location").table[d])


def test_a_covariates_share_is_its_type_3_sum_of_squares():
    birds = datasets.load("penguins").dropna()
    y, cells = birds["body_mass_g"], pd.get_dummies(birds["species"]).to_numpy(float)
    columns = {
        "flipper_length_mm": birds[["flipper_length_mm"]].to_numpy(),
        "island": pd.get_dummies(birds["island"], drop_first=True).to_numpy(float),
    }

    def residual(*blocks):
        X = np.hstack([cells, *blocks])
        return ((y - X @ np.linalg.lstsq(X, y, rcond=None)[0]) ** 2).sum()

    formula = "body_mass_g ~ species + flipper_length_mm + island"
    table = MANOVA(formula, birds, covariates=list(columns), **QUICK).anova_table
    for name, other in zip(columns, reversed(columns)):
        share = (residual(columns[other]) - residual(*columns.values())) / residual()
        assert table.loc[name, "eta2_G"] == pytest.approx(share)
        assert table.loc[name, "omega2_G"] < share


@pytest.mark.parametrize("missing", ["drop", "ml", "mmrm"])
def test_no_unit_or_origin_changes_an_effect_size(missing):
    long = visits(datasets.load("beat_the_blues"))
    moved = long.assign(bdi_pre=1e6 - 250 * long["bdi_pre"], bdi=long["bdi"] / 1e4 + 3)
    one, other = (fit_trial(x, "treatment * visit * z", missing=missing) for x in (long, moved))
    assert one.anova_table[SIZES].notna().all(axis=None)
    np.testing.assert_allclose(one.anova_table[SIZES], other.anova_table[SIZES], atol=1e-6)
    np.testing.assert_allclose(*(f.posthoc("visit").table["d"] for f in (one, other)), atol=1e-6)


def test_dropout_is_standardised_by_the_spread_of_scores_and_not_of_pseudo_values():
    rng, n = np.random.default_rng(0), 400
    scores = rng.standard_normal((n, 2)) + np.array([0, 1])
    scores[n // 2 :, 1] = np.nan
    data = {"id": np.arange(n).repeat(2), "time": [0, 1] * n, "y": scores.ravel()}
    fit = quietly(RM, "y ~ time", data, "id", within="time", missing="ml", **QUICK)
    # Anderson's (1957) closed form of the estimates.
    first, both = scores[:, 0], scores[: n // 2].T
    slope, intercept = np.polyfit(*both, 1)
    variances = first.var(), (both[1] - slope * both[0]).var() + slope**2 * first.var()
    change = intercept + (slope - 1) * first.mean()
    f = change**2 / 2 / sum(variances)
    assert fit.anova_table.loc["time", "eta2_G"] == pytest.approx(f / (1 + f), rel=1e-5)
    d = change / np.sqrt(np.mean(variances) * n / (n - 1))
    assert fit.posthoc("time").table.loc[0, "d"] == pytest.approx(d, rel=1e-5)


def test_an_untested_row_has_no_effect_size():
    shares = np.random.default_rng(0).dirichlet([1, 2, 3], 12)
    data = {"id": np.arange(36) // 3, "g": np.arange(36) // 18, "part": [0, 1, 2] * 12}
    fit = quietly(RM, "y ~ g * part", data | {"y": shares.ravel()}, "id", within="part", **QUICK)
    assert fit.anova_table[SIZES].isna().all(axis=1).tolist() == [True, False, False]


def test_d_uses_the_unweighted_variance_of_the_cells_compared():
    children = datasets.load("orthodont")
    fit = RM("distance ~ Sex * age", children, "Subject", within="age", **QUICK)
    variances = children.pivot_table("distance", "Sex", "age", "var")
    calls = [
        (fit.posthoc("age", "14 - 8"), variances[[8, 14]]),
        (fit.posthoc("Sex", by="age"), variances[[8]]),
        (fit.posthoc("age", by="Sex"), variances.loc[["Female"], [8, 10]]),
        (fit.posthoc(["Sex", "age"], interaction="dunnett"), variances[[8, 10]]),
        (fit.posthoc("age", "polynomial"), variances),
    ]
    for result, involved in calls:
        row = result.table.iloc[0]
        assert row["d"] == pytest.approx(row["estimate"] / involved.to_numpy().mean() ** 0.5)


def test_d_needs_a_contrast_and_always_uses_the_correlations():
    fit = RM("distance ~ age", datasets.load("orthodont"), "Subject", within="age", **QUICK)
    level = fit.posthoc("age", [1, 0, 0, 0])
    assert level.table.iloc[0, -3:].isna().all()
    assert "sum to 0" in " ".join(repr(level).split())
    full, diagonal = (fit.posthoc("age", variance=v).table for v in ("full", "diagonal"))
    pd.testing.assert_frame_equal(full.iloc[:, -3:], diagonal.iloc[:, -3:])


@pytest.mark.parametrize(("n", "d", "alpha"), [(10, 0.5, 0.05), (8, 2.0, 0.05), (40, -1.0, 0.1)])
def test_with_equal_groups_the_interval_is_close_to_the_noncentral_t_one(n, d, alpha):
    row = from_summary([0, d], [1, 1], n, alpha=alpha, **QUICK).posthoc("group").table.iloc[0]
    root = (n / 2) ** 0.5
    exact = [
        optimize.brentq(
            lambda x, p=p: stats.nct.cdf(d * root, 2 * n - 2, x * root) - p, d - 2, d + 2
        )
        for p in (1 - alpha / 2, alpha / 2)
    ]
    assert row[["d_lower", "d_upper"]].tolist() == pytest.approx(exact, abs=0.015)


def test_the_interval_of_no_effect_allows_for_the_degrees_of_freedom_of_its_error():
    n, variances = np.array([5, 40]), np.array([1.0, 1.0])
    row = from_summary([0, 0], variances, n, **QUICK).posthoc("group").table.iloc[0]
    error, spread = (x.sum() ** 2 / (x**2 / (n - 1)).sum() for x in (variances / n, variances))
    widening = stats.t.ppf(0.975, error) / stats.t.ppf(0.975, spread)
    assert row["d_upper"] == pytest.approx(stats.norm.ppf(0.975) * row["se"] * widening)


@pytest.mark.parametrize(
    "setting", [Setting((6, 30), (2, 1), 0.8), Setting((10, 20), (2, 1), 2, 0.8)], ids=str
)
def test_intervals_for_d_cover(setting):
    found = setting.coverage(10_000, seed=1)
    assert ((found > 93) & (found < 97)).all()
