"""A refusal names a way out, and taking it gives the fit that was meant."""

import io

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, RM

from .advice import argument, follow, mended, refusal, warned
from .frames import OPTIONS, fit_rm, fit_wide, long_frame, wide_frame


def assert_same(fit, expected):
    np.testing.assert_allclose(fit.table, expected.table, 1e-9)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_ratings_whose_end_points_have_labels():
    data = wide_frame().assign(y=np.arange(36) % 5 + 1.0)
    labelled = data["y"].astype(object).replace({1.0: "Disagree", 5.0: "Agree"}).astype("category")
    message = refusal(fit_wide, data.assign(y=labelled))
    assert "convert_categoricals=False" in message and "NaN" not in message


def test_a_stata_file_with_labelled_end_points():
    data, file = wide_frame().assign(y=np.arange(36) % 5 + 1), io.BytesIO()
    data.to_stata(file, value_labels={"y": {1: "Disagree", 5: "Agree"}}, write_index=False)
    message = refusal(fit_wide, pd.read_stata(io.BytesIO(file.getvalue())))
    again = pd.read_stata(io.BytesIO(file.getvalue()), **argument(message, "convert_categoricals"))
    assert_same(fit_wide(again), fit_wide(data))


@pytest.mark.parametrize("function", [MANOVA, RM])
@pytest.mark.parametrize(
    "right",
    [
        "group * time + Error(id)",
        "group * time + Error(id/time)",
        "group * time + (1 | id)",
        "(1|id) + group * time",
        "group * time + (1 + time || id)",
        "group * time + (1 | group/id)",
    ],
)
def test_subjects_inside_the_formula(function, right):
    message = refusal(function, f"y ~ {right}", long_frame())
    assert 'RM("y ~ group * time", data, subject="id", within="time")' in message
    assert_same(follow(message, long_frame()), fit_rm(long_frame()))


def test_a_random_effect_with_trials():
    trials = pd.concat([long_frame(), long_frame().assign(y=lambda d: d["z"])])
    fit = follow(refusal(MANOVA, "y ~ group * time + (1 | id)", trials), trials)
    assert_same(fit, fit_rm(trials, aggregate="mean"))


@pytest.mark.parametrize("block", ["block", "field"])
@pytest.mark.parametrize("right", ["colour + {}", "{} + colour", "colour * {}"])
def test_one_plot_in_each_cell(block, right):
    data = long_frame().rename(columns={"id": block, "time": "colour"})
    fit = follow(refusal(MANOVA, f"y ~ {right.format(block)}", data), data)
    scores = long_frame()["y"].to_numpy().reshape(12, 3)
    errors = scores - scores.mean(axis=0) - scores.mean(axis=1, keepdims=True) + scores.mean()
    blocked = 12 * scores.mean(axis=0).var(ddof=1) / ((errors**2).sum() / 22)
    # Blocks whose variance is estimated as 0 count as error.
    pooled = 12 * scores.mean(axis=0).var(ddof=1) / scores.var(axis=0, ddof=1).mean()
    assert fit.anova_table.loc["colour", "F"] in (pytest.approx(blocked), pytest.approx(pooled))


@pytest.mark.parametrize("blank", [None, ""])
@pytest.mark.parametrize("merged", [["id"], ["id", "group"]])
def test_merged_cells(merged, blank):
    data = long_frame().astype({"id": object})
    data.loc[data["id"].duplicated(), merged] = blank
    message = refusal(fit_rm, data)
    assert "blank in rows 1, 2, 4, 5" in message
    assert_same(fit_rm(warned(mended, message, data)[0]), fit_rm(long_frame()))


@pytest.mark.parametrize(
    "lines", [["Your arm,When,How happy?,How tired?", '"{""Id"":1}",{2},{3},{4}'], [",h,kg,cm"]]
)
def test_descriptions_under_the_header(lines):
    header, *body = wide_frame().to_csv(index=False).splitlines()
    text = "\n".join([header, *lines, *body])
    message = refusal(fit_wide, read(text))
    assert_same(fit_wide(read(text, **argument(message, "skiprows"))), fit_wide(wide_frame()))


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_descriptions_beside_the_gaps_of_nullable_columns(backend):
    header, *body = wide_frame().to_csv(index=False).splitlines()
    data = read("\n".join([header, ",h,kg,cm", *body]), dtype_backend=backend)
    assert argument(refusal(fit_wide, data), "skiprows") == {"skiprows": [1]}


