"""Bad data get a message that names the column, the subjects or rows, and the way out."""

import io

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, RM, DataError, FormulaError, ManovaError, ManovaWarning, datasets

from .frames import fit_long, fit_rm, fit_wide, long_frame
from .references import load


def put(data, column, value, rows=(4,)):
    data = data.astype({column: object})
    data.loc[list(rows), column] = value
    return data


def reread(data, text=lambda csv: csv, **options):
    return pd.read_csv(io.StringIO(text(data.to_csv(index=False, **options))))


def twice(data):
    return pd.concat([data.assign(hand="left"), data.assign(hand="right")], ignore_index=True)


REFUSED = {
    "undeclared within factor": (
        lambda d: fit_long(d, "y ~ group * time"),
        r"'time' varies within subjects of 'id'.*within=\['time'\].*unique ids",
    ),
    "second within factor undeclared": (
        lambda d: fit_rm(twice(d), "y ~ group * hand * time"),
        r"'hand' varies.*within=\['time', 'hand'\]",
    ),
    "constant within factor": (
        lambda d: fit_rm(d, within=["group", "time"]),
        "'group' does not vary.*out of within=",
    ),
    "miscoded row": (
        lambda d: fit_rm(put(d, "group", "treated")),
        "Subject 2 .*group=treated in row 4.*Correct",
    ),
    "subject as factor": (
        lambda d: fit_rm(d, "y ~ id * time"),
        "subject column 'id' cannot also be a factor",
    ),
    "repeated row": (
        lambda d: fit_rm(pd.concat([d, d[4:5]], ignore_index=True)),
        r"Subject 2 has 2 rows for time=12 \(rows 4 and 36\).*aggregate=",
    ),
    "forgotten factor": (lambda d: fit_rm(twice(d)), "They differ in 'hand'"),
    "forgotten within": (lambda d: fit_long(d, "cbind(y, z) ~ group"), "They differ in 'time'"),
    "outcomes out of order": (
        lambda d: fit_long(d.sample(frac=1, random_state=0)),
        "different orders.*outcome='time'",
    ),
    "one subject out of order": (
        lambda d: fit_long(d.iloc[[1, 0, *range(2, 36)]]),
        "different orders.*subjects 1 and 2",
    ),
    "groups with other outcomes": (
        lambda d: fit_long(d[d["time"] != np.where(d["id"] <= 6, 6, 18)]),
        "different orders.*outcome='time'",
    ),
    "extra row": (lambda d: fit_long(pd.concat([d, d[4:5]])), "Subject 2 has 4 rows"),
    "empty cell": (
        lambda d: fit_wide(d.query("time != 6 or id > 6")),
        "empty: group=control, time=6. Merge",
    ),
    "nested as crossed": (
        lambda d: fit_wide(d, "y ~ group * factor(id)"),
        "nested: write group/id",
    ),
    "lone subject": (
        lambda d: fit_rm(d.query("id <= 7")),
        r"only one subject.*group=treated \(subject 7\)",
    ),
    "one level": (lambda d: fit_wide(d.query("id <= 6")), "'group' has only one level, 'control'"),
    "covariate": (
        lambda d: fit_wide(d, "y ~ group + z"),
        "'z' looks continuous.*covariates=",
    ),
    "infinite": (lambda d: fit_wide(put(d, "y", np.inf)), "'y' is infinite in row 4"),
    "censored": (
        lambda d: fit_wide(put(d, "y", "<0.5")),
        "'y' holds the text '<0.5' in row 4.*NaN",
    ),
    "not detected": (lambda d: fit_rm(put(d, "y", "n.d.", [2, 9])), "'n.d.' in rows 2 and 9"),
    "ambiguous comma": (
        lambda d: fit_wide(put(d, "y", "1,234")),
        "'1,234' in row 4.*ambiguous.*thousands=",
    ),
    "comma beside points": (lambda d: fit_wide(put(d.astype(str), "y", "1,5")), "ambiguous"),
    "date outcome": (lambda d: fit_wide(d.assign(y=pd.Timestamp(0))), "'y' holds dates"),
    "transform": (
        lambda d: fit_wide(put(d, "y", 0), "log(y) ~ group"),
        r"'log\(y\)' is not finite in row 4.*log1p",
    ),
    "hidden division by zero": (
        lambda d: fit_wide(put(d, "y", 0), "I(1 / (z / y)) ~ group"),
        "not finite in row 4",
    ),
    "constant": (
        lambda d: fit_wide(d.assign(z=0.1)),
        "'z' is constant within every cell.*Leave out",
    ),
    "constant in each group": (lambda d: fit_wide(d.assign(z=d["id"] > 6)), "'z' is constant"),
    "constant difference": (
        lambda d: fit_wide(d.assign(z=d["y"] + 0.1), "I(z - y) ~ group"),
        "constant",
    ),
    "constant over time": (
        lambda d: fit_rm(d.assign(y=d["id"] / 10), "y ~ time"),
        "'time' compares is constant",
    ),
    "unknown column": (
        lambda d: fit_wide(d, "y ~ gruop"),
        "no column 'gruop'. Did you mean 'group'",
    ),
    "unknown within": (lambda d: fit_rm(d, within="Time"), "within: .*Did you mean 'time'"),
    "within not in formula": (lambda d: fit_rm(d, "y ~ group"), "'time', which is not a factor"),
    "within without subject": (lambda d: fit_wide(d, within="time"), "needs subject="),
    "duplicated column": (lambda d: fit_wide(pd.concat([d, d["y"]], axis=1)), "'y' is duplicated"),
    "separator": (lambda d: fit_wide(reread(d, sep=";")), "wrong separator.*sep=';'"),
    "tabs": (lambda d: fit_wide(reread(d, sep="\t")), r"sep='\\t'"),
    "title line": (lambda d: fit_wide(reread(d, "Study,,,,\n".__add__)), "wrong header row"),
    "no header": (lambda d: fit_wide(reread(d, header=False)), "no header row"),
    "cbind in RM": (lambda d: fit_rm(d, "cbind(y, z) ~ time"), "RM takes one outcome.*MANOVA"),
    "no rows": (lambda d: fit_wide(d[:0]), "no rows"),
    "nothing complete": (
        lambda d: fit_wide(d.assign(y=np.nan)),
        "No subject is complete.*missing y",
    ),
    "a path": (lambda d: fit_wide("data.csv"), "read_csv"),
    "ragged dict": (lambda d: fit_wide({"y": [1], "z": [1, 2]}), "do not make a table"),
    "scheme": (lambda d: fit_wide(d, resampling="boot"), "'parametric', 'wild', 'nonparametric'"),
    "permuted MANOVA": (lambda d: fit_wide(d, resampling="Perm"), "Permutation is for RM"),
    "weights": (lambda d: fit_wide(d, weights="x"), "'rademacher', 'normal', 'mammen'"),
    "missing": (lambda d: fit_wide(d, missing="omit"), "'drop', 'mmrm', 'ml', 'raise'"),
    "aggregate": (lambda d: fit_rm(d, aggregate=np.mean), "'mean', 'median'"),
    "alpha": (lambda d: fit_wide(d, alpha=5), "between 0 and 1"),
    "seed": (lambda d: fit_wide(d, seed=-1), "non-negative"),
    "n_jobs": (lambda d: fit_wide(d, n_jobs=0), "n_jobs"),
    "fractional resamples": (lambda d: fit_wide(d, n_resamples=99.5), "whole number"),
    "too few resamples": (lambda d: fit_wide(d, alpha=0.001), "at least 999 resamples"),
    "two names for one option": (lambda d: fit_wide(d, iter=999), "only one"),
    "data set": (lambda d: datasets.load("iris"), "'penguins'"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    call, message = REFUSED[name]
    with pytest.raises((DataError, FormulaError), match=message):
        call(long_frame())


def test_errors_are_value_errors():
    assert issubclass(DataError, ManovaError) and issubclass(FormulaError, ManovaError)
    assert issubclass(ManovaError, ValueError)


def test_shuffled_eeg_rows_which_r_answers_wrongly():
    eeg = load("peer/eeg.csv").sample(frac=1, random_state=1)
    with pytest.raises(DataError, match=r"outcome=\['region', 'feature'\]"):
        MANOVA("resp ~ sex", eeg, "id")
    fit = MANOVA("resp ~ sex", eeg, "id", outcome=["region", "feature"], iter=99, resampling="wild")
    assert fit.table.loc["sex", "WTS"] == pytest.approx(15.38, abs=0.005)


def test_constant_in_one_cell_warns_once():
    data = long_frame()
    data.loc[data["group"] == "control", "z"] = 0.3
    with pytest.warns(ManovaWarning, match="'z' is constant within group=control") as caught:
        fit = fit_wide(data, "z ~ group")
    treated = data.query("group == 'treated'")["z"]
    assert len(caught) == 1
    assert fit.table.loc["group", "MATS"] == pytest.approx(
        ((treated.mean() - 0.3) / treated.sem()) ** 2
    )


def test_singular_covariances_warn_once_and_are_footnoted():
    with pytest.warns(ManovaWarning, match="singular.*linear combinations") as caught:
        fit = fit_wide(long_frame(), "cbind(y, z, y + z) ~ group * time", statistic="WTS")
    assert len(caught) == 1
    assert "singular" in repr(fit)


def test_levels_that_differ_by_case_are_kept_apart():
    data = long_frame().assign(group=["AA", "Aa", "aa"] * 12)
    with pytest.warns(ManovaWarning, match="'AA', 'Aa', 'aa'"):
        assert fit_wide(data, "y ~ group").table.loc["group", "df"] == 2


def test_warnings_point_at_the_callers_line():
    with pytest.warns(ManovaWarning) as caught:
        RM("y ~ time", long_frame().drop(index=0), "id", within="time", iter=19)
    assert caught[0].filename == __file__


def test_a_value_whose_interval_would_overflow():
    data = long_frame()
    data.loc[4, "y"] = -1.7e308
    with pytest.raises(DataError, match=r"'y' is beyond the limit of 1e\+300 in row 4"):
        fit_wide(data)
