"""The one table from the names of resampling schemes to what each is and can serve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...errors import DataError
from ..cells import Cells
from ..estimation.influences import Influences
from ..estimation.means import Estimator, Regression
from ..estimation.ranks import RankInfluences
from .refit import RefittedNonparametric, RefittedWild
from .schemes import Floored, Nonparametric, Parametric, Permutation, Scheme, Wild
from .signs import Signs

PARAMETRIC = "parametric"  # it serves every statistic on moments, and every estimator
SIGNS, FLOORED = "sign-flip", "floored"


@dataclass(frozen=True)
class SchemeKind:
    name: str
    wording: str  # as printed; `{weights}` stands for those of the wild bootstrap
    statistics: frozenset[str]  # those that it can resample
    # By the exact class of estimator, so that a new one is never given the scheme of another.
    builders: Mapping[type[Estimator], Callable[[Cells, str], Scheme]]
    bootstrap: bool = True  # it imitates the joint error of all means, as follow-ups need
    contrasts_only: bool = False  # it cannot test weights that do not sum to 0
    by_subject: bool = False  # it draws for each subject in the order given, so that is sorted
    public: bool = True  # users may name it
    pools: bool = False  # in small groups it leans on all of them varying alike

    def serves(self, cells: Cells) -> bool:
        raw = cells.residuals is not None or self.name in (PARAMETRIC, FLOORED)
        return raw and type(cells.estimator) in self.builders


def _nonparametric(cells: Cells, _: str) -> Scheme:
    return Nonparametric(cells)


def _parametric(cells: Cells, _: str) -> Scheme:
    return Parametric(cells)


_ON_MOMENTS = frozenset({"WTS", "MATS", "cMATS", "ATS", "combined"})
SCHEMES = {
    kind.name: kind
    for kind in (
        SchemeKind(
            PARAMETRIC,
            "parametric bootstrap",
            _ON_MOMENTS,
            dict.fromkeys((Estimator, Regression, Influences, RankInfluences), _parametric),
        ),
        SchemeKind(
            "wild",
            "wild bootstrap with {weights} weights",
            _ON_MOMENTS,
            {Estimator: Wild, Regression: RefittedWild, Influences: Wild},
            by_subject=True,
        ),
        SchemeKind(
            "nonparametric",
            "nonparametric bootstrap",
            _ON_MOMENTS,
            {
                Estimator: _nonparametric,
                Regression: lambda cells, _: RefittedNonparametric(cells),
                Influences: _nonparametric,
            },
            by_subject=True,
        ),
        SchemeKind(
            "permutation",
            "permutation",
            frozenset({"WTS"}),
            {Estimator: lambda cells, _: Permutation(cells)},
            bootstrap=False,
            contrasts_only=True,
            pools=True,
        ),
        SchemeKind(
            SIGNS,
            "wild bootstrap under the null hypothesis (random signs)",
            frozenset({"ATS", "U"}),
            dict.fromkeys((Estimator, RankInfluences), lambda cells, _: Signs(cells)),
            bootstrap=False,
            public=False,
        ),
        SchemeKind(
            FLOORED,
            "parametric bootstrap with pooled correlations",
            frozenset({"sMATS"}),
            dict.fromkeys((Estimator, Regression), lambda cells, _: Floored(cells)),
            pools=True,
            public=False,
        ),
    )
}
PUBLIC_SCHEMES = tuple(name for name, kind in SCHEMES.items() if kind.public)


def make_scheme(cells: Cells, name: str, weights: str = "rademacher") -> Scheme:
    kind = SCHEMES[name]
    if not kind.serves(cells):
        raise DataError(
            f"The scheme {name!r} cannot resample estimates of the kind "
            f"{type(cells.estimator).__name__}. Leave out resampling=."
        )
    return kind.builders[type(cells.estimator)](cells, weights)
