"""`missing="ml"`: pseudo-values make incomplete subjects complete, group by group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import (
    Floats,
    Ints,
    Mask,
    cell_of,
    centred_in_cells,
    gram_schmidt,
    ratio,
    split_cells,
)
from ..._data.read import Sample
from ..._design.covariates import Slopes, model_slopes
from ..._design.layout import Layout, level_text
from ..._engine.cells import Cells
from ..._engine.estimation.influences import Linearised
from ..._engine.estimation.ml import (
    NotEstimable,
    complete_subjects_needed,
    estimable,
    jackknifed_likelihood,
)
from ..._engine.roots import roots_of_covariances
from ..._engine.rounding import resolution
from ..._progress import progress_bar
from ..._wording import counted
from ...errors import DataError
from ..request import Request
from .base import Groupwise
from .covariates import regression_on, slopes_among
from .least_squares import LeastSquares
from .mmrm_model import covariance_that_fits
from .observed import Observed

# Bridging gaps seldom doubles a standard error, unless the complete subjects barely suffice.
_BLOWN_UP = 3.0


class MaximumLikelihood(LeastSquares):
    """Least squares on the jackknife pseudo-values of each group's maximum-likelihood means."""

    source = "maximum likelihood"

    @classmethod
    def of(cls, sample: Sample, request: Request) -> Groupwise:
        layout, values, counts = sample.layout, sample.values, sample.counts
        whole = np.isfinite(values).all(axis=(0, 1))
        if whole.all():  # the pseudo-values are then the scores
            return LeastSquares.of(sample, request)
        slopes = tuple(model_slopes(layout, sample.covariates))
        regression = regression_on(layout, slopes, counts) if slopes else None
        pseudo_values, roots = _completed(sample, slopes, request.resampling.progress)
        cells = Cells.of_values(pseudo_values, counts)
        # Pseudo-values are not round, so the scores say how coarsely they were stored.
        cells = replace(cells, resolution=resolution(values[..., whole]) / cells.scale)
        observed = Observed.of_incomplete(values, cells, roots / cells.scale[:, None])
        return cls(cells if regression is None else cells.adjusted(regression), observed, slopes)

    @property
    def _in_tiny_level(self) -> Mask:
        """A pseudo-value is a jackknife's already, and keeps its own influence."""
        return np.zeros(self.cells.counts.sum(), dtype=bool)

    def cautions(self, layout: Layout) -> list[str]:
        observed, counts = self.observed, self.cells.counts
        plain = observed.sds / np.sqrt(observed.n) / self.cells.scale
        factors = ratio(self.cells.standard_errors, plain) * (observed.n < counts[:, None, None])
        if factors.max() < _BLOWN_UP:
            return []
        assert observed.values is not None
        group, visit, outcome = map(int, np.unravel_index(factors.argmax(), factors.shape))
        complete = np.isfinite(split_cells(observed.values, counts)[group]).all(axis=(0, 1)).sum()
        text = (
            f'With missing="ml", the mean of {_measurement(layout, visit, outcome)} for '
            f"{layout.describe_group(group)} has {factors.max():.1f} times the standard error of "
            f"its {observed.n[group, visit, outcome]:,} observed scores, since the gaps are "
            f"bridged by only {counted(complete, 'complete subject')}. The tests may miss real "
            "effects."
        )
        if mixed := _mixed_model_advice(layout, observed.values, counts, self.slopes):
            text += f" To be more precise, {mixed}."
        return [text]

    @property
    def note(self) -> str:
        return (
            "Means are estimated by maximum likelihood, which assumes that values are missing "
            "at random: whether one is missing may depend on what was observed of the subject, "
            "but not, beyond that, on the missing value itself."
        )

    @property
    def methods(self) -> str:
        where = " in each group" if len(self.cells.counts) > 1 else ""
        text = (
            "Subjects with missing values were kept: means were estimated by normal maximum "
            f"likelihood with an unstructured covariance matrix{where}, which assumes that values "
            "are missing at random ({RUBIN_1976}), and the tests were run on jackknife "
            "pseudo-values of these estimates (cf. {WOLBERS_2022})."
        )
        return " ".join(filter(None, [text, super().methods]))

    def linearised(self, on_slopes: Floats, on_means: Floats | None = None) -> Linearised:
        """As the pseudo-values are: centred in each group, with the divisor `n - 1`."""
        found, counts = super().linearised(on_slopes, on_means), self.cells.counts
        subjects = found.influences[..., : counts.sum()]
        subjects[:] = centred_in_cells(subjects, counts) * np.sqrt(counts / (counts - 1)).repeat(
            counts
        )
        return found

    @property
    def slope_freedom(self) -> Floats:
        return super(LeastSquares, self).slope_freedom


def _completed(
    sample: Sample, slopes: Sequence[Slopes], progress: bool | None
) -> tuple[Floats, Floats]:
    """The `(t, d, N)` pseudo-values, and `(a, t, d, k)` roots of the scores' covariances."""
    (t, d, n), counts, pseudo, covariances = sample.values.shape, sample.counts, [], []
    # A power of two is exact, and keeps the squares of extreme units in range.
    unit = np.ldexp(1.0, np.frexp(np.nanmax(np.abs(sample.values), axis=(0, 2)))[1])[:, None]
    with progress_bar(n, " subjects", progress) as advance:
        for group, (values, covariates) in enumerate(_groups(sample.values / unit, counts, slopes)):
            try:
                found = jackknifed_likelihood(values, covariates, advance)
            except NotEstimable as error:
                raise _refusal(sample, slopes, group, len(covariates), error.reason) from None
            pseudo.append(found.pseudo_values)
            covariances.append(found.covariance * counts[group] / (counts[group] - 1))
    roots = roots_of_covariances(np.array(covariances))[0].reshape(len(counts), t, d, -1)
    return np.hstack(pseudo).reshape(t, d, n) * unit, roots * unit


