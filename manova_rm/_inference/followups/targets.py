"""From `at=`, `slope=` and `scale=` of a follow-up to what it estimates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from numbers import Real

import numpy as np

from ... import _options
from ..._arrays import Floats
from ..._design.covariates import Covariate, Slopes
from ..._design.layout import Layout, level_text
from ..._formula.outcomes import FUNCTIONS, Outcome, read_call
from ..._formula.tokens import Cursor, tokenize
from ..._wording import quoted, shorten, suggestion
from ...errors import DataError, FormulaError, warn
from ..analysis import Analysis
from ..estimand import Estimand, logarithms
from .slopes import cell_loadings


def chosen_estimand(
    analysis: Analysis,
    *,
    at: object = None,
    slope: object = None,
    scale: object = "link",
    outcomes: Sequence[int] | None = None,
) -> Estimand:
    """From the arguments of a follow-up. Only its `outcomes` need a response scale."""
    response = _options.choice("scale", scale, ("link", "response")) == "response"
    if slope is not None and (at is not None or response):
        raise DataError(
            "slope= compares slopes at the covariates' means, on the scale of the formula. Leave "
            "out at= and scale=, or leave out slope= to compare means at two values of at=."
        )
    if response and not analysis.estimation.kind.in_units:
        raise DataError("Ranks are the same on every scale. Leave out scale=.")
    if response:
        _require_logarithms(analysis.layout, outcomes)
    if slope is not None:
        slopes = _slopes_on(analysis, slope)
        weights = cell_loadings(analysis, slopes)[0] / slopes.unit
        return Estimand(analysis.recombined(weights, means=False), slope=slopes.names[0])
    if at is None:
        return Estimand(analysis, response=response)
    if not isinstance(at, Mapping) or not at:
        raise DataError(f'at= takes a dict such as {{"age": 60}}, not {shorten(repr(at))}.')
    values = dict(zip(_options.names("at", list(at)), at.values()))
    moves = _central_moves if analysis.estimation.centres_covariates else _moves
    moved = analysis.recombined(moves(analysis, _set_covariates(analysis, values)), means=True)
    return Estimand(moved, values, response=response)


def _require_logarithms(layout: Layout, outcomes: Sequence[int] | None) -> None:
    names = layout.outcomes if outcomes is None else [layout.outcomes[i] for i in outcomes]
    logs = logarithms(layout)
    if others := [name for name in names if name not in logs]:
        raise DataError(
            'scale="response" undoes log(), log2() or log10() in the formula, and there is none '
            f"around {quoted(others)}. Leave out scale=, or fit log(y) ~ group."
        )


def _covariates(analysis: Analysis) -> dict[str, Covariate]:
    return {one.name: one for slopes in analysis.slopes for one in slopes.covariates}


def _no_covariate(option: str, name: str, known: Sequence[str]) -> DataError:
    if not known:
        return DataError(f"{option}= is for covariates, and this fit has none. Leave it out.")
    return DataError(
        f"{option}: {name!r} is not a covariate of the fit. {suggestion(name, known, 'covariates')}"
    )


def _slopes_on(analysis: Analysis, slope: object) -> Slopes:
    names = _options.names("slope", slope)
    single = {entry.names[0]: entry for entry in analysis.slopes if len(entry.names) == 1}
    if len(names) != 1 or names[0] not in single:
        raise _no_covariate("slope", ", ".join(names), list(single))
    [covariate] = single[names[0]].covariates
    if covariate.levels is not None:
        raise DataError(
            f"slope: {covariate.name!r} is categorical, so it has no one slope. Compare means at "
            f"each of its levels, as in at={ {covariate.name: level_text(covariate.levels[0])} }."
        )
    return single[names[0]]


def _expression(name: str) -> Outcome | None:
    """A name such as `I(age^2)` as arithmetic on columns. None for a plain column."""
    try:
        cursor = Cursor(name, tokenize(name))
        found = read_call(cursor) if cursor.at_call() else None
        cursor.finish()
    except FormulaError:
        return None
    return found


def columns_of(covariate: str) -> tuple[str, ...]:
    expression = _expression(covariate)
    return (covariate,) if expression is None else expression.columns


def _set_covariates(analysis: Analysis, at: Mapping[str, object]) -> dict[str, float]:
    """The value of each covariate that `at` decides: `age` also sets `I(age^2)`."""
    covariates, found = _covariates(analysis), {}
    known = [column for name in covariates for column in columns_of(name)]
    for name in at:
        if name not in known:
            raise _no_covariate("at", name, list(dict.fromkeys(known)))
    for name, covariate in covariates.items():
        columns, expression = columns_of(name), _expression(name)
        if covariate.power is not None or not any(column in at for column in columns):
            continue
        if absent := [column for column in columns if column not in at]:
            raise DataError(f"{name} also depends on {quoted(absent)}. Give that in at= too.")
        if covariate.levels is not None:
            found[name] = _position(covariate, at[columns[0]])
            continue
        numbers = {column: _number(column, at[column]) for column in columns}
        found[name] = float(numbers[name] if expression is None else expression.evaluate(numbers))
        if not math.isfinite(found[name]):
            raise DataError(f"{name} is not defined at={dict(at)}. Choose a value in its range.")
        low, high = covariate.values.min(), covariate.values.max()
        if not low <= found[name] <= high:
            shown = _checked_scale(analysis.layout, name, found[name], low, high)
            warn(
                f"{shown} = {found[name]:g} lies outside the data, which run from {low:g} to "
                f"{high:g}. The estimates there rest on the model's lines alone."
            )
    for name, covariate in covariates.items():
        if (power := covariate.power) is not None and power.base in found:
            found[name] = float(power.of(np.array(found[power.base])))
    return found


def _checked_scale(layout: Layout, name: str, value: float, low: float, high: float) -> str:
    """The name of a covariate with a value outside its range, unless that is a raw score."""
    if name != "baseline" or not (function := layout.baseline_function):
        return name
    with np.errstate(all="ignore"):
        meant = float(FUNCTIONS[function](value))
    if max(low - meant, meant - high) < max(low - value, value - high):
        raise DataError(
            f"The baseline is {function}() of the scores, as the outcome is, and runs from "
            f"{low:.3g} to {high:.3g}. So {value:g} looks like a raw score. Write "
            f'at={{"baseline": numpy.{function}({value:g})}}.'
        )
    return f"{function}({name})"


def _number(name: str, value: object) -> Floats:
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and value < 1e300
        and not value < -1e300
    ):
        return np.array(float(value))
    raise DataError(
        f"at= needs one number for {name!r}, not {shorten(repr(value))}. For several values, make "
        "one call for each."
    )


def _position(covariate: Covariate, level: object) -> float:
    texts = [level_text(level) for level in covariate.levels or ()]
    if level_text(level) not in texts:
        raise DataError(
            f"at: {shorten(level_text(level))!r} is not a level of {covariate.name!r}. "
            f"{suggestion(level_text(level), texts, 'levels')}"
        )
    return float(texts.index(level_text(level)))


def _moves(analysis: Analysis, values: Mapping[str, float]) -> Floats:
    """`(a, regressors)`: each regressor's mean if all subjects had these values of the covariates.

    The fit's own columns have the mean 0. They are linear in the products of the covariates, and
    least squares recovers that map, however they were centred and scaled.
    """

    def products(slopes: Slopes) -> Floats:
        """`(c, 2, N)`: as observed, and with the values set."""
        factors = []
        for covariate in slopes.covariates:
            changed = np.broadcast_to(
                values.get(covariate.name, covariate.values), covariate.values.shape
            )
            both = replace(covariate, values=np.append(covariate.values, changed)).columns
            both = both.reshape(len(both), 2, -1)
            both -= both[:, :1].mean(axis=2, keepdims=True)
            factors.append(both / np.abs(both[:, 0]).max())
        return reduce(lambda x, y: (x[:, None] * y).reshape(-1, *y.shape[1:]), factors)

    both = np.concatenate([products(entry) for entry in analysis.slopes])
    observed, changed = np.swapaxes(both - both[:, :1].mean(axis=2, keepdims=True), 0, 1)
    weights = changed.mean(axis=1) @ np.linalg.pinv(observed.T)
    moves = (
        np.tensordot(entry.columns @ weights, cell_loadings(analysis, entry), 1)
        for entry in analysis.slopes
    )
    return reduce(np.add, moves)


def _central_moves(analysis: Analysis, values: Mapping[str, float]) -> Floats:
    """The same for the columns of `type_three`, which are 0 unless all their covariates are set."""
    moves = []
    for entry in analysis.slopes:
        column = np.ones(1) / entry.unit
        for one in entry.covariates:
            own = one.coding[:, int(values.get(one.name, 0))] if one.levels else np.ones(1)
            own = own if one.levels else own * (values.get(one.name, 0) - one.values.mean())
            column = np.outer(column, own * (one.name in values)).ravel()
        moves.append(np.tensordot(column, cell_loadings(analysis, entry), 1))
    return reduce(np.add, moves)
