"""The prose of a report, read back as its reader would, says what the tables say."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from manova_rm import MANOVA, RM, DataError

from .designs import quietly
from .printed import gappy_frame
from .test_apa import cells, word
from .test_manuscript import holds

QUICK = {"seed": 1, "n_resamples": 499}
NUMBER = r"(-?(?:\d+(?:\.\d+)?|inf))"
SIDE = rf"(?:for )?(\w+) \((?:M|GM|RE) = {NUMBER}, SE = {NUMBER}\)"
PAIR = re.compile(
    rf"(\w+) (was higher|was lower|was not significantly \w+|did not differ significantly between) "
    rf"{SIDE} (?:than|and) {SIDE}, (difference|ratio) = {NUMBER}, [a-z -]*95% CI "
    rf"[\[(]{NUMBER}, {NUMBER}[\])](?:, p(?:_adj)? ([<=>]) (\.\d+))?"
)
TERM = re.compile(r"was (not )?statistically significant, \S+ = \S+, p ([<=>]) (\.\d+)")
INTERVAL = re.compile(rf"CI \[{NUMBER}, {NUMBER}\]")


def groups(seed, a=2, n=12, d=1, shift=0.8, unit=1.0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(a * n, d)) + shift * rng.normal(size=(a, d)).repeat(n, axis=0)
    data = pd.DataFrame(unit * np.exp(scores / 2)).add_prefix("y")
    return data.assign(g=np.repeat(["North", "South", "West"][:a], n), x=rng.normal(size=a * n))


def visits(seed, n=12, t=2, shift=0.5):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(2 * n, t)) + rng.normal(size=(2 * n, 1)) + shift * np.arange(t)
    return pd.DataFrame(
        {
            "id": np.arange(2 * n).repeat(t),
            "arm": np.repeat(["drug", "placebo"], n * t),
            "time": ["pre", "post", "late"][:t] * 2 * n,
            "y": np.exp(3 + scores.ravel() / 4),
        }
    ).astype({"time": pd.CategoricalDtype(["pre", "post", "late"])})


def repeated(formula, data, **options):
    return quietly(RM, formula, data, "id", within="time", **QUICK | options)


@settings(max_examples=120)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(2, 1), (2, 2), (2, 3), (3, 1)]),
    st.sampled_from(["means", "log", "ranks"]),
    st.sampled_from(["two-sided", "less", "greater"]),
    st.sampled_from([0.01, 1.0, 1000.0]),
)
def test_directions_verdicts_and_numbers_are_those_of_the_tables(seed, shape, kind, side, unit):
    (a, d), ranks, scale = shape, kind == "ranks", "response" if kind == "log" else "link"
    left = ", ".join(f"log(y{i})" if kind == "log" else f"y{i}" for i in range(d))
    data = groups(seed, a, d=d, unit=unit)
    fit = quietly(MANOVA, f"cbind({left}) ~ g", data, ranks=ranks, **QUICK)
    pairs = fit.posthoc("g", alternative=side, scale=scale)
    means = fit.relative_effects() if ranks else fit.means(scale=scale)
    means = means.set_index(["g", "outcome"]).iloc[:, :2]
    table, text = pairs.table.set_index(["contrast", "outcome"]), fit.report(pairs).results
    null, p_term = int(kind == "log"), fit.anova_table["p"].item()

    [(denied, relation, printed)] = TERM.findall(text)
    assert holds(relation, printed, p_term)
    assert bool(denied) == (p_term > 0.05)
    found = PAIR.findall(text)
    is_the_term = len(table) == 1 and side == "two-sided"
    assert sum(bool(pair[-1]) for pair in found) == (0 if is_the_term else len(table))
    for outcome, claim, *sides, noun, estimate, lower, upper, relation, printed in found:
        (first, m1, se1), (second, m2, se2) = sides[:3], sides[3:]
        row = table.loc[(f"{first} {'/' if null else '-'} {second}", outcome)]
        expected = [*means.loc[(first, outcome)], *means.loc[(second, outcome)], row["estimate"]]
        assert all(map(holds, "=====", [m1, se1, m2, se2, estimate], expected))
        assert noun == ("ratio" if null else "difference")
        claimed = claim in ("was higher", "was lower")
        if printed:
            assert holds(relation, printed, row["p_adjusted"])
            assert claimed == (row["p_adjusted"] <= 0.05)
        elif len(table) == 1:
            assert claimed == (p_term <= 0.05)
        if claimed:
            assert (claim == "was higher") == (expected[0] > expected[2])
            assert float(lower) >= null or float(upper) <= null
        else:
            assert float(lower) <= null <= float(upper)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(2, 5), st.booleans())
def test_the_outcomes_named_are_the_significant_ones(seed, d, ranks):
    data = groups(seed, 3, d=d, shift=0.5)
    formula = f"cbind({', '.join(data.filter(like='y'))}) ~ g"
    fit = quietly(MANOVA, formula, data, ranks=ranks, **QUICK)
    each = fit.by_outcome("g")
    [(denied, which)] = re.findall(
        r"g was (not )?statistically significant for ([^.]+)\.", fit.report(each).results
    )
    named = list(each.index) if which == "every outcome" else re.findall(r"y\d", which)
    assert named == list(each.index[each["p_adjusted"] <= 0.05])
    assert bool(denied) == (not named)


FITS = {
    "ranks": lambda seed: MANOVA("y0 ~ g", groups(seed, shift=0.6), ranks=True, **QUICK),
    "covariate": lambda seed: MANOVA("y0 ~ g + x", groups(seed), covariates="x", **QUICK),
    "signs": lambda seed: repeated("y ~ arm * time", visits(seed, shift=0.4)),
    "2 x 2 on ranks": lambda seed: repeated("y ~ arm * time", visits(seed), ranks=True),
}


@pytest.mark.parametrize("name", FITS)
def test_no_interval_contradicts_the_p_value_beside_it(name):
    for seed in range(40):
        text = quietly(FITS[name], seed).report().to_markdown(digits=7).replace("−", "-")
        text = re.sub(r"[*\\]", "", text)
        verdicts = re.findall(r"was (not )?statistically significant", text)
        intervals = INTERVAL.findall(text)
        assert len(verdicts) == len(intervals) > 0
        for denied, (lower, upper) in zip(verdicts, intervals):
            assert bool(denied) == (float(lower) <= 0 <= float(upper))


def test_the_interval_of_a_term_is_the_paired_t_interval_in_a_large_sample():
    data = visits(0, n=150)
    text = repeated("y ~ time", data, n_resamples=19_999).report().to_markdown(digits=4)
    [limits] = INTERVAL.findall(text.replace("\\", ""))
    after, before = (data.loc[data["time"] == time, "y"] for time in ("post", "pre"))
    expected = stats.ttest_rel(after, before).confidence_interval()
    np.testing.assert_allclose(np.array(limits, float), expected, atol=0.02 * np.ptp(expected))


def test_a_follow_up_that_repeats_a_term_adds_no_verdict():
    fit = MANOVA("y0 ~ g", groups(3), ranks=True, **QUICK)
    pair, table, p = fit.posthoc("g"), fit.comparison_table("g"), fit.anova_table["p"].item()
    assert pair.table["p"].item() != p
    assert "This comparison is the term g" in str(pair)
    report = fit.report(pair, table, fit.by_outcome())
    assert len(re.findall(r"\bp [<=>]", report.results)) == 1
    assert ", PS = " in report.results
    [shown] = word(report).tables
    assert holds("=", cells(shown)[-1][-1], p)


def test_slopes_and_simple_effects_are_not_judged_twice():
    fit = MANOVA("y0 ~ g * x", groups(0), covariates="x", **QUICK)
    assert len(re.findall(r"\bp [<=>]", fit.report(fit.posthoc("g", slope="x")).results)) == 3
    fit = repeated("y ~ arm * time", visits(0))
    both = fit.report(fit.simple_effects("arm", by="time"), fit.posthoc("arm", by="time"))
    assert both.results == fit.report(fit.posthoc("arm", by="time")).results


@pytest.mark.parametrize(
    ("covariance", "gaps", "spared"),
    [
        ("unstructured", True, "without assuming sphericity."),
        ("exchangeable", True, None),
        ("exchangeable", False, "without assuming equal variances across groups or sphericity."),
    ],
)
def test_methods_spare_only_the_assumptions_that_were_spared(covariance, gaps, spared):
    data = gappy_frame() if gaps else gappy_frame().fillna(0.3)
    text = (
        repeated("y ~ group * time", data, missing="mmrm", covariance=covariance).report().methods
    )
    assert re.findall(r"without assuming[^.]+\.", text) == ([spared] if spared else [])
    assert ("the estimates also rest on that covariance" in text) == gaps


def test_few_subjects_limit_the_p_value_of_random_signs():
    fit = repeated("y ~ time", visits(0, n=5, shift=20), n_resamples=10_000)
    assert fit.anova_table["p"].item() == pytest.approx(2 / 2**10, abs=0.0013)
    report = fit.report()
    assert "10,001" not in report.methods
    for text in (report.methods, report.results, str(fit), fit.to_html(style="apa")):
        assert "none below about 2/1,024" in " ".join(text.split())
    assert "lower limit" not in str(repeated("y ~ time", visits(0, n=5, shift=0)))
    assert "none can be below 1/500" in repeated("y ~ time", visits(0)).report().methods


def test_changes_are_called_changes():
    fit = repeated("y ~ arm * time", visits(0, t=3), baseline="pre", change=True, missing="mmrm")
    pairs, classical = fit.posthoc("arm", by="time"), fit.classical()
    for text in (str(pairs), pairs.to_html(style="apa"), fit.report(pairs).methods):
        assert "of the changes from baseline" in " ".join(text.split())
    assert "Means for Change in y" in classical.means.to_html(style="apa")
    assert all("changes from baseline" in str(part) for part in (classical, fit.descriptive))


def test_d_does_not_depend_on_the_scale_of_the_weights():
    data = groups(0, 3)
    fit, by_group = MANOVA("y0 ~ g", data, **QUICK), data.groupby("g")["y0"]
    expected = by_group.mean().diff(2).iloc[-1] / np.sqrt(by_group.var().iloc[[0, 2]].mean())
    sizes = [fit.posthoc("g", {"trend": [-w, 0, w]}).table.filter(regex="^d") for w in (1, 10, 0.1)]
    assert sizes[0]["d"].item() == pytest.approx(expected)
    np.testing.assert_allclose(sizes[1:], [sizes[0]] * 2)


def test_the_two_intervals_of_a_table_are_told_apart():
    pairs = MANOVA("y0 ~ g", groups(0, 3), **QUICK).posthoc("g")
    headings = cells(word(pairs).tables[0])[0]
    assert [text for text in headings if "CI" in text] == ["Adjusted 95% CI", "95% CI of d"]
    assert "intervals of d are not adjusted" in word(pairs).paragraphs[-1].text


def test_the_baseline_of_a_logarithm_is_called_one():
    fit = repeated("log(y) ~ arm + baseline", visits(0), baseline="pre")
    with pytest.raises(DataError, match=re.escape('at={"baseline": numpy.log(20)}')):
        fit.means(at={"baseline": 20})
    assert fit.means(at={"baseline": np.log(20)}, scale="response")["mean"].between(15, 30).all()
    for shown in (fit, fit.slopes, fit.means(), fit.report().results):
        assert "log(baseline)" in str(shown)


@pytest.mark.parametrize("change", [False, True])
def test_a_lone_endpoint_is_named(change):
    fit = repeated("y ~ arm + baseline", visits(0), baseline="pre", change=change)
    report = fit.report()
    assert "time post" in report.methods
    for text in (
        report.results,
        fit.to_html(style="apa"),
        fit.plot().get_ylabel(),
        str(fit.means()),
    ):
        assert "at post" in text


@pytest.mark.parametrize(("n", "wald"), [(5, False), (20, True)])
def test_the_combined_test_names_the_tests_that_ran(n, wald):
    fit = MANOVA("cbind(y0, y1, y2) ~ g", groups(0, n=n, d=3), statistic="combined", **QUICK)
    for text in (fit.report().methods, " ".join(str(fit).split()), fit.to_html(style="apa")):
        assert "the MATS" in text
        assert "its largest share of one outcome" in text
        assert ("and the Wald-type statistic" in text) == wald


def test_the_combined_test_of_repeated_measures_sees_a_small_steady_change():
    """The subjects differ widely on y0, so only the variance of its changes can show them."""
    rng, n = np.random.default_rng(0), 6
    scores = rng.normal(size=(n, 2, 5))
    scores[..., 0] = 100 * rng.normal(size=(n, 1)) + [0, 1] + scores[..., 0] / 20
    data = pd.DataFrame(scores.reshape(-1, 5)).add_prefix("y")
    data = data.assign(id=np.arange(n).repeat(2), time=[1, 2] * n)
    formula = "cbind(y0, y1, y2, y3, y4) ~ time"
    fit = quietly(MANOVA, formula, data, "id", within="time", statistic="combined", **QUICK)
    assert fit.anova_table["p"].item() < 0.01
    assert "the cMATS" in fit.report().methods


def test_one_comparison_is_plainly_named_and_first():
    fit = repeated("y ~ arm * time + baseline", visits(0, t=3), baseline="pre")
    planned = fit.posthoc("arm", by={"time": "late"})
    assert str(planned).startswith("Comparison of arm by time")
    assert fit.report(fit.means(), planned).results.startswith("For late, the mean y")


def test_a_trend_names_its_factor_and_spacing():
    data = groups(0, 3).replace({"g": {"North": "0", "South": "1", "West": "10"}})
    fit = MANOVA("y0 ~ g", data, **QUICK)
    report = fit.report(fit.posthoc("g", "polynomial"))
    assert "The linear trend over g in the mean y0" in report.results
    assert "Trends run over 0, 1, 10, spaced by their values." in report.methods


def test_the_caution_of_ranked_comparisons_is_mentioned():
    fit = MANOVA("y0 ~ g", groups(0, 3), ranks=True, **QUICK)
    assert "half of each group's degrees of freedom" in fit.report(fit.posthoc("g")).methods


def test_a_subject_without_any_score_is_no_incomplete_case():
    data = visits(0, t=3)
    data.loc[data["id"] == 0, "y"] = np.nan
    fit = repeated("y ~ arm * time", data, missing="mmrm")
    assert "excluded for having no outcome data" in fit.report().methods
    assert "incomplete" not in str(fit)


def test_the_scheme_of_each_reported_test_can_be_read():
    fit = repeated("y ~ arm * time", visits(0))
    assert fit.resampling == "permutation"
    assert fit.anova_table.attrs["resampling"] == dict.fromkeys(fit.anova_table.index, "sign-flip")
    with pytest.raises(DataError, match="by itself where it serves. Leave out resampling="):
        repeated("y ~ time", visits(0), resampling="sign-flip")


def test_spanning_headings_are_one_cell_in_word():
    [table] = word(MANOVA("y0 ~ g", groups(0), **QUICK).comparison_table("g")).tables
    spans = {cell.text: cell._tc.grid_span for cell in table.rows[0].cells if cell.text}
    assert spans == {"South": 2, "North": 2}
