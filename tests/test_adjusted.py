"""Covariates and missing values: reference figures, a textbook twin, invariances and refusals."""

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from manova_rm import MANOVA, RM, DataError, FormulaError, ManovaWarning, datasets, from_summary
from manova_rm._engine.moments import Block, Projection
from manova_rm._engine.resampling.registry import make_scheme

from . import textbook_methods as twin
from .designs import cases, quietly
from .references import assert_same_p, figures, peer_path

QUICK = {"n_resamples": 99, "seed": 1}
REFERENCE = figures("adjusted.json")
BOOTSTRAPS = ["parametric", "wild", "nonparametric"]


def reference_fit(name):
    case = REFERENCE[name]
    options = QUICK | {"covariates": case["covariates"], "missing": case["missing"]}
    plus = "".join(f" + {covariate}" for covariate in case["covariates"])
    if name == "penguins":
        formula = f"cbind({', '.join(case['columns'])}) ~ species{plus}"
        return quietly(MANOVA, formula, datasets.load(name), **options)
    if name.startswith("beat"):
        data = datasets.load("beat_the_blues")
        formula = f"cbind({', '.join(case['columns'])}) ~ treatment * time{plus}"
        return quietly(RM, formula, data, within="time", **options)
    subject, visit, y = {"fev": ("USUBJID", "AVISIT", "FEV1")}.get(
        name, ("PATIENT", "VISIT", "CHANGE")
    )
    data = pd.read_csv(peer_path(f"{name}.csv")).rename(columns={visit: "time"})
    return quietly(
        RM, f"{y} ~ {case['group']} * time{plus}", data, subject, within="time", **options
    )


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_figures(name):
    case, fit = REFERENCE[name], reference_fit(name)
    tolerance, means = 1e-4 if case["missing"] == "ml" else 1e-8, fit.means()
    assert fit._analysis.cells.counts.sum() == case["subjects"]
    for group, expected in case["means"].items():
        own = means[means[case["group"]] == group]
        assert own["mean"].tolist() == pytest.approx(expected, rel=1e-6)
        assert own["se"].tolist() == pytest.approx(case["se"][group], rel=tolerance)
    for term, expected in case["terms"].items():
        if term in case["covariates"]:  # the file has these without HC3
            continue
        assert fit.table.loc[term, list(expected)].to_dict() == pytest.approx(
            expected, rel=tolerance
        )


def with_covariates(case, seed=0):
    """The frame with a number and a label for each subject, and those as centred columns."""
    rng, frame = np.random.default_rng(seed), case.frame
    ids = frame["id"].unique()
    age, site = rng.normal(40, 9, len(ids)) + ids // 100, rng.permutation(len(ids)) % 3
    frame = frame.merge(pd.DataFrame({"id": ids, "age": age, "site": np.array(list("uvw"))[site]}))
    marks = np.eye(3)[site]
    return frame, age - age.mean(), marks - marks.mean(axis=0)


@settings(max_examples=25)
@given(cases(smallest=9), st.booleans())
def test_the_table_equals_a_textbook_regression(case, univariate):
    univariate = univariate and bool(case.within) and case.d == 1
    frame, age, site = with_covariates(case)
    fit = case.fit(
        frame,
        right=f"{case.right} + age + site",
        univariate=univariate,
        covariates=["age", "site"],
        resampling="parametric",
    )
    a, t = len(case.groups), len(case.within_cells)
    cell = np.repeat(range(a), [len(group) for group in case.groups])
    X = np.column_stack([np.eye(a)[cell], age, site])
    moments, p = twin.regression(np.vstack(case.groups), cell, X), t * case.d
    average = np.kron(fit._analysis.layout.within.weights, np.eye(case.d))
    matrices = {
        ":".join(term): np.pad(case.matrix(term), [(0, 0), (0, 4 * p)]) for term in case.terms
    }
    matrices["age"] = np.kron(np.eye(a + 4)[[a]], average)
    matrices["site"] = np.kron(np.pad(np.eye(3) - 1 / 3, [(0, 0), (a + 1, 0)]), average)
    levels = np.delete(X, a, axis=1)
    in_tiny_site = np.flatnonzero(np.diag(levels @ np.linalg.pinv(levels, rcond=1e-10)) > 0.3)
    hc3 = twin.hc3(np.vstack(case.groups), X, case.d, cell, in_tiny_site)
    for label, H in matrices.items():
        own = hc3 if label in ("age", "site") else moments
        row, expected = fit.table.loc[label], twin.statistics(H, *own)
        names = ["df", "ATS", "df1"] if univariate else ["df", "MATS"]
        for name in names + ["WTS"] * (not fit._analysis.cells.singular.any()):
            assert row[name] == pytest.approx(expected[name], rel=1e-6), (label, name)


