"""What the checks for misread data add to a fit of a million rows.

    python -m benchmarks.checks

The checks are timed inside each fit, so both times come from one run.
"""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from manova_rm import MANOVA, RM
from manova_rm._diagnostics import checked

from .timing import print_header, print_row

ROWS = 1_000_000
REPEATS = 5
OPTIONS: dict[str, Any] = {"resampling": "parametric", "seed": 1}
CHECKS = [
    (checked, name) for name in ("warn_of_doubtful_data", "order_doubts", "refuse_merged_ids")
]


def cases() -> Iterator[tuple[str, Callable[[], object]]]:
    rng, position = np.random.default_rng(1), np.arange(ROWS)
    groups, times = np.array(["a", "b", "c"]), np.array(["t1", "t2", "t3", "t4"])
    wide = pd.DataFrame(rng.lognormal(size=(ROWS, 3)), columns=["y1", "y2", "y3"])
    wide = wide.assign(id=rng.permutation(ROWS), group=groups[position % 3])
    named = wide.assign(id="P" + wide["id"].astype(str))
    ratings = wide.assign(**{f"y{k}": rng.integers(1, 6, ROWS) for k in (1, 2, 3)})
    formula = "cbind(y1, y2, y3) ~ group"
    yield "3 lognormal outcomes", lambda: MANOVA(formula, wide, **OPTIONS)
    yield "the same with text ids", lambda: MANOVA(formula, named, **OPTIONS)
    yield "3 ratings", lambda: MANOVA(formula, ratings, **OPTIONS)
    yield "wide, 3 times", lambda: RM(f"{formula} * time", wide, within="time", **OPTIONS)
    rows = pd.DataFrame({"id": position // 4, "time": times[position % 4], "y": wide["y1"]})
    rows["group"] = groups[rows["id"] % 3]
    yield "long, 4 times", lambda: RM("y ~ group * time", rows, "id", within="time", **OPTIONS)
    yield "long, 4 outcomes", lambda: MANOVA("y ~ group", rows, "id", outcome="time", **OPTIONS)


@contextmanager
def timed_checks() -> Iterator[list[float]]:
    spent: list[float] = []

    def timed(check: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            start = time.perf_counter()
            result = check(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with ExitStack() as stack:
        for module, name in CHECKS:
            stack.enter_context(mock.patch.object(module, name, timed(getattr(module, name))))
        yield spent


def main() -> None:
    print_header("1,000,000 rows", "fit without checks (ms)", "checks (ms)", "added")
    for name, fit in cases():
        runs = []
        for _ in range(REPEATS):
            with timed_checks() as spent:
                start = time.perf_counter()
                fit()
                runs.append((time.perf_counter() - start - sum(spent), sum(spent)))
        rest, checks = (statistics.median(times) for times in zip(*runs))
        print_row(name, f"{1e3 * rest:.0f}", f"{1e3 * checks:.1f}", f"{checks / rest:.1%}")


if __name__ == "__main__":
    main()
