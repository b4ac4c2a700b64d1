"""The one table from the names of resampling schemes to what each is and can serve."""

from collections.abc import Callable
from dataclasses import dataclass

from ..cells import Cells
from ..estimation.means import Regression
from .refit import RefittedNonparametric, RefittedWild
from .schemes import Nonparametric, Parametric, Permutation, Scheme, Wild
from .signs import Signs


@dataclass(frozen=True)
class SchemeKind:
    name: str
    wording: str  # as printed; `{weights}` stands for those of the wild bootstrap
    statistics: frozenset[str]  # those that it can resample
    plain: Callable[[Cells, str], Scheme]
    adjusted: Callable[[Cells, str], Scheme] | None  # None: it cannot serve covariates
    bootstrap: bool = True  # it imitates the joint error of all means, as follow-ups need
    contrasts_only: bool = False  # it cannot test weights that do not sum to 0
    by_subject: bool = False  # it draws for each subject in the order given, so that is sorted
    public: bool = True  # users may name it

    def builder(self, cells: Cells) -> Callable[[Cells, str], Scheme] | None:
        return self.adjusted if isinstance(cells.estimator, Regression) else self.plain


def _parametric(cells: Cells, _: str) -> Scheme:
    return Parametric(cells)


_ON_MOMENTS = frozenset({"WTS", "MATS", "ATS"})
SCHEMES = {
    kind.name: kind
    for kind in (
        SchemeKind("parametric", "parametric bootstrap", _ON_MOMENTS, _parametric, _parametric),
        SchemeKind(
            "wild",
            "wild bootstrap with {weights} weights",
            _ON_MOMENTS,
            Wild,
            RefittedWild,
            by_subject=True,
        ),
        SchemeKind(
            "nonparametric",
            "nonparametric bootstrap",
            _ON_MOMENTS,
            lambda cells, _: Nonparametric(cells),
            lambda cells, _: RefittedNonparametric(cells),
            by_subject=True,
        ),
        SchemeKind(
            "permutation",
            "permutation",
            frozenset({"WTS"}),
            lambda cells, _: Permutation(cells),
            None,
            bootstrap=False,
            contrasts_only=True,
        ),
        SchemeKind(
            "sign-flip",
            "wild bootstrap under the null hypothesis (random signs)",
            frozenset({"ATS", "U"}),
            lambda cells, _: Signs(cells),
            None,
            bootstrap=False,
            public=False,
        ),
    )
}
PUBLIC_SCHEMES = tuple(name for name, kind in SCHEMES.items() if kind.public)


def make_scheme(cells: Cells, name: str, weights: str = "rademacher") -> Scheme:
    build = SCHEMES[name].builder(cells)
    assert build is not None, f"{name} cannot serve covariates"
    return build(cells, weights)
