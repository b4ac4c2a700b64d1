"""The step before estimation that makes incomplete subjects complete, with pseudo-values."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Ints, centred_in_cells, gram_schmidt
from ..._design.covariates import Slopes
from ..._design.layout import Layout
from ..._engine.estimation.ml import NotEstimable, jackknifed_likelihood
from ..._engine.roots import roots_of_covariances
from ..._wording import counted
from ...errors import DataError


def completed(
    layout: Layout, values: Floats, counts: Ints, slopes: Sequence[Slopes]
) -> tuple[Floats, Floats]:
    """The `(t, d, N)` pseudo-values, and `(a, t, d, k)` roots of the scores' covariances."""
    t, d, n = values.shape
    columns = np.vstack([np.empty((0, n)), *(own.columns for own in slopes)])
    centred, lengths = centred_in_cells(columns, counts), np.linalg.norm(columns, axis=1)
    # A power of two is exact, and keeps the squares of extreme units in range.
    unit = np.ldexp(1.0, np.frexp(np.nanmax(np.abs(values), axis=(0, 2)))[1])[:, None]
    flat, pseudo, covariances = (values / unit).reshape(t * d, n), [], []
    for cell, stop in enumerate(np.cumsum(counts).tolist()):
        own = slice(stop - counts[cell], stop)
        covariates = centred[gram_schmidt(centred[:, own], lengths)[1], own]
        try:
            found = jackknifed_likelihood(flat[:, own], covariates)
        except NotEstimable as error:
            raise _refusal(layout, cell, flat[:, own], len(covariates), error) from None
        pseudo.append(found.pseudo_values)
        covariances.append(found.covariance * counts[cell] / (counts[cell] - 1))
    roots = roots_of_covariances(np.array(covariances))[0].reshape(len(counts), t, d, -1)
    return np.hstack(pseudo).reshape(t, d, n) * unit, roots * unit


def _refusal(
    layout: Layout, cell: int, values: Floats, covariates: int, error: NotEstimable
) -> DataError:
    d, seen = len(layout.outcomes), np.isfinite(values).sum(axis=1)
    visit, outcome = divmod(int(seen.argmin()), d)
    sparsest = repr(layout.outcomes[outcome])
    if layout.within.factors:
        sparsest += f" at {layout.describe(visit, layout.within.factors)}"
    cause = {
        "few": (
            f"it has {counted(error.complete, 'complete subject')}, and "
            f"{counted(len(values), 'measurement')}"
            + (f" with {counted(covariates, 'covariate column')}" if covariates else "")
            + f" need at least {error.needed}"
        ),
        "singular": (
            f"among its {counted(error.complete, 'complete subject')}, or once one of them is left "
            "out, some measurement or covariate is constant or follows from the others"
        ),
        "convergence": (
            f"with its {counted(error.complete, 'complete subject')} the estimate did not converge"
        ),
        "size": f"{counted(len(values), 'measurement')} with scattered gaps are too many",
    }[error.reason]
    fewer = "adjust for fewer covariates, " if covariates else ""
    return DataError(
        f'missing="ml" cannot estimate the means of {layout.describe_group(cell)}: {cause}. Leave '
        f"out the visits or outcomes that most subjects lack ({sparsest} has {seen.min()} of "
        f'{values.shape[1]}), {fewer}merge groups, or pass missing="drop" to analyse the complete '
        "subjects only."
    )
