"""The level study measures what a fit prints, and its stored run meets what the docs promise."""

import warnings

import numpy as np
import pandas as pd
import pytest

import manova_rm
from validation import level, level_report, measures, plans, store
from validation.level_report import FAMILY_WISE, HIGH, LOW, margin, select
from validation.settings import Setting

from .references import ROOT


@pytest.fixture(scope="module")
def study():
    return pd.read_csv(level.STORED)


def public_fit(setting, index, resamples):
    """The study's data set as a wide frame, through the public call."""
    rng = np.random.default_rng([setting.seed, index])
    sample = setting.sample(rng)
    times, outcomes, _ = sample.values.shape
    data = {f"y{j}_{t}": sample.values[t, j] for t in range(times) for j in range(outcomes)}
    data["A"] = np.arange(len(sample.counts)).repeat(sample.counts)
    covariates = [f"x{i + 1}" for i in range(setting.covariates)]
    data |= {name: covariate.values for name, covariate in zip(covariates, sample.covariates)}
    if setting.within:
        left, roles = [f"y{j}" for j in range(outcomes)], {"columns": "{outcome}_{T}"}
    else:
        left, roles = [f"y{j}_0" for j in range(outcomes)], {}
    formula = f"cbind({', '.join(left)}) ~ {' + '.join(setting.layout.model.rows)}"
    options = {"covariates": covariates or None, "missing": "ml" if setting.gaps else "drop"}
    with warnings.catch_warnings(action="ignore", category=manova_rm.ManovaWarning):
        call = getattr(manova_rm, setting.function)
        return call(formula, data, **roles, **options, n_resamples=resamples, seed=rng)


@pytest.mark.parametrize(
    "setting",
    [
        Setting((2,), (10, 20), (4,), variances="reversed"),
        Setting((2,), (3, 6), (3,)),
        Setting((3,), (8, 8), outcomes=2),
        Setting((2,), (10, 10), outcomes=30),
        Setting((2,), (15, 30), outcomes=2, covariates=2, slopes="tested"),
        Setting((2,), (30, 30), (3,), covariates=1, gaps="dropout"),
    ],
    ids=lambda setting: str(setting.seed),
)
def test_the_study_counts_the_p_values_that_a_fit_prints(setting, monkeypatch):
    tables = [public_fit(setting, index, 99).anova_table for index in range(6)]
    for alpha in (0.205, 0.505, 0.805):
        monkeypatch.setattr(measures, "ALPHA", alpha)
        rows = measures.simulate("", setting, [measures.reported], len(tables), 99)
        assert list(rows["term"].sort_values()) == sorted(setting.null_terms)
        for row in rows.itertuples():
            rejected = np.mean([table.loc[row.term, "p"] <= alpha for table in tables])
            assert row.rate == pytest.approx(100 * rejected, abs=1e-3)
            assert row.method.split()[0] == tables[0].loc[row.term, "statistic"]


def test_a_stored_setting_comes_out_again(study):
    setting = plans.KNOWN_FAULTS[1]
    stored = select(study, "complete", "test").query("setting == @setting.seed")
    again = measures.simulate("", setting, [measures.reported], level.DATASETS, level.RESAMPLES)
    assert list(again["method"]) == list(stored["method"])
    assert list(again["rate"]) == list(stored["rate"])


def test_a_second_run_adds_only_what_is_missing(tmp_path, monkeypatch):
    output, simulate, calls = tmp_path / "study.csv", measures.simulate, []
    monkeypatch.setattr(store, "simulate", lambda *a: calls.append(a[0]) or simulate(*a))
    first, both = (
        store.run({name: level.parts()[name] for name in names}, output, 3, 19, 1)
        for names in (["power of U"], ["power of U", "skew"])
    )
    assert calls == ["power of U"] + ["skew"] * len(plans.SKEW)
    assert list(both["rate"][: len(first)]) == list(first["rate"])


def test_the_stored_run_is_whole(study):
    planned = {(name, s.seed) for name, (settings, _) in level.parts().items() for s in settings}
    assert set(zip(study["part"], study["setting"])) == planned
    assert study["datasets"].min() >= 2_000
    assert select(study, "complete", "test")["setting"].nunique() >= 200


@pytest.mark.parametrize("part", ["complete", "adjusted"])
def test_symmetric_errors_are_never_rejected_too_often(study, part):
    tests = select(study, part, "test").query("symmetric")
    assert (tests["rate"] <= HIGH + margin(tests, HIGH)).all()


def test_groups_of_five_are_near_the_level(study):
    tests = select(study, "complete", "test").query("symmetric and not tiny")
    assert tests["rate"].between(LOW, HIGH).groupby(tests["setting"]).all().mean() >= 0.95


def test_adjusted_tests_are_not_conservative_in_large_groups(study):
    tests = select(study, "adjusted", "test").query("symmetric and smallest >= 50")
    # A common slope counts the misfit of unequal ones as error, as the docs say.
    assert tests.query("slopes != 'ignored'")["rate"].min() >= LOW


@pytest.mark.parametrize("measure", ["posthoc", "means", "slopes"])
def test_adjusted_intervals_cover(study, measure):
    assert 100 - select(study, "intervals", measure).query("symmetric")["rate"].max() >= 93


@pytest.mark.parametrize("measure", ["posthoc", "by_outcome"])
def test_a_family_errs_too_often_only_where_it_warns(study, measure):
    parts = ("follow-ups", "coarse follow-ups")
    rates = pd.concat(select(study, part, measure) for part in parts).query("symmetric")
    warns = ((rates["errors"] == "binary") & (rates["smallest"] <= 24)) | (
        (rates["errors"] == "rating") & (rates["smallest"] <= 8)
    )
    assert rates.loc[~warns, "rate"].max() <= FAMILY_WISE
    assert rates["rate"].max() <= 9  # as the warning says


def test_the_u_statistic_has_twice_the_power_of_the_mats(study):
    power = select(study, "power of U", "test").set_index("method")["rate"]
    assert power["U sign-flip"] >= 2 * power["MATS parametric"]


@pytest.mark.parametrize("table", level_report.TABLES, ids=lambda table: table.__name__)
def test_the_docs_show_the_stored_run(study, table):
    assert table(study) in (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
