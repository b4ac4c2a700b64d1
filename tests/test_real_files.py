"""Faults that real files have. Each is read rightly, or gets advice that gives the right result."""

import io
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, RM, datasets
from manova_rm._data.roles import Roles
from manova_rm._diagnostics.checked import checked_sample

from .advice import argument, follow, mended, refusal, warned
from .frames import OPTIONS, fit_rm, long_frame


def assert_same(fit, expected):
    assert list(fit.table.index) == list(expected.table.index)
    np.testing.assert_allclose(fit.table, expected.table, 1e-7)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def blues():
    return datasets.load("beat_the_blues").dropna(subset="bdi_2m").reset_index(drop=True)


def adjusted(data, term="x"):
    return MANOVA(f"bdi_2m ~ treatment + {term}", data, covariates="x", **OPTIONS)


def covariate(values):
    data = pd.DataFrame({"x": values * 8, "g": ["a", "b"] * 4 * len(values)})
    data["y"] = np.sin(np.arange(len(data)))
    return checked_sample("y ~ g + x", data, Roles.of(covariates="x")).covariates[0]


@pytest.mark.parametrize(
    "form", ["{}", "{}%", "{} pts", "${}", "{}y", "{},0", "{},0 kg/m2", "{}.0"]
)
def test_a_covariate_saved_as_text_is_converted(form):
    data = blues()
    fit, message = warned(adjusted, data.assign(x=data["bdi_pre"].map(form.format)))
    assert "covariate 'x' was read as numbers" in message
    assert_same(fit, adjusted(data.assign(x=data["bdi_pre"])))


def test_times_and_mixed_units_in_a_covariate_are_refused_without_advice_to_drop_them():
    assert "holds times such as '1:00'" in refusal(covariate, [f"1:{s:02}" for s in range(9)])
    mixed = refusal(covariate, [*(f"{kg} kg" for kg in range(60, 70)), "137 lb"])
    assert "in one unit" in mixed
    assert "na_values" not in mixed


def test_what_is_on_the_scale_of_a_logarithm_says_so():
    data = blues().query("bdi_2m > 0 and bdi_3m > 0")[["treatment", "bdi_pre", "bdi_2m", "bdi_3m"]]
    options = {"columns": "bdi_{visit}", "baseline": "pre", "change": True, **OPTIONS}
    fit = RM("log(bdi) ~ treatment * visit + baseline", data, **options)
    mean = np.log(data["bdi_pre"]).mean()
    assert f"the mean of log(baseline) ({mean:.2f}" in fit.report().methods
    assert "ratios to baseline" in repr(fit.means(scale="response"))
    formula = "cbind(log(bdi_2m + 1), log(bdi_3m + 1)) ~ treatment * visit"
    shifted = RM(formula, data, within="visit", outcome="BDI", **OPTIONS)
    assert "there is none around 'BDI'" in refusal(shifted.means, scale="response")
    assert "An analysis of covariance" in adjusted(data.assign(x=data["bdi_pre"])).report().methods


def test_decimal_commas_beside_whole_numbers_and_gaps():
    found, message = warned(covariate, ["1,5", "2", "-0,25", "NA", "3,75"])
    assert "with a decimal comma" in message
    assert set(found.values) == {1.5, 2, -0.25, 3.75}


@pytest.mark.parametrize("junk", ["#DIV/0!", "n.d.", "."])
def test_one_error_in_a_covariate_is_refused_with_its_row(junk):
    data = blues().assign(x=lambda d: d["bdi_pre"] % 5)
    text = data.assign(x=data["x"].astype(object).mask(data.index == 7, junk)).to_csv(index=False)
    message = refusal(adjusted, read(text))
    assert f"{junk!r} in row 7" in message
    fit = warned(adjusted, read(text, **argument(message, "na_values")))[0]
    assert_same(fit, adjusted(data.drop(7)))
    assert len(adjusted(read(text).replace(junk, "0"), "factor(x)").slopes) == 4


