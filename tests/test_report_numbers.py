"""Every number in a report, in its order, is one that the fit gives when asked."""

import re

import numpy as np

from manova_rm import MANOVA, RM, datasets

from .printed import gappy_fit
from .test_apa import cells, word
from .test_manuscript import holds
from .test_reports import typeset

BIRDS = datasets.load("penguins").dropna()
QUICK = {"seed": 1, "n_resamples": 999}
NUMBER = re.compile(r"(?:([<>]) )?(?<![\w.])(-?(?:\d*\.\d+|\d+|inf))")
# Numbers that name something.
NAMES = re.compile(r"Table \d|95%|(age|time) \d+|eta2_G|\(\d+ - \d+\)")
WORDS = ["two", "three", "four", "five", "six", "seven", "eight", "nine"]
LIMITS, SIDES = ["estimate", "lower", "upper"], ["mean_1", "se_1", "mean_2", "se_2"]


def assert_reads(text, *groups):
    expected = [value for group in groups for value in np.ravel(np.asarray(group, dtype=float))]
    text = re.sub(rf"\b({'|'.join(WORDS)})\b(?!-)", lambda w: str(WORDS.index(w[0]) + 2), text)
    found = NUMBER.findall(NAMES.sub("", text.replace("−", "-")))
    for (relation, printed), value in zip(found, expected, strict=True):
        assert float(printed) == value or holds(relation or "=", printed, value), (printed, value)


def assert_tables_read(report, *frames):
    for table, (frame, labels, headings) in zip(word(report).tables, frames, strict=True):
        rows = cells(table)[headings:]
        assert_reads(" ".join(" ".join(row[labels:]) for row in rows), frame)


def term(fit, label):
    return fit.anova_table.loc[label, ["value", "p", "eta2_G"]]


def pair(fit, factor, **options):
    return fit.comparison_table(factor, method="max", **options).table[SIDES + LIMITS]


def inverted(fit, label, estimate):
    """The limits at which the term's statistic, a squared ratio, would reach its 95% point."""
    replicates, value = fit._tests.null_distribution(
        label, *[*fit._tests.resampled(label).values()][:1]
    )
    reach = np.sort(replicates)[-(len(replicates) + 1) // 20]
    return estimate + np.array([-1, 1]) * abs(estimate) * np.sqrt(reach / value)


def test_a_mixed_design_with_follow_ups():
    fit = RM("distance ~ Sex * age", datasets.load("orthodont"), "Subject", within="age", **QUICK)
    at_14 = fit.posthoc("Sex", by={"age": 14}, alternative="greater")
    trends, simple = fit.posthoc("age", "polynomial"), fit.simple_effects("age", by="Sex")
    table, planned = fit.comparison_table("Sex", by="age"), fit.test("Male = Female")
    report = fit.report(at_14, trends, simple, table, planned)
    rows = table.table.assign(d=fit.posthoc("Sex", by="age").table["d"]).query("p <= 0.05")
    assert_reads(
        report.results,
        *(table.table.loc[3, SIDES], at_14.table[[*LIMITS, "p", "d"]]),
        *(term(fit, "Sex"), pair(fit, "Sex")[[*SIDES, "estimate"]]),
        inverted(fit, "Sex", pair(fit, "Sex")["estimate"].item()),
        *(term(fit, "age"), fit.means("age")[["mean", "se"]], term(fit, "Sex:age")),
        trends.table[[*LIMITS, "p_adjusted", "d"]],
        simple.table[["value", "p_adjusted", "eta2_G"]],
        *([4, len(rows)], rows[[*SIDES, *LIMITS, "p", "d"]]),
        planned[[planned.attrs["statistic"], "p"]],
    )
    columns = ["n_1", *SIDES[:2], "n_2", *SIDES[2:], *LIMITS, "p"]
    means = fit.means()[["mean", "se", "lower", "upper"]]
    assert_tables_read(report, (means, 2, 1), (table.table[columns], 1, 2))
    assert "one-sided 95% CI" in report.results
    assert "The comparison of Sex at age 14 was one-sided." in report.methods
    assert "three polynomial trends over age were two-sided and adjusted for" in report.methods


def test_logarithms_in_a_two_by_two_design():
    birds = BIRDS.query("species != 'Gentoo'")
    fit = MANOVA("log(body_mass_g) ~ species * sex", birds, **QUICK)
    inner = fit.posthoc("sex", by="species", scale="response").table["estimate"][::-1]
    outer = fit.posthoc(["species", "sex"], interaction=True, scale="response").table[LIMITS]
    assert_reads(
        fit.report().results,
        *(term(fit, "species"), pair(fit, "species", scale="response")),
        *(term(fit, "sex"), pair(fit, "sex", scale="response")),
        *(term(fit, "species:sex"), inner, outer),
    )
    assert re.search("male / female was [.0-9]+ for Chinstrap and", fit.report().results)


def test_three_groups_and_a_covariate():
    covariate = "bill_depth_mm"
    fit = MANOVA(f"body_mass_g ~ species + {covariate}", BIRDS, covariates=covariate, **QUICK)
    assert_reads(
        fit.report().results,
        *(term(fit, "species"), fit.means()[["mean", "se"]], fit.posthoc("species").table[LIMITS]),
        *(term(fit, covariate), fit.slopes["slope"]),
        inverted(fit, covariate, fit.slopes["slope"].item()),
    )


def test_several_outcomes(tmp_path):
    fit = MANOVA("cbind(bill_depth_mm, body_mass_g) ~ species + sex", BIRDS, **QUICK)
    each = fit.by_outcome()
    report = fit.report(each)
    assert_reads(report.results, [2], term(fit, "species"), term(fit, "sex"), pair(fit, "sex"))
    means, tests = fit.means("species")[["mean", "se"]], each.drop(columns="omega2_G")
    assert_tables_read(report, (means, 1, 1), (tests, 2, 1))
    typeset(report.to_latex(), tmp_path)
    assert b"undefined" not in typeset(report.to_latex(), tmp_path)  # the tables' numbers


def test_the_numbers_of_the_methods():
    fit = gappy_fit()
    text = re.sub(r", \d{4}|\(1, 2, 3\)|version .*", "", fit.report().methods)
    assert_reads(text, [40, 20, 2], [120, 7, 5], [39.5], [99, 1, 1, 100, 0.05])


def test_digits_reach_the_sentences():
    fit = gappy_fit()
    mean = fit.means("group")["mean"][0]
    assert f"{mean:.5f}".replace("-", "−") in fit.report().to_markdown(digits=5)
