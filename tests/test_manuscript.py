"""What `report()` writes is what the fit shows, and no more."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manova_rm
from manova_rm import MANOVA, RM, DataError, datasets, from_summary
from manova_rm._engine.resampling.registry import SCHEMES
from manova_rm._report.manuscript import references
from manova_rm._report.render.document import plain
from manova_rm._report.render.numbers import apa_p
from manova_rm._report.wording import verdict

from .designs import quietly
from .frames import OPTIONS, fit_rm, fit_wide, long_frame, wide_frame
from .printed import gappy_fit, gappy_frame, shares_fit

SENTENCE = re.compile(
    r"was (not )?statistically significant, (\w+) = (-?[\d.]+), p ([<=>]) (\.\d+), "
    r"eta2_G ([<=>]) (\.\d+)\."
)


def orthodont(**options):
    data = datasets.load("orthodont")
    return quietly(RM, "distance ~ Sex * age", data, "Subject", within="age", **OPTIONS | options)


def many_outcomes():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 30))).add_prefix("y")
    formula = f"cbind({', '.join(data)}) ~ g"
    return quietly(MANOVA, formula, data.assign(g=["a", "b"] * 10), **OPTIONS)


def summarised():
    groups = wide_frame().groupby("group")[["y", "z"]]
    return from_summary(groups.mean(), groups.cov(), groups.size(), **OPTIONS)


def adjusted():
    return fit_wide(wide_frame(), "y ~ group * z", covariates="z")


# Each fit with the first authors and years that it must cite, besides that of the effect size.
FITS = {
    "sign-flip": (orthodont, {"Brunner 1997", "Davidson 2008"}),
    "permutation": (lambda: orthodont(resampling="permutation"), {"Friedrich 2017"}),
    "wild": (lambda: orthodont(resampling="wild"), {"Brunner 1997", "Wu 1986"}),
    "strict": (lambda: orthodont(alpha=0.01), {"Brunner 1997", "Davidson 2008"}),
    "many": (many_outcomes, {"Chen 2010", "Park 2013", "Davidson 2008"}),
    "summary": (summarised, {"Friedrich 2018", "Konietschke 2015"}),
    "adjusted": (adjusted, {"Friedrich 2018", "Konietschke 2015", "MacKinnon 1985"}),
    "gaps": (
        gappy_fit,
        {"Brunner 1997", "Konietschke 2015", "Rubin 1976", "Wolbers 2022", "MacKinnon 1985"},
    ),
}


def holds(relation, printed, value):
    if relation == "=":
        return abs(float(printed) - value) <= 0.5001 * 10.0 ** -len(printed.partition(".")[2])
    return value < float(printed) if relation == "<" else value > float(printed)


@pytest.mark.parametrize("name", FITS)
def test_each_term_has_a_sentence_with_its_own_numbers(name):
    fit = FITS[name][0]()
    sentences = SENTENCE.findall(fit.report().results)
    rows = sorted(fit.anova_table.itertuples(), key=lambda row: row.Index not in fit.design.terms)
    for found, row in zip(sentences, rows, strict=True):  # the covariates come last
        negated, statistic, value, *rest = found
        assert (bool(negated), statistic) == (row.p > fit.alpha, row.statistic)
        assert holds("=", value, row.value)
        assert holds(*rest[:2], row.p)
        assert holds(*rest[2:], row.eta2_G)


@pytest.mark.parametrize("name", FITS)
def test_it_cites_the_methods_used_and_no_others(name):
    make, expected = FITS[name]
    report = make().report()
    listed = [" ".join(re.match(r"(\w+),.*?\((\d{4})\)", e).groups()) for e in report.references]
    cited = re.findall(r"([A-Z]\w+)(?: & \w+| et al\.)?, (\d{4})", report.methods)
    intervals = {"Konietschke 2015"} if "studentised parametric" in report.methods else set()
    assert listed == sorted(expected | intervals | {"Olejnik 2003"})
    assert set(map(" ".join, cited)) == set(listed)
    assert ("own form" in report.methods) == ("Davidson 2008" in expected)


@pytest.mark.parametrize("name", FITS)
def test_it_claims_nothing_untested_and_gives_no_advice(name):
    report = FITS[name][0]().report()
    banned = r"\b(no (effect|difference)|the same|increas|decreas|caus|robust|Consider|should)"
    assert not re.search(banned + r"|\w=|`", report.methods + report.results)
    assert str(report).isascii()


def test_every_scheme_has_a_source():
    assert references.OF_SCHEME.keys() == SCHEMES.keys()
    assert references.OF_STATISTIC.keys() == set().union(*(s.statistics for s in SCHEMES.values()))


def test_the_methods_let_a_reader_repeat_the_analysis():
    methods = orthodont(seed=77, n_resamples=1999, alpha=0.01).report().methods
    for part in (
        "between-subjects factor Sex (Female, Male)",
        "within-subjects factor age (8, 10, 12, 14)",
        "27 subjects (Female, n = 11; Male, n = 16)",
        "1,999 resamples (seed 77), so none can be below 1/2,000",
        "significance level was .01",
        f"version {manova_rm.__version__}",
    ):
        assert part in methods
    assert "excluded" not in methods
    assert "missing" not in methods


def test_it_counts_who_was_left_out_and_why():
    data = long_frame().drop(index=[0, 18])
    data.loc[4, "y"] = np.nan
    methods = quietly(fit_rm, data).report().methods
    assert "included 9 subjects (control, n = 4; treated, n = 5)" in methods
    lost = "A further three subjects (control, n = 2; treated, n = 1) were excluded for incomplete"
    assert lost in methods


def test_lost_trials_are_not_lost_subjects():
    data = pd.concat([long_frame(), long_frame().eval("y = y + z")], ignore_index=True)
    data.loc[[20, 25, 30], "y"] = np.nan
    data.loc[[0, 36], "y"] = np.nan
    fit = quietly(fit_rm, data, "log(y) ~ group * time", aggregate="mean", labels={"y": "RT"})
    methods = fit.report().methods
    assert "One further subject (control, n = 1) was excluded" in methods
    assert "omission of three single observations" in methods  # the others are of the lost subject
    assert "The outcome was the natural logarithm of RT." in methods
    assert "the mean of 1 to 2 observations, taken after the transformation" in methods
    logs = np.log(data.query("id > 1").set_index(["group", "time", "id"])["y"])
    expected = logs.groupby(["group", "time", "id"]).mean().groupby(["group", "time"]).mean()
    np.testing.assert_allclose(fit.means()["mean"], expected)


def test_it_names_the_baseline_and_who_lacked_a_covariate():
    data = gappy_frame().dropna()
    data.loc[data["id"] == 5, "age"] = np.nan
    options = {"baseline": 1, "change": True, "covariates": "age", "missing": "ml"}
    fit = quietly(fit_rm, data, "y ~ group * time + age", **options)
    report = fit.report()
    assert "analysed as changes from baseline (time 1)" in report.methods
    assert "one for a missing value of age" in report.methods
    assert "two for having no score after baseline" in report.methods
    assert "the mean change in y" in report.results
    assert all("changes from" in repr(shown) for shown in (fit, fit.means(), fit.posthoc("group")))


def test_only_a_bootstrap_is_said_to_allow_unequal_variances():
    claim = "without assuming equal variances across groups or sphericity"
    assert claim in orthodont().report().methods
    assert "assuming" not in orthodont(resampling="permutation").report().methods


def test_a_dropped_row_of_wide_data_is_a_subject():
    fit = quietly(MANOVA, "body_mass_g ~ species", datasets.load("penguins"), **OPTIONS)
    assert (
        "two subjects (Adelie, n = 1; Gentoo, n = 1) were excluded for having no outcome"
        in fit.report().methods
    )
    assert "2 subjects dropped" in repr(fit)


@pytest.mark.parametrize("wide", [False, True])
def test_a_subject_without_any_outcome_is_described_in_words(wide):
    data, options = gappy_frame(), {"within": "time", "missing": "ml"} | OPTIONS
    data.loc[data["id"] == 39, "y"] = np.nan
    if wide:
        data = data.pivot(index=["id", "group"], columns="time", values="y").add_prefix("y")
        fit = quietly(RM, "cbind(y1, y2, y3) ~ group * time", data.reset_index(), **options)
    else:
        fit = quietly(RM, "y ~ group * time", data, "id", **options)
    methods = fit.report().methods
    assert "subject (treated, n = 1) was excluded for having no outcome data." in methods


def test_it_states_covariates_and_missing_values():
    methods = gappy_fit().report().methods
    assert "Of the 120 outcome values, seven were missing, in five subjects" in methods
    assert "missing at random" in methods
    assert "the mean of age (39.5)" in methods


def test_an_untested_term_is_named_and_not_called_anything_else():
    results = shares_fit().report().results
    assert "The main effect of group could not be tested" in results
    assert len(SENTENCE.findall(results)) == 2


def test_strong_skew_stays_in_the_text_without_the_advice():
    rng = np.random.default_rng(0)
    y = np.concatenate([[0.0] * 13 + [1, 90], rng.normal(size=60)])
    data = pd.DataFrame({"y": y, "g": ["small"] * 15 + ["large"] * 60})
    fit = quietly(MANOVA, "y ~ g", data, **OPTIONS)
    report = fit.report()
    assert "Consider" in repr(fit)
    assert "skew" in report.results
    assert "Consider" not in repr(report)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("A", ["effect of A"]),
        ("A * B", ["main effect of A", "main effect of B", "A x B interaction"]),
        ("A / B", ["main effect of A", "effect of B within A"]),
        ("A:B", ["effect of the combinations of A and B"]),
        (
            "A / (B * C)",
            [
                "main effect of A",
                "effect of B within A",
                "effect of C within A",
                "B x C interaction within A",
            ],
        ),
        ("A * z", ["effect of A", "association with z", "z x A interaction"]),
        ("A + A:z", ["effect of A", "association with z within A"]),
    ],
)
def test_a_term_is_named_after_its_hypothesis(terms, names):
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([["u", "v"]] * 3 + [range(4)], names=[*"ABCi"]).to_frame(
        False
    )
    data = data.assign(y=rng.normal(size=32), z=rng.normal(size=32))
    fit = fit_wide(data, f"y ~ {terms}", covariates="z" if "z" in terms else None)
    assert re.findall(r"The ([^.]*?) was (?:not )?statistically", fit.report().results) == names


@pytest.mark.parametrize(
    ("p", "alpha", "text"),
    [
        (1 / 1000, 0.05, "= .001"),
        (1 / 1001, 0.05, "< .001"),
        (1 / 100, 0.05, "= .010"),
        (0.05, 0.05, "= .050"),
        (501 / 10_001, 0.05, "= .0501"),
        (0.0496, 0.05, "= .0496"),
        (0.0008, 0.0005, "= .0008"),
        (1.0, 0.05, "> .999"),
    ],
)
def test_p_values_in_apa_style(p, alpha, text):
    assert apa_p(p, alpha) == text


@settings(derandomize=True, max_examples=300)
@given(st.integers(1, 600), st.integers(600, 10**6), st.sampled_from([0.1, 0.05, 0.01, 1e-4]))
def test_a_printed_p_value_is_true_and_on_its_side_of_alpha(count, total, alpha):
    p = count / total
    relation, printed = apa_p(p, alpha).split()
    assert holds(relation, printed, p)
    assert (float(printed) <= alpha) == (p <= alpha)


def test_an_effect_size_is_never_rounded_to_nothing_or_all():
    row = {"statistic": "ATS", "value": 1.0, "p": 0.5}
    rows = (pd.Series(row | {"eta2_G": share}) for share in (0.0, 0.004, 0.006, 0.994, 0.996))
    shares = [plain(verdict(own, 0.05)).partition("eta2_G ")[2] for own in rows]
    assert shares == ["< .01", "< .01", "= .01", "= .99", "> .99"]


def test_each_format_has_its_italics_and_symbols():
    report = pickle.loads(pickle.dumps(orthodont().report()))
    assert r"\textit{p} = .010, $\eta^2_G$" in report.to_latex()
    assert r"*p* = .010, $\eta^2_G$" in report.to_markdown()
    assert "Olejnik, S., & Algina" in report.to_markdown()
    assert "Sex × age" in report.to_html()
    assert "<i>Psychological Methods, 8</i>, 434–447." in report.to_html()


def test_a_follow_up_of_another_fit_or_kind_is_refused():
    fit = orthodont()
    with pytest.raises(DataError, match="another fit"):
        fit.report(orthodont().posthoc("Sex"))
    changed = fit.means("Sex")
    changed["mean"] += 1
    for other in (changed, changed.round(), [fit.posthoc("Sex")]):
        with pytest.raises(DataError, match="cannot write up its argument 1"):
            fit.report(other)