def test_thousands_in_a_covariate_are_refused_with_the_way_to_read_them():
    data = blues().assign(x=lambda d: d["bdi_pre"] * 1000)
    text = data.assign(x=data["x"].map("{:,}".format)).to_csv(index=False)
    message = refusal(adjusted, read(text))
    assert "'29,000'" in message and "rows 0, 1" in message
    assert_same(adjusted(read(text, **argument(message, "thousands"))), adjusted(data))


@pytest.mark.parametrize(
    ("values", "odd"),
    [
        (["70 kg", "81 kg", "64 kg", "154 lb"], "154 lb"),
        (["29%", "31%", "12%", 0.29], "0.29"),
        (["7.1", "8.2", "9.5", "<5"], "<5"),
        (["$1,200", "$950", "$2,100"], "$1,200"),
    ],
)
def test_mixed_units_are_refused(values, odd):
    assert f"holds the text {odd!r}" in refusal(covariate, values)


@pytest.mark.parametrize(
    "values",
    [
        ["S1", "S2", "S3"],
        ["07", "08", "11", "12"],
        ["1", "2", "3"],
        ["0", "1", "2", "3+"],
        ["1a", "1b", "2a", "2b", "3a", "3b"],
        ["1st", "2nd", "3rd", "4th", "5th"],
        ["18-29", "30-44", "45+"],
        ["<30", "30 to 50", ">50"],
        ["1 Oslo", "2 Rome", "3 Bern"],
        ["10 mg", "20 mg"],
    ],
)
def test_codes_stay_categories(values):
    assert set(covariate(values).levels) == set(values)


def test_a_categorical_of_numbers_with_units_stays_one():
    data = blues().assign(x=lambda d: pd.Categorical((d["bdi_pre"] % 3).map("{} mg".format)))
    assert len(adjusted(data).slopes) == 2


def redcap():
    rng, ids = np.random.default_rng(0), np.arange(40).repeat(3)
    data = pd.DataFrame({"id": ids, "time": [0, 1, 2] * 40, "y": rng.normal(size=120)})
    data["group"] = pd.Series(rng.choice(["a", "b"], 40)[ids]).mask(np.isin(ids, [5, 17, 30]))
    return data, data.assign(group=data["group"].where(data["time"] == 0))


def test_a_group_on_the_first_row_serves_its_own_subject_only():
    full, export = redcap()
    fit, message = warned(fit_rm, export)
    assert "ffill" not in message and fit.dropped["subject"].tolist() == [5, 17, 30]
    assert_same(fit, fit_rm(full.dropna()))


def test_filling_merged_ids_gives_nobody_the_previous_subjects_group():
    full, export = redcap()
    export["id"] = export["id"].where(export["time"] == 0)
    fit = warned(fit_rm, mended(refusal(fit_rm, export), export))[0]
    assert_same(fit, fit_rm(full.dropna()))


def test_a_group_that_is_merged_over_its_subjects():
    data = long_frame().assign(group=lambda d: d["group"].mask(d["group"].duplicated()))
    assert_same(fit_rm(mended(refusal(fit_rm, data), data)), fit_rm(long_frame()))


STRAY = {
    "responder": lambda d: (d["bdi_8m"] < 10).astype(int),
    "complete": lambda d: 2,
    "pctchange": lambda d: 100 * (d["bdi_8m"] / d["bdi_pre"] - 1),
    "8m_log": lambda d: np.log1p(d["bdi_8m"]),
    "remitted": lambda d: d["bdi_8m"] < 10,
    "gain": lambda d: d["bdi_pre"] - d["bdi_8m"],
    "overall": lambda d: d.filter(like="bdi_").mean(axis=1),
    "ratio": lambda d: d["bdi_8m"] / d["bdi_pre"],
    "seconds": lambda d: 300 + d.index**1.5,
}


