"""Marginal means, interaction and written contrasts, simple effects, and what they print."""

import inspect
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import manova_rm
from manova_rm import MANOVA, RM, DataError, Fit, FormulaError, ManovaWarning, datasets

from .designs import MODELS, cases, make_case, quietly
from .references import assert_same_p, figures
from .test_effect_sizes import fit_trial, visits

EMMEANS = figures("r_followups.json")
BOTH = ["Sex", "age"]


def words(result):
    return " ".join(repr(result).split())


@pytest.fixture(scope="module")
def children():
    return datasets.load("orthodont")


@pytest.fixture(scope="module")
def growth(children):
    return RM("distance ~ Sex * age", children, "Subject", within="age", seed=1, n_resamples=1999)


@pytest.fixture(scope="module")
def birds():
    formula = "cbind(bill_depth_mm, body_mass_g) ~ species * sex + flipper_length_mm"
    data = datasets.load("penguins").dropna()
    return MANOVA(formula, data, covariates="flipper_length_mm", seed=1, n_resamples=199)


@pytest.mark.parametrize(("factors", "name"), [("Sex", "Sex"), ("age", "age"), (None, "cells")])
def test_means_equal_those_of_emmeans(growth, factors, name):
    np.testing.assert_allclose(growth.means(factors)["mean"], EMMEANS["orthodont"][name])


def test_adjusted_means_and_their_contrasts_equal_those_of_emmeans(birds):
    expected = EMMEANS["penguins"]
    np.testing.assert_allclose(birds.means("species")["mean"][1::2], expected["species"])
    np.testing.assert_allclose(birds.means()["mean"][1::2], expected["cells"])
    result = birds.posthoc(["species", "sex"], interaction="dunnett", outcomes="body_mass_g")
    np.testing.assert_allclose(result.table["estimate"], expected["dunnett"])


def test_adjusted_means_and_contrasts_have_the_errors_of_the_regression(birds):
    data = datasets.load("penguins").dropna()
    cells = pd.get_dummies(data["species"] + data["sex"]).to_numpy(float)
    X = np.column_stack([cells, data["flipper_length_mm"] - data["flipper_length_mm"].mean()])
    L, y = np.linalg.pinv(X, rcond=1e-10), data["body_mass_g"].to_numpy()
    freedom = (1 - np.diag(X @ L)) @ cells
    variances = (y - X @ L @ y) ** 2 @ cells / freedom

    def shares(weights):
        return (weights @ L[:6]) ** 2 @ cells * variances

    row, own = birds.means("sex").iloc[1], shares(np.tile([1 / 3, 0], 3))
    t = stats.t.ppf(0.975, own.sum() ** 2 / (own**2 / freedom).sum())
    assert [row["se"], row["upper"] - row["mean"]] == pytest.approx(own.sum() ** 0.5 * np.r_[1, t])
    row = birds.posthoc(["species", "sex"], interaction="dunnett").table.iloc[1]
    assert row["se"] == pytest.approx(shares(np.array([1, -1, -1, 1, 0, 0])).sum() ** 0.5)
    spread = data.groupby(["species", "sex"])["body_mass_g"].var()[:4].mean() ** 0.5
    assert row["d"] == pytest.approx(row["estimate"] / spread)


def test_means_have_t_and_welch_intervals(growth, children):
    table = growth.means(["age", "Sex"])
    assert list(table) == ["age", "Sex", "outcome", "mean", "se", "lower", "upper"]
    for (_, row), (key, scores) in zip(table.iterrows(), children.groupby(["age", "Sex"])):
        assert (row["age"], row["Sex"]) == key
        limits = stats.ttest_1samp(scores["distance"], 0).confidence_interval()
        assert [row["lower"], row["upper"]] == pytest.approx(list(limits))
    girls, boys = (g.groupby("Subject")["distance"].mean() for _, g in children.groupby("Sex"))
    limits = stats.ttest_ind(girls / 2, -boys / 2, equal_var=False).confidence_interval()
    assert growth.means([]).loc[0, ["lower", "upper"]].tolist() == pytest.approx(list(limits))


