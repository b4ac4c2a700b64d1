"""Simulated rates agree with closed forms and with fits, wherever they run."""

import os
import signal
import sys
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from manova_rm import MANOVA, RM, DataError, Design, ManovaWarning, datasets
from manova_rm.simulation import Scenario, power, power_curve, sample_size, type1_error
from manova_rm.simulation._distributions import draw

from .designs import quietly

TWO_GROUPS = Design.from_levels("g", {"g": 2})
SPLIT_PLOT = Design.from_levels("g * t", {"g": 2, "t": 3}, within="t")
QUICK = {"n_resamples": 99, "seed": 1, "n_jobs": 1}


def t_test_power(n, shift):
    df, critical = 2 * n - 2, stats.t.isf(0.025, 2 * n - 2)
    return stats.ncf.sf(critical**2, 1, df, shift**2 * n / 2) if shift else 0.05


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm()),
        ("chi2_3", stats.chi2(3)),
        ("lognormal", stats.lognorm(1)),
        ("t_3", stats.t(3)),
        ("laplace", stats.laplace()),
    ],
)
def test_named_errors_are_standardised(name, law):
    values = draw(name, np.random.default_rng(0), (50_000, 1)).ravel()
    assert stats.kstest(law.mean() + law.std() * values, law.cdf).pvalue > 1e-4


def test_data_follow_the_symmetric_root():
    covariance = np.array([[4, 1], [1, 1]])
    values, vectors = np.linalg.eigh(covariance)
    design = Design.from_levels("g", {"g": 2}, outcomes=2)
    with pytest.warns(ManovaWarning, match="Standardise"):
        scenario = Scenario(design, 2, None, covariance, lambda rng, shape: np.eye(*shape))
    np.testing.assert_allclose(
        scenario.sample()[["y1", "y2"]][:2], vectors * values**0.5 @ vectors.T
    )


def test_a_pilots_moments_come_back_in_any_units():
    water = datasets.load("water").assign(mortality=lambda d: d["mortality"] * 1e9)
    pilot = MANOVA("cbind(mortality, hardness) ~ location", water, iter=99)
    sample = Scenario.from_fit(pilot, n=200_000).sample(seed=1)
    ours, theirs = (d.groupby("location")[["mortality", "hardness"]] for d in (sample, water))
    np.testing.assert_allclose(ours.mean(), theirs.mean(), rtol=0.01)
    np.testing.assert_allclose(ours.cov(), theirs.cov(), rtol=0.04)


@pytest.mark.parametrize("design", [SPLIT_PLOT, Design.from_levels("g / h", {"g": 2, "h": 2}, 2)])
def test_rates_are_the_share_of_rejecting_fits(design):
    scenario = Scenario(design, 8, errors="chi2_3")
    schemes = ["parametric", "wild"] + ["permutation"] * bool(design.within)
    table = power(scenario, resampling=schemes, n_datasets=15, alpha=0.4, **QUICK).table
    formula = f"cbind({', '.join(design.outcomes)}) ~ {' + '.join(design.terms)}"
    fits = []
    for index in range(15):
        seeds = np.random.SeedSequence(1, spawn_key=(index,)).generate_state(2, np.uint64).tolist()
        options = {
            "within": design.within,
            "resampling": "parametric",
            "iter": 99,
            "seed": seeds[1],
        }
        fits.append(
            quietly(
                RM if design.within else MANOVA,
                formula,
                scenario.sample(seeds[0]),
                "subject",
                **options,
            )
        )
    shares = sum(fit.table <= 0.4 for fit in fits) / 15
    for row in table.query("resampling in ['asymptotic', 'parametric']").itertuples():
        tail = (
            {"WTS": "_chi2", "ATS": "_F"}[row.statistic] if row.resampling == "asymptotic" else ""
        )
        assert row.rate == shares.loc[row.term, f"p_{row.statistic}{tail}"]
    assert set(table["resampling"]) == {"asymptotic", *schemes}
    np.testing.assert_allclose(table["se"], np.sqrt(table["rate"] * (1 - table["rate"]) / 15))


def test_power_curve_is_that_of_the_t_test():
    curve = power_curve(Scenario(TWO_GROUPS, 20, [0, 1]), effect=[0, 0.7], n_datasets=1000, **QUICK)
    for row in curve.table.query("statistic == 'MATS'").itertuples():
        assert abs(row.rate - t_test_power(20, row.effect)) < 4 * row.se
        assert row.null == (row.effect == 0)
    assert len(curve.plot().containers) == 3


