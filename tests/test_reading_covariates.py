"""What `covariates=` and `missing="ml"` read from a table."""

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, RM, ManovaError
from manova_rm._data.roles import Roles
from manova_rm._diagnostics.checked import checked_sample
from manova_rm.simulation import Scenario

from .advice import follow, refusal, warned
from .frames import OPTIONS


def trial():
    rng, ids = np.random.default_rng(3), np.arange(30)
    people = pd.DataFrame({"id": ids, "arm": ["b", "a"] * 15, "site": ["x", "y", "z"] * 10})
    people = people.assign(age=rng.integers(20, 70, 30), weight=rng.normal(70, 9, 30))
    data = people.merge(pd.DataFrame({"time": [1, 2, 3]}), how="cross")
    return data.assign(y=rng.normal(size=90), z=rng.normal(size=90))


def read(formula, data, missing="drop", covariates=None):
    return checked_sample(
        formula, data, Roles.of("id", "time", missing=missing, covariates=covariates)
    )


def in_cells(data):
    return data.sort_values(["arm", "id", "time"]).drop_duplicates("id")


def test_terms_and_values():
    data = trial().sample(frac=1, random_state=0)
    formula = "y ~ age * arm * time + I(age^2) + log(weight):age + site + I(age ^ 2):arm"
    sample = read(formula, data, covariates=["age", "weight", "site"])
    model, people = sample.layout.model, in_cells(data)
    assert model.labels == ("arm", "time", "arm:time")
    assert model.order == (
        *("age", "arm", "time", "I(age^2)", "site", "age:arm", "age:time", "arm:time"),
        *("age:log(weight)", "arm:I(age^2)", "age:arm:time"),
    )
    assert (model.slopes[-1].covariates, model.slopes[-1].factors) == (("age",), ("arm", "time"))
    age, square, weight, site = sample.covariates
    np.testing.assert_array_equal(age.values, people["age"])
    np.testing.assert_allclose(square.values, (people["age"] - people["age"].mean()) ** 2)
    np.testing.assert_allclose(weight.values, np.log(people["weight"]))
    assert [site.levels[int(code)] for code in site.values] == people["site"].tolist()


@pytest.mark.parametrize(
    ("term", "column", "levels"),
    [
        ("factor(c)", lambda d: d["id"] % 3, (0, 1, 2)),
        ("c", lambda d: d["id"] % 3 == 0, (False, True)),
        ("c", lambda d: pd.Categorical(d["id"] % 3, [2, 7, 0, 1]), (2, 0, 1)),
        ("c", lambda d: (d["id"] % 3).astype(object), None),
    ],
)
def test_which_covariates_are_categorical(term, column, levels):
    sample = read(f"y ~ arm * time + {term}", trial().assign(c=column), covariates="c")
    assert sample.covariates[0].levels == levels


def test_a_covariate_on_one_row_serves_the_subject_and_none_drops_it():
    data, formula = trial(), "I(y - weight) ~ arm * time + weight + site"
    data.loc[data["id"] == 4, "site"] = "only his"
    gappy = data.assign(weight=data["weight"].where((data["time"] == 2) & (data["id"] != 4)))
    options = {"within": "time", "covariates": ["weight", "site"]} | OPTIONS
    fit, message = warned(RM, formula, gappy, "id", **options)
    assert "subject 4 (missing weight)" in message and '"ml"' not in message
    pd.testing.assert_frame_equal(
        fit.table, RM(formula, data.query("id != 4"), "id", **options).table
    )


@pytest.mark.parametrize(
    ("formula", "covariates", "message"),
    [
        ("y ~ time + arm:age", "age", "'arm' occurs only together with a covariate"),
        ("y ~ time + arm/site + site:age", "age", "nested in 'arm'"),
        ("y ~ time + z", "z", "'z' varies within 30 subjects: subject 0"),
        ("y ~ time + I(0 * age)", "age", "is constant: it is 0"),
        ("y ~ time + log(site)", "site", "'site' is categorical"),
        ("y ~ time + log(age - 70)", "age", "covariate .* is not finite in rows"),
        ("y ~ time + y", "y", "both sides"),
        ("y ~ time", "agee", "Did you mean 'age'"),
    ],
)
def test_refusals(formula, covariates, message):
    with pytest.raises(ManovaError, match=message):
        read(formula, trial(), covariates=covariates)


@pytest.mark.parametrize(
    ("right", "given", "rows"),
    [
        ("arm + age", None, ["arm", "age"]),
        ("arm * weight + age", None, ["arm", "weight", "age", "arm:weight"]),
        ("arm + log(age)", None, ["arm", "log(age)"]),
        ("arm + log(age) + weight", None, ["arm", "log(age)", "weight"]),
        ("arm + grade", None, ["arm", "grade"]),
        ("arm", "age", ["arm", "age"]),
    ],
)
def test_a_numeric_predictor_gets_the_call_with_covariates(right, given, rows):
    data = trial().query("time == 1").assign(grade=lambda d: np.minimum(d["id"] // 2, 2))
    fit = follow(refusal(MANOVA, f"cbind(y, z) ~ {right}", data, covariates=given), data)
    assert list(fit.table.index) == rows
    assert set(fit.table["df"]) == {2}


def test_numbers_as_text_are_not_silently_categories():
    data = trial().assign(age=lambda d: (d["age"] // 5).astype(str))
    assert "pandas.to_numeric" in warned(read, "y ~ arm * time + age", data, covariates="age")[1]


def test_ml_keeps_absent_rows_and_single_outcomes_as_gaps():
    data = trial()
    data.loc[[4, 9, 10, 11], "y"] = data.loc[[9, 10, 11, 20], "z"] = np.nan
    data.loc[30, "arm"] = None
    gappy = data.drop(index=[0, 44]).sample(frac=1, random_state=0)
    sample, message = warned(read, "cbind(y, z) ~ arm * time", gappy, "ml")
    data.loc[[0, 44], ["y", "z"]], data.loc[30, "arm"] = np.nan, "b"
    expected = data.query("id != 3").sort_values(["arm", "id", "time"])[["y", "z"]].to_numpy()
    np.testing.assert_array_equal(sample.values, expected.reshape(29, 3, 2).transpose(1, 2, 0))
    assert sample.account.dropped[["subject", "group"]].values.tolist() == [[3, "arm=a"]]
    assert '"ml"' not in message
    assert "and at least one score" in message


def test_dropped_names_the_missed_visits():
    data = trial().drop(index=2)
    data.loc[1, "z"] = np.nan
    sample, _ = warned(read, "cbind(y, z) ~ arm * time", data)
    assert sample.account.dropped["missing"].tolist() == ["z at time=2; y, z at time=3"]


def test_ml_cannot_place_outcomes_by_row_order():
    data = trial().drop(index=4)
    assert "Subject 1 has only 2 of 3 rows" in refusal(MANOVA, "y ~ arm", data, "id", missing="ml")
    assert '"ml"' not in warned(MANOVA, "y ~ arm", data, "id", **OPTIONS)[1]


def test_a_scenario_from_an_adjusted_fit_has_the_spread_of_the_scores():
    data = trial()
    fit = RM("y ~ arm * time + age", data, "id", within="time", covariates="age", **OPTIONS)
    scenario, message = warned(Scenario.from_fit, fit)
    assert "no covariates" in message
    assert list(scenario.design.terms) == ["arm", "time", "arm:time"]
    np.testing.assert_allclose(scenario.table["sd"], data.groupby(["arm", "time"])["y"].std())
    np.testing.assert_allclose(scenario.table["mean"], fit.means(["arm", "time"])["mean"])
