"""Interaction contrasts: the products of one contrast for each factor."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from ..._options import names
from ..._wording import counted, quoted
from ...errors import DataError
from ..display import Display
from ..layout import Layout, level_text
from .level_contrasts import ContrastMatrix, LevelContrasts

_TIMES = " x "


def interaction_components(
    layout: Layout, factors: tuple[str, ...], interaction: Any, control: object
) -> list[LevelContrasts]:
    if len(factors) < 2:
        raise DataError(
            "interaction= needs two or more factors, as in posthoc(['group', 'time'], "
            "interaction='dunnett'). For one factor, use contrast=."
        )
    for factor in factors:
        if parents := [name for name in layout.parents([factor]) if name in factors]:
            raise DataError(
                f"{factor!r} is nested in {quoted(parents)}, so they have no interaction. "
                f"posthoc({factor!r}) compares its levels inside each parent."
            )
    several = isinstance(interaction, Mapping | list | tuple)
    if not (several or isinstance(interaction, str)):
        raise DataError(
            "interaction= takes the name of a contrast, such as 'dunnett', or a list or dict with "
            f"one for each of {quoted(factors)}."
        )
    given = _by_factor(
        "interaction", interaction if several else [interaction] * len(factors), factors
    )
    if missing := [factor for factor in factors if factor not in given]:
        raise DataError(f"interaction= has no contrast for {quoted(missing)}. Add one for each.")
    dunnett = tuple(f for f in factors if isinstance(given[f], str) and given[f] == "dunnett")
    controls = _controls(layout, dunnett, control)
    return [LevelContrasts((f,), given[f], controls.get(f), "interaction") for f in factors]


def _by_factor(option: str, value: Any, factors: tuple[str, ...]) -> dict[str, Any]:
    if isinstance(value, Mapping):
        given = dict(zip(names(option, list(value)), value.values()))
        if unknown := [name for name in given if name not in factors]:
            raise DataError(f"{option}= names {quoted(unknown)}, but is for {quoted(factors)}.")
        return given
    if len(value) != len(factors):
        raise DataError(
            f"{option}= has {counted(len(value), 'value')}, but needs one for each of "
            f"{quoted(factors)}, in that order."
        )
    return dict(zip(factors, value))


def _controls(layout: Layout, factors: tuple[str, ...], control: object) -> dict[str, Any]:
    """A lone level goes to the one factor that has it."""
    if control is None:
        return {}
    if not factors:
        raise DataError('control= is for "dunnett". Name that in interaction=, or leave it out.')
    if isinstance(control, Mapping | list | tuple):
        return _by_factor("control", control, factors)
    text = level_text(control)
    owners = [f for f in factors if text in map(level_text, layout.levels[f])]
    if len(owners) != 1 and len(factors) > 1:
        example = {factor: level_text(layout.levels[factor][0]) for factor in factors}
        raise DataError(
            f"control={text!r} is a level of {'several' if owners else 'none'} of "
            f"{quoted(factors)}. Give the levels by factor, as in control={example}."
        )
    return {(owners or factors)[0]: control}


def multiplied(
    layout: Layout, parts: Sequence[LevelContrasts], matrices: Sequence[ContrastMatrix]
) -> ContrastMatrix:
    """The Kronecker product: on the cells of the factors, the last running fastest."""
    from scipy.sparse import kron

    weights = reduce(lambda x, y: kron(x, y, format="coo"), (matrix.weights for matrix in matrices))
    labels = [
        _bracketed(part, part.factors[0], matrix.labels) for part, matrix in zip(parts, matrices)
    ]
    shown = _shown(layout, parts, matrices)
    names, shown_names = (list(map(_TIMES.join, product(*texts))) for texts in (labels, shown))
    spans = np.prod(list(product(*(matrix.spans for matrix in matrices))), axis=1)
    return ContrastMatrix(weights, names, shown_names, spans)


def reading(
    layout: Layout, parts: Sequence[LevelContrasts], matrices: Sequence[ContrastMatrix]
) -> str:
    """How to read the labels: the first one, spelled out."""
    pieces = [labels[0] for labels in _shown(layout, parts, matrices)]
    for index, (part, matrix) in enumerate(zip(parts, matrices)):
        if matrix.pairs:
            (upper, lower), factor = matrix.pairs[0], Display(layout).name(part.factors[0])
            rest = _TIMES.join(pieces[:index] + pieces[index + 1 :])
            minus = "minus" if part.minus == " - " else "over"
            return (
                f"Read {_TIMES.join(pieces)} as: {rest} for {factor} = {upper}, {minus} the same "
                f"for {factor} = {lower}."
            )
    return "Each row multiplies the weights of the contrasts in its brackets."


def _shown(
    layout: Layout, parts: Sequence[LevelContrasts], matrices: Sequence[ContrastMatrix]
) -> list[list[str]]:
    names = Display(layout).names(part.factors[0] for part in parts)
    return list(map(_bracketed, parts, names, (matrix.shown for matrix in matrices)))


def _bracketed(part: LevelContrasts, factor: str, labels: list[str]) -> list[str]:
    trend = f" trend in {factor}" if part.kind == "polynomial" else ""
    return [f"({label}{trend})" for label in labels]
