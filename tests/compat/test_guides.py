"""The recipes of docs/coming-from-r.md, and examples/county.py."""

import importlib.util
import runpy
import sys

import numpy as np
import pandas as pd
import pytest

from manova_rm import compat

from ..references import ROOT, figures, need, peer_path
from .support import assert_close, quietly


@pytest.mark.parametrize("suffix", ["rds", "rda", "csv"])
def test_level_order_comes_over_from_r(suffix, tmp_path):
    need(importlib.util.find_spec("rdata"), "rdata")
    import rdata

    [case] = [c for c in figures("r_random_cases.json") if c["name"] == "rm_ci_resampling_wild"]
    assert any(levels != sorted(levels) for levels in case["levels"].values())
    types = {name: pd.CategoricalDtype(levels) for name, levels in case["levels"].items()}
    written, path = pd.DataFrame(case["data"]).astype(types), tmp_path / f"trial.{suffix}"
    if suffix == "rds":
        rdata.write_rds(path, written)
        data = rdata.read_rds(path)
    elif suffix == "rda":
        rdata.write_rda(path, {"trial": written})
        data = rdata.read_rda(path)["trial"]
    else:
        written.to_csv(path, index=False)
        data = pd.read_csv(path).astype(types)
    options = {name.replace(".", "_"): value for name, value in case["args"].items()}
    result = quietly(compat.RM, case["formula"], data, **options)
    assert_close(result.resampling, case["result"]["resampling"]["values"], rtol=0)


def run_county(path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["county.py", str(path)])
    runpy.run_path(str(ROOT / "examples" / "county.py"), run_name="__main__")


@pytest.mark.parametrize("public_layout", [False, True])
def test_county_example(public_layout, tmp_path, monkeypatch, capsys):
    path = peer_path("county_facts.csv")
    if public_layout:
        kept = pd.read_csv(path).rename(columns={"state": "state_abbreviation"})
        totals = kept[:52].assign(state_abbreviation=np.nan)
        small_state = kept[:14].assign(state_abbreviation="MA")
        path = tmp_path / "county_facts.csv"
        pd.concat([totals, small_state, kept]).assign(area_name="A, B").to_csv(path, index=False)
    run_county(path, monkeypatch)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "MATS of 3,083 counties in 43 states"
    assert [line.split()[-1] for line in lines[2:6]] == ["393.927"] * 2 + ["8706.552"] * 2


def test_county_example_refuses_another_file(tmp_path, monkeypatch, capsys):
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    with pytest.raises(SystemExit):
        run_county(tmp_path / "other.csv", monkeypatch)
    assert "no column state, PST045214" in capsys.readouterr().err
