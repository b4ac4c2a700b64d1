"""The regression on covariates, and the refusal of those that cannot be adjusted for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints, centred_in_cells, gram_schmidt, split_cells
from ..._design.covariates import Covariate, Slopes, model_slopes
from ..._design.layout import Layout
from ..._engine.estimation.means import Regression
from ..._formula.model import term_label
from ..._limits import check_memory
from ..._wording import counted, listing, quoted
from ...errors import DataError

# Below one degree of freedom a variance rests on less than one subject's deviation.
_LEAST_FREEDOM = 1 - 1e-9
# Columns that agree to six digits were derived from each other, and differ by their rounding.
_COLLINEAR = 1e-6


def independent_regressors(layout: Layout, slopes: Sequence[Slopes], counts: Ints) -> list[Floats]:
    """The columns of each of `slopes`, unless they follow from each other or from the groups."""
    width = sum(len(entry.columns) * len(entry.patterns) for entry in slopes)
    n, a = int(counts.sum()), len(counts)
    check_memory(6 * width * n, "These covariates", "Use fewer covariates or interactions.")
    if width >= n - a:
        raise DataError(
            f"The covariates need {counted(width, 'slope')}, which leaves {n:,} subjects in "
            f"{counted(a, 'group')} no degrees of freedom. Adjust for fewer covariates, or merge "
            "the levels of a categorical one."
        )
    blocks = [entry.regressors(counts) for entry in slopes]
    for count, entry in enumerate(slopes):
        _refuse_collinear(layout, entry, blocks[count], slopes[:count], blocks[:count], counts)
    return blocks


def regression_on(layout: Layout, slopes: Sequence[Slopes], counts: Ints) -> Regression:
    regression = Regression(counts, np.vstack(independent_regressors(layout, slopes, counts)))
    short = np.flatnonzero(regression.freedom < _LEAST_FREEDOM).tolist()
    if short:
        cells = (f"{layout.describe_group(i)} ({counted(counts[i], 'subject')})" for i in short)
        raise DataError(
            "The covariates leave no degrees of freedom for the variance of "
            f"{listing(cells, total=len(short), separator='; ')}. Adjust for fewer covariates, "
            "take out their interactions with factors, or merge or filter out those levels."
        )
    return regression


def slopes_among(layout: Layout, covariates: Sequence[Covariate], subjects: Ints) -> list[Slopes]:
    """As a fit of these subjects alone would have them."""
    return model_slopes(layout, [_among(covariate, subjects) for covariate in covariates])


def _among(covariate: Covariate, subjects: Ints) -> Covariate:
    """For these subjects, and without the levels that none of them has."""
    covariate = covariate.take(subjects)
    if covariate.levels is None:
        return covariate
    present, codes = np.unique(covariate.values, return_inverse=True)
    if len(present) == 1:
        return covariate  # its columns are all 0, so its terms cannot be estimated
    levels = tuple(covariate.levels[int(code)] for code in present)
    return replace(covariate, values=codes.astype(float), levels=levels)


def _independent(columns: Floats, counts: Ints) -> bool:
    """Of each other and of the cells."""
    lengths = np.linalg.norm(columns, axis=1)
    _, kept = gram_schmidt(centred_in_cells(columns, counts), lengths, _COLLINEAR)
    return len(kept) == len(columns)


def _refuse_collinear(
    layout: Layout,
    entry: Slopes,
    columns: Floats,
    earlier: Sequence[Slopes],
    earlier_columns: Sequence[Floats],
    counts: Ints,
) -> None:
    if _independent(np.vstack([*earlier_columns, columns]), counts):
        return
    name = entry.names[0] if len(entry.names) == 1 else term_label(entry.names)
    remove = "Take it out of the formula and of covariates="
    if not entry.columns.any():
        raise DataError(f"The covariate {name!r} is the same for all subjects. {remove}.")
    if not _independent(entry.columns, counts):
        raise DataError(
            f"The covariate {name!r} is collinear with the groups of "
            f"{quoted(layout.between.factors)}: knowing the group tells its value, so their "
            f"effects cannot be told apart. {remove}."
        )
    if not _independent(columns, counts):
        flat = [
            layout.describe_group(cell)
            for cell, part in enumerate(split_cells(entry.columns, counts))
            if not _independent(part, counts[cell : cell + 1])
        ]
        raise DataError(
            f"The covariate {name!r} does not vary enough within {listing(flat, separator='; ')} "
            f"to have a slope for each level of {quoted(entry.factors)}. Take out that "
            "interaction, so that one slope serves all groups."
        )
    twins = [
        term_label(other.names)
        for other, block in zip(earlier, earlier_columns)
        if not _independent(np.vstack([block, columns]), counts)
    ]
    raise DataError(
        f"The covariate {name!r} is collinear with "
        f"{quoted(twins or [term_label(other.names) for other in earlier])} within the groups, so "
        f"their effects cannot be told apart. {remove}."
    )
