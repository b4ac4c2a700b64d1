"""The options of a fit that concern its tests, checked."""

from dataclasses import dataclass, replace
from math import ceil

from .. import _limits, _options
from .._engine.resampling.pvalues import rejecting_counts
from .._engine.resampling.registry import PARAMETRIC, PUBLIC_SCHEMES, SCHEMES
from .._engine.resampling.runner import Resampling
from .._engine.resampling.schemes import WEIGHTS
from .._engine.statistics.combined import Combined
from .._engine.statistics.leave_two_out import U
from .._engine.statistics.quadratic import ATS, CMATS, MATS, WTS, TermStatistic
from ..errors import DataError, warn

DEFAULT_RESAMPLES = 10_000
STATISTICS: dict[str, type[TermStatistic]] = {
    kind.name: kind for kind in (MATS, CMATS, WTS, ATS, U, Combined)
}
R_SCHEMES = {"paramBS": "parametric", "WildBS": "wild", "Perm": "permutation"}


@dataclass(frozen=True)
class Procedure:
    """What tells `MANOVA` and `RM` apart, once the data are read."""

    name: str
    title: str
    statistic: type[TermStatistic]  # the one beside the WTS, which inverts no covariance matrix
    scheme: str  # of the WTS, unless the user names one
    schemes: tuple[str, ...]  # those that the user may name


PROCEDURES = {
    "MANOVA": Procedure(
        "MANOVA",
        "MANOVA",
        MATS,
        "parametric",
        tuple(name for name in PUBLIC_SCHEMES if "MATS" in SCHEMES[name].statistics),
    ),
    "RM": Procedure("RM", "ANOVA", ATS, "permutation", PUBLIC_SCHEMES),
}


@dataclass(frozen=True)
class Request:
    procedure: Procedure
    resampling: Resampling
    named: bool  # the user chose the scheme
    alpha: float
    statistic: type[TermStatistic] | None = None  # to report, if the user chose one
    estimation: str = "drop"  # a key of `analyse.ESTIMATIONS`
    covariance: str | None = None  # the structure that the user named for the mixed model

    @property
    def ranks(self) -> bool:
        return self.estimation == "ranks"

    @property
    def recommended(self) -> bool:
        """The user left the choice of test to us."""
        return not self.named and self.statistic is None

    def on_ranks(self) -> "Request":
        if self.statistic not in (None, ATS):
            raise DataError("With ranks=True the statistic is the ATS. Leave out statistic=.")
        if self.estimation in ("ml", "mmrm"):
            raise DataError(
                f"{self.estimation_option} estimates means, and does not go with ranks=True. Leave "
                "out missing= to rank the complete subjects, or ranks= to keep the others too."
            )
        scheme = self.resampling.scheme if self.named else PARAMETRIC
        return replace(self, estimation="ranks", resampling=replace(self.resampling, scheme=scheme))

    @property
    def estimation_option(self) -> str:
        """As the user wrote it."""
        return "ranks=True" if self.ranks else f'missing="{self.estimation}"'


def read_scheme(procedure: Procedure, name: object) -> str:
    if isinstance(name, str) and name in SCHEMES and name not in PUBLIC_SCHEMES:
        raise DataError(f"A fit chooses {name!r} by itself where it serves. Leave out resampling=.")
    scheme = _options.choice("resampling", name, (*PUBLIC_SCHEMES, *R_SCHEMES))
    scheme = R_SCHEMES.get(scheme, scheme)
    if scheme not in procedure.schemes:
        raise DataError(
            "Permutation is for RM, with its one outcome. Choose from "
            f"{', '.join(map(repr, procedure.schemes))}."
        )
    return scheme


def read_request(
    function: str,
    scheme: object,
    weights: object,
    n_resamples: object,
    alpha: object,
    seed: object,
    n_jobs: object,
    progress: object,
    r_iter: object = None,
    statistic: object = None,
) -> Request:
    procedure = PROCEDURES[function]
    # Permutation is no default for a test that is reported: it fails under unequal variances.
    default = PARAMETRIC if statistic == WTS.name else procedure.scheme
    name = default if scheme is None else read_scheme(procedure, scheme)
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
        name,
        _options.choice("weights", weights, WEIGHTS),
        count,
        _options.seed_number(seed),
        _options.workers(n_jobs),
        _options.switch("progress", progress),
    )
    if resampling.weights != "rademacher" and name != "wild":
        warn(f'weights={weights!r} has no effect without resampling="wild". Pass both, or neither.')
    kind = (
        None
        if statistic is None
        else STATISTICS[_options.choice("statistic", statistic, STATISTICS)]
    )
    if kind and scheme is not None and kind.name not in SCHEMES[name].statistics:
        raise DataError(
            f"resampling={scheme!r} cannot resample statistic={kind.name!r}. Leave out resampling=."
        )
    return Request(procedure, resampling, scheme is not None, level, kind)
