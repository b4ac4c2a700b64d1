"""The mixed model that a formula describes, fitted to each outcome or refused with the reason.

Every cell has its own mean, as in every other fit: the factors' terms say what is tested. The
covariates' terms say which slopes there are.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Floats, Ints, Mask, cell_starts, gram_schmidt
from ..._design.covariates import Slopes, require_lower_terms
from ..._design.layout import Layout, level_text
from ..._design.terms import indicators
from ..._engine.estimation.mmrm import (
    NoCovariance,
    Patterns,
    Regressors,
    RemlFit,
    Unidentified,
    fit_reml,
)
from ..._engine.estimation.mmrm_covariances import STRUCTURES
from ..._engine.rounding import DOUBLE
from ..._formula.model import term_label
from ..._limits import check_memory
from ..._progress import progress_bar
from ..._wording import counted, listing, quoted
from ...errors import DataError, FormulaError
from .covariates import independent_regressors

_USUAL_STEPS = 15


class OutcomeFits(NamedTuple):
    """A raw score is `centre + scale * score`."""

    design: Regressors
    fits: list[RemlFit]  # one for each outcome
    centre: Floats  # (d,)
    scale: Floats  # (d,)


def fit_outcomes(
    layout: Layout,
    values: Floats,
    counts: Ints,
    slopes: Sequence[Slopes],
    covariance: str,
    progress: bool | None = None,
) -> OutcomeFits:
    """From `(t, d, N)` raw values, with NaN in the gaps."""
    design, patterns, centre, scale = _prepared(layout, values, counts, slopes)
    if covariance not in _structures(layout):
        raise DataError(
            f'covariance="{covariance}" needs the visits in one order, but there are several '
            f"within factors ({quoted(layout.within.factors)}). Use "
            f"{' or '.join(map(_option, _structures(layout)))}."
        )
    fits = []
    with progress_bar(_USUAL_STEPS * len(patterns), " steps", progress) as advance:
        for outcome, sums in enumerate(patterns):
            steps = iter([1] * (_USUAL_STEPS - 1))  # the bar then waits for any further ones
            try:
                fits.append(_fit(sums, covariance, lambda left=steps: advance(next(left, 0))))  # type: ignore[misc]
            except NoCovariance as error:
                raise _no_covariance(layout, patterns, outcome, covariance, error) from None
            advance(1 + sum(steps))
    return OutcomeFits(design, fits, centre, scale)


def covariance_that_fits(
    layout: Layout, values: Floats, counts: Ints, slopes: Sequence[Slopes]
) -> str | None:
    """The first with which `fit_outcomes` succeeds, for the advice of other refusals."""
    try:
        return _first_that_fits(_prepared(layout, values, counts, slopes)[1], _structures(layout))
    except (DataError, FormulaError):
        return None


def slope_margins(layout: Layout) -> dict[tuple[str, ...], set[frozenset[str]]]:
    """For each covariate, or product of them, the factors of each of its terms."""
    margins: dict[tuple[str, ...], set[frozenset[str]]] = {}
    for term in layout.model.slopes:
        margins.setdefault(term.covariates, set()).add(frozenset(term.factors))
    return margins


def _fit(
    patterns: Patterns, covariance: str, stepped: Callable[[], None] = lambda: None
) -> RemlFit:
    _, t, coefficients = patterns.design.basis.shape
    structure = STRUCTURES[covariance](t)
    check_memory(
        3 * structure.m * coefficients**2,
        f"The {covariance} covariance of {t:,} visits, with {coefficients:,} means and slopes,",
        "Use fewer visits, groups or slopes, or a simpler covariance=.",
    )
    return fit_reml(patterns, structure, stepped)


def _structures(layout: Layout) -> list[str]:
    return [name for name in STRUCTURES if name != "ar1" or len(layout.within.factors) == 1]


def _option(covariance: str) -> str:
    return f'covariance="{covariance}"'


def _prepared(
    layout: Layout, values: Floats, counts: Ints, slopes: Sequence[Slopes]
) -> tuple[Regressors, list[Patterns], Floats, Floats]:
    """All that does not depend on the covariance structure."""
    if len(layout.within) == 1:
        raise DataError(
            'missing="mmrm" is a model of repeated measures, and this fit has no within-subject '
            'factor. Name the visits in within=, or use missing="ml", which bridges the gaps in '
            "one outcome with the others."
        )
    seen = ~np.isnan(values)
    _refuse_sparse_cells(layout, seen, counts, slopes)
    design = _design(layout, counts, slopes, 1 + int((~seen).any(axis=0).sum(axis=1).max()))
    scores, centre, scale = _standardised(layout, values, counts)
    patterns = []
    for outcome in range(len(centre)):
        try:
            patterns.append(Patterns(scores[:, outcome], design))
        except Unidentified as error:
            raise _no_slope(layout, slopes, outcome, seen[:, outcome], error.direction) from None
    return design, patterns, centre, scale


def _design(
    layout: Layout, counts: Ints, slopes: Sequence[Slopes], most_patterns: int
) -> Regressors:
    from scipy.linalg import block_diag

    (a, t, d), n, margins = layout.shape, int(counts.sum()), slope_margins(layout)
    p, g = (
        a + sum(len(entry.columns) * len(entry.patterns) for entry in slopes),
        min(most_patterns, 2**t),
    )
    check_memory(
        d * (g * (p + 3 * t) ** 2 + 4 * n * p * t) + 4 * (p * t) ** 2 + 4 * t**4,
        f"A mixed model of {counted(t, 'visit')} and {p:,} groups and slopes",
        "Average neighbouring visits, or use fewer groups or covariates.",
    )
    regressors = [np.eye(a).repeat(counts, axis=1)]
    regressors += independent_regressors(layout, slopes, counts)
    blocks: list[ArrayLike] = [np.eye(a * t)]
    for entry in slopes:
        require_lower_terms(layout, entry.names, margins)
        # The largest terms span the others, and keep apart the visits' very different precisions.
        terms = margins[entry.names]
        largest = [term for term in terms if not any(term < other for other in terms)]
        marks = indicators(layout.grid, largest, np.arange(a * t)).reshape(-1, a, t)
        allowed = gram_schmidt((entry.patterns @ marks).reshape(len(marks), -1))[0]
        blocks.append(np.kron(np.eye(len(entry.columns)), allowed.T))
    return Regressors(np.vstack(regressors), block_diag(*blocks).reshape(p, t, -1), a)


def _standardised(layout: Layout, values: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """The scores, and each outcome's centre and scale: its widest range within a cell."""
    starts = cell_starts(counts)
    low, high = np.fmin.reduceat(values, starts, axis=2), np.fmax.reduceat(values, starts, axis=2)
    ranges = np.where(high - low > DOUBLE * np.maximum(high, -low), high - low, 0.0).max(axis=2)
    for visit, outcome in np.argwhere(ranges == 0)[:1].tolist():
        raise DataError(
            f"The outcome {layout.outcomes[outcome]!r} is constant within every group at "
            f"{_visit(layout, visit)}, so the mixed model has no variance there. Leave out those "
            "scores."
        )
    centre, scale = low.mean(axis=(0, 2)), ranges.max(axis=0)
    return (values - centre[:, None]) / scale[:, None], centre, scale


