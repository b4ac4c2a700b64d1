"""Figures that MANOVA.RM 0.5.5 gave: on published data, and on random designs."""

import numpy as np
import pandas as pd
import pytest

from manova_rm import DataError

from ..references import assert_same_p, figures, load
from .support import assert_close, paste, run_as_r


def cases(file):
    return pytest.mark.parametrize("case", figures(file), ids=lambda case: case["name"])


def assert_p_values(ours, theirs, options):
    if options["resampling"] != "paramBS":
        return assert_close(ours, theirs, rtol=0)
    for pair in zip(np.ravel(ours), np.ravel(theirs), strict=True):
        assert_same_p(*pair, options["iter"], options["iter"])


def tolerance(options, exact):
    """For the root of an upper 5% quantile.

    The heaviest tail here is about that of |t| on 8 degrees of freedom, whose quantile has a
    relative standard error of 1.2 / sqrt(iter). This allows 4 such errors of a difference.
    """
    return 4 * np.sqrt(2 / options["iter"]) * 1.2 if options["resampling"] == "paramBS" else exact


def assert_intervals(table, theirs, options):
    ours, theirs = table.to_numpy(), np.array(theirs)
    assert_close(ours[:, 0], theirs[:, 0], 1e-6)
    margins = ours[:, 1:3] - ours[:, :1], theirs[:, 1:3] - theirs[:, :1]
    assert_close(*margins, tolerance(options, 1e-6))
    assert_p_values(ours[:, 3], theirs[:, 3], options)


def assert_region(region, theirs, options):
    assert_close(region.center, theirs["center"], 1e-6)
    assert_close(region.scale, theirs["scale"], tolerance(options, 1e-6))


def assert_singular_warning(case, warning):
    if case["call"] != "RM":
        assert ("covariance matrix" in warning) == case["result"]["singular_warning"]


@cases("r_results.json")
def test_published_data(case):
    options, theirs = case["args"] | {"dec": 12}, case["result"]
    result, warning = run_as_r(case["call"], case["formula"], load(case["data"]), options=options)
    for name in {"WTS", "MATS", "ATS"} & set(theirs):
        assert list(getattr(result, name).index) == list(theirs[name])
        assert_close(getattr(result, name), list(theirs[name].values()))
    assert_close(
        result.Descriptive.iloc[:, -len(theirs["Descriptive"][0]) :], theirs["Descriptive"]
    )
    p_values = [[np.nan if p == "NA" else p for p in row] for row in theirs["resampling"].values()]
    assert_p_values(result.resampling, p_values, options)
    assert_singular_warning(case, warning)
    if "simCI" in case:
        table, _ = run_as_r("simCI", result, "pairwise", options=case["simCI"])
        assert list(table.index) == list(theirs["simCI"])
        assert_intervals(table, list(theirs["simCI"].values()), options)
    if "conf.reg" in case:
        region, _ = run_as_r("conf.reg", result, options=case["conf.reg"])
        assert_region(region, theirs["conf.reg"], options)


@cases("r_random_cases.json")
def test_random_designs(case, capsys):
    data, options, theirs = pd.DataFrame(case["data"]), case["args"], case["result"]
    for column, levels in (case["levels"] or {}).items():
        data[column] = pd.Categorical(data[column], levels)
    before = data.copy()
    result, warning = run_as_r(case["call"], case["formula"], data, options=options)
    pd.testing.assert_frame_equal(data, before)

    for name in {"WTS", "MATS", "ATS", "resampling", "quantile"} & set(theirs):
        assert list(getattr(result, name).columns) == theirs[name]["columns"]
        assert list(getattr(result, name).index) == theirs["WTS"]["rows"]
    for name in {"WTS", "MATS", "ATS", "Means", "Covariance"} & set(theirs):
        assert_close(getattr(result, name), theirs[name]["values"])
    assert_p_values(result.resampling, theirs["resampling"]["values"], options)
    if "quantile" in theirs:
        roots = np.sqrt(result.quantile), np.sqrt(theirs["quantile"]["values"])
        assert_close(*roots, tolerance(options, 1e-6))
    assert_descriptive(result.Descriptive, theirs["Descriptive"], case["name"])
    assert_singular_warning(case, warning)
    if "manova_rm." in warning:
        assert set(paste(warning, data).table.index) == set(result.WTS.index)

    for step in case["follow_ups"]:
        if "error" in step["result"]:
            with pytest.raises(DataError):
                run_as_r(step["call"], result, options=step["args"])
            continue
        capsys.readouterr()
        ours, warning = run_as_r(step["call"], result, options=step["args"])
        assert_follow_up(step["call"], ours, step["result"], options, capsys.readouterr().out)
        if "manova_rm." in warning:
            paste(warning, data)


def assert_descriptive(ours, theirs, name):
    labels = np.array(theirs["labels"])
    factors = labels.shape[1]
    assert_close(ours.iloc[:, factors:], theirs["values"])
    if name != "wide_sum_on_the_left":  # named I(y1 + y2) here
        assert list(ours.columns) == [column.strip() for column in theirs["columns"]]
    known = 2 if name == "wide_nested_three_unique" else factors  # the warning says so
    assert ours.iloc[:, :known].astype(str).to_numpy().tolist() == labels[:, :known].tolist()


def assert_follow_up(call, ours, theirs, options, printed):
    if call == "conf.reg":
        assert_region(ours, theirs, options)
        assert_close(ours.eigenvectors, theirs["eigenvectors"])
        return
    assert list(ours.columns) == theirs["columns"]
    if call == "simCI":
        assert list(ours.index) == theirs["rows"]
        assert_intervals(ours, theirs["values"], options)
        return
    assert list(ours.get("contrast", [])) == theirs["contrast"]
    assert_close(ours[["Lower", "Upper"]], theirs["values"], 1e-6)
    assert_close(ours["p.value"], [0 if p == "<0.001" else p for p in theirs["p"]], rtol=0)

    # R integrates at random to an error of 0.001, and its quantile is approximate too.
    lines = printed.split("Normal approximation")[1].splitlines()[3 : 3 + len(ours)]
    normal = np.array([[word.lstrip("<") for word in line.split()[-3:]] for line in lines], float)
    limits = np.array(theirs["asymptotic"]["values"])
    np.testing.assert_allclose(normal[:, :2].mean(axis=1), limits.mean(axis=1), atol=1e-4)
    np.testing.assert_allclose(np.diff(normal[:, :2]), np.diff(limits), rtol=0.01)
    p_values = [float(p.lstrip("<")) for p in theirs["asymptotic"]["p"]]
    np.testing.assert_allclose(normal[:, 2], p_values, atol=0.005)
