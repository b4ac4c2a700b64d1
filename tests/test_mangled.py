"""Mangled formulas and frames give the right result or a `ManovaError`, and nothing else."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
from hypothesis import event, example, given, settings
from hypothesis import strategies as st

from manova_rm import MANOVA, RM, ManovaError, ManovaWarning

from . import textbook
from .frames import long_frame

MORE = settings(max_examples=8 * settings().max_examples)
CALLS = [
    (MANOVA, "cbind(y, z) ~ group * time", {}),
    (MANOVA, "cbind(y, z) ~ group * time", {"subject": "id", "within": "time"}),
    (MANOVA, "y ~ group", {"subject": "id", "outcome": "time"}),
    (MANOVA, "y ~ group", {"subject": "id"}),
    (RM, "y ~ group * time", {"subject": "id", "within": "time"}),
    (RM, "y ~ group * time", {"subject": "id", "within": "time", "aggregate": "mean"}),
]
ODD_VALUES = [
    *[None, np.nan, pd.NA, pd.NaT, np.inf, 0, -1, 6, 1e300, -1.7e308, 1e-300, 10**400, True, 1j],
    *["", " ", "NA", "n.d.", "1,234", "2,5", "7", "treated", "Treated", "1e999", "\0", b"\xff"],
    *[Decimal("1.5"), Decimal("NaN"), pd.Timestamp(0), (1, 2), [1], {}],
]
PIECES = [
    *"~+-*/:^()`'\",=.|{}[]\\ \n01",
    "%in%",
    "**",
    "cbind(",
    "C(",
    "Q(",
    "log(",
    "Error(",
    "y",
    "z",
    "id",
    "time",
    "group",
    "1e400",
    "é",
    "\0",
]
COLUMNS, ROWS = (
    st.sampled_from(list(long_frame())),
    st.lists(st.integers(0, 35), min_size=1, max_size=4),
)


def attempt(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ManovaWarning)
        try:
            return function(*args, **options)
        except ManovaError:
            return None


def fit_and_follow_up(function, formula, data, **options):
    before = repr(data.to_numpy().tolist()), repr(data.dtypes), repr(data.axes)
    fit = attempt(function, formula, data, n_resamples=19, seed=1, **options)
    assert (repr(data.to_numpy().tolist()), repr(data.dtypes), repr(data.axes)) == before
    event("refused" if fit is None else "fitted")
    if fit is not None:
        term = fit.design.terms[-1]
        p = fit.table.filter(regex="p_MATS|p_ATS_F")
        if "is constant over the subjects" in " ".join(repr(fit).split()):
            p = p[fit.anova_table["p"].notna()]
        assert len(p)
        assert p.map(lambda p: 0 < p <= 1).all(axis=None)
        for follow_up in (fit.posthoc, fit.by_outcome, fit.confidence_region):
            attempt(lambda call=follow_up: repr(call(term)))
        assert attempt(lambda: fit.summary().to_latex())
    return fit


def with_value(data, rows, column, value):
    values = data.to_numpy(copy=True)  # iloc would read a dict as labelled values
    for row in rows:
        values[row, column] = value
    return pd.DataFrame(values, data.index, data.columns, dtype=object)


@st.composite
def frames(draw):
    data = long_frame().astype(object)
    for _ in range(draw(st.integers(1, 3))):
        kind, rows = draw(st.integers(0, 6)), [row % len(data) for row in draw(ROWS)]
        column = list(data).index(draw(COLUMNS))
        if kind <= 1:
            value = draw(st.sampled_from(ODD_VALUES))
            data = with_value(data, rows if kind else range(rows[0], len(data)), column, value)
        elif kind == 2:
            data = data.iloc[[row for row in range(len(data)) if row not in rows] or [0]]
        elif kind == 3:
            data = pd.concat([data, data.iloc[rows]])
        elif kind == 4:
            data = data.sample(frac=1, random_state=rows[0])
        elif kind == 5:
            data = data.iloc[min(rows) : max(rows) + 20]
        else:
            data = with_value(data, rows[:1], column, data.iloc[rows[-1], column])
    if draw(st.booleans()) and not data.map(lambda v: isinstance(v, int) and v > 1e308).any(
        axis=None
    ):
        data = data.infer_objects()
    return data


def label(value):
    # pandas holds True, 1.0 and 1 to be one value
    if isinstance(value, bool | float) and float(value).is_integer() and abs(value) < 1e16:
        value = int(value)
    return str(
        value.decode(errors="backslashreplace") if isinstance(value, bytes) else value
    ).strip()


def expected_cells(data, fit, options):
    """Each group's subjects, by a plain reading of the rows that the fit does not disown."""
    data = data if data.index.is_unique else data.reset_index(drop=True)
    missing = data["group"].isna()
    data = data.assign(**{name: data[name].map(label) for name in ("id", "group", "time")})
    if "subject" in options:  # a subject's group need be on only one of its rows
        known = data["group"].mask(missing | (data["group"] == ""))
        data["group"] = known.fillna(known.groupby(data["id"]).transform("first")).fillna("")
    data = data.drop(index=fit.dropped["row"].dropna())
    outcomes = ["y", "z"] if "cbind" in fit.formula else ["y"]
    gone = fit.dropped["subject"][fit.dropped["row"].isna()].map(label)
    data = data[~data["id"].isin(gone)] if "subject" in options else data
    values = data[outcomes].map(lambda v: float(v.replace(",", ".") if isinstance(v, str) else v))
    if "subject" not in options:
        return [group.to_numpy() for _, group in values.groupby([data["group"], data["time"]])]
    slot = data["time"] if len(options) > 1 else data.groupby("id").cumcount()
    wide = values.groupby([data["group"], data["id"], slot.rename("slot")]).mean().unstack()
    return [
        group.to_numpy() for _, group in wide.swaplevel(axis=1).sort_index(axis=1).groupby("group")
    ]


