"""Each fault is named where it changes a number, and only there.

The right values are those of `data/correct_values.json`, of SciPy, or of a formula in the test.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from manova_rm import datasets
from manova_rm.compat import MANOVA, RM, RM_MCTP, MANOVA_wide, conf_reg, multRM, simCI

from ..references import load
from .support import measurements, paste, quietly, run

FEW = {"iter": 200, "seed": 1}
WILD = FEW | {"resampling": "WildBS"}
TWO = "cbind(y1, y2)"


def children(**options):
    data = datasets.load("orthodont")
    return run(RM, "distance ~ Sex * age", data, "Subject", "age", **(FEW | options))


def right_value(result, term, quantity):
    return quietly(result.compare).loc[(term, quantity)]


def test_a_sound_analysis_gives_no_warning():
    water = datasets.load("water")
    result = MANOVA_wide("cbind(mortality, hardness) ~ location", water, **FEW)
    simCI(result, "pairwise", type="Tukey")
    conf_reg(result)
    assert (result.compare()["fault"] == "").all()


@pytest.mark.parametrize(("unit", "faults"), [(100, set()), (1e6, {"cut-off"})])
def test_cut_off(unit, faults):
    data = measurements({"A": 2}).assign(y1=lambda frame: frame.y1 * unit)
    outcome = run(MANOVA_wide, f"{TWO} ~ A", data, **FEW)
    assert outcome.faults == faults
    assert run(conf_reg, outcome.result).faults == faults
    assert run(simCI, outcome.result, "pairwise", type="Tukey").faults == set()
    welch = stats.ttest_ind(data[["y1", "y2"]][:8], data[["y1", "y2"]][8:], equal_var=False)
    row = right_value(outcome.result, "A", "MATS")
    assert row["corrected"] == pytest.approx((welch.statistic**2).sum(), abs=1e-6)
    assert row["R"] == pytest.approx((welch.statistic[: 2 - len(faults)] ** 2).sum(), abs=5e-4)


def test_cut_off_that_touches_only_replicates():
    data = measurements({"A": 2}, outcomes=2)
    data[["y1", "y2"]] /= data.groupby("A")[["y1", "y2"]].transform("std")
    data["y1"] *= 7_000  # the variances' ratio is 2e-8, just above the cut-off
    outcome = run(MANOVA_wide, f"{TWO} ~ A", data, iter=1_000, seed=1)
    assert outcome.faults == {"cut-off"}
    assert right_value(outcome.result, "A", "MATS")["fault"] == ""
    assert right_value(outcome.result, "A", "p_MATS")["fault"] == "cut-off"


def test_true_singularity_is_no_cut_off():
    data = measurements({"A": 3}).eval("y3 = y1 + y2")
    outcome = run(MANOVA_wide, "cbind(y1, y2, y3) ~ A", data, **FEW)
    assert outcome.faults == set()
    assert "singular" in outcome.warning


def test_wild_centring():
    data = measurements({"A": 2})
    outcome = run(MANOVA_wide, f"{TWO} ~ A", data, **WILD)
    assert outcome.faults == {"wild centring"}
    assert run(simCI, outcome.result, "pairwise", type="Tukey").faults == {"wild centring"}
    assert run(conf_reg, outcome.result).faults == {"wild centring"}
    assert run(MANOVA_wide, "y1 ~ A", data, **WILD).faults == set()
    data["y2"] = data.groupby("A")["y1"].transform(lambda y: np.roll(y, 1))  # the same means
    assert run(MANOVA_wide, f"{TWO} ~ A", data, **WILD).faults == set()


def test_wild_faults_of_rm():
    outcome = children(resampling="WildBS", iter=1_000, seed=1234)
    assert {"wild centring", "wild covariance"} <= outcome.faults
    row = right_value(outcome.result, "Sex:age", "p_WTS")
    assert row["R"] == 0.325
    assert row["corrected"] == pytest.approx(0.032, abs=4 * np.sqrt(0.032 / 1_000))
    assert not {"wild centring", "wild covariance"} & children(resampling="Perm").faults


def test_wild_faults_of_rm_are_not_named_where_every_p_value_stays_0():
    data = measurements({}, {"T": 2}, n=40)
    data["y1"] += 100 * (data["T"] == "t2")
    assert run(RM, "y1 ~ T", data, "id", "T", **WILD).faults == {"interval width"}


def test_interval_width():
    outcome, data = children(), datasets.load("orthodont")
    assert "interval width" in outcome.faults
    girls = data.query("Sex == 'Female' and age == 8")["distance"]
    limits = stats.ttest_1samp(girls, 0).confidence_interval()
    ours = [right_value(outcome.result, "Sex=Female, age=8", q) for q in ("lower", "upper")]
    assert [row["corrected"] for row in ours] == pytest.approx(limits, abs=1e-6)
    # One group has N = n, and with 400 subjects the one degree of freedom does not show.
    large = measurements({}, {"T": 2}, n=400)
    assert run(RM, "y1 ~ T", large, "id", "T", dec=2, **FEW).faults == set()


def test_ats_df2():
    outcome, data = children(), datasets.load("orthodont")
    assert "ATS df2" in outcome.faults
    means = data.groupby(["Sex", "Subject"])["distance"].mean()
    welch = stats.ttest_ind(means["Male"], means["Female"], equal_var=False)
    assert right_value(outcome.result, "Sex", "df2")["corrected"] == pytest.approx(welch.df)
    assert right_value(outcome.result, "age", "df2")["fault"] == ""
    assert "ATS df2" not in run(RM, "distance ~ age", data, "Subject", "age", **FEW).faults


@pytest.mark.parametrize(
    ("between", "outcomes", "faults"),
    [
        ({"A": 2}, 2, set()),
        ({"A": 2, "B": 3}, 2, set()),
        ({"A": 2}, 3, {"region rows"}),
        ({"A": 3}, 3, {"region rows"}),
    ],
)
def test_region_rows(between, outcomes, faults):
    data = measurements(between, outcomes=outcomes)
    names = [f"y{j + 1}" for j in range(outcomes)]
    result = MANOVA_wide(f"cbind({', '.join(names)}) ~ {' * '.join(between)}", data, **FEW)
    outcome = run(conf_reg, result, "A")
    assert outcome.faults == faults
    means = data.groupby("A")[names].mean().to_numpy()
    np.testing.assert_allclose(outcome.result.corrected().center, (means[1:] - means[0]).ravel())
    assert np.allclose(outcome.result.center, means[0] - means[1], atol=2e-3) == (not faults)


def test_region_size():
    result = multRM(f"{TWO} ~ A * T", measurements({"A": 2}, {"T": 3}), "id", "T", **FEW)
    assert run(conf_reg, result, "A").faults == {"region size"}


@pytest.mark.parametrize("labels", [{"T": 4}, {"T": 2, "U": 2}])
def test_row_order(labels):
    data = measurements({"A": 2}, labels, outcomes=1)
    wide = data.pivot(index=["id", "A"], columns=list(labels), values="y1").to_numpy()
    right = (stats.ttest_ind(wide[:8], wide[8:], equal_var=False).statistic ** 2).sum()
    for rows in (data, data[::-1], data.sort_values(list(labels))):
        assert MANOVA("y1 ~ A", rows, "id", dec=12, **FEW).MATS.iloc[0, 0] == pytest.approx(right)

    shuffled = data.sample(frac=1, random_state=0)
    outcome = run(MANOVA, "y1 ~ A", shuffled, "id", dec=12, **FEW)
    assert outcome.faults == {"row order"}
    assert run(simCI, outcome.result, "pairwise", type="Tukey").faults == {"row order"}
    paired = shuffled.sort_values("id", kind="stable")["y1"].to_numpy().reshape(16, 4)
    wrong = (stats.ttest_ind(paired[:8], paired[8:], equal_var=False).statistic ** 2).sum()
    assert outcome.result.MATS.iloc[0, 0] == pytest.approx(wrong)
    assert outcome.result.corrected().table.loc["A", "MATS"] == pytest.approx(right)
    assert paste(outcome.warning, shuffled).table.loc["A", "MATS"] == pytest.approx(right)


def test_row_order_of_one_label_inside_another():
    data = load("peer/eeg.csv").sample(frac=1, random_state=0)
    data = data.sort_values("feature", kind="stable")
    outcome = run(MANOVA, "resp ~ sex * diagnosis", data, "id", **FEW)
    assert outcome.faults == {"row order"}
    assert 'outcome=["region", "feature"]' in outcome.warning
    in_order = MANOVA("resp ~ sex * diagnosis", load("peer/eeg.csv"), "id", **FEW)
    row = right_value(outcome.result, "sex", "WTS")
    assert row["corrected"] == pytest.approx(in_order.WTS.iloc[0, 0], abs=5e-4) != row["R"]


def test_nested_hypothesis():
    data = measurements({"A": 2, "B": 4, "C": 3}, n=4)
    outcome = run(MANOVA_wide, "y1 ~ A + A:B + A:B:C", data, **FEW)
    assert outcome.faults == {"nested hypothesis"}
    assert right_value(outcome.result, "A:B", "df").tolist() == [18, 6, "nested hypothesis"]
    assert right_value(outcome.result, "A:B:C", "df").tolist() == [16, 16, ""]
    assert run(MANOVA_wide, "y1 ~ A + A:B", data, **FEW).faults == set()


def test_nested_labels():
    data = measurements({"A": 2, "B": 2}).assign(B=lambda frame: frame.A + frame.B)
    options = FEW | {"nested_levels_unique": True}
    assert run(MANOVA_wide, "y1 ~ A + A:B", data, **options).faults == set()
    assert run(MANOVA_wide, "y1 ~ A + A:B", data[::-1], **options).faults == {"nested labels"}
    assert run(MANOVA, "y1 ~ A + A:B", data, "id", **options).faults == set()
    factors = data.astype({"B": "category"})
    assert run(MANOVA, "y1 ~ A + A:B", factors, "id", **options).faults == {"nested labels"}


def test_constant_outcome():
    data = measurements({"A": 2}).assign(y2=1.0)
    outcome = run(MANOVA_wide, "cbind(y2, twice = 2 * y1) ~ A", data, **FEW)
    assert outcome.faults == {"constant outcome"}
    assert right_value(outcome.result, "A", "df").tolist() == [2, 1, "constant outcome"]
    welch = stats.ttest_ind(data.y1[:8], data.y1[8:], equal_var=False)
    assert paste(outcome.warning, data).table.loc["A", "WTS"] == pytest.approx(welch.statistic**2)


def test_pooled_refit():
    data = measurements({"A": 2, "B": 2})[3:]
    options = {"type": "Tukey", "interaction": False, "factor": "A"}
    outcome = run(simCI, MANOVA_wide("y1 ~ A * B", data, **FEW), "pairwise", **options)
    assert outcome.faults == {"pooled refit"}
    unweighted = data.groupby(["A", "B"])["y1"].mean().groupby("A").mean()
    [estimate] = paste(outcome.warning, data).table["estimate"]
    assert estimate == pytest.approx(unweighted["a2"] - unweighted["a1"])
    for dec, faults in ((3, set()), (8, {"pooled refit"})):
        one_way = MANOVA_wide("y1 ~ A", data, dec=dec, **FEW)
        assert run(simCI, one_way, "pairwise", **options).faults == faults


@pytest.mark.parametrize(
    ("term", "step", "faults"),
    [
        ("A", 1, set()),
        ("A", -1, {"group order"}),
        ("T", 1, {"unadjusted p"}),
        ("All", 1, {"unadjusted p"}),
        ("A:T", 1, {"unadjusted p", "interaction contrasts"}),
    ],
)
def test_faults_of_rm_mctp(term, step, faults):
    data = measurements({"A": 2}, {"T": 3})[::step]
    result = quietly(RM, "y1 ~ A * T", data, "id", "T", **FEW)
    outcome = run(RM_MCTP, result, contrast="pairwise", type="Sequen", factor_name=term, **FEW)
    assert outcome.faults == faults
    if faults:
        means = data.groupby(["A", "T"] if len(term) > 1 else term)["y1"].mean()
        np.testing.assert_allclose(paste(outcome.warning, data).table["estimate"], np.diff(means))


def test_rm_warns_of_a_singular_covariance():
    for n, singular in ((3, True), (8, False)):
        data = measurements({"A": 2}, {"T": 4}, n=n)
        assert ("singular" in run(RM, "y1 ~ A * T", data, "id", "T", **FEW).warning) == singular


def test_digits_that_will_not_be_rs():
    data = measurements({"A": 2})
    serial = MANOVA_wide("y1 ~ A", data, **WILD)
    with_para = run(MANOVA_wide, "y1 ~ A", data, para=True, CPU=2, **WILD)
    assert "Monte Carlo" in with_para.warning
    pd.testing.assert_frame_equal(with_para.result.quantile, serial.quantile)
    assert "seed=0" in run(MANOVA_wide, "y1 ~ A", data, iter=50, seed=0).warning
    assert "seed=0" not in children(seed=0).warning.rpartition("\n")[0]
    assert "Monte Carlo" in repr(MANOVA_wide("y1 ~ A", data, **FEW))
    assert not any(word in repr(serial) for word in ("Monte Carlo", "locale", " tie "))
    assert "locale" in repr(MANOVA_wide("y1 ~ A", data.replace({"a2": "B"}), **WILD))
    coarse = pd.DataFrame({"y": [0, 2, 0, 2] * 2, "A": [*"aaaabbbb"]})
    assert " tie " in repr(MANOVA_wide("y ~ A", coarse, **WILD))


def test_dropped_rows_share_the_one_warning():
    formula = "cbind(bill_length_mm, bill_depth_mm) ~ species * sex"
    outcome = run(MANOVA_wide, formula, datasets.load("penguins"), **WILD)
    assert outcome.faults == {"wild centring"}
    assert "11 incomplete rows" in outcome.warning