@pytest.mark.parametrize("name", STRAY)
def test_a_stray_column_that_fits_the_pattern(name):
    data, formula = blues().dropna(), "bdi ~ treatment * time"
    options = {"columns": "{outcome}_{time}"} | OPTIONS
    spoiled = data.assign(**{f"bdi_{name}": STRAY[name]})
    message = warned(checked_sample, formula, spoiled, Roles.of(columns="{outcome}_{time}"))[1]
    assert f"'bdi_{name}' looks unlike" in message
    fit = RM(formula, spoiled, **argument(message, "within"), **options)
    assert_same(fit, RM(formula, data, **options))


def test_a_time_with_a_name_of_its_own_is_no_stray_column():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(150):
        n, means = rng.choice([12, 30, 100]), rng.normal(20, 4, 3)
        scores = means + rng.normal(0, 4, (n, 1)) + rng.normal(0, 3, (n, 3))
        scores = [scores, scores.round(), np.exp(scores / 8), (scores / 6).round()][rng.integers(4)]
        data = pd.DataFrame(scores, columns=["y_pre", "y_discharge", "y_6m"])
        message = warned(checked_sample, "y ~ t", data, Roles.of(columns="y_{t}"))[1]
        alarms += "looks unlike" in message
    assert alarms < 2


def curved():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": ["a", "b"] * 30, "age": rng.uniform(20, 70, 60)})
    data["c"] = data["age"] - data["age"].mean()
    data["y"] = 0.1 * data["c"] + 0.002 * data["c"] ** 2 + rng.normal(size=60)
    return data.assign(c2=data["c"] ** 2, c3=data["c"] ** 3)


@pytest.mark.parametrize(
    ("written", "by_hand"),
    [
        ("g + age + I(age^2)", "g + c + c2"),
        ("g + I(age * age) + age", "g + c2 + c"),
        ("g + age + I((age - 50)**2 / 100)", "g + c + c2"),
        ("g + age + I(age^2) + I(age^3)", "g + c + c2 + c3"),
        ("g * (age + I(age^2))", "g * (c + c2)"),
    ],
)
def test_beside_its_powers_a_covariate_is_tested_at_its_mean(written, by_hand):
    fit = MANOVA(f"y ~ {written}", curved(), covariates="age", **OPTIONS)
    expected = MANOVA(
        f"y ~ {by_hand}", curved(), covariates=re.findall(r"c\d?", by_hand), **OPTIONS
    )
    np.testing.assert_allclose(fit.table, expected.table, 1e-6)
    np.testing.assert_allclose(fit.means()["mean"], expected.means()["mean"])


@pytest.mark.parametrize(("term", "x"), [("age", lambda age: age), ("log(age)", np.log)])
def test_the_slopes_of_a_parabola(term, x):
    data = curved()
    fit = MANOVA(f"y ~ g + {term} + I({term}^2)", data, covariates="age", **OPTIONS)
    x = x(data["age"])
    design = np.column_stack([data["g"] == "a", data["g"] == "b", x, x**2])
    *_, linear, square = np.linalg.lstsq(design, data["y"], rcond=None)[0]
    np.testing.assert_allclose(fit.slopes["slope"], [linear + 2 * square * x.mean(), square])


@pytest.mark.parametrize(
    ("right", "absent"), [("g + age + I(age^3)", "I(age^2)"), ("g * I(age^2) + age", "g:age")]
)
def test_a_power_without_its_lower_terms_is_fitted_as_written(right, absent):
    data = curved().assign(p=lambda d: d["age"] ** int(right.split("^")[1][0]))
    fit, message = warned(MANOVA, f"y ~ {right}", data, covariates="age", **OPTIONS)
    assert f"without {absent}, so the row of age tests its slope at age = 0" in message
    by_hand = re.sub(r"I\(.*?\)", "p", right)
    expected = MANOVA(f"y ~ {by_hand}", data, covariates=["age", "p"], **OPTIONS)
    np.testing.assert_allclose(fit.table, expected.table, 1e-6)
    MANOVA(f"y ~ {right} + {absent}", data, covariates="age", **OPTIONS)


