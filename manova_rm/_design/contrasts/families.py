"""Families of contrasts among marginal means, for post-hoc comparisons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits, _options
from ..._arrays import Floats, Ints, Mask
from ..._formula.model import term_label
from ..._options import names
from ..._wording import listing, quoted, shorten
from ...errors import DataError
from ..display import Display
from ..layout import Layout, level_text
from .interactions import interaction_components, multiplied, reading
from .level_contrasts import ContrastMatrix, LevelContrasts, Sparse
from .trends import SPACINGS, trend_note

# The floats that a family takes: for each weight while it is sorted and combined, and for each
# row of its tables with their labels and copies.
_FLOATS_PER_WEIGHT = 16
_FLOATS_PER_ROW = 80


@dataclass(frozen=True, eq=False)
class Family:
    title: str
    matrix: Sparse  # (contrasts, cells)
    labels: list[str]  # in the data's names
    shown: list[str]  # in the names that output shows
    factors: tuple[str, ...]
    by: tuple[str, ...]
    cells: Ints  # one cell of each contrast, which has its levels of `by`
    notes: tuple[str, ...]
    pairs: list[tuple[str, str]] | None  # each contrast's two levels as shown, if it has all pairs
    differences: bool  # each contrast is one level minus another
    kind: str | None  # of named contrasts of one set of levels
    spans: Floats  # see `ContrastMatrix`

    @property
    def trends(self) -> bool:
        return self.kind == "polynomial"


def contrast_family(
    layout: Layout,
    factors: object,
    contrast: Any,
    by: object,
    control: object,
    interaction: Any = None,
    minus: str = " - ",
    spacing: object = "values",
) -> Family:
    from scipy.sparse import block_diag, csr_array

    compared, slices = compared_and_slices(
        layout, "factors", factors, list(by) if isinstance(by, Mapping) else by
    )
    parts = _parts(layout, compared, contrast, control, interaction)
    spacing = _options.choice("spacing", spacing, SPACINGS)
    parts = [replace(part, minus=minus, spacing=spacing) for part in parts]
    if spacing != "values" and all(part.kind != "polynomial" for part in parts):
        raise DataError('spacing= is for contrast="polynomial". Pass that too, or leave it out.')
    averaging, first = averaging_matrix(layout, compared + slices)
    order = caller_order(layout, slices + compared, first)
    bounds = np.flatnonzero(np.diff(layout.grid.group_by(slices)[0][first[order]])) + 1
    members = np.split(order, bounds)
    if isinstance(by, Mapping):
        wanted = at_levels(layout, by, first)
        members = [member for member in members if wanted[member[0]]]
    levels = [[_levels(layout, part, first[member]) for part in parts] for member in members]
    kept = [index for index, compared in enumerate(levels) if min(map(len, compared)) > 1]
    if not kept:
        raise nothing_to_compare(compared, slices)
    members, levels = [members[i] for i in kept], [levels[i] for i in kept]
    if any(prod(map(len, compared)) != len(cells) for compared, cells in zip(levels, members)):
        raise DataError(
            f"Some combinations of {quoted(compared)} have no subjects, so they have no "
            "interaction contrasts. Leave out interaction= to compare the cells that there are."
        )
    _check_size(parts, levels, len(layout.grid) / len(first), len(layout.outcomes))

    by_part = [
        [part.matrix(layout, cells) for part, cells in zip(parts, compared)] for compared in levels
    ]
    rows = [
        factor_matrix[0] if len(factor_matrix) == 1 else multiplied(layout, parts, factor_matrix)
        for factor_matrix in by_part
    ]
    layout.warn_of_order(f for part in parts if part.depends_on_order for f in part.factors)
    all_pairs = len(parts) == 1 and parts[0].kind == "tukey"
    return Family(
        _title(Display(layout), parts, slices, sum(len(block.labels) for block in rows)),
        csr_array(block_diag([block.weights for block in rows]))
        @ averaging[np.concatenate(members)],
        [label for block in rows for label in block.labels],
        [label for block in rows for label in block.shown],
        compared,
        slices,
        np.repeat([first[member[0]] for member in members], [len(block.labels) for block in rows]),
        _notes(layout, parts, by_part[0]),
        [pair for block in rows for pair in block.pairs or ()] if all_pairs else None,
        rows[0].pairs is not None,
        parts[0].kind if len(parts) == 1 else None,
        np.concatenate([block.spans for block in rows]),
    )


def sides(family: Family) -> Ints:
    """`(contrasts, 2)`: a cell of the first and of the second level of each difference."""
    return np.column_stack([np.ravel((sign * family.matrix).argmax(axis=1)) for sign in (1, -1)])


def compared_and_slices(
    layout: Layout, option: str, factors: object, by: object
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The factors to compare, and those to hold fixed: `by`, and the parents of nested ones."""
    covariates = {name for term in layout.model.slopes for name in term.covariates}
    for name in (*names(option, factors), *names("by", by)):
        if found := covariates.intersection([name, *name.split(":")]):
            raise DataError(
                f"{min(found)!r} is a covariate, so it makes no groups to compare. Fit.slopes has "
                "its effect. To compare the groups' slopes, or their means at one value of it, "
                "pass slope= or at= to posthoc()."
            )
    compared, slices = layout.named_factors(option, factors), layout.named_factors("by", by)
    if not compared or set(compared) & set(slices):
        raise DataError(
            "Name at least one factor to compare, and not the same one in by=. The factors are "
            f"{quoted(layout.model.factors)}."
        )
    if parents := [name for name in layout.parents(slices) if name in compared]:
        raise DataError(
            f"by= names a factor nested in {quoted(parents)}, so each of its levels lies in one "
            "level of that. Leave out by=, or swap the two factors."
        )
    return compared, slices + layout.parents(compared + slices)


