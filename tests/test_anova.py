"""`ANOVA` beside R's figures, and beside a slow REML on matrices of rows by rows."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from manova_rm import ANOVA, RM, DataError, datasets
from manova_rm._engine.statistics.largest import Largest
from validation import anova

from .designs import quietly
from .references import figures, peer_path

CASES = {name: case for name, case in figures("anova.json").items() if isinstance(case, dict)}


def fit_of(case):
    name = case["data"]
    data = (
        datasets.load(name) if name in datasets.names() else pd.read_csv(peer_path(f"{name}.csv"))
    )
    roles = {role: case[role] for role in ("subject", "within", "covariates") if case.get(role)}
    return quietly(ANOVA, case["formula"], data.drop(index=case.get("without_rows", [])), **roles)


def assert_df(ours, theirs):
    assert list(ours) == pytest.approx(list(theirs), abs=0.01, rel=1e-4)


def assert_rows(table, rows, estimate, limits):
    theirs = pd.DataFrame(rows)
    np.testing.assert_allclose(
        table[[table.columns[table.columns.get_loc("se") - 1], "se"]],
        theirs[[estimate, "SE"]],
        rtol=1e-4,
        atol=1e-6,
    )
    assert_df(table["df"], theirs["df"])
    gaps = table[["lower", "upper"]].to_numpy() - theirs[["lower.CL", "upper.CL"]].to_numpy()
    assert (np.abs(gaps).max(axis=1) <= limits * table["se"]).all()


@pytest.mark.parametrize("name", CASES)
def test_the_figures_of_r(name):
    case, fit = CASES[name], fit_of(CASES[name])
    theirs = pd.DataFrame(case["tests"]).set_index("term")
    ours = fit.anova_table.loc[theirs.index]
    assert len(fit.anova_table) == len(theirs)
    np.testing.assert_allclose(ours["F"], theirs["F"], rtol=1e-4)
    assert_df(ours[["df1", "df2"]].to_numpy().ravel(), theirs[["df1", "df2"]].to_numpy().ravel())
    np.testing.assert_allclose(ours["p"], theirs["p"], atol=1e-4)
    variances = {
        frozenset(row["unit"].strip("()").replace("(", "").replace(")", "").split(":")): row[
            "variance"
        ]
        for row in case.get("variances", [])
    }
    if variances:
        found = {frozenset(unit.split(":")): x for unit, x in fit.variances["variance"].items()}
        assert found == pytest.approx(variances, rel=2e-4, abs=1e-6)
        assert fit.variances.index[-1] == "Residual"
    if "means" in case:
        factor, by = case["factor"], case["by"] or None
        assert_rows(fit.means([by, factor] if by else factor), case["means"], "emmean", 1e-3)
        for contrast, limits, p in (("tukey", 1e-3, 1e-4), ("dunnett", 0.03, 0.003)):
            if case[contrast]:
                table = quietly(fit.posthoc, factor, contrast, by=by).table
                if contrast == "tukey":
                    order = [row["contrast"].replace("X", "") for row in case[contrast]]
                    table = table.set_index("contrast").loc[
                        [re.sub(rf"\b{factor}(?=\d)", "", x) for x in order]
                    ]
                assert_rows(table, case[contrast], "estimate", limits)
                expected = [row["p.value"] for row in case[contrast]]
                np.testing.assert_allclose(table["p_adjusted"], expected, atol=p, rtol=0)


def experiment(seed, crossed):
    """Unbalanced, with blocks, plots in them or raters across them, and a covariate."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(45, 80))
    data = pd.DataFrame({name: rng.integers(k, size=n) for name, k in zip("ABuv", (3, 2, 6, 4))})
    second = data["v"] if crossed else 4 * data["u"] + data["v"]
    sds = rng.choice([0, 0.5, 2], 2)
    y = sds[0] * rng.normal(size=6)[data["u"]] + sds[1] * rng.normal(size=24)[second]
    data = data.assign(x=rng.normal(size=n), y=y + rng.normal(size=n) + 0.5 * data["A"])
    return data, f"y ~ A * B + x + (1 | u) + (1 | {'v' if crossed else 'u:v'})", [data["u"], second]


