"""Input that could give a wrong answer is refused or warned of, and clean input is not."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, RM, Design, from_summary
from manova_rm._data.roles import Roles
from manova_rm._diagnostics.checked import checked_sample
from manova_rm.simulation import Scenario

from .advice import argument, follow, refusal, warned
from .frames import OPTIONS, fit_rm, fit_wide, long_frame
from .references import load


def rising(times, name="time", shuffled=True):
    """Ten subjects whose scores rise by 1 at each of these times."""
    rng, k = np.random.default_rng(0), len(times)
    data = pd.DataFrame({"id": np.arange(10).repeat(k), name: times * 10})
    data["y"] = np.tile(np.arange(k), 10) + rng.normal(0, 0.2, 10 * k)
    return data.sample(frac=1, random_state=0) if shuffled else data


ORDERS = [
    ["pre", "post", "followup"],
    ["Pretest", "Posttest"],
    ["before", "during", "after"],
    ["baseline", "week 4", "week 12", "follow-up"],
    [f"y{month}" for month in range(0, 13, 2)],
    ["30 min", "2 h", "1 day", "2 weeks"],
    ["day -7", "day -1", "day 3"],
    ["placebo", "2.5 mg", "10 mg"],
    ["<5", "5-10", "10-20", ">20"],
    ["low", "medium", "high"],
    ["Nov 2023", "Dec 2023", "Jan 2024"],
    ["pre1", "pre2", "post1", "post2"],
]


@pytest.mark.parametrize(
    ("times", "shuffled"),
    [*((times, True) for times in ORDERS), (["ensin", "sitten", "lopuksi"], False)],
)
def test_an_order_in_doubt_warns_with_levels_to_paste(times, shuffled):
    data = rising(times, shuffled=shuffled)
    fit = pickle.loads(pickle.dumps(fit_rm(data, "y ~ time")))
    assert fit.means("time")["time"].tolist() == sorted(times)
    _, message = warned(fit.posthoc, "time", "polynomial")
    assert argument(message, "levels") == {"levels": {"time": times}}
    ordered = fit_rm(data, "y ~ time", **argument(message, "levels"))
    steps = ordered.posthoc("time", "sequential").table["estimate"]
    np.testing.assert_allclose(steps, np.diff(data.groupby("time")["y"].mean()[times]))


def test_only_what_depends_on_the_order_warns():
    fit = fit_rm(rising(ORDERS[0]), "y ~ time")
    for call in (
        lambda: fit.posthoc("time", "dunnett"),
        lambda: fit.test([-1, 0, 1]),
        lambda: fit.confidence_region([[-1, 0, 1]]),
        lambda: Scenario(fit.design, 5, [[0, 1, 2]]),
        fit.plot,
    ):
        assert "levels=" in warned(call)[1]
    fit.test("pre = post")
    fit.test({"pre": -1, "post": 1, "followup": 0})
    fit.posthoc("time", "dunnett", control="pre")
    Scenario.from_fit(fit, n=5)


@pytest.mark.parametrize(
    "data",
    [
        rising(["t3", "t2", "t1"], shuffled=False),
        rising(["pear", "apple", "prednisone"]),
        rising(["Low", "High"]),
        rising(ORDERS[0]).astype({"time": "category"}),
    ],
)
def test_an_order_that_is_not_in_doubt(data):
    assert not warned(fit_rm(data, "y ~ time").posthoc, "time", "sequential")[1]


def test_columns_that_a_pivot_has_sorted():
    wide = rising(ORDERS[0]).pivot(index="id", columns="time", values="y").add_prefix("y_")
    fit = RM("y ~ time", wide, columns="y_{time}", **OPTIONS)
    message = warned(fit.posthoc, "time", "polynomial")[1]
    assert argument(message, "levels") == {"levels": {"time": ORDERS[0]}}


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ({"time": [6, 12]}, "leaves out '18'"),
        ({"tim": [6, 12, 18]}, "'tim', which is not a factor"),
        ({"time": [6, 6, 12, 18]}, "different levels"),
        ([6, 12, 18], "must be a dict"),
    ],
)
def test_levels_that_do_not_fit(levels, message):
    assert message in refusal(fit_rm, long_frame(), levels=levels)


def scores(n=30):
    values = np.random.default_rng(1).normal(11, 2, (n, 3)).round(1)
    return pd.DataFrame(values, columns=["a", "b", "c"])


def reading(data, formula="cbind(a, b, c) ~ time", **roles):
    """The warnings that reading the data gives."""
    return warned(checked_sample, formula, data, Roles.of(**{"within": "time"} | roles))[1]


@pytest.mark.parametrize("decimals", [2, 15])
@pytest.mark.parametrize(
    "summaries", [["mean", "std"], ["std", "mean"], ["sum"], ["median"], ["std"], ["min", "max"]]
)
def test_rows_that_summarise_others(summaries, decimals):
    data = scores()
    data = pd.concat([data, data.agg(summaries).round(decimals)], ignore_index=True)
    assert f"of {'rows 30 and 31' if len(summaries) > 1 else 'row 30'} are the" in reading(data)


def test_summary_rows_on_top_beside_gaps_in_long_data_and_by_group():
    data = scores()
    assert "row Moyenne" in reading(pd.concat([data.mean().to_frame("Moyenne").T, data]))
    data.loc[3, "b"] = np.nan
    spoiled = pd.concat([data, data.agg(["mean", "std"]).set_axis(["平均", "標準偏差"])])
    assert "rows 平均 and 標準偏差" in reading(spoiled, "cbind(log(a), log(b), log(c)) ~ time")
    long = spoiled.reset_index().melt("index", var_name="time")
    assert "subjects 平均, 標準偏差" in reading(long, "value ~ time", subject="index")
    data["g"] = [1, 2] * 15
    subtotals = pd.concat([data, data.groupby("g", as_index=False).mean()], ignore_index=True)
    assert "rows 30 and 31" in reading(subtotals, "cbind(a, b, c) ~ g * time")


@pytest.mark.parametrize("n", [20, 60, 30_000])
@pytest.mark.parametrize("value", [9999, 99, -999, -9, 999.9, 1150, -400])
def test_codes_and_gross_outliers_are_named_and_kept(value, n):
    data = scores(n)
    data.loc[7, "b"] = value
    sample, message = warned(checked_sample, "cbind(a, b, c) ~ time", data, Roles.of(within="time"))
    assert f"'b' is {value} in row 7" in message
    assert ("code for missing" in message) == (value not in (1150, -400))
    assert sample.values[1, 0, 7] == value


def test_many_codes_and_the_way_to_read_them():
    data = scores()
    data.loc[:7, "a"], data.loc[9, "a"] = 999, -99
    options = argument(reading(data), "na_values")
    again = pd.read_csv(io.StringIO(data.to_csv(index=False)), **options)
    assert again["a"].isna().sum() == 9


def test_codes_among_ratings_in_covariates_and_in_one_outcome_of_long_data():
    ratings = scores().rank().mod(5).round() + 1
    ratings.loc[[2, 5], "a"] = 9
    assert "'a' is 9 in rows 2 and 5" in reading(ratings)
    data = scores().assign(age=[*range(20, 49), 999])
    assert "'age' is 999" in reading(data, "cbind(a, b, c) ~ time + age", covariates="age")
    long = (scores() * [1, 1, 1000]).reset_index().melt("index")
    long = long.assign(g=long["index"] % 2, value=long["value"].mask(long.index == 4, 999))
    assert "999 in row 4" in reading(
        long, "value ~ g", subject="index", within=None, outcome="variable"
    )


@pytest.mark.parametrize("name", ["id", "Participant ID", "Tier"])
def test_long_data_without_subject(name):
    data = long_frame().rename(columns={"id": name})
    _, message = warned(MANOVA, "y ~ group * time", data, **OPTIONS)
    assert "36 rows" in message and "only 12" in message
    np.testing.assert_allclose(follow(message, data).table, fit_rm(long_frame()).table)


def test_repeated_ids_without_a_within_factor_and_in_a_large_table():
    _, message = warned(MANOVA, "y ~ group", long_frame(), **OPTIONS)
    means = long_frame().groupby(["id", "group"], as_index=False).mean()
    np.testing.assert_allclose(
        follow(message, long_frame()).table, fit_wide(means, "y ~ group").table
    )
    large = scores(9_000).assign(id=np.arange(9_000) % 3_000, time=np.arange(9_000) // 3_000)
    assert 'subject="id"' in reading(large, "a ~ time", within=None)


@pytest.mark.parametrize(
    ("levels", "text", "weights", "value"),
    [
        (["placebo", 10, 20], "placebo = 10", [1, -1, 0], 10),
        (["placebo", -1, 20], "placebo = -1", [1, -1, 0], -1),
        (["placebo", 1, 2.5], "placebo = 1.0", [1, -1, 0], 1),
    ],
)
def test_a_bare_number_that_spells_a_level(levels, text, weights, value):
    fit = fit_wide(scores().assign(dose=levels * 10), "a ~ dose", levels={"dose": levels})
    as_level, as_number = re.findall(r'"(.*?)" for the', refusal(fit.test, text))
    np.testing.assert_allclose(fit.test(as_level), fit.test(weights))
    np.testing.assert_allclose(fit.test(as_number), fit.test([1, 0, 0], rhs=value))


def test_numbers_that_can_only_be_numbers():
    levels = ["placebo", 0, 2]
    fit = fit_wide(scores().assign(dose=levels * 10), "a ~ dose", levels={"dose": levels})
    np.testing.assert_allclose(fit.test("2 * placebo = `0` + `2`"), fit.test([2, -1, -1]))
    np.testing.assert_allclose(fit.test("placebo - `2` = 0"), fit.test([1, 0, -1]))


@pytest.mark.parametrize(
    "hypothesis", ["yes:no = no:no", {"yes:no": 1, "no:no": -1, "no:yes": 0, "yes:yes": 0}]
)
def test_cells_with_two_readings(hypothesis):
    data = scores(40).assign(id=np.arange(40) // 2, coffee=["yes", "no"] * 20)
    data["smoker"] = np.repeat(["yes", "no"], 20)
    fit = fit_rm(data, "a ~ coffee * smoker", within="coffee")
    options = argument(refusal(fit.test, hypothesis), "factors")
    assert options == {"factors": "coffee:smoker"}
    change = -data.query("smoker == 'no'")["a"].diff().to_numpy()[1::2]
    expected = len(change) * change.mean() ** 2 / change.var(ddof=1)
    assert fit.test(hypothesis, **options)["WTS"].item() == pytest.approx(expected)
    assert 'factors="coffee"' in refusal(fit.test, "yes = no")


@pytest.mark.parametrize(
    ("labels", "strip"), [([2, 3, 1], np.asarray), ([1, 2, 0], lambda m: m.reset_index(drop=True))]
)
def test_invented_labels_never_match_real_ones(labels, strip):
    data = scores().assign(g=np.repeat(labels, [6, 10, 14]))
    groups = data.groupby("g", sort=False)
    assert "no labels" in refusal(from_summary, strip(groups.mean()), groups.cov(), groups.size())
    fit = from_summary(groups.mean(), groups.cov(), groups.size(), **OPTIONS)
    np.testing.assert_allclose(fit.table["MATS"], fit_wide(data, "a + b + c ~ g").table["MATS"])


@pytest.mark.parametrize("levels", [["low", "medium", "high"], ["c", "a", "b"], [3, 1, 2]])
def test_a_sample_keeps_the_order_of_its_levels(levels):
    data = Scenario(Design.from_levels("dose", {"dose": levels}), 2_000, [0, 1, 2]).sample(seed=1)
    steps = fit_wide(data, "y ~ dose").posthoc("dose", "sequential").table["estimate"]
    np.testing.assert_allclose(steps, [1, 1], atol=0.15)


@pytest.mark.parametrize("third", [0.3, 0.33, 0.3333, 1 / 3])
def test_weights_that_nearly_sum_to_zero(third):
    fit = fit_wide(scores(32).assign(g=list("wxyz") * 8), "a + b ~ g")
    weights = [1, -third, -third, -third]
    for call in (
        lambda: fit.test(weights),
        lambda: fit.test(np.kron(weights, [0, 1])),
        lambda: fit.test(f"w = {third} * (x + y + z)"),
        lambda: fit.confidence_region([weights]),
        lambda: fit.posthoc("g", [weights]),
    ):
        assert ("nearly but not exactly 0" in warned(call)[1]) == (third != 1 / 3)
    fit.test([1, 0, 0, 0], rhs=11)
    fit.test("w = 0.9 * x")


EEG = "brainrate_temporal + brainrate_frontal + complexity_central + complexity_frontal"
COUNTY = "PST045214 + SEX255214 + RHI125214 + RHI225214 + RHI325214 + RHI425214 + RHI525214"
STUDIES = [
    ("open/water", "mortality + hardness ~ location", {}),
    ("open/plastic_film", "tear + gloss + opacity ~ rate * additive", {}),
    ("open/penguins", "bill_length_mm + bill_depth_mm + body_mass_g ~ species * sex", {}),
    ("open/orthodont", "distance ~ Sex * age", {"subject": "Subject", "within": "age"}),
    ("open/beat_the_blues", "bdi ~ treatment * drug * visit", {"columns": "bdi_{visit}"}),
    ("open/obrien_kaiser", "y ~ treatment * phase * hour", {"columns": "{phase}.{hour}"}),
    (
        "peer/antidepressant",
        "CHANGE ~ THERAPY * VISIT + BASVAL",
        {"subject": "PATIENT", "within": "VISIT", "covariates": "BASVAL"},
    ),
    ("peer/fev", "FEV1 ~ ARMCD * AVISIT", {"subject": "USUBJID", "within": "AVISIT"}),
    ("peer/county_facts", f"{COUNTY} ~ state", {}),
    ("peer/curdies", "dugesia + dug2 ~ season/site", {}),
    ("peer/curdies", "dugesia ~ season", {}),
    (
        "peer/eeg",
        "resp ~ sex * region * feature",
        {"subject": "id", "within": ["region", "feature"]},
    ),
    ("peer/eeg", "resp ~ sex * diagnosis", {"subject": "id"}),
    (
        "peer/eeg_by_region",
        "brainrate + complexity ~ sex * region",
        {"subject": "id", "within": "region"},
    ),
    ("peer/eeg_wide", f"{EEG} ~ sex * diagnosis", {}),
    ("peer/eeg_wide", "brainrate + complexity ~ sex * region", {"columns": "{outcome}_{region}"}),
    (
        "peer/o2cons",
        "O2 ~ Group * Staphylococci * Time",
        {"subject": "Subject", "within": ["Staphylococci", "Time"]},
    ),
]


@pytest.mark.parametrize(("source", "formula", "roles"), STUDIES)
def test_real_studies_get_no_false_alarm(source, formula, roles):
    sample, message = warned(checked_sample, formula, load(f"{source}.csv"), Roles.of(**roles))
    assert re.fullmatch(r'(Dropped .* lists them\.( To keep .*"(ml|mmrm)"\.)?)?', message)
    assert not warned(sample.layout.warn_of_order, sample.layout.model.factors, drawn=True)[1]


CLEAN = {
    "normal": lambda rng, shape: rng.normal(11, 2, shape),
    "rounded": lambda rng, shape: rng.normal(50, 20, shape).round(),
    "heavy tails": lambda rng, shape: rng.standard_t(3, shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 1, shape),
    "wide lognormal": lambda rng, shape: rng.lognormal(0, 2, shape),
    "ratings": lambda rng, shape: rng.integers(1, 6, shape),
    "scale scores": lambda rng, shape: rng.integers(3, 16, shape) / 3,
    "correlated": lambda rng, shape: (
        rng.normal(0, 9, (shape[0], 1)) + rng.normal(size=shape)
    ).round(),
    "binary": lambda rng, shape: rng.random(shape) < 0.2,
    "counts": lambda rng, shape: rng.negative_binomial(1, 0.2, shape),
    "zero-inflated": lambda rng, shape: rng.lognormal(1, 1, shape) * (rng.random(shape) < 0.3),
}


def false_alarms(draw, repeats):
    rng, alarms = np.random.default_rng(0), []
    for _ in range(repeats):
        n, d, groups = rng.choice([12, 24, 60, 180]), rng.choice([1, 2, 3, 6]), rng.choice([2, 3])
        data = pd.DataFrame(draw(rng, (n, d))).add_prefix("y")
        formula = " + ".join(data) + " ~ g"
        data = data.assign(g=np.arange(n) % groups, id=np.arange(n), age=rng.integers(18, 30, n))
        alarms.append(reading(data, formula, within=None))
    return list(filter(None, alarms))


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_data_seldom_get_a_warning(kind):
    assert len(false_alarms(CLEAN[kind], 400)) < 4