def test_dropped_trials_are_no_dropped_subjects():
    trials = pd.concat([long_frame()] * 2, ignore_index=True)
    trials.loc[[30, 31, 0, 36], "y"] = np.nan
    account = warned(fit_rm, trials, aggregate="mean")[0]._account
    assert [(entry.subject, entry.group) for entry in account.dropped_subjects] == [
        (1, "group=control")
    ]
    assert [entry.row for entry in account.dropped_rows] == [30, 31]


def crossover():
    """The drug adds 3, and the second period 5. The sequences are of unequal size."""
    rng, ids = np.random.default_rng(0), np.arange(20).repeat(2)
    data = pd.DataFrame(
        {"id": ids, "sequence": np.where(ids < 14, "AB", "BA"), "period": [1, 2] * 20}
    )
    data["drug"] = [order[k - 1] for order, k in zip(data["sequence"], data["period"])]
    noise = rng.normal(size=20)[ids] + rng.normal(0, 0.01, 40)
    return data.assign(y=3 * (data["drug"] == "B") + 5 * data["period"] + noise)


@pytest.mark.parametrize("right", ["sequence + period + drug", "drug * period"])
@pytest.mark.parametrize("within", [None, "drug", "period", ["period", "drug"]])
@pytest.mark.parametrize("subject", [None, "id"])
def test_a_crossover(right, within, subject):
    data, function = crossover(), RM if within else MANOVA
    if (right, within, subject) == ("drug * period", None, None):
        message = warned(function, f"y ~ {right}", data, **OPTIONS)[1]  # its cells all exist
    else:
        message = refusal(function, f"y ~ {right}", data, subject, within=within)
    assert 'RM("y ~ sequence * drug", data, subject="id", within="drug")' in message
    assert np.diff(follow(message, data).means("drug")["mean"]) == pytest.approx(3, abs=0.02)


