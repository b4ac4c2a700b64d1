"""The interface: signatures, printing, plots, `corrected` and `compare`."""

import inspect
import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import manova_rm
from manova_rm import DataError, compat, datasets

from .support import measurements, paste, quietly, run

FEW = {"iter": 200, "seed": 1}
WATER = "cbind(mortality, hardness) ~ location"
_SHARED = "iter=10000, alpha=0.05, resampling='{}', para=False, CPU=None, seed=None"
_BOOTSTRAP = _SHARED.format("paramBS")


@pytest.fixture(scope="module")
def children():
    data = datasets.load("orthodont")
    return quietly(compat.RM, "distance ~ Sex * age", data, "Subject", "age", iter=1000, seed=1234)


@pytest.fixture(scope="module")
def water():
    return compat.MANOVA_wide(WATER, datasets.load("water"), **FEW)


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "MANOVA": f"formula, data, subject, {_BOOTSTRAP}, nested_levels_unique=False, dec=3",
        "MANOVA_wide": f"formula, data, {_BOOTSTRAP}, nested_levels_unique=False, dec=3",
        "RM": "formula, data, subject, within=None, no_subf=None, "
        f"{_SHARED.format('Perm')}, CI_method='t-quantile', dec=3",
        "multRM": f"formula, data, subject, within, {_BOOTSTRAP}, dec=3",
        "simCI": "object, contrast, contmat=None, type=None, base=1, interaction=True, "
        "factor=None, silent=False",
        "conf_reg": "object, nullhypo=None",
        "RM_MCTP": "object, alpha=0.05, iter=10000, contrast=None, contmat=None, type=None, "
        "factor_name=None, base=1, seed=None",
    }.items(),
)
def test_arguments_are_rs(name, expected):
    parameters = inspect.signature(getattr(compat, name)).parameters.values()
    assert ", ".join(str(p.replace(annotation=p.empty)) for p in parameters) == expected


def test_the_core_does_not_import_compat():
    check = "import sys, manova_rm; sys.exit('manova_rm.compat' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_text_has_the_rows_that_r_prints(children):
    rows = [line.split() for line in repr(children.summary()).splitlines()]
    assert ["Female", "8", "11", "21.182", "18.973", "23.391"] in rows
    assert ["age", "124.411", "3", "<0.001"] in rows
    assert ["Sex", "8.805", "1.000", "30.917", "0.006"] in rows
    assert ["Sex:age", "0.048"] in rows
    assert "[ATS df2]" in repr(children)
    assert max(map(len, repr(children.summary()).splitlines())) <= 100


def test_names_stay_text():
    data = measurements({"A": 2}).rename(columns={"y1": 'a "<b>"', "A": "n"})
    outcome = run(compat.MANOVA_wide, 'cbind(`a "<b>"`, y2) ~ n', data, resampling="WildBS", **FEW)
    for shown in (outcome.result.summary(), quietly(compat.conf_reg, outcome.result)):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    assert list(paste(outcome.warning, data).table.index) == ["n"]


def test_simci_prints_unless_silent(water, capsys):
    contmat = pd.DataFrame([[1, 0, -1, 0]], index=["mortality"], columns=[*"wxyz"])
    table = compat.simCI(water, "user-defined", contmat, silent=True)
    assert table.loc["mortality", "Estimate"] == pytest.approx(1633.6 - 1376.808)
    assert not capsys.readouterr().out
    compat.simCI(water, "pairwise", type="Tukey")
    assert "South - North  -217.4230" in capsys.readouterr().out


@pytest.mark.parametrize("resampling", ["Perm", "WildBS", "paramBS"])
def test_a_drawn_seed_repeats_the_result(resampling):
    def fit(seed):
        data = measurements({"A": 2}, {"T": 3})
        options = {"iter": 500, "resampling": resampling, "seed": seed}
        return quietly(compat.RM, "y1 ~ A * T", data, "id", "T", **options)

    first = fit(None)
    pd.testing.assert_frame_equal(fit(first.seed).resampling, first.resampling)
    assert not fit(1).resampling.equals(fit(2).resampling)


