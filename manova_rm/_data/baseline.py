"""`baseline=`: one level of a within factor becomes a covariate, or the origin of changes."""

from dataclasses import replace

import numpy as np

from .._arrays import Floats, Ints, Mask, group_rows
from .._design.layout import level_text
from .._wording import quoted, shorten
from ..errors import DataError, FormulaError
from .account import Baseline, Entry
from .columns import Columns
from .factors import Factor, in_default_order
from .roles import BASELINE
from .subjects import Dropped, Subjects


def split_baseline(columns: Columns, subjects: Subjects) -> Subjects:
    """The subjects without the baseline's cells, and with their baseline scores."""
    roles, adjusted = columns.roles, BASELINE in columns.formula.adjusting
    factor, code = _find_level(subjects.within, level_text(roles.baseline))
    first, later = np.flatnonzero(factor.codes == code), np.flatnonzero(factor.codes != code)
    d = len(subjects.outcomes)
    if adjusted and len(first) * d > 1:
        each = "outcome" if d > 1 else "level of the other within factors"
        raise FormulaError(
            f"A subject has a baseline for each {each}, so 'baseline' cannot be one covariate. "
            f"Take it out of the formula and pass change=True, or fit each {each} on its own."
        )
    values = np.reshape(subjects.variables, (len(factor.codes), d, -1))
    baselines, scores = values[_own_baselines(subjects.within, factor, first, later)], values[later]
    unmeasured = np.asarray(np.isnan(scores).all(axis=(0, 1)))
    changes = scores - baselines
    kept = ~np.asarray(np.isnan(changes).all(axis=(0, 1)))
    dropped = Dropped(subjects.dropped.entries + _entries(columns, subjects, ~kept, unmeasured))
    dropped.refuse_if_all(subjects.rows[kept])
    variables: Floats = (changes if roles.change else scores)[..., kept]
    sources = subjects.sources
    if sources is not None:
        sources = sources.reshape(values.shape)[later][..., kept]
    return replace(
        subjects,
        sources=sources,
        rows=subjects.rows[kept],
        within=_later_factors(columns, subjects.within, factor, later),
        variables=list(variables.reshape(len(later) * d, -1)),
        dropped=dropped,
        baseline=Baseline(factor.name, factor.levels[code]),
        baseline_scores=baselines[0, 0, kept] if adjusted else None,
        endpoint=(factor.name, factor.levels[1 - code]) if len(factor.levels) == 2 else None,
    )


def _find_level(within: list[Factor], text: str) -> tuple[Factor, int]:
    texts = {factor: list(map(level_text, factor.levels)) for factor in within}
    found = [(factor, levels.index(text)) for factor, levels in texts.items() if text in levels]
    if not found:
        levels = "; ".join(
            f"{f.name!r} has {quoted(levels, most=12)}" for f, levels in texts.items()
        )
        raise DataError(f"baseline: {shorten(text)!r} is no level of a within factor: {levels}.")
    if len(found) > 1:
        raise DataError(
            f"baseline: {text!r} is a level of each of {quoted(f.name for f, _ in found)}. Rename "
            "it in the factor that you mean."
        )
    if len(found[0][0].levels) < 2:
        raise DataError(f"The data have no level of {found[0][0].name!r} beside the baseline.")
    return found[0]


def _own_baselines(within: list[Factor], factor: Factor, first: Ints, later: Ints) -> Ints:
    """For each `later` cell, the one of `first` that has the same levels of the other factors."""
    others = [other for other in within if other is not factor]
    series, distinct = group_rows((other.codes for other in others), len(factor.codes))
    source = np.full(len(distinct), -1)
    source[series[first]] = first
    if source.min() < 0:
        raise DataError(
            f"Each level of {quoted(other.name for other in others)} needs its own baseline, but "
            "some have none. Add those rows, or make the baseline a column and name it in "
            "covariates=."
        )
    return source[series[later]]


def _later_factors(
    columns: Columns, within: list[Factor], factor: Factor, later: Ints
) -> list[Factor]:
    found, modelled = [], columns.formula.model.factors
    for candidate in within:
        rest = candidate.take(later)
        if candidate is factor and len(rest.levels) == 1:
            if candidate.name in modelled:
                raise FormulaError(
                    f"Beside the baseline, {candidate.name!r} has only the level "
                    f"{level_text(rest.levels[0])!r}. Take it out of the formula, and leave it in "
                    "the other arguments."
                )
        elif candidate.name not in modelled:
            raise FormulaError(
                f"within names {candidate.name!r}, which is not a factor of the formula. "
                "Add it there."
            )
        else:  # "10" sorts before "2" only beside a word such as "baseline"
            found.append(in_default_order(rest) if candidate.name in columns.within else rest)
    return found


def _entries(columns: Columns, subjects: Subjects, lost: Mask, unmeasured: Mask) -> list[Entry]:
    rows, named = subjects.rows[lost], columns.roles.subject is not None
    labels, groups, entries = columns.table.row_labels(rows), columns.groups(rows), []
    for row, label, group, alone in zip(rows.tolist(), labels, groups, unmeasured[lost]):
        reason = "no score after baseline" if alone else "missing baseline"
        missing = "every later score" if alone else BASELINE
        entry = Entry(columns.subject_of(row), None if named else label, reason, group, missing)
        entries.append(entry)
    return entries