def test_a_nested_factor_brings_its_parent():
    case = make_case(MODELS[4], [], 1, 0, None)
    expected = case.frame.groupby(["A", "B"], as_index=False)["y0"].mean()
    table = case.fit().means("B")
    assert table[["A", "B"]].to_numpy().tolist() == expected[["A", "B"]].to_numpy().tolist()
    np.testing.assert_allclose(table["mean"], expected["y0"])


@pytest.mark.parametrize("kind", ["dunnett", "sequential", "tukey", "grand_mean"])
def test_interaction_contrasts_equal_those_of_emmeans(growth, kind):
    table = growth.posthoc(BOTH, interaction=kind).table
    np.testing.assert_allclose(table["estimate"], EMMEANS["orthodont"][kind])
    pd.testing.assert_frame_equal(growth.posthoc(BOTH, kind, interaction=True).table, table)


def test_differences_in_trend_equal_those_of_emmeans_with_its_whole_weights(growth):
    table = growth.posthoc(BOTH, interaction={"age": "polynomial", "Sex": "tukey"}).table
    assert table["contrast"][0] == "(Male - Female) x (linear trend in age)"
    scaled = table["estimate"] * np.sqrt([20, 4, 20])
    np.testing.assert_allclose(scaled, EMMEANS["orthodont"]["polynomial"])


def test_a_difference_in_change_is_welchs_test_of_change_scores(growth, children):
    wide = children.pivot(index=["Sex", "Subject"], columns="age", values="distance")
    result = growth.posthoc(BOTH, interaction="dunnett", control=10)
    assert "(8 - 10) for Sex = Male, minus the same for Sex = Female" in words(result)
    for age, (_, row) in zip([8, 12, 14], result.table.iterrows(), strict=True):
        change = wide[age] - wide[10]
        welch = stats.ttest_ind(change["Male"], change["Female"], equal_var=False)
        assert row["contrast"] == f"(Male - Female) x ({age} - 10)"
        assert row["estimate"] / row["se"] == pytest.approx(welch.statistic)
        assert_same_p(row["p"], welch.pvalue, 1999, 10**9)


@pytest.mark.parametrize("control", [{"Sex": "Male", "age": 14}, ("Male", 14)])
def test_each_factor_can_have_a_control(growth, control):
    row = growth.posthoc(BOTH, interaction="dunnett", control=control).table.iloc[0]
    assert row["contrast"] == "(Female - Male) x (8 - 14)"
    assert row["estimate"] == pytest.approx(EMMEANS["orthodont"]["dunnett"][2])


@given(st.sampled_from([[], ["C"], ["A", "C"]]), st.integers(0, 99), st.permutations("ABC"))
def test_interactions_of_three_factors_and_inside_a_third(within, seed, order):
    case = make_case(MODELS[6], within, 1, seed, 3)
    fit, cube = case.fit(), case.frame.groupby(order)["y0"].mean()
    cube = cube.to_numpy().reshape(cube.index.levshape)
    inside = np.diff(np.diff(cube, axis=1), axis=2)
    table = fit.posthoc(order[1:], interaction="sequential", by=order[0]).table
    np.testing.assert_allclose(table["estimate"], inside.ravel())
    table = fit.posthoc(order, interaction="sequential").table
    np.testing.assert_allclose(table["estimate"], np.diff(inside, axis=0).ravel())


@pytest.mark.parametrize(
    ("text", "labels", "rows"),
    [
        ("(Chinstrap + Gentoo) / 2 - Adelie", None, [[-1, 0.5, 0.5]]),
        (["Gentoo - Adelie", "Adelie - Chinstrap"], None, [[-1, 0, 1], [1, -1, 0]]),
        ({"large": "Gentoo = Adelie"}, ["large"], [[-1, 0, 1]]),
        ("Gentoo = Adelie", ["Gentoo - Adelie"], [[-1, 0, 1]]),
    ],
)
def test_written_contrasts(birds, text, labels, rows):
    written, weighted = (birds.posthoc("species", c, by="sex").table for c in (text, rows))
    assert written["contrast"].unique().tolist() == (labels or np.atleast_1d(text).tolist())
    pd.testing.assert_frame_equal(*(x.drop(columns="contrast") for x in (written, weighted)))


