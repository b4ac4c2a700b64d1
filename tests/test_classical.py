"""The classical tests, against R's car and afex, SciPy and closed forms."""

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from manova_rm import MANOVA, RM, datasets, from_summary
from manova_rm._inference.classical import statistics as classical_statistics

from .references import figures

pytestmark = pytest.mark.filterwarnings("ignore::manova_rm.ManovaWarning")

OPTIONS = {"n_resamples": 99, "seed": 1}
BILL = "cbind(bill_length_mm, bill_depth_mm)"
VISITS = ["bdi_2m", "bdi_3m", "bdi_5m", "bdi_8m"]


def penguins(formula, **options):
    return MANOVA(formula, datasets.load("penguins").dropna(), **OPTIONS, **options)


def obrien_kaiser():
    wide = datasets.load("obrien_kaiser")
    long = wide.melt(["id", "treatment", "gender"], var_name="column", value_name="y")
    long[["phase", "hour"]] = long["column"].str.split(r"[._]", expand=True)
    return long


def hours(right, within=("hour",)):
    data = obrien_kaiser()
    data = data if "phase" in within else data[data["phase"] == "pre"]
    return RM(f"y ~ {right}", data, "id", within=list(within), **OPTIONS)


def two_hours():
    keys = ["id", "treatment", "gender", "phase"]
    data = obrien_kaiser().pivot(index=keys, columns="hour", values="y").add_prefix("h")
    formula = "cbind(h1, h2) ~ treatment * gender * phase"
    return MANOVA(formula, data.reset_index(), subject="id", within="phase", **OPTIONS)


def trial(right, covariates, data=None, **options):
    data = datasets.load("beat_the_blues") if data is None else data
    long = data.melt(data.columns.difference(VISITS), VISITS, "visit", "bdi")
    options |= {"within": "visit", "covariates": covariates}
    return RM(f"bdi ~ {right}", long, "id", **OPTIONS, **options)


def said(result):
    return " ".join(repr(result).split())


FITS = {
    "penguins": lambda: penguins(
        "cbind(bill_length_mm, bill_depth_mm, flipper_length_mm, body_mass_g) ~ species * sex"
    ),
    "beat_the_blues": lambda: MANOVA(
        "cbind(bdi_2m, bdi_3m) ~ treatment * drug + bdi_pre",
        datasets.load("beat_the_blues"),
        covariates="bdi_pre",
        **OPTIONS,
    ),
    "obrien_kaiser": lambda: hours("treatment * gender * phase * hour", ["phase", "hour"]),
    "additive": lambda: penguins(f"{BILL} ~ species + sex"),
    "unequal slopes": lambda: penguins(
        f"{BILL} ~ species * body_mass_g + sex + flipper_length_mm",
        covariates=["body_mass_g", "flipper_length_mm"],
    ),
    "unequal nesting": lambda: penguins(f"{BILL} ~ species / island"),
    "nested between": lambda: hours("(treatment / gender) * hour"),
    "additive between": lambda: hours("(treatment + gender) * hour"),
    "one group": lambda: hours("hour"),
    "nested within": lambda: hours("treatment * (phase / hour)", ["phase", "hour"]),
    "doubly multivariate": two_hours,
    "covariates within": lambda: trial("(treatment + bdi_pre + drug) * visit", ["bdi_pre", "drug"]),
    "unequal slopes within": lambda: trial("treatment * bdi_pre * visit", "bdi_pre"),
}
R_FIGURES = {
    name.split(":")[0]: tables if "Pillai" not in tables else {"multivariate": tables}
    for name, tables in (figures("classical.json") | figures("classical_designs.json")).items()
}
R_COLUMNS = {
    "univariate": {"F": "F", "num Df": "df1", "den Df": "df2", "Pr(>F)": "p", "pes": "eta2_p"},
    "corrections": {
        "GG eps": "eps_GG",
        "Pr(>F[GG])": "p_GG",
        "HF eps": "eps_HF",
        "Pr(>F[HF])": "p_HF",
    },
    "mauchly": {"Test statistic": "W", "p-value": "p"},
}


def assert_table(ours, theirs, columns):
    """`theirs` may order the factors of a term differently."""
    rows = {frozenset(term.split(":")): row for term, row in ours.iterrows()}
    for term, row in theirs.items():
        names = [name for name in columns if name in row]
        expected = [min(row[name], 1) if name == "HF eps" else row[name] for name in names]
        found = rows[frozenset(term.split(":"))][[columns[name] for name in names]]
        assert_allclose(found, expected, rtol=1e-8, err_msg=f"{term} {names}")


