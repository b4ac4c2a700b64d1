"""Figures from a replicate-by-replicate implementation, from R, and from the paper."""

import warnings

import numpy as np
import pytest

from manova_rm import MANOVA, RM, ManovaWarning, from_summary

from .designs import quietly
from .references import assert_same_p, figures, load

CORRECT = [
    pytest.param(case, scheme, id=f"{case['data']}-{scheme}")
    for case in figures("correct_values.json")
    for scheme in case["p_values"] or ["parametric"]
]
RESAMPLES = 10_000


@pytest.mark.parametrize(("case", "scheme"), CORRECT)
def test_correct_values(case, scheme):
    table = quietly(
        {"MANOVA": MANOVA, "RM": RM}[case["call"]],
        case["formula"],
        load(case["data"]),
        case["subject"],
        within=case["within"],
        resampling=scheme,
        n_resamples=RESAMPLES if case["p_values"] else 99,
        seed=1,
    ).table
    assert list(table.index) == list(case["statistics"])
    for term, statistics in case["statistics"].items():
        for name, value in statistics.items():
            assert table.loc[term, name] == pytest.approx(value, rel=1e-8)
        for name, p in case["p_values"].get(scheme, {}).get(term, {}).items():
            assert_same_p(table.loc[term, f"p_{name}"], p, RESAMPLES, case["n_resamples"])


@pytest.mark.parametrize("unit", [1e-9, 1e-5, 1, 1e9])
def test_county_data_in_any_units(unit):
    county = load("peer/county_facts.csv")
    county["PST045214"] *= unit
    formula = f"cbind({', '.join(county.columns[2:])}) ~ state"
    row = quietly(MANOVA, formula, county, n_resamples=19).table.loc["state"]
    assert [row["MATS"], row["WTS"]] == pytest.approx([8706.552489, 9664.150131], rel=1e-9)


def fit_as_r_did(case):
    args, factors = case["args"], case["formula"].split("~")[1].replace("+", "*").split("*")
    within = args.get("within") or [
        f.strip() for f in factors[len(factors) - args.get("no.subf", 0) :]
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ManovaWarning)
        fit = (RM if case["call"] == "RM" else MANOVA)(
            case["formula"],
            load(case["data"]),
            args.get("subject"),
            within=within,
            resampling=args["resampling"],
            iter=99 if args["resampling"] == "WildBS" else RESAMPLES,
            seed=1,
        )
    return fit, any("singular" in str(warning.message) for warning in caught)


# R loses six of the county outcomes. Its wild p-values, intervals and df2 are wrong too.
R_CASES = [case for case in figures("r_results.json") if case["name"] != "county_lost_rank"]


@pytest.mark.parametrize("case", R_CASES, ids=lambda case: case["name"])
def test_r_results(case):
    (fit, _), result, args = fit_as_r_did(case), case["result"], case["args"]
    table = fit.table
    assert set(table.index) == set(result["WTS"])
    if case["call"] != "RM":
        assert ("is singular" in repr(table)) == result["singular_warning"]
    for term, row in table.iterrows():
        assert row[["WTS", "df", "p_WTS_chi2"]].tolist() == pytest.approx(
            result["WTS"][term], rel=1e-8, abs=1e-12
        )
        if case["call"] == "RM":
            assert [row["ATS"], row["df1"]] == pytest.approx(result["ATS"][term][:2], rel=1e-8)
        else:
            assert row["MATS"] == pytest.approx(result["MATS"][term], rel=1e-8)
        if args["resampling"] != "WildBS":
            second = "p_ATS" if case["call"] == "RM" else "p_MATS"
            resampled = ["p_WTS"] if args["resampling"] == "Perm" else ["p_WTS", second]
            for column, p in zip(resampled, result["resampling"][term]):
                assert_same_p(row[column], p, RESAMPLES, args["iter"])
    d = len(fit.design.outcomes)
    theirs = np.array(result["Descriptive"], dtype=float)
    np.testing.assert_allclose(
        np.sort(fit.descriptive["mean"]), np.sort(theirs[:, 1 : 1 + d], axis=None), atol=1e-9
    )


def test_o2cons_where_r_is_wrong():
    o2cons, within = load("peer/o2cons.csv"), ["Staphylococci", "Time"]
    fit = RM("O2 ~ Group * Staphylococci * Time", o2cons, "Subject", within=within, seed=1)
    assert fit.table.loc["Group", "df2"] == pytest.approx(18.49, abs=0.005)
    assert fit.table.loc["Group", "p_ATS_F"] == pytest.approx(0.00353, abs=5e-6)
    first = fit.descriptive.iloc[0]
    assert [first["lower"], first["upper"]] == pytest.approx([1.199, 1.444], abs=5e-4)


def test_cardiology_table_of_the_paper():
    means = {
        "female": [124.37, 41.39, 82.98, -1.16, 1.07],
        "male": [157.02, 54.98, 102.04, -1.07, 0.94],
    }
    sd = np.array([[25.25, 13.38, 15.77, 0.32, 0.30], [31.02, 15.98, 18.70, 0.39, 0.35]])
    fit = from_summary(means, [np.diag(row**2) for row in sd], n=[92, 96], seed=1)
    assert fit.table.loc["group", "MATS"] == pytest.approx(170.7, abs=0.05)
    assert "assume no correlation" in repr(fit)
