"""The one test to report: which it is, who follows it, and what is said when none holds."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from manova_rm import MANOVA, RM, DataError, Design, ManovaWarning, from_summary, simulation
from manova_rm._engine.resampling.runner import Resampling
from manova_rm._inference.choice import CASES
from validation.summary import markdown

from .designs import quietly
from .references import ROOT, assert_same_p
from .textbook_methods import u_terms

QUICK = {"n_resamples": 99, "seed": 1}


def groups(sizes, variables, seed=0, draw=np.random.Generator.normal):
    g = np.repeat(range(len(sizes)), sizes)
    values = draw(np.random.default_rng(seed), size=(len(g), variables))
    return pd.DataFrame(values).add_prefix("y").assign(g=[f"g{i}" for i in g])


def left_side(data):
    return f"cbind({', '.join(data.columns.drop('g'))})"


def manova(data, **options):
    return MANOVA(f"{left_side(data)} ~ g", data, **QUICK | options)


def rm(data, **options):
    right = "g * time" if data["g"].nunique() > 1 else "time"
    return RM(f"{left_side(data)} ~ {right}", data, within="time", **QUICK | options)


def words(result):
    return " ".join(repr(result).split())


SIGNS, PARAMETRIC = "under the null hypothesis", "parametric bootstrap"
FLOORED = "never counts as less than the variance pooled"


@pytest.mark.parametrize(
    ("call", "sizes", "variables", "scheme", "statistic", "resampled"),
    [
        (rm, [5, 5], 3, None, "ATS", SIGNS),
        (rm, [10], 30, None, "ATS", SIGNS),
        (rm, [9], 3, None, "ATS", PARAMETRIC),
        (rm, [4, 30], 3, None, "sMATS", FLOORED),
        (rm, [8, 8], 3, "wild", "ATS", "Rademacher"),
        (rm, [8, 8], 3, "permutation", "WTS", "permutation"),
        (rm, [8, 8], 8, "permutation", "ATS", SIGNS),
        (manova, [10, 10], 8, None, "MATS", PARAMETRIC),
        (manova, [10, 10], 9, None, "U", SIGNS),
        (manova, [60, 60], 11, None, "MATS", PARAMETRIC),
        (manova, [60, 60], 12, None, "U", SIGNS),
        (manova, [4, 10], 50, None, "sMATS", FLOORED),
        (manova, [4, 10], 1, None, "MATS", PARAMETRIC),
        (manova, [10, 10], 50, "nonparametric", "MATS", "nonparametric"),
        (manova, [5, 10], 1, None, "MATS", PARAMETRIC),
        (manova, [5, 10], 8, None, "MATS", PARAMETRIC),
        (manova, [9, 20, 20], 5, None, "U", SIGNS),
        (manova, [3] + [30] * 4, 1, None, "sMATS", FLOORED),
        (manova, [2, 2, 2], 1, None, "sMATS", FLOORED),
        (manova, [10] * 4, 1, None, "MATS", PARAMETRIC),
        (manova, [10] * 5, 1, None, "U", SIGNS),
        (manova, [25] * 5, 1, None, "MATS", PARAMETRIC),
    ],
)
def test_the_choice_for_continuous_scores_depends_on_sizes_alone(
    call, sizes, variables, scheme, statistic, resampled
):
    for draw in (np.random.Generator.normal, np.random.Generator.lognormal):
        fit = quietly(call, groups(sizes, variables, draw=draw), resampling=scheme)
        reported, table = fit.anova_table, fit.table
        assert set(reported["statistic"]) == {statistic}
        assert reported["p"].tolist() == table[f"p_{statistic}"].tolist()
        assert reported["value"].tolist() == table[statistic].tolist()
        assert resampled in words(fit)


def ratings(rng, size):
    return rng.integers(1, 6, size)


@pytest.mark.parametrize(
    ("sizes", "variables", "statistic"),
    [
        ([2, 6], 1, "sMATS"),
        ([4, 8], 30, "sMATS"),
        ([9, 20, 20], 1, "sMATS"),
        ([12, 20, 20], 1, "MATS"),
        ([12, 20], 30, "U"),
    ],
)
def test_the_choice_for_ratings(sizes, variables, statistic):
    assert (
        quietly(manova, groups(sizes, variables, draw=ratings)).anova_table["statistic"].item()
        == statistic
    )


def test_the_printout_warns_of_ratings_where_groups_are_too_small_for_u():
    assert "on ratings and skewed data too often" in words(
        manova(groups([4, 8], 9), resampling="wild")
    )
    assert "too often" not in words(manova(groups([10, 20], 4)))


def test_a_summary_has_no_subjects_for_the_u_statistic():
    fit = from_summary(np.eye(2, 12), [np.eye(12)] * 2, 20, **QUICK)
    assert fit.anova_table["statistic"].item() == "MATS"
    assert "needs the subjects' own values" in words(fit)


@pytest.mark.parametrize(("call", "column"), [(manova, "p_U"), (rm, "p_ATS")])
def test_a_written_hypothesis_follows_the_choice(call, column):
    fit = quietly(call, groups([8, 9], 20))
    assert fit.test("g0 = g1", factors="g")[column].item() == fit.anova_table.loc["g", "p"]


def test_a_tiny_sample_gets_the_paired_t_test():
    data = pd.DataFrame({"y0": [100] * 6, "y1": [104, 112, 98, 109, 115, 99], "g": "all"})
    p = quietly(rm, data, n_resamples=40_000).anova_table["p"].item()
    assert_same_p(p, stats.ttest_rel(data["y1"], data["y0"]).pvalue, 40_000, 10**9)


@pytest.mark.parametrize(("call", "sizes"), [(rm, [3]), (manova, [3, 3])])
def test_three_subjects_with_a_huge_effect_reject(call, sizes):
    data = groups(sizes, 20)
    data.loc[:2, "y0":"y9"] += 30
    assert quietly(call, data, n_resamples=999).anova_table["p"].item() < 0.01


def test_u_of_data_that_hardly_vary_is_not_rounding_noise():
    data = groups([6, 6], 10, draw=lambda _, size: np.full(size, 0.1))
    data.loc[0, "y0":"y9"] = 0.7
    row, y = quietly(manova, data, statistic="U").anova_table.loc["g"], np.eye(12)[:, :1, None]
    terms, inflation = u_terms(y, np.arange(12) // 6, np.array([[1.0, -1]]), np.ones(1))
    assert row["value"] == pytest.approx(terms.sum() / inflation / np.sqrt(2 * (terms**2).sum()))
    exact = quietly(manova, data.replace({0.1: 0.0, 0.7: 1.0}), statistic="U").anova_table.loc["g"]
    assert row["p"] == exact["p"] > 0.05


def test_simulations_count_the_reported_test():
    design = Design.from_levels("g", {"g": 2}, outcomes=20)
    scenario = simulation.Scenario(design, 6, means=[[0] * 20, [0.45] * 20])
    quick = {"n_datasets": 60, "n_resamples": 99, "seed": 1}
    table = simulation.power(scenario, **quick).table
    assert table.loc[table["reported"], ["statistic", "resampling"]].to_numpy().tolist() == [
        ["U", "sign-flip"]
    ]
    default = simulation.sample_size(scenario, "g", **quick)
    assert default.table.set_index("n").loc[default.n[0], "statistic"] == "U"
    assert default.n < simulation.sample_size(scenario, "g", statistic="MATS", **quick).n
    repeated = simulation.Scenario(Design.from_levels("t", {"t": 3}, within="t"), 12)
    table = simulation.type1_error(repeated, **quick).table
    assert table.loc[table["reported"], ["statistic", "resampling"]].to_numpy().tolist() == [
        ["ATS", "sign-flip"]
    ]


def test_what_is_not_printed_waits_for_the_table(monkeypatch):
    schemes, exceedances = [], Resampling.exceedances

    def recorded(self, *arguments):
        schemes.append(self.scheme)
        return exceedances(self, *arguments)

    monkeypatch.setattr(Resampling, "exceedances", recorded)
    fit = rm(groups([8, 8], 3))
    repr(fit)
    assert schemes == ["sign-flip"]
    unread = pickle.loads(pickle.dumps(fit))
    assert fit.table.equals(fit.table)
    assert schemes == ["sign-flip", "permutation"]
    assert unread.table.equals(fit.table)


def shares():
    data = groups([12, 15], 4, draw=np.random.Generator.exponential)
    values = data.filter(like="y")
    return 100 * values.div(values.sum(axis=1), axis=0), data["g"]


@pytest.mark.parametrize(
    "store",
    [
        lambda x: x,
        lambda x: x.astype("float32"),
        lambda x: x.astype("float32").astype(float),
        lambda x: (x / 100).round(6),
        lambda x: x.round(1),
        lambda x: x.round(),
    ],
    ids=["exact", "float32", "once float32", "six decimals", "one decimal", "whole percent"],
)
@pytest.mark.parametrize("function", [RM, MANOVA])
def test_shares_leave_only_their_total_untested(store, function):
    values, g = shares()
    data = store(values).assign(g=g)
    with pytest.warns(ManovaWarning) as caught:
        fit = function(f"{left_side(data)} ~ g * zone", data, within="zone", **QUICK)
    assert any("What 'g' compares is constant" in str(warning.message) for warning in caught)
    assert fit.anova_table["p"].isna().tolist() == [True, False, False]
    assert fit.table.loc["g"].drop("df").isna().all()
    exact = quietly(function, f"{left_side(data)} ~ g * zone", values.assign(g=g), within="zone")
    assert fit.anova_table["value"][1:].tolist() == pytest.approx(
        exact.anova_table["value"][1:], rel=0.05
    )
    with pytest.raises(DataError, match="fixed total"):
        fit.by_outcome("g")
    with pytest.raises(DataError, match="fixed total"):
        fit.test("g0 = g1", factors="g")


def test_small_real_differences_are_no_rounding():
    level = np.random.default_rng(0).integers(0, 1000, 12)
    data = pd.DataFrame({"y0": level, "y1": level + np.arange(12) % 2, "g": ["a"] * 6 + ["b"] * 6})
    assert rm(data.astype({"y0": "float32", "y1": "float32"})).anova_table["p"].notna().all()


def skew_warnings(call, draw, sizes, spread, **options):
    """In 60 data sets. `spread` multiplies the centred values, by group or by column."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(60):
            data = groups(sizes, 6, seed, draw)
            data[data.columns[:-1]] = (data.iloc[:, :-1] - np.exp(0.5)) * spread(data)
            call(data, n_resamples=19, **options)
    return sum("strong skew" in str(warning.message) for warning in caught)