def dense(data, units):
    """The design, and from the variances the deviance, the coefficients and their covariance."""
    a, b = np.vstack([np.eye(2), -np.ones(2)])[data["A"]], 1 - 2 * data[["B"]].to_numpy()
    x = np.column_stack([np.ones(len(data)), a, b, a * b, data["x"] - data["x"].mean()])
    kernels = [np.equal.outer(*[codes.to_numpy()] * 2) for codes in units] + [np.eye(len(data))]

    def at(variances):
        inverse = np.linalg.inv(np.tensordot(variances, kernels, 1))
        covariance = np.linalg.inv(x.T @ inverse @ x)
        beta = covariance @ x.T @ inverse @ data["y"].to_numpy()
        left = data["y"].to_numpy() - x @ beta
        logs = np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(covariance)[1]
        return left @ inverse @ left - logs, beta, covariance, inverse @ left

    return at


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_random_designs_equal_a_dense_reml(seed, crossed):
    data, formula, units = experiment(seed, crossed)
    assume(data.groupby(["A", "B"]).ngroups == 6)
    fit, at = quietly(ANOVA, formula, data, covariates="x"), dense(data, units)
    ours = fit.variances["variance"][["u", "v" if crossed else "u:v", "Residual"]].to_numpy()
    best = optimize.minimize(
        lambda v: at(v)[0], np.ones(3), bounds=[(0, None)] * 2 + [(1e-3, None)]
    )
    deviance, beta, covariance, pulls = at(ours)
    assert deviance <= best.fun + 1e-8
    np.testing.assert_allclose(fit.residuals["residual"], ours[-1] * pulls, atol=1e-7)
    for term, own in {"A": [1, 2], "B": [3], "A:B": [4, 5], "x": [6]}.items():
        f = beta[own] @ np.linalg.solve(covariance[np.ix_(own, own)], beta[own]) / len(own)
        assert fit.anova_table.loc[term, "F"] == pytest.approx(f)
    steps = 1e-3 * np.diag(ours + 0.1)[ours > 0]
    hessian = [
        [
            sum(s * t * at(ours + s * i + t * j)[0] for s in (1, -1) for t in (1, -1)) / 4
            for i in steps
        ]
        for j in steps
    ]
    gradient = np.array([(at(ours + i)[2] - at(ours - i)[2])[3, 3] / 2 for i in steps])
    df = covariance[3, 3] ** 2 / (gradient @ np.linalg.solve(hessian, gradient))
    assert fit.anova_table.loc["B", "df2"] == pytest.approx(df, rel=2e-3)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1e-9, -3.0, 1e12]))
def test_row_order_labels_and_units_change_nothing(seed, crossed, unit):
    data, formula, _ = experiment(seed, crossed)
    assume(data.groupby(["A", "B"]).ngroups == 6)
    other = data.sample(frac=1, random_state=0).assign(
        y=lambda d: unit * (d["y"] + 1000),
        x=lambda d: 50 + d["x"] / 7,
        u=lambda d: (9 - d["u"]).astype(str),
        A=lambda d: d["A"].map("a{}".format),
    )
    first, second = (quietly(ANOVA, formula, d, covariates="x") for d in (data, other))
    np.testing.assert_allclose(first.anova_table, second.anova_table, rtol=1e-6, atol=1e-9)
    tables = [fit.posthoc("A", "dunnett").table[["df", "p_adjusted"]] for fit in (first, second)]
    np.testing.assert_allclose(*tables, rtol=1e-6)
    np.testing.assert_allclose(
        unit * first.residuals["residual"],
        second.residuals["residual"].sort_index(),
        rtol=1e-5,
        atol=1e-7 * abs(unit),
    )


@pytest.mark.parametrize(("k", "df"), [(3, 1), (3, 4.5), (8, 14), (24, 30), (100, 200), (4, 1e6)])
def test_the_studentised_range_is_scipys(k, df):
    t, dfs = np.array([0.5, 2.0, 3.5, 5.0]), np.full(4, df)
    expected = stats.studentized_range.sf(np.sqrt(2) * t, k, df)
    np.testing.assert_allclose(Largest.of_range(k).tail(t, dfs), expected, atol=2e-5)
    critical = np.sqrt(2) * Largest.of_range(k).critical(0.05, dfs)[0]
    assert stats.studentized_range.sf(critical, k, df) == pytest.approx(0.05, abs=2e-5)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_dunnetts_test_is_scipys(alternative):
    data = (
        datasets.load("tooth_growth")
        .query("dose < 2")[3:]
        .eval("g = supplement + dose.astype('str')", engine="python")
    )
    data["length"] = np.random.default_rng(0).normal(size=len(data)) + (data["dose"] == 1)
    control, *others = (group for _, group in data.groupby("g")["length"])
    expected = stats.dunnett(*others, control=control, alternative=alternative, random_state=0)
    table = ANOVA("length ~ g", data).posthoc("g", "dunnett", alternative=alternative).table
    np.testing.assert_allclose(table["p_adjusted"], expected.pvalue, atol=0.002)
    np.testing.assert_allclose(
        table[["lower", "upper"]].T, expected.confidence_interval(), atol=0.01
    )


