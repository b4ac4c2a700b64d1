"""A few rows of the long simulations, and the stored run of all of them."""

import numpy as np
import pandas as pd
import pytest

from validation import coverage, paper, paper_power

from .references import assert_same_p


@pytest.mark.parametrize(
    "setting",
    [
        ("one-way", "normal", 4, "S3", "20 10"),
        ("one-way", "chi2_3", 4, "S6", "10 20"),
        ("one-way", "lognormal", 4, "S4", "20 10"),
        ("2x2", "normal", 4, "S11", "16 13 10 7"),
    ],
    ids=str,
)
def test_rows_of_the_paper(setting):
    rows = paper.published().groupby(paper.SETTING).get_group(setting)
    figures = paper.compare(paper.simulate(rows, 500, 199, n_jobs=1))
    assert len(figures) == rows[list(paper.TESTS)].count().sum()
    assert figures["z"].abs().max() < 4


def test_an_interrupted_run_keeps_its_finished_rows(tmp_path, monkeypatch):
    rows, simulate, calls = paper.published()[:3], paper.simulate, []

    def interrupted_once(part, *args):
        calls.append(part.index[0])
        if len(calls) == 3:
            raise KeyboardInterrupt
        return simulate(part, *args)

    whole = paper.run(rows, tmp_path / "whole.csv", 10, 19)
    monkeypatch.setattr(paper, "simulate", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        paper.run(rows, tmp_path / "resumed.csv", 10, 19)
    pd.testing.assert_frame_equal(paper.run(rows, tmp_path / "resumed.csv", 10, 19), whole)
    assert calls == [0, 1, 2, 2]
    with pytest.raises(SystemExit, match="another size"):
        paper.run(rows, tmp_path / "resumed.csv", 20, 19)


def test_the_stored_run_reproduces_the_paper():
    ours = pd.read_csv(paper.DATA / "our_type1_error.csv")
    assert len(ours) == len(paper.published()) == 296
    assert (paper.compare(ours)["z"].abs() <= 3).mean() >= 0.98


def test_the_papers_power_comparison():
    rates = paper_power.rates(500).table.query("resampling == 'parametric'")
    for name, rate in zip(rates["statistic"], rates["rate"], strict=True):
        assert_same_p(rate, paper_power.PUBLISHED[name], 500, paper.PAPER_DATASETS)


@pytest.mark.parametrize("kind", ["between", "within"])
def test_coverage(kind):
    found, margin = coverage.coverage(kind, 3, 200, 199), 3 * np.sqrt(95 * 5 / 200)
    assert (abs(found[["max", "region"]] - 95) < margin).all()
    assert found["sum"] > 95 - margin