@pytest.mark.parametrize("name", FITS)
def test_equals_car(name):
    result, expected = FITS[name]().classical(), R_FIGURES[name]
    for test, theirs in expected["multivariate"].items():
        test = {"Hotelling": "Hotelling-Lawley"}.get(test, test)
        ours = result.multivariate.xs(test, level="test")
        assert len(ours) == len(theirs)
        assert_table(ours, theirs, {column: column for column in ours})
        assert_allclose(ours["p"], stats.f.sf(ours["F"], ours["df1"], ours["df2"]))
    for table in R_COLUMNS.keys() & expected.keys():
        ours = result.sphericity if table == "mauchly" else result.univariate
        assert_table(ours, expected[table], R_COLUMNS[table])
    tested = {frozenset(term.split(":")) for term in result.sphericity.index.unique("term")}
    if name != "doubly multivariate":  # car has no test of sphericity for several outcomes
        assert tested == {frozenset(term.split(":")) for term in expected.get("mauchly", ())}


AFEX = figures("classical_afex.json")
AFEX_FITS = FITS | {
    "groups by site": lambda: trial("treatment * drug * visit", "drug"),
    "site by covariate": lambda: trial("(treatment + drug * bdi_pre) * visit", ["drug", "bdi_pre"]),
    "product of covariates": lambda: penguins(
        "bill_length_mm ~ sex * body_mass_g * flipper_length_mm",
        covariates=["body_mass_g", "flipper_length_mm"],
    ),
}


@pytest.mark.parametrize("name", AFEX["afex"])
def test_sums_of_squares_corrected_df_and_ges_equal_afex(name):
    ours, theirs = AFEX_FITS[name]().classical().univariate, AFEX["afex"][name]
    assert len(ours) == len(theirs)
    assert_table(ours, theirs, {column: column for column in ours})
    assert_allclose(ours["MS"], ours["F"] * ours["MS_error"])


def test_unequal_sites_count_equally_whether_they_are_a_factor_or_a_covariate():
    rng, site = np.random.default_rng(0), np.repeat(["large", "small"], [170, 30])
    g = np.arange(200) % 2
    data = {"g": g, "site": site, "y": rng.normal(size=200) + 2 * g * (site == "small")}
    as_factor = MANOVA("y ~ g * site", data, **OPTIONS).classical()
    as_covariate = MANOVA("y ~ g * site", data, covariates="site", **OPTIONS).classical()
    assert_allclose(as_covariate.univariate, as_factor.univariate)
    assert "The levels of site count equally" in said(as_covariate)


@pytest.mark.parametrize("name", AFEX["levene"])
def test_levenes_test_equals_car(name):
    result, expected = FITS[name]().classical(), pd.DataFrame(AFEX["levene"][name]).T
    assert list(result.levene.index) == list(expected.index)
    assert_allclose(result.levene, expected[result.levene.columns], rtol=1e-8)
    first = expected.iloc[0]
    assert f"{first.name} {first.F:.3f} {first.df1:.0f} {first.df2:.0f}" in said(result)


def test_levenes_test_of_several_outcomes_is_labelled_by_time_and_outcome():
    scores = obrien_kaiser().query("phase == 'post' and hour == '2'")
    groups = [own for _, own in scores.groupby(["treatment", "gender"], observed=True)["y"]]
    row = two_hours().classical().levene.loc[("post", "h2")]
    assert_allclose(row[["F", "p"]], stats.levene(*groups))


def test_groups_of_two_have_no_levenes_test():
    result = MANOVA("y ~ g", {"g": [0, 0, 1, 1], "y": [1, 2, 4, 9]}, **OPTIONS).classical()
    assert result.levene["F"].isna().all()
    assert "all subjects are equally far from its centre" in said(result)


@pytest.mark.parametrize("alpha", [0.05, 0.1])
def test_the_limits_of_partial_eta_squared_leave_half_of_alpha_on_each_side(alpha):
    table = penguins("bill_length_mm ~ species * sex", alpha=alpha).classical().univariate
    for term, row in table.iterrows():
        limits = row[["eta2_p_lower", "eta2_p_upper"]].to_numpy()
        shifts = limits / (1 - limits) * (row.df1 + row.df2 + 1)
        # The noncentral F distribution is a Poisson mixture of beta distributions.
        j, share = np.arange(5000)[:, None], row.F / (row.F + row.df2 / row.df1)
        betas = special.betainc(row.df1 / 2 + j, row.df2 / 2, share)
        above = (stats.poisson.pmf(j, shifts / 2) * betas).sum(axis=0)
        if term == "species:sex":  # p is above alpha / 2
            assert limits[0] == 0 and above[1] == pytest.approx(alpha / 2, rel=1e-7)
        else:
            assert_allclose(above, [1 - alpha / 2, alpha / 2], rtol=1e-7)


