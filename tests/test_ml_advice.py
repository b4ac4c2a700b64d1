"""What missing="ml" says where it cannot do well, and that its advice gives the right result."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from manova_rm import MANOVA, RM, DataError, ManovaWarning, _progress

from .designs import quietly

QUICK = {"n_resamples": 19, "seed": 1}


def wide(n, t, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(2 * n, t)) + rng.normal(size=(2 * n, 1))
    return pd.DataFrame(scores).add_prefix("v").assign(arm=np.repeat(["a", "b"], n))


def fit(data, right="arm * visit", **options):
    left = f"cbind({', '.join(data.filter(regex='^v'))})"
    options = QUICK | {"missing": "ml", "covariates": "site" if "site" in right else None} | options
    return RM(f"{left} ~ {right}", data, within="visit", outcome="y", **options)


def refusal(*arguments, call=fit, **options):
    with pytest.raises(DataError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def five_mice():
    data = wide(5, 8)
    for mouse, time in enumerate([2, 4, 6, 7]):
        data.iloc[mouse, time] = np.nan
    return data


def test_five_mice_are_told_the_number_needed_and_only_what_works():
    data = five_mice()
    message = refusal(data)
    assert "arm=a: it has 1 complete subject, and 8 measurements need at least 10" in message
    assert 'Pass missing="mmrm" with covariance="ar1"' in message and "drop" not in message
    means = quietly(fit, data, missing="mmrm", covariance="ar1").means()
    assert_allclose(means.query("arm == 'b'")["mean"], data.iloc[5:, :8].mean())


def test_the_number_needed_is_enough_and_one_fewer_is_not():
    data = wide(12, 8)
    data.iloc[:3, 7] = np.nan
    assert "has 9 complete subjects, and 8 measurements need at least 10" in refusal(data)
    data.iloc[2, 7] = 0.0
    assert np.isfinite(quietly(fit, data).means()["se"]).all()


@pytest.mark.parametrize(("left", "words"), [(0, "none has"), (1, "only one has")])
def test_the_site_and_the_visit_at_fault_are_named(left, words):
    data = wide(30, 3).assign(site=np.resize(np.repeat(["Oslo", "Rome"], [27, 3]), 60))
    data.loc[27 + left : 29, "v2"] = np.nan
    message = refusal(data, "arm * visit + site")
    assert f"3 subjects with site=Rome, {words} a score for 'y' at visit=v2" in message
    assert 'Pass missing="mmrm", which' in message
    assert quietly(fit, data, "arm * visit + site", missing="mmrm").dropped.empty
    assert f"only the {57 + left} complete" in message
    assert len(quietly(fit, data, "arm * visit + site", missing="drop").dropped) == 3 - left


def test_without_visits_it_names_the_outcome_or_covariate_to_leave_out():
    data = wide(30, 3).assign(site=np.resize(np.repeat(["Oslo", "Rome"], [27, 3]), 60))
    data.loc[27:29, "v2"] = data.loc[0, "v1"] = np.nan
    options = QUICK | {"missing": "ml", "covariates": "site"}
    message = refusal("cbind(v0, v1, v2) ~ arm + site", data, call=MANOVA, **options)
    assert "Leave out 'v2', or do not adjust for 'site', or pass missing=\"drop\"" in message
    assert "mmrm" not in message
    assert MANOVA("cbind(v0, v1) ~ arm + site", data, **options).dropped.empty
    assert MANOVA("cbind(v0, v1, v2) ~ arm", data, missing="ml", **QUICK).dropped.empty


def test_a_visit_that_one_subject_has_is_the_one_to_leave_out():
    data = wide(12, 4)
    data.loc[1:11, "v3"] = data.loc[1, "v2"] = np.nan
    assert refusal(data).endswith("Leave out visit=v3.")
    assert fit(data.drop(columns="v3")).dropped.empty


def test_few_complete_subjects_that_blow_up_an_error_are_warned_of():
    data = wide(25, 6)
    # Those who stay hardly differ at v4, so the others' v5 is a long extrapolation.
    data.loc[:9, "v4"] /= 20
    data.loc[10:24, "v4"] += 1
    data.loc[10:24, "v5"] = np.nan
    pattern = r"visit=v5 for arm=a has \d+\.\d times .* its 10 observed scores.*missing=.mmrm."
    with pytest.warns(ManovaWarning, match=pattern):
        blown_up = fit(data).means()["se"][5]
    assert fit(data, missing="mmrm").means()["se"][5] < blown_up / 3


def test_ordinary_dropout_is_not_warned_of():
    for seed in range(20):
        data = wide(30, 4, seed)
        data.loc[::8, "v2"] = data.loc[::4, "v3"] = np.nan
        with warnings.catch_warnings(action="error"):
            fit(data)


def test_the_jackknife_shows_its_progress_subject_by_subject(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_FIRST_ESTIMATE_SECONDS", 0)
    monkeypatch.setattr(_progress, "_LONG_RUN_SECONDS", 0)
    monkeypatch.setattr("manova_rm._engine.estimation.ml_gaps._BATCH", 1)
    data = wide(15, 3)
    data.iloc[0, 1] = data.iloc[1, 2] = np.nan
    fit(data)
    assert " 1/30 " in capsys.readouterr().err
    fit(data, progress=False)
    assert not capsys.readouterr().err
