"""Oversized requests are refused before they are built, and Ctrl-C leaves nothing running."""

import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, Design, ManovaError
from manova_rm._formula import terms

FACTORS = [f"f{i}" for i in range(40)]


def frame(rows=100, **columns):
    rng = np.random.default_rng(0)
    factors = {name: rng.integers(2, size=rows) for name in FACTORS}
    return pd.DataFrame({"y": rng.normal(size=rows)} | factors | columns)


def ids(rows):
    return frame(rows, **{name: [f"{name}{i}" for i in range(rows)] for name in "abc"})


OVERSIZED_FORMULAS = {
    "product of 40": ("y ~ " + " * ".join(FACTORS), "too many terms"),
    "power": ("y ~ (" + " + ".join(FACTORS) + ")^999999999999", "too many terms"),
    "dot": ("y ~ .^4", "too many terms"),
    "brackets": ("y ~ " + "(" * 10_000 + "f0" + ")" * 10_000, "nested too deeply"),
    "brackets on the left": ("(" * 10_000 + "y" + ")" * 10_000 + " ~ f0", "nested too deeply"),
    "signs": ("-" * 10_000 + "y ~ f0", "nested too deeply"),
    "calls": ("abs(" * 10_000 + "y" + ")" * 10_000 + " ~ f0", "nested too deeply"),
    "long sum": ("y ~ f0" + " + f1" * 10_000, "too many"),
    "long text": ("y ~ f0" + " " * 10**6, "characters"),
}


@pytest.mark.parametrize("name", OVERSIZED_FORMULAS)
def test_formulas_are_refused_unexpanded(name, monkeypatch):
    monkeypatch.setattr(terms, "expand", lambda _: pytest.fail("The formula was expanded."))
    formula, message = OVERSIZED_FORMULAS[name]
    with pytest.raises(ManovaError, match=f"{message}.*limit"):
        MANOVA(formula, frame())


OVERSIZED_REQUESTS = {
    "three ids": lambda: MANOVA("y ~ a * b * c", ids(5_000)),
    "three ids, additive": lambda: MANOVA("y ~ a + b + c", ids(5_000)),
    "a larger id": lambda: MANOVA("y ~ a * b * c", ids(20_000)),
    "sum of 40": lambda: MANOVA("y ~ " + " + ".join(FACTORS), frame()),
    "levels": lambda: Design.from_levels("A * B * C", dict.fromkeys("ABC", 5_000)),
    "matrix": lambda: Design.from_levels("A", {"A": 1_000}, outcomes=1_000).hypothesis("A"),
    "resamples": lambda: MANOVA("y ~ f0", frame(), n_resamples=10**12),
    "pairs": lambda: MANOVA("y ~ g", frame(9_000, g=np.arange(9_000) // 3), iter=19).posthoc("g"),
}


@pytest.mark.parametrize("name", OVERSIZED_REQUESTS)
def test_requests_are_refused_unallocated(name):
    tracemalloc.start()
    try:
        with pytest.raises(ManovaError, match="limit"):
            OVERSIZED_REQUESTS[name]()
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


LONG_RUNS = {
    "fit": "MANOVA('mortality ~ location', water, n_resamples=10**8, n_jobs=3, progress=True)",
    "simulation": "simulation.power(pilot, n_datasets=10**5, n_jobs=2, progress=True)",
}


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("run", LONG_RUNS)
def test_ctrl_c_leaves_no_workers(run):
    script = f"""
import multiprocessing, signal, threading
from manova_rm import MANOVA, datasets, simulation
signal.signal(signal.SIGINT, signal.default_int_handler)
water = datasets.load("water")
pilot = simulation.Scenario.from_fit(MANOVA("mortality ~ location", water))
try:
    {LONG_RUNS[run]}
except KeyboardInterrupt:
    threads = [t for t in threading.enumerate() if t.name == "manova_rm"]
    print("stopped", threads, multiprocessing.active_children())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            process.stderr.read(1)  # the progress bar shows that the run is under way
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0].strip() == b"stopped [] []"
        finally:
            process.kill()