@pytest.mark.parametrize("cell", [pd.NA, pd.NaT, np.nan, np.arange(2)], ids=repr)
def test_an_unused_column_does_not_hide_text_in_an_outcome(cell):
    data = wide_frame().astype({"y": object})
    data.loc[3, "y"] = "absent"
    expected = refusal(fit_wide, data)
    data.insert(0, "unused", pd.Series([cell] * len(data), dtype=object))
    assert refusal(fit_wide, data) == expected


def test_text_in_the_first_subjects_row_is_no_description():
    data = wide_frame().drop(columns="time").astype(object)
    data.loc[0, ["y", "z"]] = "absent"
    assert "skiprows" not in refusal(fit_wide, data, "y ~ group")


@pytest.mark.parametrize("title", ["My study\n", "My study,,,\n,,,\n"])
@pytest.mark.parametrize("names", [("y", "group"), ("Mood (0-25)", "Study arm")])
def test_a_title_above_the_header(title, names):
    data = wide_frame().rename(columns=dict(zip(("y", "group"), names)))
    text, formula = title + data.to_csv(index=False), "`{}` ~ `{}`".format(*names)
    message = refusal(fit_wide, read(text), formula)
    assert_same(
        fit_wide(read(text, **argument(message, "header")), formula), fit_wide(data, formula)
    )


@pytest.mark.parametrize("option", ["subject", "within"])
def test_a_column_in_place_of_its_name(option):
    data, names = long_frame(), {"subject": "id", "within": "time"}
    message = refusal(RM, "y ~ time", data, **names | {option: data[names[option]]})
    assert argument(message, option) == {option: names[option]}


def test_within_without_subject():
    message = refusal(RM, "y ~ group * time", long_frame(), within="time")
    assert_same(follow(message, long_frame()), fit_rm(long_frame()))


@pytest.mark.parametrize(
    "typo", ["treated.", "traeted", "treate", "ｔｒｅａｔｅｄ", "<b>treated</b>&nbsp;"]
)
def test_one_mistyped_level(typo):
    data = wide_frame()
    data.loc[30, "group"] = typo
    message = refusal(fit_wide, data, "y ~ group")
    assert_same(fit_wide(mended(message, data)), fit_wide(wide_frame()))


def test_a_stray_within_level_is_named_with_its_row():
    data = long_frame()
    data.loc[4, "time"] = 21
    assert "'21' of 'time' occurs only in row 4" in refusal(fit_rm, data)


def test_digits_typed_on_an_east_asian_keyboard():
    data = wide_frame().astype({"y": object})
    data.loc[0, "y"] = "２０．５"
    fit, message = warned(fit_wide, data)
    data.loc[0, "y"] = 20.5
    assert "read as numbers" in message
    assert_same(fit, fit_wide(data))


def test_a_typo_that_occurs_twice_makes_a_level_but_not_silently():
    data = wide_frame()
    data.loc[[30, 31], "group"] = "treated."
    assert "'treated', 'treated.'" in warned(fit_wide, data, "y ~ group")[1]


@pytest.mark.parametrize("levels", [["None", "Some"], ["None", "Some", "Much"]])
def test_a_level_that_read_csv_took_for_missing(levels):
    data = wide_frame().assign(group=np.repeat(levels, 36 // len(levels)))
    text = data.to_csv(index=False)
    if len(levels) == 2:
        message = refusal(MANOVA, "y ~ group", read(text))
    else:
        message = warned(MANOVA, "y ~ group", read(text), **OPTIONS)[1]
    options = argument(message, "keep_default_na") | argument(message, "na_values")
    assert_same(fit_wide(read(text, **options)), fit_wide(data))