def test_simci_uses_the_parametric_replicates_of_the_fit():
    """For two groups and one outcome, its statistic is the MATS."""
    data = measurements({"A": 2})
    result = compat.MANOVA_wide("y1 ~ A", data, iter=6_000, seed=1, dec=12)
    table = compat.simCI(result, "pairwise", type="Tukey", silent=True)
    assert table["p-value"].iloc[0] == pytest.approx(result.resampling.iloc[0, 1], abs=1e-12)


@pytest.mark.parametrize("options", [{"iter": 5, "seed": -3}, {"iter": 300, "alpha": 0.1}])
def test_corrected_is_the_call_in_the_warning(options):
    data = datasets.load("orthodont")
    outcome = run(compat.RM, "distance ~ Sex * age", data, "Subject", no_subf=1, **options)
    fit = outcome.result.corrected()
    assert isinstance(fit, manova_rm.Fit)
    assert (fit.resampling, fit.alpha) == ("permutation", options.get("alpha", 0.05))
    pd.testing.assert_frame_equal(fit.table, paste(outcome.warning, data).table)


def test_compare_matches_cells_by_label():
    data = measurements({}, {"T": 2}).replace({"t1": "9", "t2": "10"})
    result = quietly(compat.RM, "y1 ~ T", data, "id", "T", dec=9, **FEW)
    assert result.Descriptive["T"].tolist() == ["10", "9"]
    centres = result.compare().loc["T=9", ["R", "corrected"]].mean()
    np.testing.assert_allclose(centres, data.loc[data["T"] == "9", "y1"].mean(), atol=1e-8)


def test_a_result_is_apart_from_the_data_and_its_copies():
    data = datasets.load("water")
    result = compat.MANOVA_wide(WATER, data, **FEW)
    data.loc[:, "mortality"] = 0
    for frame in (result.WTS, result.quantile, result.Descriptive):
        frame.iloc[0, 1] = -1
        assert frame.iloc[0, 1] == -1
    for again in (result, pickle.loads(pickle.dumps(result))):
        assert (again.WTS.iloc[0, 1], again.Descriptive.iloc[0, 1]) == (2, 35)
        assert again.quantile.iloc[0, 1] > 0
        assert again.corrected().table.loc["location", "MATS"] == pytest.approx(69.882, abs=5e-4)
    with pytest.raises(AttributeError):
        result.WTS = None


def test_other_tables(water):
    data = datasets.load("water")
    for table in (data.to_dict("list"), data.set_index("location"), data.convert_dtypes()):
        assert compat.MANOVA_wide(WATER, table, **FEW).compare().equals(water.compare())


def test_rm_plot_shows_rs_limits(children):
    ax = children.plot()
    girls = ax.containers[0]
    np.testing.assert_allclose(girls.lines[0].get_ydata()[0], 21.182)
    np.testing.assert_allclose(girls.lines[2][0].get_segments()[0][:, 1], [18.973, 23.391])
    assert [text.get_text() for text in ax.figure.legends[0].get_texts()] == ["Female", "Male"]
    own = plt.subplots()[1]
    assert children.plot(False, ax=own) is own
    assert own.get_legend() is None


def test_rm_plot_has_a_panel_for_each_further_cell():
    data = measurements({"A": 2}, {"T": 2, "U": 3})
    data["y1"] += 50 * (data["T"] == "t2")
    axes = quietly(compat.RM, "y1 ~ A * T * U", data, "id", no_subf=2, **FEW).plot()
    assert [ax.get_title() for ax in axes] == ["T=t1", "T=t2"]
    assert all(ax.get_ylim()[0] < 0 and ax.get_ylim()[1] > 50 for ax in axes)


def test_manova_plot(water):
    mortality, hardness = water.plot()
    assert hardness.get_ylabel() == "hardness"
    means = np.asarray(mortality.containers[0].lines[0].get_ydata(), float)
    np.testing.assert_allclose(means, [1633.6, 1376.808], atol=1e-3)