def test_subjects_of_a_site_of_three_or_fewer_borrow_the_covariance_of_their_group():
    cell, site = np.repeat([0, 1], 20), np.repeat([0, 1, 2, 3, 4, 1], [2, 12, 3, 1, 14, 8])
    Y = np.random.default_rng(0).normal(size=(40, 2)) * (1 + 2 * cell[:, None])
    data = {"a": Y[:, 0], "b": Y[:, 1], "g": cell, "site": np.array(list("uvwxy"))[site]}
    fit = quietly(
        MANOVA, "cbind(a, b) ~ g + site", data, covariates="site", statistic="MATS", **QUICK
    )
    X = np.column_stack([np.eye(2)[cell], np.eye(5)[site, 1:]])
    moments = twin.hc3(Y, X, 2, cell, np.flatnonzero(np.isin(site, [0, 2, 3])))
    expected = twin.statistics(np.kron(np.eye(6)[2:], np.eye(2)), *moments)
    assert fit.table.loc["site", "MATS"] == pytest.approx(expected["MATS"], rel=1e-6)


def trial(seed=0, n=(14, 18, 16), gaps=False):
    """Wide: three arms with unequal ages, slopes and variances, at three visits."""
    rng, arm = np.random.default_rng(seed), np.repeat(range(len(n)), n)
    age = rng.normal(40 + 3 * arm, 8)
    y = rng.normal(size=(len(arm), 3)) @ np.triu(np.ones((3, 3))) * (2 + arm[:, None])
    y += np.outer(age * (1 + arm) / 20, [1, 1.2, 1.5])
    if gaps:
        y[::7, 1:] = y[3::9, 1] = y[5::11, 2] = np.nan
    return pd.DataFrame(y, columns=["v1", "v2", "v3"]).assign(
        arm=np.array(list("abc"))[arm], age=age
    )


def fit_trial(data, right="arm * visit + age", **options):
    options = QUICK | {"covariates": "age" if "age" in right else None} | options
    return RM(f"cbind(v1, v2, v3) ~ {right}", data, within="visit", **options)


def trial_regression(data, Y=None):
    cell, age = pd.factorize(data["arm"])[0], (data["age"] - data["age"].mean()).to_numpy()
    X = np.column_stack([np.eye(3)[cell], np.eye(3)[cell] * age[:, None]])
    return data[["v1", "v2", "v3"]].to_numpy() if Y is None else Y, cell, X


CENTRE, AVERAGE = np.eye(3) - 1 / 3, np.full((1, 3), 1 / 3)
SLOPE_TERMS = {
    "age": (AVERAGE, AVERAGE),
    "arm:age": (CENTRE, AVERAGE),
    "visit:age": (AVERAGE, CENTRE),
    "arm:visit:age": (CENTRE, CENTRE),
}


def test_interactions_with_a_covariate_compare_slopes():
    data = trial()
    fit, moments = fit_trial(data, "arm * visit * age"), twin.hc3(*trial_regression(data)[::2])
    for term, (between, within) in SLOPE_TERMS.items():
        expected = twin.statistics(np.kron(np.pad(between, [(0, 0), (3, 0)]), within), *moments)
        for name in ("df", "WTS", "ATS", "df1"):
            assert fit.table.loc[term, name] == pytest.approx(expected[name]), (term, name)