def test_type1_error_ignores_the_means():
    shifted, flat = Scenario(SPLIT_PLOT, 8, [[0, 1, 2], [3, 4, 5]]), Scenario(SPLIT_PLOT, 8)
    rates = type1_error(shifted, n_datasets=30, **QUICK)
    pd.testing.assert_frame_equal(rates.table, power(flat, n_datasets=30, **QUICK).table)
    assert [ax.get_title() for ax in rates.plot()] == ["g", "t", "g:t"]
    null = power(shifted, n_datasets=1, **QUICK).table.groupby("term")["null"].all()
    assert null.to_dict() == {"g": False, "t": False, "g:t": True}


def test_sample_size_is_that_of_the_t_test():
    found = sample_size(Scenario(TWO_GROUPS, 5, [0, 1]), "g", 0.8, n_datasets=500, **QUICK)
    n, rates = found.n[0], found.table.set_index("n")["rate"]
    assert rates[n - 1] < 0.8 <= rates[n] == found.power
    assert t_test_power(n - 1, 1) - 4 * found.se < 0.8 < t_test_power(n, 1) + 4 * found.se
    assert f"groups of {n}, {n}" in repr(found)
    assert found.plot().lines[1].get_xdata()[0] == n


def test_groups_keep_their_proportions():
    curve = power_curve(Scenario(TWO_GROUPS, [15, 10], [0, 1]), n=[4, 5], n_datasets=1, **QUICK)
    assert curve.table["subjects"].unique().tolist() == [6 + 4, 8 + 5]


def test_constant_samples_are_reported():
    scenario = Scenario(TWO_GROUPS, 3, errors=lambda rng, shape: rng.choice([-1, 1], shape))
    with pytest.warns(ManovaWarning, match="constant in some cell"):
        type1_error(scenario, n_datasets=30, **QUICK)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: Scenario(TWO_GROUPS, 10, errors="cauchy"), "'lognormal'"),
        (lambda s: Scenario(TWO_GROUPS, 10, errors=lambda rng, shape: 1.0), "in the shape"),
        (lambda s: Scenario(TWO_GROUPS, 10, errors=lambda n: n), r"\(rng, shape\)"),
        (lambda s: Scenario(TWO_GROUPS, 10, [1, 2, 3]), "shape"),
        (lambda s: Scenario(TWO_GROUPS, 10**10), "limit"),
        (lambda s: power(Scenario(TWO_GROUPS, 10, [0, 1], 0)), "constant"),
        (lambda s: power(s, resampling="permutation"), "for RM"),
        (lambda s: power(s, n_sims=10), "'n_datasets'"),
        (lambda s: power(TWO_GROUPS), "takes a Scenario"),
        (lambda s: power_curve(s), "one of n= and effect="),
        (lambda s: sample_size(Scenario(TWO_GROUPS, 10), "g"), "no effect"),
        (lambda s: sample_size(s, "g", max_n=20, n_datasets=20, **QUICK), "Raise max_n"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(DataError, match=message):
        call(Scenario(TWO_GROUPS, 10, [0, 0.1]))


def test_processes_give_the_numbers_of_one():
    scenario, options = Scenario(SPLIT_PLOT, 8), QUICK | {"n_datasets": 120}
    assert power(scenario, **options | {"n_jobs": 2}).table.equals(power(scenario, **options).table)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    armed, parent = tmp_path / "armed", os.getpid()

    def errors(rng, shape):
        # The first worker to get well into the armed run stands still until it is killed.
        if os.getpid() != parent:
            (tmp_path / f"worker{os.getpid()}").touch()
            if rng.random() < 0.01:
                try:
                    armed.rename(tmp_path / f"victim{os.getpid()}")
                    time.sleep(600)
                except FileNotFoundError:
                    pass
        else:
            rng.random()
        return rng.standard_normal(shape)

    def kill_the_victim():
        while not (victims := list(tmp_path.glob("victim*"))):
            time.sleep(0.05)
        os.kill(int(victims[0].name.removeprefix("victim")), signal.SIGKILL)

    def study():
        scenario = Scenario(SPLIT_PLOT, 8, [[0, 0, 1], [0, 0, 0]], errors=errors)
        return power(scenario, n_datasets=400, n_resamples=99, seed=1).table

    with joblib.parallel_config(n_jobs=1):
        expected = study()
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert study().equals(expected)
        assert list(tmp_path.glob("worker[0-9]*"))
        armed.touch()
        threading.Thread(target=kill_the_victim, daemon=True).start()
        assert study().equals(expected)
    assert not armed.exists()