def _visit(layout: Layout, visit: int) -> str:
    return layout.describe(visit, layout.within.factors)


def _refuse_sparse_cells(
    layout: Layout, seen: Mask, counts: Ints, slopes: Sequence[Slopes]
) -> None:
    """A cell needs two scores for the variance of its mean, and one more for each own slope."""
    margins, everything = slope_margins(layout), frozenset(layout.grid.factors)
    needed = 2 + sum(len(entry.columns) for entry in slopes if everything in margins[entry.names])
    n = np.add.reduceat(seen, cell_starts(counts), axis=2, dtype=np.intp)
    if n.min() >= needed:
        return
    visit, outcome, group = map(int, np.unravel_index(n.argmin(), n.shape))
    others = int((n < needed).sum()) - 1
    raise DataError(
        f'missing="mmrm" needs {needed} scores in each group at each visit, but '
        f"{layout.outcomes[outcome]!r} has {n.min()} for {layout.describe_group(group)} at "
        f"{_visit(layout, visit)}"
        + (f", and too few in {counted(others, 'more cell')}" if others else "")
        + ". Leave out such visits or groups, or merge them with others."
    )


def _no_slope(
    layout: Layout, slopes: Sequence[Slopes], outcome: int, seen: Mask, direction: Floats
) -> DataError:
    """Names the covariate and the visit with most weight in the `(p, t)` lost direction."""
    on_slopes = np.abs(direction[len(layout.between) :])
    row, visit = map(int, np.unravel_index(on_slopes.argmax(), on_slopes.shape))
    ends = np.cumsum([len(entry.columns) * len(entry.patterns) for entry in slopes])
    entry = slopes[int(np.searchsorted(ends, row, side="right"))]
    name = entry.names[0] if len(entry.names) == 1 else term_label(entry.names)
    by_visit = any(
        m.intersection(layout.within.factors) for m in slope_margins(layout)[entry.names]
    )
    observers = seen[visit] if by_visit else seen.any(axis=0)
    cause = "among the subjects with a score, it follows from the groups or the other covariates"
    for covariate in entry.covariates:
        if covariate.levels is not None:
            absent = np.setdiff1d(np.arange(len(covariate.levels)), covariate.values[observers])
            if len(absent):
                levels = listing(level_text(covariate.levels[int(code)]) for code in absent)
                cause = f"nobody with {covariate.name}={levels} has a score"
    where, remedy = "", "Merge its levels, or take it out of the formula and of covariates=."
    if by_visit:
        where = f" at {_visit(layout, visit)}"
        remedy = (
            f"Take its interactions with {quoted(layout.within.factors)} out of the formula, so "
            "that all visits share its effect."
        )
    return DataError(
        f"The mixed model cannot estimate the effect of {name!r} on "
        f"{layout.outcomes[outcome]!r}{where}: {cause}. {remedy}"
    )


