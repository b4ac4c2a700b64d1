"""Fits and simulations run without a console, without threads, and on 32-bit NumPy."""

import ast
import io
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from manova_rm import MANOVA, Design, _progress, datasets, simulation
from manova_rm._engine.resampling import runner, schemes, threads
from manova_rm.simulation import _workers

from .designs import quietly
from .references import ROOT


def water(**options):
    formula = "cbind(mortality, hardness) ~ location"
    return quietly(MANOVA, formula, datasets.load("water"), **{"seed": 1} | options)


def null_table(**options):
    """Its p-values are far from the smallest one, so they tell replicates apart."""
    data = datasets.load("water").assign(g=lambda frame: np.arange(len(frame)) % 2)
    return quietly(MANOVA, "cbind(mortality, hardness) ~ g", data, seed=1, **options).table


def study(**options):
    scenario = simulation.Scenario(Design.from_levels("A", {"A": 2}), 6, [[0], [1]])
    return simulation.power(scenario, n_datasets=120, n_resamples=19, seed=1, **options).table


def test_a_fit_and_a_simulation_run_without_a_console():
    script = """
import sys
from tests.test_platforms import null_table, study
expected = null_table(n_jobs=1), study(n_jobs=1)
sys.stdout = sys.stderr = None
assert null_table(n_jobs=2, progress=True).equals(expected[0])
assert study(n_jobs=2, progress=True).equals(expected[1])
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, timeout=300)


def test_overlapping_fits_give_the_blas_its_threads_back(monkeypatch):
    """The first to start is the first to end, so the second has seen only the limited count."""
    blas, work, seen = SimpleNamespace(threads=8), runner._Run._work_together, []
    first_started, second_started, first_ended = (threading.Event() for _ in range(3))

    @contextmanager
    def limit(limits, user_api):
        before, blas.threads, setter = blas.threads, limits, threading.current_thread()
        yield
        if threading.current_thread() is setter:
            blas.threads = before

    def overlapping(run, workers):
        seen.append(blas.threads)
        if first_started.is_set():
            second_started.set()
            assert first_ended.wait(60)
        else:
            first_started.set()
            assert second_started.wait(60)
        work(run, workers)

    def first():
        water(n_jobs=2)
        first_ended.set()

    monkeypatch.setattr(threads, "_thread_pools", lambda: SimpleNamespace(limit=limit))
    monkeypatch.setattr(runner._Run, "_work_together", overlapping)
    thread = threading.Thread(target=first)
    thread.start()
    assert first_started.wait(60)
    water(n_jobs=2)
    thread.join()
    assert seen == [1, 1]
    assert blas.threads == 8


def test_the_real_blas_is_limited_and_restored():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        if counts() != {2}:
            pytest.skip("This BLAS has no threads to limit.")
        with threads.one_blas_thread(), threads.one_blas_thread():
            assert 1 in counts()
        assert counts() == {2}


@pytest.mark.parametrize("allowed", [0, 1])
def test_a_fit_goes_on_with_the_threads_that_start(allowed, monkeypatch):
    expected, start, asked = null_table(n_jobs=1), threading.Thread.start, []

    def limited(thread):
        asked.append(thread)
        if len(asked) > allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert null_table(n_jobs=3, progress=True).equals(expected)
    assert len(asked) > allowed


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_a_simulation_runs_where_no_thread_starts(backend, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    expected = study(n_jobs=1)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert study().equals(expected)


def test_bincount_gets_the_index_type_of_a_32_bit_platform(monkeypatch):
    def bincount(values, **options):
        return np.bincount(values.astype(np.int32, casting="safe"), **options)

    expected = null_table(resampling="nonparametric", n_resamples=199)
    narrow = SimpleNamespace(**vars(np) | {"intp": np.int32, "bincount": bincount})
    monkeypatch.setattr(schemes, "np", narrow)
    assert null_table(resampling="nonparametric", n_resamples=199).equals(expected)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_simulations_run_under_each_backend_of_joblib(backend, monkeypatch):
    expected = study(n_jobs=1)
    monkeypatch.setattr(_workers, "_TASKS_PER_ROUND", 1)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert study().equals(expected)


def test_a_surrounding_configuration_sets_the_workers():
    assert [_workers._workers(None, tasks) for tasks in (1, 1_000)] == [1, -1]
    for n_jobs in (1, 2):
        with joblib.parallel_config(n_jobs=n_jobs):
            assert [_workers._workers(given, 1_000) for given in (None, 3)] == [None, 3]


def test_only_names_that_joblib_exports_are_used():
    used = {
        (node.module, alias.name)
        for path in (ROOT / "manova_rm").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("joblib")
        for alias in node.names
    }
    assert used
    assert used <= {("joblib", name) for name in joblib.__all__}


@pytest.mark.parametrize(
    ("seconds", "first_line"),
    [(60, r" 1/100 \[00:00<00:59"), (5, r" 10/100 \[00:00<00:04"), (2, "")],
)
def test_a_long_run_shows_its_remaining_time_early(seconds, first_line, monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with _progress.progress_bar(100, "resample", None) as advance:
        for step in range(1, 101):
            clock.now = seconds * step / 100
            advance(1)
    shown = capsys.readouterr().err.lstrip("\r").split("\r")[0]
    assert re.search(first_line, shown) if first_line else not shown


def finishes_on_another_thread(call):
    thread = threads.start_thread(call)
    thread.join(60)
    return not thread.is_alive()


def test_workers_count_and_only_the_caller_draws(capsys):
    with _progress.progress_bar(100, "resample", True) as advance:
        assert finishes_on_another_thread(lambda: advance(30))
        assert not capsys.readouterr().err
        advance(10)
        assert "40/100" in capsys.readouterr().err
        assert finishes_on_another_thread(lambda: advance(60))
    assert "100/100" in capsys.readouterr().err


def test_ctrl_c_while_the_bar_is_drawn_blocks_no_later_bar(monkeypatch):
    class Interrupted(io.StringIO):
        presses = 1

        def write(self, text):
            if text.strip() and self.presses:
                self.presses -= 1
                raise KeyboardInterrupt
            return super().write(text)

    def run():
        with _progress.progress_bar(100, "resample", True) as advance:
            advance(100)

    monkeypatch.setattr(sys, "stderr", Interrupted())
    with pytest.raises(KeyboardInterrupt):
        run()
    assert finishes_on_another_thread(run)
    assert "100/100" in sys.stderr.getvalue()
