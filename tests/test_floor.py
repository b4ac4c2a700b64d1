"""Thin groups: a variance that rests on few distinct scores counts as at least the pooled one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from manova_rm import MANOVA, RM, DataError, from_summary
from validation import search

from .designs import quietly
from .references import assert_same_p
from .test_choice import groups, manova, rm, words


def floored(variances, n):
    """`(..., a)` variances of scores, as variances of the means."""
    pooled = (variances * (n - 1)).sum(axis=-1, keepdims=True) / (n - 1).sum()
    return np.maximum(variances, pooled) / n


def wald(means, variances):
    centre = np.average(means, axis=-1, weights=1 / variances, keepdims=True)
    return ((means - centre) ** 2 / variances).sum(axis=-1)


@given(st.lists(st.integers(2, 4), min_size=3, max_size=6), st.integers(1, 4), st.integers(0, 99))
def test_terms_pairs_outcomes_and_means_share_the_floor(sizes, d, seed):
    data = groups(sizes, d, seed)
    fit, by_group = quietly(manova, data), data.groupby("g")
    variances = floored(by_group.var().to_numpy().T, np.array(sizes))
    shares = wald(by_group.mean().to_numpy().T, variances)
    assert fit.anova_table["value"].item() == pytest.approx(shares.sum())
    np.testing.assert_allclose(fit.by_outcome("g")["MATS"], shares)
    np.testing.assert_allclose(fit.means()["se"] ** 2, variances.T.ravel())
    pairs = fit.posthoc("g", "dunnett").table
    np.testing.assert_allclose(pairs["se"] ** 2, (variances[:, 1:] + variances[:, :1]).T.ravel())


def test_the_p_values_are_those_of_whole_simulated_samples():
    n, data = np.array([2, 4, 3]), groups([2, 4, 3], 1, seed=4)
    data["y0"] = data["y0"] * np.repeat([0.1, 1, 2], n) + np.repeat([2, 0, 0], n)
    means, own = (data.groupby("g")["y0"].agg(name).to_numpy() for name in ("mean", "var"))
    drawn = np.maximum(own, (1 - n / 8) * (own @ (n - 1) / 6))
    rng = np.random.default_rng(0)
    samples = [rng.normal(0, np.sqrt(v), (50_000, size)) for v, size in zip(drawn, n)]
    m = np.transpose([sample.mean(axis=1) for sample in samples])
    v = floored(np.transpose([sample.var(axis=1, ddof=1) for sample in samples]), n)
    fit = quietly(manova, data, n_resamples=50_000)
    expected = np.mean(wald(m, v) >= wald(means, floored(own, n)))
    assert_same_p(fit.anova_table["p"].item(), expected, 50_000, 50_000)
    largest = ((m[:, 1:] - m[:, :1]) ** 2 / (v[:, 1:] + v[:, :1])).max(axis=1)
    for row in fit.posthoc("g", "dunnett").table.itertuples():
        expected = np.mean(largest >= (row.estimate / row.se) ** 2)
        assert_same_p(row.p_adjusted, expected, 50_000, 50_000)


def test_equal_variances_give_the_textbook_f_and_its_interval():
    data = pd.DataFrame({"y0": [1, 2, 3, 5, 6, 7, 2.5, 3.5, 4.5], "g": np.repeat(list("abc"), 3)})
    fit = manova(data)
    f = stats.f_oneway(*data["y0"].to_numpy().reshape(3, 3)).statistic
    assert fit.anova_table["value"].item() == pytest.approx(2 * f)
    assert fit.means()["upper"][0] == pytest.approx(2 + stats.t.ppf(0.975, 6) / np.sqrt(3))


def test_repeated_measures_are_floored_on_their_changes():
    data = groups([3, 3, 4], 2, seed=1)
    changes = (data["y1"] - data["y0"]).groupby(data["g"])
    expected = wald(
        changes.mean().to_numpy(), floored(changes.var().to_numpy(), np.array([3, 3, 4]))
    )
    fit = rm(data)
    assert fit.anova_table.loc["g:time", "value"] == pytest.approx(expected)
    assert set(fit.simple_effects("g", by="time").table["statistic"]) == {"sMATS"}
    assert {"ATS", "p_ATS", "WTS"} < set(fit.table)


def test_only_the_thin_group_is_raised():
    data = groups([3, 40, 40], 1)
    data["y0"] *= np.repeat([0.1, 0.1, 5], [3, 40, 40])
    own, se = data.groupby("g")["y0"].sem(), quietly(manova, data).means()["se"]
    assert se[0] > 10 * own.iloc[0]
    np.testing.assert_allclose(se[1:], own[1:])


@pytest.mark.parametrize("options", [{"statistic": "MATS"}, {"resampling": "parametric"}])
def test_a_named_test_has_no_floor(options):
    data = groups([3, 3, 3], 1)
    fit, by_group = manova(data, **options), data.groupby("g")["y0"]
    assert fit.anova_table["value"].item() == pytest.approx(
        wald(by_group.mean().to_numpy(), by_group.sem().to_numpy() ** 2)
    )
    np.testing.assert_allclose(fit.means()["se"], by_group.sem())
    assert "pooled" not in words(fit) + fit.report().methods


def test_the_floor_is_mentioned_wherever_it_is_used():
    fit = manova(groups([3, 3, 3], 2))
    for result in (fit, fit.posthoc("g"), fit.means(), fit.by_outcome("g"), fit.report()):
        assert "as less than the variance pooled over all groups" in words(result)
    assert "without assuming" not in fit.report().methods


@pytest.mark.parametrize("n", [3, 30])
def test_two_constant_groups_beside_others_are_fitted(n):
    data = groups([n] * 4, 1)
    data.loc[: 2 * n - 1, "y0"] = np.repeat([0.0, 10.0], n)
    fit = quietly(manova, data, n_resamples=999)
    assert fit.anova_table["p"].item() < 0.01
    assert fit.posthoc("g").table["p_adjusted"][0] < 0.01
    assert (fit.means().eval("upper - lower") > 0.1).all()
    with pytest.raises(DataError, match="constant within every cell"):
        quietly(manova, data[: 2 * n])


def test_a_visit_that_ties_within_all_groups_is_not_taken_as_certain():
    data = groups([3, 3, 3], 3, draw=lambda rng, size: rng.integers(2, size=size))
    data["y0"] = np.repeat([1, 0, 0], 3)
    p = quietly(rm, data, n_resamples=999).posthoc("g", by={"time": "y0"}).table["p"]
    assert 0.001 < p[0] < 0.1


def test_adjusted_means_have_the_floor_at_any_value_of_a_covariate():
    data = groups([4, 4, 4], 2)
    fit = quietly(MANOVA, "y0 ~ g + y1", data, covariates="y1", n_resamples=99, seed=1)
    usual, moved = (fit.posthoc("g", at=at).table for at in (None, {"y1": 0.5}))
    pd.testing.assert_frame_equal(moved.copy(), usual.copy())
    shift = fit.slopes["slope"].item() * (0.5 - data["y1"].mean())
    np.testing.assert_allclose(fit.means(at={"y1": 0.5})["mean"], fit.means()["mean"] + shift)


def test_a_summary_has_the_floor_of_its_data():
    data = groups([3, 4, 3], 2)
    by_group = data.groupby("g")
    fit = from_summary(by_group.mean(), by_group.cov(), by_group.size(), n_resamples=99)
    assert fit.anova_table["value"].item() == pytest.approx(
        manova(data).anova_table["value"].item()
    )


@pytest.mark.parametrize(("n", "least", "most"), [(10, 0, 0.01), (3, 0.02, 1)])
def test_subjects_far_apart_who_all_order_the_conditions_alike(n, least, most):
    data = pd.DataFrame(100 * np.arange(n)[:, None] + [1, 2, 3], columns=list("abc"))
    fit = quietly(RM, "cbind(a, b, c) ~ time", data, within="time", ranks=True, seed=1)
    assert least < fit.anova_table["p"].item() < most
    assert (fit.posthoc("time").table["se"] > 0).all()


@pytest.fixture(scope="module")
def study():
    return pd.read_csv(search.STORED)


def test_the_stored_search_is_whole_and_from_this_code(study):
    planned = {(name, one.seed) for name, studies in search.parts().items() for one in studies}
    assert set(zip(study["part"], study["setting"])) == planned
    site = search.KNOWN_FAULTS[7]
    again = search.simulate("known faults", site, search.DATASETS)
    assert list(again["rate"]) == list(study.query("setting == @site.seed")["rate"])


def test_stored_rates_of_the_known_faults(study):
    assert study.query("part == 'known faults'")["rate"].max() <= 8


@pytest.mark.parametrize(("ours", "textbook"), [("A", "F"), ("posthoc", "Tukey")])
def test_stored_power_is_near_the_textbooks(study, ours, textbook):
    power = study.query("part == 'power'").groupby("measure")["rate"].mean()
    assert power[textbook] - power[ours] <= 10


def test_very_many_comparisons_keep_the_u_statistic():
    rng, names = np.random.default_rng(0), [f"y{i}" for i in range(6)]
    data = pd.DataFrame(rng.normal(size=(40, 6)), columns=names).assign(g=np.arange(40) // 4)
    for outcomes, statistic in (names, "U"), (names[:2], "sMATS"):
        fit = MANOVA(f"cbind({', '.join(outcomes)}) ~ g", data, n_resamples=99, seed=1)
        assert fit.anova_table["statistic"].item() == statistic


def test_a_thin_covariate_is_never_surer_than_its_own_residuals_allow():
    sites = np.repeat(list("uvw"), [3, 13, 14])
    for seed in range(15):
        y = np.random.default_rng(seed).normal(0, np.where(sites == "u", 3, 1))
        data = pd.DataFrame({"g": np.arange(30) % 2, "site": sites, "y": y})
        floored, own = (
            quietly(
                MANOVA, "y ~ g + site", data, covariates="site", n_resamples=199, seed=1, **named
            )
            for named in ({}, {"statistic": "MATS"})
        )
        assert floored.anova_table.loc["site", "p"] >= own.anova_table.loc["site", "p"]


def test_stored_rates_with_unequal_spread(study):
    unequal = study.query("part == 'random' and analysed >= 100 and spread != 'same'")
    assert (unequal.groupby("setting")["rate"].max() > 10).mean() <= 0.02