def test_a_slope_for_each_group_has_the_interval_of_its_own_regression():
    data = trial()
    slopes = fit_trial(data, "arm * visit + arm * age").slopes
    assert len(slopes) == 9
    for row in slopes.itertuples():
        own = data[data["arm"] == row.arm]
        slope = stats.linregress(own["age"], own[row.visit]).slope
        se = np.sqrt(twin.hc3(own[[row.visit]].to_numpy(), np.vander(own["age"], 2))[1][0, 0])
        margin = stats.t.ppf(0.975, len(own) - 2) * se
        expected = [slope, se, slope - margin, slope + margin]
        assert [row.slope, row.se, row.lower, row.upper] == pytest.approx(expected)


def test_a_common_slope_has_the_df_of_satterthwaite():
    data = trial()
    Y, cell, X = trial_regression(data)
    X = np.column_stack([X[:, :3], X[:, 3:].sum(axis=1)])
    L = np.linalg.pinv(X)
    h = np.diag(X @ L)
    shares = np.bincount(cell, (L[3] * (Y - X @ L @ Y)[:, 0] / (1 - h)) ** 2)
    df = shares.sum() ** 2 / (shares**2 / np.bincount(cell, 1 - h)).sum()
    row = fit_trial(data).slopes.iloc[0]
    assert row["se"] == pytest.approx(np.sqrt(shares.sum()))
    assert (row["upper"] - row["slope"]) / row["se"] == pytest.approx(stats.t.ppf(0.975, df))


def test_the_only_subject_of_a_site_has_the_variance_of_its_group():
    data = trial(n=(14, 18)).assign(site=["lone"] + ["main"] * 31)
    fit = MANOVA("v1 ~ arm + site", data, covariates="site", **QUICK)
    mates = data["v1"][1:14]
    assert fit.slopes["slope"].item() == pytest.approx(mates.mean() - data["v1"][0])
    assert fit.slopes["se"].item() ** 2 == pytest.approx(mates.var() * (1 + 1 / 12))


def test_sites_of_two_hide_no_effect_of_a_large_site():
    site = np.r_[np.repeat([0, 1, 2], 20), np.repeat(3 + np.arange(10), 2)]
    y = np.random.default_rng(7).normal(size=80) + 3 * (site == 0)
    data = pd.DataFrame({"arm": np.arange(80) % 2, "site": pd.Categorical(site), "y": y})
    fit = MANOVA("y ~ arm + site", data, covariates="site", n_resamples=999, seed=1)
    assert fit.anova_table.loc["site", "p"] <= 0.005


def test_means_at_other_covariate_values_have_the_errors_of_hc3():
    data = trial()
    analysis, (Y, _, X) = (
        fit_trial(data, "arm * visit + arm * age")._analysis,
        trial_regression(data),
    )
    [slopes] = analysis.slopes
    moved = analysis.recombined(slopes.patterns.T * 10 / slopes.unit, means=True)
    estimates, S, _ = twin.hc3(Y, X)
    H = np.kron(np.hstack([np.eye(3), 10 * np.eye(3)]), np.eye(3))
    found = moved.estimates(np.eye(9).reshape(9, 3, 3))
    assert found.values.ravel() == pytest.approx(H @ estimates)
    assert found.errors.ravel() ** 2 == pytest.approx(np.diag(H @ S @ H.T))


def test_a_slope_after_dropout_has_the_df_of_the_regression_that_estimates_it():
    data = trial()
    arm = data.loc[0, "arm"]
    rows = data.index[data["arm"] == arm]
    data.loc[rows[:2], "v2"] = data.loc[rows[:4], "v3"] = np.nan
    slopes = fit_trial(data, "arm * visit + arm * age", missing="ml").slopes
    own = slopes[slopes["arm"] == arm]
    # v2 is regressed on 1, age and v1, and v3 on v2 too.
    df = len(rows) - np.array([1, 2 + 3, 4 + 4])
    quantiles = (own["upper"] - own["slope"]) / own["se"]
    assert list(quantiles) == pytest.approx(stats.t.ppf(0.975, df))


