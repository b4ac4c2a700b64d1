"""Under `ranks=True`, all output speaks of relative effects."""

import re
from functools import cache

import pandas as pd
import pytest
from scipy.special import expit, logit

from manova_rm import MANOVA, RM, DataError, datasets

from .designs import quietly
from .test_apa import word, words
from .test_report_numbers import assert_reads, inverted

CHILDREN = datasets.load("orthodont")
RESULTS = {
    "fit": lambda fit: fit,
    "anova_table": lambda fit: fit.anova_table,
    "summary": lambda fit: fit.summary(),
    "descriptive": lambda fit: fit.descriptive,
    "relative_effects": lambda fit: fit.relative_effects("age"),
    "posthoc": lambda fit: fit.posthoc("Sex", by="age"),
    "comparison_table": lambda fit: fit.comparison_table("Sex", by="age"),
    "simple_effects": lambda fit: fit.simple_effects("age", by="Sex"),
    "by_outcome": lambda fit: fit.by_outcome(),
    "test": lambda fit: fit.test("Male = Female"),
    "region": lambda fit: fit.confidence_region("Sex"),
    "report": lambda fit: fit.report(fit.posthoc("age", "sequential"), fit.by_outcome()),
}


@cache
def ranked():
    options = {"within": "age", "ranks": True, "seed": 1, "n_resamples": 199}
    return RM("log(distance) ~ Sex * age", CHILDREN, "Subject", **options)


@pytest.mark.parametrize("name", RESULTS)
def test_nothing_speaks_of_means(name):
    result = RESULTS[name](ranked())
    for page in (" ".join(repr(result).split()), words(word(result))):
        page = page.replace("Ranks are compared, and not means.", "")
        assert not re.findall(r"\b(?:[Mm]eans?|M(?!\.)|SD|d|eta2_G|η2G|omega2_G)\b", page)


def test_the_report_has_the_relative_effects():
    fit = ranked()
    found, table = fit.posthoc("Sex"), fit.anova_table[["value", "p", "eta2_R"]]
    sex = fit.relative_effects("Sex")[["effect", "se"]][::-1]
    estimate = found.table["estimate"].item()
    low, high = inverted(fit, "Sex", estimate)
    # On the side of 0, the interval reaches as far as the logit interval over -0.5 to 0.5.
    share = estimate + 0.5
    limits = expit(logit(share) - (estimate - low) / (share * (1 - share))) - 0.5, high
    assert_reads(
        fit.report(found).results.replace("eta2_R", ""),
        *(table.loc["Sex"], sex, estimate),
        *(limits, found.table["superiority"]),
        *(table.loc["age"], fit.relative_effects("age")[["effect", "se"]], table.loc["Sex:age"]),
    )


def test_medians_and_quartiles_are_numbers_or_categories():
    scores = [1.0, 2, 3, 4, 5, 6, 7, 8]
    grade = pd.Categorical(list("ppffffgg" + "pfgggggg"), list("pfg"), ordered=True)
    data = pd.DataFrame({"y": scores + scores[::-1], "grade": grade, "g": ["a"] * 8 + ["b"] * 8})
    table = quietly(MANOVA, "cbind(y, grade) ~ g", data, ranks=True, n_resamples=99).descriptive
    assert table[["median", "q1", "q3"]].to_numpy().tolist() == [
        [4.5, 2.5, 6.5],
        ["f", "p", "f"],
        [4.5, 2.5, 6.5],
        ["g", "f", "g"],
    ]
    assert table["mean"].isna().tolist() == [False, True, False, True]
    assert "| b | y | 8 | 4.5 | 2.5 | 6.5 |" in table.to_markdown(style="apa")


def test_means_and_relative_effects_name_each_other():
    with pytest.raises(DataError, match="relative_effects"):
        ranked().means()
    with pytest.raises(DataError, match="Leave out scale="):
        ranked().posthoc("Sex", scale="response")
    with pytest.raises(DataError, match="ranks=True"):
        RM("distance ~ age", CHILDREN, "Subject", within="age", iter=99).relative_effects()
