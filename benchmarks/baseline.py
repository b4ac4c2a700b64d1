"""The baseline: textbook NumPy, one replicate at a time, all terms sharing it."""

import numpy as np
import pandas as pd

from manova_rm import Design

from .cases import Case


def p_values(case: Case, data: pd.DataFrame, design: Design, n_resamples: int) -> np.ndarray:
    """Terms by the WTS and the MATS or ATS. `design` only supplies the hypothesis matrices."""
    groups, rng = _groups(case, data, design), np.random.default_rng(1)
    matrices = [design.hypothesis(term).to_numpy() for term in design.terms]
    observed = _statistics(case, groups, matrices)
    exceeding = np.ones_like(observed)
    for _ in range(n_resamples):
        exceeding += _statistics(case, _resample(case, groups, rng), matrices) >= observed
    return exceeding / (n_resamples + 1)


def _groups(case: Case, data: pd.DataFrame, design: Design) -> list[np.ndarray]:
    if case.subject is None:
        wide = data.set_index(design.between)[design.outcomes]
    else:
        wide = data.pivot(
            index=[*design.between, case.subject],
            columns=case.within + case.outcome,
            values=case.formula.split()[0],
        ).sort_index(axis=1)
    wide = wide / (wide.to_numpy().std() if case.within else wide.std())
    return [group.to_numpy() for _, group in wide.groupby(design.between)]


def _resample(case: Case, groups: list[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    if case.scheme == "Perm":
        pooled = np.vstack(groups)
        shuffled = rng.permutation(pooled.ravel()).reshape(pooled.shape)
        return np.split(shuffled, np.cumsum([len(group) for group in groups])[:-1])
    if case.scheme == "WildBS":
        return [(g - g.mean(axis=0)) * rng.choice([-1, 1], (len(g), 1)) for g in groups]
    return [
        rng.multivariate_normal(np.zeros(g.shape[1]), np.cov(g, rowvar=False), len(g))
        for g in groups
    ]


def _inverse(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrix, 1e-12, hermitian=True)


def _statistics(case: Case, groups: list[np.ndarray], matrices: list[np.ndarray]) -> np.ndarray:
    means = np.concatenate([group.mean(axis=0) for group in groups])
    S, p = np.zeros((len(means), len(means))), groups[0].shape[1]
    for i, group in enumerate(groups):
        S[i * p : (i + 1) * p, i * p : (i + 1) * p] = np.cov(group, rowvar=False) / len(group)
    rows = []
    for H in matrices:  # each is its own projector
        effect = H @ means
        row = [effect @ _inverse(H @ S @ H.T) @ effect]
        if not case.within:
            row.append(effect @ _inverse((H * S.diagonal()) @ H.T) @ effect)
        elif case.scheme != "Perm":
            row.append(means @ effect / np.trace(H @ S))
        rows.append(row)
    return np.array(rows)