def _first_that_fits(patterns: Sequence[Patterns], names: Sequence[str]) -> str | None:
    for name in names:
        try:
            for sums in patterns:
                _fit(sums, name)
        except (NoCovariance, DataError):
            continue
        return name
    return None


def _no_covariance(
    layout: Layout, patterns: Sequence[Patterns], outcome: int, covariance: str, error: NoCovariance
) -> DataError:
    sums = patterns[outcome]
    if error.reason == "unpaired":
        visits = (_visit(layout, int(v)) for v in np.argwhere(~sums.paired.any(axis=0))[0])
        cause = f"no subject has a score at both {' and '.join(visits)}"
    else:
        cause = "its estimate did not converge"
        if error.visit is not None:
            cause = (
                f"in its estimate, the scores at {_visit(layout, error.visit)} follow exactly "
                "from other visits or the covariates"
            )
        complete = counted(int(sums.seen.all(axis=0).sum()), "subject")
        cause += f" ({complete} of {sums.seen.shape[1]:,} have all {len(sums.seen)} visits)"
    names = _structures(layout)
    at = names.index(covariance)
    other = _first_that_fits(patterns, names[at + 1 :] + names[:at])
    remedy = (
        "No other covariance can be estimated either. Leave out any visit whose scores are a "
        "covariate or were derived from other visits, and those that few subjects have."
    )
    if other is not None:
        remedy = f"Pass {_option(other)}, which these data can estimate."
    return DataError(
        f"The mixed model cannot estimate the {covariance} covariance of "
        f"{layout.outcomes[outcome]!r}: {cause}. {remedy}"
    )
