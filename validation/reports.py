"""Whether a report's intervals agree with its p-values, and cover: python -m validation.reports

The interval of a term inverts its test, and is measured beside that of `posthoc`.
"""

import re

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtr

from manova_rm import MANOVA
from manova_rm._inference.findings import as_its_term
from manova_rm.errors import quietly

from .summary import markdown

REPORTS, RESAMPLES = 1_000, 499
_INTERVAL = re.compile(r"CI \[(-?[\d.]+), (-?[\d.]+)\]")


def one_report(ranks: bool, seed: int) -> list[bool]:
    """Whether the text contradicts itself, and whether the two intervals of A hold the truth."""
    rng = np.random.default_rng([seed, ranks])
    sizes, sd, shift = rng.integers(6, 20, 2), rng.choice([1, 2]), rng.choice([0, 0.5, 1])
    a = np.arange(2).repeat(2 * sizes)
    data = pd.DataFrame({"A": a, "B": np.arange(len(a)) % 2})
    data["y"] = rng.normal(shift * a, np.where(a, sd, 1))
    with quietly():
        fit = MANOVA(
            f"y ~ A{' * B' * (seed % 2)}", data, ranks=ranks, n_resamples=RESAMPLES, seed=seed
        )
    text = re.sub(r"[*\\]", "", fit.report().to_markdown(digits=7).replace("−", "-"))
    verdicts = re.findall(r"was (not )?statistically significant", text)
    pairs = zip(verdicts, _INTERVAL.findall(text), strict=True)
    contradicts = any(bool(no) != (float(low) <= 0 <= float(high)) for no, (low, high) in pairs)
    truth = ndtr(shift / np.hypot(1, sd)) - 0.5 if ranks else shift
    found = fit.posthoc("A")._comparisons
    rows = as_its_term(found, fit._tests, "A").table.iloc[0], found.table.iloc[0]
    return [contradicts, *(row["lower"] <= truth <= row["upper"] for row in rows)]


def main() -> None:
    rows = []
    for name, ranks in ("Means", False), ("Ranks", True):
        found = np.array(Parallel(-1)(delayed(one_report)(ranks, seed) for seed in range(REPORTS)))
        rows.append(
            [name, found[:, 0].sum(), *(f"{100 * x:.1f}" for x in found[:, 1:].mean(axis=0))]
        )
    print(markdown(["", "Contradictions", "Report covers, %", "`posthoc` covers, %"], rows))


if __name__ == "__main__":
    from .reports import main as imported  # workers can unpickle only what they can import

    imported()
