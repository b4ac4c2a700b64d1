"""Maximum likelihood with missing values and its jackknife, against EM with a refit per subject."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from manova_rm._engine.estimation import ml_gaps
from manova_rm._engine.estimation.ml import (
    NotEstimable,
    complete_subjects_needed,
    jackknifed_likelihood,
)


def em(data, start=None):
    """Mean and covariance of the rows of `data`, by the EM algorithm."""
    mean, covariance = start or (np.nanmean(data, axis=1), np.diag(np.nanvar(data, axis=1)))
    gaps = np.isnan(data)
    patterns = [(m, (m == gaps.T).all(axis=1)) for m in np.unique(gaps.T, axis=0) if m.any()]
    for _ in range(50_000):
        filled, extra = data.copy(), np.zeros_like(covariance)
        for m, who in patterns:
            cross = covariance[np.ix_(m, ~m)]
            slopes = cross @ np.linalg.pinv(covariance[np.ix_(~m, ~m)], 1e-11, hermitian=True)
            known = data[np.ix_(~m, who)] - mean[~m, None]
            filled[np.ix_(m, who)] = mean[m, None] + slopes @ known
            extra[np.ix_(m, m)] += who.sum() * (covariance[np.ix_(m, m)] - slopes @ cross.T)
        before = np.append(mean, covariance)
        mean, covariance = filled.mean(axis=1), np.cov(filled, bias=True) + extra / data.shape[1]
        if np.abs(np.append(mean, covariance) - before).max() < 1e-11:
            return mean, covariance
    raise AssertionError("EM did not converge")


def assert_textbook(values, covariates):
    (p, n), data = values.shape, np.vstack([values, covariates])
    mean, covariance = em(data)
    without = np.array([em(np.delete(data, k, axis=1))[0] for k in range(n)])
    pseudo_values = (mean + (n - 1) * (without.mean(axis=0) - without)).T
    ours = jackknifed_likelihood(values, covariates)
    assert_allclose(ours.pseudo_values, pseudo_values[:p], atol=1e-5)
    assert_allclose(ours.pseudo_values.mean(axis=1), mean[:p], atol=1e-7)
    assert_allclose(ours.covariance, covariance[:p, :p], atol=1e-6)


def cell(seed, n, p, c, gaps, complete=0, rate=0.2):
    """Correlated visits, of which the first `complete` subjects miss none."""
    rng = np.random.default_rng(seed)
    covariates = rng.normal(size=(c, n))
    values = rng.normal(size=(p, n)) + rng.normal(size=n) + 0.5 * covariates.sum(axis=0)
    lost = rng.random((p, n)) < rate
    if gaps == "dropout":
        lost[0] = False
        lost[1:] &= values[:-1] > -0.5
        lost = np.logical_or.accumulate(lost)
    lost[:, :complete] = False
    lost[0, lost.all(axis=0)] = False
    return np.where(lost, np.nan, values), covariates


def refusal(values, covariates):
    with pytest.raises(NotEstimable) as caught:
        jackknifed_likelihood(values, covariates)
    return caught.value


both_kinds = pytest.mark.parametrize("gaps", ["dropout", "scattered"])


@both_kinds
@pytest.mark.parametrize("c", [0, 2])
def test_equals_em_with_a_refit_for_each_subject(gaps, c):
    assert_textbook(*cell(1, 24, 4, c, gaps, complete=12))


def test_equals_em_in_a_cell_that_needs_no_second_derivatives():
    assert_textbook(*cell(2, 70, 3, 1, "scattered"))


cells = st.builds(
    cell,
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(14, 18),
    p=st.integers(2, 3),
    c=st.integers(0, 1),
    gaps=st.sampled_from(["dropout", "scattered"]),
    complete=st.just(11),
    rate=st.just(0.5),
)


@settings(max_examples=settings().max_examples // 4)
@given(cells)
def test_any_cell_equals_em(drawn):
    assert_textbook(*drawn)


@given(cells, st.integers(-100, 100), st.randoms(use_true_random=False))
def test_units_origins_and_order_change_nothing(drawn, power, random):
    values, covariates = drawn
    p, n = values.shape
    rows, subjects = random.sample(range(p), p), random.sample(range(n), n)
    unit = 10.0**power * (-3.0) ** np.arange(p)[:, None]
    plain = jackknifed_likelihood(values, covariates)
    moved = jackknifed_likelihood(
        unit * (values[rows][:, subjects] + 1e6), covariates[:, subjects] / 10.0**power
    )
    expected = plain.pseudo_values[rows][:, subjects]
    assert_allclose(moved.pseudo_values / unit - 1e6, expected, atol=1e-5)
    assert_allclose(moved.covariance / unit / unit.T, plain.covariance[rows][:, rows], atol=1e-6)


def test_complete_data_come_back_exactly_even_if_singular():
    values, covariates = cell(3, 4, 6, 1, "scattered", rate=0)
    completed = jackknifed_likelihood(values, covariates)
    assert_array_equal(completed.pseudo_values, values)
    assert_allclose(completed.covariance, np.cov(values, bias=True))


@both_kinds
def test_the_input_is_not_changed(gaps):
    values, covariates = cell(3, 20, 3, 1, gaps, complete=10)
    values.flags.writeable = covariates.flags.writeable = False
    assert np.isfinite(jackknifed_likelihood(values, covariates).pseudo_values).all()


@both_kinds
def test_constant_and_collinear_complete_variables_are_harmless(gaps):
    values, covariates = cell(4, 20, 3, 1, gaps, complete=10)
    more = np.vstack([np.zeros(20), np.full(20, 0.1), 1e9 + covariates / 3, values])
    plain, ours = (jackknifed_likelihood(v, covariates) for v in (values, more))
    assert_array_equal(ours.pseudo_values[:3], more[:3])
    assert_allclose(ours.pseudo_values[3:], plain.pseudo_values, atol=1e-8)
    assert_allclose(ours.covariance[3:, 3:], plain.covariance, atol=1e-8)
    assert_array_equal(ours.covariance[:2], 0)


@both_kinds
def test_a_level_that_one_complete_subject_has_is_harmless(gaps):
    values, covariates = cell(5, 20, 3, 1, gaps, complete=12)
    assert_textbook(values, np.vstack([covariates, np.arange(20) == 3]))


def test_a_level_needs_no_complete_subject():
    values, _ = cell(6, 24, 2, 0, "scattered", complete=24)
    values[0, :3] = values[1, 3:6] = np.nan
    assert_textbook(values, (np.arange(24) < 6)[None] * 1.0)


@both_kinds
@pytest.mark.parametrize("observed", [0, 1])
def test_a_level_with_under_two_values_at_a_visit_is_refused(gaps, observed):
    values, _ = cell(7, 30, 3, 0, gaps, complete=20)
    values[2, observed:4] = np.nan
    assert refusal(values, (np.arange(30) < 4)[None] * 1.0).reason == "singular"


@both_kinds
@pytest.mark.parametrize("c", [0, 2])
def test_needs_two_more_complete_subjects_than_variables(gaps, c):
    values, covariates = cell(8, 20, 3, c, gaps, complete=20)
    values[2, c + 5 :: 2] = values[2 if gaps == "dropout" else 1, c + 6 :: 2] = np.nan
    assert np.isfinite(jackknifed_likelihood(values, covariates).pseudo_values).all()
    values[2, 0] = np.nan
    assert refusal(values, covariates).reason == "few"
    assert complete_subjects_needed(3, c) == c + 5


def test_a_visit_that_nobody_attended_is_refused():
    values, covariates = cell(9, 20, 3, 0, "dropout")
    values[2] = np.nan
    assert refusal(values, covariates).reason == "few"


@both_kinds
@pytest.mark.parametrize("slope", [0, 2])
@pytest.mark.parametrize("exceptions", [0, 1, 2])
def test_a_determined_variable_is_refused_until_two_subjects_break_the_rule(
    gaps, slope, exceptions
):
    values, covariates = cell(10, 30, 3, 0, gaps, complete=15)
    complete = ~np.isnan(values).any(axis=0)
    values[2, complete] = 0.1 + slope * values[1, complete]
    values[2, :exceptions] += 1
    if exceptions == 2:
        assert np.isfinite(jackknifed_likelihood(values, covariates).pseudo_values).all()
    else:
        assert refusal(values, covariates).reason == "singular"


def test_an_unfinished_iteration_is_refused(monkeypatch):
    monkeypatch.setattr(ml_gaps, "_MOST_STEPS", 2)
    assert refusal(*cell(11, 16, 4, 0, "scattered", complete=6, rate=0.4)).reason == "convergence"


def test_a_large_cell_has_the_standard_errors_of_fully_converged_fits(monkeypatch):
    values, covariates = cell(12, 5000, 3, 1, "scattered")
    values = np.exp(values / 2)
    ours = jackknifed_likelihood(values, covariates).pseudo_values
    monkeypatch.setattr(ml_gaps, "_QUASI_STEPS", 0)
    exact = jackknifed_likelihood(values, covariates).pseudo_values
    assert_allclose(ours.std(axis=1), exact.std(axis=1), rtol=1e-4)
    assert_allclose(ours.mean(axis=1), em(np.vstack([values, covariates]))[0][:3], atol=1e-7)


def test_thirty_variables_fit_in_little_memory():
    values, covariates = cell(13, 70, 30, 0, "scattered", complete=50, rate=0.08)
    tracemalloc.start()
    completed = jackknifed_likelihood(values, covariates)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert_allclose(completed.pseudo_values.mean(axis=1), em(values)[0], atol=1e-7)


def test_very_many_variables_are_refused_unless_the_gaps_are_dropout():
    assert refusal(*cell(14, 200, 70, 0, "scattered", complete=100)).reason == "size"
    completed = jackknifed_likelihood(*cell(14, 200, 70, 0, "dropout", complete=100))
    assert np.isfinite(completed.pseudo_values).all()


def test_the_higher_of_two_maxima_is_found():
    values, covariates = cell(35, 14, 3, 0, "scattered", complete=5, rate=0.6)
    complete = values[:, ~np.isnan(values).any(axis=0)]
    maxima = [em(values), em(values, (complete.mean(axis=1), np.cov(complete)))]
    heights = [
        sum(
            multivariate_normal.logpdf(x[seen], mean[seen], covariance[np.ix_(seen, seen)])
            for x, seen in zip(values.T, ~np.isnan(values.T))
        )
        for mean, covariance in maxima
    ]
    assert heights[1] > heights[0] + 0.1
    ours = jackknifed_likelihood(values, covariates).pseudo_values.mean(axis=1)
    assert_allclose(ours, maxima[1][0], atol=1e-7)


@given(cells)
def test_the_scores_of_a_subject_with_a_level_of_their_own_move_only_the_mean(drawn):
    values, covariates = drawn
    n = values.shape[1]
    own = np.arange(n) == 0
    covariates = np.vstack([covariates, own])
    before, after = (jackknifed_likelihood(v, covariates) for v in (values, values + 3 * own))
    assert_allclose(after.pseudo_values, before.pseudo_values + 3 * own, atol=1e-5)
