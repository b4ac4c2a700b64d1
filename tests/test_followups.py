"""Post-hoc comparisons, outcomes' shares, users' hypotheses and regions."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from manova_rm import MANOVA, RM, DataError, FormulaError, ManovaWarning, datasets, from_summary

from . import textbook
from .designs import MODELS, cases, make_case, quietly
from .references import assert_same_p

CONTRASTS = st.sampled_from(["tukey", "dunnett", "sequential", "grand_mean", "polynomial"])
BOOTSTRAPS = st.sampled_from(["parametric", "wild", "nonparametric"])


@pytest.fixture(scope="module")
def birds():
    return datasets.load("penguins").dropna()


@pytest.fixture(scope="module")
def fit(birds):
    return MANOVA("cbind(bill_depth_mm, body_mass_g) ~ species * sex", birds, seed=1, iter=999)


@pytest.fixture(scope="module")
def growth():
    return RM("distance ~ Sex * age", datasets.load("orthodont"), "Subject", within="age", seed=1)


@given(cases() | cases(smallest=3), st.data(), st.sampled_from(["full", "diagonal"]))
def test_pairwise_estimates_and_errors(case, data, variance):
    factor = data.draw(st.sampled_from(sorted(case.cells[0])))
    if case.right == "A:B":
        case.parents = {}
    inside = [
        p for p in case.parents.get(factor, "") if (p in case.within) == (factor in case.within)
    ]
    table = case.fit(resampling="parametric").posthoc(factor, variance=variance).table
    means, S = textbook.moments(case.groups)
    S = S if variance == "full" else np.diag(np.diag(S))

    def marginal(fixed):
        def share(cell, f):
            up = case.parents.get(f, "")
            return 1 / len({c[f] for c in case.cells if all(c[p] == cell[p] for p in up)})

        return np.array(
            [
                all(c[f] == level for f, level in fixed.items())
                * np.prod([share(c, f) for f in c if f not in fixed])
                for c in case.cells
            ]
        )

    assert list(table.columns[: len(inside)]) == inside
    for _, row in table.iterrows():
        upper, lower = (marginal({factor: x, **row[inside]}) for x in row["contrast"].split(" - "))
        h = np.kron(upper - lower, np.array(case.outcomes) == row["outcome"])
        assert [row["estimate"], row["se"]] == pytest.approx([h @ means, np.sqrt(h @ S @ h)])


@given(cases(), CONTRASTS, BOOTSTRAPS, st.sampled_from(["max", "sum"]), st.floats(0.02, 0.9))
def test_an_interval_excludes_zero_exactly_when_p_is_small(case, contrast, scheme, method, alpha):
    table = case.fit(resampling=scheme, alpha=alpha).posthoc("A", contrast, method=method).table
    excluded = (table["lower"] > 0) | (table["upper"] < 0)
    assert (excluded == (table["p_adjusted"] <= alpha)).all()


@pytest.mark.parametrize("scheme", ["parametric", "wild", "nonparametric"])
def test_that_holds_with_alpha_at_the_p_value_itself(scheme):
    data = {"y": [1, 2, 2, 4, 3, 2, 3, 5, 5, 4], "g": [0] * 5 + [1] * 5}
    options = {"resampling": scheme, "n_resamples": 999, "seed": 1}
    p = MANOVA("y ~ g", data, **options).table.loc["g", "p_MATS"]
    for alpha, excluded in ((p, True), (p - 1e-6, False)):
        fit = MANOVA("y ~ g", data, alpha=alpha, **options)
        assert (fit.posthoc("g").table.loc[0, "lower"] > 0) == excluded
        assert fit.confidence_region("g").contains(0) != excluded


@pytest.mark.parametrize("method", ["max", "sum"])
def test_adjusted_p_values_equal_those_of_resampled_data_sets(method):
    case, rng = make_case(MODELS[2], ["B"], 2, 4, None), np.random.default_rng(0)
    result = case.fit(n_resamples=20_000).posthoc("B", by="A", method=method)
    t, eye = len(case.within_cells), np.eye(len(case.cells))
    rows = [
        eye[start + j] - eye[start + i]
        for start in range(0, len(eye), t)
        for i, j in combinations(range(t), 2)
    ]
    C = np.kron(rows, np.eye(2))

    def squares(groups):
        means, S = textbook.moments(groups)
        return ((C @ means) ** 2 / np.diag(C @ S @ C.T)).reshape(-1, 2)

    replicates = np.array(
        [squares(textbook.resample(case.groups, "parametric", rng)) for _ in range(2000)]
    )
    observed, combine = squares(case.groups), getattr(np, method)
    np.testing.assert_allclose(result.multivariate["MATS"], observed.sum(axis=1))
    for p, value in zip(result.table["p_adjusted"], observed.ravel()):
        assert_same_p(p, np.mean(combine(replicates, (1, 2)) >= value), 20_000, 2000)
    for p, value in zip(result.multivariate["p_adjusted"], observed.sum(axis=1)):
        assert_same_p(p, np.mean(combine(replicates.sum(axis=2), 1) >= value), 20_000, 2000)


def test_two_groups_give_welchs_interval():
    water = datasets.load("water")
    row = (
        MANOVA("hardness ~ location", water, seed=1, iter=200_000).posthoc("location").table.iloc[0]
    )
    north, south = (group["hardness"] for _, group in water.groupby("location"))
    low, high = stats.ttest_ind(south, north, equal_var=False).confidence_interval()
    assert row["contrast"] == "South - North"
    assert [row["lower"], row["upper"]] == pytest.approx([low, high], abs=0.005 * (high - low))


def test_one_group_gives_the_paired_t_interval():
    girls = datasets.load("orthodont").query("Sex == 'Female' and age <= 10")
    result = RM("distance ~ age", girls, "Subject", within="age", seed=1, iter=200_000).posthoc(
        "age"
    )
    wide = girls.pivot(index="Subject", columns="age", values="distance")
    low, high = stats.ttest_rel(wide[10], wide[8]).confidence_interval()
    limits = result.table.loc[0, ["lower", "upper"]].tolist()
    assert limits == pytest.approx([low, high], abs=0.005 * (high - low))
    assert "parametric bootstrap" in repr(result)


@pytest.mark.parametrize(
    ("options", "labels", "rows"),
    [
        ({}, ["10 - 8", "12 - 8", "14 - 8", "12 - 10", "14 - 10", "14 - 12"], None),
        (
            {"contrast": "dunnett", "control": 12},
            ["8 - 12", "10 - 12", "14 - 12"],
            [[1, 0, -1, 0], [0, 1, -1, 0], [0, 0, -1, 1]],
        ),
        ({"contrast": "sequential"}, ["10 - 8", "12 - 10", "14 - 12"], np.diff(np.eye(4), axis=0)),
        (
            {"contrast": "grand_mean"},
            [f"{age} - mean" for age in (8, 10, 12, 14)],
            np.eye(4) - 0.25,
        ),
        (
            {"contrast": "polynomial"},
            ["linear", "quadratic", "cubic"],
            [[-3, -1, 1, 3], [1, -1, -1, 1], [-1, 3, -3, 1]] / np.sqrt([[20], [4], [20]]),
        ),
        ({"contrast": {"late": [-1, -1, 1, 1]}}, ["late"], [[-1, -1, 1, 1]]),
        ({"contrast": [[1, 0, 0, 0]]}, ["8"], [[1, 0, 0, 0]]),
        (
            {"contrast": pd.DataFrame({14: [1], 8: [-1], 10: [0], 12: [0]})},
            ["14 - 8"],
            [[-1, 0, 0, 1]],
        ),
    ],
)
def test_contrast_families(growth, options, labels, rows):
    table = growth.posthoc("age", **options).table
    assert table["contrast"].tolist() == labels
    if rows is not None:
        means = datasets.load("orthodont").pivot_table("distance", "age", "Sex").mean(axis=1)
        np.testing.assert_allclose(table["estimate"], np.array(rows) @ means)


@pytest.mark.parametrize(
    "stored",
    [
        lambda dose: dose,
        lambda dose: dose.astype(str),
        lambda dose: pd.Categorical(dose.astype(str)),
        lambda dose: pd.to_timedelta(dose, "h"),
        lambda dose: pd.to_datetime(dose, unit="D"),
        lambda dose: pd.to_datetime(dose, unit="D").date,
        lambda dose: pd.to_datetime(dose, unit="D").to_period("D"),
    ],
)
def test_trends_follow_the_spacing_of_the_levels(stored):
    dose = np.repeat([0, 2, 10], 4)
    fit = MANOVA("y ~ dose", {"dose": stored(dose), "y": 2 * dose + np.tile([-1, 1], 6)}, iter=99)
    trends = fit.posthoc("dose", "polynomial")
    np.testing.assert_allclose(trends.table["estimate"], [2 * 56**0.5, 0], atol=1e-12)
    assert "spaced by their values" in trends.to_html()


def test_trends_over_words_show_their_order():
    fit = MANOVA("y ~ week", {"week": ["w8", "w10", "w12"] * 3, "y": range(9)}, iter=99)
    with pytest.warns(ManovaWarning, match="depends on the order"):
        assert "w10, w12, w8, equally spaced" in repr(fit.posthoc("week", "polynomial"))


def test_a_thousands_comma_is_not_read_as_a_decimal_one():
    means = pd.Series([5, 10, 20], ["500", "1,000", "2,000"])
    trends = from_summary(means, [1, 1, 1], 10, n_resamples=99).posthoc("group", "polynomial")
    assert trends.table["estimate"][0] == pytest.approx(15 / 2**0.5)
    assert "equally spaced" in repr(trends)


def test_a_parent_is_not_compared_inside_its_children():
    data = {"A": [0, 0, 1, 1] * 3, "B": [0, 1] * 6, "y": range(12)}
    with pytest.raises(DataError, match="nested in 'A'"):
        MANOVA("y ~ A / B", data, iter=99).posthoc("A", by="B")


def test_cells_of_several_factors_and_simple_effects(fit, birds):
    means = birds.groupby(["sex", "species"])["body_mass_g"].mean()
    cells = fit.posthoc(["sex", "species"]).table.set_index(["contrast", "outcome"])["estimate"]
    assert len(cells) == 15 * 2
    expected = means["male", "Adelie"] - means["female", "Gentoo"]
    assert cells["male:Adelie - female:Gentoo", "body_mass_g"] == pytest.approx(expected)
    simple = fit.posthoc("sex", by="species").table
    assert list(simple) == [
        "species",
        "contrast",
        "outcome",
        "estimate",
        "se",
        "lower",
        "upper",
        "p_adjusted",
        "p",
        "d",
        "d_lower",
        "d_upper",
    ]
    np.testing.assert_allclose(simple["estimate"][1::2], means["male"] - means["female"])


@given(cases() | cases(smallest=3), BOOTSTRAPS)
def test_shares_of_outcomes_add_up(case, scheme):
    fit, (means, S) = case.fit(resampling=scheme), textbook.moments(case.groups)
    term = case.terms[-1]
    table = fit.by_outcome(":".join(term))
    H = textbook.hypothesis(case.cells, term, case.terms, case.parents)
    for e, share in enumerate(table["MATS"]):
        own = slice(e, None, case.d)
        assert share == pytest.approx(textbook.statistics(H, means[own], S[own, own])["MATS"])
    assert table["MATS"].sum() == pytest.approx(fit.table["MATS"].iloc[-1])
    assert (table["p_adjusted"] >= table["p"]).all()


def test_step_down_equals_that_of_resampled_data_sets():
    case, rng = make_case(MODELS[0], [], 3, 2, 12), np.random.default_rng(0)
    H = textbook.hypothesis(case.cells, "A", case.terms, {})

    def shares(groups):
        return [
            textbook.statistics(H, *textbook.moments([g[:, [e]] for g in groups]))["MATS"]
            for e in range(3)
        ]

    table = case.fit(n_resamples=20_000).by_outcome("A")
    replicates = np.array(
        [shares(textbook.resample(case.groups, "parametric", rng)) for _ in range(800)]
    )
    observed, running = np.array(shares(case.groups)), 0
    for e in np.argsort(-observed):
        running = max(
            running, np.mean(replicates[:, observed <= observed[e]].max(axis=1) >= observed[e])
        )
        assert_same_p(table["p_adjusted"].iloc[e], running, 20_000, 800)
        assert_same_p(table["p"].iloc[e], np.mean(replicates[:, e] >= observed[e]), 20_000, 800)


@given(cases(), BOOTSTRAPS, st.booleans())
def test_a_terms_matrix_gives_the_terms_row(case, scheme, labelled):
    fit = case.fit(resampling=scheme)
    for term, label in zip(case.terms, fit.design.terms):
        row = fit.test(fit.design.hypothesis(label) if labelled else case.matrix(term)).iloc[0]
        columns = ["df", "WTS", "MATS", "p_MATS"] + ["p_WTS"] * (scheme == "parametric")
        np.testing.assert_allclose(row[columns], fit.table.loc[label, columns], 1e-7)


@given(cases(univariate=True))
def test_a_terms_matrix_gives_the_terms_row_in_rm(case):
    fit = case.fit(univariate=True)
    for label in fit.design.terms:
        row = fit.test(fit.design.hypothesis(label)).iloc[0]
        np.testing.assert_allclose(row, [*fit.table.loc[label], fit.anova_table.p[label]], 1e-6)


@given(cases(), st.integers(0, 2**32), st.booleans())
def test_any_matrix_with_a_right_side(case, seed, mixes_outcomes):
    rng, (means, S) = np.random.default_rng(seed), textbook.moments(case.groups)
    given_matrix = rng.normal(size=(2, len(means) if mixes_outcomes else len(case.cells)))
    H = given_matrix if mixes_outcomes else np.kron(given_matrix, np.eye(case.d))
    rhs = rng.normal(size=len(H))
    row = quietly(case.fit().test, given_matrix, rhs=rhs).iloc[0]
    expected = textbook.statistics(H, means - np.linalg.pinv(H, rcond=1e-10) @ rhs, S)
    assert [row["df"], row["MATS"]] == pytest.approx([expected["df"], expected["MATS"]])
    assert row["WTS"] == pytest.approx(expected["WTS"])


@pytest.mark.parametrize(
    ("text", "factors", "matrix", "rhs"),
    [
        ("Adelie = (Chinstrap + Gentoo) / 2", "species", [2, 2, -1, -1, -1, -1], 0),
        ("Adelie == Gentoo", None, [1, 1, 0, 0, -1, -1], 0),
        ("male - female = 1.5", "sex", [-1, 1] * 3, 4.5),
        ("Adelie = Chinstrap = Gentoo", None, [[1, 1, -1, -1, 0, 0], [1, 1, 0, 0, -1, -1]], 0),
        ("Adelie:male = Gentoo:female", None, [0, 1, 0, 0, -1, 0], 0),
        ("male:Adelie = female:Gentoo", ["sex", "species"], [0, 1, 0, 0, -1, 0], 0),
    ],
)
def test_written_hypotheses(fit, text, factors, matrix, rhs):
    np.testing.assert_allclose(fit.test(text, factors=factors), fit.test(matrix, rhs=rhs))


def test_numeric_levels_in_written_hypotheses(growth):
    np.testing.assert_allclose(growth.test("8 = 10"), growth.test([1, -1, 0, 0], factors="age"))
    np.testing.assert_allclose(
        growth.test("`14` - `8` = 10"), growth.test([-1, 0, 0, 1], factors="age", rhs=10)
    )
    with pytest.raises(FormulaError, match="backticks"):
        growth.test("8 = (10 + 12) / 2", factors="age")


def test_permutation_gives_way_for_a_hypothesis_that_is_no_contrast():
    children = datasets.load("orthodont")
    growth = RM(
        "distance ~ Sex * age", children, "Subject", within="age", resampling="Perm", seed=1
    )
    with pytest.warns(ManovaWarning, match="parametric bootstrap was used"):
        row = growth.test("Female = 22", factors="Sex").iloc[0]
    girls = (
        datasets.load("orthodont").query("Sex == 'Female'").groupby("Subject")["distance"].mean()
    )
    expected = stats.ttest_1samp(girls, 22)
    assert row["p_ATS_F"] == pytest.approx(expected.pvalue)
    assert_same_p(row["p_WTS"], expected.pvalue, 10_000, 10**9)


def test_the_water_region():
    fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    region = fit.confidence_region("location")
    assert region.center.tolist() == pytest.approx([-256.79, 39.37], abs=0.005)
    assert region.center.index[0] == "mortality: South - North"
    assert region.semi_axes == pytest.approx([94, 23.7], rel=0.025)


@given(cases(), BOOTSTRAPS, st.floats(0.02, 0.9))
def test_regions_agree_with_the_table_and_their_own_axes(case, scheme, alpha):
    fit = case.fit(resampling=scheme, alpha=alpha)
    for label, row in fit.table.iterrows():
        region = fit.confidence_region(label)
        assert len(region.center) == row["df"]
        assert region.contains(0) == (row["p_MATS"] > alpha)
        along = region.directions.T.to_numpy() @ region.center.to_numpy() / region.semi_axes
        assert (along**2).sum() * region.critical_value == pytest.approx(row["MATS"])
        edge = region.semi_axes[-1] * region.directions.iloc[:, -1]
        assert region.contains(region.center + 0.999 * edge)
        assert not region.contains(region.center + 1.001 * edge)


def test_region_of_a_matrix_and_of_some_outcomes(fit, birds):
    region = fit.confidence_region([[1, 0], [0, 1]], factors="sex", outcomes="body_mass_g")
    means = birds.pivot_table("body_mass_g", "species", "sex").mean()
    np.testing.assert_allclose(region.center, means)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda f: f.test([1, -1]),
            DataError,
            "2 columns, but needs 6.*'Adelie:female', 'Adelie:male'",
        ),
        (lambda f: f.test([1, -1], factors="species"), DataError, "needs 3.*'Adelie', 'Chinstrap'"),
        (
            lambda f: f.test("Adelie = Emperor", factors="species"),
            FormulaError,
            "'Emperor' is not a level.*'Gentoo'",
        ),
        (lambda f: f.test("Adelie * Gentoo = 1"), FormulaError, "linear"),
        (lambda f: f.test("__import__('os') = 1"), FormulaError, "not a level"),
        (lambda f: f.test("male = 1, male = 2"), DataError, "contradict"),
        (lambda f: f.test([0] * 6), DataError, "only zero"),
        (lambda f: f.test([np.nan] * 6), DataError, "finite"),
        (lambda f: f.test([1, -1], factors="sex", rhs=[1, 2, 3]), DataError, "rhs has 3"),
        (lambda f: f.posthoc("island"), DataError, "not a factor.*'species', 'sex'"),
        (lambda f: f.posthoc("sex", "scheffe"), DataError, "'tukey', 'dunnett'"),
        (lambda f: f.posthoc("sex", by="sex"), DataError, "not the same one"),
        (lambda f: f.posthoc("sex", control="male"), DataError, "dunnett"),
        (lambda f: f.posthoc("sex", "dunnett", control="x"), DataError, "'female', 'male'"),
        (lambda f: f.posthoc("sex", method="sidak"), DataError, "'max', 'sum'"),
        (lambda f: f.posthoc("sex", [[1, 0, -1]]), DataError, "needs 2.*'female', 'male'"),
        (lambda f: f.by_outcome("island"), FormulaError, "'species:sex'"),
        (lambda f: f.confidence_region("sex", outcomes="body_mass"), DataError, "body_mass_g"),
        (lambda f: f.confidence_region("sex").contains([1, 2, 3]), DataError, "needs 2 values"),
    ],
)
def test_errors_list_what_would_be_right(fit, call, error, message):
    with pytest.raises(error, match=message):
        call(fit)


def test_a_comparison_of_constant_cells_is_refused():
    data = {
        "y": [1, 1, 1, 2, 2, 2, 1, 5, 3, 2, 6, 4],
        "A": [0] * 6 + [1] * 6,
        "B": [0, 0, 0, 1, 1, 1] * 2,
    }
    fit = quietly(MANOVA, "y ~ A * B", data, iter=99, statistic="MATS")
    with pytest.raises(DataError, match="'1 - 0' in 'y' at A=0 is constant"):
        fit.posthoc("B", by="A")
    with pytest.raises(DataError, match="constant"):
        fit.test("`0:0` = `0:1`")
    with pytest.raises(DataError, match="no width"):
        fit.confidence_region([1, -1, 0, 0])
