"""What must not change a result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from manova_rm import MANOVA, RM

from .designs import cases, quietly

STATISTICS = ["df", "WTS", "MATS"]
ANY_CASE = cases() | cases(smallest=2)
BOOTSTRAPS = st.sampled_from(["parametric", "wild", "nonparametric"])
SEEDS = st.integers(0, 2**32)


def assert_same(one, other, rtol=1e-7):
    pd.testing.assert_frame_equal(one, other, rtol=rtol, atol=1e-12)


@given(ANY_CASE, BOOTSTRAPS)
def test_long_equals_wide(case, scheme):
    labels = [column for column in case.frame if column not in case.outcomes]
    long = case.frame.melt(labels).sample(frac=1, random_state=0)
    options = {"within": case.within, "resampling": scheme, "n_resamples": 99, "seed": 5}
    fit = quietly(MANOVA, f"value ~ {case.right}", long, "id", outcome="variable", **options)
    assert_same(fit.table, case.fit(resampling=scheme).table)


@given(ANY_CASE, BOOTSTRAPS, SEEDS)
def test_row_order(case, scheme, seed):
    shuffled = case.frame.sample(frac=1, random_state=seed % 2**32)
    assert_same(case.fit(shuffled, resampling=scheme).table, case.fit(resampling=scheme).table)


@given(ANY_CASE, SEEDS)
def test_level_labels(case, seed):
    frame, rng = case.frame, np.random.default_rng(seed)
    for factor in case.cells[0]:
        levels = frame[factor].unique()
        frame[factor] = frame[factor].map(dict(zip(levels, rng.permutation(len(levels)) * 7)))
    assert_same(case.fit(frame).table[STATISTICS], case.fit().table[STATISTICS])


@given(ANY_CASE)
def test_unique_labels_of_nested_factors(case):
    frame = case.frame
    for child, parents in case.parents.items():
        if (child in case.within) == (parents[0] in case.within):
            frame[child] = frame[[*parents, child]].agg("-".join, axis=1)
    assert_same(case.fit(frame).table, case.fit().table)


@given(ANY_CASE)
def test_factor_order(case):
    backwards = " + ".join(":".join(term[::-1]) for term in case.terms[::-1])
    table = case.fit(right=backwards).table
    table.index = pd.Index([":".join(sorted(t.split(":"))) for t in table.index], name="term")
    expected = case.fit().table[STATISTICS]
    assert_same(table.loc[expected.index, STATISTICS], expected)


@given(ANY_CASE, BOOTSTRAPS, st.lists(st.floats(-9, 9), min_size=3, max_size=3))
def test_units_change_neither_statistics_nor_p_values(case, scheme, exponents):
    frame = case.frame
    frame[case.outcomes] *= 10 ** np.array(exponents[: case.d])
    assert_same(case.fit(frame, resampling=scheme).table, case.fit(resampling=scheme).table, 1e-6)


@given(cases(univariate=True), st.floats(-9, 9))
def test_units_of_a_permutation_test(case, exponent):
    frame = case.frame.assign(y0=lambda f: f["y0"] * 10**exponent)
    assert_same(case.fit(frame, univariate=True).table, case.fit(univariate=True).table)


@given(ANY_CASE, st.lists(st.sampled_from([0, -3, 1e4, 1e9, -1e9]), min_size=3, max_size=3))
def test_origin(case, origins):
    # On this grid the shifted values are exact, so any loss would be the package's.
    frame = case.frame
    frame[case.outcomes] = (frame[case.outcomes] * 2**20).round() / 2**20
    shifted = frame.copy()
    shifted[case.outcomes] += origins[: case.d]
    assert_same(case.fit(shifted).table, case.fit(frame).table)


@given(SEEDS, st.integers(2, 30), st.integers(2, 30))
def test_two_groups_give_welchs_t_squared(seed, n, m):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(0, 1, n), rng.normal(1, 4, m)
    data = {"y": [*x, *y], "g": ["x"] * n + ["y"] * m}
    row = quietly(MANOVA, "y ~ g", data, n_resamples=99).table.loc["g"]
    welch = stats.ttest_ind(x, y, equal_var=False)
    assert [row["WTS"], row["MATS"]] == pytest.approx([welch.statistic**2] * 2)


@given(SEEDS)
def test_a_between_term_of_rm_is_welchs_test_of_subject_means(seed):
    y = np.random.default_rng(seed).normal(0, 1, (17, 3)) * np.arange(1, 18)[:, None]
    subject = np.arange(17).repeat(3)
    data = {"y": y.ravel(), "id": subject, "g": subject < 7, "t": [1, 2, 3] * 17}
    row = RM("y ~ g * t", data, "id", within="t", n_resamples=99).table.loc["g"]
    welch = stats.ttest_ind(y[:7].mean(axis=1), y[7:].mean(axis=1), equal_var=False)
    assert [row["df2"], row["p_ATS_F"]] == pytest.approx([welch.df, welch.pvalue])