def test_the_interval_of_partial_eta_squared_covers_small_and_huge_effects():
    rng, df1, df2 = np.random.default_rng(0), np.full(400, 2.0), np.full(400, 27.0)
    for share in (0.2, 1 - 1e-6):
        f = rng.noncentral_f(df1, df2, 30 * share / (1 - share))
        lower, upper = classical_statistics.partial_eta_limits(f, df1, df2, 0.2)
        assert_allclose([(lower > share).mean(), (upper < share).mean()], 0.1, atol=0.045)


def test_box_m_of_iris_from_its_summary():
    iris = R_FIGURES["iris"]
    covariances = {name: np.reshape(one, (4, 4)) for name, one in iris["covariances"].items()}
    fit = from_summary(iris["means"], covariances, [50] * 3, **OPTIONS)
    box = fit.classical().box_m
    assert (round(box["chi2"], 3), box["df"]) == (140.943, 20)
    assert box["p"] == pytest.approx(stats.chi2.sf(140.943, 20), rel=1e-3)


@pytest.mark.parametrize(("p", "sizes"), [(1, [4, 5, 6]), (3, [7, 9])])
def test_the_f_approximation_of_box_m_is_uniform_under_the_null(p, sizes):
    rng, dfs = np.random.default_rng(0), np.array(sizes) - 1
    p_values = [
        classical_statistics.box_m([rng.normal(size=(df, p)) for df in dfs], dfs)[-1]
        for _ in range(2000)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


@pytest.mark.parametrize("sizes", [[3, 3], [4, 5, 9]])
def test_with_one_outcome_boxs_f_has_the_mean_that_bartlett_found(sizes):
    # Box (1949) takes M / bound as Beta(df1 / 2, df2 / 2), with Bartlett's mean df1 (1 + c1) of M.
    rng, dfs = np.random.default_rng(1), np.array(sizes) - 1
    m, *_, f, df1, df2, _ = classical_statistics.box_m([rng.normal(size=(n, 1)) for n in dfs], dfs)
    c1 = ((1 / dfs).sum() - 1 / dfs.sum()) / (3 * df1)
    bound = m * (1 + df2 / (df1 * f))
    assert df2 == pytest.approx((df1 + 2) / c1**2)
    assert bound * df1 / (df1 + df2) == pytest.approx(df1 * (1 + c1), rel=2 * c1**3)


def test_boxs_f_of_iris_is_what_spss_prints():
    iris = R_FIGURES["iris"]
    covariances = {name: np.reshape(one, (4, 4)) for name, one in iris["covariances"].items()}
    box = from_summary(iris["means"], covariances, [50] * 3, **OPTIONS).classical().box_m
    assert box[["M", "F", "df2"]].round(3).tolist() == [146.663, 7.045, 77566.751]


@given(st.integers(0, 2**32 - 1), st.lists(st.integers(3, 9), min_size=2, max_size=4))
def test_one_outcome_is_scipys_anova_and_bartlett_in_any_unit(seed, sizes):
    rng = np.random.default_rng(seed)
    groups, unit = [rng.normal(size=n) for n in sizes], 10.0 ** rng.integers(-50, 50)
    labels = np.repeat(list("abcd")[: len(sizes)], sizes)
    data = pd.DataFrame({"y": unit * (np.concatenate(groups) + 1e4), "g": labels})
    result = MANOVA("y ~ g", data, **OPTIONS).classical()
    assert_allclose(result.univariate.loc["g", ["F", "p"]], stats.f_oneway(*groups), rtol=1e-6)
    assert_allclose(result.multivariate["F"], stats.f_oneway(*groups).statistic, rtol=1e-6)
    dfs = np.array(sizes) - 1
    correction = 1 + ((1 / dfs).sum() - 1 / dfs.sum()) / (3 * (len(sizes) - 1))
    assert_allclose(result.box_m["M"] / correction, stats.bartlett(*groups)[0], rtol=1e-6)


def assert_same(one, other):
    for member in ("multivariate", "univariate", "sphericity", "box_m"):
        assert_allclose(getattr(one, member), getattr(other, member), rtol=1e-8)


def test_a_summary_gives_what_its_data_do():
    raw = trial("treatment * visit", None)
    groups = datasets.load("beat_the_blues").dropna().groupby("treatment", observed=True)[VISITS]
    means = {name: own.mean().to_numpy() for name, own in groups}
    covariances = {name: own.cov().to_numpy() for name, own in groups}
    fit = from_summary(means, covariances, groups.size().to_dict(), design=raw.design, **OPTIONS)
    assert_same(fit.classical(), raw.classical())
    assert "No Levene's test: it needs the subjects' scores" in said(fit.classical())


def test_each_of_several_outcomes_has_the_tests_that_it_has_alone():
    data = obrien_kaiser().query("hour == '2'")
    alone = RM("y ~ treatment * gender * phase", data, "id", within="phase", **OPTIONS).classical()
    both = two_hours().classical()
    assert_allclose(both.univariate.xs("h2", level="outcome"), alone.univariate)
    assert_allclose(both.sphericity.xs("h2", level="outcome"), alone.sphericity)


def test_a_within_effect_keeps_its_error_term_when_its_interaction_is_not_listed():
    listed, unlisted = (hours(f"treatment {sign} hour").classical().univariate for sign in "*+")
    assert_allclose(unlisted, listed.loc[unlisted.index])


def test_missing_ml_uses_the_complete_subjects_and_says_so():
    data = datasets.load("beat_the_blues")
    options = ("treatment * visit + bdi_pre * visit", "bdi_pre", data)
    kept = trial(*options, missing="ml").classical()
    assert_same(kept, trial(*options).classical())
    assert kept.n_subjects == 52
    assert "only the 52 subjects with no missing value" in said(kept)
    assert "resampling tests use all 97" in said(kept)


def test_the_original_huynh_feldt_epsilon_is_given_too():
    row = FITS["obrien_kaiser"]().classical().univariate.loc["hour"]
    n, df, q, greenhouse = 16, 10, 4, 0.460281502256993
    epsilon = (n * q * greenhouse - 2) / (q * (df - q * greenhouse))
    assert row["eps_HF_SPSS"] == pytest.approx(epsilon)
    assert row["p_HF_SPSS"] == pytest.approx(stats.f.sf(row["F"], epsilon * q, epsilon * q * df))


def test_an_epsilon_above_one_is_cut():
    row = FITS["obrien_kaiser"]().classical().univariate.loc["phase"]
    assert (row["eps_HF_SPSS"], row["p_HF_SPSS"]) == (1, row["p"])


def test_the_printout_has_both_p_values_and_the_assumptions():
    fit = trial("treatment * visit", None)
    result = fit.classical()
    theirs, ours = result.univariate["p_GG"], fit.anova_table["p"]
    term = "treatment:visit"
    assert f"{term} F (GG) {theirs[term]:.4f} ATS {ours[term]:.4f}" in said(result)
    assert "same variances and correlations in every group" in said(result)
    assert "also assumes sphericity" in said(result)
    assert result.notes == []
    assert "leaves out" not in said(result)
    assert "leaves out are part of the classical error" in said(FITS["additive"]().classical())


def test_too_many_measurements_leave_the_f_tests_and_say_why():
    data = obrien_kaiser()
    result = RM("y ~ treatment * column", data, "id", within="column", **OPTIONS).classical()
    assert result.multivariate.loc["column"].isna().all(axis=None)
    assert result.sphericity.isna().all(axis=None) and result.box_m.isna().all()
    assert result.univariate.notna().all(axis=None)
    assert "14 variables to compare and only 13 error degrees" in said(result)
    assert "No Box's M: the covariance matrix is singular in treatment=" in said(result)
    assert "n/a" not in said(result)


def test_a_total_among_the_outcomes_leaves_no_multivariate_test():
    data = datasets.load("water").assign(total=lambda d: d["mortality"] + d["hardness"] / 3)
    result = MANOVA("cbind(mortality, hardness, total) ~ location", data, **OPTIONS).classical()
    assert result.multivariate.isna().all(axis=None)
    assert "No multivariate test for location: the error matrix is singular" in said(result)
    assert "there is no within-subject factor" in said(result)


def test_one_group_has_no_box_m():
    result = hours("hour").classical()
    assert result.box_m.isna().all()
    why = "it compares groups, and there is only one."
    assert result.notes == [f"No Levene's test: {why}", f"No Box's M: {why}"]


@pytest.mark.parametrize("right", ["treatment:hour", "hour / treatment"])
def test_a_term_that_mixes_error_terms_has_no_test(right):
    result = hours(right).classical()
    term = right.replace(" / ", ":")
    assert result.univariate.loc[term].isna().all()
    assert f"No classical test for {term}: without its lower-order terms" in said(result)


def test_fixed_totals_leave_no_between_subject_test():
    data = obrien_kaiser().query("phase == 'pre'")
    data = data.assign(y=data["y"] / data.groupby("id")["y"].transform("sum"))
    result = RM("y ~ treatment * hour", data, "id", within="hour", **OPTIONS).classical()
    assert result.univariate["F"].isna().tolist() == [True, False, False]
    assert "No classical test for treatment: what is compared does not vary" in said(result)


def test_the_textbook_p_of_mauchly_ignores_other_within_factors():
    means = obrien_kaiser().groupby(["id", "treatment", "hour"], observed=True)["y"].mean()
    fit = RM("y ~ treatment * hour", means.reset_index(), "id", within="hour", **OPTIONS)
    alone = fit.classical().sphericity.loc["hour"]
    crossed = (
        hours("treatment * phase * hour", ["phase", "hour"]).classical().sphericity.loc["hour"]
    )
    assert alone["p_textbook"] == pytest.approx(crossed["p_textbook"])
    assert alone["p_textbook"] < alone["p"] < crossed["p"] < 1.05 * alone["p_textbook"]


def trial_whose_first_site_has_no_complete_subject(others):
    data = datasets.load("beat_the_blues").dropna().reset_index(drop=True)
    data["site"] = np.where(data.index < 16, "c", np.resize(others, len(data)))
    for start, visit in enumerate(VISITS):
        data[visit] = data[visit].mask(data.index.isin(range(start, 16, 4)))
    return "treatment * visit + site", "site", data


def test_a_covariate_level_without_complete_subjects_is_left_out():
    options = trial_whose_first_site_has_no_complete_subject(["a", "b"])
    kept = trial(*options, missing="ml").classical()
    assert_same(kept, trial(*options).classical())
    assert kept.univariate.loc["site", "df1"] == 1


def test_a_covariate_that_is_constant_among_complete_subjects_has_no_test():
    right, site, data = trial_whose_first_site_has_no_complete_subject(["a"])
    result = trial(right, site, data, missing="ml").classical()
    plain = trial("treatment * visit", None, data).classical().univariate
    assert_allclose(result.univariate.loc[plain.index], plain)
    assert "No classical test for site: among the subjects used" in said(result)


def test_the_journal_table_has_the_corrected_test_under_the_users_labels():
    result = trial("treatment * visit", None, labels={"treatment": "Arm", "bdi": "BDI"}).classical()
    row, text = result.univariate.loc["treatment:visit"], result.to_markdown(style="apa")
    [line] = (line for line in text.splitlines() if "Arm × visit" in line)
    cells = [cell.strip().replace("\\", "") for cell in line.strip("| ").split("|")]
    numbers = [row.F, row.df1_GG, row.df2_GG, row.SS_error / row.df2_GG, row.p_GG, row.eta2_p]
    assert_allclose([float(cell) for cell in cells[1:7]], numbers, rtol=0.005, atol=0.005)
    assert cells[7] == f"[.00, {row.eta2_p_upper:.2f}]".replace("0.", ".")
    assert "Analysis of Variance for BDI" in text and "Greenhouse-Geisser corrected" in text
    assert result.univariate.to_markdown(style="apa") == text


@pytest.mark.parametrize("name", ["multivariate", "univariate", "sphericity", "levene"])
def test_each_table_exports_alone(name, tmp_path):
    table = getattr(two_hours().classical(), name)
    p = table["p_GG" if name == "univariate" else "p"].max()
    assert f"{p:.4f}" in table.to_latex()
    assert f"{p:.3f}".lstrip("0") in table.to_html(style="apa")
    table.to_docx(tmp_path / "table.docx")
    assert len(docx.Document(tmp_path / "table.docx").tables[0].rows) == len(table) + 1


def test_sums_of_squares_in_small_units_keep_their_digits():
    data = datasets.load("water").assign(y=lambda d: d["hardness"] / 1e4)
    result = MANOVA("y ~ location", data, **OPTIONS).classical()
    assert f"{result.univariate['MS_error'].item():.7f}" in said(result)
