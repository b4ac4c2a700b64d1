"""What the reader records of an outcome: its name, its transform and its ordered categories."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from manova_rm import MANOVA, RM
from manova_rm._data.roles import Roles
from manova_rm._diagnostics.checked import checked_sample

from .advice import refusal, warned
from .frames import OPTIONS, long_frame, wide_frame

GRADES = ["poor", "fair", "good"]
CODES = [2, 0, 1, 1, 0, 2, 2, 2]


def wide_scores():
    return wide_frame().rename(columns={"y": "rt_1", "z": "rt_2"}).drop(columns="time")


@pytest.mark.parametrize("function", [RM, MANOVA])
def test_the_name_of_the_outcome_of_wide_data(function):
    fit = function(
        "cbind(rt_1, rt_2) ~ time", wide_scores(), within="time", outcome="RT", **OPTIONS
    )
    assert fit.means()["outcome"].tolist() == ["RT", "RT"]
    np.testing.assert_allclose(fit.means()["mean"], wide_scores()[["rt_1", "rt_2"]].mean())


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("log(y)", {"log(y)": ("log", "y")}),
        ("cbind(a = log10(`y`), z)", {"a": ("log10", "y")}),
        ("I(log2((y + 1) / z))", {"I(log2((y + 1) / z))": ("log2", "(y + 1) / z")}),
        ("cbind(log(y) - log(z), -log(y), I(y))", {}),
        ("sqrt(log1p(y))", {"sqrt(log1p(y))": ("sqrt", "log1p(y)")}),
    ],
)
def test_transforms(left, expected):
    assert checked_sample(f"{left} ~ group", wide_frame(), Roles.of()).layout.transforms == expected


@pytest.mark.parametrize(
    ("left", "options", "expected"),
    [
        ("log(rt)", {"columns": "rt_{time}"}, {"log(rt)": ("log", "rt")}),
        ("cbind(log(rt_1), log(rt_2))", {}, {"value": ("log", "rt")}),
        ("cbind(log(rt_1), log(rt_2))", {"outcome": "RT"}, {"log(RT)": ("log", "RT")}),
        ("cbind(log(rt_1), log2(rt_2))", {}, {}),
    ],
)
def test_transforms_of_wide_data(left, options, expected):
    sample = checked_sample(f"{left} ~ time", wide_scores(), Roles.of(within="time", **options))
    assert sample.layout.transforms == expected


def rated(ordered=True):
    grades = pd.Categorical.from_codes(CODES, GRADES, ordered=ordered)
    return pd.DataFrame({"g": list("aaaabbbb"), "y": grades, "z": grades[::-1]})


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data,
        pa.table,
        lambda data: pa.table(data).to_pandas(types_mapper=pd.ArrowDtype),
        lambda data: pl.DataFrame(data.to_dict("list"), schema_overrides={"y": pl.Enum(GRADES)}),
    ],
)
def test_ordered_categories_are_read_as_their_codes(convert):
    sample = checked_sample("y ~ g", convert(rated()), Roles.of(ranks=True))
    assert sample.values.ravel().tolist() == CODES
    assert sample.layout.categories == {"y": tuple(GRADES)}
    assert "by their ranks, pass ranks=True" in refusal(MANOVA, "y ~ g", convert(rated()))


def test_wide_columns_need_the_same_categories():
    data, roles = rated(), Roles.of(within="time", ranks=True)
    data.loc[0, "z"] = None
    sample = warned(checked_sample, "cbind(y, z) ~ time", data, roles)[0]
    assert sample.values[:, 0].tolist() == [CODES[1:], CODES[::-1][1:]]
    assert sample.layout.categories == {"value": tuple(GRADES)}
    for other in (data["z"].cat.reorder_categories(GRADES[::-1]), CODES):
        message = refusal(checked_sample, "cbind(y, z) ~ time", data.assign(z=other), roles)
        assert "'y' and 'z' hold one outcome, but not the same ordered categories" in message


@pytest.mark.parametrize("kind", ["category", object])
def test_unordered_text_gets_the_way_to_order_it(kind):
    data = rated(ordered=False).astype({"y": kind})
    message = refusal(checked_sample, "y ~ g", data, Roles.of(ranks=True))
    code = message[message.index("data['y'] =") : -1]
    exec(code.replace("[the categories from lowest to highest]", str(GRADES)))
    assert checked_sample("y ~ g", data, Roles.of(ranks=True)).values.ravel().tolist() == CODES


def test_nothing_is_computed_from_categories():
    for left, options in (
        ("cbind(y - z, z)", {}),
        ("cbind(y, z)", {"baseline": "y", "change": True}),
    ):
        roles = Roles.of(within="time", ranks=True, **options)
        assert "needs numbers" in refusal(checked_sample, f"{left} ~ time", rated(), roles)


def test_ranks_mind_codes_for_missing_values_but_no_outliers():
    def message(value, ranks):
        data = long_frame().drop(columns="id")
        data.loc[3, "y"] = value
        return warned(checked_sample, "y ~ group", data, Roles.of(ranks=ranks))[1]

    assert "so far out" in message(123456, ranks=False)
    assert not message(123456, ranks=True)
    assert "code for missing values" in message(999, ranks=True)