def _groups(
    values: Floats, counts: Ints, slopes: Sequence[Slopes]
) -> Iterator[tuple[Floats, Floats]]:
    """Each group's `(t d, n)` values, and the `(c, n)` covariate columns that vary in it."""
    flat = values.reshape(-1, values.shape[2])
    columns = np.vstack([flat[:0], *(entry.columns for entry in slopes)])
    centred, lengths = centred_in_cells(columns, counts), np.linalg.norm(columns, axis=1)
    for scores, rows in zip(split_cells(flat, counts), split_cells(centred, counts)):
        yield scores, rows[gram_schmidt(rows, lengths)[1]]


def _measurement(layout: Layout, visit: int, outcome: int) -> str:
    name, factors = repr(layout.outcomes[outcome]), layout.within.factors
    return f"{name} at {layout.describe(visit, factors)}" if factors else name


def _refusal(
    sample: Sample, slopes: Sequence[Slopes], group: int, columns: int, reason: str
) -> DataError:
    layout, values = sample.layout, split_cells(sample.values, sample.counts)[group]
    (t, d, n), seen = values.shape, np.isfinite(values)
    complete, scores = counted(seen.all(axis=(0, 1)).sum(), "complete subject"), seen.sum(axis=2)
    sparsest = _measurement(layout, *divmod(int(scores.argmin()), d))
    covariates = f" with {counted(columns, 'covariate column')}" if columns else ""
    cause = {
        "few": (
            f"it has {complete}, and {counted(t * d, 'measurement')}{covariates} need at least "
            f"{complete_subjects_needed(t * d, columns)} ({sparsest} has {scores.min()} of {n})"
        ),
        "singular": _sparse_level(sample, group)
        or (
            f"among its {complete}, or once one of them is left out, some measurement or "
            "covariate is constant or follows from the others"
        ),
        "convergence": f"with its {complete} the estimate did not converge",
        "size": f"{counted(t * d, 'measurement')} with scattered gaps are too many",
    }[reason]
    remedies = ", or ".join(_remedies(sample, slopes, scores))
    advice = remedies or "leave out the measurements that most subjects lack, or merge groups"
    return DataError(
        f'missing="ml" cannot estimate the means of {layout.describe_group(group)}: {cause}. '
        f"{advice[0].upper()}{advice[1:]}."
    )


def _sparse_level(sample: Sample, group: int) -> str | None:
    """A level of a covariate needs two scores of each measurement, or one if it has one subject."""
    layout, members = sample.layout, cell_of(sample.counts) == group
    seen = np.isfinite(sample.values[..., members])
    for covariate in sample.covariates:
        for code, level in enumerate(covariate.levels or ()):
            at_level = seen[..., covariate.values[members] == code]
            scores, size = at_level.sum(axis=2), at_level.shape[2]
            if scores.min() < min(size, 2):
                where = _measurement(layout, *divmod(int(scores.argmin()), scores.shape[1]))
                return (
                    f"it fits each level of {covariate.name!r} in each group, and of its "
                    f"{counted(size, 'subject')} with {covariate.name}={level_text(level)}, "
                    f"{'only one' if scores.min() else 'none'} has a score for {where}"
                )
    return None


def _remedies(sample: Sample, slopes: Sequence[Slopes], scores: Ints) -> Iterator[str]:
    """Those that these data allow, the best first. `scores` counts the group's `(t, d)` values."""
    layout, values, counts = sample.layout, sample.values, sample.counts
    if mixed := _mixed_model_advice(layout, values, counts, slopes):
        yield mixed
    elif len(scores) > 2:
        visit = int(scores.sum(axis=1).argmin())
        if _is_estimable(np.delete(values, visit, axis=0), counts, slopes):
            yield f"leave out {layout.describe(visit, layout.within.factors)}"
    elif scores.shape[1] > 1:
        outcome = int(scores.sum(axis=0).argmin())
        if _is_estimable(np.delete(values, outcome, axis=1), counts, slopes):
            yield f"leave out {layout.outcomes[outcome]!r}"
    for name in () if mixed else (one.name for one in sample.covariates):
        if _is_estimable(values, counts, [entry for entry in slopes if name not in entry.names]):
            yield f"do not adjust for {name!r}"
    if kept := _complete_subjects_that_suffice(sample):
        yield f'pass missing="drop" to analyse only the {kept:,} complete subjects'


def _mixed_model_advice(
    layout: Layout, values: Floats, counts: Ints, slopes: Sequence[Slopes]
) -> str | None:
    covariance = covariance_that_fits(layout, values, counts, slopes)
    if covariance is None:
        return None
    option = "" if covariance == "unstructured" else f' with covariance="{covariance}"'
    return f'pass missing="mmrm"{option}, which pools the groups for one covariance matrix'


def _is_estimable(values: Floats, counts: Ints, slopes: Sequence[Slopes]) -> bool:
    try:
        for scores, covariates in _groups(values, counts, slopes):
            if np.isnan(scores).any():
                estimable(scores, covariates)
    except NotEstimable:
        return False
    return True


def _complete_subjects_that_suffice(sample: Sample) -> int:
    """Their number, or 0 if they are too few for `missing="drop"`."""
    kept = np.flatnonzero(np.isfinite(sample.values).all(axis=(0, 1)))
    counts = np.bincount(cell_of(sample.counts)[kept], minlength=len(sample.counts))
    if counts.min() < 2:
        return 0
    try:
        if sample.covariates:
            regression_on(
                sample.layout, slopes_among(sample.layout, sample.covariates, kept), counts
            )
    except DataError:
        return 0
    return len(kept)
