"""Wide data give the fit of the same data in long form."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manova_rm import MANOVA, RM, DataError, datasets

from .advice import argument, follow, refusal, warned
from .frames import OPTIONS

TIMES = ["pre", "post", "followup"]
CELLS = [f"{phase}.{hour}" for phase in ("pre", "post", "fup") for hour in range(1, 6)]
SCORES = f"cbind({', '.join(CELLS)}) ~ phase * hour"


def study(seed=0, n=24):
    rng = np.random.default_rng(seed)
    names = [f"{outcome}_{time}" for time in TIMES for outcome in ("mood", "sleep")]
    data = pd.DataFrame(rng.normal(20, 3, (n, 6)) + np.arange(6), columns=names)
    return data.assign(id=rng.permutation(n), arm=["a", "b"] * (n // 2), age=rng.normal(40, 9, n))


def reshaped(data):
    long = pd.wide_to_long(data, ["mood", "sleep"], "id", "time", sep="_", suffix=r"\w+")
    return long.reset_index().astype({"time": pd.CategoricalDtype(TIMES)})


def assert_same(wide, long):
    pd.testing.assert_frame_equal(wide.table, long.table, rtol=1e-7)
    pd.testing.assert_frame_equal(wide.anova_table, long.anova_table, rtol=1e-7)
    np.testing.assert_allclose(wide.means("time")["mean"], long.means("time")["mean"])


MOODS = "cbind(mood_pre, mood_post, mood_followup)"
SPELLINGS = [
    (MOODS, {"within": "time"}),
    (MOODS, {"within": {"time": TIMES}}),
    (MOODS, {"within": {"time": 3}, "subject": "id"}),
    (
        "cbind(mood_post, mood_pre, mood_followup)",
        {"within": {"time": ["post", "pre", "followup"]}, "levels": {"time": TIMES}},
    ),
    ("mood", {"columns": "{outcome}_{time}"}),
    ("score", {"columns": "mood_{time}", "within": "time", "subject": "id"}),
]
SCHEMES = [None, "parametric", "wild", "nonparametric", "permutation"]


@given(st.integers(0, 99), st.sampled_from(SPELLINGS), st.sampled_from(SCHEMES), st.booleans())
def test_one_outcome(seed, spelling, scheme, gaps):
    data, (left, options) = study(seed, 40), spelling
    shared, right = OPTIONS | {"resampling": scheme}, "arm * time"
    if gaps:
        data.loc[:3, "mood_followup"] = np.nan
        shared, right = shared | {"missing": "ml", "covariates": "age"}, "arm * time + age"
    wide, _ = warned(RM, f"{left} ~ {right}", data, **options | shared)
    long, _ = warned(RM, f"mood ~ {right}", reshaped(data), "id", within="time", **shared)
    assert_same(wide, long)


@given(st.permutations(list(study())))
def test_several_outcomes_in_any_order_of_columns(order):
    formula = "cbind(log(mood), sleep - mood) ~ time * arm"
    options = {"columns": "{outcome}_{time}", "levels": {"time": TIMES}} | OPTIONS
    long = MANOVA(formula, reshaped(study()), "id", within="time", **OPTIONS)
    assert_same(MANOVA(formula, study()[order], **options), long)


@pytest.mark.parametrize("formula", ["phase * hour", "hour * phase"])
def test_two_within_factors(formula):
    data = datasets.load("obrien_kaiser")
    long = data.melt("id", CELLS, value_name="score")
    long[["phase", "hour"]] = long["variable"].str.split(".", expand=True)
    levels = {"phase": ["pre", "post", "fup"]}
    expected = RM(
        f"score ~ {formula}", long, "id", within=["phase", "hour"], levels=levels, **OPTIONS
    )
    for fit in (
        RM(f"score ~ {formula}", data, columns="{phase}.{hour}", **OPTIONS),
        RM(
            f"score ~ {formula}",
            data.rename(columns=lambda c: c.replace(".", ""))[[c.replace(".", "") for c in CELLS]],
            columns="{phase}{hour}",
            **OPTIONS,
        ),
        RM(f"cbind({', '.join(CELLS)}) ~ {formula}", data, within=levels | {"hour": 5}, **OPTIONS),
    ):
        pd.testing.assert_frame_equal(fit.table, expected.table, rtol=1e-9)
        np.testing.assert_allclose(fit.means(["phase", "hour"])["mean"], data[CELLS].mean())


def test_one_factor_in_rows_and_one_across_columns():
    rows = reshaped(study())
    long = rows.melt(["id", "arm", "time"], ["mood", "sleep"], "scale")
    options = {"subject": "id", "within": ["time", "scale"]} | OPTIONS
    fit = RM("cbind(mood, sleep) ~ arm * scale * time", rows, **options)
    assert_same(fit, RM("value ~ arm * scale * time", long, **options))


def test_the_summary_shows_which_column_became_which_cell():
    fit = MANOVA("cbind(sleep, mood) ~ time", study(), columns="{outcome}_{time}", **OPTIONS)
    lines = [line.split() for line in repr(fit.summary()).splitlines()]
    for time in TIMES:
        assert [f"mood_{time}", time, "mood"] in lines and [f"sleep_{time}", time, "sleep"] in lines


def test_a_baseline_that_fits_the_pattern_is_a_covariate_and_no_level():
    options = {"columns": "{outcome}_{time}", "covariates": "mood_pre"} | OPTIONS
    fit = RM("mood ~ arm * time + mood_pre", study(), **options)
    assert fit.means("time")["time"].tolist() == TIMES[1:]


@pytest.mark.parametrize(
    ("within", "message"),
    [
        ({"phase": ["post", "pre", "fup"], "hour": 5}, "'pre.1' stands where phase=post"),
        ({"hour": 5, "phase": ["pre", "post", "fup"]}, "'pre.2' stands where hour=1"),
        ({"hour": list("vwxyz"), "phase": 3}, "another pattern"),
        ({"phase": 3, "hour": 4}, "12 cells"),
        (["phase", "hour"], "Give each factor its levels"),
    ],
)
def test_names_that_contradict_their_positions(within, message):
    with pytest.raises(DataError, match=message):
        RM(SCORES, datasets.load("obrien_kaiser"), within=within)


def test_swapped_factors_of_equal_size():
    data = study().iloc[:, :4].set_axis(["d1_h1", "d1_h2", "d2_h1", "d2_h2"], axis=1)
    formula = f"cbind({', '.join(data)}) ~ day * hour"
    assert "another pattern" in refusal(RM, formula, data, within={"hour": 2, "day": 2})
    fit = RM(formula, data, within={"day": 2, "hour": 2}, **OPTIONS)
    np.testing.assert_allclose(fit.means(["day", "hour"])["mean"], data.mean())


@pytest.mark.parametrize("typed", ["Time", "tiem", "times"])
def test_a_mistyped_within_column_makes_no_wide_data(typed):
    formula = f"cbind(mood, sleep) ~ arm * {typed}"
    assert "Did you mean 'time'" in refusal(MANOVA, formula, reshaped(study()), "id", within=typed)


@pytest.mark.parametrize("pattern", ["{outcome}_{time}", "mood_{time}"])
@pytest.mark.parametrize("name", ["Mood_post", "mood post", "mood.post", "moodPost", "modo_post"])
def test_a_column_that_nearly_fits_is_named(name, pattern):
    data = study().rename(columns={"mood_post": name})
    assert f"{name!r} nearly fits" in refusal(RM, "mood ~ time", data, columns=pattern)


def test_a_column_that_one_outcome_lacks():
    data = study().drop(columns="sleep_post")
    message = refusal(MANOVA, "cbind(mood, sleep) ~ time", data, columns="{outcome}_{time}")
    assert "lack 'sleep_post'" in message


def test_a_computed_column_that_fits():
    data, options = study().assign(mood_total=lambda d: d["age"]), {"columns": "mood_{time}"}
    _, message = warned(RM, "mood ~ time", data, **options | OPTIONS)
    fit = RM("mood ~ time", data, **options | OPTIONS | argument(message, "within"))
    assert fit.means("time")["time"].tolist() == TIMES


ATTEMPTS = [
    (RM, f"{MOODS} ~ arm", {"within": [f"mood_{time}" for time in TIMES]}),
    (RM, "y ~ arm * time", {"subject": "id", "within": [f"mood_{time}" for time in TIMES]}),
    (RM, f"{MOODS} ~ arm", {}),
    (RM, f"{MOODS} ~ arm", {"subject": "id", "within": "time"}),
    (RM, f"{MOODS} ~ arm", {"within": {"time": TIMES}}),
    (RM, f"{MOODS} ~ arm * time", {"subject": "id"}),
    (MANOVA, f"{MOODS} ~ arm * time", {}),
    (RM, "mood ~ arm * time", {"subject": "id", "within": "time"}),
    (RM, "mood ~ arm", {"columns": "{outcome}_{time}"}),
    (MANOVA, f"{MOODS} ~ 1", {}),
]


@pytest.mark.parametrize(("function", "formula", "options"), ATTEMPTS)
def test_a_natural_attempt_gets_the_call_that_works(function, formula, options):
    fit = follow(refusal(function, formula, study(), **options), study())
    right = "arm * time" if "arm" in formula else "time"
    assert_same(fit, RM(f"mood ~ {right}", reshaped(study()), "id", within="time", **OPTIONS))


@pytest.mark.parametrize(("subject", "named"), [("id", [1, None]), (None, [None, 0])])
def test_dropped_says_who_in_which_group_lacked_what(subject, named):
    trial = datasets.load("beat_the_blues")
    fit, message = warned(
        RM, "bdi ~ treatment * time", trial, subject, columns="bdi_{time}", **OPTIONS
    )
    assert list(fit.dropped) == ["subject", "row", "reason", "group", "missing"]
    assert fit.dropped.iloc[0].tolist() == [
        *named,
        "missing bdi_5m, bdi_8m",
        "treatment=TAU",
        "bdi_5m, bdi_8m",
    ]
    assert len(fit.dropped) == 48
    assert 'keep the 48 subjects with some of the measurements, pass missing="mmrm"' in message


def test_polars_columns_are_converted_only_if_used(monkeypatch):
    class Mine(pl.DataFrame):
        pass

    frame = pl.DataFrame(study().drop(columns="id").to_dict("list"))
    data = Mine(frame.with_columns(huge=pl.lit(2**100, pl.Int128), note=pl.lit("text")))
    converted, to_list = [], pl.Series.to_list
    monkeypatch.setattr(pl.Series, "to_list", lambda s: converted.append(s.name) or to_list(s))
    options = {"columns": "{outcome}_{time}"} | OPTIONS
    assert_same(
        RM("mood ~ arm * time", data, **options), RM("mood ~ arm * time", study(), **options)
    )
    assert converted == ["arm"]


def test_polars_ids_of_128_bits():
    long = reshaped(study()).astype({"time": str})
    data = pl.DataFrame(long.to_dict("list")).with_columns(pl.col("id").cast(pl.Int128) + 2**62)
    options = {"within": "time", "levels": {"time": TIMES}} | OPTIONS
    assert_same(RM("mood ~ time", data, "id", **options), RM("mood ~ time", long, "id", **options))


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ("bdi_2m bdi_3m", "bdi"),
        ("pre_bdi post_bdi", "bdi"),
        ("bdi_week1 bdi_week2", "bdi"),
        ("day1_pain day2_pain", "pain"),
        ("y1 y2", "y"),
        ("Week1 Week2", None),
        ("t_1 t_2", None),
        ("first_visit last_visit", None),
        ("pre post", None),
    ],
)
def test_the_outcome_is_named_after_the_score_and_not_the_time(columns, name):
    names = columns.split()
    data = study().rename(columns=dict(zip(["mood_pre", "mood_post"], names)))
    fit = RM(f"cbind({', '.join(names)}) ~ arm * when", data, within="when", **OPTIONS)
    assert set(fit.means()["outcome"]) == {name or "value"}
    text = " ".join(str(fit.report()).split())
    assert f"The outcome was {name}." in text if name else "The outcome was" not in text
