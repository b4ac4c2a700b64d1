"""Maximum likelihood with missing values and its jackknife, against EM with a refit per subject."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from manova_rm._engine import likelihood_gaps
from manova_rm._engine.likelihood import NotEstimable, jackknifed_likelihood


def em(data):
    """Mean and covariance of the rows of `data` (Little and Rubin 2002, section 11.2)."""
    mean, covariance = np.nanmean(data, axis=1), np.diag(np.nanvar(data, axis=1))
    gaps = np.isnan(data)
    patterns = [(m, (m == gaps.T).all(axis=1)) for m in np.unique(gaps.T, axis=0) if m.any()]
    for _ in range(50_000):
        filled, extra = data.copy(), np.zeros_like(covariance)
        for m, who in patterns:
            cross = covariance[np.ix_(m, ~m)]
            slopes = cross @ np.linalg.pinv(covariance[np.ix_(~m, ~m)], 1e-11, hermitian=True)
            given = data[np.ix_(~m, who)] - mean[~m, None]
            filled[np.ix_(m, who)] = mean[m, None] + slopes @ given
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