def test_the_strata_of_a_split_plot_are_the_textbooks():
    oats = datasets.load("oats")
    fit = ANOVA("yield ~ variety * nitrogen + Error(block / variety)", oats)
    y = oats["yield"] - oats["yield"].mean()

    def squares(*factors):
        return (y.groupby([oats[f] for f in factors]).transform("mean") ** 2).sum()

    whole = squares("block", "variety") - squares("block") - squares("variety")
    cross = squares("variety", "nitrogen") - squares("variety") - squares("nitrogen")
    rest = (y**2).sum() - squares("block", "variety") - squares("nitrogen") - cross
    lines = [line.split() for line in str(fit.summary()).splitlines()]
    for stratum, term, ss, df in [
        ("block", "Residual", squares("block"), 5),
        ("block:variety", "variety", squares("variety"), 2),
        ("block:variety", "Residual", whole, 10),
        ("units", "variety:nitrogen", cross, 6),
        ("units", "Residual", rest, 45),
    ]:
        row = f"{stratum} {term} {ss:.3f} {df} {ss / df:.3f}"
        assert any(row in " ".join(line) for line in lines), row
    explained = " ".join(str(fit.design.explain("variety")).split())
    assert "tested against the variation between block:variety units" in explained


def test_only_error_lets_a_variance_be_negative():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"block": np.arange(4).repeat(5), "trt": list("abcde") * 4})
    data["y"] = rng.normal(size=20)
    data["y"] -= 0.8 * data.groupby("block")["y"].transform("mean")
    strata, bounded = (ANOVA(f"y ~ trt + {unit}", data) for unit in ("Error(block)", "(1 | block)"))
    for fit, fixed, words in ((strata, "block + trt", "as negative"), (bounded, "trt", "as 0")):
        expected = ANOVA(f"y ~ {fixed}", data).anova_table.loc["trt"]
        np.testing.assert_allclose(fit.anova_table.loc["trt"], expected)
        assert words in fit.report().methods
        assert words in " ".join(str(fit).split())
    lost = ANOVA("y ~ trt + Error(block)", data[1:])
    assert "not orthogonal" in " ".join(str(lost).split())
    assert lost.anova_table.equals(ANOVA("y ~ trt + (1 | block)", data[1:]).anova_table)


def test_least_squares_with_covariates_is_that_of_a_plain_regression():
    birds = datasets.load("penguins").dropna()
    formula = "body_mass_g ~ species * bill_depth_mm + sex"
    fit = quietly(ANOVA, formula, birds, covariates=["bill_depth_mm", "sex"])
    groups = pd.get_dummies(birds["species"]).to_numpy(float)
    x = np.column_stack(
        [
            groups,
            groups * (birds[["bill_depth_mm"]].to_numpy() - 17),
            np.where(birds["sex"] == "male", 1, -1),
        ]
    )
    beta, [left], *_ = np.linalg.lstsq(x, birds["body_mass_g"], rcond=None)
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * left / (len(x) - 7))
    means, slopes = fit.means(at={"bill_depth_mm": 17}), fit.slopes
    np.testing.assert_allclose(means[["mean", "se"]].T, [beta[:3], errors[:3]])
    np.testing.assert_allclose(
        slopes[["slope", "se"]].T, np.array([beta[3:], errors[3:]]) * [1, 1, 1, 2]
    )
    males = fit.means(at={"bill_depth_mm": 17, "sex": "male"})["mean"]
    np.testing.assert_allclose(males, beta[:3] + beta[6])
    pair = fit.posthoc("species", "dunnett", slope="bill_depth_mm").table
    np.testing.assert_allclose(pair["estimate"], beta[4:6] - beta[3])
    np.testing.assert_allclose(fit.residuals["fitted"], x @ beta)
    assert fit.residuals.index.equals(birds.index)
    assert "equal weights on the levels of sex" in fit.report().methods