@MORE
@example(long_frame().assign(id=lambda data: [True, *data["id"][1:]]), CALLS[1], "parametric")
@example(long_frame().assign(group=lambda data: [None, *data["group"][1:]]), CALLS[1], "wild")
@given(frames(), st.sampled_from(CALLS), st.sampled_from(["parametric", "wild", "nonparametric"]))
def test_mangled_frames(data, call, scheme):
    function, formula, options = call
    fit = fit_and_follow_up(function, formula, data, resampling=scheme, **options)
    if fit is None:
        return
    groups = expected_cells(data, fit, options)
    assert sum(map(len, groups)) * groups[0].shape[1] == fit.descriptive["n"].sum()
    if max(np.abs(group).max() for group in groups) < 1e100:  # the textbook would overflow
        name, H = "ATS" if function is RM else "MATS", fit.design.hypothesis("group").to_numpy()
        expected = textbook.statistics(H, *textbook.moments(groups))[name]
        np.testing.assert_allclose(fit.table.loc["group", name], expected, 1e-6, 1e-12)


@st.composite
def formulas(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + draw(st.sampled_from(["", *PIECES]))
            + text[start + draw(st.integers(0, 2)) :]
        )
    return text


@MORE
@given(st.sampled_from(CALLS), st.data())
def test_mangled_formulas(call, data):
    function, formula, options = call
    mangled = data.draw(
        formulas(formula) | formulas("cbind(a = log(y), z^2) ~ (group + C(time))^2")
    )
    fit = fit_and_follow_up(function, mangled, long_frame(), **options)
    renamed = "=" in mangled  # cbind(y = z) is no analysis of the column y
    if fit is not None and set(fit.design.outcomes) <= {"y", "z"} and not renamed:
        plain = f"cbind({', '.join(fit.design.outcomes)}) ~ {' + '.join(fit.design.terms)}"
        again = attempt(function, plain, long_frame(), n_resamples=19, **options)
        np.testing.assert_allclose(fit.table["WTS"], again.table["WTS"])


@MORE
@given(formulas("control:6 = (treated:6 + treated:12) / 2"))
def test_mangled_hypotheses(text):
    fit = MANOVA("y ~ group * time", long_frame().drop(columns="id"), n_resamples=19, seed=1)
    row = attempt(fit.test, text)
    assert row is None or (np.isfinite(row["MATS"]) & (row["p_MATS"] > 0)).all()


OPTIONS = [
    "subject",
    "within",
    "outcome",
    "resampling",
    "weights",
    "n_resamples",
    "alpha",
    "seed",
    "missing",
    "aggregate",
    "n_jobs",
    "progress",
]


def test_every_odd_value_of_every_option():
    for option in OPTIONS:
        for value in ODD_VALUES:
            options = {"n_resamples": 19, "subject": "id", "within": "time"} | {option: value}
            fit = attempt(MANOVA, "y ~ group * time", long_frame(), **options)
            assert fit is None or list(fit.table["df"]) == [1, 2, 2]
