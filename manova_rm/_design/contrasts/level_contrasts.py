"""The contrasts of one set of levels: a named kind, weights, or text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._wording import canonical, quoted, shorten
from ...errors import DataError
from ..display import Display
from ..labels import Axis, by_position, joined
from ..layout import Layout, level_text
from .trends import trends
from .user_matrix import read_matrix, row_labels, shape_error
from .written import parse_text

Sparse = Any  # a SciPy sparse array: importing the class would slow the import of the package

KINDS = ("tukey", "dunnett", "sequential", "grand_mean", "polynomial")


class ContrastMatrix(NamedTuple):
    weights: Sparse  # (contrasts, levels)
    labels: list[str]  # in the data's names
    shown: list[str]  # in the names that output shows
    spans: Floats  # what makes each row of a user's weights a difference of two weighted means
    pairs: list[tuple[str, str]] | None = None  # as shown, if each row is a level minus another


@dataclass(frozen=True, eq=False)
class LevelContrasts:
    """What the user asked for the levels of one factor, or for the cells of several."""

    factors: tuple[str, ...]
    contrast: Any
    control: object = None
    option: str = "contrast"  # the argument that it was given in
    minus: str = " - "  # in labels; a difference of logarithms is shown as a ratio
    spacing: str = "values"  # of the levels, for trends

    @property
    def kind(self) -> str | None:
        named = isinstance(self.contrast, str) and self.contrast in KINDS
        return self.contrast if named else None

    @property
    def depends_on_order(self) -> bool:
        if self.kind is None:
            return _texts(self.contrast) is None and by_position(self.contrast)
        return self.kind in ("sequential", "polynomial") or (
            self.kind == "dunnett" and self.control is None
        )

    def size(self, k: int) -> tuple[int, int]:
        """For `k` levels, before they are made: the rows, and the weights in each."""
        if self.kind is None:
            return 1, k  # the user's own rows are in memory already
        rows = {"tukey": k * (k - 1) // 2, "grand_mean": k}.get(self.kind, k - 1)
        return rows, k if self.kind in ("grand_mean", "polynomial") else 2

    def matrix(self, layout: Layout, cells: Ints) -> ContrastMatrix:
        """For the levels that these cells have."""
        from scipy.sparse import coo_array

        axis = Axis.of_cells("levels", layout, cells, self.factors)
        names, k = axis.texts, len(cells)
        display = Display(layout)
        new = [display.cell(cell, self.factors) for cell in cells] if layout.labels else names
        if self.kind is None:
            weights, labels = self._own(axis)
            named = isinstance(self.contrast, Mapping) or hasattr(self.contrast, "columns")
            shown = labels if named or new == names else row_labels(weights, new)
        elif self.kind == "grand_mean":
            weights = np.eye(k) - 1 / k
            labels, shown = (
                [f"{name}{self.minus}mean" for name in texts] for texts in (names, new)
            )
        elif self.kind == "polynomial":
            if len(self.factors) > 1:
                raise DataError(
                    "A polynomial trend runs over one factor. Put the others in by=, or compare "
                    'trends with interaction=, such as interaction=["tukey", "polynomial"].'
                )
            weights, labels = trends(
                [layout.level(cell, self.factors[0]) for cell in cells], self.spacing
            )
            shown = labels
        else:
            return _differences(*self._pairs(names), names, new, self.minus)
        spans = np.abs(weights).sum(axis=1) / 2 if self.kind is None else np.ones(len(labels))
        return ContrastMatrix(coo_array(weights), labels, shown, spans)

    def _pairs(self, names: list[str]) -> tuple[Ints, Ints]:
        """The positions of the level that is subtracted, and of the other."""
        k = len(names)
        if self.kind == "tukey":
            first, second = np.triu_indices(k, 1)
            return first, second
        if self.kind == "sequential":
            return np.arange(k - 1), np.arange(1, k)
        base = _control(self.control, names)
        return np.full(k - 1, base), np.delete(np.arange(k), base)

    def _own(self, axis: Axis) -> tuple[Floats, list[str]]:
        names, texts = axis.texts, _texts(self.contrast)
        if texts is None:
            rows, labels = read_matrix(self.contrast, axis)
        else:
            parsed = [self._written(text, label, axis) for label, text in texts]
            rows = np.vstack([weights for weights, _ in parsed])
            labels = [label for _, parsed_rows in parsed for label in parsed_rows]
        if rows.shape[1] != len(names):
            raise shape_error(rows, names, "levels")
        if not rows.any(axis=1).all():
            raise DataError("A row of the contrast matrix is all zeros. Remove it.")
        return rows, labels or row_labels(rows, names)

    def _written(self, text: str, label: str | None, axis: Axis) -> tuple[Floats, list[str]]:
        names, text = axis.texts, canonical(text)
        misspelt = re.fullmatch(r"[\w .]*", text) or text.lower().replace("-", "_") in KINDS
        if misspelt and text not in names:
            raise DataError(
                f"{self.option}={shorten(text)!r} is not known. Choose from {quoted(KINDS)}, or "
                f"write a contrast in the names of the levels, such as '{names[1]} - {names[0]}'."
            )
        # The tables print "14 - 8" for two numeric levels, so that is read as they mean it.
        sides = [side.strip() for side in re.split(r"(?<=\d)\s*-", text)]
        numeric = len(sides) == 2 and set(sides) <= set(names)
        innermost = [key[-1] for key in axis.keys]
        rows, constants = parse_text(
            "`{}` - `{}`".format(*sides) if numeric else text,
            names,
            innermost if len(set(innermost)) == len(innermost) else names,
        )
        if constants.any():
            raise DataError(
                f"The contrast {shorten(text)!r} holds a constant, but posthoc compares with 0. "
                "Put levels that are numbers in backticks, or test another value with null=."
            )
        if len(rows) == 1 and (label is not None or "=" not in text):
            return rows, [text if label is None else label]
        prefix = "" if label is None else f"{label}: "
        return rows, [prefix + written for written in row_labels(rows, names)]


def _differences(
    first: Ints, second: Ints, names: list[str], shown: list[str], minus: str
) -> ContrastMatrix:
    from scipy.sparse import coo_array

    count = len(first)
    places = np.tile(np.arange(count), 2), np.append(first, second)
    weights = coo_array((np.repeat([-1.0, 1.0], count), places), shape=(count, len(names)))
    positions = list(zip(second.tolist(), first.tolist()))
    labels = [f"{names[j]}{minus}{names[i]}" for j, i in positions]
    pairs = [(shown[j], shown[i]) for j, i in positions]
    return ContrastMatrix(
        weights, labels, [minus.join(pair) for pair in pairs], np.ones(count), pairs
    )


def _control(control: object, names: list[str]) -> int:
    if control is None:
        return 0
    parts = control if isinstance(control, tuple | list) else [control]
    text = ":".join(level_text(part) for part in parts)
    if text not in names:
        raise DataError(
            f"control={text!r} is not among the levels compared: {quoted(names, most=30)}. "
            "A nested factor is compared inside each parent, unless factors names the parent too."
        )
    return names.index(text)


def _texts(contrast: Any) -> list[tuple[str | None, str]] | None:
    """Written contrasts, each with any label. None for weights."""
    items: list[tuple[str | None, Any]] = [(None, contrast)]
    if isinstance(contrast, Mapping):
        items = [(joined(label), row) for label, row in contrast.items()]
    elif isinstance(contrast, list | tuple):
        items = [(None, row) for row in contrast]
    written = [isinstance(row, str) for _, row in items]
    if any(written) and not all(written):
        raise DataError("Give the contrasts either all as text, or all as weights.")
    return items if any(written) else None