def test_the_slopes_of_a_categorical_covariate_are_differences_from_its_first_level():
    data = trial().assign(site=list("uvw") * 16)
    slopes = MANOVA("v1 ~ arm + site + log(age)", data, covariates=["site", "age"], **QUICK).slopes
    X = pd.get_dummies(data[["arm", "site"]]).drop(columns="site_u").assign(age=np.log(data["age"]))
    expected = np.linalg.lstsq(X.to_numpy(float), data["v1"], rcond=None)[0][3:]
    assert slopes["covariate"].tolist() == ["site (v - u)", "site (w - u)", "log(age)"]
    assert slopes["slope"].tolist() == pytest.approx(expected)


def test_follow_ups_use_the_covariance_of_the_adjusted_means():
    data = trial()
    Y, cell, X = trial_regression(data)
    estimates, S, D = twin.regression(Y, cell, np.column_stack([X[:, :3], X[:, 3:].sum(axis=1)]))
    fit, h = fit_trial(data), np.kron([-1, 0, 1, 0], AVERAGE[0])
    pair = fit.posthoc("arm").table.set_index("contrast").loc["c - a"]
    assert [pair["estimate"], pair["se"]] == pytest.approx([h @ estimates, np.sqrt(h @ S @ h)])
    assert fit.test("c - a = 2", factors="arm")["WTS"].item() == pytest.approx(
        (h @ estimates - 2) ** 2 / (h @ S @ h)
    )
    region = fit.confidence_region([[-1, 0, 1]], factors="arm")
    assert region.center.item() == pytest.approx(h @ estimates)
    assert region.semi_axes.item() ** 2 == pytest.approx(region.critical_value * h @ D @ h)
    joint = np.zeros(12)
    joint[[0, 7]] = 1, -1
    expected = (joint @ estimates) ** 2 / (joint @ S @ joint)
    assert fit.test("a:v1 = c:v2")[["WTS", "ATS"]].iloc[0].tolist() == pytest.approx([expected] * 2)


@pytest.mark.parametrize("name", ["wild", "nonparametric"])
def test_a_replicate_is_a_refit_of_resampled_residuals(name):
    data = trial()
    fit = fit_trial(data, "arm * visit + age", resampling=name)
    analysis = fit._analysis
    cells, cell = analysis.cells, np.repeat(range(3), analysis.cells.counts)
    age = analysis.slopes[0].covariates[0].values
    X, Y = np.column_stack([np.eye(3)[cell], age - age.mean()]), analysis.observed.values[:, 0].T
    hat = X @ np.linalg.pinv(X, rcond=1e-10)
    residuals = (Y - hat @ Y) / np.sqrt(1 - np.diag(hat))[:, None]
    centred = residuals - twin.cell_means(residuals, cell)[cell]
    scheme = make_scheme(cells, name, "normal")
    block = Block(scheme, scheme.draw(np.random.default_rng(0), 3))
    problem = fit._tests.problem("arm:visit")
    H = np.kron(np.pad(CENTRE, [(0, 0), (0, 1)]), CENTRE)
    for method in fit._tests.resampled("arm:visit").values():
        found = method.statistic(problem.hypothesis, cells)(block)
        for value, draw in zip(found, block.draw.T):
            if name == "nonparametric":
                assert (cell[draw.astype(int)] == cell).all()
            drawn = residuals * draw[:, None] if name == "wild" else centred[draw.astype(int)]
            expected = twin.statistics(H, *twin.regression(drawn, cell, X))
            assert value == pytest.approx(expected[method.statistic.name])


