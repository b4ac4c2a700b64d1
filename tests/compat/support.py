"""Runs R's stored calls, and reads the one warning of a call."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import manova_rm
from manova_rm import ManovaWarning, compat


class Outcome(NamedTuple):
    result: Any
    warning: str

    @property
    def faults(self):
        return set(re.findall(r"^\[(.+?)\] ", self.warning, re.MULTILINE))


def run(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ManovaWarning)
        result = function(*arguments, **options)
    ours = [warning for warning in caught if warning.category is ManovaWarning]
    assert len(ours) <= 1
    assert all(warning.filename == __file__ for warning in ours)
    return Outcome(result, str(ours[0].message) if ours else "")


def run_as_r(name, *arguments, options):
    function = getattr(compat, name.replace(".", "_"))
    return run(function, *arguments, **{k.replace(".", "_"): v for k, v in options.items()})


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ManovaWarning)
        return function(*arguments, **options)


def paste(message, data):
    """Run the call that ends a warning or an error, as a user would."""
    call = str(message).splitlines()[-1].removeprefix("In the main API: ")
    return quietly(eval, call, {"manova_rm": manova_rm, "data": data})


def assert_close(ours, theirs, rtol=1e-8):
    """R's stored figures have 12 decimals."""
    ours, theirs = np.ravel(np.asarray(ours, float)), np.ravel(np.array(theirs, float))
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=1e-11)


def measurements(between, within=None, outcomes=2, n=8, seed=0):
    """Normal data with a row for each subject and within-subject cell, in level order."""
    factors = {**between, "id": n, **(within or {})}
    levels = [[f"{name.lower()}{i + 1}" for i in range(k)] for name, k in factors.items()]
    data = pd.MultiIndex.from_product(levels, names=list(factors)).to_frame(index=False)
    data["id"] = data.groupby([*between, "id"], sort=False).ngroup()
    rng = np.random.default_rng(seed)
    return data.assign(**{f"y{j + 1}": rng.normal(j, 1, len(data)) for j in range(outcomes)})
