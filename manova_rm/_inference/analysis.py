"""The state that a fit keeps, from which every follow-up starts."""

from dataclasses import dataclass, replace
from math import ceil

from .. import _limits, _options
from .._design.layout import Layout
from .._engine.cells import Cells
from .._engine.pvalues import rejecting_counts
from .._engine.runner import Resampling
from .._engine.schemes import SCHEMES, WEIGHTS
from ..errors import DataError

DEFAULT_RESAMPLES = 10_000
R_SCHEMES = {"paramBS": "parametric", "WildBS": "wild", "Perm": "permutation"}


@dataclass(frozen=True, eq=False)
class Analysis:
    layout: Layout
    cells: Cells
    resampling: Resampling
    alpha: float
    univariate: bool  # RM: the ATS stands beside the WTS, in place of the MATS

    @property
    def bootstrap(self) -> Resampling:
        """The scheme of follow-ups: permutation gives no valid joint distribution."""
        if self.resampling.scheme == "permutation":
            return replace(self.resampling, scheme="parametric")
        return self.resampling

    @property
    def reported(self) -> str:
        """The column of the table that a reader should report."""
        if not self.univariate:
            return "p_MATS"
        if self.resampling.scheme != "permutation":
            return "p_ATS"
        return "p_ATS_F" if self.cells.singular.any() else "p_WTS"


def read_scheme(name: object, *, univariate: bool) -> str:
    scheme = _options.choice("resampling", name, (*SCHEMES, *R_SCHEMES))
    scheme = R_SCHEMES.get(scheme, scheme)
    if scheme == "permutation" and not univariate:
        raise DataError(
            "Permutation is for RM, with its one outcome. Choose from 'parametric', 'wild', "
            "'nonparametric'."
        )
    return scheme


def read_resampling(
    scheme: str,
    weights: object,
    n_resamples: object,
    alpha: object,
    seed: object,
    n_jobs: object,
    progress: object,
    r_iter: object = None,
) -> tuple[Resampling, float]:
    if r_iter is not None:
        if not (isinstance(n_resamples, int) and n_resamples == DEFAULT_RESAMPLES):
            raise DataError("iter= is R's name for n_resamples=. Give only one of them.")
        n_resamples = r_iter
    count = _options.whole_number("n_resamples", n_resamples, 1, _limits.RESAMPLES)
    level = _options.probability("alpha", alpha)
    if rejecting_counts(level, count) < 1:
        raise DataError(
            f"With n_resamples={count} no p-value can be as small as alpha={level:g}. Use at "
            f"least {ceil(1 / max(level, 1e-300)) - 1:,} resamples; {DEFAULT_RESAMPLES:,} is usual."
        )
    resampling = Resampling(
        scheme,
        _options.choice("weights", weights, WEIGHTS),
        count,
        _options.seed_number(seed),
        _options.workers(n_jobs),
        _options.switch("progress", progress),
    )
    return resampling, level
