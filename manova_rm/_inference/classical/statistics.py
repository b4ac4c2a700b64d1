"""Normal-theory tests, from roots of sums of squares and products (`rows' rows`)."""

import numpy as np

from ..._arrays import Floats
from ..._engine.roots import SINGULAR

MULTIVARIATE_TESTS = ("Pillai", "Wilks", "Hotelling-Lawley", "Roy")
MULTIVARIATE = ("value", "F", "df1", "df2", "p")
UNIVARIATE = (
    *("F", "df1", "df2", "p", "eps_GG", "p_GG", "eps_HF", "p_HF", "eta2_p"),
    *("eps_HF_SPSS", "p_HF_SPSS"),
    *("SS", "SS_error", "MS", "MS_error", "df1_GG", "df2_GG", "df1_HF", "df2_HF"),
    *("ges", "eta2_p_lower", "eta2_p_upper"),
)
SPHERICITY = ("W", "chi2", "df", "p", "p_textbook")
BOX_M = ("M", "chi2", "df", "p", "F", "df1", "df2", "p_F")
LEVENE = ("F", "df1", "df2", "p", "F_mean", "p_mean")

# A root sum of squares below this, in pooled standard deviations, is rounding.
_CONSTANT = 1e-8
# Above this noncentrality the exact series is slow, and Patnaik's (1949) two moments equal it.
_LARGEST_NONCENTRALITY = 1e5
_BISECTIONS = 40


def f_tail(f: Floats | float, df1: Floats | float, df2: Floats | float) -> Floats:
    from scipy.special import fdtrc

    return fdtrc(df1, df2, f)


def _chi2_tail(chi2: Floats | float, df: float) -> Floats:
    from scipy.special import chdtrc

    return chdtrc(df, np.maximum(chi2, 0.0))


def is_singular(root: Floats, df: int) -> bool:
    """Whether the columns of a `(k, p)` root on `df` degrees of freedom are dependent."""
    lengths = np.linalg.norm(root, axis=0)
    if min(df, len(root)) < len(lengths) or lengths.min() < _CONSTANT:
        return True
    return bool(np.linalg.svd(root / lengths, compute_uv=False)[-1] ** 2 < SINGULAR)


def multivariate(effect: Floats, error: Floats, df: int) -> Floats:
    """`MULTIVARIATE_TESTS` by `MULTIVARIATE`, from `(h, p)` and regular `(k, p)` roots.

    The F approximations are Pillai's for the two traces, Rao's for Wilks' lambda, and the upper
    bound for Roy's root. All four are exact, and the same, if `h` or `p` is 1.
    """
    h, p = effect.shape
    _, lengths, axes = np.linalg.svd(error, full_matrices=False)
    whitened = effect @ axes.T / lengths
    roots = np.linalg.svd(whitened, compute_uv=False) ** 2
    s, larger = min(h, p), max(h, p)
    pillai, log_wilks = (roots / (1 + roots)).sum(), -np.log1p(roots).sum()
    power = np.sqrt((p**2 * h**2 - 4) / (p**2 + h**2 - 5)) if s > 1 else 1.0
    rao_df = (df - (p - h + 1) / 2) * power - p * h / 2 + 1
    # Each statistic, its ratio of hypothesis to error, and the degrees of freedom of the two.
    value, ratio, df1, df2 = np.transpose(
        [
            (pillai, pillai / (1 / (1 + roots)).sum(), p * h, s * (df - p + s)),
            (np.exp(log_wilks), np.expm1(-log_wilks / power), p * h, rao_df),
            (roots.sum(), roots.sum() / s, p * h, s * (df - p - 1) + 2),
            (roots[0], roots[0], larger, df - larger + h),
        ]
    )
    df2 = np.where(df2 > 0, df2, np.nan)
    f = ratio * df2 / df1
    return np.column_stack([value, f, df1, df2, f_tail(f, df1, df2)])


def univariate(effect: Floats, error: Floats, df: int, subjects: int) -> dict[str, Floats]:
    """F tests, `(d,)` each, from `(d, h, q)` and `(d, k, q)` roots on orthonormal contrasts."""
    d, h, q = effect.shape
    variances = np.linalg.svd(error, compute_uv=False) ** 2
    explained, left = (effect**2).sum(axis=(1, 2)), variances.sum(axis=1)
    left = np.where(left > _CONSTANT**2, left, np.nan)
    df1, df2 = np.full(d, h * q), np.full(d, df * q)
    f = explained / left * df2 / df1
    greenhouse = left**2 / (q * (variances**2).sum(axis=1))
    found = {"F": f, "df1": df1, "df2": df2, "p": f_tail(f, df1, df2)}
    found |= {"SS": explained, "SS_error": left, "MS": explained / df1, "MS_error": left / df2}
    epsilons = {
        "GG": greenhouse,
        "HF": _huynh_feldt(greenhouse, q, df, df + 1),  # Lecoutre (1991)
        "HF_SPSS": _huynh_feldt(greenhouse, q, df, subjects),  # Huynh and Feldt (1976)
    }
    for name, epsilon in epsilons.items():
        found[f"eps_{name}"], found[f"p_{name}"] = epsilon, f_tail(f, epsilon * df1, epsilon * df2)
        found[f"df1_{name}"], found[f"df2_{name}"] = epsilon * df1, epsilon * df2
    return found | {"eta2_p": explained / (explained + left)}