def test_a_printed_label_of_numeric_levels_can_be_typed_back(growth):
    pairs = growth.posthoc("age").table
    pd.testing.assert_frame_equal(growth.posthoc("age", pairs["contrast"].tolist()).table, pairs)


@given(cases(), st.sampled_from(["parametric", "wild", "nonparametric"]), st.data())
def test_the_unadjusted_p_is_that_of_the_comparison_alone(case, scheme, data):
    assume(case.right != "A:B" or not case.within)
    fit = case.fit(resampling=scheme)
    table = fit.posthoc("A").table
    row = table.iloc[data.draw(st.integers(0, len(table) - 1))]
    alone = fit.posthoc("A", row["contrast"], outcomes=row["outcome"]).table
    assert alone[["p", "p_adjusted"]].to_numpy().tolist() == [[row["p"]] * 2]
    assert alone.loc[0, ["se", "d_upper"]].tolist() == pytest.approx([row["se"], row["d_upper"]])
    assert (table["p"] <= table["p_adjusted"]).all()


def test_workers_share_the_count_of_unadjusted_p_values(children):
    tables = [
        MANOVA("distance ~ age", children, "Subject", within="age", seed=1, n_jobs=n).posthoc("age")
        for n in (1, 3)
    ]
    pd.testing.assert_frame_equal(tables[0].table, tables[1].table)


def test_chosen_outcomes_make_a_smaller_family_in_their_order(birds):
    both, mass = birds.posthoc("species"), birds.posthoc("species", outcomes="body_mass_g")
    assert mass.critical_value < both.critical_value
    np.testing.assert_allclose(
        mass.multivariate["MATS"], (mass.table.estimate / mass.table.se) ** 2
    )
    turned = birds.posthoc("species", outcomes=["body_mass_g", "bill_depth_mm"]).table
    pd.testing.assert_frame_equal(
        both.table, turned.iloc[[1, 0, 3, 2, 5, 4]].reset_index(drop=True)
    )


def test_a_by_factor_keeps_its_name_beside_a_later_column(children):
    data = children.rename(columns={"Sex": "d"})
    fit = RM("distance ~ d * age", data, "Subject", within="age", n_resamples=19)
    table = fit.posthoc("age", by="d").table
    assert set(table["d"]) == {"Female", "Male"}
    assert (table["d_"] > 0).all()


@pytest.mark.parametrize(
    ("options", "warns"),
    [
        ({"contrast": "polynomial"}, True),
        ({"contrast": "sequential"}, True),
        ({"contrast": "dunnett"}, True),
        ({"contrast": [-1, 0, 1]}, True),
        ({"contrast": {"late": [-1, 0, 1]}}, True),
        ({"factors": ["g", "time"], "interaction": "dunnett"}, True),
        ({"factors": ["g", "time"], "interaction": "dunnett", "control": "pre"}, False),
        ({"contrast": "dunnett", "control": "pre"}, False),
        ({"contrast": {"pre": -1, "post": 1, "follow-up": 0}}, False),
        ({"contrast": "post - pre"}, False),
        ({"contrast": "grand_mean"}, False),
        ({}, False),
    ],
)
def test_what_depends_on_a_doubtful_order_warns(options, warns):
    data = {"id": np.arange(36) // 3, "g": np.arange(36) // 18}
    data |= {"time": ["pre", "post", "follow-up"] * 12, "y": np.random.default_rng(0).random(36)}
    fit = quietly(RM, "y ~ g * time", data, "id", within="time", n_resamples=19)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ManovaWarning)
        fit.posthoc(**{"factors": "time"} | options)
    assert len(caught) == warns