def at_levels(layout: Layout, by: Mapping[Any, Any], cells: Ints) -> Mask:
    """Which cells have the levels that `by={"week": [4, 6]}` names."""
    wanted = np.ones(len(cells), dtype=bool)
    for factor, value in zip(names("by", list(by)), by.values()):
        if factor not in layout.levels:
            raise DataError(f"by= needs a key for each factor, not {shorten(factor)!r}.")
        texts = [level_text(level) for level in layout.levels[factor]]
        several = pd.api.types.is_list_like(value)
        chosen = [level_text(level) for level in (value if several else [value])]
        if unknown := [text for text in chosen or [""] if text not in texts]:
            raise DataError(
                f"by: {shorten(unknown[0])!r} is not a level of {factor!r} in this fit. Its "
                f"levels are {quoted(texts, most=20)}."
            )
        wanted &= np.isin(texts, chosen)[layout.grid.column(factor)[cells]]
    if not wanted.any():
        raise DataError(f"No cell has the levels by={shorten(repr(dict(by)))}. Choose others.")
    return wanted


def averaging_matrix(layout: Layout, factors: Sequence[str]) -> tuple[Sparse, Ints]:
    """From cell means to unweighted marginal means, and each row's first cell."""
    from scipy.sparse import csr_array

    groups, first, weights = layout.grid.averaging(factors)
    return csr_array((weights, (groups, np.arange(len(groups))))), first


def caller_order(layout: Layout, factors: Sequence[str], cells: Ints) -> Ints:
    """Sorts cells by the factors in the order in which the caller named them."""
    return np.lexsort([cells, *(layout.grid.column(f)[cells] for f in reversed(factors))])


def nothing_to_compare(compared: Sequence[str], slices: Sequence[str]) -> DataError:
    return DataError(
        f"Each level of {quoted(slices)} holds one level of {quoted(compared)}, so there is "
        "nothing to compare. Change by=."
    )


def _parts(
    layout: Layout, factors: tuple[str, ...], contrast: Any, control: object, interaction: Any
) -> list[LevelContrasts]:
    whole = LevelContrasts(factors, contrast, control)
    if interaction is True:
        interaction = [contrast] * len(factors)
    elif interaction is None or interaction is False:
        if control is not None and whole.kind != "dunnett":
            raise DataError('control= is for contrast="dunnett". Pass that too, or leave it out.')
        return [whole]
    elif whole.kind != "tukey":
        raise DataError("interaction= names the contrasts itself. Leave out contrast=.")
    return interaction_components(layout, factors, interaction, control)


def _levels(layout: Layout, part: LevelContrasts, cells: Ints) -> Ints:
    """One of these sorted marginal cells for each level that the part compares."""
    if len(part.factors) > 1:
        return cells
    return cells[np.unique(layout.grid.column(part.factors[0])[cells], return_index=True)[1]]


def _check_size(
    parts: list[LevelContrasts], levels: list[list[Ints]], cells_per_mean: float, n_outcomes: int
) -> None:
    count = weights = 0
    for compared in levels:
        rows, widths = zip(*(part.size(len(cells)) for part, cells in zip(parts, compared)))
        count, weights = count + prod(rows), weights + prod(rows + widths)
    remedies = ["Write out the contrasts that you need"]
    if any(part.kind in ("tukey", "grand_mean", "polynomial") for part in parts):
        remedies.append(f'compare with one level by {parts[0].option}="dunnett"')
    if n_outcomes > 1:
        remedies.append("fit fewer outcomes")
    _limits.check_memory(
        (_FLOATS_PER_WEIGHT + n_outcomes) * weights * cells_per_mean
        + _FLOATS_PER_ROW * count * n_outcomes,
        f"A family of {count:,} contrasts",
        ", or ".join(remedies) + ".",
    )


def _title(
    display: Display, parts: list[LevelContrasts], slices: tuple[str, ...], count: int
) -> str:
    kind = (parts[0].kind or "custom").replace("_", "-") if len(parts) == 1 else "interaction"
    term = term_label(display.name(factor) for part in parts for factor in part.factors)
    by = f" by {listing(display.names(slices))}" if slices else ""
    return f"{'Comparison' if count == 1 else f'{kind.capitalize()} contrasts'} of {term}{by}"


def _notes(
    layout: Layout, parts: list[LevelContrasts], rows: list[ContrastMatrix]
) -> tuple[str, ...]:
    notes = [reading(layout, parts, rows)] if len(parts) > 1 else []
    notes += [
        trend_note(layout, part.factors[0], part.spacing)
        for part in parts
        if part.kind == "polynomial"
    ]
    return tuple(notes)
