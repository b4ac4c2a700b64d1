"""The fit as an object: its members, its seed and its workers."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from manova_rm import MANOVA, RM, datasets
from manova_rm._engine import roots
from manova_rm._engine.resampling import schemes
from manova_rm._engine.resampling.registry import PUBLIC_SCHEMES

from .designs import quietly
from .frames import fit_rm, fit_wide, long_frame


def test_table_columns():
    shared = ["df", "WTS", "p_WTS_chi2", "p_WTS"]
    assert list(fit_wide(long_frame()).table) == [*shared, "MATS", "p_MATS"]
    assert list(fit_rm(long_frame()).table) == [*shared, "ATS", "df1", "df2", "p_ATS_F", "p_ATS"]


def test_descriptive_has_t_intervals():
    table = fit_wide(long_frame(), alpha=0.1).descriptive
    long = long_frame().melt(["group", "time"], ["y", "z"], "outcome")
    cells = long.groupby(["group", "time", "outcome"])["value"]
    expected = cells.agg(n="size", mean="mean", sd="std").reset_index()
    limits = stats.t.interval(0.9, expected["n"] - 1, expected["mean"], cells.sem())
    expected["lower"], expected["upper"] = limits
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_a_factor_named_like_a_result_column():
    fit = fit_wide(long_frame().rename(columns={"group": "outcome"}), "y ~ outcome * time")
    assert list(fit.descriptive)[:3] == ["outcome_", "time", "outcome"]
    assert list(fit.posthoc("time", by="outcome").table)[:3] == ["outcome_", "contrast", "outcome"]


def test_a_fit_cannot_be_changed():
    data = long_frame()
    fit = fit_wide(data)
    before = repr(fit.summary()), repr(fit.posthoc("time"))
    table = fit.table
    table.iloc[:] = data["y"] = 0
    with pytest.raises(AttributeError):
        fit.table = table
    assert (repr(fit.summary()), repr(fit.posthoc("time"))) == before


@pytest.mark.parametrize("scheme", PUBLIC_SCHEMES)
def test_pickle(scheme):
    fit = fit_rm(long_frame(), resampling=scheme)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy.summary()) == repr(fit.summary())
    assert repr(pickle.loads(pickle.dumps(copy.posthoc("time")))) == repr(fit.posthoc("time"))


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)], ids=["drawn", "generator"])
def test_the_reported_seed_repeats_the_fit(seed):
    first, second = (fit_wide(long_frame(), seed=seed) for _ in range(2))
    assert first.seed != second.seed
    pd.testing.assert_frame_equal(fit_wide(long_frame(), seed=first.seed).table, first.table)


@pytest.mark.parametrize("scheme", PUBLIC_SCHEMES)
def test_workers_do_not_change_the_result(scheme):
    fits = [
        fit_rm(long_frame(), resampling=scheme, n_resamples=11_111, n_jobs=j)
        for j in (1, 3, -1, None)
    ]
    for fit in fits[1:]:
        assert fit.table.equals(fits[0].table)
        assert fit.posthoc("time").table.equals(fits[0].posthoc("time").table)


@pytest.mark.parametrize(
    ("alias", "name"), [("paramBS", "parametric"), ("WildBS", "wild"), ("Perm", "permutation")]
)
def test_an_r_call_can_be_pasted(alias, name):
    fit = RM(
        "y ~ group * time", long_frame(), "id", within="time", resampling=alias, iter=99, seed=1
    )
    assert fit.table.equals(fit_rm(long_frame(), resampling=name).table)


def test_progress_bar(capsys):
    fit_wide(long_frame(), progress=False)
    assert not capsys.readouterr().err
    fit_wide(long_frame(), progress=True)
    assert "99/99" in capsys.readouterr().err


def test_more_outcomes_than_subjects():
    y = np.random.default_rng(0).normal(size=(12, 300))
    data = pd.DataFrame(y).add_prefix("y").assign(g=[0] * 6 + [1] * 6)
    fit = MANOVA(f"cbind({', '.join(data.columns[:-1])}) ~ g", data, iter=99)
    row = fit.table.loc["g"]
    assert "WTS" not in repr(fit)
    assert "Do not use the WTS" in " ".join(repr(fit.table).split())
    assert row[["WTS", "p_WTS_chi2", "p_WTS"]].isna().all()
    assert row["MATS"] == pytest.approx((stats.ttest_ind(y[:6], y[6:]).statistic ** 2).sum())


@pytest.mark.parametrize(("weights", "third"), [("rademacher", 0), ("normal", 0), ("mammen", 1)])
def test_moments_of_wild_weights(weights, third):
    draw = schemes.Wild(fit_wide(long_frame())._analysis.cells, weights).draw(
        np.random.default_rng(0), 20_000
    )
    for power, expected in ((1, 0), (2, 1), (3, third)):
        assert abs(np.mean(draw**power) - expected) <= 4 * np.std(draw**power) / draw.size**0.5


def test_permutations_are_uniform():
    draws = schemes.permutations(np.random.default_rng(0), 24_000, 4)
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 1e-4
    for length in (1024, 1025):
        long = schemes.permutations(np.random.default_rng(0), 50, length)
        assert (np.sort(long) == np.arange(length)).all()


def test_p_values_do_not_depend_on_the_signs_of_singular_vectors(monkeypatch):
    def fit():
        return quietly(fit_wide, long_frame(), "cbind(y, z, y + z) ~ group", n_resamples=999).table

    expected, svd = fit(), np.linalg.svd

    def flipped(matrix, **options):
        if not options.get("compute_uv", True):
            return svd(matrix, **options)
        left, values, right = svd(matrix, **options)
        left[..., :, :1] *= -1
        right[..., :1, :] *= -1
        return left, values, right

    monkeypatch.setattr(roots.np.linalg, "svd", flipped)
    pd.testing.assert_frame_equal(fit(), expected)


def test_data_sets_carry_their_credit():
    shapes = {name: datasets.load(name).shape[0] for name in datasets.names()}
    assert shapes == {
        "beat_the_blues": 100,
        "npk": 24,
        "oats": 72,
        "tooth_growth": 60,
        "obrien_kaiser": 16,
        "orthodont": 108,
        "penguins": 344,
        "plastic_film": 20,
        "water": 61,
    }
    assert "Gorman" in datasets.load("penguins").attrs["credit"]


def test_import_leaves_heavy_libraries_for_later():
    script = "import sys, manova_rm; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"matplotlib", "scipy", "formulaic", "patsy", "joblib", "tqdm"}
