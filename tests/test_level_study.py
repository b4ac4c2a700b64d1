"""The studies measure what a fit prints. Their stored runs are from this code, and in the docs."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import manova_rm
from validation import anova, level, measures, mmrm, plans, power, ranks, search, store, summary
from validation.settings import Setting
from validation.summary import HIGH, LOW, margin, select

from .references import ROOT


@pytest.fixture(scope="module")
def study():
    return pd.read_csv(level.STORED)


@pytest.fixture(scope="module")
def powers():
    return pd.read_csv(power.STORED)


@pytest.fixture(scope="module")
def ranked():
    return pd.read_csv(ranks.STORED)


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


@pytest.mark.parametrize(
    ("module", "part", "setting"),
    [
        (level, "complete", plans.KNOWN_FAULTS[1]),
        (level, "tiny groups", plans.TINY_GROUPS[6]),
        (level, "spread", plans.SPREAD[0]),
        (power, "obvious", power.obvious()[2]),
        (power, "kinds", power.kinds()[12]),
        (ranks, "power", ranks.powers()[3]),
    ],
    ids=["ATS", "sMATS", "HC3", "U", "combined", "ranks"],
)
def test_the_code_gives_a_stored_setting_again(module, part, setting):
    stored = pd.read_csv(module.STORED).query("part == @part and setting == @setting.seed")
    size = stored["datasets"].iloc[0], module.RESAMPLES
    again = measures.simulate(part, setting, module.parts()[part][1], *size)
    assert list(again["method"]) == list(stored["method"].fillna(""))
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


@pytest.mark.parametrize(
    ("module", "options"),
    [(power, ["--part=switches"]), (ranks, ["--part=power"]), (mmrm, [])],
    ids=["power", "ranks", "mmrm"],
)
def test_a_study_runs_from_the_command_line_on_two_workers(module, options, tmp_path):
    output = tmp_path / "study.csv"
    command = ["-m", module.__name__, *options, "--datasets=1", "--jobs=2", f"--output={output}"]
    subprocess.run([sys.executable, *command], cwd=ROOT, check=True, capture_output=True)
    assert pd.read_csv(output)["setting"].nunique() >= 9


@pytest.mark.parametrize("module", [level, power, ranks], ids=lambda module: module.__name__)
def test_the_stored_file_has_every_planned_setting(module):
    stored = pd.read_csv(module.STORED)
    planned = {(name, s.seed) for name, (settings, _) in module.parts().items() for s in settings}
    assert set(zip(stored["part"], stored["setting"])) == planned
    assert stored["datasets"].min() >= module.DATASETS


@pytest.mark.parametrize("part", ["complete", "adjusted"])
def test_stored_rates_of_symmetric_errors_are_never_too_high(study, part):
    tests = select(study, part, "test").query("symmetric and not tiny")
    assert (tests["rate"] <= HIGH + margin(tests, HIGH)).all()


@pytest.mark.xfail(strict=True, reason="93%: on yes/no answers the floor is off by a point or two")
def test_stored_rates_of_groups_from_five_are_near_the_level(study):
    tests = select(study, "complete", "test").query("symmetric and not tiny")
    assert tests["rate"].between(LOW, HIGH).groupby(tests["setting"]).all().mean() >= 0.95


def test_stored_rates_with_covariates_are_not_conservative_in_large_groups(study):
    tests = select(study, "adjusted", "test").query("symmetric and smallest >= 50")
    # A common slope counts the misfit of unequal ones as error, as the docs say.
    assert tests.query("slopes != 'ignored'")["rate"].min() >= LOW


@pytest.mark.parametrize("measure", ["posthoc", "means", "slopes"])
def test_stored_intervals_with_covariates_and_gaps_cover(study, measure):
    assert 100 - select(study, "intervals", measure).query("symmetric")["rate"].max() >= 93


def test_stored_families_err_too_often_only_where_they_warn(study):
    parts = ["follow-ups", "coarse follow-ups", "hard follow-ups"]
    rates = select(study, parts, "posthoc", "by_outcome").query("symmetric")
    warns = ((rates["errors"] == "binary") & (rates["smallest"] <= 24)) | (
        (rates["errors"] == "rating") & (rates["smallest"] <= 8)
    )
    assert rates.loc[~warns, "rate"].max() <= 7.5


@pytest.mark.xfail(
    strict=True, reason="by_outcome has 10.3% with ten yes/no outcomes in groups of 6"
)
def test_stored_families_stay_under_nine_percent_where_they_warn(study):
    parts = ["follow-ups", "coarse follow-ups", "hard follow-ups"]
    assert select(study, parts, "posthoc", "by_outcome").query("symmetric")["rate"].max() <= 9


def test_stored_power_of_u_is_twice_that_of_the_mats(study):
    rates = study.query("part == 'power of U'").set_index("method")["rate"]
    assert rates["U sign-flip"] >= 2 * rates["MATS parametric"]


def test_stored_power_of_the_combined_test_is_near_the_best_that_holds_its_level(powers):
    rates = summary.power_by_test(powers)
    assert (rates.max(axis=1) - rates["combined"]).max(skipna=False) <= 20


def test_stored_power_for_an_obvious_effect(powers):
    rates = select(powers, "obvious", "printed")
    limited = (
        (rates["outcomes"] == 50) & (rates["smallest"] == 5) & (rates["correlation"] != "none")
    )
    assert rates.loc[~limited, "rate"].min() >= 95


def test_stored_rates_of_ranks_from_ten_a_group(ranked):
    tests = select(ranked, "level", "test").query("smallest >= 10")
    misses = select(ranked, ["level", "large effects"], "relative_effects", "posthoc").query(
        "smallest >= 10"
    )
    assert select(ranked, "level", "test")["setting"].nunique() >= 80
    assert (tests["rate"] <= HIGH + margin(tests, HIGH)).all()
    assert (misses["rate"] <= HIGH + margin(misses, HIGH)).all()


@pytest.mark.parametrize(
    ("table", "stored"),
    [
        (summary.level_table, level.STORED),
        (summary.power_table, power.STORED),
        (summary.ranks_table, ranks.STORED),
        (summary.ranks_power_table, ranks.STORED),
        (summary.mmrm_table, mmrm.OUTPUT),
        (search.table, search.STORED),
        (anova.level_table, anova.STORED),
        (anova.spread_table, anova.STORED),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_docs_show_the_stored_runs(table, stored):
    assert table(pd.read_csv(stored)) in (ROOT / "docs" / "validation.md").read_text(
        encoding="utf-8"
    )
