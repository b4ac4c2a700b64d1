"""Joint coverage of 95% intervals and regions: python -m validation.coverage

Errors are normal, with two outcomes, unequal group sizes and unequal covariances. "between"
compares 3 or 4 groups. "within" compares 3 or 4 times, averaged over that many groups.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from manova_rm import MANOVA, Design, ManovaWarning
from manova_rm.simulation import Scenario

SIZES = {3: [15, 30, 22], 4: [15, 30, 20, 25]}


def scenario(kind: str, k: int) -> Scenario:
    """The means differ, so that covering the truth is not the same as covering 0."""
    levels = {"group": k} | ({"time": k} if kind == "within" else {})
    design = Design.from_levels(" * ".join(levels), levels, 2, within=list(levels)[1:])
    index = np.arange(2 * levels.get("time", 1))
    # The smallest group has the largest variance.
    covariances = [
        scale * correlation ** np.abs(index[:, None] - index)
        for scale, correlation in zip([4, 1, 2, 3][:k], [0.7, 0.3, 0.5, -0.4])
    ]
    return Scenario(design, SIZES[k], np.arange(k)[:, None] + index**1.5, covariances)


def covered(kind: str, k: int, seeds: range, n_resamples: int) -> list[dict[str, bool]]:
    truth, factor = scenario(kind, k), "time" if kind == "within" else "group"
    means = truth.table.pivot_table("mean", factor, "outcome").to_numpy()
    pairs = np.ravel([means[j] - means[i] for i in range(k) for j in range(i + 1, k)])
    formula = f"cbind(y1, y2) ~ {' * '.join(truth.design.between + truth.design.within)}"
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        options = {"within": truth.design.within, "n_resamples": n_resamples, "n_jobs": 1}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ManovaWarning)  # a few samples look skewed
            fit = MANOVA(formula, truth.sample(rng), "subject", seed=rng, **options)
        tables = {method: fit.posthoc(factor, method=method).table for method in ("max", "sum")}
        found.append(
            {m: ((t["lower"] <= pairs) & (pairs <= t["upper"])).all() for m, t in tables.items()}
            | {"region": fit.confidence_region(factor).contains((means[1:] - means[0]).ravel())}
        )
    return found


def coverage(kind: str, k: int, datasets: int, resamples: int, n_jobs: int = 1) -> pd.Series:
    chunks = [range(start, min(start + 100, datasets)) for start in range(0, datasets, 100)]
    parts = Parallel(n_jobs)(delayed(covered)(kind, k, seeds, resamples) for seeds in chunks)
    return 100 * pd.DataFrame([row for part in parts for row in part]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=4_000)
    parser.add_argument("--resamples", type=int, default=999)
    options = parser.parse_args()
    rows = {
        (kind, k): coverage(kind, k, options.datasets, options.resamples, n_jobs=-1)
        for kind in ("between", "within")
        for k in SIZES
    }
    print(pd.DataFrame(rows).T.round(1).to_string())
    print(f"Percent; standard error at 95%: {np.sqrt(95 * 5 / options.datasets):.2f}")


if __name__ == "__main__":
    main()
