"""The sign tests, covariates and missing values as docs/methods.md states them, one loop at a time.

Nothing here uses the package. `y` is `(N, q, d)`, and `cell` gives each subject's cell.
"""

from itertools import permutations
from statistics import median_high

import numpy as np


def cell_means(y, cell):
    return np.array([y[cell == i].mean(axis=0) for i in range(cell.max() + 1)])


def null_residuals(y, cell, K):
    """For `(N, q)` values and `(r, a q)` contrasts."""
    n, q, m = np.bincount(cell), y.shape[1], cell_means(y, cell)
    s = np.diag(
        np.repeat([y[cell == i].var(axis=0, ddof=1).sum() / n[i] for i in range(len(n))], q)
    )
    G = s @ K.T @ np.linalg.pinv(K @ s @ K.T, rcond=1e-12) @ K
    e, own = (G @ m.ravel()).reshape(m.shape), np.diag(G).reshape(-1, q).mean(axis=1)
    return (y - m[cell] + e[cell]) / np.sqrt(1 - (1 - own) / n)[cell, None]


def median_steps(scores):
    """Between the distinct values of each outcome, the last axis; of two middle ones the upper."""
    steps = (np.diff(np.unique(own)) for own in np.moveaxis(scores, -1, 0))
    return np.array([median_high(own) for own in steps])


def u_terms(y, cell, K, steps):
    """`c_kl A_kl`, from one refit of the null model for each pair, and `N / (N - ρ)`."""
    n, N = np.bincount(cell), len(cell)
    T = K.T @ np.linalg.pinv(K @ np.diag(1 / n) @ K.T, rcond=1e-12) @ K
    _, values, axes = np.linalg.svd(K)
    null = axes[np.count_nonzero(values > 1e-10) :].T[cell]
    P, A, c = null @ np.linalg.pinv(null), np.zeros((N, N)), np.zeros((N, N))
    for k, j in permutations(range(N), 2):
        others = np.delete(np.arange(N), [k, j])
        r = y - np.tensordot(null @ np.linalg.pinv(null[others]), y[others], 1)
        inside = y[others] - cell_means(y[others], cell[others])[cell[others]]
        divisor = (inside**2).sum(axis=(0, 1)) + y.shape[1] * steps**2 / 4
        A[k, j] = ((r[k] * r[j]).sum(axis=0) / divisor).sum()
        c[k, j] = T[cell[k], cell[j]] / (n[cell[k]] * (n[cell[j]] - (cell[k] == cell[j])))
    np.fill_diagonal(P, 0)
    if null.shape[1]:
        A -= P * (A * P).sum() / (P**2).sum()
    return c * A, N / (N - null.shape[1])


def regression(Y, cell, X):
    """Estimates, `S` and `D` for `(N, p)` values. The first columns of `X` mark the cells."""
    L = np.linalg.pinv(X, rcond=1e-10)  # centred marks are collinear, but for rounding
    u, h = Y - X @ L @ Y, np.diag(X @ L)
    S = D = 0
    for i in range(cell.max() + 1):
        own = cell == i
        V = u[own].T @ u[own] / (1 - h[own]).sum()
        S = S + np.kron(L[:, own] @ L[:, own].T, V)
        D = D + np.kron(L[:, own] @ L[:, own].T, np.diag(np.diag(V)))
    return (L @ Y).ravel(), S, D


def hc3(Y, X, outcomes=1, cell=None, borrowers=()):
    """Estimates, `S = Σ ψ ψ'` by refitting without each subject, and `S` within each outcome.

    The subjects in `borrowers` get the residual covariance of their `cell`.
    """
    L = np.linalg.pinv(X, rcond=1e-10)
    estimates, u, h = (L @ Y).ravel(), Y - X @ L @ Y, np.diag(X @ L)
    without = (
        np.linalg.pinv(np.delete(X, k, 0), rcond=1e-10) @ np.delete(Y, k, 0) for k in range(len(Y))
    )
    influences = np.delete([estimates - own.ravel() for own in without], list(borrowers), 0)
    S, outcome = influences.T @ influences, np.arange(len(estimates)) % outcomes
    for k in borrowers:
        own = cell == cell[k]
        S += np.kron(np.outer(L[:, k], L[:, k]), u[own].T @ u[own] / (1 - h[own]).sum())
    return estimates, S, S * (outcome[:, None] == outcome)


def statistics(H, estimates, S, D):
    T = np.linalg.pinv(H, rcond=1e-10) @ H

    def form(C):
        return (H @ estimates) @ np.linalg.pinv(H @ C @ H.T, rcond=1e-11) @ (H @ estimates)

    return {
        "df": round(np.trace(T)),
        "WTS": form(S),
        "MATS": form(D),
        "ATS": estimates @ T @ estimates / np.trace(T @ S),
        "df1": np.trace(T @ S) ** 2 / np.trace(T @ S @ T @ S),
    }


def likelihood_mean(Y):
    """By plain EM, for `(n, p)` values with NaN."""
    mean, covariance = np.nanmean(Y, axis=0), np.diag(np.nanvar(Y, axis=0))
    patterns, which = np.unique(np.isnan(Y), axis=0, return_inverse=True)
    for _ in range(20_000):
        filled, extra = Y.copy(), np.zeros_like(covariance)
        for index, gone in enumerate(patterns):
            rows, seen = which.ravel() == index, ~gone
            B = np.linalg.solve(covariance[seen][:, seen], covariance[seen][:, gone])
            filled[np.ix_(rows, gone)] = mean[gone] + (Y[rows][:, seen] - mean[seen]) @ B
            rest = covariance[gone][:, gone] - covariance[gone][:, seen] @ B
            extra[np.ix_(gone, gone)] += rows.sum() * rest
        previous, mean = covariance, filled.mean(axis=0)
        covariance = ((filled - mean).T @ (filled - mean) + extra) / len(Y)
        if np.abs(covariance - previous).max() < 1e-11:
            return mean
    raise AssertionError("EM did not converge")


def pseudo_values(Y):
    without = np.array([likelihood_mean(np.delete(Y, k, axis=0)) for k in range(len(Y))])
    return likelihood_mean(Y) + (len(Y) - 1) * (without.mean(axis=0) - without)
