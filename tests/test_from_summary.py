"""Published tables give what their raw data would."""

import numpy as np
import pandas as pd
import pytest

from manova_rm import DataError, ManovaError, ManovaWarning, from_summary

from .designs import MODELS, make_case
from .frames import OPTIONS, fit_wide, long_frame


def test_grouped_pandas_summaries_are_matched_by_label():
    cells = long_frame().groupby(["group", "time"])[["y", "z"]]
    fit = from_summary(cells.mean(), cells.cov()[::-1][["z", "y"]], cells.size()[::-1], **OPTIONS)
    raw = fit_wide(long_frame())
    np.testing.assert_allclose(fit.table, raw.table)
    pd.testing.assert_frame_equal(*(f.posthoc("time", by="group").table for f in (fit, raw)))


def test_factors_with_the_same_levels_are_not_swapped():
    data = long_frame().assign(A=lambda d: d["id"] > 4, B=lambda d: d["time"] > 12)
    cells, swapped = data.groupby(["A", "B"])[["y", "z"]], data.groupby(["B", "A"])[["y", "z"]]
    raw = fit_wide(data, "cbind(y, z) ~ A * B", resampling="wild")
    for fit in (
        from_summary(cells.mean(), swapped.cov(), swapped.size(), **OPTIONS),
        from_summary(swapped.mean()[["z", "y"]], swapped.cov(), cells.size(), design=raw.design),
    ):
        np.testing.assert_allclose(fit.table[["WTS", "MATS"]], raw.table[["WTS", "MATS"]])


def test_repeated_measures_through_a_design():
    case = make_case(MODELS[2], ["B"], 2, 1, None)
    raw, groups = case.fit(), dict(zip((c["A"] for c in case.between_cells), case.groups))
    means = {name: group.mean(axis=0) for name, group in reversed(groups.items())}
    covariances = {name: np.cov(group.T) for name, group in groups.items()}
    n = {name: len(group) for name, group in groups.items()}
    fit = from_summary(means, covariances, n, design=raw.design, n_resamples=99, seed=5)
    np.testing.assert_allclose(fit.table, raw.table)


def test_one_outcome_gives_welchs_t_squared():
    fit = from_summary([1, 3], [4, 9], [10, 20], **OPTIONS)
    assert fit.table.loc["group", "MATS"] == pytest.approx(4 / (4 / 10 + 9 / 20))
    with pytest.raises(DataError, match="no raw data"):
        fit.plot(raw=True)


def test_a_rounded_matrix_is_repaired_with_a_warning():
    with pytest.warns(ManovaWarning, match="not quite positive|singular"):
        fit = from_summary([[0, 0], [1, 1]], [[[1, 1.01], [1.01, 1]], np.eye(2)], 10, **OPTIONS)
    assert fit.table.loc["group", "MATS"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": [10, 1]}, "at least 2"),
        ({"n": {"a": 10, "b": 10}}, "labels of n"),
        ({"means": [[0, np.nan], [1, 1]]}, "missing or infinite"),
        ({"covariances": [np.eye(3)] * 2}, "2 matrices of 2 by 2"),
        ({"covariances": [[[1, 0.5], [0, 1]]] * 2}, "not symmetric"),
        ({"covariances": [[[1, 2], [2, 1]]] * 2}, "not positive semi-definite"),
        ({"covariances": [np.zeros((2, 2))] * 2}, "constant"),
        ({"formula": "y1 ~ group"}, "cannot select"),
        ({"formula": "cbind(log(y1), y2) ~ group"}, "cannot select"),
        ({"means": pd.DataFrame({"g": ["a", "b"], "y": [1, 2]})}, "set_index"),
        ({"formula": "~ dose"}, "No levels are given for 'dose'"),
    ],
)
def test_bad_summaries(change, message):
    good = {"means": [[0, 0], [1, 1]], "covariances": [np.eye(2)] * 2, "n": 10}
    with pytest.raises(ManovaError, match=message):
        from_summary(**good | change)