def partial_eta_limits(f: Floats, df1: Floats, df2: Floats, alpha: float) -> Floats:
    """`(2, r)`: `λ / (λ + df1 + df2 + 1)` at the noncentralities `λ` that leave `alpha / 2` of the
    F distribution above and below `f` (Steiger 2004)."""
    from scipy.stats import ncf

    below = np.array([[1 - alpha / 2], [alpha / 2]])
    low = np.zeros((2, len(f)))
    for width in 0.5 ** np.arange(1, _BISECTIONS):
        shift = (df1 + df2 + 1) * (low + width) / (1 - low - width)
        # Far in the lower tail SciPy warns, or gives NaN, which compares as the 0 that it is.
        with np.errstate(all="ignore"):
            exact = ncf.cdf(f, df1, df2, np.minimum(shift, _LARGEST_NONCENTRALITY))
        large = 1 - f_tail(f * df1 / (df1 + shift), (df1 + shift) ** 2 / (df1 + 2 * shift), df2)
        low += width * (np.where(shift < _LARGEST_NONCENTRALITY, exact, large) > below)
    return np.where(np.isnan(f), np.nan, low)


def _huynh_feldt(greenhouse: Floats, q: int, df: int, n: int) -> Floats:
    if q == 1:
        return greenhouse
    if df == 1:
        return np.full_like(greenhouse, np.nan)
    above, below = n * q * greenhouse - 2, q * (df - q * greenhouse)
    return above / np.maximum(above, below)  # at most 1


def mauchly(error: Floats, df: int, measurements: int) -> Floats:
    """`SPHERICITY` from a regular `(k, q)` root, with Box's (1949) second-order term in p.

    R's p-values are those with the number of `measurements` in place of one `q` of that term.
    """
    q = error.shape[1]
    variances = np.linalg.svd(error, compute_uv=False) ** 2
    log_w = np.log(variances / variances.mean()).sum()
    multiplier = df - (2 * q**2 + q + 2) / (6 * q)
    chi2, freedom = -multiplier * log_w, q * (q + 1) // 2 - 1
    cubic = 2 * q**3 + 6 * q**2 + 3 * np.array([measurements, q]) + 2
    weight = (q + 2) * (q - 1) * (q - 2) * cubic / (288 * (q * multiplier) ** 2)
    first, second = _chi2_tail(chi2, freedom), _chi2_tail(chi2, freedom + 4)
    p_values = np.minimum(first + weight * (second - first), 1.0)
    return np.array([np.exp(log_w), chi2, freedom, *p_values])


def box_m(roots: list[Floats], dfs: Floats) -> Floats:
    """`BOX_M` from each group's regular `(k, p)` root, with both approximations of Box (1949)."""
    groups, p, total = len(roots), roots[0].shape[1], dfs.sum()

    def log_determinant(root: Floats, df: float) -> float:
        return float(np.log(np.diag(np.linalg.qr(root, mode="r")) ** 2 / df).sum())

    separate = sum(df * log_determinant(root, df) for root, df in zip(roots, dfs))
    m = max(total * log_determinant(np.vstack(roots), total) - separate, 0.0)
    c1 = ((1 / dfs).sum() - 1 / total) * (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * (groups - 1))
    c2 = ((1 / dfs**2).sum() - 1 / total**2) * (p - 1) * (p + 2) / (6 * (groups - 1))
    df1 = (groups - 1) * p * (p + 1) / 2
    df2 = (df1 + 2) / abs(c2 - c1**2)
    if c2 > c1**2:
        f = m * (1 - c1 - df1 / df2) / df1
    else:
        bound = df2 / (1 - c1 + 2 / df2)
        f = df2 * m / (df1 * (bound - m)) if m < bound else np.inf
    chi2 = m * (1 - c1)
    return np.array([m, chi2, df1, _chi2_tail(chi2, df1), f, df1, df2, f_tail(f, df1, df2)])


def levene(groups: list[Floats]) -> Floats:
    """`(p, LEVENE)` from each group's `(n, p)` scores: the one-way F of their absolute deviations
    from the group's median (Brown and Forsythe 1974), and from its mean (Levene 1960)."""
    sizes = np.array([len(group) for group in groups])
    df1, df2, found = len(groups) - 1, sizes.sum() - len(groups), []
    for centre in (np.median, np.mean):
        distances = [np.abs(group - centre(group, axis=0)) for group in groups]
        means = np.array([group.mean(axis=0) for group in distances])
        between = sizes @ (means - sizes @ means / sizes.sum()) ** 2
        within = sum(((group - mean) ** 2).sum(axis=0) for group, mean in zip(distances, means))
        f = between / np.where(within > _CONSTANT**2, within, np.nan) * df2 / df1
        found += [f, f_tail(f, df1, df2)]
    return np.column_stack(np.broadcast_arrays(found[0], df1, df2, *found[1:]))
