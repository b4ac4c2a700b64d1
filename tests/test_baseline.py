"""`baseline=` and `change=` give the fit of data that were pivoted by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manova_rm import MANOVA, RM
from manova_rm._data.read import read_sample
from manova_rm._data.roles import Roles

from .advice import follow, refusal, warned
from .frames import OPTIONS

WEEKS = [0, 2, 10]
LEFT = "cbind(y_0, y_2, y_10)"


def wide_trial(gaps=False):
    rng = np.random.default_rng(3)
    scores = 20 + rng.normal(size=(40, 1)) + rng.normal(size=(40, 3))
    data = pd.DataFrame(scores, columns=[f"y_{week}" for week in WEEKS])
    data = data.assign(id=range(40), arm=["a", "b"] * 20)
    if gaps:
        data.loc[1, "y_0"] = data.loc[2, ["y_2", "y_10"]] = data.loc[[3, 4], "y_10"] = np.nan
    return data


def long_trial(gaps=False):
    data = pd.wide_to_long(wide_trial(gaps), "y", "id", "week", sep="_").reset_index()
    return data.dropna().sample(frac=1, random_state=0)


def quiet(call, *arguments, **options):
    return warned(call, *arguments, **OPTIONS | options)[0]


def assert_same(fit, expected):
    np.testing.assert_allclose(fit.table, expected.table, 1e-7)
    np.testing.assert_allclose(fit.means()["mean"], expected.means()["mean"], 1e-7)


@pytest.mark.parametrize("missing", ["drop", "ml", "mmrm"])
@pytest.mark.parametrize(("change", "adjusted"), [(False, True), (True, True), (True, False)])
def test_long_and_wide_data(missing, change, adjusted):
    right = "arm * week + baseline * week" if adjusted else "arm * week"
    by_hand = wide_trial(gaps=True).drop([1, 2]).rename(columns={"y_0": "baseline"})
    if change:
        by_hand[["y_2", "y_10"]] = by_hand[["y_2", "y_10"]].sub(by_hand["baseline"], axis=0)
    options = {"within": "week", "missing": missing}
    covariates = "baseline" if adjusted else None
    expected = quiet(RM, f"cbind(y_2, y_10) ~ {right}", by_hand, covariates=covariates, **options)
    options["change"] = change
    wide = wide_trial(gaps=True)
    for fit in (
        quiet(RM, f"y ~ {right}", long_trial(gaps=True), "id", baseline=0, **options),
        quiet(RM, f"y ~ {right}", wide, "id", columns="y_{week}", baseline=0, **options),
        quiet(RM, f"{LEFT} ~ {right}", wide, baseline="y_0", **options),
    ):
        assert_same(fit, expected)
        assert len(fit.dropped) == (4 if missing == "drop" else 2)
        assert fit._account.baseline.factor == "week"
        assert fit._account.change == fit._analysis.layout.change == change


@given(st.sets(st.integers(0, 59), max_size=25), st.sampled_from(WEEKS), st.booleans())
def test_any_gaps_and_any_level_as_baseline(gaps, level, change):
    scores = wide_trial().filter(like="y_").to_numpy(copy=True)
    scores.flat[list(gaps)] = np.nan
    data = pd.DataFrame({"id": np.arange(40).repeat(3), "week": WEEKS * 40, "y": scores.ravel()})
    roles = Roles.of("id", "week", missing="mmrm", baseline=level, change=change)
    sample = read_sample("y ~ week + baseline", data.dropna()[::-1], roles)
    first, later = scores[:, WEEKS.index(level)], np.delete(scores, WEEKS.index(level), axis=1).T
    kept = np.isfinite(first) & np.isfinite(later).any(axis=0)
    np.testing.assert_array_equal(
        sample.values[:, 0], (later - first if change else later)[:, kept]
    )
    np.testing.assert_array_equal(sample.covariates[0].values, first[kept])


def test_why_subjects_are_left_out_and_how_many_could_be_kept():
    call = (RM, "y ~ arm * week + baseline", long_trial(gaps=True), "id")
    fit = quiet(*call, within="week", baseline=0, missing="ml")
    assert fit.dropped[["subject", "reason"]].values.tolist() == [
        [1, "missing baseline"],
        [2, "no score after baseline"],
    ]
    assert "To keep the 2 subjects" in warned(*call, within="week", baseline=0, **OPTIONS)[1]
    assert "4 incomplete subjects" in refusal(*call, within="week", baseline=0, missing="raise")


def test_a_baseline_column_that_is_called_baseline():
    data, right = wide_trial().rename(columns={"y_0": "baseline"}), "arm * week + baseline"
    fit = quiet(
        RM, f"cbind(baseline, y_2, y_10) ~ {right}", data, within="week", baseline="baseline"
    )
    by_hand = quiet(RM, f"cbind(y_2, y_10) ~ {right}", data, within="week", covariates="baseline")
    assert_same(fit, by_hand)


def test_one_later_time_is_an_ancova():
    data = long_trial().query("week < 10")
    expected = quiet(MANOVA, "y_2 ~ arm + y_0", wide_trial(), covariates="y_0")
    assert_same(
        quiet(MANOVA, "y ~ arm + baseline", data, "id", within="week", baseline=0), expected
    )
    fit = quiet(RM, "y ~ arm + baseline", data, "id", within="week", baseline=0)
    np.testing.assert_allclose(fit.means()["mean"], expected.means()["mean"])
    assert "baseline" in str(fit.report())
    message = refusal(RM, "y ~ arm * week + baseline", data, "id", within="week", baseline=0)
    assert "only the level '2'. Take it out of the formula" in message


def test_each_outcome_and_condition_changes_from_its_own_baseline():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(6, 2, 3, 2))  # subject, drug, week, outcome
    index = pd.MultiIndex.from_product([range(6), ["x", "y"], WEEKS], names=["id", "drug", "week"])
    data = pd.DataFrame(values.reshape(-1, 2), index, ["u", "v"]).reset_index()
    roles = Roles.of("id", ["week", "drug"], baseline=0, change=True)
    sample = read_sample("cbind(u, v) ~ drug * week", data, roles)
    changes = values[:, :, 1:] - values[:, :, :1]
    np.testing.assert_array_equal(sample.values, changes.reshape(6, 4, 2).transpose(1, 2, 0))
    for left, each in (("cbind(u, v)", "outcome"), ("u", "level of the other within factors")):
        assert f"for each {each}" in refusal(
            read_sample, f"{left} ~ drug * week + baseline", data, roles
        )


def test_trials_are_averaged_before_the_baseline_is_taken():
    data = long_trial()
    trials = pd.concat([data.assign(y=data["y"] + 1), data.assign(y=data["y"] - 1), data[:5]])
    options = {"within": "week", "baseline": 0, "change": True}
    fit = quiet(RM, "y ~ arm * week + baseline", trials, "id", aggregate="mean", **options)
    assert_same(fit, quiet(RM, "y ~ arm * week + baseline", data, "id", **options))
    assert (fit._account.aggregate, fit._account.rows_per_cell) == ("mean", (2, 3))


@pytest.mark.parametrize(("levels", "order"), [(None, ["2", "10"]), (["10", "2"], ["10", "2"])])
def test_the_baseline_has_no_say_in_the_order_of_the_other_levels(levels, order):
    data = long_trial().assign(week=lambda d: d["week"].map({0: "pre", 2: "2", 10: "10"}))
    options = {"baseline": "pre", "change": True, "levels": levels and {"week": levels}}
    means = quiet(RM, "y ~ week", data, "id", within="week", **options).means()
    changes = {w: (wide_trial()[f"y_{w}"] - wide_trial()["y_0"]).mean() for w in order}
    assert means["week"].tolist() == order
    np.testing.assert_allclose(means["mean"], list(changes.values()))


def test_a_suggested_call_keeps_the_baseline():
    data, options = long_trial(), {"baseline": 0, "change": True}
    fit = follow(refusal(RM, "y ~ arm * week + baseline + (1 | id)", data, **options), data)
    assert_same(fit, quiet(RM, "y ~ arm * week + baseline", data, "id", within="week", **options))


@pytest.mark.parametrize(
    ("right", "options", "expected"),
    [
        ("arm * week", {"change": True}, "change=True needs baseline="),
        ("arm * week", {"baseline": 0}, "y ~ arm * week + baseline, or pass change=True"),
        ("arm * week + baseline", {"baseline": 1}, "'week' has '0', '2', '10'"),
        ("arm + baseline", {"baseline": 0}, "within names 'week', which is not a factor"),
        ("arm * week + factor(baseline)", {"baseline": 0}, "cannot be a factor"),
        ("arm * week", {"covariance": "ar1"}, 'Pass missing="mmrm" too'),
        ("arm * week", {"covariance": "us", "missing": "mmrm"}, "Choose from 'unstructured'"),
        ("arm * week", {"outcome": "BDI"}, "names the outcome of wide data"),
    ],
)
def test_refusals(right, options, expected):
    assert expected in refusal(RM, f"y ~ {right}", long_trial(), "id", within="week", **options)


def test_another_column_called_baseline_is_not_taken_or_passed_over():
    data = long_trial().assign(baseline=1.0)
    message = refusal(RM, "y ~ week + baseline", data, "id", within="week", baseline=0)
    assert "the data have a column of that name" in message