def test_simple_effects_and_written_hypotheses_use_the_pooled_error():
    teeth = datasets.load("tooth_growth")
    fit, cells = (
        ANOVA("length ~ supplement * dose", teeth),
        teeth.groupby(["supplement", "dose"])["length"],
    )
    error, means = cells.var().mean(), cells.mean().unstack()
    table = fit.simple_effects("dose", by="supplement").table
    np.testing.assert_allclose(table["F"], 10 * means.var(axis=1) / error)
    assert table[["df1", "df2"]].to_numpy().tolist() == [[2, 54]] * 2
    shifted = fit.test("OJ = VC + 1").iloc[0]
    assert shifted["F"] == pytest.approx(
        (-means.mean(axis=1).diff().iloc[1] - 1) ** 2 / (error / 15)
    )
    assert fit.posthoc("supplement").table["d"].item() == pytest.approx(
        means.mean(axis=1).diff().iloc[1] / np.sqrt(error)
    )


def test_repeated_measures_are_those_of_the_classical_tables():
    scores = datasets.load("obrien_kaiser")
    call = "score ~ treatment * gender * phase * hour", scores
    fit = quietly(ANOVA, *call, columns="{phase}.{hour}")
    expected = quietly(RM, *call, columns="{phase}.{hour}", n_resamples=19).classical().univariate
    np.testing.assert_allclose(
        fit.anova_table, expected[["F", "df1_GG", "df2_GG", "p_GG", "eta2_p", "ges"]]
    )
    assert set(fit.residuals.columns) == {"phase", "hour", "outcome", "fitted", "residual"}


def test_a_pair_of_times_has_the_paired_t_test():
    girls = datasets.load("orthodont").query("Sex == 'Female'")
    fit, wide = (
        ANOVA("distance ~ age", girls, "Subject", within="age"),
        girls.pivot(index="Subject", columns="age", values="distance"),
    )
    row, expected = fit.posthoc("age", "dunnett").table.iloc[-1], stats.ttest_rel(wide[14], wide[8])
    assert [row["p"], row["df"], row["dz"]] == pytest.approx(
        [expected.pvalue, 10, expected.statistic / np.sqrt(11)]
    )


def test_the_mixed_model_has_the_tests_of_classical():
    trial = datasets.load("beat_the_blues").dropna(subset="bdi_2m")
    call = "cbind(bdi_2m, bdi_3m, bdi_5m, bdi_8m) ~ treatment * visit + bdi_pre", trial
    options = {"within": "visit", "covariates": "bdi_pre", "missing": "mmrm"}
    fit, expected = ANOVA(*call, **options), RM(*call, **options, n_resamples=19).classical()
    np.testing.assert_allclose(fit.anova_table.iloc[:, :4], expected.univariate)
    pairs = fit.posthoc("treatment", by="visit", method="none")
    columns = ["estimate", "se", "df", "lower", "upper", "p"]
    np.testing.assert_allclose(pairs.table[columns], expected.differences[columns])
    assert len(fit.residuals) == trial.filter(regex="m$").count().sum()
    assert "restricted maximum likelihood" in fit.report(pairs).methods


@pytest.mark.parametrize("member", ["table", "seed", "resampling", "n_resamples"])
def test_what_belongs_to_resampling_is_refused(member):
    fit = ANOVA("length ~ dose", datasets.load("tooth_growth"))
    with pytest.raises(DataError, match="draws no random numbers"):
        getattr(fit, member)


def test_the_stored_level_study_is_whole_from_this_code_and_within_its_bound():
    study = pd.read_csv(anova.STORED)
    assert set(study["setting"]) == {
        one.seed for one in anova.UNDER_THE_MODEL + anova.UNEQUAL_SPREAD
    }
    first = anova.UNDER_THE_MODEL[0]
    assert list(anova.simulate(first, anova.DATASETS)["rate"]) == list(
        study.query("setting == @first.seed")["rate"]
    )
    held = study.query("design != 'groups'")
    assert (held["rate"] <= 7 + 2 * np.sqrt(7 * 93 / held["analysed"])).all()
    assert held.query("measure == 'warned'")["rate"].max() <= 5
