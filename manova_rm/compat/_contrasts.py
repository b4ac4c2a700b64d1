"""The contrast types of R's `multcomp::contrMat`, and the contrasts that a caller writes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ._core import Floats, check_memory, choice, counted, quoted, whole_number
from ._core.reading import Layout, read_matrix
from ._main_call import MainCall

TYPES = (
    "Dunnett",
    "Tukey",
    "Sequen",
    "AVE",
    "Changepoint",
    "Williams",
    "Marcus",
    "McDermott",
    "UmbrellaWilliams",
    "GrandMean",
)
_NEED_THREE_GROUPS = ("AVE", "Williams", "McDermott")
_MAIN_NAMES = {"Dunnett": "dunnett", "Tukey": "tukey", "Sequen": "sequential"}


@dataclass(frozen=True, eq=False)
class RFamily:
    matrix: Floats
    labels: list[str] | None
    type: str | None = None
    base: int = 0

    def posthoc(self, call: MainCall, layout: Layout, factors: Sequence[str]) -> str:
        """The main-API call for these contrasts of the marginal means of `factors`."""
        named = factors[0] if len(factors) == 1 else list(factors)
        if self.type == "Dunnett":
            control = layout.label(layout.grid.group_by(factors)[1][self.base], factors)
            return call.then("posthoc", named, "dunnett", control=control)
        if self.type == "GrandMean" and np.ptp(self.matrix.diagonal()) == 0:
            return call.then("posthoc", named, "grand_mean")
        return call.then("posthoc", named, _MAIN_NAMES.get(self.type or "") or self.rows)

    def refuse_unless_contrasts(self, follow_up: str) -> None:
        if (np.abs(self.matrix.sum(axis=1)) > 1e-9 * np.abs(self.matrix).max(axis=1)).any():
            raise DataError(
                f"MANOVA.RM needs each row of contmat to sum to zero.\nIn the main API: {follow_up}"
            )

    @property
    def rows(self) -> list[list[float]]:
        return [[int(x) if x.is_integer() else x for x in row] for row in self.matrix.tolist()]


def is_pairwise(contrast: object, contmat: object, type: object) -> bool:
    if choice("contrast", contrast, ("pairwise", "user-defined")) == "pairwise":
        if type is None:
            raise DataError(f'contrast="pairwise" needs type=, one of {quoted(TYPES, most=10)}.')
        return True
    if contmat is None:
        raise DataError('contrast="user-defined" needs contmat=, with a row for each contrast.')
    return False


def typed_family(type: object, names: Sequence[str], sizes: Floats, base: object) -> RFamily:
    """Groups that stand on one side of a contrast are averaged with the weights `sizes`."""
    kind, k = choice("type", type, TYPES), len(names)
    control = whole_number("base", base, 1, k) - 1 if kind == "Dunnett" else 0
    if k < 3 and kind in _NEED_THREE_GROUPS:
        raise DataError(f'type={kind!r} needs at least three groups. For two, use "Tukey".')
    rows = k * k / 2 if kind in ("Tukey", "Marcus", "UmbrellaWilliams") else k
    check_memory(4 * rows * k, f"The {kind} contrasts of {k:,} groups", "Compare fewer groups.")
    if kind == "GrandMean":
        return RFamily(np.eye(k) - sizes / sizes.sum(), list(names), kind)
    sides = list(_sides(kind, k, control))
    matrix = np.zeros((len(sides), k))
    for row, (plus, minus) in zip(matrix, sides):
        row[plus] = sizes[plus] / sizes[plus].sum()
        row[minus] = -sizes[minus] / sizes[minus].sum()
    if kind in _MAIN_NAMES:
        labels = [f"{names[plus[0]]} - {names[minus[0]]}" for plus, minus in sides]
    else:
        labels = [f"C {number + 1}" for number in range(len(sides))]
    return RFamily(matrix, labels, kind, control)


def own_family(contmat: Any, columns: int, meaning: str) -> RFamily:
    """As in R, columns count by position, whatever their names."""
    if isinstance(contmat, pd.Series):
        contmat = contmat.to_numpy()
    matrix, labels = read_matrix(contmat)
    if matrix.shape[1] != columns:
        raise DataError(
            f"contmat has {counted(matrix.shape[1], 'column')}, but needs {columns}: {meaning}."
        )
    if not matrix.any(axis=1).all():
        raise DataError("A row of contmat is all zeros. Remove it.")
    return RFamily(matrix, labels)


def _sides(kind: str, k: int, base: int) -> Iterable[tuple[list[int], list[int]]]:
    """For each contrast, the groups that are added and those that are subtracted."""
    groups = list(range(k))
    match kind:
        case "Dunnett":
            return (([j], [base]) for j in groups if j != base)
        case "Tukey":
            return (([j], [i]) for i, j in combinations(groups, 2))
        case "Sequen":
            return (([j], [j - 1]) for j in groups[1:])
        case "AVE":
            return (([j], groups[:j] + groups[j + 1 :]) for j in groups)
        case "Changepoint":
            return ((groups[j:], groups[:j]) for j in groups[1:])
        case "McDermott":
            return (([j], groups[:j]) for j in groups[1:])
        case "Marcus":
            return ((groups[j:], groups[:i]) for j in groups[1:] for i in range(1, j + 1))
    peaks = [k] if kind == "Williams" else range(k, 1, -1)
    return ((groups[j:peak], [0]) for peak in peaks for j in range(peak - 1, 0, -1))