def mice(lost):
    rng, ids = np.random.default_rng(2), np.arange(15).repeat(8)
    data = pd.DataFrame({"id": ids, "group": ids // 5, "time": np.tile(np.arange(8), 15)})
    return data.assign(y=rng.normal(size=15)[ids] + rng.normal(size=120)).drop(lost)


@pytest.mark.parametrize("groups", [2, 3])
def test_few_mice_with_lost_values_are_sent_to_the_mixed_model(groups):
    data = mice([1, 10, 19, 28]).query(f"group < {groups}")
    message = refusal(fit_rm, data)
    assert "keep the 4 subjects" in message and '"ml"' not in message
    assert ("covariance=" in message) == (groups == 2)
    simpler = argument(message, "covariance") if groups == 2 else {}
    fit = fit_rm(data, **argument(message, "missing"), **simpler)
    means = fit.means(["group", "time"]).query("group > 0")["mean"]
    np.testing.assert_allclose(
        means, data.query("group > 0").groupby(["group", "time"])["y"].mean()
    )


def test_no_way_to_keep_subjects_is_named_that_fails():
    assert "missing=" not in refusal(fit_rm, mice([1, 9, 17, 25]))  # one score in a cell
    wide = mice([1, 50]).pivot(index=["id", "group"], columns="time", values="y").add_prefix("y")
    assert "missing=" not in warned(MANOVA, "y0 + y1 + y2 ~ group", wide, **OPTIONS)[1]
    message = warned(MANOVA, "y0 + y1 ~ group", wide, **OPTIONS)[1]
    assert MANOVA("y0 + y1 ~ group", wide, **argument(message, "missing"), **OPTIONS).dropped.empty


@pytest.mark.parametrize(
    ("term", "covariance"),
    [("us(time | id)", None), ("us(time | group / id)", None), ("ar1h(time | id)", "ar1")],
)
def test_a_covariance_term_gets_the_mixed_model(term, covariance):
    data = redcap()[0].dropna().drop([2, 10, 23])
    data = data.assign(site=np.array(["n", "s", "w"])[data["id"] % 3], base=np.sin(data["id"]))
    formula = "y ~ site + base * time + group * time"
    fit = follow(refusal(RM, f"{formula} + {term}", data), data)
    options = {"covariates": ["site", "base"], "missing": "mmrm", "covariance": covariance}
    assert_same(fit, fit_rm(data, formula, **options))


def test_rows_without_scores_may_share_an_id():
    data = blues()
    spare = data.iloc[[0, 0]].assign(bdi_2m=np.nan)
    message = warned(MANOVA, "bdi_2m ~ treatment", pd.concat([data, spare]), **OPTIONS)[1]
    assert "p-values are wrong" not in message
    message = warned(MANOVA, "bdi_2m ~ treatment", pd.concat([data, data[:1]]), **OPTIONS)[1]
    assert "p-values are wrong" in message


@pytest.mark.parametrize("title", ["My study\n", "My study,,,,,,,,\n,,,,,,,,\n"])
@pytest.mark.parametrize(("left", "pattern"), [("bdi", "{outcome}_{time}"), ("y", "bdi_{time}")])
def test_a_title_above_the_header_of_wide_data(title, left, pattern):
    def fit(data):
        return RM(f"{left} ~ time", data, columns=pattern, **OPTIONS)

    text = title + blues().dropna().to_csv(index=False)
    header = argument(refusal(fit, read(text)), "header")
    assert_same(fit(read(text, **header)), fit(blues().dropna()))


def test_a_total_that_is_dropped_is_not_said_to_be_analysed():
    data = pd.concat([long_frame(), pd.DataFrame({"id": [99], "y": [5e4]})], ignore_index=True)
    assert "analysed" not in warned(fit_rm, data)[1]


def test_a_dask_frame():
    lazy = type(
        "DataFrame", (), {"__module__": "dask.dataframe", "compute": lambda _: long_frame()}
    )()
    assert "not a Dask DataFrame. Pass data.compute()." in refusal(fit_rm, lazy)


def visits(subjects, days):
    rng, ids = np.random.default_rng(0), np.arange(subjects).repeat(4)
    day = rng.integers(days, size=subjects)[ids] + np.tile([0, 7, 14, 28], subjects)
    time = pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D")
    return pd.DataFrame({"id": ids, "group": ids % 2, "time": time, "y": rng.normal(size=len(ids))})


def test_the_date_of_a_visit_as_within_factor():
    data = visits(12, 300)
    fit = fit_rm(mended(refusal(fit_rm, data), data))
    assert_same(fit, fit_rm(data.assign(time=np.tile([0, 1, 2, 3], 12))))


def large_covariate(subjects, values):
    data = visits(subjects // 4, 9).rename(columns={"y": "bdi_2m", "group": "treatment"})
    return adjusted(data.drop(columns="id").assign(x=np.resize(values, subjects)))


QUICK_REFUSALS = {
    "planned visit": lambda: fit_rm(visits(20_000, 1_000)),
    "the planned visit": lambda: fit_rm(visits(20_000, 1_000), missing="ml"),
    "'n.d.' in row 0": lambda: large_covariate(5_000, ["n.d.", *map(str, np.arange(4_999) / 7)]),
    "4,999 columns": lambda: large_covariate(20_000, [f"S{i}" for i in range(5_000)]),
    "5,000 categories": lambda: large_covariate(5_000, [f"S{i}" for i in range(5_000)]),
}


@pytest.mark.parametrize("cause", QUICK_REFUSALS)
def test_large_mistakes_are_refused_before_anything_is_built(cause):
    tracemalloc.start()
    try:
        assert cause in refusal(QUICK_REFUSALS[cause])
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_progress_bar_leaves_the_start_method_free():
    script = (
        "import multiprocessing; from manova_rm._progress import progress_bar\n"
        "with progress_bar(2, 'step', True) as advance: advance(1)\n"
        "multiprocessing.set_start_method('spawn')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0 and "1/2" in run.stderr