@pytest.mark.parametrize("n", [(9, 12, 10), (3, 4, 3)], ids=["regular", "singular"])
def test_parametric_replicates_have_the_covariance_of_the_estimates(n):
    data = trial(n=n)
    Y, cell, X = trial_regression(data)
    _, S, _ = twin.regression(Y, cell, np.column_stack([X[:, :3], X[:, 3:].sum(axis=1)]))
    cells = quietly(fit_trial, data)._analysis.cells
    scheme, size = make_scheme(cells, "parametric"), 40_000
    parts, _, covariances = Block(scheme, scheme.draw(np.random.default_rng(0), size))[
        Projection(np.eye(3), full=True)
    ]
    means, S = cells.estimator.means_of(parts).reshape(9, -1) * cells.scale, S[:9, :9]
    units = np.sqrt(np.outer(np.diag(S), np.diag(S)))
    assert np.abs((means @ means.T / size - S) / units).max() < 5 * np.sqrt(2 / size)
    own = np.einsum("atdk,audk->atu", cells.roots, cells.roots)
    assert covariances[:3].mean(axis=-1) == pytest.approx(own, abs=0.03 * own.max())
    variances = covariances[:3, 0, 0] / own[:, :1, 0]
    assert variances.var(axis=1) == pytest.approx(2 / cells.estimator.freedom, rel=0.08)


def numbers(fit):
    return pd.concat([pd.DataFrame(fit.table), fit.anova_table[["eta2_G"]]], axis=1)


@settings(max_examples=12)
@given(
    st.sampled_from(BOOTSTRAPS),
    st.booleans(),
    st.floats(-9, 9),
    st.floats(-1e4, 1e4),
    st.integers(0, 99),
)
def test_units_origin_and_row_order_change_nothing(scheme, gaps, power, origin, seed):
    data, options = trial(gaps=gaps), {"resampling": scheme, "missing": "ml"}
    changed = data.assign(age=(data["age"] + origin) * 10**power).sample(frac=1, random_state=seed)
    right = "arm * visit + arm * age"
    pd.testing.assert_frame_equal(
        numbers(fit_trial(changed, right, **options)),
        numbers(fit_trial(data, right, **options)),
        rtol=1e-6,
    )


@pytest.mark.parametrize("right", ["arm * visit", "arm * visit * age"])
@given(seed=st.integers(0, 99))
@settings(max_examples=4)
def test_ml_on_complete_data_is_drop(right, seed):
    data = trial(seed)
    pd.testing.assert_frame_equal(
        numbers(fit_trial(data, right, missing="ml")),
        numbers(fit_trial(data, right)),
        check_exact=True,
    )


def test_ml_is_the_analysis_of_textbook_pseudo_values():
    data = trial(gaps=True)
    columns = ["age", "v1", "v2", "v3"]
    pseudo = np.vstack(
        [twin.pseudo_values(own[columns].to_numpy()) for _, own in data.groupby("arm")]
    )
    fit = fit_trial(data, "arm * visit * age", missing="ml")
    Y, cell, X = trial_regression(data, pseudo[:, 1:])
    estimates, S, D = twin.regression(Y, cell, X)
    H = np.kron(np.pad(CENTRE, [(0, 0), (0, 3)]), CENTRE)
    assert fit.table.loc["arm:visit", "ATS"] == pytest.approx(
        twin.statistics(H, estimates, S, D)["ATS"]
    )
    # A slope's variance is that of each subject's pull on it, within each arm.
    L, n = np.linalg.pinv(X, rcond=1e-10), np.bincount(cell)
    left_out = (Y - X @ L @ Y) / (1 - np.diag(X @ L))[:, None]
    pulls = np.einsum("mk,kt->kmt", L, left_out).reshape(len(Y), -1)
    S = sum(n[i] * np.cov(pulls[cell == i].T) for i in range(3))
    for term, (between, within) in SLOPE_TERMS.items():
        H = np.kron(np.pad(linalg.orth(between.T).T, [(0, 0), (3, 0)]), within)
        expected = twin.statistics(H, estimates, S, S)
        assert fit.table.loc[term, "ATS"] == pytest.approx(expected["ATS"]), term
    assert fit.slopes["slope"].tolist() == pytest.approx(estimates[9:])
    assert fit.slopes["se"].tolist() == pytest.approx(np.sqrt(np.diag(S))[9:])


