"""Relative effects: reference figures, a textbook twin, invariances and separated groups."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from manova_rm import MANOVA, RM, DataError, Design, ManovaWarning, datasets, simulation
from manova_rm._engine.resampling.signs import FlippedATS

from . import textbook
from .designs import cases, quietly
from .references import figures, peer_path
from .test_choice import groups, manova, ratings, rm, words
from .test_signs import some_signs

REFERENCE = figures("ranks.json")


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_figures(name):
    case = REFERENCE[name]
    bundled = name in ("penguins", "orthodont")
    data = (datasets.load(name) if bundled else pd.read_csv(peer_path(case["data"]))).dropna()
    call = RM if case["within"] else MANOVA
    fit = call(
        case["formula"], data, case["subject"], within=case["within"], ranks=True, n_resamples=99
    )
    effects = fit.relative_effects()
    assert list(effects["effect"]) == pytest.approx(case["effect"], rel=1e-8)
    assert list(effects["se"]) == pytest.approx(case["se"], rel=1e-8)
    counts = fit._analysis.cells.counts
    key = "ATS_small" if len(counts) == 1 or counts.min() < 10 else "ATS"
    expected = {term: values[key] for term, values in case["terms"].items()}
    assert fit.anova_table["value"].to_dict() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("draw", [np.random.Generator.lognormal, ratings])
def test_two_groups_give_brunner_and_munzel(draw):
    data = groups([10, 17], 1, draw=draw)
    first, second = data["y0"][:10], data["y0"][10:]
    fit, expected = manova(data, ranks=True), stats.brunnermunzel(first, second)
    assert fit.anova_table["value"].item() == pytest.approx(expected.statistic**2)
    assert fit.table["p_ATS_F"].item() == pytest.approx(expected.pvalue)
    chance = stats.mannwhitneyu(second, first).statistic / 170
    pair = fit.posthoc("g").table.iloc[0]
    assert [pair["estimate"], pair["superiority"]] == pytest.approx([chance - 0.5, chance])


def textbook_effects(cells):
    """`p`, the influences and the scores `G(x)`, from all pairs of `(n_i, t)` scores."""
    columns = [column for group in cells for column in group.T]

    def placed(x):
        return np.array([(np.sign(x[..., None] - own) + 1).mean(axis=-1) / 2 for own in columns])

    scores, influences, t = [placed(group).mean(axis=0) for group in cells], [], cells[0].shape[1]
    for i, group in enumerate(cells):
        own = -placed(group).sum(axis=2).T / len(columns)
        own[:, i * t : (i + 1) * t] += scores[i]
        influences.append((own - own.mean(axis=0)) / np.sqrt(len(own) * (len(own) - 1)))
    return np.concatenate([own.mean(axis=0) for own in scores]), influences, scores


@settings(max_examples=20)
@given(cases(smallest=9))
def test_any_design_equals_a_textbook_count_of_pairs(case):
    fit = case.fit(case.frame.round(0), ranks=True, statistic="ATS")
    small = len(case.groups) == 1 or min(map(len, case.groups)) < 10
    twins = [
        textbook_effects([g[:, e :: case.d].round(0) for g in case.groups]) for e in range(case.d)
    ]
    found = fit.relative_effects()
    for outcome, (p, influences, _) in zip(case.outcomes, twins):
        own = found[found["outcome"] == outcome].sort_values(fit.design.between + fit.design.within)
        assert list(own["effect"]) == pytest.approx(p)
        assert list(own["se"] ** 2) == pytest.approx((np.vstack(influences) ** 2).sum(axis=0))
    for term in case.terms:
        H, expected = textbook.hypothesis(case.cells, term, case.terms, case.parents), 0
        for p, influences, scores in twins:
            S = textbook.moments(scores)[1] if small else sum(own.T @ own for own in influences)
            expected += textbook.statistics(H, p, S)["ATS"]
        assert fit.anova_table.loc[":".join(term), "value"] == pytest.approx(expected, rel=1e-7)


def test_a_replicate_flips_each_influence_with_its_groups_share():
    data = groups([10, 14], 1, draw=np.random.Generator.lognormal)
    problem = manova(data, ranks=True)._tests.problem("g")
    cells, block = problem.cells, some_signs(problem.cells)
    p, influences, _ = textbook_effects(
        [data[["y0"]][:10].to_numpy(), data[["y0"]][10:].to_numpy()]
    )
    z = [np.sort(own[:, 0]) for own in influences]  # the signs go to subjects in this order
    shares = np.array([(own**2).sum() for own in z]) / sum((own**2).sum() for own in z)
    residuals = [
        (own * np.sqrt(n * (n - 1)) + share * (p[0] - 0.5)) / np.sqrt(1 - (1 - share) / n)
        for own, share, n in zip(z, shares, (10, 14))
    ]
    expected = []
    for signs in block.draw.T:
        flipped = [own * w for own, w in zip(residuals, np.split(signs, [10]))]
        expected.append(
            sum(map(np.mean, flipped)) ** 2 / sum(x.var(ddof=1) / len(x) for x in flipped)
        )
    assert FlippedATS(problem.hypothesis, cells, cells.components)(block) == pytest.approx(expected)


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([3, 6, 12]), st.booleans())
def test_increasing_transforms_and_row_order_change_nothing(seed, n, repeated):
    data, call = groups([n, n + 3, n], 3, seed, ratings), rm if repeated else manova
    changed = data.sample(frac=1, random_state=seed)
    changed[["y0", "y1", "y2"]] = np.exp(changed[["y0", "y1", "y2"]] * 3.0) - 7

    def numbers(data):
        fit = quietly(call, data, ranks=True)
        tables = fit.anova_table, fit.relative_effects(), quietly(fit.by_outcome)
        return [pd.DataFrame(table) for table in (*tables, quietly(fit.posthoc, "g").table)]

    for one, other in zip(numbers(data), numbers(changed)):
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize("n", [5, 10, 40])
@pytest.mark.parametrize("scores", [np.arange, np.zeros], ids=["distinct", "tied"])
def test_groups_that_do_not_overlap(n, scores):
    data = pd.DataFrame({"y0": [*scores(n), *(scores(n) + 100)], "g": np.repeat(["a", "b"], n)})
    fit = manova(data, ranks=True, n_resamples=1999)
    assert fit.anova_table["p"].item() < 0.01
    effects, pair = fit.relative_effects(), fit.posthoc("g").table.iloc[0]
    assert list(effects["effect"]) == pytest.approx([0.25, 0.75])
    # With a true chance w of exceeding, n pairs all do so with a probability of at most w ** n.
    honest = 0.05 ** (1 / n) - 0.5
    if n < 10:  # comparisons then use the variance of the scores, or few degrees of freedom
        assert pair["lower"] < 0.25
    else:
        assert pair["lower"] == pytest.approx(honest, abs=0.06)
    assert effects["lower"][1] == pytest.approx(0.5 + honest / 2, abs=0.03)
    assert [effects["upper"][1], pair["upper"]] == pytest.approx([0.75, 0.5])
    if scores is np.zeros:
        assert fit.anova_table["eta2_R"].item() == pytest.approx(1)


def test_one_swapped_pair_leaves_a_wide_interval():
    data = pd.DataFrame({"y0": np.r_[0:19, 20, 19, 21:40], "g": np.repeat(["a", "b"], 20)})
    result = manova(data, ranks=True, n_resamples=999).posthoc("g")
    pair, chance = result.table.iloc[0], 399 / 400
    reach = np.sqrt(result.critical_value) * pair["se"] / (chance * (1 - chance))
    assert pair["lower"] == pytest.approx(special.expit(special.logit(chance) - reach) - 0.5)
    assert pair["upper"] == 0.5


def test_groups_that_do_not_overlap_inside_a_third():
    data = pd.DataFrame({"y0": [1] * 12 + [2, 3] * 6 + [0, 5] * 6, "g": np.repeat(list("abc"), 12)})
    fit = manova(data, ranks=True, n_resamples=999)
    assert quietly(fit.posthoc, "g").table["p"][0] < 0.01
    assert fit.test("a = b")["p"].item() < 0.01


def test_one_groups_effect_is_tested_with_the_error_of_all_groups():
    data = pd.DataFrame({"y0": np.r_[np.linspace(-1, 1, 60), [-5] * 6, [5] * 9]})
    fit = manova(data.assign(g=["a"] * 60 + ["b"] * 15), ranks=True)
    values = [fit.test(text, factors="g")["ATS"].item() for text in ("a = 0.5", "b = 0.5")]
    assert values == pytest.approx([fit.anova_table["value"].item()] * 2)


def test_a_group_under_five_gets_a_warning():
    with pytest.warns(ManovaWarning, match="group of 4, ranks have few orderings"):
        manova(groups([4, 9], 1), ranks=True)
    manova(groups([5, 9], 1), ranks=True)


def test_times_and_groups_that_do_not_overlap():
    data = groups([12, 12], 2)
    data["y1"] += 50
    data.loc[data["g"] == "g1", ["y0", "y1"]] += 200
    fit = rm(data, ranks=True, n_resamples=999)
    assert list(fit.anova_table["p"] < 0.01) == [True, True, False]
    assert (fit.relative_effects("g")["se"] > 0.01).all()
    assert (fit.simple_effects("time", by="g").table["p"] < 0.01).all()


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0, 6))
def test_intervals_stay_inside_0_and_1(seed, shift):
    data = groups([4, 5, 3], 3, seed)
    data.loc[data["g"] == "g0", "y2"] += shift
    for factors in (None, "g"):
        table = quietly(rm, data, ranks=True).relative_effects(factors)
        assert (np.diff(table[["lower", "effect", "upper"]]) >= -1e-12).all()
        assert table["lower"].min() > 0
        assert table["upper"].max() < 1


def test_follow_ups_use_the_test_of_the_table():
    for n in (7, 12):
        fit = rm(groups([n, 14], 3, draw=ratings), ranks=True)
        p = fit.anova_table.loc["g", "p"]
        assert fit.test("g0 = g1", factors="g")["p"].item() == p == fit.by_outcome("g")["p"].item()
    fit = manova(groups([12, 14], 3), ranks=True)
    assert fit.by_outcome("g")["ATS"].sum() == pytest.approx(fit.anova_table["value"].item())


def test_the_effect_size_is_eta_squared_of_the_ranks():
    data = groups([12, 12, 12], 1, draw=np.random.Generator.lognormal)
    size = manova(data, ranks=True).anova_table["eta2_R"].item()
    assert size == pytest.approx(stats.kruskal(*np.split(data["y0"].to_numpy(), 3)).statistic / 35)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "ml"}, "does not go with ranks"),
        ({"missing": "mmrm"}, "does not go with ranks"),
        ({"resampling": "wild"}, "does not go with ranks"),
        ({"statistic": "WTS"}, "the statistic is the ATS"),
    ],
)
def test_what_has_no_meaning_on_ranks_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        rm(groups([9, 9], 3), ranks=True, **options)


def test_covariates_constants_classical_tests_and_too_many_cells_are_refused():
    data = groups([9, 9], 2)
    with pytest.raises(DataError, match="cannot be adjusted"):
        MANOVA("y0 ~ g + y1", data, covariates="y1", ranks=True)
    with pytest.raises(DataError, match="same for all subjects"):
        manova(data.assign(y1=3), ranks=True)
    with pytest.raises(DataError, match="rank"):
        manova(data, ranks=True).classical()
    with pytest.raises(DataError, match="at most 400 cells"):
        rm(groups([5, 5], 201), ranks=True)


def test_simulations_test_relative_effects():
    design, quick = (
        Design.from_levels("g", {"g": 2}),
        {"n_datasets": 150, "n_resamples": 99, "seed": 1},
    )
    shifted = simulation.Scenario(design, 15, [[0], [0.5]], errors="lognormal")
    means, ranks = (
        simulation.power(shifted, ranks=r, **quick).table.query("reported") for r in (False, True)
    )
    assert (ranks["statistic"].item(), ranks["null"].item()) == ("ATS", False)
    assert ranks["rate"].item() > means["rate"].item() + 0.15
    # Equal means are equal relative effects only without skew, or with equal spread.
    for errors, null in (("normal", True), ("lognormal", False)):
        unequal = simulation.Scenario(design, 15, covariances=[[[1]], [[9]]], errors=errors)
        table = simulation.type1_error(unequal, ranks=True, **quick | {"n_datasets": 1}).table
        assert set(table["null"]) == {null}
    pilot = groups([12, 12], 1, draw=ratings)
    scenario = simulation.Scenario.from_fit(manova(pilot, ranks=True))
    assert list(scenario.table["mean"]) == pytest.approx(pilot.groupby("g")["y0"].mean())
    assert "relative effects" in words(simulation.power(scenario, **quick | {"n_datasets": 1}))


@pytest.mark.parametrize(
    ("changed", "transform"),
    [
        (lambda y: y, "log()"),
        (lambda y: y - y.min(), "log1p()"),
        (lambda y: y - 2, None),
        (lambda y: 1000 - y, None),
    ],
    ids=["positive", "zeros", "negative", "to the left"],
)
def test_the_remedy_for_skew_suits_its_sign_and_range(changed, transform):
    quantiles = [np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n)) for n in (40, 20)]
    y = changed(np.concatenate([quantiles[0], 3 * quantiles[1]]))
    data = pd.DataFrame({"y0": y, "g": ["a"] * 40 + ["b"] * 20})
    with pytest.warns(ManovaWarning, match="strong skew.*ranks=True") as caught:
        manova(data)
    [message] = [str(one.message) for one in caught if "skew" in str(one.message)]
    assert (transform or "log") in message if transform else "log" not in message
    assert "skew" not in words(quietly(manova, data, ranks=True))
    if transform:
        assert "transform" not in words(
            quietly(MANOVA, f"{transform[:-1]}y0) ~ g", data, n_resamples=99)
        )
