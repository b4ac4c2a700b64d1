"""Data that once gave a wrong result in silence, or by following a message."""

import io
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from manova_rm import ANOVA, MANOVA, RM, _progress, datasets
from manova_rm._engine.estimation import mmrm
from manova_rm._engine.estimation.mmrm_covariances import Unstructured

from .advice import argument, follow, mended, refusal, warned
from .frames import OPTIONS, fit_rm, long_frame

RATINGS = ["Never", "Rarely", "Often", "Always"]


def two_groups(n=40, seed=0, **columns):
    y = np.random.default_rng(seed).normal(size=n)
    return pd.DataFrame({"g": ["a", "b"] * (n // 2), "y": y} | columns)


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("offset", [0, 10_000])
def test_derived_values_that_differ_by_rounding_tie(offset):
    rng = np.random.default_rng(0)
    pre = offset + rng.integers(50, 90, 40)
    tenths = two_groups(
        pre=pre, post=pre + rng.integers(-3, 4, 40), id=np.arange(40) // 4 * 2 + np.arange(40) % 2
    )
    tenths["more"] = tenths["post"] - tenths["pre"]
    units = tenths.assign(**{name: tenths[name] / 10 for name in ("pre", "post", "more")})
    assert (units["post"] - units["pre"]).nunique() > len({Fraction(x) for x in tenths["more"]})
    wide = {"within": {"t": ["pre", "post"]}, "baseline": "pre", "change": True}
    for function, formula, options in [
        (MANOVA, "I(post - pre) ~ g", {}),
        (RM, "cbind(pre, post) ~ g", wide),
        (MANOVA, "more ~ g", {"subject": "id", "aggregate": "mean"}),
    ]:
        one, other = (
            warned(function, formula, data, ranks=True, **options, **OPTIONS)[0].anova_table
            for data in (tenths, units[::-1])
        )
        pd.testing.assert_frame_equal(one, other)


def test_no_answer_is_not_the_top_of_a_scale():
    labels = [*RATINGS, "Don't know"]
    data = two_groups(y=pd.Categorical.from_codes(np.arange(40) % 5, labels, ordered=True))
    _, text = warned(MANOVA, "y ~ g", data, ranks=True, **OPTIONS)
    fit = warned(MANOVA, "y ~ g", mended(text, data), ranks=True, **OPTIONS)[0]
    assert len(fit.dropped) == 8
    for text in words(fit), fit.report().methods:
        assert "ranked as Never < Rarely < Often < Always." in text


@pytest.mark.parametrize(
    ("labels", "doubtful"),
    [
        (RATINGS, True),
        (["mild", "moderate", "severe"], False),
        (["1 low", "2 mid", "3 top"], False),
        ("ABC", False),
    ],
)
def test_categories_in_the_order_of_the_alphabet(labels, doubtful):
    data = two_groups(
        y=pd.Categorical(np.resize(list(labels), 41)[np.arange(40) // 2], ordered=True)
    )
    assert ("alphabet" in warned(MANOVA, "y ~ g", data, ranks=True, **OPTIONS)[1]) == doubtful


@pytest.mark.parametrize("function", [MANOVA, ANOVA])
def test_the_remedy_for_a_code_spares_the_other_columns(function):
    data = two_groups(y=np.arange(40) % 11, sex=np.resize([1, 1, 2, 2, 2, 1, 9, 2], 40))
    options = argument(warned(function, "y ~ g + sex", data, covariates="sex")[1], "na_values")
    again = pd.read_csv(io.StringIO(data.to_csv()), **options)
    assert again.isna().sum().to_dict() == {"Unnamed: 0": 0, "g": 0, "y": 0, "sex": 5}


def test_the_remedy_for_a_code_spares_the_other_outcomes_of_its_column():
    scores = {"rating": np.resize([1, 2, 3, 4, 2, 3, 99], 40), "weight": np.arange(70, 110)}
    data = two_groups(id=range(40), **scores).drop(columns="y").melt(["id", "g"])
    _, text = warned(MANOVA, "value ~ g", data, "id", outcome="variable", **OPTIONS)
    assert "NaN in those rows" in text
    assert "na_values" not in text


@pytest.mark.parametrize(
    "columns",
    [{"g": np.resize([1, 2, 1, 2, 999], 40)}, {"y": np.resize([0, 1, 2, 3, 4, 2, 1, 9, 3], 40)}],
)
def test_codes_in_a_factor_and_beside_ratings_from_0(columns):
    assert "code for missing values" in warned(MANOVA, "y ~ g", two_groups(**columns), **OPTIONS)[1]


def test_a_point_that_separates_thousands():
    times = np.random.default_rng(0).integers(850, 1200, 40)
    data = two_groups(y=np.where(times < 1000, times, times / 1000))
    _, text = warned(MANOVA, "y ~ g", data, **OPTIONS)
    exec(re.search(r"data\.loc.*1000", text)[0], {"data": data})
    np.testing.assert_allclose(data["y"], times)


@pytest.mark.parametrize("visits", [["V1", "V2", "V3", "EOT"], ["V1", "V2", "V10", "EOT"]])
def test_the_order_that_the_rows_agree_on(visits):
    data = two_groups(48, id=np.arange(12).repeat(4), t=visits * 12)
    fit = RM("y ~ t", data, "id", within="t", **OPTIONS)
    assert argument(warned(fit.posthoc, "t", "polynomial")[1], "levels") == {
        "levels": {"t": visits}
    }


def test_a_flag_beside_ratings():
    rng = np.random.default_rng(0)
    columns = {f"pain_{t}": rng.integers(0, 5, 40) for t in (1, 2, 3)}
    data = two_groups(**columns, pain_relieved=rng.integers(0, 2, 40))
    _, text = warned(RM, "pain ~ g * time", data, columns="pain_{time}", **OPTIONS)
    assert "'pain_relieved' looks unlike" in text


@pytest.mark.parametrize(("name", "first"), [("block", 1), ("place", 101)])
def test_a_covariate_that_looks_like_labels(name, first):
    data = two_groups(48, **{name: first + np.arange(48) // 8})
    assert (
        f"factor({name})" in warned(MANOVA, f"y ~ g + {name}", data, covariates=name, **OPTIONS)[1]
    )
    MANOVA(f"y ~ g + factor({name})", data, covariates=name, **OPTIONS)


@pytest.mark.parametrize("load", [1e6, 1e9])
def test_the_mixed_model_takes_visits_on_very_different_scales(load):
    rng = np.random.default_rng(0)
    scores = np.array([load, 30, 30, 30]) * rng.lognormal(0, 0.3, (40, 4))
    data = pd.DataFrame(
        {"id": np.arange(40).repeat(4), "time": [0, 1, 2, 3] * 40, "y": scores.ravel()}
    )
    data = data.assign(group=data["id"] % 2).drop(index=[7, 11, 30, 31])
    fit = warned(fit_rm, data, missing="mmrm")[0]
    assert fit.anova_table.loc["time", "p"] == 0.01
    assert fit.means("time")["mean"][0] == pytest.approx(scores[:, 0].mean())


@pytest.mark.parametrize("seed", [319, 325, 471])  # where the first start ends at a lower maximum
def test_the_mixed_model_finds_the_higher_maximum(seed):
    rng = np.random.default_rng(seed)
    y = np.exp((rng.normal(size=(14, 1)) + 0.7 * rng.normal(size=(14, 5)).cumsum(axis=1)) / 2)
    y[rng.random((14, 5)) < 0.13] = np.nan
    seen, x = ~np.isnan(y.ravel()), np.kron(np.eye(2).repeat(7, axis=0), np.eye(5))
    x, scores = x[seen], y.ravel()[seen]

    def deviance(covariance):
        inverse = np.linalg.inv(np.kron(np.eye(14), covariance)[np.ix_(seen, seen)])
        information = x.T @ inverse @ x
        errors = scores - x @ np.linalg.solve(information, x.T @ inverse @ scores)
        return (
            np.linalg.slogdet(information)[1]
            - np.linalg.slogdet(inverse)[1]
            + errors @ inverse @ errors
        )

    def of_root(numbers):
        root = np.zeros((5, 5))
        root[np.tril_indices(5)] = numbers
        return deviance(root @ root.T)

    design = mmrm.Regressors(np.eye(2).repeat(7, axis=1), np.eye(10).reshape(2, 5, 10), 2)
    ours = mmrm.fit_reml(mmrm.Patterns(y.T, design), Unstructured(5)).covariance
    starts = (np.linalg.cholesky(r ** (1 - np.eye(5)))[np.tril_indices(5)] for r in (0.0, 0.9))
    assert deviance(ours) <= min(minimize(of_root, start).fun for start in starts) + 1e-3


def test_a_long_mixed_model_shows_its_steps(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_FIRST_ESTIMATE_SECONDS", 0.0)
    monkeypatch.setattr(_progress, "_LONG_RUN_SECONDS", 0.0)
    fit_rm(long_frame().drop(index=2), missing="mmrm")
    assert " steps" in capsys.readouterr().err


@pytest.mark.parametrize("names", [["Control", "DrugA", "DrugB"], ["Control", "Drug A", "Drug B"]])
def test_a_column_for_each_group(names):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 3)), columns=names)
    data.iloc[-2:, 1] = np.nan
    message = refusal(MANOVA, f"cbind({', '.join(f'`{name}`' for name in names)}) ~ group", data)
    assert "sep=" not in message
    names_used = {"data": data}
    melted = eval(re.search(r"data\.melt.*?dropna\(\)", message)[0], names_used)
    fit = follow(message[message.index("and then") :], melted)
    np.testing.assert_allclose(fit.means("group")["mean"], data.mean())


def test_the_remedy_for_a_gap_under_two_within_factors_runs():
    cells = np.indices((7, 3, 3)).reshape(3, -1).T
    data = pd.DataFrame(cells, columns=["id", "time", "cue"]).drop(index=4)
    data["y"] = np.random.default_rng(0).normal(size=62)
    options = {"within": ["time", "cue"], **OPTIONS}
    _, text = warned(RM, "y ~ time * cue", data, "id", **options)
    remedy = argument(text, "missing") | argument(text, "covariance")
    assert RM("y ~ time * cue", data, "id", **options, **remedy).dropped.empty


def test_weights_without_the_wild_bootstrap():
    assert (
        'resampling="wild"' in warned(MANOVA, "y ~ g", two_groups(), weights="mammen", **OPTIONS)[1]
    )
    MANOVA("y ~ g", two_groups(), weights="mammen", resampling="wild", **OPTIONS)


def test_the_wts_is_spoken_of_only_where_it_is_shown():
    data = two_groups(12, **{f"y{i}": np.random.default_rng(i).normal(size=12) for i in range(9)})
    formula = f"cbind({', '.join(f'y{i}' for i in range(9))}) ~ g"
    assert "WTS" not in str(MANOVA(formula, data, **OPTIONS))
    assert "Wald-type" in warned(MANOVA, formula, data, statistic="WTS", **OPTIONS)[1]


def test_the_bias_of_eta_squared_is_noted_where_it_is_large():
    many = MANOVA("y ~ g", two_groups(48, g=np.arange(48) // 2), **OPTIONS)
    assert "biased upwards" in words(many.classical())
    assert "biased upwards" not in words(MANOVA("y ~ g", two_groups(), **OPTIONS).classical())


def test_the_warnings_are_quiet_on_clean_data():
    rng, spoke = np.random.default_rng(0), []
    for i in range(400):
        n = 2 * int(rng.integers(10, 40))
        y = [
            rng.integers(0, 5, n),
            rng.poisson(rng.uniform(0.5, 4), n),
            rng.negative_binomial(2, 0.5, n),
            rng.lognormal(3.5, 1.2, n).round(rng.integers(0, 4)),
            rng.normal(950, 100, n).round(),
        ][i % 5]
        levels = [[1, 2], [0, 1, 10], [1, 2, 3, 4], [0, 3, 9]][i % 4]
        data = two_groups(n, y=y, g=np.resize(levels, n), age=rng.integers(18, 30, n))
        text = warned(MANOVA, "y ~ g + age", data, covariates="age", n_resamples=19, seed=1)[1]
        spoke += re.findall("code for missing|1,000 times|like labels", text)
    assert len(spoke) <= 4


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("oats", "yield ~ variety * nitrogen + (1 | block / variety)"),
        ("npk", "yield ~ N * P * K + Error(block)"),
        ("tooth_growth", "length ~ supplement * dose"),
        ("orthodont", "distance ~ Sex * age + (1 | Subject)"),
    ],
)
def test_the_bundled_experiments_fit_in_silence(name, formula):
    assert warned(ANOVA, formula, datasets.load(name))[1] == ""
