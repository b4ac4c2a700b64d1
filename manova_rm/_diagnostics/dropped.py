"""Tell of the subjects that are left out, and of a way to keep them that fits these data."""

from copy import copy
from dataclasses import replace

import numpy as np

from .._arrays import cell_sums
from .._data.columns import Columns
from .._data.read import Sample, sample_of, subjects_of
from .._data.subjects import Subjects
from .._design.covariates import model_slopes
from .._design.layout import level_text
from .._wording import counted, quoted
from ..errors import DataError, ManovaError, quietly, warn
from .blocks import are_incomplete_blocks
from .levels import level_hints


def report_dropped(columns: Columns, subjects: Subjects) -> None:
    named = subjects.dropped.named()
    if columns.roles.missing == "raise":
        raise DataError(
            f'The data have {named}. Fill the gaps, or pass missing="drop" to leave them out.'
        )
    message = f"Dropped {named}. The fit's `dropped` lists them."
    if columns.roles.keeps_incomplete and subjects.baseline is None:
        message += " A subject needs its group, its covariates and at least one score."
    for name in columns.between:
        factor = columns.factors[name]
        if lost := set(factor.levels).difference(factor.take(subjects.rows).levels):
            message += f" Nobody is left in {quoted(sorted(map(level_text, lost)))} of {name!r}."
    warn(message + level_hints(columns) + way_to_keep(columns, len(subjects.rows)))


def way_to_keep(columns: Columns, complete: int) -> str:
    """A sentence, after a space, if another `missing=` can use more than the complete subjects."""
    roles = columns.roles
    if roles.keeps_incomplete or roles.ranks or (roles.anova and not roles.within):
        return ""
    keeping = copy(columns)
    keeping.roles = replace(columns.roles, missing="mmrm", labels=None)
    try:
        with quietly():
            sample = sample_of(keeping, subjects_of(keeping))
        options = _options_for(sample, are_incomplete_blocks(columns))
    except ManovaError:
        return ""
    more = int(sample.counts.sum()) - complete
    if not more or options is None:
        return ""
    return f" To keep the {counted(more, 'subject')} with some of the measurements, pass {options}."


def _options_for(sample: Sample, unordered: bool) -> str | None:
    """An unstructured covariance needs more complete subjects than variables and regressors."""
    t, d, n = sample.values.shape
    seen, counts = np.isfinite(sample.values).reshape(t * d, n), sample.counts
    slopes = model_slopes(sample.layout, sample.covariates)
    complete = cell_sums(seen.all(axis=0).astype(float), counts)
    if t == 1:  # "ml" has one covariance matrix for each group
        needed = d + sum(len(entry.columns) for entry in slopes) + 2
        return 'missing="ml"' if ((complete >= needed) | (complete == counts)).all() else None
    regressors = len(counts) + sum(len(entry.columns) * len(entry.patterns) for entry in slopes)
    if cell_sums(seen.astype(float), counts).min() < 2 or seen.sum(axis=1).min() <= regressors + 1:
        return None
    if complete.sum() >= t + regressors:
        return 'missing="mmrm"'
    in_order = len(sample.layout.within.factors) == 1 and not unordered
    return f'missing="mmrm", covariance="{"ar1" if in_order else "exchangeable"}"'
