"""The classical tests that the power study runs beside ours, for speed in plain NumPy."""

import numpy as np
from scipy.special import fdtrc

from manova_rm._arrays import cell_sums, centred_in_cells


def classical_p_values(values: np.ndarray, counts: np.ndarray, hypothesis) -> dict[str, float]:
    """Of `(t, d, N)` values and a term `K ⊗ W`, with type III sums of squares.

    "Pillai" is Greenhouse-Geisser's F for one outcome, and absent where it does not exist.
    "Bonferroni" is the smallest p-value of the outcomes' own F tests, times their number.
    """
    y, K = np.tensordot(hypothesis.within, values, 1), hypothesis.cell_rows()[..., 0]
    (q, d, n), r = y.shape, len(K)
    y, df = y.reshape(q * d, n), n - len(counts)
    effects, residuals = cell_sums(y, counts) / counts @ K.T, centred_in_cells(y, counts)
    H, E = effects @ np.linalg.solve(K / counts @ K.T, effects.T), residuals @ residuals.T
    own_h, own_e = (np.einsum("udvd->duv", x.reshape(q, d, q, d)) for x in (H, E))
    traces = np.einsum("duu->d", own_e)
    with np.errstate(divide="ignore", invalid="ignore"):
        df1 = traces**2 / (own_e**2).sum(axis=(1, 2))  # q times Greenhouse and Geisser's epsilon
        single = fdtrc(r * df1, df * df1, np.einsum("duu->d", own_h) / traces * df / r)
    found = {"Bonferroni": min(1.0, d * np.nan_to_num(single, nan=1.0).min())}
    if d == 1:
        found["Pillai"] = found["Bonferroni"]
    elif q * d <= df:
        trace, s = np.trace(np.linalg.pinv(H + E) @ H), min(q * d, r)
        df1, df2 = q * d * r, s * (df - q * d + s)
        found["Pillai"] = fdtrc(df1, df2, trace / (s - trace) * df2 / df1)
    return found
