"""What `ANOVA` refuses and warns of, and the ways to it from the dead ends of `MANOVA` and `RM`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from manova_rm import ANOVA, MANOVA, RM, datasets

from .advice import follow, refusal, warned
from .frames import OPTIONS

OATS, NPK = datasets.load("oats"), datasets.load("npk")


def mice(seed=1, between=1.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"trt": np.repeat(["ctl", "drug"], 60), "mouse": np.arange(8).repeat(15)})
    return data.assign(y=10 + between * rng.normal(size=8).repeat(15) + rng.normal(size=120))


def p_of_means(data):
    means = data.groupby(["trt", "mouse"])["y"].mean()
    return stats.ttest_ind(means["ctl"], means["drug"]).pvalue


def p_of(fit, term):
    return fit.anova_table.loc[term, "p"]


@pytest.mark.parametrize(
    ("formula", "data", "cause"),
    [
        ("yield ~ block + N * P * K", NPK, "cannot estimate 'N:P:K'"),
        ("yield ~ block * variety * nitrogen", OATS, "'block:variety:nitrogen' leaves no degrees"),
        ("yield ~ variety + (nitrogen | block)", OATS, 'missing="mmrm"'),
        (
            "y ~ trt + (1 | mouse)",
            mice().query("mouse in (0, 4)"),
            "no degrees of freedom beside 'trt'",
        ),
        ("y ~ trt + (1 | lab)", mice().assign(lab=1), "'lab'"),
        ("y ~ trt + (1 | cell)", mice().assign(cell=range(120)), "'cell'"),
    ],
)
def test_refusals_name_the_term(formula, data, cause):
    assert cause in refusal(ANOVA, formula, data)


def test_a_confounded_factorial_finds_its_call():
    for message in (
        refusal(MANOVA, "yield ~ block + N * P * K", NPK),
        refusal(ANOVA, "yield ~ block + N * P * K", NPK),
        refusal(RM, "yield ~ N * P * K", NPK, "block", within=["N", "P", "K"]),
    ):
        fit = follow(message[message.rindex(" ANOVA(") :], NPK)
        assert p_of(fit, "K") == pytest.approx(0.0288, abs=1e-4)  # Yates's


def test_a_latin_square_finds_its_call():
    rows = [(i, j, "abcd"[(i + j) % 4]) for i, j in itertools.product(range(4), repeat=2)]
    data = pd.DataFrame(rows, columns=["r", "c", "trt"]).assign(
        y=np.random.default_rng(0).normal(size=16)
    )
    fit = follow(refusal(MANOVA, "y ~ trt + r + c", data), data)
    assert fit.anova_table.loc["trt", ["df1", "df2"]].tolist() == [3, 6]


def test_incomplete_blocks_are_not_sent_to_a_model_of_time():
    data = OATS.query("nitrogen == 0").drop(index=[0, 16]).drop(columns="nitrogen")
    _, text = warned(RM, "yield ~ variety", data, "block", within="variety", **OPTIONS)
    assert "ar1" not in text
    assert "16 observations" in str(follow(text[text.index("ANOVA(") :], data))


@pytest.mark.parametrize(
    ("function", "formula", "options"),
    [
        (MANOVA, "y ~ trt / mouse", OPTIONS),
        (MANOVA, "y ~ trt", OPTIONS | {"subject": "mouse"}),
        (ANOVA, "y ~ trt", {}),
    ],
)
def test_cells_are_not_taken_for_mice_in_silence(function, formula, options):
    _, text = warned(function, formula, mice(), **options)
    fit = follow(text[text.index(" ANOVA(") :], mice())
    assert p_of(fit, "trt") == pytest.approx(p_of_means(mice()))
    assert "120 observations in 8 mice" in fit.report().methods


def test_a_nested_term_speaks_of_these_very_mice():
    fit = MANOVA("y ~ trt / mouse", mice(between=0), **OPTIONS)
    assert "these very mice" in " ".join(str(fit).split())
    assert "these very mice" in fit.report().methods


def test_a_covariate_of_the_rows_finds_its_call():
    data = mice().assign(x=np.random.default_rng(5).normal(size=120))
    message = refusal(MANOVA, "y ~ trt + x", data, "mouse", covariates="x", aggregate="mean")
    assert follow(message, data).anova_table.loc["x", "df2"] > 100


def test_ids_that_restart_are_not_merged_in_silence():
    data = mice().assign(mouse=lambda d: d["mouse"] % 4)
    assert (
        "write (1 | mouse:trt) in place of 'mouse'"
        in warned(ANOVA, "y ~ trt + (1 | mouse)", data)[1]
    )
    assert p_of(ANOVA("y ~ trt + (1 | mouse:trt)", data), "trt") == pytest.approx(p_of_means(data))


def test_whole_plots_that_the_formula_lacks():
    _, text = warned(ANOVA, "yield ~ variety * nitrogen + (1 | block)", OATS)
    assert follow(text, OATS).anova_table.loc["variety", "df2"] == pytest.approx(10)


def test_a_variance_of_zero_is_said():
    data = mice()
    data["y"] -= 0.9 * data.groupby("mouse")["y"].transform("mean")
    fit = warned(ANOVA, "y ~ trt + (1 | mouse)", data)[0]
    assert "estimated as 0" in " ".join(str(fit).split())
    assert "estimated as 0" in fit.report().methods


def test_a_lost_plot_costs_its_row_only():
    data = OATS.astype({"yield": float})
    data.loc[5, "yield"] = np.nan
    fit = warned(ANOVA, "yield ~ variety * nitrogen + (1 | block / variety)", data)[0]
    assert fit.dropped["row"].tolist() == [5]
    assert "71 observations" in str(fit)


def test_spread_that_grows_with_the_mean_gets_the_log():
    means = np.repeat([1, 10, 100], 8)
    data = pd.DataFrame(
        {"dose": means, "y": means * np.random.default_rng(0).lognormal(0, 0.25, 24)}
    )
    _, text = warned(ANOVA, "y ~ dose", data)
    assert 'MANOVA("y ~ dose", data)' in text
    assert "log(y) ~ dose" in str(follow(text, data))


def test_the_checks_are_quiet_on_data_that_follow_the_model():
    rng, spoke = np.random.default_rng(0), 0
    for _ in range(150):
        shape = rng.integers(2, 5, 3) + np.array([1, 0, 0])
        data = pd.DataFrame(np.indices(shape).reshape(3, -1).T, columns=["r", "A", "B"])
        data["y"] = rng.normal(size=len(data)) + rng.normal(size=9)[data["r"]] + data["A"]
        spoke += bool(warned(ANOVA, "y ~ A * B + (1 | r)", data)[1])
    assert spoke <= 0.05 * 150


def test_the_classical_tables_can_be_written_up():
    data = datasets.load("tooth_growth")
    left, *factors = data.columns
    fit = MANOVA(f"{left} ~ {' * '.join(factors)}", data, **OPTIONS)
    assert "F(2, 54) = 92.00" in fit.report(fit.classical()).results  # as R's summary(aov())


@pytest.mark.parametrize(("column", "typo"), [("block", "<b>II</b>"), ("variety", "Victroy")])
def test_a_typo_does_not_pass_for_a_block_or_a_treatment(column, typo):
    data = OATS.copy()
    data.loc[12, column] = typo
    _, text = warned(ANOVA, "yield ~ variety + nitrogen + (1 | block / variety)", data)
    assert f"{typo!r} of {column!r} occurs only in row 12" in text


def test_a_report_without_sources_has_no_heading_for_them():
    assert "References" not in str(ANOVA("yield ~ N * P * K + Error(block)", NPK).report())