def test_descriptives_are_of_the_observed_values():
    data = trial(gaps=True)
    found = fit_trial(data, missing="ml").descriptive
    expected = (
        data.melt(["arm", "age"])
        .groupby(["arm", "variable"])["value"]
        .agg(["count", "mean", "std"])
    )
    assert found[["n", "mean", "sd"]].to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize("scheme", BOOTSTRAPS)
def test_a_singular_covariance_is_served(scheme):
    data = trial().eval("v3 = v1 + v2")
    fit = MANOVA(
        "cbind(v1, v2, v3) ~ arm + age", data, covariates="age", resampling=scheme, **QUICK
    )
    for term, row in fit.anova_table.iterrows():
        alone = [
            MANOVA(f"{v} ~ arm + age", data, covariates="age", **QUICK) for v in data.columns[:3]
        ]
        assert row["value"] == pytest.approx(sum(one.table.loc[term, "WTS"] for one in alone))
    # Two copies of an outcome double its statistic and all of its replicates.
    data = data.assign(v1=np.random.default_rng(1).normal(size=len(data))).eval("v2 = 2 * v1")
    options = {"covariates": "age", "resampling": scheme, "n_resamples": 1999, "seed": 1}
    twice, once = (
        quietly(MANOVA, f"{y} ~ arm + age", data, **options) for y in ("cbind(v1, v2)", "v1")
    )
    for term, p in once.anova_table["p"].items():
        assert 0.05 < p < 0.95
        assert_same_p(twice.anova_table.loc[term, "p"], p, 1999, 1999)


def test_what_cannot_serve_covariates_gives_way_and_says_so():
    with pytest.warns(ManovaWarning, match="Permutation cannot adjust for covariates"):
        fit = fit_trial(trial(), resampling="permutation")
    assert fit.resampling == "parametric"
    pd.testing.assert_frame_equal(numbers(fit), numbers(fit_trial(trial())))
    many = trial().join(
        pd.DataFrame(np.random.default_rng(0).normal(size=(48, 12))).add_prefix("y")
    )
    formula = f"cbind({', '.join(f'y{i}' for i in range(12))}) ~ arm + age"
    fit = MANOVA(formula, many, covariates="age", **QUICK)
    assert set(fit.anova_table["statistic"]) == {"MATS"}
    assert "cannot adjust for covariates" in " ".join(repr(fit).split())


@pytest.mark.parametrize(
    ("spoil", "right", "message"),
    [
        (
            lambda d: d.assign(x=d["arm"].map({"a": 1.0, "b": 2.5, "c": 7.0})),
            "+ x",
            "'x' is collinear with the groups of 'arm'",
        ),
        (lambda d: d.assign(x=d["age"] * 12 + 3), "+ age + x", "'x' is collinear with 'age'"),
        (
            lambda d: d.assign(x=(d["age"] / 12).astype("float32")),
            "+ age + x",
            "'x' is collinear with 'age'",
        ),
        (
            lambda d: d.assign(x=d["age"].where(d["arm"] != "b", 5)),
            "+ arm * x",
            "does not vary enough within arm=b",
        ),
        (
            lambda d: d.assign(x=d["age"]).iloc[12:],
            "+ arm * x",
            r"no degrees of freedom for the variance of arm=a \(2 subjects",
        ),
        (
            lambda d: d.assign(x=[f"s{i % 47}" for i in range(48)]),
            "+ x",
            "47 categories for 48 subjects",
        ),
    ],
)
def test_a_covariate_that_cannot_be_adjusted_for(spoil, right, message):
    with pytest.raises(DataError, match=message):
        fit_trial(
            spoil(trial()), f"arm * visit {right}", covariates=["x", "age"][: 1 + ("age" in right)]
        )


