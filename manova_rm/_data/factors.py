"""A column of labels as integer codes and ordered levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._arrays import Ints
from .._design.layout import level_number, level_text
from .._wording import canonical, quoted
from ..errors import DataError


class CellsError(DataError):
    """The factors make cells that cannot be tested: too many, empty, or of one subject."""


@dataclass(frozen=True, eq=False)
class Factor:
    name: str
    codes: Ints  # -1 where the label is missing
    levels: tuple[Any, ...]
    categorical: bool

    @property
    def numeric(self) -> bool:
        return not self.categorical and all(
            level_number(level) is not None for level in self.levels
        )

    @property
    def fractional(self) -> bool:
        return self.numeric and any((level_number(level) or 0) % 1 for level in self.levels)

    def take(self, rows: Ints | slice) -> "Factor":
        """These rows, none of them missing, with only the levels that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        if not used.all():
            codes = (np.cumsum(used) - 1)[codes]
        levels = tuple(level for level, kept in zip(self.levels, used) if kept)
        return Factor(self.name, codes, levels, self.categorical)


def read_factor(name: str, column: pd.Series, *, limited: bool = True) -> Factor:
    """Categoricals keep their order, numbers sort by value and text by code point."""
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    try:
        values = column.to_numpy() if _is_plain(column) else column.array  # an Index costs time
        codes, uniques = pd.factorize(values, sort=categorical)
    except (TypeError, NotImplementedError):
        raise DataError(
            f"The column {name!r} holds lists or other containers. Give it one label per row."
        ) from None
    if limited and len(uniques) > _limits.CELLS:
        raise CellsError(
            f"The column {name!r} has {len(uniques):,} different values; the limit is "
            f"{_limits.CELLS:,} cells. If it identifies subjects, pass it as subject=; if it is a "
            "measurement, name it in covariates=; if it dates visits, use their planned numbers."
        )
    if uniques.dtype.kind in "iu" and not categorical:
        order = np.argsort(np.asarray(uniques))
        ranks, levels = np.argsort(order), uniques.take(order).tolist()
    else:
        ranks, levels = _merged_levels(uniques, keep_order=categorical)
    return Factor(
        name, np.concatenate([ranks, [-1]]).astype(np.intp)[codes], tuple(levels), categorical
    )


def _is_plain(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubO"


def _merged_levels(uniques: Any, *, keep_order: bool) -> tuple[Ints, list[Any]]:
    """Values that print alike, spaces aside, are one level. Blank text is missing."""
    values: Any
    if isinstance(uniques.dtype, pd.StringDtype):
        values = np.asarray(uniques).tolist()  # an Arrow array would be read item by item
    elif uniques.dtype.kind == "f" and uniques.dtype.itemsize < 8:
        values = np.asarray(uniques, dtype=np.float32)
    else:
        values = uniques.tolist()
    cleaned = [_cleaned(value) for value in values]
    texts = [level_text(value) for value in cleaned]
    levels = dict(zip(texts, cleaned))
    levels.pop("", None)
    ordered = list(levels) if keep_order else _sorted(levels)
    rank = {text: position for position, text in enumerate(ordered)}
    return np.array([rank.get(text, -1) for text in texts]), [levels[text] for text in ordered]


def _cleaned(value: Any) -> Any:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str | tuple):  # pandas would take a tuple for several index levels
        return canonical(str(value))
    if isinstance(value, float | np.floating):
        number = float(str(value))  # a float32 0.1 is the level 0.1
        return int(number) if number.is_integer() and abs(number) < 1e16 else number
    return value.item() if isinstance(value, np.integer | np.bool_) else value


def _sorted(levels: dict[str, Any]) -> list[str]:
    texts = sorted(levels)
    if all(level_number(level) is not None for level in levels.values()):
        return sorted(texts, key=lambda text: level_number(levels[text]))
    kinds = {type(level) for level in levels.values()}
    if len(kinds) == 1 and not issubclass(kinds.pop(), date):  # dates sort as their text does
        try:
            return sorted(texts, key=levels.__getitem__)
        except TypeError:
            pass
    return texts


def in_default_order(factor: Factor) -> Factor:
    """The order that `read_factor` gives these levels alone."""
    if factor.categorical:
        return factor
    order = _sorted({level_text(level): level for level in factor.levels})
    return replace(in_given_order(factor, order), categorical=False)


def in_given_order(factor: Factor, given: Sequence[object] | None) -> Factor:
    """Levels that the data lack may be listed, as in a categorical."""
    if given is None:
        return factor
    rank = {level_text(level): position for position, level in enumerate(given)}
    texts = [level_text(level) for level in factor.levels]
    if unlisted := [text for text in texts if text not in rank]:
        spare = [text for text in rank if text not in texts]
        raise DataError(
            f"levels= leaves out {quoted(unlisted)} of {factor.name!r}"
            + (f", and lists {quoted(spare)}, which the data lack" if spare else "")
            + f". It only sets the order: list all of {quoted(texts, most=20)}, and filter the "
            "data to leave a level out."
        )
    order = np.argsort([rank[text] for text in texts])
    codes = np.append(np.argsort(order), -1)[factor.codes]
    return Factor(factor.name, codes, tuple(factor.levels[i] for i in order), categorical=True)
