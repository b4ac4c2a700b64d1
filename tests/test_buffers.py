"""Work arrays are reused, never shared, and a fit leaves the process's memory as it was."""

import platform
import subprocess
import sys

import numpy as np
import pytest

from manova_rm._engine.buffers import empty, reusing

from .references import ROOT


def test_arrays_in_use_never_overlap_and_a_finished_block_gives_its_room_back():
    with reusing(40_000):
        kept = empty(10_001)
        with reusing():
            inner, too_large = empty(100, 100), empty(30_000)
        again = empty(10_000)
    outside = empty(10_001)
    assert np.shares_memory(inner, again)
    assert too_large.shape == (30_000,)
    for one, other in [(kept, inner), (inner, too_large), (kept, again), (kept, outside)]:
        assert not np.shares_memory(one, other)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="reads /proc, and is about glibc")
def test_arrays_dropped_after_a_fit_go_back_to_the_system():
    script = """
import numpy as np, manova_rm
manova_rm.MANOVA("cbind(mortality, hardness) ~ location", manova_rm.datasets.load("water"))
def resident(): return int(open("/proc/self/statm").read().split()[1])
before, arrays = resident(), [np.ones(2_000_000) for _ in range(16)]
most = resident()
del arrays[:-1]
print((resident() - before) / (most - before))
"""
    assert float(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)) < 0.2