def test_an_outcome_that_the_covariate_explains_is_refused():
    data = trial().eval("v1 = 3 * age - 1")
    with pytest.raises(DataError, match="'v1' is constant within every cell, once the covariates"):
        MANOVA("cbind(v1, v2) ~ arm + age", data, covariates="age", **QUICK)


def test_too_few_complete_subjects_are_refused_with_ways_out_that_work():
    data = trial()
    data.loc[4:13, "v3"] = np.nan
    with pytest.raises(DataError, match=r"arm=a: it has 4 complete subjects.*visit=v3 has 4 of 14"):
        fit_trial(data, missing="ml")
    assert len(quietly(fit_trial, data, missing="drop").dropped) == 10
    assert RM("cbind(v1, v2) ~ arm * visit", data, within="visit", missing="ml").dropped.empty


@pytest.mark.parametrize(
    "right",
    ["site / age", "age:z", "age + age:z", "age * z + arm:age:z", "arm * age + z + arm:age:z"],
)
def test_a_product_of_covariates_needs_its_lower_terms(right):
    data = trial().assign(site=list("uvw") * 16, z=np.random.default_rng(1).normal(5, 1, 48))
    options = QUICK | {"covariates": [name for name in ("age", "site", "z") if name in right]}
    with pytest.raises(FormulaError, match="without") as caught:
        MANOVA(f"v1 ~ arm + {right}", data, **options)
    crossed = str(caught.value).split("Write ")[1].removesuffix(".")
    fit = MANOVA(f"v1 ~ arm + {crossed}", data, **options)
    X = pd.DataFrame(patsy.dmatrix(f"arm + {crossed}", data, return_type="dataframe"))
    residuals = data["v1"] - X @ np.linalg.lstsq(X, data["v1"], rcond=None)[0]
    cells = fit._analysis.cells
    assert (cells.residuals * cells.scale).ravel() == pytest.approx(residuals.to_numpy())


def test_the_order_of_levels_changes_no_test_of_slopes():
    data = trial(gaps=True).assign(site=list("uvw") * 16)
    values = [
        MANOVA(
            "cbind(v1, v2) ~ arm * age + site",
            data,
            covariates=["age", "site"],
            missing="ml",
            levels={"arm": list(arms), "site": list(sites)},
            **QUICK,
        )
        .anova_table["value"]
        .tolist()
        for arms, sites in (("abc", "uvw"), ("cab", "wuv"))
    ]
    assert values[0] == pytest.approx(values[1])


def test_rounded_shares_with_a_gap_have_no_test_of_their_total():
    data = trial(n=(20, 20, 20))
    parts = np.exp(data[["v1", "v2", "v3"]] / 20)
    data[parts.columns] = (100 * parts.div(parts.sum(axis=1), axis=0)).round(1)
    data.loc[0, "v3"] = np.nan
    p = quietly(fit_trial, data, missing="ml").anova_table["p"]
    assert p.index[p.isna()].tolist() == ["arm", "age"]


def test_a_fixed_total_has_no_slope_when_another_outcome_has_gaps():
    data = trial().eval("m_1 = v1 / 7 \n m_2 = 100 - m_1 \n q_1 = v2 \n q_2 = v3")
    data.loc[0, "q_2"] = np.nan
    options = QUICK | {"columns": "{outcome}_{t}", "covariates": "age", "missing": "ml"}
    shares = quietly(MANOVA, "cbind(m, q) ~ arm * t + arm * age", data, **options).by_outcome(
        "arm:age"
    )
    assert shares.loc["m", ["MATS", "p"]].tolist() == [0, 1]
    assert shares.loc["q", "MATS"] > 0


def test_what_needs_factors_refuses_a_covariate():
    data = trial()
    fit, arms = MANOVA("v1 ~ arm + age", data, covariates="age", **QUICK), data.groupby("arm")["v1"]
    with pytest.raises(FormulaError, match="Fit.slopes"):
        fit.confidence_region("age")
    with pytest.raises(DataError, match="That design has covariates"):
        from_summary(arms.mean(), arms.var(), arms.size(), design=fit.design)
