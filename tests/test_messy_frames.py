"""Frames as people have them give the result of the clean frame, in follow-ups too."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from manova_rm import MANOVA, DataError, ManovaWarning

from .advice import warned
from .frames import OPTIONS, fit_long, fit_rm, fit_wide, long_frame, wide_frame

FITS = {
    "wide": lambda data: fit_wide(data, resampling="wild"),
    "rm": fit_rm,
    "long": lambda data: fit_long(data, outcome="time", resampling="nonparametric"),
}


def assert_same_numbers(fit, clean):
    np.testing.assert_allclose(fit.table, clean.table, 1e-9)
    for numbers in (
        lambda f: f.descriptive[["n", "mean", "sd"]],
        lambda f: f.posthoc("group").table[["estimate", "lower", "p_adjusted"]],
        lambda f: f.by_outcome("group"),
    ):
        np.testing.assert_allclose(numbers(fit), numbers(clean), 1e-9)


def arrow_dictionary(data):
    values = pa.array(data["group"].tolist()).dictionary_encode()
    return data.assign(group=pd.Series(values, dtype=pd.ArrowDtype(values.type)))


DAY = pd.Timestamp("2024-01-01")
SPOILED = {
    "categorical": lambda d: d.astype("category"),
    "ordered": lambda d: d.assign(group=pd.Categorical(d["group"], ordered=True)),
    "unused levels": lambda d: d.assign(
        group=pd.Categorical(d["group"], ["none", "control", "x", "treated"])
    ),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": arrow_dictionary,
    "string": lambda d: d.astype({"group": "string", "id": "string", "time": "string"}),
    "object": lambda d: d.astype(object),
    "tuples": lambda d: d.assign(group=[(1, 2) if g == "control" else g for g in d["group"]]),
    "boolean": lambda d: d.assign(group=d["group"] == "treated"),
    "nullable boolean": lambda d: d.assign(group=(d["group"] == "treated").astype("boolean")),
    "timestamps": lambda d: d.assign(time=DAY + pd.to_timedelta(d["time"], "D")),
    "dates": lambda d: d.assign(time=(DAY + pd.to_timedelta(d["time"], "D")).dt.date),
    "durations": lambda d: d.assign(time=pd.to_timedelta(d["time"], "h")),
    "bins": lambda d: d.assign(time=pd.cut(d["time"], 3)),
    "float32": lambda d: d.astype({"y": "float32", "time": "float32", "id": "float32"}),
    "sparse": lambda d: d.astype({"y": pd.SparseDtype(float), "time": pd.SparseDtype(int)}),
    "mixed numbers and text": lambda d: d.assign(
        time=[str(t) if i % 2 else t for i, t in enumerate(d["time"])]
    ),
    "duplicated index": lambda d: d.set_axis([0] * len(d)),
    "multi-level index": lambda d: d.set_axis(pd.MultiIndex.from_product([range(6), range(6)])),
    "subject in the index": lambda d: d.set_index("id"),
    "everything in the index": lambda d: d.set_index(["id", "group", "time"]),
    "in the index and a column": lambda d: d.set_index("id", drop=False),
    "polars": lambda d: pl.DataFrame(d.to_dict("list")),
    "polars enum": lambda d: pl.DataFrame(d.to_dict("list")).cast(
        {"group": pl.Enum(["control", "treated"])}
    ),
    "polars categorical": lambda d: (
        pl.DataFrame(d.to_dict("list")).cast({"group": pl.Categorical}).lazy()
    ),
    "arrow table": lambda d: pa.table(d.to_dict("list")),
    "dict of lists": lambda d: d.to_dict("list"),
    "dict of arrays": lambda d: {name: d[name].to_numpy() for name in d},
    "shuffled": lambda d: d.sample(frac=1, random_state=1),
    "empty rows": lambda d: d.reindex([-1, *range(20), -2, *range(20, 36), -3]),
    "blank rows": lambda d: pd.concat([d, pd.DataFrame(" ", [99], d.columns)]),
    "unrelated gaps": lambda d: d.assign(note=[None] * 35 + ["x"], other=np.nan, lists=[[1]] * 36),
    "unrelated duplicated columns": lambda d: pd.concat([d, d[["z", "z"]].add_prefix("x")], axis=1),
    "spaces around names": lambda d: d.rename(columns=" {} ".format),
    "spaces around levels": lambda d: d.assign(group=d["group"] + np.tile(["", " ", "\xa0"], 12)),
}


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("spoil", SPOILED)
def test_same_result(spoil, kind):
    data = SPOILED[spoil](long_frame())
    fit = FITS[kind](data)
    assert_same_numbers(fit, FITS[kind](long_frame()))
    assert fit.dropped.empty
    assert fit.design.hypothesis("group").index.is_unique
    assert "group" in repr(fit.summary())
    if isinstance(data, pd.DataFrame):
        pd.testing.assert_frame_equal(data, SPOILED[spoil](long_frame()))


@pytest.mark.parametrize("typed", ["\xe9", "e\u0301"])
@pytest.mark.parametrize("stored", ["\xe9", "e\u0301"])
def test_both_spellings_of_an_accent_are_one(typed, stored):
    data, clean = long_frame(), fit_rm(long_frame())
    data["group"] = data["group"] + np.tile(["\xe9", "e\u0301"], 18)
    data = data.rename(columns={"time": f"dur{stored}e"})
    fit = fit_rm(data, f"y ~ group * dur{typed}e", within=f"dur{typed}e")
    assert_same_numbers(fit, clean)
    np.testing.assert_allclose(fit.by_outcome(f"dur{typed}e"), clean.by_outcome("time"))
    np.testing.assert_allclose(
        fit.test(f"control{typed} = treated{typed}"), clean.test("control = treated")
    )
    pairs = fit.posthoc("group", "dunnett", control=f"treated{typed}")
    assert pairs.table["contrast"].tolist() == ["control\xe9 - treated\xe9"]


def test_outcomes_in_an_unnamed_index_level():
    wide = long_frame().groupby(["id", "group"])[["y", "z"]].mean()
    data = wide.stack().to_frame("value").sample(frac=1, random_state=0)
    with pytest.raises(DataError, match="outcome='level_2'"):
        fit_long(data, "value ~ group")
    fit = fit_long(data, "value ~ group", outcome="level_2")
    np.testing.assert_allclose(fit.table["WTS"], fit_wide(wide, "y + z ~ group").table["WTS"])


def test_long_arrow_ids_beside_a_null():
    data = long_frame()
    ids = pa.array([None, *(2**60 + data["id"][1:]).tolist()], pa.int64())
    table = pa.Table.from_pandas(data.drop(columns="id")).append_column("id", ids)
    with pytest.warns(ManovaWarning, match="Dropped"):
        assert_same_numbers(fit_rm(table, aggregate="mean"), fit_rm(data[3:]))


def test_integer_column_names():
    data = long_frame().set_axis(range(5), axis=1)
    fit = MANOVA("`3` ~ `1` * Q('2')", data, 0, within=2, **OPTIONS)
    clean = fit_long(long_frame(), "y ~ group * time", within="time")
    np.testing.assert_allclose(fit.table, clean.table)
    assert fit.posthoc(2, by=1).table["contrast"][0] == "12 - 6"


def test_level_order():
    data = wide_frame()
    assert fit_wide(data.astype({"time": str})).design.cells["time"][:3].tolist() == [
        "6",
        "12",
        "18",
    ]
    data["group"] = pd.Categorical(data["group"], ["treated", "control"])
    for table in (data, pa.Table.from_pandas(data)):
        assert fit_wide(table).posthoc("group").table["contrast"][0] == "control - treated"


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize(("mark", "message"), [(".", "read as numbers"), (",", "decimal comma")])
def test_numbers_stored_as_text(kind, mark, message):
    data = long_frame()
    for name in ("y", "z"):
        data[name] = [f" {value}".replace(".", mark) for value in data[name]]
    with pytest.warns(ManovaWarning, match=message) as caught:
        fit = FITS[kind](data)
    assert len(caught) == 1
    assert_same_numbers(fit, FITS[kind](long_frame()))


GAPS = {
    "value": lambda d: d.assign(y=d["y"].mask(d.index == 13)),
    "nullable value": lambda d: d.assign(y=d["y"].mask(d.index == 13).astype("Float64")),
    "level": lambda d: d.assign(time=d["time"].mask(d.index == 13)),
    "group": lambda d: d.assign(group=d["group"].mask(d["id"] == 5)),
    "row": lambda d: d.drop(index=13),
}


@pytest.mark.parametrize("fit", [fit_rm, lambda d, **o: fit_long(d, outcome="time", **o)])
@pytest.mark.parametrize("gap", GAPS)
def test_an_incomplete_subject_is_dropped_and_named(gap, fit):
    data = GAPS[gap](long_frame())
    with pytest.warns(ManovaWarning, match="Dropped") as caught:
        result = fit(data)
    assert "subject 5" in str(caught[0].message)
    assert caught[0].filename.endswith("frames.py")
    assert result.dropped["subject"].tolist() == [5]
    assert_same_numbers(result, fit(long_frame().query("id != 5")))
    with pytest.raises(DataError, match='subject 5.*missing="drop"'):
        fit(data, missing="raise")


def test_an_absent_row_when_order_tells_outcomes_apart():
    fit, text = warned(fit_long, long_frame().drop(index=13))
    assert "subject 5 (only 2 of 3 rows)" in text
    assert_same_numbers(fit, fit_long(long_frame().query("id != 5"), outcome="time"))


def test_incomplete_rows_of_wide_data():
    data = wide_frame().rename(index="r{}".format)
    data.loc["r3", "z"] = data.loc["r8", "group"] = None
    with pytest.warns(ManovaWarning, match=r"row r3 \(missing z\), row r8 \(missing group\)"):
        fit = fit_wide(data)
    assert fit.dropped["row"].tolist() == ["r3", "r8"]
    assert_same_numbers(fit, fit_wide(data.dropna()))


@pytest.mark.parametrize("first_treated", [5, 7])
def test_ids_that_restart_in_each_group(first_treated):
    clean = long_frame()
    clean["group"] = np.where(clean["id"] < first_treated, "control", "treated")
    data = clean.assign(id=clean["id"] - (first_treated - 1) * (clean["group"] == "treated"))
    with pytest.warns(ManovaWarning, match="taken as separate subjects"):
        assert_same_numbers(fit_rm(data, resampling="wild"), fit_rm(clean, resampling="wild"))


def test_ids_that_restart_in_each_cell_of_two_factors():
    clean = long_frame().assign(sex=lambda d: d["id"] % 2)
    data = clean.assign(id=(clean["id"] - 1) % 6 // 2)
    with pytest.warns(ManovaWarning) as caught:
        fit = fit_rm(data, "y ~ group * sex * time")
    assert "separate subjects" in str(caught[0].message)
    assert_same_numbers(fit, fit_rm(clean, "y ~ group * sex * time"))


@pytest.mark.parametrize("how", ["mean", "median"])
def test_trials_are_aggregated_on_request(how):
    trials = pd.concat(
        [long_frame().assign(y=lambda d, k=k: d["y"] + d["z"] * k**2) for k in range(3)]
    )
    trials = trials.iloc[5:]
    clean = trials.groupby(["id", "group", "time"], as_index=False).agg(how)
    fit = fit_rm(trials, aggregate=how)
    assert_same_numbers(fit, fit_rm(clean))
    assert how in repr(fit)
    by_subject = trials.groupby(["id", "group"], as_index=False).agg(how)
    assert_same_numbers(fit_long(trials, aggregate=how), fit_wide(by_subject, "y ~ group"))
