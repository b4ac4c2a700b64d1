"""The methods as a textbook states them: dense matrices, and one data set at a time.

Nothing here uses the package. A sample is a list of `(n_i, t d)` arrays, one for each group.
"""

import numpy as np
from scipy import linalg

UNDECIDED = -1.0  # this plain method cannot tell the rank of a matrix so nearly singular


def hypothesis(cells, term, terms, parents):
    """`H` for one outcome. `cells` are dicts, and `parents` gives a nested factor's parents."""

    def agree(one, other, factors):
        return all(one[f] == other[f] for f in factors)

    def share(cell, factor):
        siblings = {c[factor] for c in cells if agree(c, cell, parents.get(factor, ""))}
        return 1 / len(siblings)

    marginal = list({tuple(c[f] for f in term): c for c in cells}.values())
    averaging = np.array(
        [
            [agree(c, m, term) * np.prod([share(c, f) for f in c if f not in term]) for c in cells]
            for m in marginal
        ]
    )
    lower = [(), *(other for other in terms if set(other) < set(term))]
    model = np.array([[agree(m, n, t) for t in lower for n in marginal] for m in marginal], float)
    return (np.eye(len(marginal)) - model @ np.linalg.pinv(model, rcond=1e-10)) @ averaging


def moments(groups):
    means = np.concatenate([group.mean(axis=0) for group in groups])
    blocks = [np.atleast_2d(np.cov(group, rowvar=False)) / len(group) for group in groups]
    return means, linalg.block_diag(*blocks)


def quadratic_form(H, means, covariance):
    rows = linalg.orth(H.T, rcond=1e-10).T
    values, vectors = np.linalg.eigh(rows @ covariance @ rows.T)
    kept = values > 1e-9 * values.max() + 1e-24
    if (values[~kept] > 1e-14 * values.max() + 1e-24).any():
        return UNDECIDED
    return float(((vectors.T @ rows @ means)[kept] ** 2 / values[kept]).sum())


def statistics(H, means, covariance):
    T = np.linalg.pinv(H, rcond=1e-10) @ H
    TS = T @ covariance
    varies = np.trace(TS) > 1e-24
    return {
        "df": round(np.trace(T)),
        "WTS": quadratic_form(H, means, covariance),
        "MATS": quadratic_form(H, means, np.diag(np.diag(covariance))),
        "ATS": means @ T @ means / np.trace(TS) if varies else 0.0,
        "df1": np.trace(TS) ** 2 / np.trace(TS @ TS) if varies else np.nan,
    }


def resample(groups, scheme, rng):
    """One replicate, as a data set."""
    if scheme == "permutation":
        pooled = rng.permutation(np.concatenate([group.ravel() for group in groups]))
        parts = np.split(pooled, np.cumsum([group.size for group in groups])[:-1])
        return [part.reshape(group.shape) for part, group in zip(parts, groups)]
    replicate = []
    for group in groups:
        n, centred = len(group), group - group.mean(axis=0)
        if scheme == "parametric":
            replicate.append(rng.standard_normal((n, n)) @ centred / np.sqrt(n - 1))
        elif scheme == "wild":
            replicate.append(centred * rng.choice([-1, 1], (n, 1)))
        else:
            replicate.append(centred[rng.integers(n, size=n)])
    return replicate