def test_region_plot(water):
    region = compat.conf_reg(water)
    outline = max((line.get_xydata() for line in region.plot().lines), key=len)
    lengths = ((outline - region.center) @ region.eigenvectors / region.scale) ** 2
    np.testing.assert_allclose(lengths.sum(axis=1), 1)
    three = compat.MANOVA_wide("cbind(y1, y2, y3) ~ A", measurements({"A": 2}, outcomes=3), **FEW)
    with pytest.raises(DataError, match="two dimensions"):
        quietly(compat.conf_reg, three).plot()


def test_rm_plot_takes_the_factor_of_older_scripts():
    data = measurements({"A": 2}, {"T": 2, "U": 3})
    result = quietly(compat.RM, "y1 ~ A * T * U", data, "id", no_subf=2, **FEW)
    subjects = data.groupby(["A", "id"])["y1"].mean().groupby("A")
    limits = stats.t.interval(0.95, 7, subjects.mean(), subjects.sem())
    [groups] = result.plot(factor="A").containers
    np.testing.assert_allclose(np.array(groups.lines[2][0].get_segments())[:, :, 1].T, limits)

    ax = result.plot(factor="U:A", leg=False)
    drawn = np.array([line.lines[0].get_ydata() for line in ax.containers], float)
    np.testing.assert_allclose(drawn, data.pivot_table("y1", "U", "A"))
    assert (ax.get_xlabel(), ax.figure.legends) == ("A", [])
    assert "MANOVA.RM's" in result.plot(factor="A:T:U")[0].figure.get_suptitle()
    with pytest.raises(DataError, match="factor: 'V' is not a factor"):
        result.plot(factor="V")


def test_manova_plot_takes_it_too():
    result = compat.MANOVA_wide("cbind(y1, y2) ~ A * B", measurements({"A": 2, "B": 3}), **FEW)
    assert [len(ax.get_xticks()) for ax in result.plot(factor="B")] == [3, 3]
    with pytest.raises(DataError, match="only one of them"):
        result.plot("A", factor="B")


@pytest.mark.parametrize("resampling", ["Perm", "paramBS", "WildBS"])
@pytest.mark.parametrize("n", [3, 12])
def test_the_suggested_call_has_the_counterpart_of_each_of_rs_numbers(resampling, n):
    data = measurements({"A": 2}, {"T": 2}, n=n)
    outcome = run(compat.RM, "y1 ~ A * T", data, "id", "T", resampling=resampling, **FEW)
    fit, right = paste(outcome.warning, data), quietly(outcome.result.compare)["corrected"]
    assert fit.resampling == {"Perm": "permutation", "paramBS": "parametric"}.get(
        resampling, "wild"
    )
    assert right.notna().all()
    assert "summary()" in outcome.warning
    printed = repr(fit.summary()).split()
    assert {f"{right['A', 'df2']:.2f}", f"{right['T', 'WTS']:.3f}"} <= set(printed)
    assert fit.descriptive["lower"][0] == pytest.approx(right["A=a1, T=t1", "lower"], abs=1e-6)


def test_many_outcomes_are_corrected_by_rs_statistic_and_not_by_another():
    formula = f"cbind({', '.join(f'y{j + 1}' for j in range(30))}) ~ A"
    result = quietly(compat.MANOVA_wide, formula, measurements({"A": 2}, outcomes=30), **FEW)
    assert quietly(result.corrected).anova_table["statistic"].tolist() == ["MATS"]
    ours, right, _ = quietly(result.compare).loc[("A", "MATS")]
    assert ours == pytest.approx(right, abs=1e-3)


def test_plots_keep_rs_order_without_advice_that_compat_cannot_take():
    data = measurements({"A": 2}, {"T": 3}).replace({"t1": "pre", "t2": "post", "t3": "followup"})
    result = quietly(compat.RM, "y1 ~ A * T", data, "id", "T", **FEW)
    for ax in (result.plot(), result.plot(factor="T")):
        assert [label.get_text() for label in ax.get_xticklabels()] == ["followup", "post", "pre"]