@pytest.fixture(scope="module")
def many_groups():
    data = {"g": np.arange(30_000) // 3, "y": np.random.default_rng(0).normal(size=30_000)}
    return quietly(MANOVA, "y ~ g", data, n_resamples=19, seed=1), data["y"].reshape(-1, 3)


def test_dunnett_and_means_of_ten_thousand_groups_take_little_memory(many_groups):
    fit, scores = many_groups
    fit.posthoc("g", "1 - 0")
    tracemalloc.start()
    try:
        table, means = fit.posthoc("g", "dunnett").table, fit.means()
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(means["mean"], scores.mean(axis=1))
    np.testing.assert_allclose(table["estimate"], scores[1:].mean(axis=1) - scores[0].mean())


@pytest.mark.parametrize("kind", ["tukey", "grand_mean", "polynomial"])
def test_a_family_that_is_too_large_names_one_that_is_not(many_groups, kind):
    with pytest.raises(DataError, match=r'limit.*contrast="dunnett"'):
        many_groups[0].posthoc("g", kind)


def test_a_weaker_outcome_never_has_the_smaller_adjusted_p():
    """Alone, the weaker of two nearly equal outcomes would get about half the other's."""
    fit = manova_rm.from_summary([[0, 0], [0.5, 0.499]], [np.eye(2)] * 2, 30, seed=1)
    table = fit.by_outcome("group")
    assert table["p"].iloc[1] < 0.6 * table["p_adjusted"].iloc[0]
    assert table["p_adjusted"].iloc[1] == table["p_adjusted"].iloc[0]


@given(cases() | cases(univariate=True), st.data())
def test_a_simple_effect_is_the_term_of_a_fit_to_that_slice(case, data):
    slices = {
        "A * B": [("A", "B", "A"), ("B", "A", "B")],
        "A + B": [("A", "B", "A")],
        "A / B": [("B", "A", "B")],
        "A * B * C": [("A:B", "C", "A * B"), ("C", "A", "B * C"), ("B", "A:C", "B")],
        "A / B / C": [("B", "A", "B / C"), ("C", "A:B", "C"), ("B:C", "A", "B / C")],
        "(A / B) * C": [("A", "C", "A / B"), ("A:B", "C", "A / B"), ("B:C", "A", "B * C")],
        "(A * B) / C": [("A", "B", "A / C")],
        "A + B + C + A:B:C": [("A:B", "C", "A * B")],
    }
    assume(case.right in slices)
    term, by, right = data.draw(st.sampled_from(slices[case.right]))
    by = by.split(":")
    within = [factor for factor in case.within if factor not in by]
    univariate = case.d == 1 and bool(within)
    table = case.fit(univariate=univariate, resampling="parametric").simple_effects(term, by).table
    columns = ["statistic", "value", "df", "p", "eta2_G", "omega2_G"]
    assert list(table) == [*by, *columns, "p_adjusted"]
    for (key, part), (_, row) in zip(case.frame.groupby(by), table.iterrows(), strict=True):
        options = {"univariate": univariate, "within": within, "resampling": "parametric"}
        expected = case.fit(part, right=right, **options).anova_table.loc[term]
        assert (*row[by], row["statistic"]) == (*key, expected["statistic"])
        numbers = ["value", "df", "eta2_G", "omega2_G"]
        assert row[numbers].tolist() == pytest.approx(expected[numbers].tolist())


@pytest.mark.parametrize("missing", ["drop", "ml"])
@pytest.mark.parametrize("covariates", ["z", None])
def test_a_simple_effect_is_the_test_of_its_matrix(covariates, missing):
    long, right = visits(datasets.load("beat_the_blues")), "treatment * visit"
    options = {"covariates": covariates, "missing": missing, "n_resamples": 499}
    fit = fit_trial(long, right + " + z" * bool(covariates), **options)
    matrices = {
        ("treatment", "visit"): [np.kron([-1, 1], row) for row in np.eye(4)],
        ("visit", "treatment"): [np.kron(row, np.diff(np.eye(4), axis=0)) for row in np.eye(2)],
    }
    for names, own in matrices.items():
        expected = pd.concat(map(fit.test, own))
        table = fit.simple_effects(*names).table
        np.testing.assert_allclose(table[["value", "df", "p"]], expected[["ATS", "df", "p"]])


def test_many_outcomes_get_the_u_statistic_in_simple_effects_too():
    scores = np.random.default_rng(0).normal(size=(32, 20))
    data = pd.DataFrame(scores).add_prefix("y").assign(A=np.arange(32) % 2, B=np.arange(32) // 16)
    formula = f"cbind({', '.join(data.columns[:20])}) ~ A * B"
    fit = quietly(MANOVA, formula, data, seed=1, n_resamples=199)
    row, expected = fit.simple_effects("A", "B").table.iloc[0], fit.test([1, 0, -1, 0])
    assert row["statistic"] == expected.attrs["statistic"] == "U"
    assert [row["value"], row["p"]] == pytest.approx(expected[["U", "p"]].iloc[0].tolist())


def test_simple_effects_are_adjusted_by_holm(growth):
    result = growth.simple_effects("Sex", by="age")
    p = result.table["p"]
    expected = [min(1, max((p >= q).sum() * q for q in p if q <= own)) for own in p]
    np.testing.assert_allclose(result.table["p_adjusted"], expected)
    assert result.table["p_adjusted"].duplicated().any()  # so the steps had to be evened out
    assert "four tests by Holm's method" in words(result)


def test_a_constant_slice_is_left_untested_and_says_so(children):
    start = children.groupby("Subject")["distance"].transform("first")
    changes = children.assign(distance=children["distance"] - start)
    fit = quietly(RM, "distance ~ Sex * age", changes, "Subject", within="age", seed=1, iter=19)
    result = fit.simple_effects("Sex", by="age")
    assert result.table["p_adjusted"].isna().tolist() == [True, False, False, False]
    for text in ("No test for Sex at age=8", "for three tests", "n_resamples=600"):
        assert text in words(result)


FOLLOW_UPS = {
    "means": lambda fit: fit.means("treatment"),
    "posthoc": lambda fit: fit.posthoc("treatment", by="visit"),
    "posthoc table": lambda fit: fit.posthoc("treatment").table,
    "multivariate": lambda fit: fit.posthoc("treatment").multivariate,
    "simple effects": lambda fit: fit.simple_effects("treatment", "visit"),
    "by outcome": lambda fit: fit.by_outcome("treatment"),
    "test": lambda fit: fit.test("TAU = BtheB"),
    "anova table": lambda fit: fit.anova_table,
}


@pytest.fixture(scope="module")
def trial():
    return fit_trial(visits(datasets.load("beat_the_blues")).dropna(), missing="ml")


@pytest.mark.parametrize("name", FOLLOW_UPS)
def test_a_follow_up_says_what_it_rests_on(trial, name):
    result = FOLLOW_UPS[name](trial)
    for text in (words(result), result.to_markdown(), result.to_latex(), result._repr_html_()):
        assert "adjusted to z = 23." in text
        assert ("missing at random" in text) == (name == "anova table")  # it is the fit's own
    assert repr(result).isascii()
    assert type(pickle.loads(pickle.dumps(result))) in (type(result), pd.DataFrame)


def test_printed_numbers_stand_under_their_names(growth):
    result = growth.posthoc("Sex", by="age")
    lines = repr(result).splitlines()
    assert lines[0] == "Tukey contrasts of Sex by age: distance"
    shown = {}
    for row in (row for row, line in enumerate(lines) if line.startswith("---")):
        names, values = lines[row - 1].split()[2:], lines[row + 1].split()[4:]
        shown |= dict(zip(names, map(float, values), strict=True))
    assert shown == pytest.approx(result.table.iloc[0, 3:].to_dict(), abs=5e-4)


def test_a_test_shows_and_marks_the_one_p_value_to_report(growth):
    result = growth.test("8 = 10")
    assert list(result) == [*growth.table, "p"]
    assert (result.attrs["statistic"], result["p"].item()) == ("ATS", result["p_ATS"].item())
    assert f"ATS {result['ATS'].item():.3f} 1 {result['p'].item():.4f}" in words(result)
    assert "WTS" not in result.to_markdown()


def test_the_two_statistics_called_mats_say_how_they_differ(children):
    fit = MANOVA("distance ~ age", children, "Subject", within="age", n_resamples=19)
    assert "variances alone" in words(fit.test("8 = 14"))
    assert "se allows for the correlations" in words(fit.posthoc("age").multivariate)
    diagonal = fit.posthoc("age", "14 - 8", variance="diagonal").multivariate
    assert diagonal["MATS"].item() == pytest.approx(fit.test("8 = 14")["MATS"].item())
    assert "differs" not in words(diagonal)


def test_only_a_named_permutation_is_explained_and_only_on_screen(growth, children):
    named = RM("distance ~ age", children, "Subject", within="age", resampling="Perm", iter=19)
    for result in (named.posthoc("age"), named.by_outcome("age")):
        assert "The fit used permutation" in words(result)
        assert "permutation" not in result.to_latex()
        assert "parametric bootstrap" in result.to_latex()
    assert "permutation" not in words(growth.posthoc("age"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.means("Age"), "not a factor.*'Sex', 'age'"),
        (lambda f: f.posthoc("age", interaction="tukey"), "two or more factors"),
        (lambda f: f.posthoc(BOTH, interaction=["tukey"]), "one for each of 'Sex', 'age'"),
        (lambda f: f.posthoc(BOTH, interaction={"Sex": "tukey"}), "no contrast for 'age'"),
        (lambda f: f.posthoc(BOTH, interaction={"x": "tukey"}), "names 'x'"),
        (lambda f: f.posthoc(BOTH, interaction="helmert"), "interaction='helmert'.*'tukey'"),
        (lambda f: f.posthoc(BOTH, interaction=2), "takes the name"),
        (lambda f: f.posthoc(BOTH, "dunnett", interaction="tukey"), "Leave out contrast="),
        (lambda f: f.posthoc(BOTH, interaction="tukey", control=8), 'for "dunnett"'),
        (lambda f: f.posthoc(BOTH, interaction="dunnett", control=9), "level of none"),
        (lambda f: f.posthoc(BOTH, "polynomial"), "interaction="),
        (lambda f: f.posthoc("age", "grand-mean"), "'grand_mean'"),
        (lambda f: f.posthoc("Sex", "Male - Female = 2"), "null="),
        (lambda f: f.posthoc("Sex", "Male - Girl"), "'Girl' is not a level"),
        (lambda f: f.posthoc("Sex", [0, 0]), "all zeros"),
        (lambda f: f.posthoc("Sex", ["Male - Female", [1, -1]]), "all as text"),
        (lambda f: f.posthoc("Sex", outcomes="distanse"), "Did you mean 'distance'"),
        (lambda f: f.simple_effects("Sex"), "Name in by="),
        (lambda f: f.simple_effects("Sex", "Sex"), "not the same one"),
        (lambda f: f.simple_effects("height", "Sex"), "not a factor"),
    ],
)
def test_errors_name_the_way_out(growth, call, message):
    with pytest.raises((DataError, FormulaError), match=message):
        call(growth)


def test_a_covariate_is_pointed_to_its_slopes(birds):
    with pytest.raises(DataError, match=r"covariate.*slopes"):
        birds.simple_effects("flipper_length_mm", "sex")


def test_a_nested_factor_has_no_interaction_with_its_parent():
    with pytest.raises(DataError, match="'B' is nested in 'A'"):
        make_case(MODELS[4], [], 1, 0, None).fit().posthoc(["A", "B"], interaction="tukey")


@pytest.mark.parametrize("name", [name for name in vars(Fit) if not name.startswith("_")])
def test_help_opens_readably(name):
    member = getattr(Fit, name)
    assert member.__doc__
    if callable(member):
        assert len(str(inspect.signature(member))) < 400
        assert "Returns" in member.__doc__
        assert "Examples" in member.__doc__
