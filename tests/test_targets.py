"""Pointwise and one-sided comparisons, ratios, chosen covariate values, slopes, trial tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from manova_rm import MANOVA, RM, DataError, ManovaWarning, datasets

from .designs import quietly
from .printed import gappy_fit, gappy_frame
from .references import assert_same_p, figures

EMMEANS = figures("r_emmeans.json")
BIRDS, FLIPPER = datasets.load("penguins").dropna(), "flipper_length_mm"
CHILDREN = datasets.load("orthodont")


@pytest.fixture(scope="module")
def growth():
    return RM("distance ~ Sex * age", CHILDREN, "Subject", within="age", seed=1)


def birds(formula, covariates=None):
    return quietly(MANOVA, formula, BIRDS, covariates=covariates, seed=1, n_resamples=99)


@pytest.mark.parametrize("log", ["log", "log2", "log10"])
def test_geometric_means_and_ratios_equal_emmeans(log):
    fit, expected = birds(f"{log}(body_mass_g) ~ species * sex"), EMMEANS[log]
    means = fit.means("species", scale="response")
    assert_allclose(means[["mean", "se"]].T, expected["means"], rtol=1e-8)
    assert set(means["outcome"]) == {"body_mass_g"}
    cells = fit.means(scale="response").query("species == 'Chinstrap'")
    assert_allclose(cells[["mean", "lower", "upper"]].T, expected["chinstrap"], rtol=1e-8)
    ratios = fit.posthoc("species", "dunnett", scale="response").table
    assert_allclose(ratios[["estimate", "se"]].T, expected["ratios"], rtol=1e-7)
    assert ratios["contrast"].tolist() == ["Chinstrap / Adelie", "Gentoo / Adelie"]
    logs, base = fit.posthoc("species", "dunnett").table, {"log2": 2, "log10": 10}.get(log, np.e)
    assert_allclose(ratios[["lower", "upper"]], base ** logs[["lower", "upper"]])
    assert ratios["p_adjusted"].equals(logs["p_adjusted"])


def test_means_at_a_value_follow_its_square_and_products_as_in_emmeans():
    right = f"species * {FLIPPER} + I({FLIPPER}^2) + sex * {FLIPPER}"
    fit, at = birds(f"body_mass_g ~ {right}", [FLIPPER, "sex"]), {FLIPPER: 205, "sex": "male"}
    means, found = fit.means("species", at=at), fit.posthoc("species", "dunnett", at=at)
    assert_allclose(means[["mean", "se"]].T, EMMEANS["at"]["means"], rtol=1e-7)
    assert_allclose(found.table[["estimate", "se"]].T, EMMEANS["at"]["differences"], rtol=1e-7)
    for shown in (means, found):
        assert f"adjusted to {FLIPPER} = 205; sex = male." in repr(shown)


def test_a_covariate_that_is_not_set_is_averaged_over_the_subjects():
    fit = birds(f"body_mass_g ~ species + sex * log({FLIPPER})", [FLIPPER, "sex"])
    each = [fit.means(at={FLIPPER: 200, "sex": sex})["mean"] for sex in ("female", "male")]
    shares = BIRDS["sex"].value_counts(normalize=True)[["female", "male"]].to_numpy()
    assert_allclose(fit.means(at={FLIPPER: 200})["mean"], shares @ np.array(each))
    middle = stats.gmean(BIRDS[FLIPPER])
    plain = birds(f"body_mass_g ~ species * log({FLIPPER})", FLIPPER)
    assert_allclose(plain.means(at={FLIPPER: middle})["mean"], plain.means()["mean"])


def test_means_on_a_parabola_equal_least_squares():
    fit = birds(f"body_mass_g ~ sex + {FLIPPER} + I({FLIPPER}^2)", FLIPPER)
    x = BIRDS[FLIPPER] / 220
    design = np.column_stack([pd.get_dummies(BIRDS["sex"]), x, x**2]).astype(float)
    b = np.linalg.lstsq(design, BIRDS["body_mass_g"], rcond=None)[0]
    assert_allclose(fit.means(at={FLIPPER: 220})["mean"], b[:2] + b[2] + b[3])


def test_differences_of_slopes_equal_emtrends():
    found = birds(f"body_mass_g ~ species * {FLIPPER}", FLIPPER).posthoc(
        "species", "dunnett", slope=FLIPPER
    )
    assert_allclose(found.table[["estimate", "se"]].T, EMMEANS["slope"], rtol=1e-7)
    assert found.table["d"].isna().all()
    assert "slopes on" in repr(found)
    assert "Cohen" not in repr(found)


@pytest.mark.parametrize("missing", ["drop", "ml", "mmrm"])
def test_a_difference_of_slopes_is_the_change_in_the_difference_of_means(missing):
    options = {"within": "time", "covariates": "age", "missing": missing, "iter": 99}
    fit = quietly(RM, "y ~ group * time * age", gappy_frame(), "id", **options)
    low, high, slopes = (
        fit.posthoc("group", by="time", **how).table["estimate"]
        for how in ({"at": {"age": 30}}, {"at": {"age": 50}}, {"slope": "age"})
    )
    assert_allclose((high - low) / 20, slopes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slope": "age"}, r"same slope.*group \* age"),
        ({"slope": "Age"}, "Did you mean 'age'"),
        ({"slope": "age", "at": {"age": 30}}, "Leave out at="),
        ({"at": {"time": 3}}, "not a covariate"),
        ({"at": {"age": [30, 40]}}, "one call for each"),
        ({"at": {"age": np.nan}}, "one number"),
        ({"at": 30}, "takes a dict"),
        ({"scale": "response"}, "none around 'y'"),
        ({"by": {"time": 4}}, "'4' is not a level of 'time'"),
        ({"by": {"time": []}}, "not a level"),
        ({"method": "sum", "alternative": "less"}, "no one-sided"),
        ({"alternative": "lower"}, "Choose from"),
    ],
)
def test_what_has_no_answer_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        gappy_fit().posthoc("group", **options)


def test_a_value_outside_the_data_is_warned_of():
    with pytest.warns(ManovaWarning, match="age = 80 lies outside the data, which run from 20"):
        gappy_fit().means(at={"age": 80})


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_a_pointwise_comparison_is_close_to_welchs(growth, alternative):
    table = growth.posthoc("Sex", by="age", method="none", alternative=alternative).table
    for row in table.itertuples():
        scores = CHILDREN[CHILDREN["age"] == row.age].groupby("Sex")["distance"]
        boys, girls = (scores.get_group(sex) for sex in ("Male", "Female"))
        welch = stats.ttest_ind(boys, girls, equal_var=False, alternative=alternative)
        assert_same_p(row.p_adjusted, welch.pvalue, 10_000, 10**9)
        # The Monte Carlo error of this quantile is about 0.025 standard errors.
        assert_allclose([row.lower, row.upper], welch.confidence_interval(), atol=0.1 * row.se)


def test_one_level_of_by_is_a_family_of_its_own(growth):
    every = growth.posthoc("Sex", by="age", method="none").table
    one = growth.posthoc("Sex", by={"age": 14}).table
    pd.testing.assert_frame_equal(one, every.iloc[3:].reset_index(drop=True))
    assert growth.posthoc("Sex", by={"age": ["12", 8]}).table["age"].tolist() == [8, 12]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 999),
    st.sampled_from(["max", "none"]),
    st.sampled_from(["two-sided", "less", "greater"]),
    st.sampled_from([0.05, 0.3, 0.7]),
)
def test_an_interval_excludes_zero_exactly_when_p_rejects(seed, method, alternative, alpha):
    data = pd.DataFrame(np.random.default_rng(seed).normal(size=(36, 2)), columns=["y", "z"])
    data["g"] = list("abc") * 12
    fit = quietly(MANOVA, "cbind(y, z) ~ g", data, alpha=alpha, seed=seed, iter=199)
    table = fit.posthoc("g", method=method, alternative=alternative).table
    assert (((table.lower > 0) | (table.upper < 0)) == (table.p_adjusted <= alpha)).all()
    assert (table.p_adjusted >= table.p).all()


def test_the_comparison_table_has_the_counts_means_and_differences():
    fit = gappy_fit()
    found = fit.comparison_table("group", by="time", control="treated")
    table, means = found.table, fit.means().set_index(["group", "time"])
    counts = gappy_frame().groupby(["group", "time"])["y"].count()
    for suffix, group in (("1", "control"), ("2", "treated")):
        assert table[f"n_{suffix}"].tolist() == counts[group].tolist()
        assert_allclose(table[[f"mean_{suffix}", f"se_{suffix}"]], means.loc[group, ["mean", "se"]])
    pairs = fit.posthoc("group", "dunnett", control="treated", by="time", method="none").table
    columns = ["estimate", "se", "lower", "upper", "p"]
    assert table[columns].equals(pairs[columns])
    last, cells = table.iloc[-1], found.to_markdown(digits=2).replace("−", "-").splitlines()
    assert "| control: *n* | control: *M* (*SE*) | treated: *n* |" in cells[4]
    assert cells[8].replace("\\", "") == (
        f"| 3 | 19 | {last.mean_1:.2f} ({last.se_1:.2f}) | 16 | {last.mean_2:.2f} ({last.se_2:.2f})"
        f" | {last.estimate:.2f} | [{last.lower:.2f}, {last.upper:.2f}] | {last.p:.3f} |"
    ).replace(f"| {last.p:.3f} |", f"| {last.p:.3f} |".replace("0.", "."))
    assert "control minus treated" in cells[-1]


def test_a_subject_counts_once_in_a_mean_over_visits():
    table = gappy_fit().comparison_table("group").table
    assert table[["n_1", "n_2"]].to_numpy().tolist() == [[20, 20]]


def test_all_terms_by_all_outcomes():
    fit = birds("cbind(bill_depth_mm, body_mass_g) ~ species * sex")
    table = fit.by_outcome()
    assert table.index.names == ["term", "outcome"]
    for term in fit.anova_table.index:
        pd.testing.assert_frame_equal(fit.by_outcome(term), table.loc[term])
    assert "for two outcomes" in repr(table)
