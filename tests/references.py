"""Reference figures, and the data sets that they belong to."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from manova_rm import datasets

ROOT = Path(__file__).resolve().parent.parent
PEER = ROOT.parent / "shared" / "data" / "peer"


def figures(name):
    return json.loads((ROOT / "data" / name).read_text(encoding="utf-8"))


def need(present, what):
    """Skip for lack of something optional, except in CI, which must run everything."""
    if not present:
        (pytest.fail if os.environ.get("MANOVA_RM_NO_SKIPS") else pytest.skip)(f"needs {what}")


def peer_path(name):
    """A data set that may be read in place, but not shipped."""
    need((PEER / name).exists(), f"../shared/data/peer/{name}")
    return PEER / name


def load(source):
    """A data set by its name in the reference files, such as "open/water.csv"."""
    kind, name = source.split("/")
    return datasets.load(Path(name).stem) if kind == "open" else pd.read_csv(peer_path(name))


def assert_same_p(ours, theirs, our_resamples, their_resamples):
    """Within 4 Monte Carlo standard errors, beside the 1/B by which two definitions differ."""
    p = (ours * our_resamples + theirs * their_resamples + 1) / (
        our_resamples + their_resamples + 2
    )
    error = np.sqrt(p * (1 - p) * (1 / our_resamples + 1 / their_resamples))
    assert abs(ours - theirs) <= 4 * error + 1 / our_resamples, (ours, theirs)
