"""The statistics that a fit can report beside the MATS equal their definitions, and see effects."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from manova_rm import MANOVA, DataError, Design, ManovaWarning, simulation
from manova_rm._engine.moments import observe
from manova_rm._engine.resampling.runner import Resampling
from manova_rm._engine.statistics.combined import Combined, calibrated
from manova_rm._engine.statistics.quadratic import OutcomeMATS

from . import textbook
from .designs import cases, quietly
from .references import assert_same_p
from .test_choice import groups, manova, ratings, rm, words
from .test_signs import factored


def pre_and_post(seed=0, n=30):
    """Weight is stable and falls by 3 in one group. Mood is noisy and does not move."""
    rng, g = np.random.default_rng(seed), np.repeat(["a", "b"], n)
    weight, mood = 15 * rng.standard_normal(2 * n), 0.8 * rng.standard_normal(2 * n)
    data = {"g": g}
    for time in ("pre", "post"):
        fall = 3.0 * (g == "b") * (time == "post")
        data[f"weight_{time}"] = weight + 1.5 * rng.standard_normal(2 * n) - fall
        data[f"mood_{time}"] = mood + rng.standard_normal(2 * n)
    return pd.DataFrame(data)


def doubly(data, **options):
    formula = "cbind(weight, mood) ~ g * time"
    return MANOVA(
        formula, data, columns="{outcome}_{time}", **{"n_resamples": 1999, "seed": 1} | options
    )


@settings(max_examples=25)
@given(cases(), st.integers(0, 6))
def test_the_cmats_is_the_mats_of_contrasts_with_their_mean_variance(case, position):
    term = case.terms[position % len(case.terms)]
    W, K = factored(case, term)
    expected = 0
    for outcome in range(case.d):
        y = [group[:, outcome :: case.d] @ W.T for group in case.groups]
        variances = np.repeat([own.var(axis=0, ddof=1).mean() / len(own) for own in y], len(W))
        expected += textbook.quadratic_form(K, textbook.moments(y)[0], np.diag(variances))
    found = case.fit(statistic="cMATS").anova_table.loc[":".join(term)]
    assert found["value"] == pytest.approx(expected, rel=1e-7)


def test_two_times_give_the_mats_of_the_change_scores():
    data = pre_and_post()
    changes = data.assign(w=data.weight_post - data.weight_pre, m=data.mood_post - data.mood_pre)
    expected = MANOVA("cbind(w, m) ~ g", changes, n_resamples=1999, seed=2)
    fit = doubly(data)
    row = fit.anova_table.loc["g:time"]
    assert (row["statistic"], row["value"]) == (
        "cMATS",
        pytest.approx(expected.table["MATS"].item()),
    )
    assert row["p"] < 0.001 < 0.05 < fit.table.loc["g:time", "p_MATS"]
    assert fit.test("a:post - a:pre = b:post - b:pre")["p"].item() == row["p"]
    assert set(fit.simple_effects("time", by="g").table["statistic"]) == {"cMATS"}
    region, plain = fit.confidence_region("g:time"), expected.confidence_region("g")
    assert not region.contains(0)
    assert region.semi_axes**2 / region.critical_value == pytest.approx(
        plain.semi_axes**2 / plain.critical_value
    )
    assert doubly(data, statistic="MATS").confidence_region("g:time").contains(0)
    assert set(doubly(data, resampling="parametric").anova_table["statistic"]) == {"MATS"}


def test_a_change_that_is_the_same_for_everyone_is_found():
    data = pre_and_post()
    data["weight_post"] = data["weight_pre"] - 3.0 * (data["g"] == "b")
    assert quietly(doubly, data).anova_table.loc["g:time", "p"] < 0.001
    data["weight_post"] = data["weight_pre"] - 3.0
    mood = stats.ttest_ind(*np.split((data.mood_post - data.mood_pre).to_numpy(), 2))
    assert quietly(doubly, data).anova_table.loc["g:time", "value"] == pytest.approx(
        mood.statistic**2, abs=1e-3
    )


@pytest.mark.parametrize("scheme", [None, "wild"])
def test_adjusted_p_values_of_repeated_outcomes_lie_between_their_own_and_bonferronis(scheme):
    for seed in range(3):
        fit = doubly(pre_and_post(seed), resampling=scheme)
        table = fit.by_outcome()
        assert (table["p"] <= table["p_adjusted"]).all()
        assert (table["p_adjusted"] <= 2 * table["p"] + 1e-12).all()
        assert table.loc[("g:time", "weight"), "p_adjusted"] <= 0.001
        # The two outcomes are independent, so the stronger one has Sidak's p-value.
        stronger = table.loc["g"].sort_values("p").iloc[0]
        assert_same_p(stronger["p_adjusted"], 1 - (1 - stronger["p"]) ** 2, 1999, 1999)


@pytest.mark.parametrize(
    ("sizes", "outcomes", "shift", "statistic"),
    [
        ([10, 10], 10, 10, "U"),
        ([6, 6], 12, 100, "U"),
        ([6, 6], 12, 1e7, "U"),
        ([3] + [30] * 4, 2, 8, "sMATS"),
    ],
)
def test_an_obvious_effect_in_one_outcome_is_found(sizes, outcomes, shift, statistic):
    for seed in range(5):
        data = groups(sizes, outcomes, seed)
        data.loc[data["g"] == "g0", "y0"] += shift
        row = quietly(manova, data, n_resamples=999).anova_table.loc["g"]
        assert (row["statistic"], row["p"] <= 0.05) == (statistic, True)


def against_the_correlations(n=30, shift=1.0):
    data = groups([n, n], 4, seed=1)
    data[["y0", "y1", "y2", "y3"]] += 3 * np.random.default_rng(2).standard_normal((2 * n, 1))
    data.loc[data["g"] == "g0", ["y0", "y1"]] += [shift, -shift]
    return data


def test_the_combined_test_is_tippetts_on_the_fits_own_replicates():
    fit = manova(against_the_correlations(shift=0.3), statistic="combined", n_resamples=499)
    problem, analysis = fit._tests.problem("g"), fit._analysis
    shares = analysis.bootstrap.replicates(
        problem.cells, OutcomeMATS(problem.hypothesis, problem.cells), 4
    )
    wald = fit._tests.null_distribution("g", fit._tests.resampled("g")["WTS"])
    own = fit.by_outcome("g")["MATS"].to_numpy()
    rows = [[own.sum(), *shares.sum(axis=0)], [own.max(), *shares.max(axis=0)], [wald[1], *wald[0]]]
    p = np.array([stats.rankdata(-np.array(row), "max") / 500 for row in rows])
    keys = list(zip(p.min(axis=0), p.mean(axis=0).round(12)))
    assert fit.anova_table["p"].item() == np.mean([key <= keys[0] for key in keys])
    assert 10 ** -fit.anova_table["value"].item() == pytest.approx(keys[0][0], rel=0.01)
    assert fit.table["p_MATS"].item() == p[0, 0]
    assert fit.plot_null("g").get_xlabel().startswith("combined")


def test_ties_of_the_smallest_p_value_are_broken_by_the_mean():
    values = calibrated(np.array([[4.0, 3, 2, 1], [3, 1, 4, 2]]))
    assert list(np.argsort(-values)) == [0, 2, 1, 3]


@pytest.mark.parametrize(("n", "rows"), [(7, 2), (8, 3)])
def test_the_combined_test_has_the_wts_from_two_subjects_a_value(n, rows):
    fit = manova(groups([n, 30], 4), statistic="combined")
    problem = fit._tests.problem("g")
    found = fit._analysis.bootstrap.replicates(
        problem.cells, Combined(problem.hypothesis, problem.cells)
    )
    assert len(found) == rows


def test_with_few_subjects_the_wts_pools_the_within_contrasts():
    data = groups([8, 9], 6).set_axis([f"{y}_{t}" for t in "123" for y in "uv"] + ["g"], axis=1)
    fit = MANOVA("cbind(u, v) ~ g * t", data.drop(index=0), columns="{outcome}_{t}", n_resamples=99)
    problem = fit._tests.problem("g:t")
    y = [
        linalg.helmert(3) @ own.drop(columns="g").to_numpy().reshape(-1, 3, 2)
        for own in (data[1:8], data[8:])
    ]
    S = sum(np.cov(own[:, q].T) / len(own) / 2 for own in y for q in range(2))
    gaps = y[0].mean(axis=0) - y[1].mean(axis=0)
    found = Combined(problem.hypothesis, problem.cells)(observe(problem.cells))
    assert found[2].item() == pytest.approx(np.trace(gaps @ np.linalg.inv(S) @ gaps.T))


def test_a_note_says_why_the_combined_test_differs():
    data = against_the_correlations()
    fit = manova(data, n_resamples=4_999)
    assert fit.anova_table["p"].item() > 0.05
    assert "runs against the correlations" in words(fit)
    assert "combined" not in fit.to_markdown()
    combined = manova(data, statistic="combined", n_resamples=4_999)
    assert combined.anova_table["p"].item() <= 0.001
    assert "Note" not in words(combined)


def test_an_ordinary_fit_draws_no_replicates_for_the_note(monkeypatch):
    monkeypatch.setattr(Resampling, "replicates", None)
    for seed in range(20):
        assert "combined" not in words(manova(groups([30, 30], 4, seed)))
    manova(against_the_correlations())  # nor does any fit, until it is printed


def test_one_table_of_simple_effects_has_one_statistic():
    data = groups([8, 8, 60, 60], 10)
    data["a"], data["b"] = np.divmod(pd.factorize(data["g"])[0], 2)
    fit = quietly(MANOVA, f"cbind({', '.join(data.columns[:10])}) ~ a * b", data, n_resamples=99)
    assert [
        fit.test(
            f"{a}:0 = {a}:1".replace(f"{a}:0", f"`{a}:0`").replace(f"{a}:1", f"`{a}:1`")
        ).attrs["statistic"]
        for a in (0, 1)
    ] == ["U", "MATS"]
    assert list(fit.simple_effects("b", by="a").table["statistic"]) == ["U", "U"]
    fewer = quietly(MANOVA, fit.formula, data.drop(index=[*range(16, 73)]), n_resamples=99)
    assert list(fewer.simple_effects("b", by="a").table["statistic"]) == ["sMATS", "sMATS"]


@pytest.mark.parametrize("statistic", ["MATS", "WTS", "ATS", "U", "combined"])
@pytest.mark.parametrize("call", [manova, rm])
def test_a_chosen_statistic_is_reported_everywhere(call, statistic):
    fit = call(groups([12, 14], 1 if call is manova else 3), statistic=statistic)
    assert set(fit.anova_table["statistic"]) == {statistic}
    assert list(fit.anova_table["p"]) == list(fit.table[f"p_{statistic}"])
    assert fit.test("g0 = g1", factors="g").attrs["statistic"] == statistic
    assert f"{statistic.replace('combined', 'p_min')} = " in fit.report().results
    assert statistic in words(fit.summary())


@pytest.mark.parametrize(
    ("sizes", "outcomes", "options", "message"),
    [
        ([9, 9], 2, {"statistic": "ATS"}, "one outcome"),
        ([4, 9], 2, {"statistic": "U"}, "5 subjects in each group"),
        ([4, 4], 9, {"statistic": "WTS"}, "more subjects"),
        ([9, 9], 2, {"statistic": "U", "resampling": "wild"}, "Leave out resampling"),
        ([9, 9], 2, {"statistic": "Pillai"}, "Choose from"),
    ],
)
def test_a_statistic_that_cannot_serve_is_refused(sizes, outcomes, options, message):
    with pytest.raises(DataError, match=message):
        manova(groups(sizes, outcomes), **options)


def test_the_combined_test_warns_of_ratings_in_small_groups():
    with pytest.warns(ManovaWarning, match="combined test can reject far too often"):
        manova(groups([8, 8], 2, draw=ratings), statistic="combined")


def test_simulations_take_a_statistic():
    design = Design.from_levels("g", {"g": 2}, outcomes=3)
    scenario = simulation.Scenario(design, 20, [[0, 0, 0], [0.6, 0, 0]], 0.9 + 0.1 * np.eye(3))
    quick = {"n_datasets": 40, "n_resamples": 99, "seed": 1}
    table = simulation.power(scenario, statistic="combined", **quick).table
    rates = table.query("resampling == 'parametric'").set_index("statistic")
    assert list(rates.index[rates["reported"]]) == ["combined"]
    assert rates.loc["combined", "rate"] > rates.loc["MATS", "rate"] + 0.4
    pilot = simulation.Scenario.from_fit(manova(groups([12, 12], 2), statistic="U"))
    table = simulation.power(pilot, **quick | {"n_datasets": 1}).table
    assert list(table.query("reported")["statistic"]) == ["U"]
    needed = simulation.sample_size(scenario, "g", statistic="combined", **quick)
    assert set(needed.table["statistic"]) == {"combined"}
    assert needed.n[0] < 20