def by_group(data):
    return 1 + (data[["g"]] == "g1").to_numpy()


def test_skew_with_unequal_variances_warns():
    lognormal = np.random.Generator.lognormal
    assert skew_warnings(manova, lognormal, [20, 10], by_group) >= 42
    assert skew_warnings(rm, lognormal, [20, 10], lambda data: by_group(data) ** 1.6) >= 30
    assert skew_warnings(rm, lognormal, [40, 40], lambda _: np.linspace(1, 3, 6)) >= 30


def test_the_skew_warning_is_quiet_elsewhere():
    lognormal, normal = np.random.Generator.lognormal, np.random.Generator.normal
    assert skew_warnings(manova, normal, [20, 10], by_group) <= 1
    assert skew_warnings(rm, normal, [20, 10], by_group) == 0
    assert skew_warnings(rm, lognormal, [20, 10], lambda _: 1) <= 1
    assert skew_warnings(manova, lognormal, [20, 20], lambda _: 1) <= 1
    assert skew_warnings(manova, lognormal, [20, 10], by_group, resampling="nonparametric") == 0


@pytest.mark.parametrize(
    ("distinct", "n", "thin"),
    [(2, 15, True), (5, 9, True), (2, 25, False), (5, 12, False), (99, 6, False)],
)
def test_follow_ups_without_the_floor_warn_of_few_values_in_small_groups(distinct, n, thin):
    data = groups([n] * 3, 3, draw=lambda rng, size: rng.integers(distinct, size=size))
    fit, named = manova(data), quietly(manova, data, resampling="parametric")
    assert (fit.by_outcome("g").attrs["resampling"] == "floored") == thin
    assert len(fit.posthoc("g").table) == 9
    for follow_up in (named.posthoc, named.by_outcome):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            follow_up("g")
        assert ["few different values" in str(one.message) for one in caught] == [True] * thin
    assert len(named.posthoc("g", outcomes="y0").table) == 3  # so few comparisons never warn


def test_the_docs_have_the_cases_in_their_order():
    rows = [[case.when, f"{case.method.statistic.name}, {case.method.scheme}"] for case in CASES]
    assert markdown(["When", "Test"], rows) in (ROOT / "docs" / "methods.md").read_text("utf-8")
